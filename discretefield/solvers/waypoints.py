"""Intermediate values for supports that turn far, whose straight path would crush the body."""

from __future__ import annotations

import numpy as np

from ..variational.admissible import Admissible
from ..variational.motions import Motions

_STRIDE = np.pi / 6


def waypoints(
    admissible: Admissible, motions: Motions, points: np.ndarray, q: np.ndarray
) -> list[np.ndarray]:
    """States whose held values lead from `q` to the prescribed ones along their rigid motion."""
    from scipy.spatial.transform import Rotation

    goal = admissible.impose(q)
    turns = []
    for support in admissible.supports:
        field, vertices = support.field, support.vertices
        if not motions.is_spatial(field) or support.rows is not None:
            continue
        start, end = (_padded(state[vertices, field.stored]) for state in (q, goal))
        rest = _padded(points[vertices])
        # The field is a displacement, unless it starts nearer to the points than to zero.
        offset = rest * (np.linalg.norm(start) <= np.linalg.norm(start - rest))
        arms, reached = (a + offset - (a + offset).mean(axis=0) for a in (start, end))
        covariance = reached.T @ arms
        left, _, right = np.linalg.svd(covariance)
        left[:, 2] *= np.linalg.det(left @ right)
        turn = Rotation.from_matrix(left @ right).as_rotvec()
        if field.manifold.dim == 2:
            angle = np.arctan2(covariance[1, 0] - covariance[0, 1], np.trace(covariance))
            turn = np.array([0.0, 0.0, angle])
        elif np.linalg.matrix_rank(covariance, rtol=1e-9) < 2:
            continue
        turns.append((support, turn, arms, Rotation.from_rotvec(-turn).apply(reached), reached))
    fibre = motions.fibre
    gap = admissible.gap(q, goal)
    angles = [np.linalg.norm(gap[:, field.tangent], axis=1).max() for field in fibre.curved]
    angles += [np.linalg.norm(turn) for _, turn, *_ in turns]
    count = min(int(max(angles, default=0) / _STRIDE) + 1, 12)
    states = []
    for share in np.arange(1, count) / count:
        state = fibre.exp(q, share * gap)
        for support, turn, arms, unturned, reached in turns:
            arc = Rotation.from_rotvec(share * turn).apply(arms + share * (unturned - arms))
            bulge = arc - arms - share * (reached - arms)
            place = support.vertices, support.field.stored
            state[place] = (q + share * (goal - q))[place] + bulge[:, : support.field.manifold.dim]
        states.append(state)
    return [*states, goal]


def _padded(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
