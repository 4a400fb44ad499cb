"""Ready densities. Each model returns a `Problem`, to which you add supports and loads."""

from .cosserat import cosserat_solid
from .elasticity import linear_elasticity, linear_stress, neo_hookean, neo_hookean_stress, von_mises
from .harmonic import harmonic_map, topological_charge
from .liquid_crystal import frank_oseen
from .magnet import chiral_magnet
from .poisson import heat_flux, poisson
from .rods import rod, rod_force, rod_moment
from .waves import sine_gordon, wave, wave_map

__all__ = [
    "chiral_magnet",
    "cosserat_solid",
    "frank_oseen",
    "harmonic_map",
    "heat_flux",
    "linear_elasticity",
    "linear_stress",
    "neo_hookean",
    "neo_hookean_stress",
    "poisson",
    "rod",
    "rod_force",
    "rod_moment",
    "sine_gordon",
    "topological_charge",
    "von_mises",
    "wave",
    "wave_map",
]
