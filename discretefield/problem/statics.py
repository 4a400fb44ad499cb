"""What follows from an action on any base: its derivatives, symmetries and critical points."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import DiscreteFieldError
from ..mesh.world import collective
from ..variational.action import Action
from ..variational.symmetry import Symmetry
from .balance import balances
from .definition import Definition
from .modes import Modes
from .snapshot import Snapshot
from .solution import Solution
from .terminal import Progress

State = Mapping[str, Any]


class Statics(Definition):
    """The part that `Problem` and `LatticeProblem` share."""

    @collective
    def symmetries(self) -> list[Symmetry]:
        """A basis of the symmetries that all terms and constraints have, whatever the supports.

        They are sought among the isometries of the fields' spaces, and the rotations of x + u.
        """
        return self._now().symmetries(whole=True)

    @collective
    def action(self, state: State) -> float:
        """The sum of all terms at a state: the energy, or with `dt` the Lagrangian at rest."""
        now = self._now()
        return now.sign * now.action.value(self._pack(state))

    @collective
    def residual(self, state: State) -> dict[str, np.ndarray]:
        """The Euler-Lagrange form by field, vertex first. At fixed vertices it is the reaction."""
        now = self._now()
        form = now.action.residual(self._pack(state))
        return now.fibre.vectors(form if now.sign > 0 else -form)

    @collective
    def hessian(self, state: State) -> sp.csr_array:
        """The second derivatives over all unknowns, with nothing fixed.

        Unknowns go vertex by vertex, and within a vertex field by field.
        """
        now = self._now()
        hessian = now.action.hessian(self._pack(state))
        return hessian if now.sign > 0 else -hessian

    @collective
    def evaluate(self, state: State, expression: Callable[..., Any], on: Any = None) -> np.ndarray:
        """The value of an expression at the centroid of each cell, cell first.

        The expression is written like a density, and may return an array, such as a stress.
        """
        return self._now().evaluate(self._pack(state), expression, on)

    @collective
    def balance(self, state: State, symmetry: Any = None, domains: Any = None) -> Any:
        """The Noether currents of any state: see `Solution.balance`."""
        return balances(self._now(), self._pack(state), symmetry, domains)

    @collective
    def solve(
        self,
        initial: State | None = None,
        *,
        tolerance: float = 1e-11,
        max_iterations: int = 200,
        linear_solver: str = "auto",
        minimize: bool = True,
        progress: bool | None = None,
        petsc_options: Mapping[str, Any] | None = None,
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
        petsc_options : mapping, optional
            On a distributed mesh, options for the linear solver, such as ``{"pc_type": "hypre"}``.

        Raises
        ------
        ConvergenceError
            With the cause, the place, the history and the last state.
        """
        from ..solvers.continuation import follow_loads
        from ..solvers.newton import Iterate, Newton, Settings

        if not 0 <= tolerance < 1:
            raise DiscreteFieldError(
                f"The tolerance is {tolerance!r}. It is relative: keep it below 1."
            )
        now = self._now()
        self._warn_of_misspelling(now)
        settings = Settings(tolerance, max_iterations, linear_solver, minimize)
        self.mesh._world.petsc_options = dict(petsc_options or {})
        with Progress(progress if self.mesh._world.root else False) as show:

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

    def modes(
        self, state: State | None = None, count: int = 6, *, linear_solver: str = "auto"
    ) -> Modes:
        """The modes at any equilibrium, by default the state at rest: see `Solution.modes`."""
        if isinstance(state, int):
            raise DiscreteFieldError(f"The first argument is a state. Write modes(count={state}).")
        now = self._now()
        return Modes(now, now.admissible.impose(self._pack(state)), count, linear_solver)

    def _now(self) -> Snapshot:
        return Snapshot(self._bundle, self._statement, self._params._frozen())

    def _pack(self, state: State | None) -> np.ndarray:
        q = self._bundle.fibre.pack(state, self.mesh.points)
        self._bundle.suitability.require(q)
        return q

    def _warn_of_misspelling(self, now: Snapshot) -> None:
        used = {name for term in now.action.terms for name in term.formula.shapes}
        for name in self._params.keys() - used if self.mesh._world.root else ():
            if close := difflib.get_close_matches(name, used & self._params.keys(), 1, 0.8):
                warnings.warn(
                    f"No term takes the parameter {name!r}. Did you mean {close[0]!r}?",
                    stacklevel=3,
                )
