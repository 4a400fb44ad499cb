"""The options that say how to read a mesh."""

from __future__ import annotations

import argparse

from ..mesh.mesh import Mesh
from ..mesh.read import read_mesh


def add_source(parser: argparse.ArgumentParser, what: str = "a mesh file") -> None:
    parser.add_argument("mesh", metavar="MESH", help=what)
    parser.add_argument("--format", help="the file's format, where its content does not tell")
    parser.add_argument("--merge", action="store_true", help="join nodes that coincide")


def source(options: argparse.Namespace) -> Mesh:
    return read_mesh(options.mesh, format=options.format, merge=options.merge)
