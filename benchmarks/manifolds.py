"""Unit vectors on 200,000 triangles beside JAX, and the time to compile a Cosserat solid."""

import time
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax_peer import assemblers
from timing import OURS, compare, in_turns

import discretefield as df


def with_jax(mesh: df.Mesh, u: np.ndarray) -> tuple[Any, Any]:
    def energy(v: Any, p: Any, dual: Any, volume: Any) -> Any:
        moved = p + v - jnp.sum(p * v, axis=1, keepdims=True) * p
        a = moved / jnp.linalg.norm(moved, axis=1, keepdims=True)
        b = jnp.roll(a, -1, axis=0)
        cosine = jnp.sum(a * b, axis=1, keepdims=True)
        x = (1 - cosine) / 2
        small = x < 1e-3
        safe = jnp.where(small, 0.5, cosine)
        series = 1 + x * (2 / 3 + x * (8 / 15 + x * (16 / 35 + x * 128 / 315)))
        ratio = jnp.where(small, series, jnp.arccos(safe) / jnp.sqrt(1 - safe**2))
        ahead, back = ratio * (b - cosine * a), jnp.roll(ratio * (a - cosine * b), 1, axis=0)
        slopes = (
            ahead[:, :, None] * jnp.roll(dual, -1, axis=0)[:, None]
            + back[:, :, None] * jnp.roll(dual, 1, axis=0)[:, None]
        )
        return volume * jnp.sum(slopes**2) / 6

    x = mesh.points[mesh.cells]
    duals = np.linalg.inv(np.pad(x, ((0, 0), (0, 0), (0, 1)), constant_values=1)).mT[:, :, :2]
    residual, hessian = assemblers(energy, mesh.cells, 3, duals, mesh.volumes)
    return lambda: residual(u), lambda: hessian(u)


def main() -> None:
    mesh = df.rectangle((400, 250), 10.0, -5.0)
    u = np.column_stack([2 * mesh.points, np.sum(mesh.points**2, axis=1) - 1])
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    problem = df.models.harmonic_map(mesh)
    ours = lambda: problem.residual({"u": u})["u"], lambda: problem.hessian({"u": u})
    for work, mine, peer in zip(["residual", "Hessian"], ours, with_jax(mesh, u), strict=True):
        times, answers = in_turns({OURS: mine, "JAX": peer}, 4, 2)
        answer, theirs = answers.values()
        assert abs(theirs.reshape(answer.shape) - answer).max() < 1e-8 * abs(answer).max()
        compare(f"unit vectors, {work}", times)

    mesh = df.box(16)
    for quadrature in ("sym", "mid"):
        start = time.perf_counter()
        solid = df.models.cosserat_solid(mesh, quadrature=quadrature)
        solid.action({}), solid.residual({}), solid.hessian({}), solid.solve()
        print(f"Cosserat solid, {quadrature}: compiled in {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
