"""A tape as LLVM vector code, one cell a lane."""

from __future__ import annotations

import struct
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import DensityError
from .functions_ir import library_function
from .rewriting import simplified
from .tape import Tape, operands

# LLVM's time grows faster than a function's length, so a long tape is cut into pieces.
_PIECE, _SHORT_PIECE = 2500, 600

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_INTRINSICS = {
    **{name: name for name in ("sqrt", "fabs", "floor", "ceil", "copysign")},
    "fmax": "maximum",
    "fmin": "minimum",
}
_LIBM = {
    **{
        name: name
        for name in (
            *("exp", "expm1", "log", "log1p", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "pow"),
        )
    },
    "constpow": "pow",
}


class Writer:
    """Lines of LLVM text, with fresh names and the declarations that they need."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.vector = f"<{lanes} x double>"
        self.lines: list[str] = []
        self._declarations: dict[str, None] = {}
        self._count = 0

    def name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def do(self, text: str) -> None:
        """Add a statement."""
        self.lines.append(text)

    def let(self, text: str) -> str:
        """Add an instruction, and return the name of its value."""
        value = "%" + self.name()
        self.lines.append(f"{value} = {text}")
        return value

    def at(self, kind: str, pointer: str, index: str | int) -> str:
        return self.let(f"getelementptr inbounds {kind}, ptr {pointer}, i64 {index}")

    def load(self, kind: str, pointer: str, index: str | int) -> str:
        return self.let(f"load {kind}, ptr {self.at(kind, pointer, index)}")

    def store(self, kind: str, value: str, pointer: str, index: str | int) -> None:
        self.do(f"store {kind} {value}, ptr {self.at(kind, pointer, index)}")

    def accumulate(self, kind: str, value: str, pointer: str, index: int) -> None:
        total = self.let(f"fadd {kind} {self.load(kind, pointer, index)}, {value}")
        self.store(kind, total, pointer, index)

    def accumulate_all(self, scalars: Sequence[str], pointer: str) -> None:
        """Add doubles to consecutive places, two at a time."""
        pair = "<2 x double>"
        for j in range(0, len(scalars) - 1, 2):
            place = self.at("double", pointer, j)
            total = self.let(f"load {pair}, ptr {place}, align 8")
            total = self.let(f"fadd {pair} {total}, {self.pack(scalars[j : j + 2])}")
            self.do(f"store {pair} {total}, ptr {place}, align 8")
        if len(scalars) % 2:
            self.accumulate("double", scalars[-1], pointer, len(scalars) - 1)

    def prefetch(self, pointer: str, start: int, stop: int) -> None:
        """Ask for some bytes to be brought near. They need not exist."""
        self._declarations["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"] = None
        for offset in range(start, stop, 64):
            place = self.let(f"getelementptr i8, ptr {pointer}, i64 {offset}")
            self.do(f"call void @llvm.prefetch.p0(ptr {place}, i32 0, i32 3, i32 1)")

    def add(self, a: str, b: str | int) -> str:
        return self.let(f"add i64 {a}, {b}")

    def mul(self, a: str, b: str | int) -> str:
        return self.let(f"mul i64 {a}, {b}")

    def index(self, pointer: str, index: str | int) -> str:
        return self.let(f"sext i32 {self.load('i32', pointer, index)} to i64")

    @contextmanager
    def loop(self, start: str, stop: str, step: int) -> Iterator[str]:
        name = self.name()
        self.do(f"br label %{name}.in\n{name}.in:\nbr label %{name}.test\n{name}.test:")
        self.do(f"%{name} = phi i64 [{start}, %{name}.in], [%{name}.next, %{name}.again]")
        more = self.let(f"icmp slt i64 %{name}, {stop}")
        self.do(f"br i1 {more}, label %{name}.body, label %{name}.out\n{name}.body:")
        yield f"%{name}"
        self.do(f"br label %{name}.again\n{name}.again:\n%{name}.next = add i64 %{name}, {step}")
        self.do(f"br label %{name}.test\n{name}.out:")

    @contextmanager
    def summing(
        self, start: str, stop: str, kind: str, count: int
    ) -> Iterator[tuple[str, list[str]]]:
        """A loop with values that start at zero, and that its body replaces in the list."""
        with self.loop(start, stop, 1) as index:
            name, head = index[1:], len(self.lines) - 2
            before = [f"{index}.sum{i}" for i in range(count)]
            sums = list(before)
            yield index, sums
            self.lines[head:head] = [
                f"{old} = phi {kind} [zeroinitializer, %{name}.in], [{new}, %{name}.again]"
                for old, new in zip(before, sums, strict=True)
            ]
        sums[:] = before

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        label = self.name()
        self.do(f"br i1 {condition}, label %{label}.then, label %{label}.end\n{label}.then:")
        yield
        self.do(f"br label %{label}.end\n{label}.end:")

    def leave(self, statement: str) -> None:
        """Return or jump, from the middle of a block."""
        self.do(f"{statement}\n{self.name()}:")

    def bits(self, mask: str) -> str:
        """A vector of truth values as an i64, with one bit a lane."""
        packed = self.let(f"bitcast <{self.lanes} x i1> {mask} to i{self.lanes}")
        return self.let(f"zext i{self.lanes} {packed} to i64")

    def constant(self, number: float) -> str:
        return f"splat (double 0x{struct.pack('>d', number).hex().upper()})"

    def pack(self, scalars: Sequence[str]) -> str:
        """A vector from one double a lane."""
        vector, kind = "poison", f"<{len(scalars)} x double>"
        for lane, scalar in enumerate(scalars):
            vector = self.let(f"insertelement {kind} {vector}, double {scalar}, i32 {lane}")
        return vector

    def columns(self, places: Sequence[str], wanted: Sequence[int]) -> list[str]:
        """Some entries of one row a lane, as vectors. Neighbouring ones are loaded in pairs."""

        def shuffled(a: str, b: str, size: int, order: Sequence[int]) -> str:
            mask = f"<{len(order)} x i32> <{', '.join(f'i32 {i}' for i in order)}>"
            return self.let(f"shufflevector <{size} x double> {a}, <{size} x double> {b}, {mask}")

        def joined(parts: Sequence[str]) -> str:
            if len(parts) == 1:
                return parts[0]
            halves = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
            return shuffled(*halves, len(parts), range(2 * len(parts)))

        found: dict[int, str] = {}
        for j in wanted:
            if j in found:
                continue
            if j + 1 not in wanted:
                found[j] = self.pack([self.load("double", place, j) for place in places])
                continue
            pairs = [
                self.let(f"load <2 x double>, ptr {self.at('double', p, j)}, align 8")
                for p in places
            ]
            even, odd = joined(pairs[::2]), joined(pairs[1::2])
            for k in (0, 1):
                order = [lane // 2 * 2 + k + lane % 2 * self.lanes for lane in range(self.lanes)]
                found[j + k] = shuffled(even, odd, self.lanes, order)
        return [found[j] for j in wanted]

    def call(self, function: str, kind: str, values: Sequence[str]) -> str:
        signature = ", ".join([kind] * len(values))
        self._declarations[f"declare {kind} @{function}({signature}) nounwind memory(none)"] = None
        return self.let(f"call {kind} @{function}({', '.join(f'{kind} {v}' for v in values)})")

    def data(self, name: str, array: np.ndarray) -> None:
        """Define a constant array."""
        text = array.tobytes().hex(" ").replace(" ", "\\")
        self.do(f'@{name} = internal constant [{array.nbytes} x i8] c"\\{text}", align 8')

    def source(self) -> str:
        return "\n".join([*self._declarations, *self.lines])


def write_tape(
    out: Writer, tape: Tape, inputs: int, name: str, stages: Sequence[int] = ()
) -> tuple[list[int], int]:
    """Define `void @name(ptr work)`, which runs a tape on a work array of vectors.

    Input i is read from entry i. Returns the entry of each output, and the length of the array.
    With the places where later `stages` begin, there is a function `name.stage0`, ... for each.
    What the first stage leaves in the array lasts, so the others can be run again.
    """
    instructions = tape.instructions
    length = _PIECE if len(instructions) <= 4 * _PIECE else min(_PIECE, _SHORT_PIECE)
    entry = {i: op[1] for i, op in enumerate(instructions) if op[0] == "input"}
    starts = sorted({*range(0, len(instructions), length), *stages})
    stops, lasting = [*starts[1:], len(instructions)], stages[0] if stages else 0
    last_read = {
        v: bisect_right(starts, i) - 1 for i, op in enumerate(instructions) for v in operands(op)
    }
    outputs = set(tape.outputs)
    pieces = range(len(starts))
    free: list[int] = []
    expiring: dict[int, list[int]] = {}
    size = inputs
    for piece in pieces:
        out.do(f"define internal void @{name}.{piece}(ptr noalias %work) noinline nounwind {{")
        local: dict[int, str] = {}
        for i in range(starts[piece], stops[piece]):
            op = instructions[i]
            if op[0] == "input" or (op[0] == "const" and i not in outputs):
                continue
            for v in operands(op):
                if instructions[v][0] == "const":
                    local[v] = out.constant(instructions[v][1])
                elif v not in local:
                    local[v] = out.load(out.vector, "%work", entry[v])
            local[i] = operation(out, op, [local[v] for v in operands(op)])
            if i in outputs or last_read.get(i, piece) > piece:
                entry[i], size = (free.pop(), size) if free else (size, size + 1)
                out.store(out.vector, local[i], "%work", entry[i])
                if i not in outputs and i >= lasting:
                    expiring.setdefault(last_read[i], []).append(entry[i])
        free += expiring.pop(piece, [])
        out.do("ret void\n}")
    for stage in range(len(stages) + 1):
        own = f"{name}.stage{stage}" if stages else name
        out.do(f"define internal void @{own}(ptr %work) nounwind {{")
        for piece in pieces:
            if bisect_right(stages, starts[piece]) == stage:
                out.do(f"call void @{name}.{piece}(ptr %work)")
        out.do("ret void\n}")
    return [entry[v] for v in tape.outputs], size


def write_inline(out: Writer, tape: Tape, read: Callable[[int], str]) -> list[str]:
    """Write a short tape in place, with `read` for its inputs, and name its outputs."""
    names: list[str] = []
    tape = simplified(tape)
    for op in tape.instructions:
        values = [names[v] for v in operands(op)]
        names.append(read(op[1]) if op[0] == "input" else operation(out, op, values))
    return [names[v] for v in tape.outputs]


def operation(out: Writer, instruction: tuple[Any, ...], values: list[str]) -> str:
    """Write one instruction of a tape, and return the name of its value."""
    name, vector, mask = instruction[0], out.vector, f"<{out.lanes} x i1>"
    zero, one = out.constant(0.0), out.constant(1.0)

    def test(comparison: str, a: str, b: str = zero) -> str:
        return out.let(f"fcmp {comparison} {vector} {a}, {b}")

    def choose(condition: str, a: str = one, b: str = zero) -> str:
        return out.let(f"select {mask} {condition}, {vector} {a}, {vector} {b}")

    if name == "const":
        return out.constant(instruction[1])
    if name in ("sq", "twice", "inv"):
        values = [one if name == "inv" else values[0], values[0]]
        name = {"sq": "mul", "twice": "add", "inv": "div"}[name]
    if name in _ARITHMETIC:
        return out.let(f"{_ARITHMETIC[name]} contract {vector} {values[0]}, {values[1]}")
    if name == "neg":
        return out.let(f"fneg {vector} {values[0]}")
    if name == "if_else_zero":
        return choose(test("une", values[0]), values[1])
    if name in _COMPARISONS:
        return choose(test(_COMPARISONS[name], *values))
    if name == "not":
        return choose(test("oeq", values[0]))
    if name in ("and", "or"):
        return choose(out.let(f"{name} {mask} {test('une', values[0])}, {test('une', values[1])}"))
    if name == "sign":
        negative = choose(test("olt", values[0]), out.constant(-1.0), values[0])
        return choose(test("ogt", values[0]), one, negative)
    if name in _INTRINSICS:
        return out.call(f"llvm.{_INTRINSICS[name]}.v{out.lanes}f64", vector, values)
    if name not in _LIBM:
        raise DensityError(f"The operation {name} has no machine code. Write it another way.")
    return library_function(out, _LIBM[name], values)
