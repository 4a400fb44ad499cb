"""Exact derivatives of traced expressions."""

from __future__ import annotations

import casadi as ca
from casadi import SX


def at_zero(expression: SX, increment: SX) -> SX:
    """An expression with the increment set to zero."""
    return ca.substitute(ca.densify(expression), increment, SX.zeros(increment.shape))


def gradient(value: SX, increment: SX) -> SX:
    """The first derivatives of a scalar at zero increment, as a column."""
    return at_zero(ca.gradient(value, increment), increment)


def hessian(value: SX, increment: SX) -> SX:
    """The second derivatives of a scalar at zero increment, exactly symmetric."""
    second = ca.jacobian(ca.gradient(value, increment), increment)
    return ca.densify(ca.tril2symm(ca.tril(at_zero(second, increment))))
