"""Betti numbers, by discrete Morse theory and exact elimination on the few cells that remain.

A cell with one facet left is removed together with that facet. When no such cell is left, a cell
with no facet left is removed alone, and called critical. The critical cells span a small complex
with the same homology.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from ..errors import MeshError
from .loops import compiled

CRITICAL, LIVE = -1, -2


def betti_numbers(boundaries: Sequence[sp.csr_array]) -> tuple[int, ...]:
    """The Betti numbers over the rationals, from the boundary arrays for k = 1..n."""
    counts = [boundaries[0].shape[0], *(matrix.shape[1] for matrix in boundaries)]
    first = np.cumsum([0, *counts])
    total = int(first[-1])
    blocks = [sp.csr_array((0, counts[0]), dtype=np.int32), *boundaries]
    up = sp.block_diag([*blocks, sp.csr_array((counts[-1], 0), dtype=np.int32)], format="csr")
    down = sp.csc_array(up)
    partner, time = compiled(_match, total)(down.indptr, down.indices, up.indptr, up.indices)

    critical = np.flatnonzero(partner == CRITICAL)
    sizes = np.diff(np.searchsorted(critical, first))
    # One vertex of each piece is critical, so edges add nothing to the rank.
    ranks = [0] * (len(counts) + 1)
    for k in range(2, len(counts)):
        if sizes[k] and sizes[k - 1]:
            cells = critical[(critical >= first[k]) & (critical < first[k + 1])]
            entries = compiled(_flow, total)(
                cells, down.indptr, down.indices, down.data, partner, time
            )
            ranks[k] = _rank(entries)
    return tuple(int(size) - ranks[k] - ranks[k + 1] for k, size in enumerate(sizes))


def _match(
    down_start: np.ndarray, down: np.ndarray, up_start: np.ndarray, up: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Remove every cell. Return the cell that each left with, and when it left."""
    total = len(down_start) - 1
    left = down_start[1:] - down_start[:-1]
    partner = np.full(total, LIVE, dtype=np.int64)
    time = np.zeros(total, dtype=np.int64)
    queue = np.zeros(total, dtype=np.int64)
    head = tail = clock = lowest = 0
    while clock < total:
        if head < tail:
            cell = queue[head]
            head += 1
            if partner[cell] != LIVE or left[cell] != 1:
                continue
            facet = cell
            for i in range(down_start[cell], down_start[cell + 1]):
                if partner[down[i]] == LIVE:
                    facet = down[i]
            partner[cell], partner[facet] = facet, cell
        else:
            while partner[lowest] != LIVE:
                lowest += 1
            cell = facet = lowest
            partner[cell] = CRITICAL
        for j in range(1 if cell == facet else 2):
            gone = cell if j else facet
            time[gone] = clock
            clock += 1
            for i in range(up_start[gone], up_start[gone + 1]):
                left[up[i]] -= 1
                if left[up[i]] == 1:
                    queue[tail] = up[i]
                    tail += 1
    return partner, time


def _flow(
    cells: np.ndarray,
    start: np.ndarray,
    down: np.ndarray,
    sign: np.ndarray,
    partner: np.ndarray,
    time: np.ndarray,
) -> list[tuple[int, int, int]]:
    """The boundaries of critical cells, pushed onto critical facets, as (cell, facet, weight)."""
    chain = np.zeros(len(partner), dtype=np.int64)
    cell_at = np.zeros(len(partner), dtype=np.int64)
    for cell in range(len(partner)):
        cell_at[time[cell]] = cell
    entries = [(0, 0, 0)]
    for cell in cells:
        heap = [-time[cell]]
        chain[cell] = 1
        while heap:
            facet = cell_at[-heapq.heappop(heap)]
            weight = chain[facet]
            if weight == 0:
                continue
            if facet != cell and partner[facet] < facet:
                if partner[facet] == CRITICAL:
                    entries.append((int(cell), int(facet), int(weight)))
                chain[facet] = 0
                continue
            if abs(weight) > 2**50:
                raise MeshError("This complex winds too often for Betti numbers in 64 bits.")
            above = cell if facet == cell else partner[facet]
            for i in range(start[above], start[above + 1]):
                if down[i] == facet:
                    weight *= -sign[i]
            for i in range(start[above], start[above + 1]):
                chain[down[i]] += weight * sign[i]
                heapq.heappush(heap, -time[down[i]])
            chain[facet] = 0
    return entries[1:]


def _rank(entries: Iterable[tuple[int, int, int]]) -> int:
    """The exact rank of a sparse integer matrix."""
    rows: dict[int, dict[int, Fraction]] = {}
    for i, j, value in entries:
        rows.setdefault(i, {})[j] = Fraction(value)
    pivots: dict[int, dict[int, Fraction]] = {}
    for row in rows.values():
        while row and (lead := max(row)) in pivots:
            factor = row[lead] / pivots[lead][lead]
            for j, entry in pivots[lead].items():
                row[j] = row.get(j, Fraction(0)) - factor * entry
                if row[j] == 0:
                    del row[j]
        if row:
            pivots[lead] = row
    return len(pivots)
