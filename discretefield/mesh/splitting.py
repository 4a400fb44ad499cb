"""Polygons, hexahedra, wedges and pyramids as simplices that conform from cell to cell.

A solid's quadrilateral is cut through its lowest vertex, which both its cells agree on. The solid
is then the cone from its own lowest vertex over the faces that lack it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .geometry import determinants

# Each face goes round the same way, seen from outside.
FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}


class Pieces(NamedTuple):
    """Simplices, and the cell of each. A vertex number ~i is the centre of cell `centred[i]`."""

    simplices: np.ndarray
    parents: np.ndarray
    centred: np.ndarray = np.zeros(0, dtype=int)


def split(kind: str, cells: np.ndarray, points: np.ndarray, faces: bool = False) -> Pieces:
    """Cut cells of one kind. Quadrilaterals that are `faces` of solids are cut as those cut them.

    A cell that repeats a vertex, as a hexahedron that stands for a wedge does, has fewer pieces.
    """
    if kind in FACES:
        return _solids(kind, cells, points)
    if kind not in ("quad", "polygon") or cells.shape[1] == 3:
        return Pieces(cells, np.arange(len(cells)))
    triangles = _fanned(cells) if faces else _clipped(cells, points)
    sound = uncollapsed(triangles)
    sound[~sound.any(axis=1), 0] = True
    return Pieces(triangles[sound], np.nonzero(sound)[0])


def uncollapsed(simplices: np.ndarray) -> np.ndarray:
    """Whether each repeats no vertex."""
    return np.asarray(np.diff(np.sort(simplices), axis=-1).all(axis=-1))


def _fanned(polygons: np.ndarray, apex: np.ndarray | None = None) -> np.ndarray:
    size = polygons.shape[1]
    first = polygons.argmin(axis=1) if apex is None else apex
    turned = np.take_along_axis(polygons, (first[:, None] + np.arange(size)) % size, axis=1)
    return turned[:, [(0, i, i + 1) for i in range(1, size - 1)]]


def _solids(kind: str, cells: np.ndarray, points: np.ndarray) -> Pieces:
    skin = np.concatenate([_fanned(cells[:, face]) for face in FACES[kind]], axis=1)
    cones = np.concatenate(
        [np.broadcast_to(cells.min(axis=1)[:, None, None], (*skin.shape[:2], 1)), skin], axis=2
    )
    used, volumes = uncollapsed(cones), np.zeros(cones.shape[:2])
    if points.shape[1] == 3:
        volumes[used] = determinants(points, cones[used])
    total = volumes.sum(axis=1, keepdims=True)
    # Where a warped cell cannot see all its faces from that vertex, its centre serves.
    centred = np.flatnonzero((used & (volumes * total < 1e-6 * total**2)).any(axis=1))
    cones[centred, :, 0] = ~np.arange(len(centred))[:, None]
    used[centred] = uncollapsed(skin[centred])
    used[~used.any(axis=1), 0] = True
    return Pieces(cones[used], np.nonzero(used)[0], centred)


def _clipped(polygons: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Fans, or a quadrilateral's shorter diagonal. Where those fail, ears are cut off in turn."""
    points = np.pad(points[:, :3], ((0, 0), (0, 3 - min(points.shape[1], 3))))
    apex = polygons.argmin(axis=1)
    if polygons.shape[1] == 4:
        first, second = np.sum((points[polygons[:, :2]] - points[polygons[:, 2:]]) ** 2, axis=2).T
        apex = np.where(abs(first - second) > 1e-6 * first, second < first, apex)
    triangles = _fanned(polygons, apex)
    areas = _areas(*np.moveaxis(points[triangles], 2, 0))
    normals = areas.sum(axis=1, keepdims=True)
    least = 1e-9 * np.sum(normals**2, axis=2)
    bent = np.flatnonzero(
        (uncollapsed(triangles) & (np.sum(areas * normals, axis=2) <= least)).any(axis=1)
    )
    left, normals, least, rows = polygons[bent], normals[bent], least[bent], np.arange(len(bent))
    for cut in range(polygons.shape[1] - 2 if len(bent) else 0):
        ears = np.stack([np.roll(left, shift, axis=1) for shift in (1, 0, -1)], axis=2)
        a, b, c = np.moveaxis(points[ears], 2, 0)
        sizes = np.sum(_areas(a, b, c) * normals, axis=2)
        shapes = sizes / (np.sum((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2, axis=2) + 1e-300)
        spoilt = sizes <= least
        for other in left.T[:, :, None]:
            sides = [
                np.sum(_areas(p, q, points[other]) * normals, axis=2)
                for p, q in ((a, b), (b, c), (c, a))
            ]
            spoilt |= (np.min(sides, axis=0) > -least) & (ears != other[:, :, None]).all(axis=2)
        best = np.where(uncollapsed(ears), np.where(spoilt, -np.inf, shapes), np.inf).argmax(axis=1)
        triangles[bent, cut] = ears[rows, best]
        left = left[np.arange(left.shape[1]) != best[:, None]].reshape(len(bent), -1)
    return triangles


def _areas(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.cross(b - a, c - a)
