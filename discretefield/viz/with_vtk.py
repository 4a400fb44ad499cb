"""Drawing scenes with pyvista."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv

from .scene import INK, SIZE, Arrows, ColourBar, Scene, Shape

# VTK's own fonts have no accents or symbols.
_FONT = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSansMono.ttf"))
_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"


def new_plotter(off_screen: str = "") -> Any:
    """A window; or with the name of a class of window, one that is never seen."""
    # Naming the kind of window spares the user VTK's complaints about those it tries first.
    choose = bool(off_screen) and _CHOICE not in os.environ
    os.environ.update({_CHOICE: off_screen} if choose else {})
    try:
        with warnings.catch_warnings(action="ignore"):
            plotter = pv.Plotter(
                window_size=list(SIZE),
                title="discretefield",
                off_screen=bool(off_screen),
                notebook=False,
            )
    finally:
        if choose:
            del os.environ[_CHOICE]
    plotter.set_background("white")
    return plotter


def play(scenes: Sequence[Scene], seconds: float = 1.0) -> None:
    """Show one scene in a window, or several in turn, over and over."""
    plotter = new_plotter()
    stage = Stage(plotter, scenes[0].window())
    stage.aim(scenes[0])
    stage.show(scenes[0])
    if len(scenes) > 1:
        plotter.iren.initialize()
        plotter.add_timer_event(
            2**31, round(1000 * seconds), lambda i: stage.show(scenes[i % len(scenes)])
        )
    plotter.show()


def show_figure(figure: Any) -> None:
    """A matplotlib figure in a pyvista window, which needs no other toolkit."""
    plotter = new_plotter()
    plotter.add_chart(pv.ChartMPL(figure))
    plotter.show()


def images(scenes: Sequence[Scene], window: str) -> Iterator[np.ndarray]:
    """The pixels of each scene."""
    plotter = new_plotter(window)
    try:
        stage = Stage(plotter, scenes[0].window())
        stage.aim(scenes[0])
        for scene in scenes:
            stage.show(scene)
            yield plotter.screenshot()
    finally:
        plotter.close()


class Stage:
    """The actors of a scene in a plotter. What the next scene shares with it stays.

    Graphics cards work in single precision, so points are shifted and scaled by a `window`.
    """

    def __init__(self, plotter: Any, window: tuple[np.ndarray, float]) -> None:
        from vtkmodules.vtkRenderingCore import vtkTextRenderer

        # Or else VTK would read $ and | in a user's names as mathematics.
        text_renderer = vtkTextRenderer.GetInstance()
        text_renderer.SetDefaultBackend(text_renderer.FreeType)
        self.plotter, (self.centre, self.scale) = plotter, window
        self._actors: dict[Any, tuple[Any, list[Any]]] = {}

    def placed(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) / self.scale

    def aim(self, scene: Scene) -> None:
        _, up, towards = scene.view()
        self.plotter.camera_position = [tuple(20 * towards), (0, 0, 0), tuple(up)]
        self.plotter.enable_parallel_projection()
        self.plotter.camera.parallel_scale = 1.0
        if not scene.flat:
            self.plotter.add_axes(color=INK, viewport=(0, 0, 0.14, 0.18))

    def show(self, scene: Scene) -> None:
        renderer, flat = self.plotter.renderer, scene.flat
        wanted: dict[Any, Callable[[], list[Any]]] = {}
        for shape in scene.shapes:
            if len(shape.cells):
                wanted[id(shape)] = partial(self._shape, shape, scene.bar, flat)
        wanted |= {id(own): partial(self._arrows, own, flat) for own in scene.arrows}
        for i, (text, colour) in enumerate(scene.notes):
            wanted[i, text, colour] = partial(_note, text, (0.02, 0.955 - 0.028 * i), colour)
        if scene.bar:
            wanted[repr(scene.bar)] = partial(_bar, scene.bar)
        for key in self._actors.keys() - wanted.keys():
            for actor in self._actors.pop(key)[1]:
                renderer.RemoveViewProp(actor)
        for key, make in wanted.items():
            if key not in self._actors:
                # Keeping `make` keeps its shape alive, and so its id its own.
                self._actors[key] = make, make()
                for actor in self._actors[key][1]:
                    renderer.AddViewProp(actor)
        renderer.ResetCameraClippingRange()
        self.plotter.render()

    def _shape(self, shape: Shape, bar: ColourBar | None, flat: bool) -> list[Any]:
        size, used = shape.cells.shape[1], np.zeros(len(shape.points), dtype=bool)
        used[shape.cells] = True
        cells = np.insert((np.cumsum(used) - 1)[shape.cells], 0, size, axis=1).ravel()
        data = pv.PolyData(
            self.placed(shape.points[used]), **{("verts", "lines", "faces")[size - 1]: cells}
        )
        actor = _actor(data, shape.colour, lit=not flat and size == 3)
        look, mapper = actor.GetProperty(), actor.GetMapper()
        look.SetOpacity(shape.opacity)
        look.SetLineWidth(shape.width if size == 2 else 1)
        look.SetPointSize(shape.width * 1.5)
        look.SetEdgeVisibility(shape.edges and size == 3)
        look.SetEdgeColor(pv.Color(INK).float_rgb)
        look.SetEdgeOpacity(0.25)
        mapper.SetResolveCoincidentTopologyToPolygonOffset()
        mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(
            *((-1, -8) if shape.front else (1, 1))
        )
        if shape.values is not None and bar is not None:
            where = data.cell_data if shape.on_cells else data.point_data
            where["values"] = shape.values if shape.on_cells else shape.values[used]
            mapper.SetLookupTable(_colours(bar))
            mapper.SetScalarRange(*bar.limits)
            mapper.InterpolateScalarsBeforeMappingOn()
            mapper.ScalarVisibilityOn()
        return [actor]

    def _arrows(self, arrows: Arrows, flat: bool) -> list[Any]:
        cloud = pv.PolyData(self.placed(arrows.tails))
        cloud["vectors"] = arrows.vectors / self.scale
        arrow = pv.Arrow(tip_length=0.3, tip_radius=0.11, shaft_radius=0.035, tip_resolution=10)
        actor = _actor(
            cloud.glyph(orient="vectors", scale="vectors", geom=arrow), arrows.colour, not flat
        )
        actor.GetMapper().SetRelativeCoincidentTopologyPolygonOffsetParameters(-2, -16)
        return [actor]


def _actor(data: Any, colour: str, lit: bool) -> Any:
    from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper

    mapper, actor = vtkPolyDataMapper(), vtkActor()
    mapper.SetInputData(data)
    mapper.ScalarVisibilityOff()
    actor.SetMapper(mapper)
    look = actor.GetProperty()
    look.SetColor(pv.Color(colour).float_rgb)
    look.SetLighting(lit)
    look.SetAmbient(0.3 * lit)
    look.SetDiffuse(0.75 if lit else 1.0)
    return actor


def _colours(bar: ColourBar) -> Any:
    return pv.LookupTable(cmap=bar.colours, scalar_range=bar.limits)


def styled(look: Any, size: int, colour: str = INK) -> None:
    look.SetFontFamily(4)  # VTK_FONT_FILE
    look.SetFontFile(_FONT)
    look.SetFontSize(size)
    look.SetColor(pv.Color(colour).float_rgb)
    look.ShadowOff()
    look.ItalicOff()
    look.BoldOff()


def label(text: str, place: tuple[float, float], colour: str = INK, size: int = 18) -> Any:
    from vtkmodules.vtkRenderingCore import vtkTextActor

    actor = vtkTextActor()
    actor.SetInput("".join(c if c.isprintable() or c == "\n" else "?" for c in text))
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.SetPosition(*place)
    styled(actor.GetTextProperty(), size, colour)
    return actor


def _note(text: str, place: tuple[float, float], colour: str) -> list[Any]:
    actor = label(text, place, colour)
    actor.GetTextProperty().SetBackgroundColor(1, 1, 1)
    actor.GetTextProperty().SetBackgroundOpacity(0.8)
    return [actor]


def _bar(bar: ColourBar) -> list[Any]:
    from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

    actor = vtkScalarBarActor()
    actor.SetLookupTable(_colours(bar))
    actor.SetOrientationToHorizontal()
    actor.SetMaximumNumberOfColors(256)
    actor.SetNumberOfLabels(0)
    actor.SetBarRatio(1.0)
    actor.SetPosition(0.25, 0.025)
    actor.SetPosition2(0.5, 0.03)
    # VTK's own labels and title would overlap, and their format differs between its versions.
    values = np.linspace(*bar.limits, 5)
    values[abs(values) < 1e-3 * np.ptp(values)] = 0
    texts = [
        label(f"{v:.{bar.digits}g}", (0.25 + i / 8, 0.06), size=16) for i, v in enumerate(values)
    ]
    texts.append(label(bar.title, (0.5, 0.095)))
    for text in texts:
        text.GetTextProperty().SetJustificationToCentered()
    return [actor, *texts]
