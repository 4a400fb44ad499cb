"""Results on a distributed mesh: gathered on the first rank, or written by each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from ..mesh.atomic import PathLike, check_target, replacing
from ..mesh.mesh import Mesh
from ..mesh.write import components, write_values
from ..viz.result import Result
from .parts import Part


def gather(result: Result) -> Result | None:
    """The whole result on the first rank, and None on the others."""
    mesh = result.mesh
    assert isinstance(mesh, Part)
    whole, ways = mesh.gather(), {"vertex": mesh._world.gathered, "cell": mesh.by_cell}
    frames = [
        {name: ways[own.over](frame[name]) for name, own in result.quantities.items()}
        for frame in result.frames
    ]
    works: dict[str, tuple[np.ndarray, ...]] = {
        name: (mesh.by_cell(a), ways["vertex"](b)) for name, (a, b) in result.works.items()
    }
    radii = None if result.radii is None else mesh.by_cell(result.radii)
    return (
        None
        if whole is None
        else replace(result, mesh=whole, frames=frames, works=works, radii=radii, leader=None)
    )


def write_pieces(
    path: PathLike,
    mesh: Part,
    on_vertices: Mapping[str, np.ndarray],
    on_cells: Mapping[str, np.ndarray],
) -> None:
    """Each rank writes the cells that it owns into a folder, and then the first a .pvtu index."""
    world, owned = mesh._world, mesh.owned_cells
    with world.together():
        target = check_target(path, (".pvtu",))
        piece = Path(f"{target.stem}_pieces", f"{world.rank}.vtu")
        on_cells = {name: values[owned] * 1.0 for name, values in on_cells.items()}
        used = np.unique(mesh._ascending[owned])
        on_vertices = {name: values[used] * 1.0 for name, values in on_vertices.items()}
        if owned.any():
            (target.parent / piece.parent).mkdir(exist_ok=True)
            own = Mesh(mesh.points, mesh.cells[owned])
            write_values(target.parent / piece, own, on_vertices, on_cells)
        pieces = world.texts(piece.as_posix() if owned.any() else None)
        if not world.root:
            return
        root = xml.Element("VTKFile", type="PUnstructuredGrid", version="0.1")
        grid = xml.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
        parts = {
            "PPoints": {"Points": np.zeros((1, 3))},
            "PPointData": on_vertices,
            "PCellData": on_cells,
        }
        for tag, arrays in parts.items():
            parent = xml.SubElement(grid, tag)
            for name, values in arrays.items():
                width = str(components(np.zeros((1, *values.shape[1:]))).size)
                xml.SubElement(
                    parent, "PDataArray", type="Float64", Name=name, NumberOfComponents=width
                )
        for source in filter(None, pieces):
            xml.SubElement(grid, "Piece", Source=source)
        with replacing(target) as draft:
            xml.ElementTree(root).write(draft, "utf-8", xml_declaration=True)
