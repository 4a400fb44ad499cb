"""A problem as it stood at one moment, so that later changes leave its results alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..mesh.groups import select
from ..variational.action import Action, Bundle
from ..variational.parameters import Parameter
from ..variational.supports import Admissible, Support
from ..variational.term import Term


class Snapshot:
    """The terms with their parameters' values, and the supports."""

    def __init__(
        self,
        bundle: Bundle,
        terms: Sequence[Term],
        parameters: Mapping[str, Parameter],
        supports: Sequence[Support],
    ) -> None:
        self.bundle, self.mesh, self.fibre = bundle, bundle.mesh, bundle.fibre
        self.parameters, self._supports = parameters, tuple(supports)
        self.action = Action(bundle, [term.bind(parameters) for term in terms])

    @cached_property
    def admissible(self) -> Admissible:
        return Admissible(self.bundle, self._supports)

    def evaluate(self, q: np.ndarray, expression: Callable[..., Any], on: Any) -> np.ndarray:
        """An expression's value at the centroid of each cell of a selection."""
        tables = [self.bundle.table(group) for group in select(self.mesh, on)]
        what = "The expression"
        return np.concatenate(
            [self.bundle.evaluate(expression, what, q, self.parameters, table) for table in tables]
        )
