"""Problems that run on one process or under mpiexec: cases.py FOLDER NAME [serial]."""

import sys
from pathlib import Path

import numpy as np
import pytest

import discretefield as df

MESHES = Path(__file__).parents[2] / "meshes"


def solid(share, folder):
    mesh = share(df.read_mesh(MESHES / "bracket.msh"))
    problem = df.models.neo_hookean(mesh, young={"wall": 2e6, "rib": 3e6, "arm": 1e6})
    problem.clamp("clamp")
    problem.load("u", [0, 1e3, -4e3], on="tip")
    problem.add(lambda u, normal: 50 * u @ normal, on=mesh.boundary(lambda x: x[2] < 1e-9))
    solution = problem.solve(linear_solver="multigrid")
    balances = solution.balance().values()
    figures = {
        name: [getattr(b, name) for b in balances] for name in ("flux", "reaction", "source")
    }
    assert max(abs(b.defect / b.scale).max() for b in balances) < 1e-10
    solution.save(folder / "solid.vtu")
    return solution, figures | {
        "action": solution.action,
        "support": solution.reaction("clamp")["u"],
    }


def twisted(share, folder):
    problem = df.models.neo_hookean(share(df.box((8, 2, 2), (4, 1, 1), (0, -0.5, -0.5))))
    problem.clamp("left")
    problem.fix("u", lambda x: [0, -x[2] - x[1], x[1] - x[2]], on="right")
    solution = problem.solve()
    return solution, {"action": problem.action(solution)}


def free(share, folder):
    problem = df.models.linear_elasticity(share(df.box((6, 3, 3))))
    for side, sign in (("left", -1), ("right", 1)):
        problem.load("u", [0.1 * sign, 0, 0], on=side)
    solution = problem.solve()
    return solution, {"free": len(solution.free_motions), "symmetries": len(problem.symmetries())}


def sphere(share, folder):
    mesh = share(df.rectangle(14, 1.6, -0.8))
    problem = df.models.harmonic_map(mesh)
    problem.fix("u", lambda x: [x[0], x[1], 1 + x[0] / 3], on=["left", "right", "top"])
    problem.slide("u", "bottom", across=[1, 1, 0])
    problem.constrain(lambda u: u[0], 0.1, name="lean")
    solution = problem.solve()
    labels = np.floor(2 * mesh.points[mesh.cells, 0].mean(axis=1)).astype(int)
    torque = solution.balance("rotation of u about y", labels)
    return solution, {"lean": solution.multipliers["lean"], "flux": torque.flux}


def wave_problem(share):
    problem = df.models.sine_gordon(share(df.read_mesh(MESHES / "plate.msh")))
    problem.fix("u", lambda t: np.sin(3 * t), on="hot")
    return problem


def wave(share, folder):
    files = {"checkpoint": folder / "wave.npz", "out": folder / "wave.pvd"}
    run = wave_problem(share).evolve({}, {"u": lambda x: x[0] * x[1]}, 0.4, frames=3, **files)
    change = run.balance({"u": 1.0})
    assert abs(change.defect / change.scale).max() < 1e-12
    figures = {"dt": run.dt, "energy": run.energy, "charge": run.charge({"u": 1.0})}
    return run.frame(-1), figures | {"change": change.change, "flux": change.flux}


def resumed(share, folder):
    run = wave_problem(share).resume(folder / "earlier.npz", until=0.8)
    return run.frame(-1), {"energy": run.energy}


def rod(share, folder):
    problem = df.models.rod(share(df.interval(30)), radius=0.02)
    problem.clamp("left")
    problem.load("r", [0, 2e-7, 0], on="right")
    run = problem.evolve(problem.solve(), {"r": lambda x: [0, 0, 0.01 * x[0]]}, 1.0, frames=2)
    return run.frame(-1), {"energy": run.energy}


