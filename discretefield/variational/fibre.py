"""The product of the fields' manifolds, and how a state is laid out in one array."""

from __future__ import annotations

import keyword
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import DiscreteFieldError, choices
from ..manifolds.base import Manifold
from ..mesh.values import at_vertices

RESERVED = ("x", "t", "normal", "tangent")


class Field(NamedTuple):
    """A field, with its columns in a stored state and in a tangent vector."""

    name: str
    manifold: Manifold
    stored: slice
    tangent: slice


class Fibre:
    """States are arrays of shape (vertices, size), and tangent vectors (vertices, width)."""

    def __init__(self, fields: Mapping[str, Manifold]) -> None:
        if not isinstance(fields, Mapping) or not fields:
            raise DiscreteFieldError(
                f'The fields are {fields!r}. Give a dict, such as {{"u": df.Euclidean(3)}}.'
            )
        self.fields: dict[str, Field] = {}
        self.size = self.width = 0
        for name, manifold in fields.items():
            check_name(name, "field")
            if not isinstance(manifold, Manifold):
                raise DiscreteFieldError(
                    f"The field {name!r} is {manifold!r}. Give a space, such as df.Euclidean(3)."
                )
            size, width = self.size + manifold.size, self.width + math.prod(manifold.tangent_shape)
            self.fields[name] = Field(
                name, manifold, slice(self.size, size), slice(self.width, width)
            )
            self.size, self.width = size, width

    def __iter__(self) -> Iterator[Field]:
        return iter(self.fields.values())

    def __getitem__(self, name: str) -> Field:
        if not isinstance(name, str) or name not in self.fields:
            raise DiscreteFieldError(
                f"There is no field {name!r}. {choices(name, self.fields, 'fields')}"
            )
        return self.fields[name]

    def pack(self, state: Mapping[str, Any] | None, points: np.ndarray) -> np.ndarray:
        """The array of a user's state. A field left out is at its manifold's origin."""
        state = {} if state is None else state
        if not isinstance(state, Mapping):
            raise DiscreteFieldError(
                f"A state maps field names to values, as in {{{next(iter(self.fields))!r}: "
                f"values}}, and this is a {type(state).__name__}."
            )
        for name in state:
            self[name]
        packed = np.empty((len(points), self.size))
        for name, manifold, stored, _ in self:
            value = state.get(name, manifold.origin)
            values = at_vertices(value, points, [manifold.shape], f"the field {name!r}")
            packed[:, stored] = values.reshape(len(points), -1)
        return packed

    def values(self, q: np.ndarray) -> dict[str, np.ndarray]:
        """A stored state by field."""
        return {f.name: q[:, f.stored].reshape(len(q), *f.manifold.shape).copy() for f in self}

    def vectors(self, v: np.ndarray) -> dict[str, np.ndarray]:
        """Tangent vectors or covectors by field."""
        return {f.name: v[:, f.tangent].reshape(len(v), *f.manifold.tangent_shape) for f in self}

    def retract(self, q: Any, v: Any) -> Any:
        """The state reached from `q` along `v`, on numbers or traced values."""
        return np.hstack([f.manifold.retract(q[:, f.stored], v[:, f.tangent]) for f in self])

    def component(self, column: int) -> str:
        """The name of a column of a tangent vector, such as u[2]."""
        field = next(f for f in self if column < f.tangent.stop)
        index = np.unravel_index(column - field.tangent.start, field.manifold.tangent_shape)
        return field.name + (f"[{', '.join(map(str, index))}]" if index else "")


def check_name(name: Any, kind: str) -> None:
    """Refuse a name that a density could not take as an argument."""
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
        raise DiscreteFieldError(
            f"The {kind} name {name!r} cannot be an argument of a function. Use a Python name."
        )
    if name in RESERVED:
        raise DiscreteFieldError(f"A {kind} cannot be called {name!r}: {RESERVED} are taken.")
