"""Cheaper tapes that compute the same, and tapes in stages."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from .tape import Tape, operands


def simplified(tape: Tape) -> Tape:
    """Share reciprocals, and carry signs and powers of two along to where they must be applied.

    Derivatives are full of both. Only a shared reciprocal changes any rounding.
    """
    numbering: dict[tuple[Any, ...], int] = {}
    divisors = Counter(op[2] for op in tape.instructions if op[0] == "div")

    def emit(name: str, *values: Any) -> int:
        own = (name, *(sorted(values) if name in ("add", "mul") else values))
        return numbering.setdefault(own, len(numbering))

    one = emit("const", 1.0)

    def whole(factor: float, value: int) -> int:
        if value == one:
            return emit("const", factor)
        if factor in (1, -1):
            return value if factor == 1 else emit("neg", value)
        return emit("mul", emit("const", factor), value)

    def product(a: int, b: int) -> int:
        return a if b == one else b if a == one else emit("mul", a, b)

    known: list[tuple[float, int]] = []
    for op in tape.instructions:
        name, values = op[0], [known[v] for v in operands(op)]
        (f, a), (g, b) = (values[0], values[-1]) if values else [(1.0, one)] * 2
        if name == "const" and abs(math.frexp(op[1])[0]) == 0.5 and 1e-9 < abs(op[1]) < 1e9:
            result = op[1], one
        elif not values:
            result = 1.0, emit(*op)
        elif name in ("neg", "twice"):
            result = (-f if name == "neg" else 2 * f), a
        elif name in ("mul", "sq"):
            result = f * g, product(a, b)
        elif name == "inv":
            result = 1 / f, emit("inv", a)
        elif name == "div" and (b == one or divisors[op[2]] > 1):
            result = f / g, product(a, one if b == one else emit("inv", b))
        elif name == "div":
            result = f / g, emit("div", a, b)
        elif name in ("add", "sub"):
            g = g if name == "add" else -g
            if a == one or (b != one and abs(g) == 1 != abs(f)):
                (f, a), (g, b) = (g, b), (f, a)
            result = f, emit("add" if g / f > 0 else "sub", a, whole(abs(g / f), b))
        elif name == "fabs":
            result = abs(f), emit(name, a)
        else:
            result = 1.0, emit(name, *(whole(*value) for value in values))
        known.append(result if 1e-9 < abs(result[0]) < 1e9 else (1.0, whole(*result)))
    outputs = [whole(*known[v]) for v in tape.outputs]
    tape = Tape(list(numbering), outputs)
    return _reordered(tape, sorted(_needed(tape, outputs)))


def staged(tape: Tape, varying: Collection[int], early: Sequence[int]) -> tuple[Tape, list[int]]:
    """The tape in three stages, and where the later two begin.

    The first is all that the inputs in `varying` do not touch, and the second is the rest of what
    the outputs in `early` need.
    """
    needed, stages = _needed(tape, [tape.outputs[i] for i in early]), list[int]()
    for i, op in enumerate(tape.instructions):
        touched = op[1] in varying if op[0] == "input" else any(stages[v] for v in operands(op))
        stages.append(touched * (1 if i in needed else 2))
    order = sorted(range(len(stages)), key=stages.__getitem__)
    return _reordered(tape, order), [stages.count(0), len(stages) - stages.count(2)]


def _needed(tape: Tape, outputs: Sequence[int]) -> set[int]:
    needed = set(outputs)
    for i in reversed(range(len(tape.instructions))):
        if i in needed:
            needed.update(operands(tape.instructions[i]))
    return needed


def _reordered(tape: Tape, order: Sequence[int]) -> Tape:
    new = {old: i for i, old in enumerate(order)}
    steps = (tape.instructions[old] for old in order)
    return Tape(
        [(op[0], *(new[v] for v in op[1:])) if operands(op) else op for op in steps],
        [new[v] for v in tape.outputs],
    )
