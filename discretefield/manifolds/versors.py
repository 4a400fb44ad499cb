"""Unit quaternions (w, x, y, z), in which the engine keeps rotations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..compiler.algebra import select
from .angles import arc_ratio, cos_and_sinc, dot
from .round import MARGIN, Round


class Versors(Round):
    """q and -q are one point. Tangent vectors are angular velocities in the body's frame."""

    shape, dim = (4,), 3
    _radius, _halvings = 2.0, 2

    @property
    def tangent_shape(self) -> tuple[int, ...]:
        return (3,)

    @property
    def origin(self) -> np.ndarray:
        return np.eye(4)[0]

    def exp(self, p: Any, v: Any) -> Any:
        cosine, sinc = cos_and_sinc(dot(v, v) / 4)
        return self._moved(p, cosine, sinc / 2 * v)

    def log(self, p: Any, q: Any) -> Any:
        cosine, sine = self._offset(p, q)
        return 2 * arc_ratio(cosine, self._halvings)[0] * sine

    def killing_fields(self) -> dict[str, Callable[[Any], Any]]:
        """None of its own: symmetries act on the rotation matrices."""
        return {}

    def _across(self, p: Any, chord: Any) -> Any:
        scalar, vector = p[..., :1], p[..., 1:]
        return scalar * chord[..., 1:] - chord[..., :1] * vector - _cross(vector, chord[..., 1:])

    def _moved(self, p: Any, cosine: Any, sine: Any) -> Any:
        scalar, vector = p[..., :1], p[..., 1:]
        parts = (
            cosine * scalar - dot(vector, sine),
            cosine * vector + scalar * sine + _cross(vector, sine),
        )
        return np.concatenate(parts, axis=-1)

    def _aligned(self, p: Any, q: Any) -> Any:
        return (2.0 * (dot(p, q) >= 0) - 1) * q

    def _both_logs(self, p: Any, q: Any) -> tuple[Any, Any]:
        log = self.log(p, q)
        return log, -log

    def _confined(self, p: np.ndarray, anchor: np.ndarray, free: np.ndarray) -> np.ndarray:
        sine = np.einsum("vij,vj->vi", free, self._across(anchor, p))
        kept = self._moved(anchor, dot(anchor, p), sine)
        return self.project(np.where(dot(kept, kept) > 1e-12, kept, anchor))

    def _blurred(self, p: np.ndarray, blur: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        products = blur((p[:, :, None] * p[:, None]).reshape(-1, 16))
        return np.linalg.eigh(products.reshape(-1, 4, 4))[1][:, :, -1]

    def _near(self, p: Any, q: Any) -> Any:
        # The paper's bound, tr(PᵀQ) > 1: a turn of less than a right angle.
        return dot(p, q)[..., 0] ** 2 > 0.501

    def _suited(self, corners: np.ndarray) -> np.ndarray:
        """No edge is a half turn, and the edges round each triangle add up to no full turn."""
        aligned = self._aligned(corners[0], corners)
        return np.all([dot(p, q)[:, 0] > MARGIN / 2 for p, q in combinations(aligned, 2)], axis=0)

    def _average(self, corners: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
        return super()._average([self._aligned(corners[0], q) for q in corners], weights)


def to_matrix(q: Any) -> Any:
    """The rotation of a unit quaternion."""
    w, x, y, z = (q[..., i : i + 1] for i in range(4))
    entries = [
        *(1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        *(2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        *(2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    ]
    return np.concatenate(entries, axis=-1).reshape(*q.shape[:-1], 3, 3)


def from_matrix(matrix: Any) -> Any:
    """The unit quaternion of a rotation: the longest row of 4 q qᵀ, which is linear in it."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = (matrix[..., i, j : j + 1] for i, j in np.ndindex(3, 3))
    rows = [
        [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
        [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
        [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
        [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
    ]
    best, size = np.concatenate(rows[0], axis=-1), rows[0][0]
    for i in (1, 2, 3):
        longer = rows[i][i] > size
        best = select(longer, np.concatenate(rows[i], axis=-1), best)
        size = select(longer, rows[i][i], size)
    return best / np.sqrt(dot(best, best))


def _cross(a: Any, b: Any) -> Any:
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return a[..., ahead] * b[..., behind] - a[..., behind] * b[..., ahead]
