"""What incidence numbers must satisfy, and the order that they give to a cell's vertices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import MeshError


def checked_boundaries(boundaries: Any) -> list[sp.csr_array]:
    """Integer copies of matrices that meet the four axioms. Any finite matrix meets the third."""
    if sp.issparse(boundaries) or not hasattr(boundaries, "__iter__"):
        raise MeshError("A complex takes a list of boundary matrices, one for each k = 1..n.")
    matrices = [_incidence(matrix, k) for k, matrix in enumerate(boundaries, 1)]
    if not matrices or matrices[-1].shape[1] == 0:
        raise MeshError(
            f"Axiom 1 fails: there is no cell of the top dimension, {len(matrices) or 'n'}. The "
            "last boundary matrix needs at least one column."
        )
    for k in range(2, len(matrices) + 1):
        lower, upper = matrices[k - 2 : k]
        if lower.shape[1] != upper.shape[0]:
            raise MeshError(
                f"Axiom 2 fails: the boundary of {k}-cells has {upper.shape[0]} rows, and there "
                f"are {lower.shape[1]} cells of dimension {k - 1}. Each matrix is (k-1)-cells by "
                "k-cells."
            )
        twice = (lower @ upper).T.tocsr()
        twice.eliminate_zeros()
        if twice.nnz:
            cell, face = int(np.argmax(np.diff(twice.indptr) > 0)), int(twice.indices[0])
            between = np.intersect1d(lower[[face]].indices, upper[:, [cell]].nonzero()[0])
            raise MeshError(
                f"Axiom 4 fails: the boundary of the boundary of {k}-cell {cell} has {k - 2}-cell "
                f"{face} with weight {twice.data[0]}, not 0 ({twice.nnz} such pairs). Check the "
                f"signs of the {k - 1}-cells between them, {between.tolist()}."
            )
    return matrices


def _incidence(matrix: Any, k: int) -> sp.csr_array:
    try:
        given = sp.csr_array(matrix if sp.issparse(matrix) else np.asarray(matrix), dtype=float)
    except (TypeError, ValueError):
        given = None
    if given is None or given.ndim != 2:
        raise MeshError(
            f"The boundary of {k}-cells must be a matrix: ±1 where a {k - 1}-cell, by row, bounds "
            f"a {k}-cell, by column."
        )
    given = given.copy()
    given.sum_duplicates()
    given.eliminate_zeros()
    if (wrong := abs(given.data) != 1).any():
        i, entries = np.argmax(wrong), given.tocoo()
        raise MeshError(
            f"The incidence of {k}-cell {entries.col[i]} with {k - 1}-cell {entries.row[i]} is "
            f"{entries.data[i]:g}, and it must be -1, 0 or 1."
        )
    return given.astype(np.int32)


def corner_table(adherence: sp.csr_array, boundaries: Sequence[sp.csr_array]) -> np.ndarray:
    """See `Complex.corners`."""
    sizes = np.diff(adherence.indptr)
    used = np.arange(max(sizes.max(), 1)) < sizes[:, None]
    table = np.full(used.shape, -1)
    table[used] = adherence.indices
    if len(boundaries) > 2 or table.shape[1] < 2:
        return table
    tails, heads = (
        np.arange(1, adherence.shape[1] + 1) @ (boundaries[0] == s) - 1 for s in (-1, 1)
    )
    proper = (boundaries[0].sum(axis=0) == 0) & (abs(boundaries[0]).sum(axis=0) == 2)
    if len(boundaries) == 1:
        table[proper, :2] = np.column_stack([tails, heads])[proper]
        return table
    sides = boundaries[1].tocoo()
    edges, cells = sides.row[proper[sides.row]], sides.col[proper[sides.row]]
    ends = np.where(
        sides.data[proper[sides.row]] > 0, *np.array([[tails, heads], [heads, tails]])[:, :, edges]
    )
    following = sp.csr_array((ends[1] + 1, (cells, ends[0])), shape=adherence.shape)
    walk, rows = table.copy(), np.arange(len(table))
    for j in range(1, table.shape[1]):
        last = np.clip(walk[:, j - 1], 0, adherence.shape[1] - 1)
        walk[:, j] = np.where(used[:, j], following[rows, last] - 1, -1)
    # A cell that is no simple polygon keeps the ascending order.
    simple = (np.sort(walk, axis=1) == np.sort(table, axis=1)).all(axis=1)
    return np.where(simple[:, None], walk, table)
