"""Straight-line programs: CasADi's instruction list in single-assignment form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
from casadi import SX

from ..errors import DensityError

MAX_INSTRUCTIONS = 2_000_000
_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}


class Tape(NamedTuple):
    """Instruction i is (operation, operands...) and defines value i.

    Operands are earlier values, but for ("input", position) and ("const", number).
    """

    instructions: list[tuple[Any, ...]]
    outputs: list[int]


def record(inputs: SX, outputs: SX) -> Tape:
    """The tape that computes a column of expressions from a column of symbols."""
    function = ca.Function("kernel", [inputs], [ca.densify(outputs)])
    if function.n_instructions() > MAX_INSTRUCTIONS:
        raise DensityError(
            f"This density needs {function.n_instructions():,} operations a cell, and the limit is "
            f"{MAX_INSTRUCTIONS:,}. Simplify it, or split it into several terms."
        )
    numbering: dict[tuple[Any, ...], int] = {}
    register: dict[int, int] = {}
    results = [0] * outputs.numel()
    for k in range(function.n_instructions()):
        name = _NAMES[function.instruction_id(k)]
        operands, target = function.instruction_input(k), function.instruction_output(k)
        instruction: tuple[Any, ...]
        if name == "output":
            results[target[1]] = register[operands[0]]
            continue
        if name == "input":
            instruction = (name, operands[1])
        elif name == "const":
            instruction = (name, function.instruction_constant(k))
        else:
            values = [register[operand] for operand in operands]
            instruction = (name, *(sorted(values) if name in ("add", "mul") else values))
        register[target[0]] = numbering.setdefault(instruction, len(numbering))
    return Tape(list(numbering), results)


def operands(instruction: Sequence[Any]) -> Sequence[int]:
    """The values that an instruction reads."""
    return () if instruction[0] in ("input", "const") else instruction[1:]
