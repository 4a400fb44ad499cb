"""Abstract cellular complexes: cells known only through their incidence."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..errors import MeshError
from .homology import betti_numbers


class CellComplex(ABC):
    """Cells of dimension 0 to `dim`, numbered within each dimension.

    A k-chain or k-cochain is an array with one entry a k-cell. A domain is a set of top cells,
    given by their indices or by a mask.
    """

    dim: int

    @abstractmethod
    def count(self, k: int) -> int:
        """The number of k-cells."""

    @abstractmethod
    def _boundary(self, k: int) -> sp.csr_array:
        """The incidence numbers, for k from 1 to `dim`."""

    @property
    @abstractmethod
    def adherence(self) -> sp.csr_array:
        """Top cells by vertices: 1 where the vertex belongs to the cell."""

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

    @cached_property
    def star_sizes(self) -> np.ndarray:
        """The number of top cells at each vertex."""
        return np.bincount(self.adherence.indices, minlength=self.count(0))

    @cached_property
    def _stars(self) -> sp.csc_array:
        return self.adherence.tocsc()

    @cached_property
    def _betti(self) -> tuple[int, ...]:
        return betti_numbers([self._boundary(k) for k in range(1, self.dim + 1)])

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
