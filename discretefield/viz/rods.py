"""Rods as tubes, with their frames."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import last_directions
from ..mesh.mesh import Mesh
from ..mesh.write import in_space
from .fields import AXIS_COLOURS
from .scene import Arrows, Scene, thinned, unit

_SIDES, _FRAMES = 12, 16


def as_tubes(scene: Scene, mesh: Mesh, radii: np.ndarray | None, rotations: np.ndarray) -> None:
    """Turn the coloured lines of a scene into tubes, and draw the sections' axes along them."""
    shape = next(shape for shape in scene.shapes if shape.values is not None)
    size = float(np.ptp(mesh.points, axis=0).max())
    # A tube thinner than this could not be seen.
    radii = np.maximum(0.0 if radii is None else radii, np.full(len(shape.cells), 0.008 * size))
    ends, cells = shape.points[shape.cells], shape.cells
    along = unit(ends[:, 1] - ends[:, 0])
    first, second = _across(along)
    angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)[:, None]
    ring = radii[:, None, None] * (
        np.cos(angles) * first[:, None] + np.sin(angles) * second[:, None]
    )
    # Each piece reaches a little past its ends, which closes the gaps at bends.
    reach = 0.15 * radii[:, None, None] * np.stack([-along, along], axis=1)
    i, j = np.arange(_SIDES), (np.arange(_SIDES) + 1) % _SIDES
    walls = [(i, j, j + _SIDES), (i, j + _SIDES, i + _SIDES)]
    caps = [(0 * i[1:-1] + k, i[1:-1] + k, j[1:-1] + k) for k in (0, _SIDES)]
    piece = np.hstack([np.array(part) for part in walls + caps]).T

    chosen = thinned(in_space(mesh.points[cells[:, 0]]), _FRAMES)
    rest = in_space(last_directions(mesh.points, mesh.cells[chosen]))
    length = max(3 * radii.max(), 0.06 * size)
    for axis, colour in zip(_across(rest), AXIS_COLOURS, strict=False):
        turned = np.einsum("cij,cj->ci", rotations[cells[chosen, 0]], axis)
        scene.arrows.append(Arrows(ends[chosen, 0], length * turned, colour))

    assert shape.values is not None
    shape.values = (
        shape.values.repeat(len(piece)) if shape.on_cells else shape.values[cells].repeat(_SIDES)
    )
    shape.points = ((ends + reach)[:, :, None] + ring[:, None]).reshape(-1, 3)
    shape.cells = (2 * _SIDES * np.arange(len(cells))[:, None, None] + piece).reshape(-1, 3)
    shape.edges = False


def _across(along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two unit normals to each direction, from the coordinate axes that are least along them."""
    order = np.argsort(abs(along).max(axis=0), kind="stable")
    axes = np.eye(3)[np.where(abs(along[:, order[0]]) < 0.95, order[0], order[1])]
    second = unit(np.cross(along, axes))
    return np.cross(second, along), second
