"""A variational problem: fields on a mesh, the terms of their action, and their supports."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Mapping, MutableMapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import DiscreteFieldError, MeshError
from ..manifolds.base import Manifold
from ..mesh.groups import label, select
from ..mesh.mesh import Mesh
from ..variational.action import Bundle
from ..variational.fibre import Fibre
from ..variational.parameters import Parameters
from ..variational.quadrature import Quadrature
from ..variational.supports import Support, make_support
from ..variational.term import Term
from .balance import Balance
from .snapshot import Snapshot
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
        self._terms: list[Term] = []
        self._supports: list[Support] = []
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
        name = getattr(getattr(density, "func", density), "__name__", "<lambda>")
        what = f"The term {len(self._terms)}" if self._terms else "The density"
        what += "" if name == "<lambda>" else f" {name!r}"
        what += "" if on is None else f" on {label(on)}"
        terms = [self._bundle.term(density, what, g, quadrature) for g in select(self.mesh, on)]
        # Tracing now brings any error to the line that caused it.
        parameters = self._params._frozen()
        for term in terms:
            term.bind(parameters)
        self._terms += terms

    def fix(self, field: str, value: Any, on: Any, components: Any = None) -> None:
        """Prescribe a field at the vertices of a group. Where calls overlap, the later one counts.

        Parameters
        ----------
        field : str
        value : number, array or function of x
            With `components`, it gives either those components or the whole field.
        on : str, Group or list of them
        components : int or list of int, optional
            Hold only these. On a matrix field, give rows or index pairs.
        """
        self._supports.append(make_support(self._bundle, field, value, on, components))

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

    def balance(self, state: State, symmetry: Any, domains: Any = None) -> Balance:
        """The Noether currents of any state: see `Solution.balance`."""
        return Balance(self._now(), self._pack(state), symmetry, domains)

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

            newton = Newton(now.action, now.admissible, settings, report)
            q = newton.solve(self._pack(initial))
        return Solution(now, q, newton.history, newton.gauge.names())

    def _now(self) -> Snapshot:
        return Snapshot(self._bundle, self._terms, self._params._frozen(), self._supports)

    def _pack(self, state: State | None) -> np.ndarray:
        return self._bundle.fibre.pack(state, self.mesh.points)

    def _warn_of_misspelling(self, now: Snapshot) -> None:
        used = {name for term in now.action.terms for name in term.formula.shapes}
        for name in self._params.keys() - used:
            if close := difflib.get_close_matches(name, used & self._params.keys(), 1, 0.8):
                warnings.warn(
                    f"No term takes the parameter {name!r}. Did you mean {close[0]!r}?",
                    stacklevel=3,
                )

    def __repr__(self) -> str:
        return f"<Problem for {self.fields} with {len(self._terms)} terms on {self.mesh!r}>"
