"""Derivatives in space and time of any traced expression, by the chain rule."""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ..errors import DensityError
from .algebra import vee
from .traced import column, from_column


@dataclass(frozen=True)
class Jet:
    """The symbols that vary from point to point, with their first derivatives."""

    values: SX  # a column of symbols
    gradients: SX  # one row a value, one column a coordinate
    rates: SX  # one row a value: its derivative by time
    opaque: SX  # symbols whose own derivatives are not known
    dim: int  # of the cells
    # Each rotation field's symbols, with its gradient and its rate in the body's frame.
    frames: tuple[tuple[SX, SX, SX], ...] = ()


JET: ContextVar[Jet | None] = ContextVar("jet", default=None)


def grad(e: Any) -> Any:
    """The gradient of an expression in fields, parameters and `x`, inside a density.

    The result has one more axis, last, of the ambient dimension. On a curve or surface in space,
    and in a term on facets or edges, it is the gradient along the cell.

    Examples
    --------
    >>> import discretefield as df
    >>> problem = df.Problem(df.interval(4), {"u": df.Euclidean()}, lambda u: grad(3 * u)[0])
    >>> problem.action({"u": lambda x: x[0]})
    3.0
    """
    jet, entries = _differentiable(e, "grad")
    result = ca.mtimes(ca.jacobian(entries, jet.values), jet.gradients)
    return from_column(ca.vec(result.T), (*np.shape(e), jet.gradients.size2()))


def div(e: Any) -> Any:
    """The divergence of a vector, or of each row of a matrix, inside a density.

    Examples
    --------
    >>> import discretefield as df
    >>> problem = df.Problem(df.rectangle(2), {"u": df.Euclidean(2)}, lambda u: div(u))
    >>> problem.action({"u": lambda x: x})
    2.0
    """
    g = grad(e)
    if g.ndim < 2 or g.shape[-2] != g.shape[-1]:
        raise DensityError(
            f"div needs a last axis of length {g.shape[-1]}, and got shape {g.shape[:-1]}."
        )
    return np.trace(g, axis1=-2, axis2=-1)


def curl(e: Any) -> Any:
    """The curl of a vector, inside a density.

    A 3-vector has a 3-vector for its curl, and is taken as constant along the axes that the mesh
    lacks. In the plane, a 2-vector has a scalar curl and a scalar has the curl (∂y, -∂x).

    Examples
    --------
    >>> import discretefield as df
    >>> problem = df.Problem(df.rectangle(2), {"u": df.Euclidean(2)}, lambda u: curl(u))
    >>> problem.action({"u": lambda x: [-x[1], x[0]]})
    2.0
    """
    g = grad(e)
    if g.shape == (2,):
        return np.stack([g[1], -g[0]])
    if g.shape == (2, 2):
        return g[1, 0] - g[0, 1]
    if g.shape[:-1] != (3,) or g.shape[1] > 3:
        raise DensityError(
            f"curl needs a 3-vector, or in the plane a scalar or a 2-vector; it got shape "
            f"{g.shape[:-1]} in {g.shape[-1]} dimensions."
        )
    g = np.hstack([g, np.zeros((3, 3 - g.shape[1]))])
    return np.stack([g[2, 1] - g[1, 2], g[0, 2] - g[2, 0], g[1, 0] - g[0, 1]])


def angular_gradient(rotation: Any) -> Any:
    """How fast a rotation turns along each axis, in its own frame, inside a density.

    Column i is vee(Rᵀ ∂R/∂xᵢ): on a rod, the curvatures and the twist.

    Examples
    --------
    >>> import discretefield as df
    >>> problem = df.Problem(df.interval(1), {"R": df.SO3()}, lambda R: angular_gradient(R)[2, 0])
    >>> round(problem.action({"R": df.SO3().exp(np.eye(3), [[0, 0, 0], [0, 0, 2.0]])}), 12)
    2.0
    """
    jet, entries = _differentiable(rotation, "angular_gradient")
    if np.shape(rotation) != (3, 3):
        raise DensityError(
            f"angular_gradient needs a 3 by 3 rotation, and got shape {np.shape(rotation)}."
        )
    for symbols, turning, _ in jet.frames:
        if ca.is_equal(entries, symbols):
            return from_column(ca.vec(turning.T), turning.shape)
    return vee(np.transpose(rotation) @ np.moveaxis(grad(rotation), -1, 0)).T


def dt(e: Any) -> Any:
    """The time derivative of an expression in fields, `x` and `t`, inside a density.

    With it, a problem's terms are a Lagrangian: kinetic less potential energy.

    Examples
    --------
    >>> import discretefield as df
    >>> falling = df.Problem(df.interval(1), {"u": df.Euclidean()}, lambda u: dt(u) ** 2 / 2 - u)
    >>> falling.evolve(until=2.0)["u"][-1].round(2).tolist()
    [-2.0, -2.0]
    """
    jet, entries = _differentiable(e, "dt")
    return from_column(ca.mtimes(ca.jacobian(entries, jet.values), jet.rates), np.shape(e))


def angular_velocity(rotation: Any) -> Any:
    """How fast a rotation turns in its own frame, vee(Rᵀ dR/dt), inside a density.

    Examples
    --------
    >>> import discretefield as df
    >>> def top(R):
    ...     return angular_velocity(R) @ angular_velocity(R) / 2
    >>> run = df.Problem(df.interval(1), {"R": df.SO3()}, top).evolve({}, {"R": [0, 0, 1]}, np.pi)
    >>> round(float(run["R"][-1, 0, 0, 0]), 6)
    -1.0
    """
    jet, entries = _differentiable(rotation, "angular_velocity")
    if np.shape(rotation) != (3, 3):
        raise DensityError(
            f"angular_velocity needs a 3 by 3 rotation, and got shape {np.shape(rotation)}."
        )
    for symbols, _, spin in jet.frames:
        if ca.is_equal(entries, symbols):
            return from_column(spin, (3,))
    return vee(np.transpose(rotation) @ dt(rotation))


def cell_dimension() -> int:
    """The dimension of the cells on which a density is being traced."""
    return _jet("This function").dim


def _jet(name: str) -> Jet:
    jet = JET.get()
    if jet is None:
        raise DensityError(
            f"{name} works only inside a density. For values on the cells, pass a function to "
            "solution.evaluate, such as lambda u: df.grad(u). On a lattice cell, take differences "
            "of the corners' values."
        )
    return jet


def _differentiable(e: Any, name: str) -> tuple[Jet, SX]:
    jet, entries = _jet(name), column(e)
    if ca.depends_on(entries, jet.opaque):
        raise DensityError(
            f"{name} is taken of an expression that already holds a derivative, a normal or a "
            "tangent. Only first derivatives exist on these cells: introduce a second field."
        )
    return jet, entries
