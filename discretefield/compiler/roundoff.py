"""Running error bounds: a tape that also says how much of each result is rounding noise."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from .tape import Tape, operands

_STEPS = ("lt", "le", "eq", "ne", "and", "or", "not", "sign", "floor", "ceil")
_EXACT = ("neg", "fabs", "if_else_zero", "fmax", "fmin", "twice")


def with_roundoff(
    tape: Tape,
    varying: Collection[int],
    rounded: Collection[int],
    of_unit_size: Collection[int] = (),
) -> Tape:
    """Append a first-order bound on each output's rounding error, in units of machine epsilon.

    Every operation that depends on the inputs in `varying` adds one rounding, and those among them
    in `rounded` start with one. The rest is rounded the same way each time, so it adds no noise.
    Inputs in `of_unit_size` start with the rounding of 1, as the entries of a unit vector do.
    """
    numbering = {instruction: i for i, instruction in enumerate(tape.instructions)}

    def emit(*instruction: Any) -> int:
        return numbering.setdefault(instruction, len(numbering))

    def size(value: int) -> int:
        return emit("fabs", value)

    def carried(name: str, result: int, values: Any, i: int, error: int) -> int:
        """How much of the error in operand i reaches the result."""
        if name == "mul":
            return emit("mul", error, size(values[1 - i]))
        if name == "if_else_zero":
            return emit(name, values[0], error)
        if name == "twice":
            return emit(name, error)
        if name == "sq":
            return emit("mul", emit("twice", error), size(values[0]))
        if name == "log" or (name == "div" and i == 0):
            return emit("div", error, size(values[-1]))
        if name == "atan2":
            return emit("div", error, emit("add", *map(size, values)))
        if name in ("exp", "expm1", "sinh", "cosh") or (name == "pow" and i == 1):
            return emit("mul", error, size(result))
        if name in ("div", "inv", "sqrt", "pow", "constpow"):
            slope = emit("if_else_zero", values[i], emit("div", result, values[i]))
            return emit("mul", error, size(slope))
        return error

    errors: dict[int, int] = {}
    for value, instruction in enumerate(tape.instructions):
        name, values = instruction[0], operands(instruction)
        if name == "input" and instruction[1] in varying:
            errors[value] = size(value) if instruction[1] in rounded else emit("const", 0.0)
            if instruction[1] in of_unit_size:
                errors[value] = emit("add", errors[value], emit("const", 1.0))
        if name in _STEPS:
            continue
        parts = [
            carried(name, value, values, i, errors[v]) for i, v in enumerate(values) if v in errors
        ]
        if parts:
            total = parts.pop() if name in _EXACT else size(value)
            for part in parts:
                total = emit("add", total, part)
            errors[value] = total

    def finite(error: int) -> int:
        return emit("if_else_zero", emit("lt", error, emit("const", 1e300)), error)

    bounds = [finite(errors[v]) if v in errors else emit("const", 0.0) for v in tape.outputs]
    return Tape(list(numbering), tape.outputs + bounds)


def with_magnitudes(tape: Tape, count: int) -> Tape:
    """Append the absolute values of the first `count` outputs."""
    added = [("fabs", value) for value in tape.outputs[:count]]
    start = len(tape.instructions)
    return Tape(tape.instructions + added, [*tape.outputs, *range(start, start + count)])
