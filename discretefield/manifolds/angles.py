"""Functions of an angle that are smooth where it vanishes, on numbers and on traced values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler.algebra import select

# θ / sin θ in powers of sin²(θ/2), to round-off for θ ≤ π/8.
_ARC = np.cumprod([1.0, *((2 * k + 2) / (2 * k + 3) for k in range(11))]).tolist()


def arc_ratio(cosine: Any, halvings: int = 3) -> tuple[Any, Any]:
    """θ / sin θ and its derivative by cos θ, for θ up to 2^halvings π/8.

    Halving the angle and summing a series needs no branch, and no call that is not vectorized.
    """
    if halvings == 0:
        x = (1 - cosine) / 2
        return _polynomial(_ARC, x), _polynomial([-k * a / 2 for k, a in enumerate(_ARC)][1:], x)
    half = np.sqrt((1 + cosine) / 2)
    ratio, slope = arc_ratio(half, halvings - 1)
    secant = 1 / half
    ratio = ratio * secant
    return ratio, (slope - ratio) * (secant * secant / 4)


def cos_and_sinc(square: Any) -> tuple[Any, Any]:
    """cos θ and sin θ / θ, from θ²."""
    small = square < 0.25
    angle = np.sqrt(select(small, 1.0, square))
    series = [
        _polynomial([(-1) ** k / math.factorial(2 * k + odd) for k in range(9)], square)
        for odd in (0, 1)
    ]
    return select(small, series[0], np.cos(angle)), select(small, series[1], np.sin(angle) / angle)


def dot(a: Any, b: Any) -> Any:
    """Along the last axis, which is kept."""
    if all(isinstance(c, np.ndarray) and c.dtype == float for c in (a, b)):
        return np.einsum("...i,...i->...", a, b)[..., None]
    return np.sum(np.multiply(a, b), axis=-1, keepdims=True)


def _polynomial(coefficients: Sequence[float], x: Any) -> Any:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
