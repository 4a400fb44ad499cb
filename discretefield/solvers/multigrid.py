"""Conjugate gradients with smoothed-aggregation multigrid, for large systems."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .direct import Indefinite

MAX_ITERATIONS = 600
Operator = Callable[[np.ndarray], np.ndarray]


class Stalled(Exception):
    """Conjugate gradients ran out of iterations, at `best`."""

    def __init__(self, best: np.ndarray) -> None:
        self.best = best


class Multigrid:
    """A solver for a symmetric matrix with a diagonal near 1, given its near-null space."""

    def __init__(
        self, matrix: sp.bsr_array, near_null: np.ndarray, tick: Callable[[], None]
    ) -> None:
        import pyamg

        self._matrix = matrix.tocsr() if matrix.blocksize == (1, 1) else matrix.copy()
        self._matrix.eliminate_zeros()
        self._tick = tick
        if self._matrix.diagonal().min() <= 0:
            raise Indefinite(self._matrix.diagonal().min())
        # pyamg estimates spectral radii from NumPy's global generator.
        state = np.random.get_state()
        np.random.seed(0)
        try:
            with warnings.catch_warnings(action="ignore"):
                levels = pyamg.smoothed_aggregation_solver(
                    self._matrix,
                    near_null,
                    presmoother=("block_gauss_seidel", {"sweep": "forward"}),
                    postsmoother=("block_gauss_seidel", {"sweep": "backward"}),
                    improve_candidates=None,
                    max_coarse=max(10, 400 // near_null.shape[1]),
                )
        except ValueError:
            raise Indefinite from None
        finally:
            np.random.set_state(state)
        self.inverse = levels.aspreconditioner().matvec

    def solve(self, right: np.ndarray, accuracy: float) -> np.ndarray:
        return conjugate_gradients(self._matrix.dot, self.inverse, right, accuracy, self._tick)


def conjugate_gradients(
    product: Operator,
    inverse: Operator,
    right: np.ndarray,
    accuracy: float,
    tick: Callable[[], None],
) -> np.ndarray:
    """Reduce the residual by the factor `accuracy`, in the preconditioner's norm."""
    solution, residual = np.zeros_like(right), right.copy()
    direction = inverse(residual)
    square = first = residual @ direction
    for _ in range(MAX_ITERATIONS):
        if abs(square) <= accuracy**2 * abs(first):
            return solution
        if not square > 0:
            raise Indefinite
        image = product(direction)
        curvature = direction @ image
        if not curvature > 1e-14 * (direction @ direction):
            raise Indefinite(curvature / (direction @ direction))
        solution += square / curvature * direction
        residual -= square / curvature * image
        smoothed = inverse(residual)
        square, previous = residual @ smoothed, square
        direction = smoothed + square / previous * direction
        tick()
    raise Stalled(solution)
