"""From states, and what a user asks to see of them, to scenes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..manifolds.so3 import SO3
from ..manifolds.sphere import Sphere
from ..mesh.write import in_space
from ..variational.parameters import Varying
from ..viz.fields import field_scene, warp_factor
from ..viz.rods import as_tubes
from ..viz.scene import Scene, colour_bar, rule_edges
from .snapshot import Snapshot
from .state import State


def scenes(
    states: Sequence[State], values: Any, warp: str | None, factor: float | None, *style: Any
) -> list[Scene]:
    """One scene a state, all with the same colours, magnification and window."""
    now, (component, arrows) = states[0]._now, style
    position, (mesh, vertices, cells, edges) = _position(now), states[0]._drawing
    values = next(iter(now.fibre.fields)) if values is None else values
    warp, named = warp or position, isinstance(values, str)
    name = values if named else getattr(values, "__name__", "").replace("<lambda>", "")
    if callable(values):
        evaluate = now.evaluator(values, None)
        data = [Varying("cell", evaluate(state._q, state._t)) for state in states]
    else:
        data = [state._data(values) for state in states]
    space = now.fibre[values].manifold if named else None
    kind = "direction" if isinstance(space, Sphere) else "plain"
    kind = "rotation" if isinstance(space, SO3) else kind
    if named and values == warp and arrows is None:
        arrows = False
    if named and values == position:
        name = "displacement"
        data = [Varying("vertex", state[values] - now.fibre.rest[values]) for state in states]
    data = [own.at(vertices, cells) for own in data]
    shifts: list[Any] = [None] * len(states)
    if warp is None and named and kind == "plain" and mesh.points.shape[1] == 1 and len(states) > 1:
        warp = values if data[0].values.ndim == 1 else None
    if warp is not None:
        shifts = [
            (state[warp] - (now.fibre.rest[warp] if warp == position else 0))[vertices]
            for state in states
        ]
        factor = (
            warp_factor(mesh, np.concatenate(shifts), len(states) > 1 or warp == position)
            if factor is None
            else factor
        )

    turning = [field.name for field in now.fibre if isinstance(field.manifold, SO3)]
    tubes = mesh.dim == 1 and position and turning and edges is None
    arrows = False if tubes and kind == "rotation" else arrows
    result = [
        field_scene(mesh, own.values, own.over, name, shift, factor, component, arrows, kind)
        for own, shift in zip(data, shifts, strict=True)
    ]
    for scene, state in zip(result, states, strict=True):
        if edges is not None:
            rule_edges(scene, edges)
        if tubes:
            radii = state.evaluate(lambda radius: radius) if "radius" in now.parameters else None
            as_tubes(scene, mesh, radii, state[turning[0]])
    if len(result) > 1:
        bars = [scene.bar for scene in result if scene.bar]
        spans = [
            [s.values.min(), s.values.max()]
            for c in result
            for s in c.shapes
            if s.values is not None
        ]
        bar = bars[0] if kind == "direction" else colour_bar(bars[0].title, np.array(spans))
        extent = np.vstack([scene.points[:: len(scene.points) // 2000 + 1] for scene in result])
        for scene in result:
            scene.bar, scene.extent = bar, extent
    return result


def _position(now: Snapshot) -> str | None:
    """The field that at rest is the points of the mesh, if there is one."""
    for name, rest in now.fibre.rest.items():
        vectors = np.ndim(rest) == 2 and rest.shape[1] <= 3 and not now.fibre[name].curved
        if vectors and np.array_equal(in_space(rest), in_space(now.mesh.points)):
            return name
    return None
