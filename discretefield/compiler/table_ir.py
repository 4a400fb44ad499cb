"""A tape as a table that a short vector loop walks through, with nothing long to compile.

A table runs about four times slower than code, but generating code takes 70 µs an operation. So a
table is the better form for a tape that few cells will use, and for a very long one.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from .tape import Tape, operands
from .vector_ir import Writer, operation


def write_table(out: Writer, tape: Tape, inputs: int, name: str) -> tuple[list[int], int]:
    """The same as `write_tape`. A row of the table is (kind, target, three sources)."""
    steps, outputs = _fused(tape)
    last_read = {v: i for i, step in enumerate(steps) if step for v in operands(step)}
    kinds: dict[tuple[Any, ...], int] = {("fma", 3): 0}
    entry: dict[int, int] = {}
    rows, constants, free, size = [], [0.0], [], inputs
    kept = set(outputs)
    for i, step in enumerate(steps):
        if step is None or not (i in last_read or i in kept):
            continue
        if step[0] == "input":
            entry[i] = step[1]
            continue
        reads = operands(step)
        sources = [entry[v] * out.lanes for v in reads]
        if step[0] == "const":
            sources, constants = [len(constants)], [*constants, step[1]]
        for v in set(reads):
            if last_read[v] == i and v not in kept and entry[v] >= inputs:
                free.append(entry[v])
        entry[i], size = (free.pop(), size) if free else (size, size + 1)
        kind = kinds.setdefault((step[0], len(reads)), len(kinds))
        rows.append([kind, entry[i] * out.lanes, *sources, 0, 0][:5])
    table = np.array([*rows, [-1, 0, 0, 0, 0]], dtype=np.int32)
    out.data(f"{name}.table", table)
    out.data(f"{name}.constants", np.array(constants))
    _write_walk(out, name, kinds)
    return [entry[v] for v in outputs], size


def _fused(tape: Tape) -> tuple[list[Any], list[int]]:
    """The tape with all sums and products as a·b + c, so that few branches remain."""
    one, minus_one, zero = range(3)
    steps: list[Any] = [("const", 1.0), ("const", -1.0), ("const", -0.0)]
    uses = Counter([*tape.outputs, *(v for op in tape.instructions for v in operands(op))])
    for op in tape.instructions:
        name, values = op[0], [v + 3 for v in operands(op)]
        lone = [v for v in values if uses[v - 3] == 1 and tape.instructions[v - 3][0] == "mul"]
        if name == "add" and lone:
            values.remove(lone[0])
            step, steps[lone[0]] = (*steps[lone[0]][:3], values[0]), None
        elif name in ("add", "twice", "sub"):
            step = "fma", values[-1], minus_one if name == "sub" else one, values[0]
        elif name in ("mul", "sq", "neg"):
            step = "fma", values[0], minus_one if name == "neg" else values[-1], zero
        else:
            step = (name, *values) if values else op
        steps.append(step)
    return steps, [v + 3 for v in tape.outputs]


def _write_walk(out: Writer, name: str, kinds: dict[tuple[Any, ...], int]) -> None:
    out.do(f"define internal void @{name}(ptr noalias %work) noinline nounwind {{\nstart:")
    out.do("br label %step\nstep:")
    out.do(f"%row = phi ptr [@{name}.table, %start], [%next, %done]")
    kind = out.load("i32", "%row", 0)
    target, *sources = (
        out.let(f"zext i32 {out.load('i32', '%row', i)} to i64") for i in range(1, 5)
    )
    usual = out.let(f"icmp eq i32 {kind}, 0")
    cases = " ".join(f"i32 {i}, label %kind{i}" for i in range(1, len(kinds)))
    out.do(f'br i1 {usual}, label %kind0, label %rare, !prof !{{!"branch_weights", i32 99, i32 1}}')
    out.do(f"rare:\nswitch i32 {kind}, label %end [{cases}]")
    for (op, count), i in kinds.items():
        out.do(f"kind{i}:")
        values = [out.load(out.vector, out.at("double", "%work", s), 0) for s in sources[:count]]
        if op == "const":
            result = out.pack([out.load("double", f"@{name}.constants", sources[0])] * out.lanes)
        elif op == "fma":
            result = out.call(f"llvm.fmuladd.v{out.lanes}f64", out.vector, values)
        else:
            result = operation(out, (op,), values)
        out.store(out.vector, result, out.at("double", "%work", target), 0)
        out.do("br label %done")
    out.do("done:\n%next = getelementptr i32, ptr %row, i64 5\nbr label %step\nend:\nret void\n}")
