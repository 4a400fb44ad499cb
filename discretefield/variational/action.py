"""The action as a sum of terms, and the assembly of its derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from ..compiler.trace import definition
from ..errors import DensityError
from ..mesh.groups import Group, select
from ..mesh.mesh import Mesh
from ..mesh.world import collective
from .fibre import Fibre
from .formula import Formula
from .parameters import Parameter
from .pattern import Pattern
from .suitability import Suitability
from .term import BoundTerm, Table, Term

EPSILON = float(np.finfo(float).eps)
Density = TypeVar("Density", bound=Callable[..., Any])


class Bundle:
    """Fields over a mesh, with the tables that all their terms share."""

    def __init__(self, mesh: Mesh, fibre: Fibre) -> None:
        self.mesh, self.fibre = mesh, fibre
        self.cells = Table(select(mesh, None)[0])
        self.suitability = Suitability(fibre, self.cells)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.mesh._ascending, len(self.mesh.points), self.fibre.width)

    @cached_property
    def vertices(self) -> Table:
        """Every vertex, each held by the first cell of its star."""
        cells, count = self.mesh._ascending, len(self.mesh.points)
        first = np.full(count, len(cells))
        np.minimum.at(first, cells.ravel(), np.arange(len(cells)).repeat(cells.shape[1]))
        return Table(Group(self.mesh, first, np.arange(count)[:, None]))

    @cached_property
    def masses(self) -> np.ndarray:
        """The volume that each vertex stands for."""
        corners = self.mesh._ascending.shape[1]
        count = len(self.mesh.points)
        sums = sum(
            np.bincount(corner, self.mesh.volumes, count) for corner in self.mesh._ascending.T
        )
        return self.mesh._world.exchanged(np.divide(sums, corners))

    def term(self, density: Callable[..., Any], what: str, group: Group, quadrature: Any) -> Term:
        """The integral of a density over a group."""

        def trace(parameters: Mapping[str, Parameter]) -> Formula:
            formula = Formula(density, what, self.fibre, parameters, group)
            if np.prod(formula.shape) != 1:
                raise DensityError(
                    f"{what} must return a scalar, and returned shape {formula.shape}. Sum the "
                    f"components: np.sum(a * a), or a @ a.{definition(density, returning=True)}"
                )
            return formula

        potential = getattr(getattr(density, "func", density), "_potential", False)
        return Term(trace, self.fibre, self.table(group), quadrature, potential=potential)

    def integrals(
        self, density: Callable[..., Any], what: str, group: Group, quadrature: Any
    ) -> Term:
        """The integrals of a density's entries over a group, summed with weights."""
        trace = partial(Formula, density, what, self.fibre, group=group)
        return Term(trace, self.fibre, self.table(group), quadrature, "weighted")

    def table(self, group: Group) -> Table:
        whole = group.dim == self.mesh.dim and len(group) == len(self.cells.group)
        return self.cells if whole else Table(group)

    def expression(
        self,
        function: Callable[..., Any],
        what: str,
        parameters: Mapping[str, Parameter],
        table: Table,
        convert: Callable[[Any], Any] = lambda result: result,
    ) -> BoundTerm:
        """A term whose "value" is that of any expression at the centroid of each simplex."""
        formula = Formula(function, what, self.fibre, parameters, table.group, convert)
        return Term(lambda _: formula, self.fibre, table, "mid", "mean").bind(parameters)


class Survey(NamedTuple):
    """The action and the EL form at a state, with what is needed to judge them."""

    action: float
    action_noise: float  # a bound on the action's rounding error
    residual: np.ndarray
    scale: np.ndarray  # the sum of the absolute values of the cells' shares in the residual
    noise: np.ndarray  # a bound on the residual's rounding error


class Action:
    """A sum of terms with given parameters, as a function of the state."""

    def __init__(self, bundle: Bundle, terms: Sequence[BoundTerm]) -> None:
        self.bundle, self.terms = bundle, terms
        self.mesh, self.fibre, self.world = bundle.mesh, bundle.fibre, bundle.mesh._world

    @property
    def quadratic(self) -> bool:
        """Whether the EL equations are linear."""
        return not self.fibre.curved and all(term.kernels.quadratic for term in self.terms)

    @property
    def conservative(self) -> bool:
        return all(term.kernels.conservative for term in self.terms)

    def plus(self, terms: Sequence[BoundTerm]) -> Action:
        return Action(self.bundle, [*self.terms, *terms])

    def given(self, **inputs: Any) -> Action:
        """See `BoundTerm.given`."""
        return Action(self.bundle, [term.given(**inputs) for term in self.terms])

    @collective
    def value(self, q: np.ndarray) -> float:
        total = 0.0
        for term in self.terms:
            total += np.sum(term.by_cell("value", q)[:, 0] * self.world.owns(term.group._ascending))
        return float(self.world.sum(total))

    @collective
    def residual(self, q: np.ndarray) -> np.ndarray:
        """The EL form, shape (vertices, width)."""
        out = np.zeros((len(q), self.fibre.width))
        for term in self.terms:
            term.require("gradient", "vertices", q, out)
        return self.world.exchanged(out)

    @collective
    def hessian(self, q: np.ndarray, by_block: bool = False) -> sp.sparray:
        pattern = self.bundle.pattern
        data = np.zeros(pattern.entries)
        for term in self.terms:
            if not term.kernels.hessian.is_zero():
                term.require("hessian", "blocks", q, data, term.table.blocks(pattern, by_block))
        return pattern.blocked(data) if by_block else pattern.by_rows(data)

    def survey(self, q: np.ndarray) -> Survey | None:
        """None where the action or its gradient is not finite."""
        m = self.fibre.width
        out = np.zeros((len(q), 3 * m + 2))
        world = self.world
        if world.any(not all(term.run("survey", "vertices", q, out) for term in self.terms)):
            return None
        values, sizes = world.exchanged(out)[:, -2], out[:, m : 2 * m]
        with np.errstate(over="ignore", invalid="ignore"):
            noise = EPSILON * world.total(out[:, -1] + 8 * np.abs(values))
        if not noise < 1e270:
            return None
        noises = EPSILON * (out[:, 2 * m : 3 * m] + sizes)
        return Survey(
            float(world.total(values)), float(noise), out[:, :m].copy(), sizes.copy(), noises
        )

    def fault(self, q: np.ndarray) -> str:
        """Say why there is no survey at a state."""
        out = np.zeros((len(q), 3 * self.fibre.width + 2))
        faults = (
            t.fault("gradient", q) for t in self.terms if not t.run("survey", "vertices", q, out)
        )
        return self.world.first(next(faults, None)) or "The action overflows."


def potential(density: Density) -> Density:
    """Mark a density as an energy, which enters a Lagrangian with a minus sign."""
    density._potential = True  # type: ignore[attr-defined]
    return density
