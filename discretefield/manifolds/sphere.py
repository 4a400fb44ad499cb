"""Unit vectors."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ..compiler.traced import is_traced
from ..errors import DiscreteFieldError
from .angles import arc_ratio, cos_and_sinc, dot
from .euclidean import linear, rotations
from .round import MARGIN, Round


class Sphere(Round):
    """A unit vector of R^(n+1). Tangent vectors have the same shape, and are normal to it.

    Parameters
    ----------
    n : int
        2 for a direction in space, 1 for one in the plane.
    interpolation : {"geodesic", "projection"}
    allow_defects : bool
        Accept cells whose values fit in no hemisphere, as round a vortex or a hedgehog. Such a
        cell has no interpolant, but rules with nodes at vertices give it a finite energy.

    Examples
    --------
    >>> Sphere(2).log([1.0, 0, 0], [0, 1.0, 0]).round(6).tolist()
    [0.0, 1.570796, 0.0]
    """

    _radius, _halvings = 1.0, 3

    def __init__(
        self, n: int, *, interpolation: str = "geodesic", allow_defects: bool = False
    ) -> None:
        super().__init__(interpolation=interpolation)
        if not isinstance(n, int | np.integer) or n < 1:
            raise DiscreteFieldError(
                f"Sphere takes a positive integer, and got {n!r}. A unit 3-vector is Sphere(2)."
            )
        self.dim, self.shape, self.allow_defects = int(n), (int(n) + 1,), allow_defects

    @property
    def origin(self) -> np.ndarray:
        return np.eye(self.size)[-1]

    def exp(self, p: Any, v: Any) -> Any:
        cosine, sinc = cos_and_sinc(dot(v, v))
        return cosine * p + sinc * v

    def log(self, p: Any, q: Any) -> Any:
        """The velocity at `p` of the shortest arc to `q`; to the antipode, of one such arc."""
        if is_traced(p) or is_traced(q):
            cosine, sine = self._offset(p, np.asanyarray(q))
            return arc_ratio(cosine)[0] * sine
        p, q = np.broadcast_arrays(np.asarray(p, dtype=float), np.asarray(q, dtype=float))
        sine = self.tangent(p, q - np.where(dot(p, q) < 0, -p, p))
        length, angle = np.sqrt(dot(sine, sine)), self.distance(p, q)[..., None]
        lost = (length < 1e-14) & (angle > 1)
        if lost.any():
            any_way = self._basis(p.reshape(-1, self.size))[:, :, 0].reshape(p.shape)
            sine, length = np.where(lost, any_way, sine), np.where(lost, 1.0, length)
        return sine * (angle / np.where(length > 0, length, 1.0))

    def distance(self, p: Any, q: Any) -> Any:
        if is_traced(p) or is_traced(q):
            return super().distance(p, q)
        sides = (np.linalg.norm(side(p, q), axis=-1) for side in (np.subtract, np.add))
        return 2 * np.arctan2(*sides)

    def tangent(self, p: Any, v: Any) -> Any:
        return v - dot(p, v) * p

    def killing_fields(self) -> dict[str, Callable[[Any], Any]]:
        return {name: partial(linear, matrix) for name, matrix in rotations(self.size).items()}

    def _across(self, p: Any, chord: Any) -> Any:
        return self.tangent(p, chord)

    def _moved(self, p: Any, cosine: Any, sine: Any) -> Any:
        return np.multiply(cosine, p) + sine

    def _both_logs(self, p: Any, q: Any) -> tuple[Any, Any]:
        chord = q - p
        drop = dot(chord, chord) / 2
        ratio = arc_ratio(1 - drop)[0]
        return ratio * (drop * p + chord), ratio * (drop * q - chord)

    def _refusal(self, value: np.ndarray) -> str:
        return "is the zero vector, which has no direction"

    def _confined(self, p: np.ndarray, anchor: np.ndarray, free: np.ndarray) -> np.ndarray:
        kept = np.einsum("vij,vj->vi", free, p)
        longest = free[np.arange(len(p)), np.einsum("vii->vi", free).argmax(axis=1)]
        return self.project(np.where(dot(kept, kept) > 1e-12, kept, longest))

    def _basis(self, p: np.ndarray) -> np.ndarray:
        # The reflection that takes the last axis to ±p takes the others to the tangent space.
        normal = p.copy()
        normal[:, -1] += np.where(p[:, -1] < 0, -1, 1)
        scaled = normal[:, :-1] / abs(normal[:, -1:])
        return np.eye(self.size)[:, :-1] - normal[:, :, None] * scaled[:, None, :]

    def _near(self, p: Any, q: Any) -> Any:
        return dot(p, q)[..., 0] > 0.01

    def _suited(self, corners: np.ndarray) -> np.ndarray:
        """Values in an open hemisphere have a unique mean, and their hull misses the centre."""
        suited = np.ones(corners.shape[1], dtype=bool)
        for count in range(2, 3 if self.allow_defects else min(len(corners), self.size + 1) + 1):
            for face in combinations(corners, count):
                points = np.stack(face, axis=1)
                gram = points @ points.transpose(0, 2, 1) + 1 + 1e-12 * np.eye(count)
                weights = np.maximum(np.linalg.solve(gram, np.ones(count)), 1e-300)
                nearest = np.einsum("ck,cki->ci", weights / weights.sum(axis=1)[:, None], points)
                suited &= np.linalg.norm(nearest, axis=1) > MARGIN / 2
        return suited

    def __repr__(self) -> str:
        return f"Sphere({self.dim})"
