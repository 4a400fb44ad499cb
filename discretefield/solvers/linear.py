"""The linear system of a Newton step: scaled, restricted, and made definite where it is not."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lobpcg

from ..variational.action import Action
from ..variational.motions import Motions
from .direct import Direct, Indefinite, factorization_work
from .gauge import Frame
from .multigrid import Multigrid, Stalled

# Limits on `factorization_work`: below the first it is chosen, below the second it is a rescue.
DIRECT_WORK, RESCUE_WORK = 3e9, 3e12
# Shifts are relative to the diagonal. The least only lifts zero eigenvalues out of round-off.
LEAST_SHIFT = 1e-12


class Strategy:
    """What the steps of one solve share: the method, and the last shift that was needed."""

    def __init__(
        self,
        action: Action,
        motions: Motions,
        method: str,
        definite: bool,
        tick: Callable[[], None],
    ) -> None:
        self.action, self.motions, self.definite, self.tick = action, motions, definite, tick
        work = np.inf
        if method == "auto":
            work = factorization_work(action.bundle.pattern.graph, action.fibre.width)
        self.direct = method == "direct" or work <= DIRECT_WORK or not definite
        self.rescue = work <= RESCUE_WORK
        self.shift = 0.0


class Linearization:
    """The Hessian at a state, ready to give steps within the admissible variations."""

    def __init__(self, strategy: Strategy, q: np.ndarray, held: np.ndarray, frame: Frame) -> None:
        self._strategy, self._q, self._frame = strategy, q, frame
        self.hessian = strategy.action.hessian(q, by_block=True)
        free = ~held
        free.ravel()[frame.pins] = False
        self._units = 1 / np.sqrt(_stiffness(strategy.action, self.hessian))
        self._scale = (self._units * free).ravel()
        self._matrix = _scaled(self.hessian, self._scale)
        self._solver: Direct | Multigrid | None = None
        self.shift = 0.0

    def step(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        """The step that cancels a residual, by the Hessian plus the least shift that will do."""
        return self._unscaled(self._solve(-self._scale * residual.ravel(), accuracy))

    def size(self, step: np.ndarray) -> float:
        """A norm of steps in which no unit plays a part."""
        return float(np.linalg.norm(step / self._units))

    def softest(self) -> tuple[np.ndarray, float]:
        """A direction of least or negative curvature, and that relative to the diagonal."""
        start = np.random.default_rng(0).normal(1.0, 0.3, len(self._scale)) * (self._scale > 0)
        if not start.any():
            return self._unscaled(start), 1.0
        vector = self._solve(start, 1e-6)
        # A broad mode that leads downhill is a better way out than the lowest, which may be local.
        if self.shift and vector @ (self._matrix @ vector) > -1e-3 * self.shift * vector @ vector:
            inverse = LinearOperator(self._matrix.shape, lambda v: self._solve(v.ravel(), 1e-3))
            with warnings.catch_warnings(action="ignore"):
                options = {"M": inverse, "largest": False, "maxiter": 25, "tol": 1e-4 * self.shift}
                vector = lobpcg(self._matrix, vector[:, None], **options)[1][:, 0]
        curvature = vector @ (self._matrix @ vector) / (vector @ vector)
        return self._unscaled(vector * np.sign(vector[np.argmax(abs(vector))])), curvature

    def _unscaled(self, vector: np.ndarray) -> np.ndarray:
        return self._frame.centred((self._scale * vector).reshape(len(self._q), -1))

    def _solve(self, right: np.ndarray, accuracy: float) -> np.ndarray:
        strategy = self._strategy
        while True:
            try:
                self._solver = self._solver or self._factor()
                solution = self._solver.solve(right, accuracy)
            except Indefinite as failure:
                if self.shift > 1e30:
                    return right
                guess = max(strategy.shift / 10, LEAST_SHIFT) if self.shift == 0 else 0.0
                growth = 100 if self.shift < 1e-8 else 5
                self.shift = max(guess, growth * self.shift, 3 * (self.shift - failure.curvature))
            except Stalled as failure:
                if not strategy.rescue:
                    return failure.best
                strategy.direct = True
            else:
                strategy.shift = self.shift
                return solution
            self._solver = None
            strategy.tick()

    def _factor(self) -> Direct | Multigrid:
        matrix, strategy = self._matrix, self._strategy
        if self.shift:
            matrix = _plus_diagonal(matrix.copy(), np.full(len(self._scale), self.shift))
        if strategy.direct:
            return Direct(matrix, strategy.definite)
        free = self._scale > 0
        near_null = self._near_null() * (free / self._units.ravel())[:, None]
        return Multigrid(matrix, near_null, strategy.tick)

    def _near_null(self) -> np.ndarray:
        """Each component's constant, and the rotations that cost the least energy."""
        motions, (count, width) = self._strategy.motions, self._units.shape
        constants = np.tile(np.eye(width), (count, 1))
        turning = [i for i, m in enumerate(motions.items) if m.name.startswith("rotation about")]
        wanted = len({motions.items[i].name for i in turning if motions.items[i].of_points})
        if not wanted:
            return constants
        chosen = np.eye(len(motions.items))[:, turning]
        turns = motions.at(self._q, self._strategy.action.mesh.points, chosen)
        turns = (turns - turns.mean(axis=0)).reshape(count * width, -1)
        weighted = turns / self._units.reshape(-1, 1)
        sizes, axes = scipy.linalg.eigh(weighted.T @ weighted)
        sound = sizes > 1e-12 * sizes[-1]
        turns = turns @ (axes[:, sound] / np.sqrt(sizes[sound]))
        energies, axes = scipy.linalg.eigh(turns.T @ (self.hessian @ turns))
        return np.hstack([constants, turns @ axes[:, np.argsort(abs(energies))[:wanted]]])


