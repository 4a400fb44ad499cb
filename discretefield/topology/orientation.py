"""Coherent orientation of top simplices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .simplicial import SimplicialComplex


class Orientation(NamedTuple):
    """How to orient a complex. A sheet is a set of cells joined by facets that only two share."""

    flip: np.ndarray  # by cell: reverse it to agree with its sheet
    sheet: np.ndarray  # by cell: a label that its sheet shares
    closed: np.ndarray  # by cell: its sheet has no border
    orientable: bool  # no sheet is one-sided, and no facet has three cells


def orient(complex: SimplicialComplex) -> Orientation:
    """Find the reversals after which neighbours induce opposite orientations on their facet.

    Each cell stands twice in a graph, once for each orientation, joined to the orientations of its
    neighbours that agree. A sheet is one-sided when a cell's two copies are connected.
    """
    from scipy.sparse.csgraph import connected_components

    n, count = complex.dim, complex.count(complex.dim)
    boundary = complex.boundary(n)
    sharing = np.diff(boundary.indptr)
    start = boundary.indptr[:-1][sharing == 2]
    a, b = boundary.indices[start], boundary.indices[start + 1]
    clash = boundary.data[start] == boundary.data[start + 1]
    ends = np.r_[a, a + count], np.r_[b + count * clash, b + count * ~clash]
    cover = sp.coo_array((np.ones(2 * len(a), dtype=bool), ends), shape=(2 * count, 2 * count))
    kept, reversed_ = connected_components(cover, directed=False)[1].reshape(2, count)
    sheet = np.minimum(kept, reversed_)
    bordering = (sharing != 2)[complex.facets(n)].any(axis=1)
    closed = np.bincount(sheet, bordering)[sheet] == 0
    orientable = bool(np.all(kept != reversed_) and sharing.max() <= 2)
    return Orientation(kept > reversed_, sheet, closed, orientable)
