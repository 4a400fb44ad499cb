"""A problem as it stood at one moment, so that later changes leave its results alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import DiscreteFieldError
from ..mesh.groups import label, select, selected_vertices
from ..mesh.locate import locate
from ..variational.action import Action, Bundle
from ..variational.admissible import Admissible
from ..variational.constraints import Constraint, Constraints
from ..variational.parameters import Parameter
from ..variational.periodic import Tie
from ..variational.supports import Support
from ..variational.symmetry import Symmetry, find_symmetries
from ..variational.term import Term


@dataclass(frozen=True)
class Statement:
    """What has been said of a problem. The first term is its main density."""

    terms: tuple[Term, ...] = ()
    supports: tuple[Support, ...] = ()
    ties: tuple[Tie, ...] = ()
    constraints: tuple[Constraint, ...] = ()


class Snapshot:
    """A statement with its parameters' values."""

    def __init__(
        self, bundle: Bundle, statement: Statement, parameters: Mapping[str, Parameter]
    ) -> None:
        self.bundle, self.mesh, self.fibre = bundle, bundle.mesh, bundle.fibre
        self.statement, self.parameters = statement, parameters
        self.action = Action(bundle, [term.bind(parameters) for term in statement.terms])

    @cached_property
    def admissible(self) -> Admissible:
        return Admissible(self.bundle, self.statement.supports, self.statement.ties)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(
            self.bundle, self.admissible, self.statement.constraints, self.parameters
        )

    def lagrangian(self, q: np.ndarray) -> Action:
        """The action with the terms of the multipliers that suit a state best."""
        if not self.statement.constraints or (integrals := self.constraints.at(q)) is None:
            return self.action
        multipliers = self.constraints.multipliers(self.action.residual(q), integrals)
        return self.constraints.lagrangian(self.action, multipliers)

    def symmetries(self, whole: bool) -> list[Symmetry]:
        """Those of all terms and constraints, or else of the main density."""
        terms = list(self.action.terms if whole else self.action.terms[:1])
        if whole and self.statement.constraints:
            terms += [term for part in self.constraints.parts for term in part.terms]
        return find_symmetries(self.bundle, terms, self.fibre.pack(None, self.mesh.points))

    def exerted(self, residual: np.ndarray, on: Any) -> np.ndarray:
        """The part of the EL form that one support takes."""
        vertices = selected_vertices(self.mesh, on)
        if not self.admissible.touched[vertices].any():
            raise DiscreteFieldError(f"Nothing is fixed on {label(on)}, so it has no reaction.")
        return self.admissible.taken(residual, vertices)

    def evaluate(self, q: np.ndarray, expression: Callable[..., Any], on: Any) -> np.ndarray:
        """An expression's value at the centroid of each cell of a selection."""
        tables = [self.bundle.table(group) for group in select(self.mesh, on)]
        what = "The expression"
        return np.concatenate(
            [self.bundle.evaluate(expression, what, q, self.parameters, table) for table in tables]
        )

    def interpolate(self, q: np.ndarray, points: Any) -> dict[str, np.ndarray]:
        """Each field's interpolant at some points."""
        corners, weights = (np.moveaxis(array, -1, 0) for array in locate(self.mesh, points))
        return {
            field.name: field.manifold._value(field.space._mean(field.points(q[corners]), weights))
            for field in self.fibre
        }
