"""A term of the action: a density on a group of simplices, and the kernels compiled from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ..compiler import derivatives
from ..compiler.kernel import Blocks, Kernel, Sink
from ..compiler.roundoff import with_magnitudes, with_roundoff
from ..compiler.schedule import Share, share_out
from ..compiler.tape import Tape, record
from ..compiler.trace import definition
from ..errors import DensityError, numbers
from ..mesh.groups import Group, normals, tangents
from .discretize import CellExpression, Simplex
from .fibre import RESERVED, Fibre
from .formula import Formula
from .parameters import Parameter
from .pattern import Pattern
from .quadrature import Quadrature


class Table:
    """A group as kernels run over it."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self._slots: list[np.ndarray] = []

    @cached_property
    def shares(self) -> list[Share]:
        return share_out(self.group._ascending, self.group._mesh._rank)

    @cached_property
    def normal(self) -> np.ndarray:
        return np.ascontiguousarray(normals(self.group))

    @cached_property
    def tangent(self) -> np.ndarray:
        return np.ascontiguousarray(tangents(self.group))

    def blocks(self, pattern: Pattern, by_block: bool) -> Blocks:
        self._slots = self._slots or [pattern.slots(share) for share in self.shares]
        return Blocks(pattern.starts, self._slots, by_block)

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        mesh, vertices = self.group._mesh, self.group._ascending[row]
        place = f"cell {self.group.indices[row]}"
        if self.group.dim < mesh.dim:
            place = f"the vertices {vertices.tolist()} of {place}"
        return f"{place}, near x = {numbers(mesh.points[vertices].mean(axis=0))}"


class Kernels:
    """What is compiled from a cell's Lagrangian, each piece when it is first needed."""

    def __init__(self, cell: CellExpression, rows: int) -> None:
        self.cell, self._rows = cell, rows
        self._tapes: dict[str, Tape] = {}
        self._kernels: dict[tuple[str, str], Kernel] = {}

    def kernel(self, kind: str, sink: Sink) -> Kernel:
        if (kind, sink) not in self._kernels:
            rows = self._rows * (kind in ("value", "gradient", "hessian", "survey"))
            self._kernels[kind, sink] = Kernel(self.tape(kind), self.cell.layout, sink, rows)
        return self._kernels[kind, sink]

    def tape(self, kind: str) -> Tape:
        """The tape for "value", "gradient", "hessian", "survey", "probe", or "sum of" one."""
        if kind not in self._tapes:
            if kind.startswith("sum of "):
                self._tapes[kind] = _summed(self.tape(kind.removeprefix("sum of ")))
            elif kind == "probe":
                # The gradient and its error, where the inputs count as exact.
                everything = range(self.cell.layout.inputs)
                self._tapes[kind] = with_roundoff(self.tape("gradient"), everything, ())
            elif kind == "survey":
                self._tapes[kind] = self._survey()
            else:
                self._tapes[kind] = record(self.cell.inputs, ca.vec(getattr(self, kind)))
        return self._tapes[kind]

    @cached_property
    def value(self) -> ca.SX:
        return derivatives.at_zero(self.cell.value, self.cell.increment)

    @cached_property
    def gradient(self) -> ca.SX:
        return derivatives.gradient(self.cell.value, self.cell.increment)

    @cached_property
    def hessian(self) -> ca.SX:
        return derivatives.hessian(self.cell.value, self.cell.increment)

    @cached_property
    def quadratic(self) -> bool:
        """Whether the gradient is affine in the state, with no kink or jump."""
        tape = self.tape("gradient")
        degrees: list[int] = []
        for name, *operands in tape.instructions:
            if name in ("input", "const"):
                degrees.append(name == "input" and operands[0] in self.cell.state_inputs)
                continue
            known = [degrees[operand] for operand in operands]
            if name in ("add", "sub", "neg", "twice"):
                degrees.append(max(known))
            elif (
                name == "mul"
                or (name, known[-1]) == ("div", 0)
                or (name, known[0]) == ("if_else_zero", 0)
            ):
                degrees.append(min(sum(known), 2))
            else:
                degrees.append(2 * any(known))
        return all(degrees[output] <= 1 for output in tape.outputs)

    def _survey(self) -> Tape:
        """At each corner: the gradient, its size, its noise; at the first, the value and noise."""
        cell, count = self.cell, self.gradient.numel()
        tape = record(cell.inputs, ca.vertcat(self.gradient, self.value, 0))
        tape = with_roundoff(tape, cell.state_inputs, cell.state_inputs, cell.curved_inputs)
        tape = with_magnitudes(tape, count)
        outputs = np.array(tape.outputs)
        exact, noise, sizes = np.split(outputs, [count + 2, 2 * count + 4])
        scalars = np.full((cell.layout.corners, 2), exact[-1])
        scalars[0] = exact[-2], noise[-2]
        parts = [part[:count].reshape(len(scalars), -1) for part in (exact, sizes, noise)]
        return Tape(tape.instructions, np.hstack([*parts, scalars]).ravel().tolist())


