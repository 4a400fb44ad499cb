"""Colours for vertices, different between neighbours."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .rows import incidence


def colouring(cells: np.ndarray, count: int) -> np.ndarray:
    """A colour from 0 up for each vertex: two where two will do, and else by a greedy choice."""
    from scipy.sparse.csgraph import connected_components

    graph = neighbours(cells, count)
    if cells.shape[1] == 2:
        # A piece with no odd loop falls in two when each edge joins one copy to the other.
        cover = sp.block_array([[None, graph], [graph, None]])
        first, second = connected_components(cover, directed=False)[1].reshape(2, count)
        if (first != second).all():
            return (first > second).astype(np.int64)
    from pyamg.graph import vertex_coloring

    parts = graph.data, graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    return vertex_coloring(sp.csr_array(parts, shape=graph.shape), "MIS").astype(np.int64)


def neighbours(cells: np.ndarray, count: int) -> sp.csr_array:
    """The graph of the vertices that share a cell."""
    touches = incidence(cells, count, np.ones(cells.size, dtype=bool))
    graph = sp.csr_array(touches.T.tocsr() @ touches, dtype=float)
    graph.setdiag(0)
    graph.eliminate_zeros()
    return graph
