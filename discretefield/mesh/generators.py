"""Meshes of an interval, a rectangle and a box, with named sides, and of a sphere."""

from __future__ import annotations

import math
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError
from ..topology.rows import unique_rows
from .checks import check_size
from .mesh import Mesh


def interval(cells: int, size: float = 1.0, origin: float = 0.0) -> Mesh:
    """Equal cells from `origin` to `origin + size`, with the ends "left" and "right".

    Examples
    --------
    >>> interval(2, size=4.0).points.tolist()
    [[0.0], [2.0], [4.0]]
    """
    return _grid(cells, size, origin, [("left", "right")])


def rectangle(cells: ArrayLike, size: ArrayLike = 1.0, origin: ArrayLike = 0.0) -> Mesh:
    """A grid of triangles with the sides "left", "right", "bottom" and "top".

    Each argument is one number, or one for each axis. `cells` counts squares, of two triangles.

    Examples
    --------
    >>> len(rectangle((4, 2), size=(2.0, 1.0)).cells)
    16
    """
    return _grid(cells, size, origin, [("left", "right"), ("bottom", "top")])


def box(cells: ArrayLike, size: ArrayLike = 1.0, origin: ArrayLike = 0.0) -> Mesh:
    """A grid of tetrahedra, with "left", "right" (x), "front", "back" (y), "bottom", "top" (z).

    Each argument is one number, or one for each axis. `cells` counts cubes, of six tetrahedra.

    Examples
    --------
    >>> len(box(2).groups["top"])
    8
    """
    return _grid(cells, size, origin, [("left", "right"), ("front", "back"), ("bottom", "top")])


def icosphere(refinements: int, radius: float = 1.0) -> Mesh:
    """A sphere of 20 × 4^refinements flat triangles. `Mesh.on_sphere` makes them geodesic.

    Examples
    --------
    >>> icosphere(1).complex.betti()
    (1, 0, 1)
    """
    from scipy.spatial import ConvexHull

    if not isinstance(refinements, int | np.integer) or refinements < 0 or not radius > 0:
        raise MeshError(
            f"Got refinements={refinements!r} and radius={radius!r}. The first is an integer from "
            "0, and the second is positive."
        )
    check_size(20 * 4 ** min(int(refinements), 30))
    golden = (1 + math.sqrt(5)) / 2
    plane = np.array([[0, a, b * golden] for a in (-1, 1) for b in (-1, 1)]) / math.hypot(1, golden)
    points = np.vstack([np.roll(plane, shift, axis=1) for shift in range(3)])
    cells = ConvexHull(points).simplices
    for _ in range(refinements):
        edges = np.sort(cells[:, [[1, 2], [2, 0], [0, 1]]], axis=2).reshape(-1, 2)
        first, which = unique_rows(edges)
        (a, b, c), (bc, ca, ab) = cells.T, len(points) + which.reshape(-1, 3).T
        middles = points[edges[first]].sum(axis=1)
        points = np.vstack([points, middles / np.linalg.norm(middles, axis=1, keepdims=True)])
        cells = np.hstack([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).T
    return Mesh(radius * points, cells)


def _grid(
    cells: ArrayLike, size: ArrayLike, origin: ArrayLike, sides: list[tuple[str, str]]
) -> Mesh:
    dim = len(sides)
    try:
        counts, sizes, origins = (np.broadcast_to(a, dim) for a in (cells, size, origin))
        valid = counts.dtype.kind in "iu" and counts.min() > 0 and sizes.min() > 0
    except (ValueError, TypeError):
        valid = False
    if not valid:
        raise MeshError(
            f"Got cells={cells!r}, size={size!r}, origin={origin!r}. Each is one number or {dim}; "
            "cells are positive integers, and sizes are positive."
        )
    check_size(math.prod(counts.tolist()) * math.factorial(dim))
    axes = [np.linspace(o, o + s, n + 1) for n, s, o in zip(counts, sizes, origins, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)
    index = np.arange(len(points)).reshape(counts + 1)
    groups = {
        name: _simplices(index.take(end, axis=axis))
        for axis, names in enumerate(sides)
        for name, end in zip(names, (0, -1), strict=True)
    }
    return Mesh(points, _simplices(index), groups)


def _simplices(index: np.ndarray) -> np.ndarray:
    """Split each cube of a grid of vertex numbers along the monotone paths between its corners."""
    index = np.asarray(index)
    lowest = index[(slice(-1),) * index.ndim].reshape(-1, 1, 1)
    steps = [index.take(1, axis=axis).flat[0] - index.flat[0] for axis in range(index.ndim)]
    paths = np.array([np.cumsum([0, *order]) for order in permutations(steps)])
    return (lowest + paths).reshape(-1, index.ndim + 1)
