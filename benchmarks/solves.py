"""Whole solves, from arrays to the solution: Poisson's equation, and a loaded neo-Hookean block."""

from functools import partial
from typing import Any

import felupe
import ngsolve as ng
import numpy as np
import pyamg
import skfem
from assembly import LAM, MU, strain_energy
from ngsolve_peer import neo_hookean, ngsolve_mesh
from skfem.models.poisson import laplace, unit_load
from timing import OURS, compare, in_turns

import discretefield as df

WEIGHT = 0.3


def poisson(points: np.ndarray, cells: np.ndarray, walls: np.ndarray) -> np.ndarray:
    problem = df.models.poisson(df.Mesh(points, cells, {"walls": walls}), source=1.0)
    problem.fix("u", 0.0, on="walls")
    return problem.solve(progress=False)["u"]


def poisson_ngsolve(points: np.ndarray, cells: np.ndarray, walls: np.ndarray) -> np.ndarray:
    with ng.TaskManager():
        space = ng.H1(ngsolve_mesh(points, cells, walls), order=1, dirichlet="held")
        (u, v), solution = space.TnT(), ng.GridFunction(space)
        form = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx)
        smoother = ng.Preconditioner(form, "local")
        form.Assemble()
        solver = ng.CGSolver(form.mat, smoother.mat, tol=1e-10, maxiter=5000)
        solution.vec.data = solver * ng.LinearForm(v * ng.dx).Assemble().vec
    return np.array(solution.vec)


def poisson_skfem(points: np.ndarray, cells: np.ndarray, walls: np.ndarray) -> np.ndarray:
    basis = skfem.Basis(
        skfem.MeshTet(points.T.copy(), cells.T.copy()), skfem.ElementTetP1(), intorder=1
    )
    system = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=np.unique(walls))
    matrix, load, solution, free = system
    solution[free] = pyamg.smoothed_aggregation_solver(matrix).solve(load, tol=1e-10, accel="cg")
    return solution


def block(points: np.ndarray, cells: np.ndarray, clamp: np.ndarray) -> np.ndarray:
    mesh = df.Mesh(points, cells, {"clamp": clamp})
    problem = df.Problem(mesh, {"u": df.Euclidean(3)}, strain_energy, {"mu": MU, "lam": LAM})
    problem.load("u", [0, 0, -WEIGHT])
    problem.fix("u", 0.0, on="clamp")
    return problem.solve(progress=False)["u"]


def block_ngsolve(points: np.ndarray, cells: np.ndarray, clamp: np.ndarray) -> np.ndarray:
    with ng.TaskManager():
        form, u = neo_hookean(ngsolve_mesh(points, cells, clamp), MU, LAM, WEIGHT)
        smoother, residual = ng.Preconditioner(form, "local"), u.vec.CreateVector()
        free, sizes = ng.Projector(u.space.FreeDofs(), True), []
        while True:
            form.Apply(u.vec, residual)
            sizes.append((free * residual).Evaluate().Norm())
            if sizes[-1] < 1e-9 * sizes[0]:
                return np.array(u.vec).reshape(3, -1).T
            form.AssembleLinearization(u.vec)
            u.vec.data -= ng.CGSolver(form.mat, smoother.mat, tol=1e-4, maxiter=5000) * residual


def block_felupe(points: np.ndarray, cells: np.ndarray, clamp: np.ndarray) -> np.ndarray:
    region = felupe.RegionTetra(felupe.Mesh(points, cells, "tetra"))
    field = felupe.FieldContainer([felupe.Field(region, dim=3)])
    solid = felupe.SolidBody(felupe.NeoHookeCompressible(mu=MU, lmbda=LAM), field)
    weight = felupe.SolidBodyForce(field, values=[0, 0, -WEIGHT])
    held = {"clamp": felupe.Boundary(field[0], mask=np.isin(np.arange(len(points)), clamp))}
    fixed, free = felupe.dof.partition(field, held)
    shifts = np.tile(np.eye(3), (len(points), 1))[free]

    def solver(matrix: Any, right: np.ndarray) -> np.ndarray:
        levels = pyamg.smoothed_aggregation_solver(matrix.tobsr((3, 3)), shifts)
        return levels.solve(right.ravel(), tol=1e-4, accel="cg", maxiter=1000)

    options = {"dof1": free, "dof0": fixed, "ext0": np.zeros(len(fixed)), "verbose": False}
    return felupe.newtonraphson(items=[solid, weight], solver=solver, **options).x[0].values


def race(work: str, arrays: tuple[np.ndarray, ...], codes: dict[str, Any], rounds: int) -> None:
    times, answers = in_turns({name: partial(own, *arrays) for name, own in codes.items()}, rounds)
    for name, theirs in answers.items():
        assert abs(theirs - answers[OURS]).max() < 1e-5 * abs(theirs).max(), name
    compare(work, times, "s")


def main() -> None:
    cube = df.box(64)
    codes = {OURS: poisson, "NGSolve": poisson_ngsolve, "scikit-fem": poisson_skfem}
    race("Poisson solve", (cube.points, cube.cells, cube.boundary().cells), codes, 5)
    cube = df.box(32)
    codes = {OURS: block, "NGSolve": block_ngsolve, "FElupe": block_felupe}
    race("neo-Hookean solve", (cube.points, cube.cells, cube.groups["left"].cells), codes, 1)


if __name__ == "__main__":
    main()
