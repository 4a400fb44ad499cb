"""Reading files through meshio, which is kept from hanging, exiting and misreading."""

from __future__ import annotations

import io
import mmap
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from meshio._helpers import extension_to_filetypes, reader_map

from ..errors import MeshError
from .convert import Marked
from .gmsh_header import read_header
from .markers import marked_groups

MAX_BYTES = 8 * 2**30

# By format: a pattern, how often it may occur, and why meshio would hang or misread otherwise.
_DATA_LINE = rb"(?m)^[ \t]*\d"
_GUARDS = {
    "ply": [(rb"end_header", range(1, 99), "it is truncated inside its header")],
    "off": [(_DATA_LINE, range(1, 99), "it is truncated inside its header")],
    "tetgen": [(_DATA_LINE, range(1, 99), "it is empty")],
    "vtu": [(rb"<Piece\b", range(2), "it has several pieces; merge them")],
    "abaqus": [(rb"(?im)^\*instance\b", range(2), "it has several part instances; merge them")],
    "obj": [(rb"(?m)^l\s", range(1), "its polylines are not read; export the lines as VTU")],
}


def read_file(path: Path) -> tuple[Any, list[Marked]]:
    """A file's meshio mesh and its groups."""
    try:
        kind = _format(path)
        for file in (
            [path.with_suffix(s) for s in (".node", ".ele")] if kind == "tetgen" else [path]
        ):
            _guard(file, kind)
        # The readers themselves, since meshio.read ends the program when one fails.
        with _quiet():
            data = reader_map[kind](str(path))
            header = read_header(path) if kind == "gmsh" else ()
            _check_faces(path, kind, data)
            return data, marked_groups(data, *header)
    except MeshError:
        raise
    except FileNotFoundError as error:
        raise MeshError(f"A file that it needs is missing: {error.filename or error}") from error
    except PermissionError as error:
        raise MeshError("There is no permission to read the file.") from error
    except (Exception, SystemExit) as error:
        detail = f"{type(error).__name__}: {error}".rstrip(": .")
        raise MeshError(
            f"The file cannot be read: it is truncated, damaged or of another format ({detail}). "
            "Export it again, for instance as Gmsh 4.1 with a physical group on every part."
        ) from error


def _format(path: Path) -> str:
    if not path.is_file():
        raise MeshError("It is not a file." if path.exists() else "There is no such file.")
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise MeshError(f"The file has {size:,} bytes, and the limit is {MAX_BYTES:,}.")
    with path.open("rb") as file:
        head = file.read(4096).strip()
    if not head:
        raise MeshError("The file is empty.")
    if head.startswith(b"version https://git-lfs"):
        raise MeshError("The file is a Git LFS pointer, not the mesh. Run `git lfs pull`.")
    if path.suffix.lower() == ".msh":
        if head.startswith(b"("):
            raise MeshError("This is a Fluent mesh, which is not read. Export it as Gmsh or VTU.")
        return "gmsh"
    for suffix in ("".join(path.suffixes[-2:]), path.suffix):
        for kind in extension_to_filetypes.get(suffix.lower(), ()):
            if kind in reader_map:
                return str(kind)
    raise MeshError(
        f"The extension {path.suffix!r} is of no known mesh format. Use .msh, .vtu, .vtk, .xdmf, "
        ".inp, .mesh, .stl, .obj or another that meshio reads."
    )


def _guard(path: Path, kind: str) -> None:
    for pattern, allowed, cause in _GUARDS.get(kind, ()):
        count = 0
        if path.stat().st_size:
            with (
                path.open("rb") as file,
                mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text,
            ):
                count = sum(1 for _ in zip(range(2), re.finditer(pattern, text), strict=False))
        if count not in allowed:
            raise MeshError(f"{path.name} cannot be read: {cause}.")


def _check_faces(path: Path, kind: str, data: Any) -> None:
    """meshio returns the faces that it finds in a PLY file, however many the header promises."""
    if kind == "ply":
        with path.open("rb") as file:
            promised = re.search(rb"element face (\d+)", file.read(1 << 16))
        found = sum(len(cells) for cells in data.cells)
        if promised and found < int(promised[1]):
            raise MeshError(f"The file is truncated: it has {found} of {int(promised[1])} faces.")


@contextmanager
def _quiet() -> Iterator[None]:
    """meshio prints and warns as it reads; what matters of that becomes an error instead."""
    with (
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield
