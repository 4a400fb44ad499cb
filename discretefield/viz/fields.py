"""Pictures of values on a mesh: colours, arrows and the warped shape."""

from __future__ import annotations

import numpy as np

from ..errors import DiscreteFieldError
from ..mesh.geometry import centroids
from ..mesh.mesh import Mesh
from ..mesh.values import first_not_finite
from ..mesh.write import in_space
from .scene import (
    INK,
    MOST_EDGED,
    Arrows,
    Scene,
    Shape,
    colour_bar,
    creases,
    thinned,
    unit,
    unit_normals,
    visible,
)

MOST_ARROWS = 500


def field_scene(
    mesh: Mesh,
    values: np.ndarray,
    over: str,
    name: str,
    warp: np.ndarray | None = None,
    factor: float | None = None,
    component: int | tuple[int, ...] | None = None,
    arrows: bool | None = None,
) -> Scene:
    """The scene of values with one row a vertex or a cell, as `over` says."""
    if (row := first_not_finite(values)) is not None:
        raise DiscreteFieldError(f"The values to draw have a NaN or an infinity at {over} {row}.")
    rest = in_space(mesh.points)
    cells, owners = visible(mesh._ascending)
    scalars, title = _scalars(values, name, component)
    scene = Scene(bar=colour_bar(title, scalars))
    on_cells = over == "cell"
    if warp is None and mesh.points.shape[1] == 1 and not on_cells:
        # On an interval, colour alone would say little: draw the graph.
        warp, arrows = (
            scalars - (0 if scalars.min() <= 0 <= scalars.max() else scalars.min()),
            False,
        )
        factor = factor or 0.4 * np.ptp(rest) / (np.ptp(warp) or 1)
    points = rest if warp is None else _warped(scene, mesh, cells, warp, factor)
    shown = scalars[owners] if on_cells else scalars
    scene.shapes.append(
        Shape(points, cells, values=shown, on_cells=on_cells, edges=len(cells) <= MOST_EDGED)
    )
    is_vector = values.shape[1:] in ((2,), (3,))
    if arrows and not is_vector:
        raise DiscreteFieldError(f"Arrows need 2 or 3 components, not shape {values.shape[1:]}.")
    if arrows or (arrows is None and is_vector and component is None):
        places = np.unique(owners if on_cells else cells)
        tails = centroids(points, mesh._ascending[places]) if on_cells else points[places]
        scene.arrows.append(_arrows(tails, in_space(values[places]), mesh))
        if mesh.dim == 3:
            scene.shapes[-1].opacity = 0.6
    return scene


def _scalars(
    values: np.ndarray, name: str, component: int | tuple[int, ...] | None
) -> tuple[np.ndarray, str]:
    if component is not None:
        index = np.ravel(component).tolist()
        try:
            return values[:, *index].reshape(len(values)), f"{name}{index}"
        except (IndexError, ValueError):
            raise DiscreteFieldError(
                f"component={component!r} does not pick one entry of shape {values.shape[1:]}."
            ) from None
    flat = values.reshape(len(values), -1)
    if flat.shape[1] == 1:
        return flat[:, 0], name
    return np.linalg.norm(flat, axis=1), f"norm of {name}" if name else "norm"


def _warped(
    scene: Scene, mesh: Mesh, cells: np.ndarray, warp: np.ndarray, factor: float | None
) -> np.ndarray:
    """The displaced points. The shape at rest and the factor go into the scene."""
    rest = in_space(mesh.points)
    if warp.ndim > 2:
        raise DiscreteFieldError(f"A warp is a scalar or a vector, not of shape {warp.shape[1:]}.")
    shift = in_space(warp) if warp.ndim == 2 else warp[:, None] * _lift(mesh)
    share = np.linalg.norm(shift, axis=1).max() / np.ptp(rest, axis=0).max()
    if factor is None:
        natural = share == 0 or 0.02 <= share <= (3 if warp.ndim == 2 else 1)
        factor = 1.0 if natural else float(f"{(0.1 if warp.ndim == 2 else 0.3) / share:.0e}")
    if factor != 1:
        scene.notes.append((f"warped {factor:.3g} times", INK))
    outline = creases(rest, cells) if cells.shape[1] == 3 else cells
    scene.shapes.append(Shape(rest, outline, colour="#9aa0a6", width=1.5))
    return rest + factor * shift


def _lift(mesh: Mesh) -> np.ndarray:
    """The direction in which a scalar displaces each vertex."""
    ambient = mesh.points.shape[1]
    if ambient < 3:
        return np.eye(3)[ambient]
    if mesh.dim != 2:
        raise DiscreteFieldError("A scalar can warp a surface or a flat mesh only. Use a vector.")
    normals = np.zeros_like(mesh.points)
    np.add.at(normals, mesh.cells, unit_normals(mesh.points, mesh.cells)[:, None])
    return unit(normals)


def _arrows(tails: np.ndarray, vectors: np.ndarray, mesh: Mesh) -> Arrows:
    chosen = thinned(tails, MOST_ARROWS)
    lengths = np.linalg.norm(vectors[chosen], axis=1, keepdims=True)
    # A few values near a singularity should not shrink all the others.
    typical = np.quantile(lengths, 0.9) or lengths.max() or 1.0
    spacing = (mesh.volumes.sum() / len(chosen)) ** (1 / mesh.dim)
    length = min(spacing, 0.1 * np.ptp(mesh.points, axis=0).max())
    return Arrows(tails[chosen], vectors[chosen] * length / np.maximum(typical, lengths / 1.5))
