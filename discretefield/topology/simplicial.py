"""The complex spanned by a table of simplices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import MeshError
from .complex import Complex
from .rows import distinct_simplices, find_rows, incidence, parity, unique_rows


class SimplicialComplex(Complex):
    """Top simplices, oriented by their vertex order, with all their faces.

    Lower faces are found when first needed. They are numbered in dictionary order and oriented by
    ascending vertices, and the incidence numbers follow from these orientations.
    """

    def __init__(self, cells: np.ndarray, vertices: int) -> None:
        self.dim = cells.shape[1] - 1
        self._vertices = vertices
        self._simplices = {self.dim: cells, 0: np.arange(vertices)[:, None]}
        self._facets: dict[int, np.ndarray] = {}

    def count(self, k: int) -> int:
        return len(self.simplices(k)) if 0 <= k <= self.dim else 0

    def simplices(self, k: int) -> np.ndarray:
        """The vertices of each k-cell, in an order that gives its orientation."""
        if not 0 <= k <= self.dim:
            raise MeshError(f"A complex of dimension {self.dim} has no cells of dimension {k}.")
        if k not in self._simplices:
            self.facets(k + 1)
        return self._simplices[k]

    def facets(self, k: int) -> np.ndarray:
        """For each k-cell, the (k-1)-cells opposite its vertices, taken in ascending order."""
        if k not in self._facets:
            cells = np.sort(self.simplices(k), axis=1)
            if k == 1:
                self._facets[k] = cells[:, ::-1]
            else:
                others = [[i for i in range(k + 1) if i != j] for j in range(k + 1)]
                faces = cells[:, others].reshape(-1, k)
                first, inverse = unique_rows(faces)
                self._simplices[k - 1] = faces[first]
                self._simplices[k - 1].flags.writeable = False
                self._facets[k] = inverse.reshape(-1, k + 1)
        return self._facets[k]

    def signs(self, k: int) -> np.ndarray:
        """The incidence numbers that go with `facets`."""
        return parity(self.simplices(k))[:, None] * (-1) ** np.arange(k + 1, dtype=np.int32)

    def _boundary(self, k: int) -> sp.csr_array:
        return incidence(self.facets(k), self.count(k - 1), self.signs(k)).T.tocsr()

    @cached_property
    def adherence(self) -> sp.csr_array:
        return incidence(self.simplices(self.dim), self._vertices)

    @cached_property
    def corners(self) -> np.ndarray:
        return self.simplices(self.dim)

    def flipped(self, which: np.ndarray) -> SimplicialComplex:
        """The same complex with the top cells in a mask reversed."""
        cells = self.simplices(self.dim).copy()
        cells[which, -2:] = cells[which, :-3:-1]
        cells.flags.writeable = False
        result = SimplicialComplex(cells, self._vertices)
        result._simplices = {**self._simplices, self.dim: cells}
        result._facets = dict(self._facets)
        return result


def holders(cells: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """The first of `cells` that has each simplex as a face, or -1."""
    size = simplices.shape[1]
    if len(simplices) == 0:
        return np.zeros(0, dtype=np.intp)
    used = np.zeros(max(cells.max(), simplices.max()) + 1, dtype=bool)
    used[simplices] = True
    near = np.flatnonzero(sum(used.view(np.int8).take(corner) for corner in cells.T) >= size)
    corners = list(combinations(range(cells.shape[1]), size))
    faces = np.sort(cells[near], axis=1)[:, corners].reshape(-1, size)
    found = find_rows(faces, np.sort(simplices, axis=1))
    return np.append(near, -1)[np.where(found < 0, -1, found // len(corners))]


def oriented_complex(tables: Sequence[Any]) -> Complex:
    """See `Complex.from_simplices`."""
    *lower, top = sorted(map(_simplices, tables or [[]]), key=lambda table: table.shape[1])
    plain = SimplicialComplex(top, int(top.max()) + 1)
    if len(distinct_simplices(top)) < len(top) or plain.dim == 0:
        raise MeshError("The top simplices must differ from one another, and have an edge.")
    signs = [np.ones(plain.count(k), dtype=np.int32) for k in range(plain.dim + 1)]
    for table in lower:
        found = find_rows(plain.simplices(table.shape[1] - 1), np.sort(table, axis=1))
        if (found < 0).any():
            raise MeshError(f"{table[np.argmin(found)].tolist()} is no face of a top simplex.")
        signs[table.shape[1] - 1][found] = parity(table)
    steps = range(1, plain.dim + 1)
    return Complex([plain.boundary(k) * signs[k - 1][:, None] * signs[k] for k in steps])


def _simplices(given: Any) -> np.ndarray:
    table = np.asarray(given)
    if table.ndim != 2 or table.dtype.kind not in "iu" or not table.size or table.min() < 0:
        raise MeshError("Give simplices as rows of vertex numbers, counted from 0.")
    if (twice := (np.diff(np.sort(table, axis=1)) == 0).any(axis=1)).any():
        raise MeshError(f"The simplex {table[np.argmax(twice)].tolist()} repeats a vertex.")
    return table


def orientations(complex: Complex, orderings: np.ndarray) -> np.ndarray:
    """The product of the incidence numbers along the flag of each ordering's last vertices."""
    signs, below = np.ones(len(orderings), dtype=int), _simplices(orderings)[:, -1]
    for k in range(1, orderings.shape[1]):
        vertices = complex.adherent(0, k)
        if (np.diff(vertices.indptr) != k + 1).any():
            raise MeshError(f"Only simplices have orderings, and some {k}-cells are none.")
        cells = find_rows(vertices.indices.reshape(-1, k + 1), np.sort(orderings[:, -k - 1 :]))
        if (cells < 0).any():
            raise MeshError(f"{orderings[np.argmin(cells)].tolist()} is no cell of the complex.")
        signs, below = signs * complex.boundary(k)[below, cells], cells
    return signs
