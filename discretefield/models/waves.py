"""Waves: linear, sine-Gordon, and with values in a manifold."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..compiler.calculus import angular_velocity, dt, grad
from ..manifolds.base import Manifold
from ..manifolds.euclidean import Euclidean
from ..manifolds.so3 import SO3
from ..manifolds.sphere import Sphere
from ..mesh.mesh import Mesh
from ..problem.problem import Problem
from .harmonic import dirichlet


def wave(mesh: Mesh, *, speed: Any = 1.0, quadrature: Any = "sym") -> Problem:
    """The scalar field `u` with the Lagrangian ½ (u̇² - c² |∇u|²).

    Examples
    --------
    >>> import discretefield as df
    >>> run = wave(df.interval(40)).evolve({"u": lambda x: np.cos(np.pi * x[0])}, until=1.0)
    >>> round(float(run["u"][-1, 0]), 4)
    -1.0
    """
    return Problem(mesh, {"u": Euclidean()}, vibration, {"speed": speed}, quadrature)


def sine_gordon(
    mesh: Mesh, *, speed: Any = 1.0, frequency: Any = 1.0, quadrature: Any = "sym"
) -> Problem:
    """The Lagrangian of `wave`, less ω² (1 - cos u).

    Examples
    --------
    >>> import discretefield as df
    >>> sine_gordon(df.interval(2)).action({"u": np.pi})
    -2.0
    """
    problem = wave(mesh, speed=speed, quadrature=quadrature)
    problem.params["frequency"] = frequency
    problem.add(pendulums, quadrature=quadrature)
    return problem


def wave_map(
    mesh: Mesh, space: Manifold | None = None, *, speed: Any = 1.0, quadrature: Any = "sym"
) -> Problem:
    """The Lagrangian of `wave`, for a field `u` in a space: by default ``Sphere(2)``.

    Examples
    --------
    >>> import discretefield as df
    >>> run = wave_map(df.interval(4)).evolve({}, {"u": [1, 0, 0]}, until=np.pi)
    >>> round(float(run["u"][-1, 0, 2]), 9)
    -1.0
    """
    space = Sphere(2) if space is None else space
    return Problem(mesh, {"u": space}, partial(rolling, space), {"speed": speed}, quadrature)


def vibration(u: Any, speed: Any) -> Any:
    return (dt(u) ** 2 - speed**2 * grad(u) @ grad(u)) / 2


def pendulums(u: Any, frequency: Any) -> Any:
    return -2 * (frequency * np.sin(u / 2)) ** 2


def rolling(space: Manifold, u: Any, speed: Any) -> Any:
    rate = angular_velocity(u) if isinstance(space, SO3) else dt(u)
    return space.inner(u, rate, rate) / 2 - dirichlet(space, u, speed**2)
