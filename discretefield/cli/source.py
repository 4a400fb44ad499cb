"""The options that say how to read a mesh."""

from __future__ import annotations

import argparse
import os
from importlib import import_module

from ..mesh.mesh import Mesh
from ..mesh.read import read_mesh


def add_source(parser: argparse.ArgumentParser, what: str = "a mesh file") -> None:
    parser.add_argument("mesh", metavar="MESH", help=what)
    parser.add_argument("--format", help="the file's format, where its content does not tell")
    parser.add_argument("--merge", action="store_true", help="join nodes that coincide")


def source(options: argparse.Namespace) -> Mesh:
    return read_mesh(options.mesh, format=options.format, merge=options.merge)


def launched_by_mpi() -> bool:
    names = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    return any(os.environ.get(name, "1") != "1" for name in names)


def first_rank() -> bool:
    names = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")
    return not launched_by_mpi() or next(filter(None, map(os.environ.get, names)), "0") == "0"


def shared_source(options: argparse.Namespace) -> Mesh:
    """Under mpiexec, this rank's part of the mesh."""
    if not launched_by_mpi():
        return source(options)
    import_module("..parallel", __package__)
    from mpi4py import MPI

    if options.slices:
        return read_mesh(options.mesh, merge=options.merge, comm=MPI.COMM_WORLD)
    return source(options).distribute(MPI.COMM_WORLD)
