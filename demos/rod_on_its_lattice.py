"""The paper's rod with the paper's rule. Its run solves the EL equations on the CFK triangles."""

import sys

import numpy as np

import discretefield as df

CELLS, STEPS, DT = 24, 120, 0.01
RHO, J, C1, C2, E = 1.0, np.array([1, 1, 2]) / 100, np.array([1, 1, 3]), np.full(3, 0.02), [0, 0, 1]


def on_space_time(r, R):
    """The same Lagrangian, as a static density on the plane of (s, t)."""
    (slope, velocity), (bending, spin) = df.grad(r).T, df.angular_gradient(R).T
    strain = R.T @ slope - E
    kinetic = RHO * velocity @ velocity + spin @ (J * spin)
    return (kinetic - strain @ (C1 * strain) - bending @ (C2 * bending)) / 2


def main(screenshot=None):
    line = df.interval(CELLS)
    mesh = df.Mesh(line.points * E, line.cells)
    rod = df.models.rod(
        mesh, rho=RHO, J=J, C1=C1, C2=C2, e=E, quadrature="vertex", interpolation="geodesic"
    )
    velocity = {"r": lambda x: [np.cos(2 * np.pi * x[2]) / 2, x[2] ** 2, 0], "R": [0, 0, 1]}
    run = rod.evolve({}, velocity, until=STEPS * DT, dt=DT)

    lattice, state = run.space_time()
    fields = {"r": df.Euclidean(3), "R": df.SO3()}
    static = df.Problem(lattice, fields, on_space_time, quadrature="vertex")
    forms = np.hstack(list(static.residual(state).values()))
    inner = (lattice.points[:, 1] > 0) & (lattice.points[:, 1] < (STEPS - 0.75) * DT)
    ratio = abs(forms[inner]).max() / abs(forms).max()
    print(f"EL form on {inner.sum()} vertices of the lattice: {ratio:.0e} of the momenta")
    print(
        "the discrete field is critical" if ratio < 1e-10 else "the discrete field is not critical"
    )

    if screenshot is None or str(screenshot).endswith(".gif"):
        run.animate(title="The paper's rod", gif=screenshot)
    else:
        run.frame(-1).plot(title="The paper's rod", screenshot=screenshot)
    return run


if __name__ == "__main__":
    main(*sys.argv[1:])
