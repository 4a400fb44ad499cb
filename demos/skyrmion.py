"""A skyrmion in a cobalt disc 100 nm across, in SI units, with its topological charge."""

import sys

import numpy as np

import discretefield as df


def disc(radius, n):
    square = df.rectangle(n, 2.0, -1.0)
    x, y = square.points.T
    points = np.column_stack([x * np.sqrt(1 - 0.45 * y * y), y * np.sqrt(1 - 0.45 * x * x)])
    sizes = np.linalg.norm(points, axis=1, keepdims=True) + 1e-300
    return df.Mesh(radius * points / sizes * np.maximum(abs(x), abs(y))[:, None], square.cells)


def bubble(x):
    """A first guess: down within 15 nm of the centre, and up outside."""
    angle = np.pi * np.exp(-np.log(2) * (x[0] ** 2 + x[1] ** 2) / 15e-9**2)
    around = np.arctan2(x[1], x[0])
    return [-np.sin(angle) * np.cos(around), -np.sin(angle) * np.sin(around), np.cos(angle)]


def main(screenshot=None):
    mesh = disc(50e-9, 80)
    film = df.models.chiral_magnet(mesh, exchange=15e-12, anisotropy=0.59e6, dmi=-3.5e-3)
    film.fix("m", [0, 0, 1], on=mesh.boundary())
    solution = film.solve({"m": bubble})

    charge = df.models.topological_charge(mesh, solution["m"])
    core = mesh.volumes[solution.evaluate(lambda m: m[2]) < 0].sum()
    print(f"topological charge {charge:.9f}, radius {1e9 * np.sqrt(core / np.pi):.1f} nm")
    print(
        f"energy {solution.action:.4g} J a metre of thickness, {solution.iterations} Newton steps"
    )

    solution.plot("m", title=f"A skyrmion of charge {charge:.0f}", screenshot=screenshot)
    return solution


if __name__ == "__main__":
    main(*sys.argv[1:])
