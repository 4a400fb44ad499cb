"""Small vibrations about an equilibrium."""

from __future__ import annotations

import numpy as np

from ..errors import DiscreteFieldError
from .gauge import Frame
from .inertia import block_diagonal
from .landscape import Landscape
from .linear import Linearization


def vibrations(
    land: Landscape, q: np.ndarray, masses: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Squared angular frequencies, which are exactly zero for free motions, and their shapes."""
    if not land.action.conservative:
        raise DiscreteFieldError(
            "Moments and follower loads have no energy, so their modes are not real. Use evolve."
        )
    if (point := land.at(q)) is None:
        raise DiscreteFieldError(land.fault(q))
    land.find_gauge(q)
    if land.error(point)[1] > 1e-3 and land.overall(point) > 1e-6:
        raise DiscreteFieldError(
            f"This state is no equilibrium. {land.worst(point)} Take the modes of a solution; "
            "solve(minimize=False) finds unstable ones too."
        )
    hessian = land.constraints.lagrangian(land.action, point.multipliers).hessian(q, by_block=True)
    mass = block_diagonal(masses)
    rows = None if point.integrals is None else point.integrals.gradients
    linear = Linearization(
        land.strategy,
        q,
        hessian,
        land.admissible.basis(q),
        Frame.none(mass.shape[0], land.world),
        rows,
    )
    free = land.gauge.frame(q).vectors.toarray()
    values, shapes = linear.modes(mass, count, bool(free.size))
    flat = shapes.reshape(len(shapes), -1)
    overlaps = flat @ (mass @ free)
    shares = np.sum(overlaps @ np.linalg.pinv(free.T @ (mass @ free)) * overlaps, axis=1)
    values[shares > 0.999] = 0
    signs = np.sign(np.take_along_axis(flat, abs(flat).argmax(axis=1)[:, None], axis=1))
    return values, shapes * signs[:, None]
