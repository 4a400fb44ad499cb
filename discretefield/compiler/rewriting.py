"""Cheaper tapes that compute the same, and tapes in stages."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any

from .tape import Tape, operands


def simplified(tape: Tape) -> Tape:
    """Share reciprocals, and carry signs and powers of two along to where they must be applied.

    Derivatives are full of both. Only a shared reciprocal changes any rounding.
    """
    numbering: dict[tuple[Any, ...], int] = {}
    divisors = Counter(op[2] for op in tape.instructions if op[0] == "div")

    def emit(name: str, *values: Any) -> int:
        return _numbered(numbering, name, values)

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


def hoisted(tape: Tape, varying: Collection[int]) -> Tape:
    """Multiply together the factors that the inputs in `varying` do not touch, and apply them late.

    A tape that is run again and again for new values of those inputs then has less to repeat.
    """
    trial = simplified(_carried(tape, _touched(tape, varying)))
    return min(tape, trial, key=lambda own: sum(_touched(own, varying)))


def _carried(tape: Tape, moving: Sequence[bool]) -> Tape:
    """Hold each value as a rest times still factors, unless many would have to apply them."""
    numbering: dict[tuple[Any, ...], int] = {}
    uses = Counter(v for op in tape.instructions for v in operands(op))

    def emit(name: str, *values: Any) -> int:
        return _numbered(numbering, name, values)

    one = emit("const", 1.0)

    def product(a: int, b: int) -> int:
        return a if b == one else b if a == one else emit("mul", a, b)

    def whole(factors: Counter[int], rest: int) -> int:
        return product(reduce(product, sorted(factors.elements()), one), rest)

    known: list[tuple[Counter[int], int]] = []
    for i, op in enumerate(tape.instructions):
        name, values = op[0], [known[v] for v in operands(op)]
        if moving[i] and name == "mul":
            (f, a), (g, b) = values
            result = f + g, product(a, b)
        elif moving[i] and name in ("add", "sub"):
            (f, a), (g, b) = values
            if a == b:
                result = Counter([emit(name, whole(f, one), whole(g, one))]), a
            else:
                result = f & g, emit(name, whole(f - g, a), whole(g - f, b))
        else:
            value = emit(name, *(whole(*value) for value in values)) if values else emit(*op)
            result = (Counter(), value) if moving[i] else (Counter([value]), one)
        known.append((Counter(), whole(*result)) if moving[i] and uses[i] > 2 else result)
    outputs = [whole(*known[v]) for v in tape.outputs]
    return Tape(list(numbering), outputs)


def staged(tape: Tape, varying: Collection[int], early: Sequence[int]) -> tuple[Tape, list[int]]:
    """The tape in three stages, and where the later two begin.

    The first is all that the inputs in `varying` do not touch, and the second is the rest of what
    the outputs in `early` need.
    """
    needed = _needed(tape, [tape.outputs[i] for i in early])
    stages = [
        moving * (1 if i in needed else 2) for i, moving in enumerate(_touched(tape, varying))
    ]
    order = sorted(range(len(stages)), key=stages.__getitem__)
    return _reordered(tape, order), [stages.count(0), len(stages) - stages.count(2)]


def _numbered(numbering: dict[tuple[Any, ...], int], name: str, values: Sequence[Any]) -> int:
    own = (name, *(sorted(values) if name in ("add", "mul") else values))
    return numbering.setdefault(own, len(numbering))


def _touched(tape: Tape, varying: Collection[int]) -> list[bool]:
    moving: list[bool] = []
    for op in tape.instructions:
        moving.append(
            op[1] in varying if op[0] == "input" else any(moving[v] for v in operands(op))
        )
    return moving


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
