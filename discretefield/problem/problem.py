"""A variational problem: fields on a mesh, the terms of their action, and their supports."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import DiscreteFieldError, MeshError
from ..manifolds.base import Manifold
from ..mesh.groups import label, select
from ..mesh.mesh import Mesh
from ..variational.accuracy import ErrorReport, discretization_error
from ..variational.action import Bundle
from ..variational.constraints import MAX_CONSTRAINTS, make_constraint
from ..variational.fibre import Fibre
from ..variational.loads import dead_load
from ..variational.parameters import Parameters
from ..variational.periodic import make_ties
from ..variational.quadrature import Quadrature
from ..variational.supports import make_slide, make_support
from ..variational.symmetry import Symmetry
from .balance import balances
from .snapshot import Snapshot, Statement
from .solution import Solution
from .terminal import Progress

State = Mapping[str, Any]


class Problem:
    """The action of some fields on a mesh, and what follows from it.

    Parameters
    ----------
    mesh : Mesh
    fields : mapping of str to a space, such as ``Euclidean(3)``
    density : function
        Plain NumPy for one point, returning a scalar. Its arguments are matched by name: fields,
        parameters, ``x``, ``t``, ``normal`` and ``tangent``.
    params : mapping, optional
        Each value is a number, an array, a dict by region name, a function of ``x``,
        ``per_cell(array)`` or ``per_vertex(array)``.
    quadrature : {"sym", "mid", "vertex", "reduced"}, int or Quadrature
        The default takes the mean over the vertices. An integer is a degree of exactness.

    Examples
    --------
    >>> import discretefield as df
    >>> def density(u, f):
    ...     return df.grad(u) @ df.grad(u) / 2 - f * u
    >>> problem = Problem(df.interval(4), {"u": df.Euclidean()}, density, params={"f": 8.0})
    >>> problem.fix("u", 0.0, on=["left", "right"])
    >>> problem.solve()["u"].round(12).tolist()
    [0.0, 0.75, 1.0, 0.75, 0.0]
    """

    def __init__(
        self,
        mesh: Mesh,
        fields: Mapping[str, Manifold],
        density: Callable[..., Any],
        params: Mapping[str, Any] | None = None,
        quadrature: str | int | Quadrature = "sym",
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise MeshError(
                f"Expected a Mesh, and got {type(mesh).__name__}. Call df.read_mesh on it."
            )
        self._bundle = Bundle(mesh, Fibre(fields))
        self._params = Parameters(mesh, self._bundle.fibre, params or {})
        self._statement = Statement()
        self.add(density, quadrature=quadrature)

    @property
    def mesh(self) -> Mesh:
        """The mesh."""
        return self._bundle.mesh

    @property
    def fields(self) -> dict[str, Manifold]:
        """The space of each field, in the order of the unknowns."""
        return {field.name: field.manifold for field in self._bundle.fibre}

    @property
    def params(self) -> MutableMapping[str, Any]:
        """The parameters. A new value takes effect at the next call, with no recompilation."""
        return self._params

    def add(
        self,
        density: Callable[..., Any],
        on: Any = None,
        quadrature: str | int | Quadrature = "sym",
    ) -> None:
        """Add a term to the action: an integral over cells, facets or edges, or a sum over points.

        `on` is a group's name, a `Group`, or a list of them; by default, every cell. A load enters
        an energy with a minus sign: a traction `t` is ``lambda u: -t @ u``.
        """
        count = len(self._statement.terms)
        what = f"The term {count}" if count else "The density"
        what += f" {name!r}" if (name := _name(density)) else ""
        what += "" if on is None else f" on {label(on)}"
        terms = [self._bundle.term(density, what, g, quadrature) for g in select(self.mesh, on)]
        # Tracing now brings any error to the line that caused it.
        parameters = self._params._frozen()
        for term in terms:
            term.bind(parameters)
        self._state(terms=terms)

    def load(self, field: str, value: Any, on: Any = None) -> None:
        """Apply a dead load to a field: a force, or heat let in.

        It is for each length, area or volume of the group, or at each of its points.
        """
        shape = self._bundle.fibre[field].manifold.shape
        self.add(dead_load(field, shape, value), on)

    def fix(self, field: str, value: Any, on: Any, components: Any = None) -> None:
        """Prescribe a field at the vertices of a group. Where calls overlap, the later one counts.

        Parameters
        ----------
        field : str
        value : number, array or function of x
            With `components`, it gives either those components or the whole field. "normal" is
            the unit normal.
        on : str, Group or list of them
        components : int or list of int, optional
            Hold only these. On a matrix field, give rows or index pairs. A unit vector's can be
            held at zero, and two axes of a rotation make a hinge about the third.
        """
        self._state(supports=[make_support(self._bundle, field, value, on, components)])

    def clamp(self, on: Any) -> None:
        """Hold every field at rest on a group."""
        for name, space in self.fields.items():
            self.fix(name, space.origin, on)

    def slide(
        self,
        field: str,
        on: Any,
        *,
        along: Any = None,
        across: Any = None,
        value: Any = None,
        corner_angle: float = 40.0,
    ) -> None:
        """Let a vector field move only along a direction, or only across it.

        ``across="normal"`` is a smooth wall, and ``along=axis`` on a rotation is a hinge.

        Parameters
        ----------
        field : str
        on : str, Group or list of them
        along, across : vector, array, function of x, "normal" or "tangent"
            Give one of the two. For a rotation, the axis is in the body's frame.
        value : optional
            What the field slides from: by default zero, or the identity.
        corner_angle : float
            Normals that differ by more degrees than this meet in a corner, where each counts.
        """
        support = make_slide(self._bundle, field, on, along, across, value, corner_angle)
        self._state(supports=[support])

    def periodic(
        self, source: Any, target: Any, *, mapping: Any = None, jump: Any = None, fields: Any = None
    ) -> None:
        """Give the fields on `target` their values on `source`. The vertices must match.

        Parameters
        ----------
        source, target : str, Group or list of them
        mapping : function of x, optional
            Takes the source's points to the target's; by default, a shift. It turns no values.
        jump : dict, optional
            By Euclidean field, the target's value less the source's.
        fields : str or list of str, optional
            By default, all.
        """
        self._state(ties=make_ties(self._bundle, source, target, mapping, jump, fields))

    def constrain(
        self,
        density: Callable[..., Any],
        value: Any = 0.0,
        on: Any = None,
        *,
        quadrature: str | int | Quadrature = "sym",
        name: str | None = None,
    ) -> None:
        """Prescribe the integral of a density, which may return an array.

        ``solution.multipliers[name]`` is then the derivative of the energy by `value`. The name is
        by default the function's, and a second call with the same `name=` replaces the first.
        """
        kept = tuple(c for c in self._statement.constraints if c.name != name)
        if name is None:
            name = _name(density)
            if not name or name in [constraint.name for constraint in kept]:
                name = f"constraint {len(kept)}"
        what = f"The constraint {name!r}"
        terms = [
            self._bundle.integrals(density, what, g, quadrature) for g in select(self.mesh, on)
        ]
        kept += (make_constraint(name, terms, value, self._params._frozen()),)
        if (count := sum(constraint.value.size for constraint in kept)) > MAX_CONSTRAINTS:
            raise DiscreteFieldError(
                f"That makes {count} constrained integrals, and the limit is {MAX_CONSTRAINTS}."
            )
        self._statement = replace(self._statement, constraints=kept)

    def symmetries(self) -> list[Symmetry]:
        """A basis of the symmetries that all terms and constraints have, whatever the supports.

        They are sought among the isometries of the fields' spaces, and the rotations of x + u.
        """
        return self._now().symmetries(whole=True)

    def action(self, state: State) -> float:
        """The sum of all terms at a state: the energy, in statics."""
        return self._now().action.value(self._pack(state))

    def residual(self, state: State) -> dict[str, np.ndarray]:
        """The Euler-Lagrange form by field, vertex first. At fixed vertices it is the reaction."""
        return self._bundle.fibre.vectors(self._now().action.residual(self._pack(state)))

    def hessian(self, state: State) -> sp.csr_array:
        """The second derivatives over all unknowns, with nothing fixed.

        Unknowns go vertex by vertex, and within a vertex field by field.
        """
        return self._now().action.hessian(self._pack(state))

    def evaluate(self, state: State, expression: Callable[..., Any], on: Any = None) -> np.ndarray:
        """The value of an expression at the centroid of each cell, cell first.

        The expression is written like a density, and may return an array, such as a stress.
        """
        return self._now().evaluate(self._pack(state), expression, on)

    def interpolate(self, state: State, points: Any) -> dict[str, np.ndarray]:
        """The fields of a state at points of shape (points, ambient dimension), or at one."""
        return self._now().interpolate(self._pack(state), points)

    def discretization_error(self, smooth: State) -> ErrorReport:
        """How far the action is from that of a smooth field, given by functions of x.

        The report has the error of ``interpolation``, that of ``quadrature``, and their ``total``.
        """
        q = self._pack(smooth)
        given = {name: smooth.get(name, space.origin) for name, space in self.fields.items()}
        for name, value in given.items():
            if not callable(value) and np.ndim(value) > len(self.fields[name].shape):
                raise DiscreteFieldError(
                    f"Give {name!r} as a function of x: it is needed between the vertices too."
                )
        terms = self._statement.terms
        return discretization_error(self._bundle, terms, self._params._frozen(), q, given)

    def balance(self, state: State, symmetry: Any = None, domains: Any = None) -> Any:
        """The Noether currents of any state: see `Solution.balance`."""
        return balances(self._now(), self._pack(state), symmetry, domains)

    def solve(
        self,
        initial: State | None = None,
        *,
        tolerance: float = 1e-11,
        max_iterations: int = 200,
        linear_solver: str = "auto",
        minimize: bool = True,
        progress: bool | None = None,
    ) -> Solution:
        """Find an equilibrium: a local minimum of the energy that meets the supports.

        Parameters
        ----------
        initial : mapping, optional
            Where to start. An earlier solution serves.
        tolerance : float
            The unbalanced force allowed at a vertex, relative to the forces that meet there. It
            has no unit. What is only rounding error is always allowed.
        max_iterations : int
        linear_solver : {"auto", "direct", "multigrid"}
        minimize : bool
            False seeks a nearby critical point of any kind, such as a saddle, by the direct solver.
        progress : bool, optional
            By default, shown on standard error once the solve has taken two seconds.

        Raises
        ------
        ConvergenceError
            With the cause, the place, the history and the last state.
        """
        from ..solvers.equilibrium import equilibrium
        from ..solvers.newton import Iterate, Newton, Settings

        if linear_solver not in ("auto", "direct", "multigrid"):
            raise DiscreteFieldError(
                f'linear_solver is {linear_solver!r}. Use "auto", "direct" or "multigrid".'
            )
        if not 0 <= tolerance < 1:
            raise DiscreteFieldError(
                f"The tolerance is {tolerance!r}. It is relative: keep it below 1."
            )
        now = self._now()
        self._warn_of_misspelling(now)
        settings = Settings(tolerance, max_iterations, linear_solver, minimize)
        with Progress(progress) as show:

            def report(history: list[Iterate]) -> None:
                show(
                    f"Newton step {len(history) - 1}: relative residual {history[-1].residual:.1e}"
                )

            q = now.fibre.pack(initial, self.mesh.points)
            newton = Newton(now.action, now.admissible, now.constraints, settings, q, report)
            point = equilibrium(newton, q)
        multipliers = now.constraints.by_name(point.multipliers)
        return Solution(now, point.q, newton.history, newton.land.gauge.names(), multipliers)

    def _state(self, **parts: Any) -> None:
        """Add terms, supports or ties to the statement."""
        longer = {name: (*getattr(self._statement, name), *more) for name, more in parts.items()}
        self._statement = replace(self._statement, **longer)

    def _now(self) -> Snapshot:
        return Snapshot(self._bundle, self._statement, self._params._frozen())

    def _pack(self, state: State | None) -> np.ndarray:
        q = self._bundle.fibre.pack(state, self.mesh.points)
        self._bundle.suitability.require(q)
        return q

    def _warn_of_misspelling(self, now: Snapshot) -> None:
        used = {name for term in now.action.terms for name in term.formula.shapes}
        for name in self._params.keys() - used:
            if close := difflib.get_close_matches(name, used & self._params.keys(), 1, 0.8):
                warnings.warn(
                    f"No term takes the parameter {name!r}. Did you mean {close[0]!r}?",
                    stacklevel=3,
                )

    def __repr__(self) -> str:
        return (
            f"<Problem for {self.fields} with {len(self._statement.terms)} terms on {self.mesh!r}>"
        )


def _name(function: Any) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "")
    return "" if name == "<lambda>" else name
