"""Integral constraints, and the Lagrangian that their multipliers make."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import DiscreteFieldError
from ..mesh.values import real_array
from .action import EPSILON, Action, Bundle, Survey
from .admissible import Admissible
from .parameters import Parameter
from .term import Term

MAX_CONSTRAINTS = 64


class Constraint(NamedTuple):
    """The sum of some weighted terms must be `value`, entry by entry."""

    name: str
    terms: Sequence[Term]
    value: np.ndarray


def make_constraint(
    name: str, terms: Sequence[Term], value: Any, parameters: Mapping[str, Parameter]
) -> Constraint:
    shape = [term.bind(parameters).formula.shape for term in terms][-1]
    wanted = real_array(value, f"the value of the constraint {name!r}")
    if wanted.shape not in ((), shape) or not np.isfinite(wanted).all():
        raise DiscreteFieldError(
            f"The constraint {name!r} has shape {shape}, and its value is {value!r:.80}. Give "
            "finite numbers of that shape."
        )
    return Constraint(name, terms, np.full(shape, wanted))


class Integrals(NamedTuple):
    """The constrained integrals at a state, one row each."""

    values: np.ndarray
    noise: np.ndarray
    gradients: np.ndarray  # on the admissible variations
    surveys: Sequence[Survey]


class Constraints:
    """All constraints as one vector, with the parameters' present values."""

    def __init__(
        self,
        bundle: Bundle,
        admissible: Admissible,
        constraints: Sequence[Constraint],
        parameters: Mapping[str, Parameter],
    ) -> None:
        self._bundle, self._admissible, self._constraints = bundle, admissible, constraints
        self._terms = [[term.bind(parameters) for term in c.terms] for c in constraints]
        self.values = np.concatenate([np.zeros(0), *(c.value.ravel() for c in constraints)])
        self.names = [c.name for c in constraints for _ in range(c.value.size)]
        self.parts = [
            Action(bundle, [term.given(weight=unit) for term in terms])
            for constraint, terms in zip(constraints, self._terms, strict=True)
            for unit in np.eye(constraint.value.size)
        ]

    def __len__(self) -> int:
        return len(self.values)

    def at(self, q: np.ndarray) -> Integrals | None:
        """None where an integral or its gradient is not finite."""
        surveys = [survey for part in self.parts if (survey := part.survey(q)) is not None]
        if len(surveys) < len(self):
            return None
        values, noise = np.transpose([(s.action, s.action_noise) for s in surveys])
        gradients = np.stack([self._admissible.free(survey.residual) for survey in surveys])
        return Integrals(values, noise + EPSILON * abs(values), gradients, surveys)

    def multipliers(self, residual: np.ndarray, integrals: Integrals) -> np.ndarray:
        """The multiples of the constraints' gradients that come nearest to an EL form."""
        weights, world = np.empty_like(residual), self._bundle.mesh._world
        for field in self._bundle.fibre:
            # Each field is measured by its own gradients, so that its unit drops out.
            size = world.peak(integrals.gradients[:, :, field.tangent]) or 1.0
            weights[:, field.tangent] = 1 / (size * np.sqrt(self._bundle.masses))[:, None]
        columns = (integrals.gradients * weights).reshape(len(self), -1)
        right = (self._admissible.free(residual) * weights).ravel()
        both = world.condensed(np.column_stack([columns.T, right]))
        sizes = np.linalg.norm(both[:, :-1], axis=0) + 1e-300
        return np.linalg.lstsq(both[:, :-1] / sizes, both[:, -1], rcond=1e-12)[0] / sizes

    def by_name(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        parts = np.split(vector, np.cumsum([c.value.size for c in self._constraints]))
        pairs = zip(self._constraints, parts, strict=False)
        return {constraint.name: part.reshape(constraint.value.shape) for constraint, part in pairs}

    def lagrangian(self, action: Action, multipliers: np.ndarray) -> Action:
        """The action less the multiples of the integrals."""
        pairs = zip(self._terms, self.by_name(multipliers).values(), strict=True)
        terms = [term.given(weight=-own.ravel()) for terms, own in pairs for term in terms]
        return action.plus(terms)


def combined(
    survey: Survey, integrals: Integrals, multipliers: np.ndarray, targets: np.ndarray
) -> Survey:
    """The survey of the Lagrangian, from those of its parts."""
    residual, scale, noise = survey.residual, survey.scale, survey.noise
    for multiplier, part in zip(multipliers, integrals.surveys, strict=True):
        residual = residual - multiplier * part.residual
        scale, noise = scale + abs(multiplier) * part.scale, noise + abs(multiplier) * part.noise
    action = survey.action - multipliers @ (integrals.values - targets)
    blur = survey.action_noise + abs(multipliers) @ integrals.noise
    return Survey(float(action), float(blur), residual, scale, noise)
