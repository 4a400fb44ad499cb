"""Homology, by discrete Morse theory and exact elimination on the few cells that remain.

A cell with one facet left is removed together with that facet. When no such cell is left, a cell
with no facet left is removed alone, and called critical. The critical cells span a small complex
with the same homology.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from ..errors import MeshError
from .loops import compiled

CRITICAL, LIVE = -1, -2
MAX_ENTRIES = 2 * 10**8
Rows = dict[int, dict[int, Fraction]]


class _Reduction:
    """The critical cells of the complex with the given boundary arrays for k = 1..n."""

    def __init__(self, boundaries: Sequence[sp.csr_array]) -> None:
        counts = [boundaries[0].shape[0], *(matrix.shape[1] for matrix in boundaries)]
        self.first = np.cumsum([0, *counts])
        blocks = [sp.csr_array((0, counts[0]), dtype=np.int32), *boundaries]
        up = sp.block_diag([*blocks, sp.csr_array((counts[-1], 0), dtype=np.int32)], format="csr")
        self._down = down = sp.csc_array(up)
        self._matching = compiled(_match, up.shape[0])(
            down.indptr, down.indices, up.indptr, up.indices
        )
        critical = np.flatnonzero(self._matching[0] == CRITICAL)
        self.critical = np.split(critical, np.searchsorted(critical, self.first[1:]))
        # Where every edge joins two vertices, each piece has one critical vertex.
        edges = boundaries[0]
        self._plain = not edges.sum(axis=0).any() and abs(edges).sum(axis=0).max(initial=0) <= 2

    def boundary(self, k: int) -> Rows:
        """The boundary of each critical k-cell, on the critical cells below."""
        if k == 0 or (k == 1 and self._plain) or not len(self.critical[k - 1]):
            return {int(cell): {} for cell in self.critical[k]}
        return self.flowed(k, lifts=False)

    def flowed(self, k: int, lifts: bool) -> Rows:
        """With `lifts`, the chain of the whole complex that each critical cell stands for."""
        rows: Rows = {int(cell): {} for cell in self.critical[k]}
        down = self._down
        arrays = self.critical[k], down.indptr, down.indices, down.data, *self._matching
        for cell, other, weight in compiled(_flow, down.shape[0])(*arrays, lifts) if rows else ():
            rows[cell][other] = Fraction(weight)
        return rows


def betti_numbers(boundaries: Sequence[sp.csr_array]) -> tuple[int, ...]:
    """The Betti numbers over the rationals."""
    reduction, steps = _Reduction(boundaries), range(len(boundaries) + 1)
    ranks = [len(_echelon(filter(None, reduction.boundary(k).values()))) for k in steps] + [0]
    return tuple(len(reduction.critical[k]) - ranks[k] - ranks[k + 1] for k in steps)


def generators(boundaries: Sequence[sp.csr_array], k: int) -> np.ndarray:
    """Integer k-cycles, one a row, that span the homology."""
    reduction = _Reduction(boundaries)
    start, stop = reduction.first[k : k + 2]
    if len(reduction.critical[k]) * int(stop - start) > MAX_ENTRIES:
        raise MeshError(
            f"Up to {len(reduction.critical[k]):,} generators on {stop - start:,} cells are too "
            f"many: the limit on the product is {MAX_ENTRIES:,}. Betti numbers have no such limit."
        )
    # Negative columns record how each row was combined. A row that leads there is a cycle.
    tagged = [row | {~cell: Fraction(1)} for cell, row in reduction.boundary(k).items()]
    cycles = [{~j: v for j, v in row.items()} for lead, row in _echelon(tagged).items() if lead < 0]
    bounding = _echelon(reduction.boundary(k + 1).values())
    kept = [
        row for lead, row in _echelon([*bounding.values(), *cycles]).items() if lead not in bounding
    ]
    lifts, result = reduction.flowed(k, lifts=True), np.zeros((len(kept), stop - start), dtype=int)
    for cycle, row in zip(result, kept, strict=True):
        multiple = math.lcm(*(weight.denominator for weight in row.values()))
        for cell, weight in row.items():
            weights = np.array(list(lifts[cell].values()), dtype=int)
            cycle[np.array(list(lifts[cell])) - start] += int(weight * multiple) * weights
        cycle //= np.gcd.reduce(cycle)
    return result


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
    lifts: bool,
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
                if partner[facet] == CRITICAL and not lifts:
                    entries.append((int(cell), int(facet), int(weight)))
                chain[facet] = 0
                continue
            if abs(weight) > 2**50:
                raise MeshError("This complex winds too often for Betti numbers in 64 bits.")
            above = cell if facet == cell else partner[facet]
            for i in range(start[above], start[above + 1]):
                if down[i] == facet:
                    weight *= -sign[i]
            if lifts:
                entries.append((int(cell), int(above), int(weight)))
            for i in range(start[above], start[above + 1]):
                chain[down[i]] += weight * sign[i]
                heapq.heappush(heap, -time[down[i]])
            chain[facet] = 0
    return entries[1:]


def _echelon(rows: Iterable[dict[int, Fraction]]) -> Rows:
    """Independent combinations of sparse rows, each by its highest column."""
    pivots: Rows = {}
    for row in map(dict, rows):
        while row and (lead := max(row)) in pivots:
            factor = row[lead] / pivots[lead][lead]
            for j, entry in pivots[lead].items():
                row[j] = row.get(j, Fraction(0)) - factor * entry
                if row[j] == 0:
                    del row[j]
        if row:
            pivots[lead] = row
    return pivots
