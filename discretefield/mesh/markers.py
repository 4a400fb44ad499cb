"""The groups in a meshio mesh, wherever its format keeps them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .convert import Block, Marked

# Integer cell data under these names number the groups. Zero means "in none".
_TAGS = (
    *("gmsh:physical", "medit:ref", "nastran:ref", "netgen:index", "su2:tag", "tetgen:ref"),
    *("avsucd:material", "ugrid:ref", "cell_tags", "CellEntityIds"),
)


def marked_groups(
    data: Any,
    names: Mapping[tuple[int, int], str] | None = None,
    entities: Mapping[tuple[int, int], Sequence[int]] | None = None,
) -> list[Marked]:
    """Every group of a meshio mesh.

    `names` maps (dimension, number) to a name, and `entities` maps a Gmsh entity to its numbers.
    A file's header has them in full, where meshio keeps one of each.
    """
    if names is None:
        pairs = {name: np.ravel(value) for name, value in data.field_data.items()}
        names = {(v[1], v[0]): name for name, v in pairs.items() if len(v) == 2}
    marked = [] if entities else list(_sets(data))
    for key in _TAGS:
        tags = data.cell_data.get("gmsh:geometrical" if entities and key == _TAGS[0] else key, ())
        for cells, labels in zip(data.cells, tags, strict=False):
            for tag, rows in _by_label(labels):
                block = Block(cells.type, cells.data[rows])
                numbers = entities.get((cells.dim, tag), ()) if entities else [tag]
                for number in filter(None, numbers):
                    marked += _families(
                        data, "cell_tags", names.get((cells.dim, number)), number, block
                    )
    if hasattr(data, "point_tags"):
        for tag, rows in _by_label(data.point_data.get("point_tags", ())):
            marked += _families(data, "point_tags", None, tag, Block("vertex", rows[:, None]))
    return marked


def _families(data: Any, kind: str, name: str | None, number: int, block: Block) -> list[Marked]:
    """A MED number stands for a family, which belongs to any number of named groups."""
    if hasattr(data, kind):
        return [Marked(group, None, block) for group in getattr(data, kind).get(number, ())]
    return [Marked(name, number, block)]


def _by_label(labels: Any) -> Iterator[tuple[int, np.ndarray]]:
    labels = np.ravel(labels).astype(np.int64)
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts[1:]), strict=False)


def _sets(data: Any) -> Iterator[Marked]:
    for name, parts in data.cell_sets.items():
        if not name.startswith("gmsh:"):
            for cells, rows in zip(data.cells, parts, strict=False):
                if rows is not None and len(rows):
                    members = cells.data[np.asarray(rows, dtype=np.intp)]
                    yield Marked(name, None, Block(cells.type, members))
    for name, vertices in data.point_sets.items():
        if len(vertices):
            yield Marked(name, None, Block("vertex", np.reshape(vertices, (-1, 1))))
