"""First-order flows, and the order in which a Cauchy problem is solved along one."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..errors import MeshError
from .complex import Complex
from .loops import compiled


class Flow:
    """A map Δ that takes each vertex to another of a top cell that holds it.

    Parameters
    ----------
    complex : Complex
    targets : array_like of int, shape (vertices,)
        Δv, or -1 where the flow leaves the complex.

    Examples
    --------
    >>> import discretefield as df
    >>> Flow(df.cubic_complex((3,)), [1, 2, 3, -1]).cells(1).tolist()
    [1]
    """

    def __init__(self, complex: Complex, targets: ArrayLike) -> None:
        given, count = np.array(targets), complex.count(0)
        if given.shape != (count,) or given.dtype.kind not in "iu":
            raise MeshError(f"A flow takes one vertex number for each of the {count} vertices.")
        self.complex, self.targets = complex, given.astype(np.int64)
        wrong = (given < -1) | (given >= count) | (given == np.arange(count))
        if not wrong.any():
            wrong = (given >= 0) & (np.diff(self._cells.indptr) == 0)
        if wrong.any():
            vertex = int(np.argmax(wrong))
            raise MeshError(
                f"The flow takes vertex {vertex} to {given[vertex]}, which is no other vertex of a "
                "top cell that holds it. Give -1 where the flow leaves the complex."
            )
        self.targets.flags.writeable = False

    def cells(self, vertex: int) -> np.ndarray:
        """The top cells that hold both a vertex and its image: the paper's S^Δ_v."""
        return np.intersect1d(self.complex.star(vertex), self._cells[[vertex]].indices)

    @cached_property
    def _cells(self) -> sp.csr_array:
        stars = self.complex.adherence.T.tocsr()
        shared = sp.csr_array(stars * stars[self.targets] * (self.targets >= 0)[:, None])
        shared.eliminate_zeros()
        return shared

    def __repr__(self) -> str:
        return f"<Flow on {len(self.targets)} vertices>"


def levels(flow: Flow, known: np.ndarray, partial: bool) -> np.ndarray:
    """For each vertex, the round in which its EL equation gives its image, or -1.

    All that lies downstream of the `known` vertices must be reached, unless `partial`.
    """
    targets, adherence = flow.targets, flow.complex.adherence
    solving = (targets >= 0) & ~known[targets]
    if (hits := np.bincount(targets[solving], minlength=1)).max() > 1:
        first, second = np.flatnonzero(targets == np.argmax(hits))[:2]
        raise MeshError(
            f"The flow takes both {_named(flow, first)} and {_named(flow, second)} to "
            f"{_named(flow, np.argmax(hits))}, which two equations cannot both decide."
        )
    graph = (adherence.T @ adherence).tocsr()
    lacking = (graph > 0) @ (~known).astype(np.int64) - 1
    rounds = compiled(_rounds, graph.nnz // 4)(
        np.where(solving, targets, -1), lacking, graph.indptr, graph.indices
    )
    reached = known.copy()
    reached[targets[rounds >= 0]] = True
    stuck = solving & reached & (rounds < 0)
    if stuck.any() and not (partial and (rounds >= 0).any()):
        stuck &= lacking == lacking[stuck].min()
        raise MeshError(_obstacle(flow, graph, reached, int(np.argmax(stuck))))
    return rounds


def _rounds(
    targets: np.ndarray, lacking: np.ndarray, start: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """`lacking` counts the neighbours, but for the image, that have no value yet."""
    rounds, queue = np.full(len(targets), -1), np.zeros(len(targets), dtype=np.int64)
    head = tail = 0
    for vertex in range(len(targets)):
        if targets[vertex] >= 0 and lacking[vertex] == 0:
            rounds[vertex], queue[tail] = 0, vertex
            tail += 1
    while head < tail:
        done, image = queue[head], targets[queue[head]]
        head += 1
        for i in range(start[image], start[image + 1]):
            other = near[i]
            if other != done:
                lacking[other] -= 1
                if lacking[other] == 0 and targets[other] >= 0:
                    rounds[other], queue[tail] = rounds[done] + 1, other
                    tail += 1
    return rounds


def _obstacle(flow: Flow, graph: sp.csr_array, reached: np.ndarray, vertex: int) -> str:
    """Follow what a vertex waits for, to missing data or round a loop."""
    targets, seen = flow.targets, set[int]()
    sources = np.full(len(targets), -1)
    sources[targets[targets >= 0]] = np.flatnonzero(targets >= 0)
    while vertex not in seen and len(seen) < 10_000:
        seen.add(vertex)
        near = graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]]
        needed = near[~reached[near] & (near != targets[vertex])]
        orphans = needed[(sources[needed] < 0) | ~reached[sources[needed]]]
        if len(orphans):
            return (
                f"Data is missing: {_named(flow, targets[vertex])} has no value, and the equation "
                f"at {_named(flow, vertex)} that would give one needs {_named(flow, orphans[-1])}, "
                "which has none either. Give one of the two; or pass partial=True, to get only "
                "what the data determines."
            )
        vertex = int(sources[needed[0]])
    return (
        f"The flow cannot be ordered: the equation at {_named(flow, vertex)} needs all of its star "
        "but its image, and waits for others that wait for it. Choose a flow across the cells and "
        "round no periodic axis, such as the diagonal one on a box."
    )


def _named(flow: Flow, vertex: int | np.integer) -> str:
    places = getattr(flow.complex, "coordinates", None)
    return f"vertex {vertex}" + ("" if places is None else f" at {tuple(places[vertex].tolist())}")
