"""What spheres and unit quaternions share: interpolation at constant positive curvature."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from .angles import arc_ratio, dot
from .base import Jet, Manifold, combination

# How near to the limit of uniqueness, in radians, the values on a cell may come.
MARGIN = 1e-5


class Round(Manifold):
    """Unit vectors, with distances `_radius` times their angles."""

    injectivity_radius = math.pi
    _radius: float
    _halvings: int

    @abstractmethod
    def _across(self, p: Any, chord: Any) -> Any:
        """The part of a vector that is normal to `p`, in the coordinates of a tangent vector."""

    @abstractmethod
    def _moved(self, p: Any, cosine: Any, sine: Any) -> Any:
        """cosine p plus the vector whose `_across` is `sine`."""

    def _aligned(self, p: Any, q: Any) -> Any:
        """The vector for the point `q` that is nearest to `p`."""
        return q

    def project(self, p: Any) -> Any:
        return p * (1 / np.sqrt(dot(p, p)))

    def retract(self, p: Any, v: Any) -> Any:
        return self.project(self._moved(p, 1.0, np.divide(v, self._radius)))

    def _perturbed(self, p: Any, v: Any) -> Any:
        v = self.tangent(p, v) / self._radius
        return self._moved(p, 1 - dot(v, v) / 2, v)

    def _offset(self, p: Any, q: Any) -> tuple[Any, Any]:
        """The cosine of the angle to `q`, and its sine as a tangent vector."""
        # From the chord, so that equal values give an exact zero.
        chord = self._aligned(p, q) - p
        return 1 - dot(chord, chord) / 2, self._across(p, chord)

    def _projected_jet(self, corners: Any, weights: Any) -> Jet:
        corners = self._aligned(corners[0], corners)
        average = combination(weights, corners)
        inverse = 1 / np.sqrt(dot(average, average))
        point = average * inverse
        return point, self._across(point, corners[1:] - corners[0]) * (self._radius * inverse)

    def _geodesic_jet(self, corners: Any, weights: Any) -> Jet:
        """The mean, by Newton's method from the projected average, and its implicit derivatives.

        Each step commutes with the isometries. For corners within d of their mean, the average is
        O(d³) from it, and one step leaves O(d⁹).
        """
        corners = self._aligned(corners[0], corners)
        if len(corners) == 2:
            return self._on_arc(corners[0], corners[1], weights[1])
        point = self.project(combination(weights, corners))
        logs, hessian = self._pulls(point, corners, weights)
        (step,) = _solve(hessian, combination(weights, logs)[None])
        point = self.retract(point, step * self._radius)
        logs, hessian = self._pulls(point, corners, weights)
        return point, _solve(hessian, logs[1:] - logs[0]) * self._radius

    def _on_arc(self, p: Any, q: Any, share: Any) -> Jet:
        if isinstance(share, float) and share == 0.5:
            point = self.project(p + q)
            ratio = arc_ratio(dot(point, p), self._halvings - 1)[0]
            return point, self._across(point, q - p)[None] * (self._radius * ratio)
        point = self.exp(p, share * self.log(p, q))
        return point, (self.log(point, q) - self.log(point, p))[None]

    def _pulls(self, point: Any, corners: Any, weights: Any) -> tuple[Any, Any]:
        """The log of each corner, and the Hessian of half the weighted squared angles."""
        chords = corners - point
        cosines, sines = 1 - dot(chords, chords) / 2, self._across(point, chords)
        ratios, slopes = arc_ratio(cosines, self._halvings)
        unit = np.eye(sines.shape[1])
        tangents = self.tangent(point, unit)
        weighted = np.reshape(weights, (-1, 1)) * slopes * sines
        level = combination(weights, cosines * ratios)
        return ratios * sines, unit + (level - 1) * tangents - weighted.T @ sines


def _solve(matrix: Any, rights: Any) -> Any:
    """Solve for each row of `rights`, by elimination on a definite matrix's upper triangle."""
    rows, columns = [list(row) for row in matrix], list(rights.T)
    order = range(len(rows))
    inverses = []
    for i in order:
        inverses.append(1 / rows[i][i])
        for j in order[i + 1 :]:
            factor = rows[i][j] * inverses[i]
            rows[j][j:] = [a - factor * b for a, b in zip(rows[j][j:], rows[i][j:], strict=True)]
            columns[j] = columns[j] - factor * columns[i]
    for i in reversed(order):
        known = sum(rows[i][j] * columns[j] for j in order[i + 1 :])
        columns[i] = (columns[i] - known) * inverses[i]
    return np.stack(columns, axis=1)
