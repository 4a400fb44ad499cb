"""Meshes from files, from meshio and from pyvista."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MeshError
from .convert import Block, Marked, build_mesh
from .markers import marked_groups
from .mesh import Mesh


def read_mesh(source: Any, *, ambient_dim: int | None = None) -> Mesh:
    """Load a mesh of lines, triangles or tetrahedra, with its groups.

    The cells of the highest dimension make the mesh; lower ones serve its groups. Points that no
    cell uses are dropped.

    Parameters
    ----------
    source : path, meshio.Mesh or pyvista data set
    ambient_dim : int, optional
        The number of coordinates to keep. By default, trailing coordinates that are zero
        everywhere are dropped, so that a mesh in the plane z = 0 is planar.

    Raises
    ------
    MeshError
        With the file, the cause and the place.

    Examples
    --------
    >>> import meshio
    >>> points = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    >>> read_mesh(meshio.Mesh(points, [("triangle", [[0, 1, 2]])])).points.shape
    (3, 2)
    """
    import meshio

    if isinstance(source, meshio.Mesh):
        return _from_meshio(source, marked_groups(source), ambient_dim)
    if hasattr(source, "cast_to_unstructured_grid"):
        return read_mesh(_from_pyvista(source), ambient_dim=ambient_dim)
    if not isinstance(source, str | os.PathLike):
        raise MeshError(
            f"read_mesh takes a path, a meshio.Mesh or a pyvista data set, not "
            f"{type(source).__name__}. For arrays, use Mesh(points, cells)."
        )
    from .files import read_file

    try:
        return _from_meshio(*read_file(Path(source).expanduser()), ambient_dim)
    except MeshError as error:
        raise MeshError(f"{os.fspath(source)}: {error}") from error.__cause__


def _from_meshio(data: Any, groups: list[Marked], ambient_dim: int | None) -> Mesh:
    blocks = [Block(cells.type, np.asarray(cells.data)) for cells in data.cells if len(cells)]
    return build_mesh(data.points, blocks, groups, ambient_dim)


def _from_pyvista(data: Any) -> Any:
    import pyvista

    try:
        return pyvista.to_meshio(data.cast_to_unstructured_grid())
    except Exception as error:
        raise MeshError(f"The pyvista data set cannot be converted: {error}") from error
