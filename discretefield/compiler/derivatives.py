"""Exact derivatives of traced expressions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from .traced import column, from_column, symbols


def at_zero(expression: SX, increment: SX) -> SX:
    """An expression with the increment set to zero."""
    return ca.substitute(ca.densify(expression), increment, SX.zeros(increment.shape))


def hessian(value: SX, increment: SX) -> SX:
    """The second derivatives of a scalar at zero increment, exactly symmetric."""
    second = ca.jacobian(ca.gradient(value, increment), increment)
    return ca.densify(ca.tril2symm(ca.tril(at_zero(second, increment))))


def along(function: Callable[[Any], Any], point: Any, directions: np.ndarray) -> tuple[Any, Any]:
    """A traced function's value at a point, and its derivative along each row of `directions`."""
    free = symbols("point", np.shape(point))
    value = function(free)
    slopes = ca.jtimes(column(value), column(free), SX(directions.T))
    parts = ca.substitute([column(value), ca.vec(slopes)], [column(free)], [column(point)])
    shape = np.shape(value)
    return from_column(parts[0], shape), from_column(parts[1], (len(directions), *shape))


def inlined(function: Callable[..., Any], *shapes: tuple[int, ...]) -> Callable[..., Any]:
    """A function traced once, on symbols of its own, so that a `where` in it guards only those."""
    inputs = [symbols("input", shape) for shape in shapes]
    result = function(*inputs)
    compiled = ca.Function("inlined", [*map(column, inputs)], [ca.cse(column(result))])
    return lambda *values: from_column(compiled(*map(column, values)), np.shape(result))
