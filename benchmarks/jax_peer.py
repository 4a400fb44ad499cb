"""Assembly of any cell Lagrangian in JAX: jit and vmap, into a sparse pattern built once."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

jax.config.update("jax_enable_x64", True)


def assemblers(
    lagrangian: Callable[..., Any], cells: np.ndarray, width: int, *by_cell: np.ndarray
) -> tuple[Callable[[np.ndarray], np.ndarray], Callable[[np.ndarray], sp.csr_array]]:
    """The residual and the Hessian of lagrangian(increments, corner values, *by_cell)."""
    order = (cells.max() + 1) * width
    unknowns = (cells[:, :, None] * width + np.arange(width)).reshape(len(cells), -1)
    keys, slots = np.unique(unknowns[:, :, None] * order + unknowns[:, None], return_inverse=True)
    indices = (keys % order).astype(np.int32)
    starts = np.searchsorted(keys // order, np.arange(order + 1)).astype(np.int32)
    data = [jnp.asarray(array) for array in (cells, *by_cell)]

    def assembler(derivative: Any, places: np.ndarray, size: int) -> Callable[..., np.ndarray]:
        @jax.jit
        def run(q: Any, places: Any, cells: Any, *by_cell: Any) -> Any:
            zero = jnp.zeros((cells.shape[1], width))
            shares = jax.vmap(lambda *a: derivative(lagrangian)(zero, *a))(q[cells], *by_cell)
            return jnp.zeros(size).at[places].add(shares.ravel())

        flat = jnp.asarray(places.ravel(), dtype=jnp.int32)
        return lambda q: np.asarray(run(q, flat, *data))

    entries = assembler(jax.hessian, slots, len(keys))
    return assembler(jax.grad, unknowns, order), lambda q: sp.csr_array(
        (entries(q), indices, starts), shape=(order, order)
    )
