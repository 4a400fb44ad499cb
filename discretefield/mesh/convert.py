"""From the blocks of cells that a file holds to one simplicial mesh."""

from __future__ import annotations

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..errors import MeshError
from ..topology.rows import distinct_simplices
from ..topology.simplicial import holders
from .checks import checked_points, checked_table
from .mesh import Mesh

_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "tetra": 4}


class Block(NamedTuple):
    """Cells of one kind, under meshio's name for it."""

    kind: str
    nodes: np.ndarray


class Marked(NamedTuple):
    """Cells that a file puts in a group. Several of these may make up one group."""

    name: str | None
    number: int | None
    block: Block


def build_mesh(
    points: Any, blocks: list[Block], marked: list[Marked], ambient_dim: int | None
) -> Mesh:
    """The mesh of the cells of highest dimension, with the marked cells as its groups."""
    if not blocks:
        raise MeshError("There are no cells: a mesh needs lines, triangles or tetrahedra.")
    points = checked_points(points)
    tables = [_simplices(block, len(points)) for block in blocks]
    if any(a.shape != b.nodes.shape for a, b in zip(tables, blocks, strict=True)):
        warnings.warn("Only the corners of the higher-order cells are kept.", stacklevel=4)
    size = max(table.shape[1] for table in tables)
    cells = np.concatenate([table for table in tables if table.shape[1] == size])
    # Gmsh 2 repeats a cell once for each of its groups.
    cells = cells[distinct_simplices(cells)]
    stray = sum(int((holders(cells, t) < 0).sum()) for t in tables if 1 < t.shape[1] < size)
    if stray:
        warnings.warn(
            f"{stray} cells of lower dimension are no faces of the mesh, and are left out.",
            stacklevel=4,
        )
    groups, numbers = _named(marked, cells, len(points))
    mesh = Mesh(_coordinates(points, cells, ambient_dim), cells, groups)
    mesh.groups._numbers = numbers
    return mesh


def _simplices(block: Block, vertices: int) -> np.ndarray:
    family = re.sub(r"\d+$", "", block.kind)
    if family not in _CORNERS:
        raise MeshError(
            f"There are cells of the kind {block.kind!r}, and only lines, triangles and tetrahedra "
            "are read. Mesh with simplices, or split these cells."
        )
    return checked_table(block.nodes, vertices, family)[:, : _CORNERS[family]]


def _coordinates(points: np.ndarray, cells: np.ndarray, wanted: int | None) -> np.ndarray:
    """The points without the trailing coordinates that are zero to round-off."""
    used = np.zeros(len(points), dtype=bool)
    used[cells] = True
    reach = np.abs(points[used]).max(axis=0)
    if not np.isfinite(reach).all():
        return points
    needed = max([cells.shape[1] - 1, *(np.flatnonzero(reach > 1e-14 * reach.max()) + 1)])
    if wanted is None:
        return points[:, :needed]
    if wanted < needed:
        raise MeshError(f"ambient_dim is {wanted}, but the mesh needs {needed} coordinates.")
    return np.pad(points, ((0, 0), (0, wanted)))[:, :wanted]


def _named(
    marked: list[Marked], cells: np.ndarray, vertices: int
) -> tuple[dict[str, np.ndarray], dict[str, list[str]]]:
    """The members of each group by name, and the names that each number stands for.

    Where dimensions share a name, the highest keeps it and the others get a suffix, as `wall_1d`.
    """
    parts: dict[tuple[str, int], list[np.ndarray]] = {}
    tags: dict[tuple[str, int], set[int]] = {}
    for name, number, block in marked:
        table = _simplices(block, vertices)
        key = (name or str(number), table.shape[1] - 1)
        parts.setdefault(key, []).append(table)
        tags.setdefault(key, set()).update([] if number is None else [number])
    groups: dict[str, np.ndarray] = {}
    numbers: dict[str, list[str]] = {}
    taken = {name for name, _ in parts}
    for base, dim in sorted(parts, key=lambda key: -key[1]):
        table = np.concatenate(parts[base, dim])
        if dim < cells.shape[1] - 1:
            held = holders(cells, table) >= 0
            if not held.any():
                warnings.warn(f"The group {base!r} is off the mesh, and is left out.", stacklevel=5)
                continue
            table = table[held]
        name = base
        while name in groups or (name != base and name in taken):
            name += f"_{dim}d"
        groups[name] = table
        for number in tags[base, dim]:
            numbers.setdefault(str(number), []).append(name)
    return groups, numbers
