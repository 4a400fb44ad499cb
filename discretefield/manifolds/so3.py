"""Rotations of space."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..compiler.algebra import hat
from ..compiler.traced import is_traced, wrap
from .angles import arc_ratio, cos_and_sinc, dot
from .base import Manifold
from .versors import Versors, from_matrix, to_matrix

# How far an entry of RᵀR may be from the identity's, for R to count as a rounded rotation.
_SLACK = 0.25
_IDENTITY = np.eye(4)[0]


class SO3(Manifold):
    """A 3 by 3 rotation matrix. The tangent vector ω at R is R hat(ω): it is in the body's frame.

    The distance between two rotations is the angle of the turn from one to the other.

    Parameters
    ----------
    interpolation : {"geodesic", "projection"}
        Projection averages unit quaternions.

    Examples
    --------
    >>> quarter = SO3().exp(np.eye(3), [0, 0, np.pi / 2])
    >>> quarter[:, 0].round(12).tolist(), float(SO3().distance(np.eye(3), quarter).round(6))
    ([0.0, 1.0, 0.0], 1.570796)
    """

    shape, dim = (3, 3), 3
    injectivity_radius = math.pi

    @property
    def tangent_shape(self) -> tuple[int, ...]:
        return (3,)

    @property
    def origin(self) -> np.ndarray:
        return np.eye(3)

    def exp(self, p: Any, v: Any) -> Any:
        return _array(p) @ to_matrix(self._space.exp(_IDENTITY, _array(v)))

    def log(self, p: Any, q: Any) -> Any:
        return self._space.log(_IDENTITY, from_matrix(np.swapaxes(_array(p), -1, -2) @ _array(q)))

    def retract(self, p: Any, v: Any) -> Any:
        """The Cayley transform."""
        return _array(p) @ to_matrix(self._space.retract(_IDENTITY, _array(v)))

    def dlog(self, v: Any) -> Any:
        """The matrix by which log(I, R) changes with R's body-frame increment, at R = exp(I, v)."""
        v = _array(v)
        cosine, sinc = cos_and_sinc(dot(v, v) / 4)
        factor = -arc_ratio(cosine)[1] * sinc * sinc / 4
        skew = hat(v)
        return np.eye(3) + skew / 2 + factor[..., None] * (skew @ skew)

    def project(self, p: Any) -> Any:
        """The nearest rotation; NaN for a reflection, or a matrix that is far from any."""
        result = np.array(p, dtype=float)
        flat = result.reshape(-1, 3, 3)
        errors = abs(flat.transpose(0, 2, 1) @ flat - np.eye(3)).max(axis=(1, 2))
        sound = (errors < _SLACK) & (dot(flat[:, 0], np.cross(flat[:, 1], flat[:, 2]))[:, 0] > 0)
        rough = sound & (errors > 1e-14)
        left, _, right = np.linalg.svd(flat[rough])
        flat[rough], flat[~sound] = left @ right, np.nan
        return flat.reshape(result.shape)

    def killing_fields(self) -> dict[str, Callable[[Any], Any]]:
        """Turns about the axes of space (on the left), and about the body's own (on the right)."""
        return {
            f"{kind} about {axis}": partial(field, i)
            for kind, field in (("rotation", _in_space), ("body rotation", _in_body))
            for i, axis in enumerate("xyz")
        }

    @cached_property
    def _space(self) -> Manifold:
        return Versors(interpolation=self.interpolation)

    def _store(self, value: Any) -> Any:
        return from_matrix(value)

    def _value(self, stored: Any) -> Any:
        return to_matrix(stored)

    def _velocity(self, value: Any, v: Any) -> Any:
        return value @ hat(v)

    def _refusal(self, value: np.ndarray) -> str:
        determinant = np.linalg.det(value)
        kind = "a reflection" if determinant < 0 else "not near to a rotation"
        return f"is {kind}: its determinant is {determinant:.3g}"


def _array(value: Any) -> Any:
    return wrap(np.asarray(value)) if is_traced(value) else np.asarray(value, dtype=float)


def _in_space(axis: int, rotation: Any) -> Any:
    return rotation[..., axis, :]


def _in_body(axis: int, rotation: Any) -> Any:
    return np.broadcast_to(np.eye(3)[axis], np.shape(rotation)[:-1])
