"""Print a mesh's counts, groups and topology."""

from __future__ import annotations

import argparse

from ..errors import numbers
from ..mesh.read import read_mesh
from ..problem.terminal import table

_CELLS = ("vertices", "edges", "triangles", "tetrahedra")
_MEASURES = ("", "length", "area", "volume")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="MESH", help="a mesh file")


def run(options: argparse.Namespace) -> None:
    mesh = read_mesh(options.mesh)
    facts = {
        "dimension": f"{mesh.dim}, in R^{mesh.points.shape[1]}",
        **{_CELLS[k]: mesh.complex.count(k) for k in range(mesh.dim + 1)},
        "boundary facets": len(mesh.boundary()),
        _MEASURES[mesh.dim]: f"{mesh.volumes.sum():.9g}",
        "extent": f"{numbers(mesh.points.min(axis=0))} to {numbers(mesh.points.max(axis=0))}",
        "Betti numbers": ", ".join(map(str, mesh.complex.betti())),
        "orientable": "yes" if mesh.orientable else "no (one-sided, or branching)",
    }
    for name, value in facts.items():
        print(f"{name:17}{value}")
    number = {name: tag for tag, names in mesh.groups._numbers.items() for name in names}
    rows = [[name, number.get(name, ""), g.dim, len(g)] for name, g in mesh.groups.items()]
    print("\n" + (table(["group", "number", "dimension", "cells"], rows) if rows else "no groups"))
