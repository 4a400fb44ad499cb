"""Machine code for sparse arrays: products with a vector, and the places of blocks in a pattern."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from .machine import Module, in_threads, machine_code, threads
from .vector_ir import Writer

# A thread is worth waking for this many entries.
_ENTRIES_A_THREAD = 200_000


class Product:
    """A block-sparse array that multiplies vectors in threads, each row in one order."""

    def __init__(self, matrix: sp.bsr_array) -> None:
        self.matrix, self._run = matrix, _compiled(_write_product, *matrix.blocksize)
        self._arrays = [
            *(np.ascontiguousarray(a, dtype=np.int32) for a in (matrix.indptr, matrix.indices)),
            np.ascontiguousarray(matrix.data, dtype=float),
        ]
        self._ranges = row_ranges(matrix.indptr, matrix.data.size)

    def __call__(
        self, vector: np.ndarray, plus: np.ndarray | None = None, factor: float = 1.0
    ) -> np.ndarray:
        """plus + factor × the product."""
        out = np.empty(self.matrix.shape[0])
        given = [
            np.ascontiguousarray(a, dtype=float)
            for a in (vector, [factor], [0] if plus is None else plus)
        ]
        assert given[0].shape == self.matrix.shape[1:] and (plus is None or plus.shape == out.shape)
        step = 0 if plus is None else 1
        in_threads(
            lambda rows: self._run([*rows, step], [*self._arrays, *given, out]), self._ranges
        )
        return out


def row_ranges(starts: np.ndarray, entries: int) -> list[tuple[int, int]]:
    """Runs of rows with about equally many entries, one a thread."""
    count = max(1, min(threads(), entries // _ENTRIES_A_THREAD))
    cuts = np.searchsorted(starts, np.arange(1, count) * (int(starts[-1]) // count)).tolist()
    return list(zip([0, *cuts], [*cuts, len(starts) - 1], strict=True))


def times(left: Any, right: Any) -> Any:
    """The product of two CSR or two BSR arrays, in threads, with sorted indices."""
    height = getattr(left, "blocksize", (1,))[0]

    def part(rows: tuple[int, int]) -> Any:
        starts = left.indptr[rows[0] : rows[1] + 1]
        own, shape = slice(starts[0], starts[-1]), (height * (len(starts) - 1), left.shape[1])
        result = type(left)((left.data[own], left.indices[own], starts - starts[0]), shape) @ right
        result.sort_indices()
        return result

    parts = in_threads(part, row_ranges(left.indptr, left.data.size))
    if len(parts) == 1:
        return parts[0]
    sizes = np.concatenate([[0], *(np.diff(own.indptr) for own in parts)])
    data, indices = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("data", "indices")
    )
    starts = np.cumsum(sizes, dtype=indices.dtype if len(indices) < 2**31 else np.int64)
    return type(left)((data, indices, starts), (left.shape[0], right.shape[1]))


def block_places(graph: sp.csr_array, table: np.ndarray) -> np.ndarray:
    """For each row of a share's table and pair (a, b) of its corners, b's place in a's row."""
    places = np.zeros((*table.shape, table.shape[1]), dtype=np.int32)
    arrays = [np.ascontiguousarray(a, dtype=np.int32) for a in (graph.indptr, graph.indices, table)]
    _compiled(_write_places, table.shape[1])([len(table)], [*arrays, places])
    return places


@cache
def _compiled(
    write: Callable[..., None], *sizes: int
) -> Callable[[Sequence[int], Sequence[Any]], None]:
    out = Writer(1)
    out.do("define void @run(ptr %words) nounwind {")
    write(out, *sizes)
    out.do("ret void\n}")
    module = machine_code(out.source())
    function = module.function("run", None, ctypes.c_void_p)

    def run(numbers: Sequence[int], arrays: Sequence[Any], alive: Module = module) -> None:
        words = [*numbers, *(array.ctypes.data for array in arrays)]
        function((ctypes.c_int64 * len(words))(*words))

    return run


def _words(out: Writer, numbers: int, arrays: int) -> list[str]:
    return [out.load("i64" if i < numbers else "ptr", "%words", i) for i in range(numbers + arrays)]


def _write_product(out: Writer, height: int, width: int) -> None:
    first, stop, step, starts, columns, data, vector, factor, plus, result = _words(out, 3, 7)
    factor, kind = out.load("double", factor, 0), f"<{width} x double>"

    def loaded(array: str, index: str) -> str:
        return out.let(f"load {kind}, ptr {out.at('double', array, index)}, align 8")

    with out.loop(first, stop, 1) as row:
        bounds = [out.index(starts, out.add(row, i)) for i in (0, 1)]
        with out.summing(bounds[0], bounds[1], kind, height) as (block, sums):
            x = loaded(vector, out.mul(out.index(columns, block), width))
            for i in range(height):
                entries = loaded(data, out.add(out.mul(block, height * width), i * width))
                term = out.let(f"fmul contract {kind} {entries}, {x}")
                sums[i] = out.let(f"fadd contract {kind} {sums[i]}, {term}")
        for i, parts in enumerate(sums):
            total, *rest = (
                out.let(f"extractelement {kind} {parts}, i32 {j}") for j in range(width)
            )
            for part in rest:
                total = out.let(f"fadd double {total}, {part}")
            place = out.add(out.mul(row, height), i)
            before = out.load("double", plus, out.mul(place, step))
            scaled = out.let(f"fmul double {total}, {factor}")
            out.store("double", out.let(f"fadd double {before}, {scaled}"), result, place)


def _write_places(out: Writer, corners: int) -> None:
    count, starts, columns, table, places = _words(out, 1, 4)
    kind = f"<{corners} x i32>"
    with out.loop("0", count, 1) as row:
        first = out.mul(row, corners)
        marked = out.let(f"load {kind}, ptr {out.at('i32', table, first)}, align 4")
        vertices = out.let(
            f"xor {kind} {marked}, {out.let(f'ashr {kind} {marked}, splat (i32 31)')}"
        )
        with out.loop(first, out.add(first, corners), 1) as corner:
            vertex = out.index(table, corner)
            with out.when(out.let(f"icmp sge i64 {vertex}, 0")):
                # A place is the count of the columns before it.
                bounds = [out.index(starts, out.add(vertex, i)) for i in (0, 1)]
                with out.summing(bounds[0], bounds[1], kind, 1) as (entry, sums):
                    one = out.let(
                        f"insertelement {kind} poison, i32 {out.load('i32', columns, entry)}, i32 0"
                    )
                    same = out.let(
                        f"shufflevector {kind} {one}, {kind} poison, {kind} zeroinitializer"
                    )
                    before = out.let(f"icmp slt {kind} {same}, {vertices}")
                    ones = out.let(f"zext <{corners} x i1> {before} to {kind}")
                    sums[0] = out.let(f"add {kind} {sums[0]}, {ones}")
                target = out.at("i32", places, out.mul(corner, corners))
                out.do(f"store {kind} {sums[0]}, ptr {target}, align 4")
