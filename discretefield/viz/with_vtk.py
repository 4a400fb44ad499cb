"""Drawing a scene with pyvista."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv

from .scene import INK, SIZE, Scene, Shape

# VTK's own fonts have no accents or symbols.
_FONT = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSansMono.ttf"))
_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"


def open_window(scene: Scene) -> None:
    plotter = pv.Plotter(window_size=list(SIZE), title="discretefield")
    draw(scene, plotter)
    plotter.show()


def play(scenes: Sequence[Scene], seconds: float) -> None:
    """Show scenes in turn, over and over, in a window."""
    plotter = pv.Plotter(window_size=list(SIZE), title="discretefield")
    draw(scenes[0], plotter)

    def step(count: int) -> None:
        redraw(scenes[count % len(scenes)], plotter)

    plotter.iren.initialize()
    plotter.add_timer_event(2**31, round(1000 * seconds), step)
    plotter.show()


def show_figure(figure: Any) -> None:
    """A matplotlib figure in a pyvista window, which needs no other toolkit."""
    plotter = pv.Plotter(window_size=list(SIZE), title="discretefield")
    plotter.add_chart(pv.ChartMPL(figure))
    plotter.show()


def images(scenes: Sequence[Scene], window: str) -> Iterator[np.ndarray]:
    """The pixels of each scene."""
    # Naming the kind of window spares the user VTK's complaints about those it tries first.
    chosen = _CHOICE in os.environ
    os.environ.setdefault(_CHOICE, window)
    try:
        with warnings.catch_warnings(action="ignore"):
            plotter = pv.Plotter(window_size=list(SIZE), off_screen=True)
    finally:
        if not chosen:
            del os.environ[_CHOICE]
    try:
        draw(scenes[0], plotter)
        yield plotter.screenshot()
        for scene in scenes[1:]:
            redraw(scene, plotter)
            yield plotter.screenshot()
    finally:
        plotter.close()


def redraw(scene: Scene, plotter: Any) -> None:
    """Replace what a plotter shows, and leave its camera."""
    plotter.suppress_rendering = True
    plotter.clear_actors()
    plotter.scalar_bars.clear()
    _add_actors(scene, plotter)
    plotter.suppress_rendering = False
    plotter.reset_camera_clipping_range()
    plotter.render()


def draw(scene: Scene, plotter: Any) -> None:
    """Add a scene to a plotter, and aim its camera."""
    from vtkmodules.vtkRenderingCore import vtkTextRenderer

    # Or else VTK would read $ and | in a user's names as mathematics.
    text_renderer = vtkTextRenderer.GetInstance()
    text_renderer.SetDefaultBackend(text_renderer.FreeType)
    plotter.set_background("white")
    _add_actors(scene, plotter)
    _, up, towards = scene.view()
    plotter.camera_position = [tuple(20 * towards), (0, 0, 0), tuple(up)]
    plotter.enable_parallel_projection()
    plotter.camera.parallel_scale = 1.0
    plotter.reset_camera_clipping_range()
    if not scene.flat:
        plotter.add_axes(color=INK, viewport=(0, 0, 0.14, 0.18))


def _add_actors(scene: Scene, plotter: Any) -> None:
    flat = scene.flat
    centre, half_height = scene.window()

    # Graphics cards work in single precision, so the scene is centred and scaled first.
    def placed(points: np.ndarray, lift: float = 0.0) -> np.ndarray:
        return (points - centre) / half_height + [0, 0, lift if flat else 0]

    for shape in scene.shapes:
        if len(shape.cells):
            lift = 0.001 * (shape.cells.shape[1] == 2)
            _add_shape(plotter, scene, shape, placed(shape.points, lift), lit=not flat)
    for arrows in scene.arrows:
        cloud = pv.PolyData(placed(arrows.tails, 0.002))
        cloud["vectors"] = arrows.vectors / half_height
        arrow = pv.Arrow(tip_length=0.3, tip_radius=0.11, shaft_radius=0.035, tip_resolution=10)
        glyphs = cloud.glyph(orient="vectors", scale="vectors", geom=arrow)
        plotter.add_mesh(glyphs, color=arrows.colour, lighting=not flat)
    for i, (text, colour) in enumerate(scene.notes):
        position = (0.02, 0.955 - 0.028 * i)
        plotter.add_text(
            text, position=position, font_size=9, color=colour, viewport=True, font_file=_FONT
        )


def _add_shape(plotter: Any, scene: Scene, shape: Shape, points: np.ndarray, lit: bool) -> None:
    size = shape.cells.shape[1]
    connectivity = np.insert(shape.cells, 0, size, axis=1).ravel()
    data = pv.PolyData(points, **{"lines" if size == 2 else "faces": connectivity})
    style: dict[str, Any] = {
        "opacity": shape.opacity,
        "lighting": lit and size == 3,
        "ambient": 0.3 if lit and size == 3 else 0.0,
        "diffuse": 0.75 if lit and size == 3 else 1.0,
        "line_width": shape.width if size == 2 else 1,
        "show_edges": shape.edges and size == 3,
        "edge_color": INK,
        "edge_opacity": 0.25,
    }
    if shape.values is None or scene.bar is None:
        plotter.add_mesh(data, color=shape.colour, **style)
        return
    (data.cell_data if shape.on_cells else data.point_data)["values"] = shape.values
    bar = scene.bar
    plotter.add_mesh(
        data, scalars="values", cmap=bar.colours, clim=bar.limits, show_scalar_bar=False, **style
    )
    actor = plotter.add_scalar_bar(
        " ",
        **{"position_x": 0.25, "position_y": 0.03, "width": 0.5, "height": 0.08},
        **{"title_font_size": 18, "label_font_size": 16, "color": INK, "n_labels": 5},
        fmt=f"%.{bar.digits}g",
    )
    actor.GetLabelTextProperty().SetFontFamily(4)  # VTK_FONT_FILE
    actor.GetLabelTextProperty().SetFontFile(_FONT)
    # VTK would put the bar's own title on top of its labels.
    title = plotter.add_text(
        bar.title, position=(0.5, 0.095), font_size=9, color=INK, viewport=True, font_file=_FONT
    )
    title.GetTextProperty().SetJustificationToCentered()
