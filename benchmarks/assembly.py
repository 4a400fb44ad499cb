"""The neo-Hookean residual and Hessian on 196,608 tetrahedra, beside JAX, FElupe and NGSolve."""

from typing import Any

import felupe
import jax.numpy as jnp
import ngsolve
import numpy as np
import scipy.sparse as sp
from jax_peer import assemblers
from ngsolve_peer import neo_hookean, ngsolve_mesh
from timing import OURS, compare, in_turns

import discretefield as df

MU, LAM = 1.0, 2.0


def strain_energy(u: Any, mu: Any, lam: Any) -> Any:
    F = np.eye(3) + df.grad(u)
    J = df.det(F)
    return mu / 2 * (np.sum(F * F) - 3) - mu * np.log(J) + lam / 2 * np.log(J) ** 2


def with_jax(mesh: df.Mesh, u: np.ndarray) -> tuple[Any, Any]:
    def energy(v: Any, corners: Any, dual: Any, volume: Any) -> Any:
        moved = corners + v
        F = jnp.eye(3) + (dual @ (moved[1:] - moved[0])).T
        log_j = jnp.log(jnp.dot(F[0], jnp.cross(F[1], F[2])))
        return volume * (MU / 2 * (jnp.sum(F * F) - 3) - MU * log_j + LAM / 2 * log_j**2)

    x = mesh.points[mesh.cells]
    duals = np.linalg.inv(x[:, 1:] - x[:, :1])
    residual, hessian = assemblers(energy, mesh.cells, 3, duals, mesh.volumes)
    return lambda: residual(u), lambda: hessian(u)


def with_felupe(mesh: df.Mesh, u: np.ndarray) -> tuple[Any, Any]:
    region = felupe.RegionTetra(felupe.Mesh(mesh.points, mesh.cells, "tetra"))
    field = felupe.FieldContainer([felupe.Field(region, dim=3, values=u.copy())])
    solid = felupe.SolidBody(felupe.NeoHookeCompressible(mu=MU, lmbda=LAM), field)
    return lambda: solid.assemble.vector(field).toarray(), lambda: solid.assemble.matrix(field)


def with_ngsolve(mesh: df.Mesh, u: np.ndarray) -> tuple[Any, Any]:
    """Its unknowns go component by component."""
    form, field = neo_hookean(ngsolve_mesh(mesh.points, mesh.cells, mesh.boundary().cells), MU, LAM)
    field.vec.FV().NumPy()[:], result = u.T.ravel(), field.vec.CreateVector()

    def residual() -> np.ndarray:
        with ngsolve.TaskManager():
            form.Apply(field.vec, result)
        return result.FV().NumPy().reshape(3, -1).T

    def hessian() -> sp.csr_array:
        with ngsolve.TaskManager():
            form.AssembleLinearization(field.vec)
        return sp.csr_array(form.mat.CSR())

    return residual, hessian


def main() -> None:
    mesh = df.box(32)
    u = 0.05 * np.sin(3 * mesh.points[:, ::-1] + mesh.points)
    problem = df.Problem(mesh, {"u": df.Euclidean(3)}, strain_energy, {"mu": MU, "lam": LAM})
    codes = {
        OURS: (lambda: problem.residual({"u": u})["u"], lambda: problem.hessian({"u": u})),
        "JAX": with_jax(mesh, u),
        "FElupe": with_felupe(mesh, u),
        "NGSolve": with_ngsolve(mesh, u),
    }
    order = np.arange(u.size).reshape(3, -1).T.ravel()
    for i, work in enumerate(["residual", "Hessian"]):
        times, answers = in_turns({name: own[i] for name, own in codes.items()}, 10, 3)
        answer = answers.pop(OURS)
        for name, theirs in answers.items():
            theirs = theirs[order][:, order] if (name, work) == ("NGSolve", "Hessian") else theirs
            assert abs(theirs.reshape(answer.shape) - answer).max() < 1e-10 * abs(answer).max()
        compare(f"neo-Hookean {work}", times)


if __name__ == "__main__":
    main()
