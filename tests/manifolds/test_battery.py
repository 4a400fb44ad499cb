"""What every manifold must do, the demo's hyperbolic plane included."""

import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import ROOT, jittered, scattered, worst
from scipy.spatial.transform import Rotation

import discretefield as df

Hyperbolic = runpy.run_path(str(ROOT / "demos" / "hyperbolic_plane.py"))["HyperbolicPlane"]
SPACES = [df.Euclidean(2), *map(df.Sphere, (1, 2, 4)), df.SO3(), Hyperbolic()]
every = pytest.mark.parametrize("space", SPACES, ids=repr)
sizes = st.sampled_from([0.0, 1e-200, 1e-12, 1e-7, 1e-3, 0.03, 0.5, 1.5, 3.0])


def tangents(space, points, size, seed):
    noise = np.random.default_rng(seed).normal(size=(len(points), *space.tangent_shape))
    v = space.tangent(points, noise)
    return size * v / np.sqrt(space.inner(points, v, v))[:, None]


@every
@given(size=sizes, seed=st.integers(0, 99))
def test_log_inverts_exp_and_measures_distance(space, size, seed):
    p = scattered(space, 5, 0.3, seed)
    v = tangents(space, p, size, seed)
    q = space.exp(p, v)
    slack = 1e-9 if size == 3 else 1e-11 * size + 1e-13
    assert_allclose(space.project(q), q, atol=slack * abs(q).max())
    assert_allclose(space.log(p, q), v, atol=slack * abs(q).max())
    assert_allclose(space.distance(p, q), size, atol=slack * abs(q).max())
    assert_allclose(space.distance(space.exp(p, v / 2), p), size / 2, atol=slack)


@every
def test_the_retraction_is_of_second_order(space):
    p = scattered(space, 5, 0.3)
    v = tangents(space, p, 1e-2, 0)
    assert space.distance(space.retract(p, v), space.exp(p, v)).max() < 1e-6


@every
def test_killing_fields_keep_distances(space):
    p, q = scattered(space, 2, 0.5)[:, None]
    fields = space.killing_fields().values()
    assert len(fields) == space.dim * (space.dim + 1) // 2
    for field in fields:
        ends = [
            space.distance(*(space.exp(a, s * field(a)) for a in (p, q))) for s in (1e-5, -1e-5)
        ]
        assert abs(ends[0] - ends[1]) < 1e-12


@every
@pytest.mark.parametrize("spread", [0.0, 1e-9, 0.25])
@pytest.mark.parametrize("quadrature", ["sym", "mid"])
def test_derivatives_match_differences_along_geodesics(space, spread, quadrature):
    problem = PROBLEMS.get((space, quadrature)) or PROBLEMS.setdefault(
        (space, quadrature), df.models.harmonic_map(jittered(1), space, quadrature=quadrature)
    )
    u = scattered(space, 4, spread)
    v, h = tangents(space, u, 1.0, 1), 2e-3
    a = [problem.action({"u": space.exp(u, k * h * v)}) for k in (-2, -1, 0, 1, 2)]
    first, second = np.dot(a, [1, -8, 0, 8, -1]) / (12 * h), np.dot(a, [-1, 16, -30, 16, -1])
    assert_allclose(np.vdot(problem.residual({"u": u})["u"], v), first, atol=1e-8)
    assert_allclose(v.ravel() @ problem.hessian({"u": u}) @ v.ravel(), second / 12 / h**2, 1e-7)


PROBLEMS = {}


@every
def test_the_mean_is_where_the_logs_cancel_and_kernels_agree(space):
    corners, weights = scattered(space, 3, 0.15), np.array([0.2, 0.3, 0.5])
    mean = space.mean(corners, weights)
    assert abs(weights @ space.log(np.repeat([mean], 3, axis=0), corners)).max() < 1e-12
    mesh = df.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    problem = df.Problem(mesh, {"u": space}, lambda u: 0.0)
    assert_allclose(problem.interpolate({"u": corners}, [0.3, 0.5])["u"], mean, atol=1e-12)
    around = 1 / 3 + 1e-5 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
    values = problem.interpolate({"u": corners}, around)["u"]
    slopes = np.moveaxis(values[1:3] - values[3:], 0, -1) / 2e-5
    assert_allclose(problem.evaluate({"u": corners}, lambda u: u)[0], values[0], atol=1e-7)
    assert_allclose(problem.evaluate({"u": corners}, lambda u: df.grad(u))[0], slopes, atol=1e-6)


@every
def test_a_geodesic_is_found_and_all_its_currents_balance(space):
    ends = scattered(space, 2, 0.6)
    problem = df.models.harmonic_map(df.interval(6), space)
    problem.fix("u", ends[0], on="left")
    problem.fix("u", ends[1], on="right")
    solution = problem.solve()
    assert_allclose(solution.action, space.distance(*ends) ** 2 / 2, rtol=1e-12)
    found = solution.balance(domains=[0, 0, 1, 1, 1, 2])
    assert len(found) >= len(space.killing_fields())
    assert max(worst(balance) for balance in found.values()) < 1e-10


def test_rotations_agree_with_scipy_up_to_a_half_turn():
    v = tangents(df.SO3(), np.zeros((50, 3, 3)), 1.0, 0) * np.linspace(0, np.pi - 1e-7, 50)[:, None]
    matrices = Rotation.from_rotvec(v).as_matrix()
    assert_allclose(df.SO3().exp(np.eye(3), v), matrices, atol=1e-14)
    assert_allclose(df.SO3().log(np.eye(3), matrices), v, atol=1e-13)


@pytest.mark.parametrize("size", [0.0, 1e-9, 1e-3, 1.0, 3.0])
def test_dlog_is_the_derivative_of_log(size):
    space, v = df.SO3(), size * np.array([0.6, 0.0, -0.8])
    start = space.exp(np.eye(3), v)
    ends = [space.log(np.eye(3), space.exp(start, s * np.eye(3))) for s in (1e-6, -1e-6)]
    assert_allclose(space.dlog(v), (ends[0] - ends[1]).T / 2e-6, atol=1e-8)


@pytest.mark.parametrize("space", [df.Sphere(2), df.SO3()], ids=repr)
def test_values_from_a_text_file_are_projected(space):
    problem, u = df.models.harmonic_map(df.interval(3), space), scattered(space, 4, 0.3)
    assert_allclose(problem.action({"u": u.round(4)}), problem.action({"u": u}), rtol=2e-3)
    u[2] *= 0 if u.ndim == 2 else -1
    with pytest.raises(df.DiscreteFieldError, match=r"vertex 2.*(zero vector|reflection)"):
        problem.action({"u": u})
