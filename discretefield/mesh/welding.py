"""Points that coincide."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp


def coincident(points: np.ndarray, used: np.ndarray, tolerance: float) -> np.ndarray:
    """For each point, the first of the `used` ones that a chain of close points joins it to."""
    leader, own = np.arange(len(points)), np.flatnonzero(used)
    # Close points are close along any line, which leaves few for the tree.
    line = np.sqrt([2.0, 3, 5, 7, 11, 13])[np.arange(points.shape[1]) % 6]
    along = (points[own] - points[own[0]]) @ (line / np.linalg.norm(line))
    order = np.argsort(along)
    near = np.diff(along[order]) <= tolerance + 1e-15 * abs(along).max()
    own = np.sort(own[order[np.append(near, False) | np.insert(near, 0, False)]])
    if len(own) == 0:
        return leader
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    distinct, which = np.unique(points[own] + 0.0, axis=0, return_inverse=True)
    gaps, others = KDTree(distinct).query(distinct, 8, distance_upper_bound=tolerance + 1e-300)
    pairs = np.nonzero(gaps < np.inf)[0], others[gaps < np.inf]
    graph = sp.coo_array((np.ones(len(pairs[0])), pairs), shape=(len(distinct),) * 2)
    labels = connected_components(graph, directed=False)[1][which.ravel()]
    leader[own] = own[np.unique(labels, return_index=True)[1]][labels]
    return leader


def nearest(
    points: np.ndarray, loose: np.ndarray, used: np.ndarray, tolerance: float
) -> np.ndarray:
    """For each `loose` point, the `used` one that it lies on; and for any other, itself."""
    from scipy.spatial import KDTree

    homes, own = np.arange(len(points)), np.flatnonzero(used)
    gaps, found = KDTree(points[own]).query(points[loose], distance_upper_bound=tolerance + 1e-150)
    homes[np.flatnonzero(loose)[gaps < np.inf]] = own[found[gaps < np.inf]]
    return homes