def tiny(share, folder):
    """Some ranks own nothing."""
    problem = df.models.wave(share(df.rectangle(1)))
    problem.fix("u", 1.0, on="left")
    problem.load("u", 2.0, on="right")
    run = problem.evolve(problem.solve(), {"u": 1.0}, 1.0, frames=2)
    return run.frame(-1), {"energy": run.energy}


def sliced(share, folder):
    mesh = df.read_mesh(folder / "bracket.xdmf", comm=share.comm)
    assert share.comm is None or share.comm.size == 1 or len(mesh.cells) < 0.8 * share.whole
    problem = df.models.poisson(mesh, conductivity={"wall": 1, "rib": 2, "arm": 3})
    problem.fix("u", 0.0, on="clamp")
    problem.add(lambda u: u * u - u, on=mesh.boundary())
    solution = problem.solve(petsc_options={"ksp_type": "fcg"})
    solution.save(folder / ("sliced.pvtu" if share.comm else "sliced.vtu"))
    return solution, {"flux": solution.balance({"u": 1.0}).flux}


def errors(share, folder):
    problem = df.Problem(share(df.interval(40)), {"u": df.Euclidean()}, lambda u: np.log(u))
    places = []
    for state in (lambda x: 0.99 - x[0], lambda x: np.where(x[0] == 1, np.nan, 1)):
        try:
            problem.action({"u": state})
        except df.DiscreteFieldError as error:
            places.append(str(error))
    assert "cell 39," in places[0] and "vertex 40," in places[1], places
    return None, {"errors": len(places)}


def extents(share, folder):
    """What depends on the whole mesh means the same, or is refused on every rank."""
    mesh = share(df.rectangle((12, 2), size=(6, 1)))
    problem = df.models.poisson(mesh, source=lambda x: x[0] / x[0].max())
    problem.fix("u", 0.0, on=mesh.boundary(lambda x: x[0] == x[0].min()))
    figures = {"action": problem.solve().action}
    ball = share(df.icosphere(1))
    figures["charge"] = df.models.topological_charge(ball, ball.points)
    figures["radius"] = df.models.rod(share(df.interval(30))).params["radius"]
    if share.comm and share.comm.size > 1:
        rank = share.comm.rank
        ratios = df.per_cell(np.full(len(mesh.cells), 0.3 + 0.3 * rank))
        for words, mistake in {
            "combines points": lambda: mesh.region(lambda x: x[0] > x[0].mean()),
            "combines": lambda: problem.fix("u", lambda x: x[0] / x[0].max(), on="top"),
            "2.0 on rank 1": lambda: df.models.poisson(mesh, conductivity=1.0 + rank),
            "dt is 0.01": lambda: df.models.wave(mesh).evolve(until=1, dt=0.01 * (1 + rank)),
            "global cell": lambda: df.models.linear_elasticity(mesh, poisson=ratios),
            "nowhere": lambda: problem.solve().balance().to_csv(folder / "nowhere" / "a.csv"),
        }.items():
            with pytest.raises(df.DiscreteFieldError, match=words):
                mistake()
        noise = np.random.default_rng(rank)
        assert np.isfinite(problem.action({"u": lambda x: noise.random(x.shape[1])}))
    return None, figures


CASES = [solid, twisted, free, sphere, wave, resumed, rod, tiny, sliced, errors, extents]


def main(folder, name, serial=False):
    folder, comm = Path(folder), None
    if not serial:
        from mpi4py.MPI import COMM_WORLD as comm

    def share(mesh):
        return mesh if serial else mesh.distribute(comm)

    share.comm, share.whole = comm, len(df.read_mesh(MESHES / "bracket.msh").cells)
    for case in CASES:
        if name in ("all", case.__name__):
            state, figures = case(share, folder)
            fields = (state and state.gather()) or {}
            np.savez(
                folder / f"{case.__name__}-{comm.rank if comm else 0}.npz", **figures, **fields
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
