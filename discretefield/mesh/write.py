"""Writing values on a mesh for ParaView and meshio."""

from __future__ import annotations

import re
from collections.abc import Mapping
from xml.sax.saxutils import escape

import numpy as np

from ..errors import DiscreteFieldError
from .atomic import PathLike, replacing
from .mesh import Mesh

RESULT_SUFFIXES = (".vtu", ".xdmf", ".xmf")
CELL_TYPES = {0: "vertex", 1: "line", 2: "triangle", 3: "tetra"}


def in_space(vectors: np.ndarray) -> np.ndarray:
    """Points or vectors padded with zeros to three coordinates."""
    if vectors.shape[1] > 3:
        raise DiscreteFieldError(
            f"Files and pictures hold three coordinates at most, and this has {vectors.shape[1]}."
        )
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def write_values(
    path: PathLike,
    mesh: Mesh,
    on_vertices: Mapping[str, np.ndarray],
    on_cells: Mapping[str, np.ndarray],
) -> None:
    """Write a VTU file, or an XDMF file with its HDF5 file beside it."""
    import meshio

    with replacing(path, RESULT_SUFFIXES) as draft:
        vtu = draft.suffix.lower() == ".vtu"
        if not vtu and ":" in draft.name:
            raise DiscreteFieldError(f"Cannot write {path}: XDMF allows no colon in a file's name.")
        data = meshio.Mesh(
            in_space(mesh.points),
            [(CELL_TYPES[mesh.dim], mesh.cells)],
            {_name(name, vtu): components(array) for name, array in on_vertices.items()},
            {_name(name, vtu): [components(array)] for name, array in on_cells.items()},
        )
        (meshio.vtu if vtu else meshio.xdmf).write(draft, data)


def components(array: np.ndarray) -> np.ndarray:
    """ParaView's vectors have three components, and its tensors nine."""
    if array.shape[1:] == (2,):
        return in_space(array)
    if array.shape[1:] == (2, 2):
        array = np.pad(array, ((0, 0), (0, 1), (0, 1)))
    return array.reshape(len(array), -1) if array.ndim > 2 else array


def _name(name: str, vtu: bool) -> str:
    if not isinstance(name, str) or not name or re.search(r"[\x00-\x1f]", name):
        raise DiscreteFieldError(f"The name {name!r} cannot stand in XML. Use printable text.")
    if not vtu:
        return name
    # meshio puts names into VTU as they are, in the locale's encoding.
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
