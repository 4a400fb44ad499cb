"""What models ask of their arguments."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import DensityError
from ..mesh.mesh import Mesh
from ..problem.problem import Problem
from ..variational.parameters import parameter


def require_between(problem: Problem, low: float, high: float, *names: str) -> None:
    """Refuse parameters with a value outside an open interval."""
    parameters = problem._params._frozen()
    for name in names:
        values = parameters[name].values
        if (wrong := values[(values <= low) | (values >= high)]).size:
            raise DensityError(
                f"{name} is {wrong[0]:g}, and must lie strictly between {low} and {high}."
            )


def require_elastic(problem: Problem) -> None:
    require_between(problem, 0, np.inf, "young")
    require_between(problem, -1, 0.5, "poisson")


def require_vector(name: str, value: Any, mesh: Mesh, size: int) -> None:
    if (shape := parameter(name, value, mesh).shape) != (size,):
        example = [0] * (size - 1) + [-9.81]
        raise DensityError(
            f"{name} needs {size} components, as in {example}, and has shape {shape}."
        )
