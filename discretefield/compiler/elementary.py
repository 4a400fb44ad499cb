"""NumPy's elementwise functions, written for CasADi scalars."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial

import casadi as ca
from casadi import SX

# Operations that have no finite derivative somewhere.
_SINGULAR = {
    getattr(ca, f"OP_{name}")
    for name in (
        *("SQRT", "LOG", "LOG1P", "DIV", "INV", "POW", "CONSTPOW", "EXP", "EXPM1"),
        *("ASIN", "ACOS", "ACOSH", "ATANH", "ATAN2", "HYPOT", "SINH", "COSH"),
    )
}


def power(base: SX, exponent: SX) -> SX:
    """A power whose derivatives stay finite where a norm vanishes, as |∇u|^p needs at rest."""
    if base.is_op(ca.OP_SQRT):
        return power(base.dep(0), exponent / 2)
    if base.is_constant():
        return base**exponent
    if exponent.is_constant():
        value = float(exponent)
        if not 1 < value < 2:
            return base**value
    corner = ca.logic_and(base == 0, ca.logic_and(exponent >= 1, exponent < 2))
    regular = ca.if_else(corner, 1, base) ** exponent
    return ca.if_else(corner, ca.if_else(exponent == 1, base, 0), regular)


def where(condition: SX, a: SX, b: SX) -> SX:
    """A choice in which the branch not taken cannot spoil the derivatives with a NaN."""
    if condition.is_constant():
        return a if float(condition) else b
    return ca.if_else(condition, _shield(a, condition), _shield(b, ca.logic_not(condition)))


def _shield(branch: SX, taken: SX) -> SX:
    """Let derivatives pass from a branch to its symbols only where it is taken."""
    symbols = ca.symvar(branch)
    if not symbols:
        return branch
    inputs = ca.vertcat(*symbols)
    tape = ca.Function("branch", [inputs], [branch])
    if all(tape.instruction_id(k) not in _SINGULAR for k in range(tape.n_instructions())):
        return branch
    return tape(ca.vertcat(*(ca.if_else(taken, symbol, 0) for symbol in symbols)))


def _absolute(a: SX) -> SX:
    # With sign(0) = 0 as the slope, |u|² would have no curvature at u = 0.
    return a * (2 * (a >= 0) - 1)


def _log_add_exp(a: SX, b: SX) -> SX:
    first = a > b
    return ca.if_else(first, a, b) + ca.log1p(ca.exp(ca.if_else(first, b - a, a - b)))


UFUNCS: dict[str, Callable[..., SX]] = {
    # SX.binary is several times quicker than the overloaded operators.
    "add": partial(SX.binary, ca.OP_ADD),
    "subtract": partial(SX.binary, ca.OP_SUB),
    "multiply": partial(SX.binary, ca.OP_MUL),
    "divide": partial(SX.binary, ca.OP_DIV),
    "negative": operator.neg,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "power": power,
    "float_power": power,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: ca.sign(a) * ca.fabs(a) ** (1 / 3),
    "absolute": _absolute,
    "fabs": _absolute,
    "exp2": lambda a: ca.exp(a * math.log(2)),
    "log2": lambda a: ca.log(a) / math.log(2),
    "log10": lambda a: ca.log(a) / math.log(10),
    "logaddexp": _log_add_exp,
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": lambda a: a * (180 / math.pi),
    "hypot": lambda a, b: ca.sqrt(a * a + b * b),
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "heaviside": lambda a, b: (a > 0) + (a == 0) * b,
    "floor_divide": lambda a, b: ca.floor(a / b),
    "remainder": lambda a, b: a - b * ca.floor(a / b),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": ca.logic_and,
    "bitwise_and": ca.logic_and,
    "logical_or": ca.logic_or,
    "bitwise_or": ca.logic_or,
    "logical_not": ca.logic_not,
    "invert": ca.logic_not,
    **{
        name: getattr(ca, name)
        for name in (
            *("sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
            *("sign", "floor", "ceil", "fmax", "fmin", "erf"),
        )
    },
    **{
        f"arc{name}": getattr(ca, f"a{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
    },
}
