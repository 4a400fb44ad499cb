"""Sizes and directions of simplices, in any ambient dimension."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.machine import in_threads, threads

_CHUNK = 1 << 14  # cells at a time, so that the work stays in the cache


def _gram_schmidt(corners: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """An orthonormal frame along the edges from corner 0, and each edge's height over the earlier.

    `corners` has the axes (corner, coordinate, simplex).
    """
    frame: list[np.ndarray] = []
    heights = np.empty((len(corners) - 1, corners.shape[2]))
    for i, edge in enumerate(corners[1:] - corners[0]):
        for axis in frame:
            edge -= np.einsum("ij,ij->j", axis, edge) * axis
        heights[i] = np.sqrt(np.einsum("ij,ij->j", edge, edge))
        frame.append(edge / np.where(heights[i] > 0, heights[i], 1))
    return frame, heights


def _corners(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points.take(simplices, axis=0).transpose(1, 2, 0))


def measure(points: np.ndarray, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The volume of each simplex, and whether it is flat to the precision of its coordinates."""
    volumes, flat = np.empty(len(simplices)), np.empty(len(simplices), dtype=bool)
    columns, reach = np.ascontiguousarray(points.T), abs(points).max(axis=1)

    def some(starts: range) -> None:
        for part in (slice(start, start + _CHUNK) for start in starts):
            table = np.ascontiguousarray(simplices[part].T)
            heights = _gram_schmidt(columns.take(table, axis=1).swapaxes(0, 1))[1]
            volumes[part] = heights.prod(axis=0)
            flat[part] = heights.min(axis=0, initial=np.inf) <= 1e-13 * reach.take(table).max(
                axis=0
            )

    starts = range(0, len(simplices), _CHUNK)
    in_threads(some, [starts[i :: threads()] for i in range(max(1, min(threads(), len(starts))))])
    return volumes / math.factorial(simplices.shape[1] - 1), flat


def determinants(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """The determinant of the edges of simplices that fill their space."""
    corners = points.take(simplices, axis=0)
    return np.linalg.det(corners[:, 1:] - corners[:, :1])


def centroids(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """The mean of each simplex's corners."""
    return np.add.reduce([points.take(corner, axis=0) for corner in simplices.T]) / len(simplices.T)


def last_directions(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """Unit vectors within each simplex, normal to the face opposite its last corner, inwards."""
    return _gram_schmidt(_corners(points, simplices))[0][-1].T


def hypersurface_normals(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """Unit normals n for which (n, edges...) is positive: the right-hand rule in space."""
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    minors = [
        (-1) ** i * np.linalg.det(np.delete(edges, i, axis=2)) for i in range(points.shape[1])
    ]
    normals = np.stack(minors, axis=1)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def spatial_rank(points: np.ndarray) -> np.ndarray:
    """Each point's place along a space-filling curve, so that neighbours have close ranks."""
    points = points[:, :30]
    codes = curve_codes(points, points.min(axis=0), points.max(axis=0))
    rank = np.empty(len(points), dtype=np.int32)
    rank[np.argsort(codes, kind="stable")] = np.arange(len(points))
    return rank


def curve_codes(points: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Morton's codes within a box."""
    bits, extent = min(16, 62 // points.shape[1]), (highest - lowest).max() or 1.0
    grid = ((points - lowest) * ((2**bits - 1) / extent)).astype(np.int64)
    levels = np.arange(2**bits)
    spread = sum(((levels >> bit) & 1) << (bit * points.shape[1]) for bit in range(bits))
    return np.asarray(sum(np.take(spread, axis) << i for i, axis in enumerate(grid.T)))


def quality(points: np.ndarray, simplices: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """Each simplex's mean ratio: 1 if it is regular, and near 0 if it is nearly flat."""
    dim = simplices.shape[1] - 1
    pairs = [(a, b) for a in range(dim + 1) for b in range(a)]
    squares = sum(
        np.sum((points[simplices[:, a]] - points[simplices[:, b]]) ** 2, axis=1) for a, b in pairs
    )
    regular = math.sqrt((dim + 1) / 2**dim) / math.factorial(dim)
    return (volumes / regular) ** (2 / dim) * len(pairs) / squares
