"""What a picture shows, apart from how it is rendered."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..topology.simplicial import SimplicialComplex

SIZE = (1280, 900)
INK = "#222222"
# Beyond this many triangles, their edges would hide the colours.
MOST_EDGED = 12_000


@dataclass
class Shape:
    """Points, lines or triangles in space, in one colour or coloured by `values`."""

    points: np.ndarray
    cells: np.ndarray
    colour: str = "#c8ccd2"
    values: np.ndarray | None = None
    on_cells: bool = False
    opacity: float = 1.0
    edges: bool = False
    width: float = 5.0
    front: bool = False  # it lies on another shape, and must win


@dataclass
class Arrows:
    """Arrows drawn to scale."""

    tails: np.ndarray
    vectors: np.ndarray
    colour: str = INK


@dataclass
class ColourBar:
    title: str
    colours: str
    limits: tuple[float, float]

    @property
    def digits(self) -> int:
        """Enough significant digits to tell the labels apart."""
        low, high = self.limits
        return int(np.clip(3 + np.log10(max(abs(low), abs(high)) / (high - low)), 4, 10))


@dataclass
class Scene:
    """`notes` are lines of fixed-width text above the picture, each with a colour."""

    shapes: list[Shape] = field(default_factory=list)
    arrows: list[Arrows] = field(default_factory=list)
    bar: ColourBar | None = None
    notes: list[tuple[str, str]] = field(default_factory=list)
    extent: np.ndarray | None = None  # the points of a whole animation

    @property
    def points(self) -> np.ndarray:
        """All that the picture must hold."""
        if self.extent is not None:
            return self.extent
        tips = [a.tails + t * a.vectors for a in self.arrows for t in (0, 1)]
        return np.vstack([shape.points for shape in self.shapes] + tips or [np.eye(3)])

    @property
    def flat(self) -> bool:
        extent = np.ptp(self.points, axis=0)
        return bool(extent[2] <= 1e-9 * extent.max())

    def view(self) -> np.ndarray:
        """Rows: the directions right, up and towards the viewer."""
        extent = np.ptp(self.points, axis=0)
        if self.flat:
            return np.eye(3)
        towards = np.array([1.3, -0.8, 0.8] if extent[1] > 2 * extent[0] else [0.8, -1.3, 0.8])
        if extent[1] <= 1e-9 * extent.max() or extent[0] <= 1e-9 * extent.max():
            towards = np.array([0, -1.0, 0] if extent[1] <= extent[0] else [1.0, 0, 0])
        right = np.cross([0, 0, 1], towards)
        axes = np.array([right, np.cross(towards, right), towards])
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def window(
        self, left: float = 0.06, right: float = 0.06, lines: int = 0
    ) -> tuple[np.ndarray, float]:
        """The point at the middle of the image and half its height, leaving room for the text."""
        view = self.view()
        seen = self.points @ view.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        top = min(0.04 + 0.028 * max(len(self.notes), lines), 0.5)
        bottom = 0.15 if self.bar else 0.06
        size = high - low
        height = max(size[0] / (1 - left - right) * SIZE[1] / SIZE[0], size[1] / (1 - top - bottom))
        shift = np.array([(right - left) * SIZE[0] / SIZE[1], top - bottom, 0]) * height / 2
        return ((low + high) / 2 + shift) @ view, float(height / 2)


def colour_bar(title: str, values: np.ndarray) -> ColourBar:
    """A perceptual map, or a diverging one centred on zero for values of both signs."""
    low, high = float(values.min()), float(values.max())
    reach = max(-low, high)
    if min(-low, high) > 0.05 * reach:
        return ColourBar(title, "coolwarm", (-reach, reach))
    if high - low <= 1e-9 * reach:
        low, high = low - 0.05 * (reach or 1), high + 0.05 * (reach or 1)
    return ColourBar(title, "viridis", (0.0 if abs(low) < 1e-9 * reach else low, high))


def skin(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The facets that only one of the simplices has, and that simplex."""
    dim = cells.shape[1] - 1
    complex = SimplicialComplex(cells, int(cells.max()) + 1)
    facets = complex.facets(dim)
    owners, corners = np.nonzero((np.bincount(facets.ravel()) == 1)[facets])
    return complex.simplices(dim - 1)[facets[owners, corners]], owners


def visible(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lines or triangles to draw for some cells, and the cell of each."""
    return skin(cells) if cells.shape[1] == 4 else (cells, np.arange(len(cells)))


def creases(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The edges that outline a surface: its border, and where it folds sharply."""
    complex = SimplicialComplex(triangles, len(points))
    edges = complex.facets(2).ravel()
    normals = unit_normals(points, triangles).repeat(3, axis=0)
    other = np.zeros((complex.count(1), 3))
    other[edges] = normals
    sharp = np.bincount(edges, abs(np.sum(other[edges] * normals, axis=1)) < 0.8) > 0
    return complex.simplices(1)[sharp | (np.bincount(edges) != 2)]


def unit_normals(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    a, b, c = points[triangles.T]
    return unit(np.cross(b - a, c - a))


def unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def thinned(points: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most `most` of the points, evenly spread in space."""
    chosen, spacing = np.arange(len(points)), float(np.ptp(points, axis=0).max()) / most
    while len(chosen) > most and spacing > 0:
        boxes = ((points - points.min(axis=0)) / spacing).astype(np.int64)
        chosen = np.unique(boxes @ (most + 1) ** np.arange(3), return_index=True)[1]
        spacing *= 1.25
    return chosen[:most]


def rule_edges(scene: Scene, edges: np.ndarray) -> None:
    """Draw a lattice's own edges, in place of those of the triangles that show it."""
    surfaces = [shape for shape in scene.shapes if shape.cells.shape[1] == 3]
    for shape in surfaces:
        shape.edges = False
    if surfaces and len(edges) <= MOST_EDGED:
        scene.shapes.append(Shape(surfaces[0].points, edges, INK, opacity=0.3, width=1.0))
