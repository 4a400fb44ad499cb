"""Supports: the values that are prescribed, and so the variations that remain admissible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DiscreteFieldError
from ..mesh.groups import label, selected_vertices
from ..mesh.values import at_vertices
from .action import Bundle
from .fibre import Field


@dataclass(frozen=True, eq=False)
class Support:
    """Values for some columns of the state at some vertices."""

    field: Field
    vertices: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def make_support(bundle: Bundle, name: str, value: Any, on: Any, components: Any) -> Support:
    """Check the arguments of `Problem.fix`."""
    field, vertices = bundle.fibre[name], selected_vertices(bundle.mesh, on)
    shape = field.manifold.shape
    chosen = _components(name, shape, components)
    shapes = [shape]
    if components is not None:
        shapes = [(len(chosen),), *[()] * (len(chosen) == 1), shape]
    what = f"the value of {name!r} on {label(on)}"
    values = at_vertices(value, bundle.mesh.points, shapes, what, vertices)
    values = values.reshape(len(vertices), -1)
    if values.shape[1] != len(chosen):
        values = values[:, chosen]
    return Support(field, vertices, field.stored.start + chosen, values.copy())


def _components(name: str, shape: tuple[int, ...], components: Any) -> np.ndarray:
    """Positions in the flattened value. A matrix takes index pairs, or row numbers."""
    positions = np.arange(np.prod(shape, dtype=int)).reshape(shape or 1)
    if components is None:
        return positions.ravel()
    try:
        items = [components] if np.ndim(components) == 0 else list(components)
        if all(isinstance(item, bool | np.bool_) for item in items):
            return np.concatenate([np.ravel(row) for row in positions[np.array(items)]])
        return np.concatenate([np.ravel(positions[tuple(np.ravel(item))]) for item in items])
    except (IndexError, ValueError):
        raise DiscreteFieldError(
            f"components={components!r} does not fit the field {name!r}, of shape {shape}. Give "
            "indices counted from 0, such as [0, 2]."
        ) from None


class Admissible:
    """The states that meet all supports. Where two hold one component, the later counts."""

    def __init__(self, bundle: Bundle, supports: Sequence[Support]) -> None:
        self.supports = supports
        shape = len(bundle.mesh.points), bundle.fibre.width
        self.holder = np.full(shape, -1, dtype=np.int32)
        self._values = np.zeros(shape)
        for i, support in enumerate(supports):
            place = np.ix_(support.vertices, support.columns)
            self.holder[place], self._values[place] = i, support.values
        self.held = self.holder >= 0

    def impose(self, q: np.ndarray, goal: np.ndarray | None = None) -> np.ndarray:
        """The state with its prescribed values, or with those of `goal` in their place."""
        return np.where(self.held, self._values if goal is None else goal, q)

    def gap(self, q: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """The tangent vector that brings the held values of a state to those of `goal`."""
        return self.impose(q, goal) - q

    def taken(self, residual: np.ndarray, vertices: np.ndarray | None = None) -> np.ndarray:
        """The part of the EL form that supports take, or that those on given vertices take.

        If supports were declared on just these vertices, others that touch them do not count.
        """
        if vertices is None:
            return np.where(self.held, residual, 0.0)
        own = [i for i, s in enumerate(self.supports) if np.array_equal(s.vertices, vertices)]
        taken = np.zeros_like(residual)
        counted = np.isin(self.holder[vertices], own) if own else self.held[vertices]
        taken[vertices] = np.where(counted, residual[vertices], 0.0)
        return taken