def _stiffness(action: Action, hessian: sp.bsr_array) -> np.ndarray:
    """A positive size for each unknown's diagonal entry, the same for all of a field's components
    at a vertex, so that no direction is favoured."""
    sizes = abs(hessian.diagonal()).reshape(-1, action.fibre.width)
    for field in action.fibre:
        size = sizes[:, field.tangent].mean(axis=1)
        sound = size > 1e-30 * size.max()
        size[~sound] = size[sound].mean() if sound.any() else 0.0
        sizes[:, field.tangent] = size[:, None]
    for field in action.fibre:
        # A field with no stiffness of its own, such as a multiplier, is sized by its coupling.
        if not sizes[0, field.tangent.start]:
            known = np.where(sizes > 0, 1 / np.where(sizes > 0, sizes, 1), 0).ravel()
            size = (hessian.power(2) @ known).reshape(sizes.shape)[:, field.tangent].mean(axis=1)
            sizes[:, field.tangent] = np.where(size > 0, size, size.mean() or 1.0)[:, None]
    return sizes


def _scaled(matrix: sp.bsr_array, scale: np.ndarray) -> sp.bsr_array:
    """S·matrix·S, with ones on the diagonal where the scale is zero."""
    by_vertex = scale.reshape(-1, matrix.blocksize[0])
    data = matrix.data * by_vertex.repeat(np.diff(matrix.indptr), axis=0)[:, :, None]
    data *= by_vertex[matrix.indices][:, None, :]
    scaled = sp.bsr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    return _plus_diagonal(scaled, scale == 0)


def _plus_diagonal(matrix: sp.bsr_array, values: np.ndarray) -> sp.bsr_array:
    """Add in place, to a matrix that stores its diagonal blocks."""
    rows = np.arange(len(matrix.indptr) - 1).repeat(np.diff(matrix.indptr))
    entry = np.arange(matrix.blocksize[0])
    blocks = np.flatnonzero(rows == matrix.indices)[:, None]
    matrix.data[blocks, entry, entry] += values.reshape(-1, len(entry))
    return matrix
