"""The discrete Lagrangian of one simplex: a formula composed with interpolation and quadrature."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ..compiler.algebra import det, inv
from ..compiler.kernel import Layout
from ..compiler.traced import column, expression, symbols
from ..manifolds.base import Jet, combination
from ..mesh.mesh import Mesh
from .fibre import Fibre
from .formula import Formula
from .quadrature import Quadrature

# A rule with more nodes is a loop in the kernel. Fewer are written out, and share their work.
_UNROLLED = 5


class Simplex:
    """The symbols of a simplex's points and of a formula's parameters on it.

    Attributes
    ----------
    by_vertex, by_row : list of str
        The parameters that are affine on the simplex, and those that are constant.
    """

    def __init__(
        self, formula: Formula, fibre: Fibre, mesh: Mesh, corners: int, by_vertex: Collection[str]
    ) -> None:
        self.formula, self.fibre, self._surface = formula, fibre, mesh._surface
        given = [name for name in formula.shapes if name not in (*fibre.fields, "x", "t")]
        self.by_vertex = [name for name in given if name in by_vertex]
        self.by_row = [name for name in given if name not in by_vertex]
        widths = {name: math.prod(shape) for name, shape in formula.shapes.items()}
        self.points = symbols("x", (corners, mesh.points.shape[1]))
        self.affine = {name: symbols(name, (corners, widths[name])) for name in self.by_vertex}
        self.constant = {name: symbols(name, (widths[name],)) for name in self.by_row}

    def interpolated(self, state: Any, nodes: Sequence[Any]) -> list[dict[str, Jet]]:
        """At each node, the 1-jet of the interpolant of each field that the formula takes."""
        fields = [field for field in self.fibre if field.name in self.formula.shapes]
        jets = {field.name: field.space._jets(field.points(state), nodes) for field in fields}
        return [{name: own[i] for name, own in jets.items()} for i in range(len(nodes))]

    def at(self, weights: Any, fields: Mapping[str, Jet]) -> tuple[ca.SX, Any]:
        """The formula at a node, and the volume that the Jacobian there would give the simplex."""
        values: dict[str, Any] = {"t": 0.0, **self.constant}
        slopes = {}
        for name, corners in {"x": self.points, **self.affine}.items():
            values[name], slopes[name] = combination(weights, corners), corners[1:] - corners[0]
        for name, (point, slope) in fields.items():
            values[name], slopes[name] = self.fibre[name].manifold._value(point), slope
        if self._surface is not None:
            values["x"], slopes["x"] = self._surface.jet(self.points, weights)
            values |= self._surface.directions(values, slopes["x"])
        dual, volume = frame(slopes["x"])
        gradients = {n: s.reshape(len(s), -1).T @ dual for n, s in slopes.items() if len(s)}
        return self.formula(values, gradients), volume


class CellExpression:
    """A formula on one simplex, in terms of the inputs of a kernel.

    Attributes
    ----------
    value : SX
        By `kind`: the "integral" over the cell, the "mean", or a "weighted" sum of integrals.
    increment : SX
        A tangent vector at each corner, by which the state was retracted.
    inputs : SX
        The symbols of `layout`. Vertex arrays are the points, the state, then `by_vertex`. Row
        arrays are `by_row`, then for a "weighted" cell the weights of the formula's entries.
    """

    def __init__(self, simplex: Simplex, quadrature: Quadrature, kind: str = "integral") -> None:
        fibre, corners = simplex.fibre, len(simplex.points)
        self.by_vertex, self.by_row = simplex.by_vertex, simplex.by_row
        state, increment = symbols("q", (corners, fibre.size)), symbols("v", (corners, fibre.width))

        table: Any = np.column_stack([quadrature.nodes, quadrature.weights])
        # On a manifold, nodes inside the cell are costly to compile and share nothing.
        costly = any(f.name in simplex.formula.shapes for f in fibre.curved)
        costly &= bool(quadrature.nodes.max(axis=1).min() < 1)
        looped = len(table) > (1 if costly else max(_UNROLLED, corners))
        passes: Any = symbols("node", (1, corners + 1)) if looped else np.zeros(0)
        rows = passes if looped else table
        jets = simplex.interpolated(fibre.perturbed(state, increment), [row[:-1] for row in rows])
        samples = [simplex.at(row[:-1], jet) for row, jet in zip(rows, jets, strict=True)]
        weighted = [expression(r[-1]) * value for r, (value, _) in zip(rows, samples, strict=True)]
        volumes = [expression(1.0 if kind == "mean" else volume) for _, volume in samples]
        if simplex._surface is None:
            self.value = ca.cse(sum(weighted) * volumes[0])
        else:
            self.value = ca.cse(combination(volumes, weighted))

        constants = list(simplex.constant.values())
        if kind == "weighted":
            constants.append(symbols("weight", (self.value.numel(),)))
            self.value = ca.dot(column(constants[-1]), self.value)

        self.increment = column(increment)
        arrays = [simplex.points, state, *simplex.affine.values()]
        self.inputs = ca.vertcat(*map(column, [*arrays, *constants, passes]))
        self.state_inputs = range(simplex.points.size, simplex.points.size + state.size)
        places = np.reshape(self.state_inputs, state.shape)
        self.curved_inputs = {i for f in fibre.curved for i in places[:, f.stored].flat}
        self.layout = Layout(
            corners,
            tuple(array.shape[1] for array in arrays),
            tuple(array.size for array in constants),
            table if looped else np.zeros((1, 0)),
        )


def frame(edges: Any) -> tuple[Any, Any]:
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
