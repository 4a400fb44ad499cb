"""Free motions: the rigid motions that neither the energy nor a support resists."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..errors import numbers
from ..variational.action import Action, Survey
from ..variational.invariance import invariant
from ..variational.motions import Motions
from ..variational.supports import Admissible

_RANK = 1e-9  # a singular value below this share of the largest counts as zero


class Piece(NamedTuple):
    """A connected part of the mesh, with the combinations of motions in which it is free."""

    vertices: np.ndarray
    combinations: np.ndarray


class Frame(NamedTuple):
    """The free motions at one state, orthonormal in the weights of the vertices."""

    vectors: sp.csr_array  # unknowns by motions
    covectors: sp.csr_array
    pins: np.ndarray  # unknowns that, if held, would stop them all

    def relieved(self, residual: np.ndarray) -> np.ndarray:
        """A residual less its net force, spread by weight."""
        return residual - (self.covectors @ (residual.ravel() @ self.vectors)).reshape(
            residual.shape
        )

    def centred(self, step: np.ndarray) -> np.ndarray:
        """A step less its mean free motion."""
        return step - (self.vectors @ (step.ravel() @ self.covectors)).reshape(step.shape)


class Gauge:
    """Finds the free motions of each piece of the mesh, so that a solver can hold them."""

    def __init__(
        self, action: Action, admissible: Admissible, motions: Motions, q: np.ndarray
    ) -> None:
        self._action, self._motions, self._admissible = action, motions, admissible
        self._count, labels = connected_components(action.bundle.pattern.graph, directed=False)
        order = np.argsort(labels, kind="stable")
        self.pieces = []
        for vertices in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            combinations = self._free(q, vertices)
            if combinations.shape[1]:
                self.pieces.append(Piece(vertices, motions.tidy(combinations)))

    def names(self) -> tuple[str, ...]:
        """The free motions in words."""
        return tuple(
            self._motions.describe(combination) + self._where(piece)
            for piece in self.pieces
            for combination in piece.combinations.T
        )

    def imbalance(self, q: np.ndarray, survey: Survey) -> str | None:
        """Say which free motions the loads drive, if any."""
        for piece in self.pieces:
            vectors = self._at(q, piece.vertices, piece.combinations)
            force = -survey.residual[piece.vertices].ravel() @ vectors
            slack = (1e-11 * survey.scale + survey.noise)[piece.vertices].ravel() @ abs(vectors)
            driven = [
                f"{self._motions.describe(piece.combinations[:, j])}: {force[j]:.6g}"
                for j in np.flatnonzero(abs(force) > slack)
            ]
            if driven:
                return (
                    f"Nothing holds the body{self._where(piece)}, and its loads do not balance. "
                    f"The net force on each free motion that they drive is: {'; '.join(driven)}. "
                    "Hold it with fix, or balance the loads."
                )
        return None

    def frame(self, q: np.ndarray) -> Frame:
        width = self._action.fibre.width
        rows, columns, pins = [np.zeros(0, dtype=int)], [np.zeros((0, 0))], [np.zeros(0, dtype=int)]
        roots = [np.zeros(0)]
        for piece in self.pieces:
            unknowns = (piece.vertices[:, None] * width + np.arange(width)).ravel()
            masses = self._action.bundle.masses[piece.vertices]
            root = np.outer(np.sqrt(masses), 1 / self._motions.units()).ravel()
            vectors = self._at(q, piece.vertices, piece.combinations)
            vectors[self._admissible.held[piece.vertices].ravel()] = 0
            basis = _range(vectors * root[:, None])
            if basis.shape[1]:
                pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1]
                pins.append(unknowns[pivots[: basis.shape[1]]])
                rows.append(unknowns)
                columns.append(basis)
                roots.append(root)
        places, root = np.concatenate(rows), np.concatenate(roots)
        blocks = sp.csr_array(sp.block_diag(columns))

        def spread(scales: np.ndarray) -> sp.csr_array:
            entries = scales, (places, np.arange(len(places)))
            return sp.csr_array(entries, shape=(len(q) * width, len(places))) @ blocks

        return Frame(spread(1 / root), spread(root), np.concatenate(pins))

    def _free(self, q: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        held = self._admissible.held
        supported = vertices[held[vertices].any(axis=1)]
        some = np.concatenate([supported, vertices[:: len(vertices) // 500 + 1]])
        vectors = self._at(q, some, None) / np.tile(self._motions.units(), len(some))[:, None]
        stopped = np.flatnonzero(held[supported].ravel())
        # Most bodies are held against every candidate, and need no search.
        if len(stopped) and _range(vectors[stopped]).shape[1] == _range(vectors).shape[1]:
            return np.zeros((vectors.shape[1], 0))
        within = np.zeros(len(q), dtype=bool)
        within[vertices] = True
        basis = invariant(self._action.terms, self._motions, q, within, loads_allowed=True)
        if basis.size == 0:
            return basis
        basis = self._motions.tidy(basis)
        moved = vectors @ basis
        sizes = np.abs(moved).max(axis=0)
        sizes[sizes == 0] = 1
        padded = np.vstack([moved[stopped] / sizes, np.zeros((len(sizes),) * 2)])
        _, values, directions = np.linalg.svd(padded, full_matrices=False)
        return (basis / sizes) @ directions[values < _RANK].T

    def _at(
        self, q: np.ndarray, vertices: np.ndarray, combinations: np.ndarray | None
    ) -> np.ndarray:
        vectors = self._motions.at(q[vertices], self._action.mesh.points[vertices], combinations)
        return vectors.reshape(-1, vectors.shape[2])

    def _where(self, piece: Piece) -> str:
        if self._count == 1:
            return ""
        vertex = piece.vertices[0]
        return f" (the piece with vertex {vertex}, at {numbers(self._action.mesh.points[vertex])})"


def _range(vectors: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the span of some columns, whatever their sizes."""
    sizes = np.abs(vectors).max(axis=0)
    if not sizes.any():
        return vectors[:, :0]
    basis, values, _ = np.linalg.svd(vectors[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    return basis[:, values > _RANK * values[0]]
