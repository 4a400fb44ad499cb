"""What the arrays of a mesh must satisfy."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import DiscreteFieldError, MeshError, numbers
from ..topology.rows import unique_rows
from .geometry import measure
from .values import first_not_finite, real_array

MAX_CELLS = 100_000_000


def check_size(cells: int) -> None:
    """Refuse a mesh that is too large for 32-bit indices and one machine."""
    if cells > MAX_CELLS:
        raise MeshError(f"The mesh has {cells:,} cells, and the limit is {MAX_CELLS:,}.")


def checked_points(points: Any) -> np.ndarray:
    """Coordinates as an array of shape (vertices, ambient dimension)."""
    try:
        array = real_array(points, "the points")
    except DiscreteFieldError as error:
        raise MeshError(str(error)) from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.size == 0:
        raise MeshError(f"The points have shape {array.shape}, not (vertices, coordinates).")
    return array


def checked_table(table: Any, vertices: int, what: str) -> np.ndarray:
    """Simplices as an array of valid vertex indices. `what` names one row."""
    try:
        array = np.asarray(table)
    except ValueError:
        raise MeshError(f"Every {what} must have the same number of vertices.") from None
    if array.ndim != 2:
        raise MeshError(f"Expected one row of vertices a {what}, and got shape {array.shape}.")
    check_size(len(array))
    whole = array.dtype.kind == "f" and np.array_equal(array, np.round(array))
    if array.dtype.kind not in "iu" and not whole:
        raise MeshError(f"The vertex indices of a {what} must be integers, not {array.dtype}.")
    if array.size and (array.min() < 0 or array.max() >= vertices):
        row, corner = np.argwhere((array < 0) | (array >= vertices))[0]
        hint = " Are they counted from 1?" if (array.min(), array.max()) == (1, vertices) else ""
        raise MeshError(
            f"The vertex index {array[row, corner]} in {what} {row} is out of range: there is no "
            f"such node, and indices run from 0 to {vertices - 1}.{hint}"
        )
    return array.astype(np.intp)


def checked_volumes(points: np.ndarray, cells: np.ndarray, distinct: bool = False) -> np.ndarray:
    """The volumes of cells that are finite, distinct and not flat."""
    if len(cells) == 0 or cells.shape[1] < 2:
        raise MeshError("The mesh has no cells: it needs lines, triangles or tetrahedra.")
    if cells.shape[1] - 1 > points.shape[1]:
        raise MeshError(
            f"Cells with {cells.shape[1]} vertices are no simplices in {points.shape[1]} "
            "dimensions. Split quadrilaterals into triangles, and see that both arrays have one "
            "row an item, not one column."
        )
    if not np.isfinite(points).all() and (row := first_not_finite(points[cells])) is not None:
        vertex = cells[row][first_not_finite(points[cells[row]])]
        raise MeshError(
            f"Vertex {vertex} has a NaN or infinite coordinate: {numbers(points[vertex])}."
        )
    volumes, flat = measure(points, cells)
    if flat.any():
        cell = int(np.argmax(flat))
        raise MeshError(
            f"Cell {cell} is degenerate: its vertices {cells[cell].tolist()}, at "
            f"{', '.join(map(numbers, points[cells[cell]]))}, enclose no volume. Remesh, or remove "
            f"the degenerate cells ({flat.sum()} in all)."
        )
    if distinct:
        return volumes
    # Equal sums of scrambled vertex numbers are all but sure to be equal cells.
    scrambled = np.random.default_rng(0).integers(2**60, size=len(points))
    if not np.diff(np.sort(sum(scrambled.take(corner) for corner in cells.T))).all():
        first, inverse = unique_rows(np.sort(cells, axis=1))
        if len(first) == len(cells):
            return volumes
        cell = int(np.argmax(first[inverse] != np.arange(len(cells))))
        raise MeshError(
            f"Cell {cell} repeats cell {first[inverse[cell]]}, with the vertices "
            f"{cells[cell].tolist()}. Remove the duplicates."
        )
    return volumes
