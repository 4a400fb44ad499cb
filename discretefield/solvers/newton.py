"""Newton's method for equilibria, globalized so that nobody has to step a load."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from ..errors import ConvergenceError, DensityError, numbers
from ..variational.action import Action
from ..variational.motions import Motions
from ..variational.supports import Admissible
from .gauge import Gauge
from .linear import LEAST_SHIFT, Linearization, Strategy
from .search import Path, Point, Unbounded, contract, descend, extend, slope
from .waypoints import waypoints

# A vertex is judged by the forces that meet there, plus this share of what is usual in its field.
_QUIET = 1e-4
# How many steps may follow an uphill one before the energy must be lower than it was.
_PATIENCE = 6


class Iterate(NamedTuple):
    """One line of a solver's history."""

    action: float
    residual: float  # the unbalanced forces at the vertices, relative to all that meet there
    step: float  # the multiple of the Newton step that led here


@dataclass(frozen=True)
class Settings:
    """The arguments of `Problem.solve`."""

    tolerance: float
    max_iterations: int
    linear_solver: str
    minimize: bool


class Newton:
    """One solve. `report` is called often, with the history so far."""

    def __init__(
        self,
        action: Action,
        admissible: Admissible,
        settings: Settings,
        report: Callable[[list[Iterate]], None],
    ) -> None:
        self.action, self.admissible, self.settings = action, admissible, settings
        self.history: list[Iterate] = []
        self._report = lambda: report(self.history)
        self._motions = Motions(action.bundle)
        self._strategy = Strategy(
            action, self._motions, settings.linear_solver, settings.minimize, self._report
        )
        self._linear: Linearization | None = None
        self._largest_gain = 0.0
        self._caution = 0
        self._boldness = 1.0

    def solve(self, q: np.ndarray) -> np.ndarray:
        """The equilibrium that is reached from a state."""
        self._first = self._last = q
        imposed = self.admissible.impose(q)
        point = self._at(imposed if self.action.quadratic else q) or self._at(imposed)
        if point is None:
            self._fail(
                f"{self.action.fault(imposed)} Pass solve an initial state where it is finite."
            )
        self.gauge = Gauge(self.action, self.admissible, self._motions, point.q)
        self._record(point, 0.0)
        if cause := self.gauge.imbalance(*point):
            self._fail(cause)
        try:
            return self._iterate(self._meet_supports(point)).q
        except DensityError as error:
            self._fail(str(error))

    def _iterate(self, point: Point) -> Point:
        while True:
            if (solution := self._settled(point)) is not None:
                escape = self._leave_saddle(solution)
                if escape is None:
                    self.history[-1] = self._line(solution, self.history[-1].step)
                    return solution
                point = escape
            else:
                self._check_budget(point)
                point = self._advance(point)

    def _meet_supports(self, point: Point) -> Point:
        """Carry the supports to their values, and the body with them by the linearized equations.

        Setting the values at once would turn the cells beside them inside out.
        """
        goals = [self.admissible.impose(point.q)]
        direct = True
        while goals:
            if not (gap := self.admissible.gap(point.q, goals[0])).any():
                del goals[0]
                continue
            self._check_budget(point)
            step = self._follow(point, gap)
            moved = self.action.fibre.retract(point.q, step)
            reached, length = self._at(self.admissible.impose(moved, goals[0])), 1.0
            if reached is None and direct:
                goals = waypoints(self.admissible, self._motions, self.action.mesh.points, point.q)
                direct = False
                continue
            if reached is None:
                path = self._path(point, step)
                length = next((2.0**-k / 2 for k in range(1, 20) if path(2.0**-k)), 0.0)
                if not length or (reached := path(length)) is None:
                    cause = self.action.fault(self.admissible.impose(point.q))
                    self._fail(f"The prescribed values cannot be reached. {cause}")
            point = self._record(reached, length)
            for _ in range(2 * (length < 1 or len(goals) > 1)):
                if self._error(point)[1] > 1e-3:
                    point = self._advance(point)
        return point

    def _follow(self, point: Point, gap: np.ndarray) -> np.ndarray:
        """The step of the whole body when its supports move by `gap`."""
        try:
            linear = self._linearize(point)
        except DensityError:
            return gap
        push = (linear.hessian @ gap.ravel()).reshape(gap.shape)
        return gap + linear.step(self._residual(point) + push, 1e-4)

    def _advance(self, point: Point) -> Point:
        """One Newton step, or a few that go over a ridge together."""
        step = self._step(point)
        safe, length = self._search(point, step)
        self._caution -= 1
        if self.settings.minimize and length < 0.5 * self._boldness and self._caution < 0:
            if (beyond := self._look_ahead(point, step, safe)) is not None:
                self._boldness = min(1.0, 2 * self._boldness)
                return beyond
            self._boldness /= 2
            self._caution = round(1 / self._boldness)
        return self._record(safe, length)

    def _look_ahead(self, start: Point, step: np.ndarray, safe: Point) -> Point | None:
        """Take a long step although it raises the energy, and see if the next ones beat `safe`.

        A slender body turns along a narrow curved valley. A straight step stretches it, so that a
        monotone search would creep.
        """
        point, length = self._path(start, step)(self._boldness), self._boldness
        for _ in range(_PATIENCE):
            if point is None:
                break
            self._record(point, length)
            if point.survey.action < safe.survey.action - safe.survey.action_noise:
                return point
            try:
                further = self._step(point)
                found = descend(point, further, self._path(point, further), np.inf)
            except (DensityError, Unbounded):
                break
            point, length = found or (None, 0.0)
        self._linear = None
        return None

    def _step(self, point: Point) -> np.ndarray:
        error = self._error(point)[0]
        needed = 0.03 * self.settings.tolerance / max(error, 1e-300)
        accuracy = needed if self.action.quadratic else max(needed, min(self._overall(point), 1e-2))
        step = self._linearize(point).step(self._residual(point), np.clip(accuracy, 1e-13, 0.1))
        self._largest_gain = max(self._largest_gain, abs(slope(point, step)))
        return step

    def _search(self, point: Point, step: np.ndarray) -> tuple[Point, float]:
        path, linear = self._path(point, step), self._linear
        assert linear is not None
        if self.action.quadratic and linear.shift:
            self._check_bounded(point, step, linear)
        try:
            if self.settings.minimize:
                found = descend(point, step, path, np.inf)
            else:
                size = linear.size(step)
                found = contract(
                    step, path, 1.0, lambda p: linear.size(linear.step(self._residual(p), 0)) / size
                )
        except Unbounded:
            self._fail(
                f"The energy has no minimum: it falls without end {self._along(step)}. {_SIGNS}"
            )
        if found is None:
            self._fail(
                f"No step lowers the {'energy' if self.settings.minimize else 'residual'}. "
                f"{self._worst(point)} Look for a kink or a jump in the density there, or pass an "
                "initial state nearer to the solution."
            )
        return found

    def _check_bounded(self, point: Point, step: np.ndarray, linear: Linearization) -> None:
        """A linear problem with a singular Hessian has a minimum only if no load drives it."""
        if self.settings.minimize and linear.shift > 1e3 * LEAST_SHIFT:
            along = self._along(linear.softest()[0])
            self._fail(f"The energy has no minimum: it curves downwards {along}. {_SIGNS}")
        if linear.shift * linear.size(step) ** 2 > 0.5 * abs(slope(point, step)):
            self._fail(
                f"The loads drive the body {self._along(step)}: a free motion. Hold it "
                "with fix, or look for a hinge, a loose part or a zero stiffness there."
            )

    def _settled(self, point: Point) -> Point | None:
        """The solution, if the point is one or lacks only a touch by the last linearization."""
        tolerance = self.settings.tolerance
        for _ in range(8):
            error, excess = self._error(point)
            if error <= tolerance:
                return point
            if excess <= tolerance and self._linear is None:
                try:
                    self._linearize(point)
                except DensityError:
                    return point
            if (vanished := self._vanished(point)) is not None:
                return vanished
            if self._linear is None or not (excess <= tolerance or self.action.quadratic):
                return None
            # The bound on the noise is generous, so what lies within it is still worth removing.
            accuracy = np.clip(0.03 * tolerance / error, 1e-6, 1e-2)
            step = self._linear.step(self._residual(point), accuracy)
            better = self._path(point, step)(1.0)
            # Far along a free motion the noise hides the load, but the steps do not shrink.
            large = abs(step).max() > 1e-9 * abs(self._first).max()
            if better is None or (
                large and abs(slope(point, step)) > 1e-4 * self._largest_gain > 0
            ):
                return None
            if excess <= tolerance:
                return better if self._error(better)[1] <= tolerance else point
            point = better
        return None

    def _vanished(self, point: Point) -> Point | None:
        """Try exactly zero for fields that have shrunk towards it, where no force sets a scale."""
        q = point.q.copy()
        for field in self.action.fibre:
            if abs(q[:, field.stored]).max() < 1e-6 * abs(self._first[:, field.stored]).max():
                q[:, field.stored] = 0
        if np.array_equal(q, point.q) or (zero := self._at(self.admissible.impose(q))) is None:
            return None
        return zero if self._error(zero)[1] <= self.settings.tolerance else None

    def _leave_saddle(self, point: Point) -> Point | None:
        """A point downhill from a critical point that is no minimum."""
        if not self.settings.minimize or (self._linear is not None and self._linear.shift == 0):
            return None
        try:
            linear = self._linearize(point)
        except DensityError:
            return None
        mode, curvature = linear.softest()
        if curvature > -100 * LEAST_SHIFT:
            return None
        if self.action.quadratic:
            self._check_bounded(point, mode, linear)
        self._check_budget(point)
        # Start where the fall in energy is just visible.
        visible = 100 * point.survey.action_noise + 1e-40 * abs(curvature)
        step = mode * np.sqrt(2 * visible / -curvature) / linear.size(mode)
        path = self._path(point, step)
        try:
            found = path(1.0)
            lower = None if found is None else extend(found, step, path, 1.0, np.inf)[0]
        except Unbounded:
            self._fail(
                f"The energy has no minimum: it falls without end {self._along(mode)}. {_SIGNS}"
            )
        if (
            lower is None
            or lower.survey.action >= point.survey.action - 10 * point.survey.action_noise
        ):
            return None
        return self._record(lower, 1.0)

    def _at(self, q: np.ndarray) -> Point | None:
        survey = self.action.survey(q)
        return None if survey is None else Point(q, survey)

    def _path(self, point: Point, step: np.ndarray) -> Path:
        def at(length: float) -> Point | None:
            with np.errstate(over="ignore", invalid="ignore"):
                return self._at(self.action.fibre.retract(point.q, length * step))

        return at

    def _linearize(self, point: Point) -> Linearization:
        if self._linear is None or not self.action.quadratic:
            self._linear = None  # frees its memory first
            frame = self.gauge.frame(point.q)
            self._linear = Linearization(self._strategy, point.q, self.admissible.held, frame)
        return self._linear

    def _residual(self, point: Point) -> np.ndarray:
        """The EL form on the admissible variations."""
        residual = point.survey.residual - self.admissible.taken(point.survey.residual)
        return self.gauge.frame(point.q).relieved(residual) if self.gauge.pieces else residual

    def _relative(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Each unknown's residual relative to its scale, and the part of it that is not noise."""
        residual, scale = abs(self._residual(point)), point.survey.scale * ~self.admissible.held
        noise = point.survey.noise.copy()
        for field in self.action.fibre:
            own = scale[:, field.tangent]
            usual = max(np.median(own[:: len(own) // 5000 + 1]), _QUIET * own.mean())
            own += _QUIET * usual + 1e-300
            if self.gauge.pieces:
                noise[:, field.tangent] += noise[:, field.tangent].mean()
        return residual / scale, np.maximum(residual - 2 * noise, 0) / scale

    def _error(self, point: Point) -> tuple[float, float]:
        whole, excess = self._relative(point)
        return float(whole.max()), float(excess.max())

    def _line(self, point: Point, length: float) -> Iterate:
        return Iterate(point.survey.action, self._overall(point), length)

    def _overall(self, point: Point) -> float:
        residual, scale = abs(self._residual(point)), point.survey.scale
        columns = [field.tangent for field in self.action.fibre]
        return float(max(residual[:, c].sum() / (scale[:, c].sum() + 1e-300) for c in columns))

    def _record(self, point: Point, length: float) -> Point:
        self._last = point.q
        self.history.append(self._line(point, length))
        self._report()
        return point

    def _check_budget(self, point: Point) -> None:
        if len(self.history) > self.settings.max_iterations:
            self._fail(
                f"There is no convergence after {len(self.history) - 1} Newton steps. "
                f"{self._worst(point)} If the residual is falling, raise max_iterations. If not, "
                "there may be no equilibrium under this load: check its size and its units."
            )

    def _place(self, sizes: np.ndarray) -> str:
        vertex, column = np.unravel_index(np.argmax(sizes), sizes.shape)
        position = numbers(self.action.mesh.points[vertex])
        return f"{self.action.fibre.component(int(column))} at vertex {vertex}, x = {position}"

    def _along(self, step: np.ndarray) -> str:
        return f"in a motion that is largest in {self._place(abs(step))}"

    def _worst(self, point: Point) -> str:
        errors = self._relative(point)[0]
        return f"The relative residual is {errors.max():.2g}, in {self._place(errors)}."

    def _fail(self, cause: str) -> NoReturn:
        if len(self.history) > 1:
            recent = ", ".join(f"{iterate.residual:.1e}" for iterate in self.history[-6:])
            cause += f"\nThe last relative residuals were {recent}."
        raise ConvergenceError(cause, self.history, self.action.fibre.values(self._last)) from None


_SIGNS = "Check the signs, supports and loads; for a saddle point, call solve(minimize=False)."
