"""What the engine asks of the space in which a field takes its values."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..compiler.derivatives import along, inlined
from ..compiler.traced import is_traced
from ..errors import DiscreteFieldError

# A point, and the slope along each edge from corner 0, as tangent vectors there.
Jet = tuple[Any, Any]

_KARCHER_STEPS = 3


class Manifold(ABC):
    """The values of a field. Subclass it to add a space of your own.

    Set `shape` and `dim`, and write `origin`, `exp`, `log` and `killing_fields`. If values obey a
    constraint, also write `project` and `tangent`. Methods are plain NumPy on arrays with any
    leading axes, and are traced like densities: they need finite second derivatives at zero
    distance, where a constant field sits.

    Parameters
    ----------
    interpolation : {"geodesic", "projection"}
        Within a cell, the weighted Riemannian mean of the corners, or their projected average.
        The second is cheaper, and keeps the isometries that act linearly on the values.

    Attributes
    ----------
    shape : tuple
        Of one value.
    dim : int
    injectivity_radius : float
        Below this distance the shortest geodesic is unique.
    """

    shape: tuple[int, ...]
    dim: int
    injectivity_radius: float = math.inf
    interpolation: str = "geodesic"

    def __init__(self, *, interpolation: str = "geodesic") -> None:
        if interpolation not in ("geodesic", "projection"):
            raise DiscreteFieldError(
                f'The interpolation is {interpolation!r}. Use "geodesic" or "projection".'
            )
        self.interpolation = interpolation

    @property
    def size(self) -> int:
        """How many numbers one value has."""
        return math.prod(self.shape)

    @property
    def tangent_shape(self) -> tuple[int, ...]:
        """The shape of a tangent vector or covector."""
        return self.shape

    @property
    @abstractmethod
    def origin(self) -> np.ndarray:
        """The value of a field that a state leaves out."""

    @abstractmethod
    def exp(self, p: Any, v: Any) -> Any:
        """The end of the geodesic that leaves `p` with the velocity `v`."""

    @abstractmethod
    def log(self, p: Any, q: Any) -> Any:
        """The velocity at `p` of the shortest geodesic to `q`."""

    @abstractmethod
    def killing_fields(self) -> dict[str, Callable[[Any], Any]]:
        """A basis of the infinitesimal isometries by name, each from points to tangent vectors."""

    def project(self, p: Any) -> Any:
        """The point of the manifold that a nearby array stands for; NaN if there is none."""
        return p

    def tangent(self, p: Any, v: Any) -> Any:
        """The part of `v` that is tangent at `p`."""
        return v

    def inner(self, p: Any, u: Any, v: Any) -> Any:
        """The metric."""
        return np.sum(u * v, axis=tuple(range(-len(self.tangent_shape), 0)))

    def distance(self, p: Any, q: Any) -> Any:
        """The length of the shortest geodesic. In a density, its square is smooth at zero."""
        v = self.log(p, q)
        return np.sqrt(self.inner(p, v, v))

    def retract(self, p: Any, v: Any) -> Any:
        """A point reached from `p` along `v`, which agrees with `exp` to second order."""
        return self.project(self.exp(p, v))

    def mean(self, points: Any, weights: Any) -> np.ndarray:
        """The interpolant of `points`, shape (..., k, *shape), at `weights`, shape (..., k)."""
        axis = -1 - len(self.shape)
        corners = np.moveaxis(np.asarray(points, dtype=float), axis, 0)
        shares = np.moveaxis(np.asarray(weights, dtype=float), -1, 0)
        stored = self._space
        return self._value(stored._mean([self._store(corner) for corner in corners], shares))

    # What follows serves the engine, which keeps a field's values in `_space`.

    @property
    def _space(self) -> Manifold:
        return self

    def _store(self, value: Any) -> Any:
        return value

    def _value(self, stored: Any) -> Any:
        return stored

    def _velocity(self, value: Any, v: Any) -> Any:
        """How fast a value's entries change along a tangent vector."""
        return v

    def _refusal(self, value: np.ndarray) -> str:
        """Why a value cannot be projected."""
        return f"is too far from {self!r} to be projected onto it"

    def _perturbed(self, p: Any, v: Any) -> Any:
        """What is differentiated at v = 0: a retraction, to second order."""
        return self.retract(p, self.tangent(p, v))

    def _basis(self, p: np.ndarray) -> np.ndarray:
        """Orthonormal columns that span each tangent space, shape (points, entries, dim)."""
        width = math.prod(self.tangent_shape)
        if width == self.dim:
            return np.broadcast_to(np.eye(width), (len(p), width, width))
        units = np.eye(width).reshape(width, 1, *self.tangent_shape).repeat(len(p), axis=1)
        spanning = np.stack([self.tangent(p, unit).reshape(len(p), -1) for unit in units], axis=2)
        return np.linalg.svd(spanning)[0][:, :, : self.dim]

    def _confined(self, p: np.ndarray, anchor: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The points nearest to `p` that a sliding support allows, given its free projectors."""
        return anchor

    def _blurred(self, p: np.ndarray, blur: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Points after a linear smoothing of rows; NaN where they have cancelled."""
        return self.project(blur(p.reshape(len(p), -1)).reshape(p.shape))

    def _near(self, p: Any, q: Any) -> Any:
        """A quick test that is enough for `_suited`, if corner 0 passes it with all others."""
        return self.distance(p, q) < 0.49 * self.injectivity_radius

    def _suited(self, corners: np.ndarray) -> np.ndarray:
        """Whether each cell's values, given corner first, have a unique interpolant."""
        limit = (1 - 1e-5) * self.injectivity_radius
        return np.all([self.distance(p, q) < limit for p, q in combinations(corners, 2)], axis=0)

    def _jets(self, corners: Any, nodes: Sequence[Any]) -> list[Jet]:
        """The 1-jet of the interpolant of traced corners, at each node's barycentric weights."""
        if len(corners) == 1:
            return [(corners[0], np.zeros((0, *self.tangent_shape)))] * len(nodes)
        if self.interpolation == "projection":
            return [self._projected_jet(corners, weights) for weights in nodes]
        logs = {(i, i): np.zeros(self.tangent_shape) for i in range(len(corners))}
        jets = []
        for weights in nodes:
            if is_traced(weights) or max(weights) < 1:
                jets.append(self._geodesic_jet(corners, weights))
                continue
            # At a vertex, the slopes are the velocities of the geodesics along the edges.
            at = int(np.argmax(weights))
            for i, j in (sorted((at, other)) for other in range(len(corners))):
                if (i, j) not in logs:
                    logs[i, j], logs[j, i] = self._both_logs(corners[i], corners[j])
            slopes = [logs[at, j] - logs[at, 0] for j in range(1, len(corners))]
            jets.append((corners[at], np.stack(slopes)))
        return jets

    def _both_logs(self, p: Any, q: Any) -> tuple[Any, Any]:
        log = inlined(self.log, self.shape, self.shape)
        return log(p, q), log(q, p)

    def _geodesic_jet(self, corners: Any, weights: Any) -> Jet:
        exp = inlined(self.exp, self.shape, self.tangent_shape)
        log = inlined(self.log, self.shape, self.shape)

        def mean(shares: Any) -> Any:
            # Every iterate commutes with the isometries, so a fixed number keeps them exactly.
            point = corners[0]
            for _ in range(1 if len(corners) == 2 else _KARCHER_STEPS):
                point = exp(point, combination(shares, [log(point, q) for q in corners]))
            return point

        return along(mean, weights, _edges(len(corners)))

    def _projected_jet(self, corners: Any, weights: Any) -> Jet:
        return along(lambda w: self.project(combination(w, corners)), weights, _edges(len(corners)))

    def _mean(self, corners: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """The interpolant on numbers, iterated until it settles."""
        point = self._average(corners, weights)
        shares = weights.reshape(weights.shape + (1,) * len(self.tangent_shape))
        for _ in range(2000 * (self.interpolation == "geodesic")):
            step = combination(shares, [self.log(point, q) for q in corners])
            point = self.retract(point, step)
            if not abs(step).max(initial=0) > 1e-14 * max(abs(point).max(initial=0), 1):
                break
        return point

    def _average(self, corners: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
        shares = weights.reshape(weights.shape + (1,) * len(self.shape))
        return self.project(combination(shares, corners))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def combination(weights: Any, vectors: Any) -> Any:
    """The weighted sum of some arrays."""
    return sum(weight * vector for weight, vector in zip(weights, vectors, strict=True))


def axis_name(i: int, count: int) -> str:
    """x, y or z where that makes sense, and else the index."""
    return "xyz"[i] if count <= 3 else str(i)


def _edges(corners: int) -> np.ndarray:
    return np.eye(corners)[1:] - np.eye(corners)[0]
