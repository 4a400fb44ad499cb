"""A manifold of your own in one file: harmonic maps into the hyperbolic plane."""

import sys

import numpy as np

import discretefield as df

SIGNS = np.array([1.0, 1.0, -1.0])


def lorentz(a, b):
    return np.sum(SIGNS * a * b, axis=-1, keepdims=True)


def near_zero(z, series, function):
    """A function of z ≥ 0 that is 0/0 at zero, with a series there so that it stays smooth."""
    small = z < 1e-3
    polynomial = sum(coefficient * z**k for k, coefficient in enumerate(series))
    return df.where(small, polynomial, function(df.where(small, 1.0, z)))


class HyperbolicPlane(df.Manifold):
    """The sheet x² + y² - z² = -1 with z > 0."""

    shape, dim = (3,), 2
    origin = np.array([0.0, 0.0, 1.0])

    def exp(self, p, v):
        square = lorentz(v, v)
        series = [1, 1 / 6, 1 / 120, 1 / 5040, 1 / 362880]
        ratio = near_zero(square, series, lambda z: np.sinh(np.sqrt(z)) / np.sqrt(z))
        return np.sqrt(1 + square * ratio**2) * p + ratio * v

    def log(self, p, q):
        v = self.tangent(p, q - p)
        series = [1, -1 / 6, 3 / 40, -15 / 336, 105 / 3456, -945 / 42240]
        return v * near_zero(lorentz(v, v), series, lambda z: np.arcsinh(np.sqrt(z)) / np.sqrt(z))

    def project(self, p):
        return p / np.sqrt(-lorentz(p, p))

    def tangent(self, p, v):
        return v + lorentz(p, v) * p

    def inner(self, p, u, v):
        return lorentz(u, v)[..., 0]

    def killing_fields(self):
        return {
            f"{name} {axis}": lambda p, e=e: np.cross(e, p) * SIGNS
            for name, axis, e in zip(
                ["boost along", "boost along", "rotation about"], "yxz", np.eye(3), strict=True
            )
        }


def conformal(x):
    """The Poincaré disc on the sheet: a conformal map, and so a harmonic one."""
    square = x[0] ** 2 + x[1] ** 2
    return np.array([2 * x[0], 2 * x[1], 1 + square]) / (1 - square)


def main(screenshot=None):
    mesh = df.rectangle(24, 1.0, -0.5)
    problem = df.models.harmonic_map(mesh, HyperbolicPlane())
    problem.fix("u", conformal, on=mesh.boundary())
    solution = problem.solve()

    error = HyperbolicPlane().distance(solution["u"], conformal(mesh.points.T).T).max()
    print(f"energy {solution.action:.4f}, at most {error:.1e} from the exact map")
    print(f"{len(problem.symmetries())} symmetries\n")
    print(solution.balance(domains={"left half": mesh.region(lambda x: x[0] < 0)}))

    title = "A harmonic map into the hyperbolic plane"
    solution.plot("u", component=2, title=title, screenshot=screenshot)
    return solution


if __name__ == "__main__":
    main(*sys.argv[1:])
