"""Ready densities. Each model returns a `Problem`, to which you add supports and loads."""

from .elasticity import linear_elasticity, linear_stress, neo_hookean, neo_hookean_stress, von_mises
from .poisson import heat_flux, poisson

__all__ = [
    "heat_flux",
    "linear_elasticity",
    "linear_stress",
    "neo_hookean",
    "neo_hookean_stress",
    "poisson",
    "von_mises",
]
