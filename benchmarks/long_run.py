"""A million steps of a free undamped rod, with the automatic step."""

import time

import numpy as np
from rods import free_rod, velocity


def main() -> None:
    problem = free_rod(100)
    start = {"r": lambda x: velocity(x) + 0.002 * np.array([1 + 0 * x[0], x[0], x[0] ** 2])}
    dt = problem.evolve({}, start, 10.0).dt
    began = time.perf_counter()
    run = problem.evolve({}, start, 1e6 * dt, frames=400, progress=False)
    seconds = time.perf_counter() - began
    print(f"{run.steps:,} steps of {run.dt:.3g} in {seconds:.0f} s")
    for kind in ("translation", "rotation of r and R"):
        charges = np.array([c for name, c in run.charges().items() if name.startswith(kind)])
        print(f"{kind}: steady to {np.ptp(charges, axis=1).max() / abs(charges).max():.1e}")
    first, last = (part.mean() for part in np.split(run.energy, 2))
    print(f"energy: range {np.ptp(run.energy) / first:.1e}, drift {last / first - 1:.1e}")


if __name__ == "__main__":
    main()
