"""Abstract cellular complexes: cells known only through their incidence."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..errors import MeshError
from .axioms import checked_boundaries, corner_table
from .chains import Chain, Cochain
from .homology import betti_numbers, generators


class Complex:
    """An abstract cellular complex: cells of dimension 0 to `dim`, numbered within each dimension.

    A domain is a set of top cells, given by their indices or by a mask.

    Parameters
    ----------
    boundaries : sequence of matrices, dense or sparse
        For k = 1..n, the incidence numbers -1, 0 or 1, with (k-1)-cells by k-cells.

    Raises
    ------
    MeshError
        With the axiom that fails, and the cells that break it.

    Examples
    --------
    >>> edges = np.roll(np.eye(5), 1, axis=0) - np.eye(5)
    >>> Complex([edges]).betti(), Complex([edges, np.ones((5, 1))]).betti()
    ((1, 1), (1, 0, 0))
    """

    dim: int

    def __init__(self, boundaries: Sequence[Any]) -> None:
        self._boundaries = checked_boundaries(boundaries)
        self.dim = len(self._boundaries)

    @staticmethod
    def from_simplices(*tables: ArrayLike) -> Complex:
        """The simplicial complex whose incidence follows from orientations.

        Each table lists simplices of one dimension, with their vertices in a positive order. The
        widest gives the top cells. Faces that no table lists are oriented by ascending vertices.
        """
        from .simplicial import oriented_complex

        return oriented_complex(tables)

    def count(self, k: int) -> int:
        """The number of k-cells."""
        if not 0 <= k <= self.dim:
            return 0
        return int(self._boundaries[max(k - 1, 0)].shape[min(k, 1)])

    def _boundary(self, k: int) -> sp.csr_array:
        return self._boundaries[k - 1].copy()

    @cached_property
    def adherence(self) -> sp.csr_array:
        """Top cells by vertices: 1 where the vertex belongs to the cell."""
        return self.adherent(0, self.dim)

    def adherent(self, j: int, k: int) -> sp.csr_array:
        """k-cells by j-cells: 1 where incident cells lead from the one down to the other."""
        if not 0 <= j <= k <= self.dim:
            raise MeshError(f"Adherence needs 0 <= j <= k <= {self.dim}, and got {j} and {k}.")
        result = sp.eye_array(self.count(k), dtype=bool, format="csr")
        for level in range(k, j, -1):
            result = result @ self._boundary(level).T.astype(bool)
        return sp.csr_array(result.sorted_indices(), dtype=np.int32)

    @cached_property
    def corners(self) -> np.ndarray:
        """The vertices of each top cell, in the order that a Lagrangian sees, padded with -1.

        An edge goes from its initial vertex. A polygon goes round as it is oriented, from its
        lowest vertex. Other cells are in ascending order, and lattices have their own.
        """
        return corner_table(
            self.adherence, [self._boundary(k + 1) for k in range(min(self.dim, 3))]
        )

    def orientation(self, orderings: ArrayLike) -> Any:
        """±1 for each ordering of a simplex's vertices, from the incidence numbers alone."""
        from .simplicial import orientations

        table = np.asarray(orderings)
        return orientations(self, table.reshape(-1, table.shape[-1])).reshape(table.shape[:-1])[()]

    def chain(self, k: int, weights: Any) -> Chain:
        """A k-chain, from an integer or a truth value for each k-cell, or a dict by cell."""
        return Chain(self, k, weights)

    def cochain(self, k: int, values: Any) -> Cochain:
        """A discrete k-form, from a number for each k-cell, or a dict by cell."""
        return Cochain(self, k, values)

    def homology(self, k: int) -> list[Chain]:
        """Integer cycles whose classes are a basis of the k-th homology over the rationals."""
        return [Chain(self, k, cycle) for cycle in generators(self._all(k), k)]

    def cohomology(self, k: int) -> list[Cochain]:
        """Closed integer forms whose classes are a basis of the k-th cohomology."""
        dual = [matrix.T.tocsr() for matrix in reversed(self._all(k))]
        return [Cochain(self, k, form) for form in generators(dual, self.dim - k)]

    def _all(self, k: int = 0) -> list[sp.csr_array]:
        if not 0 <= k <= self.dim:
            raise MeshError(f"A complex of dimension {self.dim} has no cells of dimension {k}.")
        return [self._boundary(j) for j in range(1, self.dim + 1)]

    def boundary(self, k: int) -> sp.csr_array:
        """The boundary of k-chains: an integer sparse array, (k-1)-cells by k-cells."""
        if not 0 <= k <= self.dim + 1:
            raise MeshError(f"A complex of dimension {self.dim} has no chains of dimension {k}.")
        if k in (0, self.dim + 1):
            return sp.csr_array((self.count(k - 1), self.count(k)), dtype=np.int32)
        return self._boundary(k)

    def coboundary(self, k: int) -> sp.csr_array:
        """The differential of k-cochains: an integer sparse array, (k+1)-cells by k-cells."""
        return self.boundary(k + 1).T.tocsr()

    def betti(self) -> tuple[int, ...]:
        """The Betti numbers over the rationals: pieces, tunnels, cavities, and so on."""
        return self._betti

    def star(self, vertex: int) -> np.ndarray:
        """The indices of the top cells that hold a vertex."""
        if not 0 <= vertex < self.count(0):
            raise MeshError(f"There is no vertex {vertex}: they run from 0 to {self.count(0) - 1}.")
        start, stop = self._stars.indptr[vertex : vertex + 2]
        return self._stars.indices[start:stop].copy()

    def interior(self, domain: ArrayLike) -> np.ndarray:
        """The vertices whose whole star lies in a domain, those on the mesh's boundary too."""
        return np.flatnonzero(self._cells_inside(domain) == self.star_sizes)

    def frontier(self, domain: ArrayLike) -> np.ndarray:
        """The vertices that a domain shares with the cells outside it."""
        inside = self._cells_inside(domain)
        return np.flatnonzero((inside > 0) & (inside < self.star_sizes))

    def exterior(self, domain: ArrayLike) -> np.ndarray:
        """The vertices that no cell of a domain holds."""
        return np.flatnonzero(self._cells_inside(domain) == 0)

    @cached_property
    def star_sizes(self) -> np.ndarray:
        """The number of top cells at each vertex."""
        return np.bincount(self.adherence.indices, minlength=self.count(0))

    @cached_property
    def _stars(self) -> sp.csc_array:
        return self.adherence.tocsc()

    @cached_property
    def _betti(self) -> tuple[int, ...]:
        return betti_numbers(self._all())

    def _cells_inside(self, domain: ArrayLike) -> np.ndarray:
        chain = np.zeros(self.count(self.dim), dtype=np.int32)
        chain[cell_indices(domain, len(chain), "A domain")] = 1
        return chain @ self.adherence

    def __repr__(self) -> str:
        return f"<complex of dimension {self.dim} with {self.count(self.dim)} top cells>"


def cell_indices(selection: ArrayLike, count: int, what: str) -> np.ndarray:
    """The sorted indices that a mask or a list of indices selects among `count` cells."""
    chosen = np.asarray(selection)
    if chosen.dtype == bool and chosen.shape == (count,):
        return np.flatnonzero(chosen)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise MeshError(
            f"{what} takes cell indices or a mask over the {count} cells, "
            f"not an array of {chosen.dtype} with shape {chosen.shape}."
        )
    outside = chosen[(chosen < 0) | (chosen >= count)]
    if outside.size:
        raise MeshError(f"{what} has the cell index {outside[0]}; they run from 0 to {count - 1}.")
    return np.unique(chosen).astype(np.intp)
