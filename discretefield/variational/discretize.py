"""The discrete Lagrangian of one simplex: a formula composed with interpolation and quadrature."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import casadi as ca
import numpy as np

from ..compiler.algebra import det, inv
from ..compiler.kernel import Layout
from ..compiler.traced import column, expression, symbols
from .fibre import Fibre
from .formula import Formula
from .quadrature import Quadrature

# A rule with more nodes is a loop in the kernel. Fewer are written out, and share their work.
_UNROLLED = 5


class CellExpression:
    """A formula on one simplex, in terms of the inputs of a kernel.

    Attributes
    ----------
    value : SX
        The integral over the cell, or with `integrate=False` the mean.
    increment : SX
        A tangent vector at each corner, by which the state was retracted.
    inputs : SX
        The symbols of `layout`. Vertex arrays are the points, the state, then `by_vertex`.
    """

    def __init__(
        self,
        formula: Formula,
        fibre: Fibre,
        quadrature: Quadrature,
        ambient: int,
        by_vertex: Collection[str],
        integrate: bool = True,
    ) -> None:
        self._formula, self._fibre = formula, fibre
        corners = quadrature.nodes.shape[1]
        given = [name for name in formula.shapes if name not in (*fibre.fields, "x", "t")]
        self.by_vertex = [name for name in given if name in by_vertex]
        self.by_row = [name for name in given if name not in by_vertex]
        widths = {name: math.prod(shape) for name, shape in formula.shapes.items()}

        points, state = symbols("x", (corners, ambient)), symbols("q", (corners, fibre.size))
        increment = symbols("v", (corners, fibre.width))
        self._affine = {"x": points}
        self._affine |= {name: symbols(name, (corners, widths[name])) for name in self.by_vertex}
        self._constant = {name: symbols(name, (widths[name],)) for name in self.by_row}
        self._state = fibre.retract(state, increment)
        self._dual, volume = _frame(points[1:] - points[0])

        nodes: Any = np.column_stack([quadrature.nodes, quadrature.weights])
        looped = len(nodes) > max(_UNROLLED, corners)
        passes: Any = symbols("node", (1, corners + 1)) if looped else np.zeros(0)
        mean = sum(
            expression(node[-1]) * self._at(node[:-1]) for node in (passes if looped else nodes)
        )
        self.value = ca.cse(mean * expression(volume) if integrate else mean)
        self.increment = column(increment)
        arrays = [points, state, *(self._affine[name] for name in self.by_vertex)]
        self.inputs = ca.vertcat(*map(column, [*arrays, *self._constant.values(), passes]))
        self.state_inputs = range(points.size, points.size + state.size)
        self.layout = Layout(
            corners,
            tuple(array.shape[1] for array in arrays),
            tuple(widths[name] for name in self.by_row),
            nodes if looped else np.zeros((1, 0)),
        )

    def _at(self, weights: Any) -> ca.SX:
        """The formula on the interpolant's 1-jet at one node."""
        values: dict[str, Any] = {"t": 0.0, **self._constant}
        slopes = {}
        for name, corners in self._affine.items():
            values[name], slopes[name] = weights @ corners, corners[1:] - corners[0]
        for name, manifold, stored, _ in self._fibre:
            if name in self._formula.shapes:
                values[name], slopes[name] = manifold.interpolate(self._state[:, stored], weights)
        gradients = {name: slope.T @ self._dual for name, slope in slopes.items() if len(slope)}
        return self._formula(values, gradients)


def _frame(edges: Any) -> tuple[Any, Any]:
    """The basis dual to the edges of a simplex, within their span, and the simplex's volume."""
    dim, ambient = edges.shape
    if 0 < dim == ambient <= 3:
        return inv(edges).T, abs(det(edges)) / math.factorial(dim)
    duals: list[Any] = []
    volume: Any = 1.0
    for i, edge in enumerate(edges):
        # Gram-Schmidt, which loses fewer digits on thin cells than the metric's inverse does.
        shares = [dual @ edge for dual in duals]
        height = edge - sum(share * other for share, other in zip(shares, edges, strict=False))
        square = height @ height
        new = height * (1 / square)
        duals = [dual - share * new for dual, share in zip(duals, shares, strict=True)] + [new]
        volume = volume * np.sqrt(square) / (i + 1)
    return np.stack(duals) if duals else edges, volume
