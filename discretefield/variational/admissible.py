"""The states that meet all supports and ties, and the variations that keep them so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .action import Bundle
from .periodic import Tie, leaders
from .restraint import Restraint
from .supports import Support


class Basis(NamedTuple):
    """Orthonormal coordinates for admissible variations: `dim` slots a vertex, some unused."""

    free: np.ndarray  # the slots in use, shape (vertices, dim)
    matrix: sp.bsr_array | None  # components by slots; None where these are the same

    def reduce(self, vectors: np.ndarray) -> np.ndarray:
        return vectors if self.matrix is None else self.matrix.T @ vectors

    def expand(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates if self.matrix is None else self.matrix @ coordinates


class Admissible:
    """The restraints of all fields.

    Attributes
    ----------
    touched : ndarray
        A mask of the vertices that have a support or a tie.
    leader : ndarray
        For each vertex, the lowest that any field ties to it.
    """

    def __init__(self, bundle: Bundle, supports: Sequence[Support], ties: Sequence[Tie]) -> None:
        self.supports, self.fibre, count = supports, bundle.fibre, len(bundle.mesh.points)
        self.world = bundle.mesh._world
        self.leader, self.restraints = leaders(ties, count), []
        self.touched = np.zeros(count, dtype=bool)
        for field in self.fibre:
            own = [support for support in supports if support.field.name == field.name]
            restraint = Restraint(
                field, own, [t for t in ties if t.field.name == field.name], count
            )
            self.restraints.append(restraint)
            self.touched[restraint.vertices] = True
            self.touched |= restraint.sharers > 1
        self.world.exchanged(self.touched)

    def impose(self, q: np.ndarray, goal: np.ndarray | None = None) -> np.ndarray:
        """The state with its prescribed values, or with those of `goal` in their place."""
        columns = [(r, r.field.stored) for r in self.restraints]
        parts = [r.impose(q[:, c], None if goal is None else goal[:, c]) for r, c in columns]
        return self.world.exchanged(np.hstack(parts))

    def gap(self, q: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """The tangent vector that brings the restrained values of a state to those of `goal`."""
        gap, at = np.zeros((len(q), self.fibre.width)), self.touched
        imposed = self.impose(q, goal)
        if at.any():
            gap[at] = self.fibre.log(q[at], imposed[at])
        return gap

    def free(self, vectors: np.ndarray, sizes: bool = False) -> np.ndarray:
        """The orthogonal projection onto admissible variations; with `sizes`, a bound on it."""
        parts = [r.free(vectors[:, r.field.tangent], sizes) for r in self.restraints]
        return self.world.exchanged(np.hstack(parts))

    def taken(self, residual: np.ndarray, vertices: np.ndarray | None = None) -> np.ndarray:
        """The part of the EL form that restraints take, or that those on given vertices take.

        If supports were declared on just these vertices, others that touch them do not count.
        """
        taken = residual - self.free(residual)
        if vertices is None:
            return taken
        own = [
            [i for i, s in enumerate(r.supports) if np.array_equal(s.vertices, vertices)]
            for r in self.restraints
        ]
        if any(own):
            pairs = zip(self.restraints, own, strict=True)
            return np.hstack([r.exerted(residual[:, r.field.tangent], i) for r, i in pairs])
        return taken * np.isin(np.arange(len(taken)), vertices)[:, None]

    def basis(self, q: np.ndarray) -> Basis:
        count, fibre = len(q), self.fibre
        if not self.world.any([not restraint.aligned for restraint in self.restraints]):
            return Basis(self.free(np.ones((count, fibre.width))) > 0, None)
        free, parts = np.zeros((count, fibre.dim), dtype=bool), []
        shape, starts = (count * fibre.width, count * fibre.dim), np.arange(count + 1)
        for restraint in self.restraints:
            field, blocks = restraint.field, np.zeros((count, fibre.width, fibre.dim))
            frames = restraint.frames(q) / np.sqrt(restraint.sharers)[:, None, None]
            self.world.exchanged(frames)
            blocks[:, field.tangent, field.reduced] = frames
            free[restraint.leader, field.reduced] = frames.any(axis=1)
            parts.append(sp.bsr_array((blocks, restraint.leader, starts), shape=shape))
        return Basis(free, sum(parts[1:], parts[0]))
