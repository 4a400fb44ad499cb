"""Supports as users state them: prescribed values, and directions in which a field may slide."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DiscreteFieldError, numbers
from ..manifolds.so3 import SO3
from ..manifolds.sphere import Sphere
from ..mesh.directions import mean_normals, vertex_directions
from ..mesh.groups import label, select, selected_vertices
from ..mesh.values import at_vertices
from .action import Bundle
from .fibre import Field


@dataclass(frozen=True, eq=False)
class Support:
    """At some vertices, the directions in which a field must agree with given values."""

    field: Field
    vertices: np.ndarray
    values: np.ndarray  # as they are stored
    rows: np.ndarray | None = None  # (vertices, directions, width), unit or zero; None for all
    least_sine: float = 1e-6  # a direction nearer than this to those already held adds nothing


def make_support(bundle: Bundle, name: str, value: Any, on: Any, components: Any) -> Support:
    """Check the arguments of `Problem.fix`."""
    field, vertices = bundle.fibre[name], selected_vertices(bundle.mesh, on)
    points, shape = bundle.mesh.points, field.manifold.tangent_shape
    what = f"the value of {name!r} on {label(on)}"
    if isinstance(value, str) and value == "normal":
        value = np.zeros((len(points), field.width))
        value[vertices] = _padded(field, mean_normals(select(bundle.mesh, on), vertices))
    chosen = _components(name, shape, components)
    if np.array_equal(chosen, np.arange(field.width)) and (shape or components is None):
        return Support(field, vertices, field.read(value, points, what, vertices))
    rows = np.broadcast_to(np.eye(field.width)[chosen], (len(vertices), len(chosen), field.width))
    if isinstance(field.manifold, SO3):
        return _checked(Support(field, vertices, field.read(value, points, what, vertices), rows))
    shapes = [(len(chosen),), *[()] * (len(chosen) == 1), shape]
    given = at_vertices(value, points, shapes, what, vertices).reshape(len(vertices), -1)
    values = np.zeros((len(vertices), field.width))
    values[:, chosen] = given if given.shape[1] == len(chosen) else given[:, chosen]
    return _checked(Support(field, vertices, values, rows))


def make_slide(
    bundle: Bundle, name: str, on: Any, along: Any, across: Any, value: Any, corner_angle: float
) -> Support:
    """Check the arguments of `Problem.slide`."""
    mesh, field = bundle.mesh, bundle.fibre[name]
    if (along is None) == (across is None):
        raise DiscreteFieldError(
            'Give either along= or across=: a direction, a function of x, "normal" or "tangent".'
        )
    if len(field.manifold.tangent_shape) != 1:
        raise DiscreteFieldError(f"{name!r} is no vector, so it cannot slide. Use fix.")
    if not 0 < corner_angle < 90:
        raise DiscreteFieldError(f"corner_angle is {corner_angle!r}; give degrees from 0 to 90.")
    vertices, given = selected_vertices(mesh, on), along if across is None else across
    least_sine = 1e-6
    if isinstance(given, str) and given in ("normal", "tangent"):
        found = vertex_directions(select(mesh, on), given, vertices, corner_angle)
        rows, least_sine = _padded(field, found), 0.5 * np.sin(np.radians(corner_angle))
    else:
        rows = _directions(field, given, mesh.points, vertices, f"the direction on {label(on)}")
    if across is None:
        # At a corner, what is normal to any patch's direction is held.
        lines = rows[:, :, None]
        others = np.linalg.svd(lines)[2][:, :, 1:] * lines.any(axis=3, keepdims=True)
        rows = others.reshape(len(vertices), -1, field.width)
    if value is None and isinstance(field.manifold, Sphere):
        values = np.zeros((len(vertices), field.width))
    else:
        value = field.manifold.origin if value is None else value
        values = field.read(value, mesh.points, f"the value of {name!r} on {label(on)}", vertices)
    return _checked(Support(field, vertices, values, rows, least_sine))


def _directions(
    field: Field, given: Any, points: np.ndarray, vertices: np.ndarray, what: str
) -> np.ndarray:
    if np.isscalar(given):
        raise DiscreteFieldError(
            f'{given!r} cannot be {what}. Give a vector, a function of x, "normal" or "tangent".'
        )
    vectors = at_vertices(given, points, [(field.width,)], what, vertices)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not lengths.all():
        vertex = vertices[np.argmin(lengths)]
        raise DiscreteFieldError(
            f"At vertex {vertex}, x = {numbers(points[vertex])}, {what} is the zero vector."
        )
    return (vectors / lengths)[:, None]


def _padded(field: Field, vectors: np.ndarray) -> np.ndarray:
    """Vectors of the mesh's space, with zeros for the axes that only the field has."""
    lacking = field.width - vectors.shape[-1]
    if lacking < 0:
        raise DiscreteFieldError(
            f"{field.name!r} has {field.width} components, and directions on this mesh have "
            f"{vectors.shape[-1]}."
        )
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, lacking)])


def _checked(support: Support) -> Support:
    """Refuse a partial support whose allowed values would not be closed under geodesics."""
    name, manifold, rows = support.field.name, support.field.manifold, support.rows
    assert rows is not None
    if isinstance(manifold, Sphere):
        if abs(np.einsum("vki,vi->vk", rows, support.values)).max() > 1e-12:
            raise DiscreteFieldError(
                f"Components of the unit vector {name!r} can be held only at zero. Fix all of it, "
                "or add a term on the boundary that favours your angle."
            )
    elif isinstance(manifold, SO3):
        if rows.shape[1] < 2:
            raise DiscreteFieldError(
                f"The rotation {name!r} cannot be held about one axis only, since turns about the "
                "other two combine into it. Make a hinge, with slide(along=axis)."
            )
    elif support.field.curved:
        raise DiscreteFieldError(f"A field on {manifold!r} can only be fixed whole.")
    return support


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
