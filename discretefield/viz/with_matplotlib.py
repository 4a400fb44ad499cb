"""Drawing a scene where VTK cannot: a projection, painted from back to front."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure

from .scene import INK, SIZE, Scene, Shape, unit_normals

_DPI = 100


def plain_image(scene: Scene) -> np.ndarray:
    figure = Figure((SIZE[0] / _DPI, SIZE[1] / _DPI), _DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    view, (centre, half_height) = scene.view(), scene.window()
    axes.set(xlim=(-SIZE[0] / SIZE[1], SIZE[0] / SIZE[1]), ylim=(-1, 1))
    colours = scene.bar and ScalarMappable(Normalize(*scene.bar.limits), scene.bar.colours)

    def seen(points: np.ndarray) -> np.ndarray:
        return (points - centre) @ view.T / half_height

    _add_surfaces(axes, scene, colours, [(s, seen(s.points)) for s in scene.shapes])
    # Lines cannot be hidden behind surfaces here, so an outline goes under an opaque one.
    opaque = any(s.cells.shape[1] == 3 and s.opacity == 1 for s in scene.shapes)
    for shape in scene.shapes:
        if shape.cells.shape[1] == 2:
            lines = seen(shape.points)[shape.cells][:, :, :2]
            style = {
                "linewidths": 0.7 * shape.width,
                "capstyle": "round",
                "zorder": 0 if opaque else 2,
            }
            axes.add_collection(LineCollection(lines, colors=_paint(shape, colours), **style))
    for arrows in scene.arrows:
        tails, vectors = seen(arrows.tails), arrows.vectors @ view.T / half_height
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.0016, "zorder": 3}
        axes.quiver(*tails.T[:2], *vectors.T[:2], color=arrows.colour, **style)
    font = {"family": "monospace", "size": 13, "parse_math": False}
    for i, (text, colour) in enumerate(scene.notes):
        figure.text(0.02, 0.96 - 0.028 * i, text, color=colour, **font)
    if scene.bar:
        place = figure.add_axes((0.25, 0.05, 0.5, 0.025))
        ticks = np.linspace(*scene.bar.limits, 5)
        figure.colorbar(
            colours, place, orientation="horizontal", ticks=ticks, format=f"%.{scene.bar.digits}g"
        )
        place.set_title(scene.bar.title, **font)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3]


def _paint(shape: Shape, colours: Any) -> np.ndarray:
    """One RGBA colour a cell."""
    if shape.values is None:
        return np.tile(to_rgba(shape.colour, shape.opacity), (len(shape.cells), 1))
    values = shape.values if shape.on_cells else shape.values[shape.cells].mean(axis=1)
    return colours.to_rgba(values, shape.opacity)


def _add_surfaces(
    axes: Any, scene: Scene, colours: Any, shapes: list[tuple[Shape, np.ndarray]]
) -> None:
    triangles, paints, rims = [], [], []
    for shape, points in shapes:
        if shape.cells.shape[1] != 3:
            continue
        paint = _paint(shape, colours)
        if not scene.flat:
            paint[:, :3] *= 0.55 + 0.45 * abs(
                unit_normals(points, shape.cells) @ [[0.3], [0.5], [0.81]]
            )
        # An opaque triangle with no rim would let the background show through its seams.
        rim = paint * ([0.75, 0.75, 0.75, 1] if shape.edges else [1, 1, 1, shape.opacity == 1])
        if scene.flat and shape.values is not None and not shape.on_cells:
            style = {"cmap": colours.cmap, "norm": colours.norm, "shading": "gouraud"}
            axes.tripcolor(*points.T[:2], shape.values, triangles=shape.cells, **style)
            paint[:], rim[:] = 0, to_rgba(INK, 0.2 * shape.edges)
        triangles.append(points[shape.cells])
        paints.append(paint)
        rims.append(rim)
    if triangles:
        corners, paint, rim = map(np.concatenate, (triangles, paints, rims))
        order = np.argsort(corners[:, :, 2].mean(axis=1), kind="stable")
        style = {"facecolors": paint[order], "edgecolors": rim[order], "linewidths": 0.5}
        axes.add_collection(PolyCollection(corners[order, :, :2], **style))
