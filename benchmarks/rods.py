"""A free undamped rod beside PyElastica, in seconds per simulated second at each stable step."""

from functools import partial
from typing import Any

import elastica
import numpy as np
from timing import OURS, compare, in_turns

import discretefield as df

RADIUS, YOUNG, SHEAR = 0.01, 1.0, 1 / 3


def velocity(x: Any) -> Any:
    """Bending in two planes, by about a third of the length."""
    return np.array([0 * x[0], 0.02 * np.cos(2 * np.pi * x[0]), 0.01 * np.cos(3 * np.pi * x[0])])


def free_rod(cells: int) -> df.Problem:
    return df.models.rod(df.interval(cells), young=YOUNG, shear=SHEAR, density=1.0, radius=RADIUS)


class Simulator(elastica.BaseSystemCollection):
    pass


def with_pyelastica(cells: int, until: float, dt: float) -> np.ndarray:
    axes = np.eye(3)
    material = {"youngs_modulus": YOUNG, "shear_modulus": SHEAR * 28 / 27}  # its shear factor
    rod = elastica.CosseratRod.straight_rod(
        cells, np.zeros(3), axes[0], axes[1], 1.0, RADIUS, 1.0, **material
    )
    rod.velocity_collection[:] = velocity(rod.position_collection)
    simulator, stepper, steps = Simulator(), elastica.PositionVerlet(), int(np.ceil(until / dt))
    simulator.append(rod)
    simulator.finalize()
    time = np.float64(0.0)
    for _ in range(steps):
        time = stepper.step(simulator, time, np.float64(until / steps))
    return rod.position_collection.T


def race(cells: int, until: float, rounds: int) -> None:
    problem = free_rod(cells)
    ours = partial(problem.evolve, {}, {"r": velocity}, until, frames=2, progress=False)
    run = ours()
    bent = abs(run["r"][-1] - run["r"][0]).max()
    # The peer gets the longest step at which it reaches the same answer.
    for dt in 0.9 ** np.arange(12) / cells:
        with np.errstate(all="ignore"):
            if abs(with_pyelastica(cells, until, dt) - run["r"][-1]).max() < 0.05 * bent:
                break
    else:
        raise AssertionError("PyElastica disagrees at every step")
    times = in_turns(
        {OURS: ours, "PyElastica": partial(with_pyelastica, cells, until, dt)}, rounds
    )[0]
    work = f"rod of {cells} cells, a simulated second (steps {run.dt:.3g} and {dt:.3g})"
    compare(work, {name: seconds / until for name, seconds in times.items()})


def main() -> None:
    race(100, 40.0, 20)
    race(10_000, 0.15, 5)


if __name__ == "__main__":
    main()
