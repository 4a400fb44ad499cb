"""Variational field theories on meshes: a Lagrangian in, solutions and Noether currents out."""

from . import models
from .compiler.algebra import det, inv, where
from .compiler.calculus import curl, div, grad
from .errors import ConvergenceError, DensityError, DiscreteFieldError, MeshError
from .manifolds.euclidean import Euclidean
from .mesh.generators import box, interval, rectangle
from .mesh.groups import Group
from .mesh.mesh import Mesh
from .mesh.read import read_mesh
from .problem.balance import Balance
from .problem.problem import Problem
from .problem.solution import Solution
from .variational.parameters import per_cell, per_vertex
from .variational.quadrature import Quadrature

__version__ = "0.1.0"

__all__ = [
    "Balance",
    "ConvergenceError",
    "DensityError",
    "DiscreteFieldError",
    "Euclidean",
    "Group",
    "Mesh",
    "MeshError",
    "Problem",
    "Quadrature",
    "Solution",
    "box",
    "curl",
    "det",
    "div",
    "grad",
    "interval",
    "inv",
    "models",
    "per_cell",
    "per_vertex",
    "read_mesh",
    "rectangle",
    "where",
]
