"""Scalars, vectors and matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ..errors import DiscreteFieldError
from .base import Jet, Manifold, axis_name, combination


class Euclidean(Manifold):
    """A field with no constraint.

    ``Euclidean()`` is a scalar, ``Euclidean(m)`` a vector and ``Euclidean(m, k)`` a matrix.

    Examples
    --------
    >>> Euclidean(3).shape
    (3,)
    """

    def __init__(self, *shape: int) -> None:
        if not all(isinstance(n, int | np.integer) and n > 0 for n in shape):
            raise DiscreteFieldError(
                f"Euclidean takes positive integers, as in Euclidean(3), and got {shape}."
            )
        self.shape = tuple(map(int, shape))
        self.dim = math.prod(self.shape)

    @property
    def origin(self) -> np.ndarray:
        return np.zeros(self.shape)

    def exp(self, p: Any, v: Any) -> Any:
        return np.add(p, v)

    def log(self, p: Any, q: Any) -> Any:
        return np.subtract(q, p)

    def killing_fields(self) -> dict[str, Callable[[Any], Any]]:
        fields: dict[str, Callable[[Any], Any]] = {}
        for i, unit in enumerate(np.eye(self.dim)):
            along = f" along {axis_name(i, self.dim)}" if self.shape else ""
            fields[f"translation{along}"] = partial(constant, unit.reshape(self.shape))
        for name, matrix in rotations(self.dim).items():
            fields[name] = partial(linear, matrix)
        return fields

    def _jets(self, corners: Any, nodes: Sequence[Any]) -> list[Jet]:
        return [(combination(weights, corners), corners[1:] - corners[0]) for weights in nodes]

    def _mean(self, corners: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
        return self._average(corners, weights)

    def __repr__(self) -> str:
        return f"Euclidean({', '.join(map(str, self.shape))})"


def rotations(n: int) -> dict[str, np.ndarray]:
    """A basis of the skew matrices of order n, by name."""
    if n in (2, 3):
        planes = {"about x": (1, 2), "about y": (2, 0), "about z": (0, 1)}
    else:
        planes = {f"in the plane {i}-{j}": (i, j) for i, j in combinations(range(n), 2)}
    unit = np.eye(n)
    return {
        f"rotation {name}": np.outer(unit[j], unit[i]) - np.outer(unit[i], unit[j])
        for name, (i, j) in planes.items()
        if max(i, j) < n
    }


def constant(vector: np.ndarray, p: Any) -> Any:
    return np.broadcast_to(vector, np.shape(p))


def linear(matrix: np.ndarray, p: Any) -> Any:
    """A matrix applied to the flattened entries of each value."""
    return (np.reshape(p, (-1, len(matrix))) @ matrix.T).reshape(np.shape(p))
