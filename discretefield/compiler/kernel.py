"""Kernels: a tape between a compiled gather and a compiled scatter, over a table of vertices."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .machine import Module, in_threads, lanes
from .schedule import Share
from .table_ir import write_table
from .tape import Tape
from .vector_ir import Writer, write_tape

Sink = Literal["rows", "vertices", "blocks"]
# Which tapes are walked as tables: see `table_ir`.
SHORT_TAPE, LONG_TAPE, FEW_ROWS = 300, 60_000, 20_000


@dataclass(frozen=True)
class Layout:
    """The inputs of a tape, in order: the vertex arrays at every corner, the row arrays, a pass.

    A kernel runs its tape once for each row of `passes`, and adds up the results.
    """

    corners: int
    vertex_widths: tuple[int, ...]
    row_widths: tuple[int, ...]
    passes: np.ndarray

    @property
    def inputs(self) -> int:
        return self.corners * sum(self.vertex_widths) + sum(self.row_widths) + self.passes.shape[1]


@dataclass(frozen=True)
class Blocks:
    """Where blocks go in the data of a sparse array with one square block a pair of vertices."""

    starts: np.ndarray  # int64: each vertex's first block
    slots: Sequence[np.ndarray]  # int32, one a share: each corner pair's place in its block row
    by_block: bool  # the data of a BSR array, or else of a CSR array


class Kernel:
    """Machine code that evaluates a tape on every row of a table.

    The sink says what becomes of the outputs. "rows" stores them by row. "vertices" takes them
    corner by corner, and adds them up at the vertices. "blocks" takes them as a square matrix
    over the corners, and adds it into a sparse array. `rows` is about how many the table has.
    """

    def __init__(self, tape: Tape, layout: Layout, sink: Sink, rows: int = 0) -> None:
        self.layout, self.sink = layout, sink
        self._lanes = lanes()
        length = len(tape.instructions)
        tabled = length > LONG_TAPE or (
            length > SHORT_TAPE and rows * len(layout.passes) < FEW_ROWS
        )
        source, self._work = _Loop(tape, layout, sink, self._lanes).write(tabled)
        self._module = Module(source)
        self._run = self._module.function("run", ctypes.c_int, ctypes.c_void_p)

    def __call__(
        self,
        shares: Sequence[Share],
        vertex_arrays: Sequence[np.ndarray],
        row_arrays: Sequence[np.ndarray],
        out: np.ndarray,
        blocks: Blocks | None = None,
    ) -> bool:
        """Run over all rows, and say whether every output was finite.

        Arrays are C-ordered doubles with two axes. A row array of length 1 serves every row.
        """
        arrays = [np.ascontiguousarray(a, dtype=float) for a in (*vertex_arrays, *row_arrays)]
        assert (
            tuple(a.shape[1] for a in arrays) == self.layout.vertex_widths + self.layout.row_widths
        )
        strides = [0 if len(a) == 1 else a.shape[1] for a in row_arrays]
        passes = np.ascontiguousarray(self.layout.passes, dtype=float)

        def run(thread: int) -> bool:
            share = shares[thread]
            work = np.empty((self._work + 1) * self._lanes)
            aligned = work.ctypes.data + -work.ctypes.data % (8 * self._lanes)
            addresses = [a.ctypes.data for a in (share.rows, share.table, passes, out)]
            sparse = [0, 0, 0]
            if blocks is not None:
                places = blocks.starts.ctypes.data, blocks.slots[thread].ctypes.data
                sparse = [*places, blocks.by_block]
            words = [len(share.rows), aligned, *addresses, *sparse]
            words += [a.ctypes.data for a in arrays] + strides
            return bool(self._run((ctypes.c_int64 * len(words))(*words)))

        return all(in_threads(run, range(len(shares))))


class _Loop:
    """The LLVM text of a kernel. Its one argument is the list of words that `Kernel` builds."""

    def __init__(self, tape: Tape, layout: Layout, sink: Sink, width: int) -> None:
        self.tape, self.layout, self.sink = tape, layout, sink
        self.out = Writer(width)

    def write(self, tabled: bool) -> tuple[str, int]:
        """The source, and the number of vectors that its work array holds."""
        out, layout = self.out, self.layout
        write = write_table if tabled else write_tape
        self.entries, size = write(out, self.tape, layout.inputs, "tape")
        out.do("define i32 @run(ptr %words) nounwind {")
        kinds = ["i64", *["ptr"] * 7, "i64"]
        kinds += ["ptr"] * len(layout.vertex_widths + layout.row_widths)
        kinds += ["i64"] * len(layout.row_widths)
        words = [out.load(kind, "%words", i) for i, kind in enumerate(kinds)]
        count, self.work, self.rows, self.table, self.passes, self.target = words[:6]
        self.starts, self.slots, self.by_block = words[6:9]
        self.arrays = words[9:]
        check, size = size, size + 1
        out.store(out.vector, "zeroinitializer", self.work, check)
        with self._loop("0", count, out.lanes) as first:
            stop = out.call("llvm.smin.i64", "i64", [self._add(first, out.lanes), count])
            self._gather(first, self._add(stop, -1))
            size = self._evaluate(size)
            self._watch(check)
            with self._loop(first, stop, 1) as row:
                lane = out.at("double", self.work, out.let(f"sub i64 {row}, {first}"))
                getattr(self, f"_to_{self.sink}")(row, self._reader(lane))
        total = out.load(out.vector, self.work, check)
        finite = out.let(f"fcmp ord {out.vector} {total}, zeroinitializer")
        bits = out.let(f"bitcast <{out.lanes} x i1> {finite} to i{out.lanes}")
        every = out.let(f"icmp eq i{out.lanes} {bits}, -1")
        out.do(f"ret i32 {out.let(f'zext i1 {every} to i32')}\n}}")
        return out.source(), size

    def _gather(self, first: str, last: str) -> None:
        """Fill the tape's inputs. Lanes past the last row repeat it."""
        out, layout = self.out, self.layout
        rows = [
            out.call("llvm.smin.i64", "i64", [self._add(first, lane), last])
            for lane in range(out.lanes)
        ]
        corners = [[self._owned(self._vertex(r, c)) for r in rows] for c in range(layout.corners)]
        arrays = iter(self.arrays)
        sources: list[tuple[str, int, int | str, list[str]]] = []
        for width, array in zip(layout.vertex_widths, arrays, strict=False):
            sources += [(array, width, width, vertices) for vertices in corners]
        ids = [self._index(self.rows, row) for row in rows]
        rest = list(arrays)
        for i, width in enumerate(layout.row_widths):
            sources.append((rest[i], width, rest[len(layout.row_widths) + i], ids))
        entry = 0
        used = {op[1] for op in self.tape.instructions if op[0] == "input"}
        for array, width, stride, indices in sources:
            places = [out.at("double", array, self._mul(i, stride)) for i in indices]
            for j in range(width):
                if entry in used:
                    vector = out.pack([out.load("double", place, j) for place in places])
                    out.store(out.vector, vector, self.work, entry)
                entry += 1

    def _evaluate(self, size: int) -> int:
        """Run the tape, once or over the passes. Returns the new size of the work array."""
        out, (passes, width) = self.out, self.layout.passes.shape
        if width == 0:
            out.do(f"call void @tape(ptr {self.work})")
            return size
        sums = {entry: size + i for i, entry in enumerate(dict.fromkeys(self.entries))}
        for total in sums.values():
            out.store(out.vector, "zeroinitializer", self.work, total)
        with self._loop("0", str(passes), 1) as index:
            node = out.at("double", self.passes, self._mul(index, width))
            for j in range(width):
                vector = out.pack([out.load("double", node, j)] * out.lanes)
                out.store(out.vector, vector, self.work, self.layout.inputs - width + j)
            out.do(f"call void @tape(ptr {self.work})")
            for entry, total in sums.items():
                self._accumulate(
                    out.vector, out.load(out.vector, self.work, entry), self.work, total
                )
        self.entries = [sums[entry] for entry in self.entries]
        return size + len(sums)

    def _watch(self, check: int) -> None:
        """Leave a NaN in the entry `check` if any output is not finite."""
        out = self.out
        values = [out.load(out.vector, self.work, entry) for entry in dict.fromkeys(self.entries)]
        for i in range(0, 2 * len(values) - 2, 2):
            values.append(out.let(f"fadd {out.vector} {values[i]}, {values[i + 1]}"))
        nought = out.let(f"fsub {out.vector} {values[-1]}, {values[-1]}")
        self._accumulate(out.vector, nought, self.work, check)

    def _to_rows(self, row: str, read: Callable[[int], str]) -> None:
        out = self.out
        # Of the threads that compute a row, the one that owns its first vertex stores it.
        with self._if_mine(self._vertex(row, 0)):
            start = self._mul(self._index(self.rows, row), len(self.entries))
            place = out.at("double", self.target, start)
            for j in range(len(self.entries)):
                out.store("double", read(j), place, j)

    def _to_vertices(self, row: str, read: Callable[[int], str]) -> None:
        width = len(self.entries) // self.layout.corners
        for corner in range(self.layout.corners):
            vertex = self._vertex(row, corner)
            with self._if_mine(vertex):
                place = self.out.at("double", self.target, self._mul(vertex, width))
                for j in range(width):
                    self._accumulate("double", read(corner * width + j), place, j)

    def _to_blocks(self, row: str, read: Callable[[int], str]) -> None:
        out, corners = self.out, self.layout.corners
        order = round(len(self.entries) ** 0.5)
        m = order // corners
        by_block = out.let(f"icmp ne i64 {self.by_block}, 0")
        step = out.let(f"select i1 {by_block}, i64 {m * m}, i64 {m}")
        slots = out.at("i32", self.slots, self._mul(row, corners**2))
        for a in range(corners):
            vertex = self._vertex(row, a)
            with self._if_mine(vertex):
                start, stop = (out.load("i64", self.starts, self._add(vertex, i)) for i in (0, 1))
                length = self._mul(out.let(f"sub i64 {stop}, {start}"), m)
                stride = out.let(f"select i1 {by_block}, i64 {m}, i64 {length}")
                base = out.at("double", self.target, self._mul(start, m * m))
                for b in range(corners):
                    slot = self._index(slots, a * corners + b)
                    place = out.at("double", base, self._mul(slot, step))
                    for i in range(m):
                        for j in range(m):
                            value = read((a * m + i) * order + b * m + j)
                            self._accumulate("double", value, place, j)
                        place = out.at("double", place, stride)

    def _reader(self, lane: str) -> Callable[[int], str]:
        return lambda j: self.out.load("double", lane, self.entries[j] * self.out.lanes)

    def _accumulate(self, kind: str, value: str, pointer: str, index: int) -> None:
        total = self.out.let(f"fadd {kind} {self.out.load(kind, pointer, index)}, {value}")
        self.out.store(kind, total, pointer, index)

    def _add(self, a: str, b: str | int) -> str:
        return self.out.let(f"add i64 {a}, {b}")

    def _mul(self, a: str, b: str | int) -> str:
        return self.out.let(f"mul i64 {a}, {b}")

    def _index(self, pointer: str, index: str | int) -> str:
        return self.out.let(f"sext i32 {self.out.load('i32', pointer, index)} to i64")

    def _vertex(self, row: str, corner: int) -> str:
        return self._index(self.table, self._add(self._mul(row, self.layout.corners), corner))

    def _owned(self, vertex: str) -> str:
        """The index of a vertex, whether or not it is marked as another thread's."""
        return self.out.let(f"xor i64 {vertex}, {self.out.let(f'ashr i64 {vertex}, 63')}")

    @contextmanager
    def _if_mine(self, vertex: str) -> Iterator[None]:
        out, label = self.out, self.out.name()
        mine = out.let(f"icmp sge i64 {vertex}, 0")
        out.do(f"br i1 {mine}, label %{label}.then, label %{label}.end\n{label}.then:")
        yield
        out.do(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def _loop(self, start: str, stop: str, step: int) -> Iterator[str]:
        out, name = self.out, self.out.name()
        out.do(f"br label %{name}.in\n{name}.in:\nbr label %{name}.test\n{name}.test:")
        out.do(f"%{name} = phi i64 [{start}, %{name}.in], [%{name}.next, %{name}.again]")
        more = out.let(f"icmp slt i64 %{name}, {stop}")
        out.do(f"br i1 {more}, label %{name}.body, label %{name}.out\n{name}.body:")
        yield f"%{name}"
        out.do(f"br label %{name}.again\n{name}.again:\n%{name}.next = add i64 %{name}, {step}")
        out.do(f"br label %{name}.test\n{name}.out:")
