"""A variational problem: what follows from the action of some fields on a mesh."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import DiscreteFieldError
from ..mesh.atomic import PathLike
from ..variational.accuracy import ErrorReport, discretization_error
from ..variational.action import Action
from ..variational.symmetry import Symmetry
from .balance import balances
from .definition import Definition
from .snapshot import Snapshot
from .solution import Solution
from .terminal import Progress
from .trajectory import Trajectory

State = Mapping[str, Any]


class Problem(Definition):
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
    rest : mapping, optional
        The values of fields that a state leaves out, such as ``{"r": lambda x: x}``.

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

    def symmetries(self) -> list[Symmetry]:
        """A basis of the symmetries that all terms and constraints have, whatever the supports.

        They are sought among the isometries of the fields' spaces, and the rotations of x + u.
        """
        return self._now().symmetries(whole=True)

    def action(self, state: State) -> float:
        """The sum of all terms at a state: the energy, or with `dt` the Lagrangian at rest."""
        now = self._now()
        return now.sign * now.action.value(self._pack(state))

    def residual(self, state: State) -> dict[str, np.ndarray]:
        """The Euler-Lagrange form by field, vertex first. At fixed vertices it is the reaction."""
        now = self._now()
        form = now.action.residual(self._pack(state))
        return now.fibre.vectors(form if now.sign > 0 else -form)

    def hessian(self, state: State) -> sp.csr_array:
        """The second derivatives over all unknowns, with nothing fixed.

        Unknowns go vertex by vertex, and within a vertex field by field.
        """
        now = self._now()
        hessian = now.action.hessian(self._pack(state))
        return hessian if now.sign > 0 else -hessian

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
        given, now = {**self._bundle.fibre.rest, **smooth}, self._now()
        for name, value in given.items():
            if not callable(value) and np.ndim(value) > len(self.fields[name].shape):
                raise DiscreteFieldError(
                    f"Give {name!r} as a function of x: it is needed between the vertices too."
                )
        terms = [(term, now.sign * sign) for term, sign in now.signed if term.kind != "force"]
        return discretization_error(self._bundle, terms, now.parameters, q, given)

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

        A Lagrangian is taken at rest and at t = 0, where its negative is the energy.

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
        from ..solvers.continuation import follow_loads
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

            def start(action: Action, settings: Settings, q: np.ndarray) -> Newton:
                return Newton(action, now.admissible, now.constraints, settings, q, report)

            q = now.fibre.pack(initial, self.mesh.points)
            newton, point = follow_loads(start, now.action, settings, q)
        multipliers = now.constraints.by_name(point.multipliers)
        return Solution(now, point.q, newton.history, newton.land.gauge.names(), multipliers)

    def evolve(
        self,
        initial: State | None = None,
        velocity: State | None = None,
        until: float | None = None,
        dt: float | None = None,
        frames: int = 100,
        *,
        damping: float | Mapping[str, float] = 0.0,
        out: PathLike | None = None,
        keep: bool = True,
        checkpoint: PathLike | None = None,
        progress: bool | None = None,
    ) -> Trajectory:
        """Integrate a Lagrangian in time, from t = 0.

        Parameters
        ----------
        initial, velocity : mapping, optional
            By default, at rest. A rotation's velocity is in the body's frame.
        until : float
        dt : float, optional
            By default a stable step, which the result reports.
        frames : int
            How many states to keep, evenly from 0 to `until`, both included.
        damping : float, or a dict by field
            The rate at which momentum decays.
        out : path, optional
            A ``.pvd`` file for ParaView, to which each frame is written as it comes.
        keep : bool
            False keeps only the first frame and the latest in memory.
        checkpoint : path, optional
            Written every minute, on Ctrl-C and at the end, for `resume`.
        progress : bool, optional
            By default, shown on standard error once the run has taken two seconds.

        Raises
        ------
        ConvergenceError
            With the step, the vertex and a remedy. Its ``trajectory`` has the frames so far, and so
            has that of the KeyboardInterrupt that Ctrl-C raises.
        """
        from .evolution import Evolution, frame_times
        from .marching import march

        now, times = self._now(), frame_times(until, frames)
        self._warn_of_misspelling(now)
        q = now.fibre.pack(initial, self.mesh.points)
        evolution = Evolution(now, q, velocity, times, dt, damping, keep)
        return march(evolution, out, checkpoint, progress)

    def resume(
        self,
        path: PathLike,
        until: float | None = None,
        *,
        out: PathLike | None = None,
        checkpoint: PathLike | None = None,
        progress: bool | None = None,
    ) -> Trajectory:
        """Go on from a checkpoint of this problem, to its own end or to a later `until`.

        The result has the earlier frames too, and equals that of an unbroken run to the bit.
        """
        from .checkpoint import read_checkpoint
        from .marching import march

        evolution = read_checkpoint(path, self._now())
        if until is not None:
            evolution.extend(until)
        return march(evolution, out, checkpoint, progress)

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
