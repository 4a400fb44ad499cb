"""Tables of vertex indices, compared and matched row by row."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp


def row_keys(rows: np.ndarray) -> np.ndarray:
    """One integer a row of non-negative entries, ordered as the rows are in a dictionary."""
    keys = np.zeros(len(rows), dtype=np.int64)
    if rows.size == 0:
        return keys
    base = int(rows.max()) + 1
    for column in rows.T:
        if (int(keys.max()) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first stands, in dictionary order, and which of them each row is."""
    if len(rows) == 0:
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
    keys = row_keys(rows)
    order = np.argsort(keys)
    new = np.diff(keys[order], prepend=-1) != 0
    inverse = np.empty(len(rows), dtype=np.intp)
    inverse[order] = np.cumsum(new) - 1
    return np.minimum.reduceat(order, np.flatnonzero(new)), inverse


def find_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The first row of `table` that equals each of `rows`, or -1."""
    first, inverse = unique_rows(np.concatenate([table, rows]))
    found = first[inverse[len(table) :]]
    return np.where(found < len(table), found, -1)


def distinct_simplices(simplices: np.ndarray) -> np.ndarray:
    """Positions of the simplices that repeat no earlier one, whatever their vertex order."""
    return np.sort(unique_rows(np.sort(simplices, axis=1))[0])


def parity(rows: np.ndarray) -> np.ndarray:
    """The sign of the permutation that sorts each row."""
    odd = np.zeros(len(rows), dtype=bool)
    for j in range(rows.shape[1]):
        for i in range(j):
            odd ^= rows[:, i] > rows[:, j]
    return np.where(odd, np.int8(-1), np.int8(1))


def incidence(table: np.ndarray, columns: int, values: np.ndarray | None = None) -> sp.csr_array:
    """The sparse array with `values` (ones by default) in the columns that each row lists."""
    data = np.ones(table.size, dtype=np.int32) if values is None else values.ravel()
    index = np.int32 if max(table.size, columns) < 2**31 else np.int64
    starts = np.arange(0, table.size + 1, table.shape[1], dtype=index)
    return sp.csr_array((data, table.astype(index).ravel(), starts), shape=(len(table), columns))


def ascending(rows: np.ndarray) -> np.ndarray:
    """Each row sorted, in 32 bits. For many short rows, exchanging whole columns is quicker."""
    if len(rows) < 10_000 or rows.shape[1] > 5:
        return np.sort(rows.astype(np.int32), axis=1)
    result = np.empty(rows.shape, dtype=np.int32)
    for start in range(0, len(rows), 1 << 13):
        columns = list(rows[start : start + (1 << 13)].T.astype(np.int32, order="C"))
        for last in range(1, len(columns)):
            for j in range(last, 0, -1):
                pair = columns[j - 1 : j + 1]
                columns[j - 1 : j + 1] = np.minimum(*pair), np.maximum(*pair)
        np.stack(columns, axis=1, out=result[start : start + (1 << 13)])
    return result
