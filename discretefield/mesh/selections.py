"""An orientation for selected faces that does not depend on how the vertices are numbered."""

from __future__ import annotations

import numpy as np

from ..topology.orientation import orient
from ..topology.simplicial import SimplicialComplex
from . import geometry


def coherent(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Lines or hypersurfaces that agree with their neighbours.

    Each piece's mean normal, or else tangent, has a positive largest component. A closed
    hypersurface faces outwards, and a loop in space turns positively about its axis.
    """
    dim, ambient = faces.shape[1] - 1, points.shape[1]
    if len(faces) == 0 or not (0 < dim == ambient - 1 or (dim, ambient) == (1, 3)):
        return faces
    flip, sheet, closed, _ = orient(SimplicialComplex(faces, len(points)))
    arms = points[faces[:, 0]] - points.mean(axis=0)
    if dim == ambient - 1:
        sizes = geometry.measure(points, faces)[0][:, None]
        ways = sizes * geometry.hypersurface_normals(points, faces)
        ways[closed] = np.sum(ways * arms, axis=1, keepdims=True)[closed]
    else:
        ways = points[faces[:, 1]] - points[faces[:, 0]]
        ways[closed] = np.cross(arms, ways)[closed]
    sums = np.array([np.bincount(sheet, np.where(flip, -own, own)) for own in ways.T])
    # Of components that tie but for round-off, the first counts.
    largest = np.argmax(abs(sums) >= (1 - 1e-9) * abs(sums).max(axis=0), axis=0)
    return _reversed(faces, flip ^ (sums[largest[sheet], sheet] < 0))


def along_triangles(edges: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Each edge in the direction in which its triangle runs through it."""
    forwards = (triangles == edges[:, :1]) & (np.roll(triangles, -1, axis=1) == edges[:, 1:])
    return _reversed(edges, ~forwards.any(axis=1))


def _reversed(faces: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen[:, None], faces[:, [1, 0, *range(2, faces.shape[1])]], faces)
