"""What one vertex computes to solve Legendre map = momentum map: Newton's method, as tapes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from ..compiler.algebra import select
from ..compiler.derivatives import inlined
from ..compiler.march_ir import Rule, Solver
from ..compiler.tape import record
from ..compiler.traced import column, symbols, traced
from ..variational.action import EPSILON
from ..variational.fibre import Fibre, Field

# The residual that is accepted, relative to the momenta that meet; and after many iterations.
_CLOSE, _NEAR = 1e-14, 1e-7


def vertex_solver(fibre: Fibre) -> Solver:
    """The registers and the rules.

    A record holds the `momentum`; the last two velocities, for a first guess; the `inverse` of an
    earlier Jacobian; the projector on what is `free`; and by field whether it is held `whole`, and
    its `mass` and the `noise` of its forces, which say what is only rounding error.
    """
    w, fields = fibre.width, len(fibre.fields)
    kept = {"momentum": w, "velocity": w, "previous": w, "inverse": w * w, "stale": 1}
    kept |= {"free": w * w, "whole": fields, "mass": fields, "noise": fields, "step": 1}
    sizes = kept | dict.fromkeys(("old", "new", "anchor"), fibre.size) | {"jacobian": w * w}
    sizes |= dict.fromkeys(("moved", "legendre", "sizes", "arriving"), w)
    sizes |= dict.fromkeys(("then", "now", "close", "near", "finite"), 1)
    ends = np.cumsum(list(sizes.values())).tolist()
    registers = {name: range(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
    values = {name: symbols(name, (size,)) for name, size in sizes.items()}
    inputs, vertex, rules = ca.vertcat(*map(column, values.values())), _Vertex(fibre, values), {}
    for name in ("predict", "judge", "invert", "update", "finish"):
        results = getattr(vertex, name)()
        tape = record(inputs, ca.vertcat(*map(column, results.values())))
        rules[name] = Rule(tape, [i for target in results for i in registers[target]])
    return Solver(registers, sum(kept.values()), rules)


class _Vertex:
    def __init__(self, fibre: Fibre, values: Mapping[str, Any]) -> None:
        self.fibre, self.v = fibre, values
        self.rise = (values["now"][0] - values["then"][0]) * values["step"][0]
        self.leaving, self.arriving = (self._projector(values[name]) for name in ("old", "new"))
        self.residual = (values["momentum"] + values["legendre"]) @ self.leaving

    def predict(self) -> dict[str, Any]:
        v = self.v
        moved = self.leaving @ (2 * v["velocity"] - v["previous"]) * self.rise
        parts = self._retracted(v["old"], moved, v["anchor"])
        for i, field in enumerate(self.fibre):
            if not field.curved:
                parts[i] = self._free(field) @ parts[i] + v["anchor"][field.stored]
        return {"moved": moved, "new": np.concatenate(parts)}

    def judge(self) -> dict[str, Any]:
        v, close, near = self.v, 1.0, 1.0
        for i, field in enumerate(self.fibre):
            error = np.sum(abs(self.residual[field.tangent]))
            size = np.sum((abs(v["momentum"]) + v["sizes"])[field.tangent])
            extent = np.sum((abs(v["old"]) + abs(v["new"]))[field.stored]) + 6 * field.curved
            floor = EPSILON * extent * v["mass"][i] / self.rise + v["noise"][i] * self.rise
            close = close * (error <= _CLOSE * size + floor)
            near = near * (error <= _NEAR * size + 1e3 * floor)
        finite = np.sum(v["sizes"] + abs(v["arriving"])) < 1e290
        spare = v["step"][0] == 0
        tests = {"close": close * finite, "near": near * finite, "finite": finite}
        return {name: spare + passed for name, passed in tests.items()}

    def invert(self) -> dict[str, Any]:
        width, unit = self.fibre.width, np.eye(self.fibre.width)
        jacobian = self.v["jacobian"].reshape(width, width) * self.rise
        masses = self.v["mass"].repeat([field.width for field in self.fibre])
        # Directions that cannot move get a mass, so that there is an inverse.
        idle = (unit - self.leaving).T @ (masses[:, None] * (unit - self.arriving))
        return {"inverse": _inverse(self.leaving.T @ jacobian @ self.arriving - idle), "stale": 0.0}

    def update(self) -> dict[str, Any]:
        inverse = self.v["inverse"].reshape(self.fibre.width, -1)
        step = self.arriving @ (inverse @ self.residual) * -self.rise
        new = np.concatenate(self._retracted(self.v["new"], step, self.v["new"]))
        return {"new": new, "moved": self.v["moved"] + step}

    def finish(self) -> dict[str, Any]:
        # What is left of the residual goes on with the vertex, so no momentum is lost in it.
        momentum = self.v["arriving"] + self.residual @ self.arriving
        velocity = self.v["moved"] * (1 / self.rise)
        return {"momentum": momentum, "previous": self.v["velocity"], "velocity": velocity}

    def _free(self, field: Field) -> Any:
        return self.v["free"].reshape(self.fibre.width, -1)[field.tangent, field.tangent]

    def _projector(self, q: Any) -> Any:
        """From any vector to an admissible variation at a state."""
        result = traced(np.zeros((self.fibre.width,) * 2))
        for field in self.fibre:
            columns = self._free(field).T.reshape(-1, *field.space.tangent_shape)
            tangents = [np.ravel(field.space.tangent(field.points(q), c)) for c in columns]
            result[field.tangent, field.tangent] = np.stack(tangents, axis=1)
        return result

    def _retracted(self, q: Any, step: Any, held: Any) -> list[Any]:
        parts = []
        for i, field in enumerate(self.fibre):
            space = field.space
            if field.curved:
                retract = inlined(space.retract, space.shape, space.tangent_shape)
                moved = np.ravel(retract(field.points(q), field.vectors(step)))
                parts.append(select(self.v["whole"][i], held[field.stored], moved))
            else:
                parts.append(q[field.stored] + step[field.tangent])
        return parts


def _inverse(matrix: Any) -> Any:
    """By Gauss-Jordan elimination with no pivoting, which a mass matrix does not need."""
    rows = traced(matrix)
    for i in range(len(rows)):
        pivot, rows[i, i] = 1 / rows[i, i], 1.0
        rows[i] = rows[i] * pivot
        for j in range(len(rows)):
            if j != i:
                factor, rows[j, i] = rows[j, i], 0.0
                rows[j] = rows[j] - factor * rows[i]
    return rows
