"""Small-matrix algebra that works on traced values and on plain numbers alike."""

from __future__ import annotations

from functools import reduce
from typing import Any

import casadi as ca
import numpy as np

from ..errors import DensityError
from . import elementary
from .traced import FUNCTIONS, is_traced, lifted, plain, traced, wrap


def det(matrix: Any) -> Any:
    """The determinant of a square matrix.

    Examples
    --------
    >>> float(det([[2.0, 1.0], [0.0, 3.0]]))
    6.0
    """
    if not is_traced(matrix):
        return np.linalg.det(matrix)
    return _determinant(_square(matrix, "det"))


def inv(matrix: Any) -> Any:
    """The inverse of a square matrix.

    Examples
    --------
    >>> inv([[2.0, 0.0], [0.0, 4.0]]).tolist()
    [[0.5, 0.0], [0.0, 0.25]]
    """
    if not is_traced(matrix):
        return np.linalg.inv(matrix)
    a = _square(matrix, "inv")
    rows = range(len(a))
    adjugate = traced([[_cofactor(a, j, i) for j in rows] for i in rows])
    return adjugate * (1 / _determinant(a))


def hat(v: Any) -> Any:
    """The skew matrix of a 3-vector: ``hat(v) @ w`` is the cross product of v and w.

    Examples
    --------
    >>> (hat([0.0, 0.0, 1.0]) @ [1.0, 0.0, 0.0]).tolist()
    [0.0, 1.0, 0.0]
    """
    v = traced(v) if is_traced(v) else np.asarray(v, dtype=float)
    if v.shape[-1:] != (3,):
        raise DensityError(f"hat needs a 3-vector, and got shape {v.shape}.")
    result = np.zeros_like(v, shape=(*v.shape, 3))
    result[..., [2, 0, 1], [1, 2, 0]], result[..., [1, 2, 0], [2, 0, 1]] = v, -v
    return result


def vee(matrix: Any) -> Any:
    """The 3-vector of a 3 by 3 matrix's skew part: the inverse of `hat`.

    Examples
    --------
    >>> vee(hat([1.0, 2.0, 3.0])).tolist()
    [1.0, 2.0, 3.0]
    """
    a = traced(matrix) if is_traced(matrix) else np.asarray(matrix, dtype=float)
    if a.shape[-2:] != (3, 3):
        raise DensityError(f"vee needs a 3 by 3 matrix, and got shape {a.shape}.")
    return (a[..., [2, 0, 1], [1, 2, 0]] - a[..., [1, 2, 0], [2, 0, 1]]) / 2


def where(condition: Any, a: Any, b: Any) -> Any:
    """`a` where the condition holds and `b` elsewhere: the `if` of a density.

    The branch not taken may be undefined; it does not reach the value or its derivatives.

    Examples
    --------
    >>> def contact(u, gap):
    ...     return where(u > gap, (u - gap) ** 2, 0.0)
    >>> float(contact(3.0, 1.0))
    4.0
    """
    return _choose(elementary.where, condition, a, b)


def select(condition: Any, a: Any, b: Any) -> Any:
    """A cheaper `where`, for branches that both have finite derivatives everywhere."""
    return _choose(ca.if_else, condition, a, b)


def _choose(choice: Any, *operands: Any) -> Any:
    if not any(map(is_traced, operands)):
        return np.where(*operands)
    return wrap(lifted(choice, 3)(*map(plain, operands)))


def _square(matrix: Any, name: str) -> np.ndarray:
    a = np.array(matrix, dtype=object)
    if a.ndim != 2 or a.shape[0] != a.shape[1]:
        raise DensityError(f"{name} needs a square matrix, and got shape {a.shape}.")
    if len(a) > 6:
        raise DensityError(f"{name} is traced up to 6 by 6, and got shape {a.shape}.")
    return a


def _cofactor(a: np.ndarray, i: int, j: int) -> Any:
    minor = _determinant(np.delete(np.delete(a, i, axis=0), j, axis=1))
    return -minor if (i + j) % 2 else minor


def _determinant(a: np.ndarray) -> Any:
    return sum(a[0, j] * _cofactor(a, 0, j) for j in range(len(a))) if len(a) else 1.0


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = traced(x)
    vector = isinstance(axis, int) or (axis is None and x.ndim <= 1)
    options: dict[str, Any] = {"axis": axis, "keepdims": keepdims}
    if ord in (None, "fro") or (vector and ord == 2):
        return np.sqrt(np.sum(x * x, **options))
    if not vector:
        raise DensityError(f"the matrix norm ord={ord!r} cannot be traced. Use the default.")
    if ord == np.inf:
        return np.maximum.reduce(abs(x), **options)
    return np.sum(abs(x) ** ord, **options) ** (1 / ord)


def _matrix_power(matrix: Any, n: int) -> Any:
    factor = matrix if n >= 0 else inv(matrix)
    return reduce(np.matmul, [factor] * abs(n), np.eye(len(matrix)))


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if is_traced(xp) or not 0 < len(xp) == len(fp) <= 10_000 or (np.diff(xp) <= 0).any():
        raise DensityError("np.interp needs a table of 1 to 10,000 constant, increasing points.")
    total = fp[0]
    for start, stop, low, high in zip(xp, xp[1:], fp, fp[1:], strict=False):
        line = low + (high - low) / (stop - start) * (x - start)
        total = select(x >= start, line, total)
    total = select(x > xp[-1], fp[-1] if right is None else right, total)
    return total if left is None else select(x < xp[0], left, total)


def _reduction(ufunc: np.ufunc) -> Any:
    return lambda a, axis=None, **options: ufunc.reduce(traced(a), axis=axis, **options)


FUNCTIONS.update(
    {
        np.linalg.det: det,
        np.linalg.inv: inv,
        np.linalg.solve: lambda a, b: inv(a) @ b,
        np.linalg.norm: _norm,
        np.linalg.matrix_power: _matrix_power,
        np.where: where,
        np.clip: _clip,
        np.interp: _interp,
        np.max: _reduction(np.maximum),
        np.amax: _reduction(np.maximum),
        np.min: _reduction(np.minimum),
        np.amin: _reduction(np.minimum),
        np.all: _reduction(np.logical_and),
        np.any: _reduction(np.logical_or),
    }
)
