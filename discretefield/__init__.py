"""Variational field theories on meshes: a Lagrangian in, solutions and Noether currents out."""

from . import models
from .compiler.algebra import det, hat, inv, vee, where
from .compiler.calculus import angular_gradient, angular_velocity, curl, div, dt, grad
from .errors import ConvergenceError, DensityError, DiscreteFieldError, MeshError
from .manifolds.base import Manifold
from .manifolds.euclidean import Euclidean
from .manifolds.so3 import SO3
from .manifolds.sphere import Sphere
from .mesh.generators import box, icosphere, interval, rectangle
from .mesh.groups import Group
from .mesh.mesh import Mesh
from .mesh.read import read_mesh
from .problem.balance import Balance
from .problem.problem import Problem
from .problem.solution import Solution
from .problem.trajectory import Trajectory
from .variational.parameters import per_cell, per_vertex
from .variational.quadrature import Quadrature
from .variational.symmetry import Symmetry

__version__ = "0.1.0"

__all__ = [
    "SO3",
    "Balance",
    "ConvergenceError",
    "DensityError",
    "DiscreteFieldError",
    "Euclidean",
    "Group",
    "Manifold",
    "Mesh",
    "MeshError",
    "Problem",
    "Quadrature",
    "Solution",
    "Sphere",
    "Symmetry",
    "Trajectory",
    "angular_gradient",
    "angular_velocity",
    "box",
    "curl",
    "det",
    "div",
    "dt",
    "grad",
    "hat",
    "icosphere",
    "interval",
    "inv",
    "models",
    "per_cell",
    "per_vertex",
    "read_mesh",
    "rectangle",
    "vee",
    "where",
]