def _summed(tape: Tape) -> Tape:
    instructions, total = list(tape.instructions), tape.outputs[0]
    for output in set(tape.outputs):
        instructions.append(("add", total, output))
        total = len(instructions) - 1
    return Tape(instructions, [total])


class Term:
    """A function on a table, traced again only if a parameter changes its shape."""

    def __init__(
        self,
        trace: Callable[[Mapping[str, Parameter]], Formula],
        fibre: Fibre,
        table: Table,
        quadrature: Quadrature,
        kind: str = "integral",
    ) -> None:
        self._trace, self.fibre, self.table = trace, fibre, table
        self.quadrature, self._kind = quadrature, kind
        self._formula: Formula | None = None
        self._kernels: dict[tuple[Formula, frozenset[str]], Kernels] = {}

    def bind(self, parameters: Mapping[str, Parameter]) -> BoundTerm:
        """The term with the present values of its parameters."""
        if self._formula is None or any(
            name not in parameters or parameters[name].shape != self._formula.shapes[name]
            for name in self._parameter_names(self._formula)
        ):
            self._formula = self._trace(parameters)
        formula, group = self._formula, self.table.group
        names = self._parameter_names(formula)
        by_vertex = frozenset(name for name in names if parameters[name].over == "vertex")
        if (formula, by_vertex) not in self._kernels:
            simplex = Simplex(formula, self.fibre, group._mesh, group.dim + 1, by_vertex)
            cell = CellExpression(simplex, self.quadrature, self._kind)
            self._kernels[formula, by_vertex] = Kernels(cell, len(group))
        what = formula.what[0].lower() + formula.what[1:]
        arrays = {name: parameters[name].table(group, what) for name in names}
        arrays |= {n: getattr(self.table, n) for n in ("normal", "tangent") if n in formula.shapes}
        return BoundTerm(formula, self.table, self._kernels[formula, by_vertex], arrays)

    def with_rule(self, quadrature: Quadrature) -> Term:
        return Term(self._trace, self.fibre, self.table, quadrature, self._kind)

    def _parameter_names(self, formula: Formula) -> list[str]:
        return [name for name in formula.shapes if name not in (*self.fibre.fields, *RESERVED)]


class BoundTerm:
    """A term that needs only a state to be evaluated."""

    def __init__(
        self, formula: Formula, table: Table, kernels: Kernels, arrays: Mapping[str, np.ndarray]
    ) -> None:
        self.formula, self.table, self.group, self.kernels = formula, table, table.group, kernels
        self.by_vertex = [arrays[name] for name in kernels.cell.by_vertex]
        self.by_row = [arrays[name] for name in kernels.cell.by_row]

    def weighted(self, weights: np.ndarray) -> BoundTerm:
        """A "weighted" term with its weights."""
        term = copy(self)
        term.by_row = [*self.by_row, weights[None]]
        return term

    def run(
        self, kind: str, sink: Sink, q: np.ndarray, out: np.ndarray, blocks: Blocks | None = None
    ) -> bool:
        """Run a kernel over the term's cells, and say whether all that it gave was finite."""
        arrays = [self.group._mesh.points, q, *self.by_vertex]
        return self.kernels.kernel(kind, sink)(self.table.shares, arrays, self.by_row, out, blocks)

    def require(self, kind: str, sink: Sink, q: np.ndarray, *target: Any) -> None:
        """Run a kernel, and raise if a result is not finite."""
        if not self.run(kind, sink, q, *target):
            raise DensityError(self.fault(kind, q))

    def by_cell(self, kind: str, q: np.ndarray) -> np.ndarray:
        """A kernel's finite outputs, one row a cell."""
        out = np.empty((len(self.group), len(self.kernels.tape(kind).outputs)))
        self.require(kind, "rows", q, out)
        return out

    def fault(self, kind: str, q: np.ndarray) -> str:
        """Say where a kernel's results are not finite."""
        out = np.empty(len(self.group))
        for tried in ("value", "gradient", kind):
            if not self.run(f"sum of {tried}", "rows", q, out):
                break
        bad = ~np.isfinite(out)
        place = self.table.place(int(np.argmax(bad)))
        subject = {"value": "a value", "gradient": "a derivative"}.get(tried, "a second derivative")
        advice = (
            "Look for a log, root or division that this state puts out of range."
            if tried == "value"
            else "Look for a root or norm of zero, and smooth it, as in np.sqrt(s + 1e-12)."
        )
        return (
            f"{self.formula.what} has {subject} that is NaN or infinite at {place} "
            f"({bad.sum()} of {len(bad)} places). {advice}{definition(self.formula.function)}"
        )
