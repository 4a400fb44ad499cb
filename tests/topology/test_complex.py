from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import glued_cells, jittered, moebius, shuffled, sphere

import discretefield as df
from discretefield.topology import loops
from discretefield.topology.rows import unique_rows


def abstract(cells):
    """A mesh in general position, in enough dimensions for any gluing."""
    cells = np.asarray(cells)
    return df.Mesh(np.random.default_rng(0).normal(size=(cells.max() + 1, 7)), cells)


@st.composite
def complexes(draw):
    dim = draw(st.integers(1, 4))
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    possible = np.array(list(combinations(range(dim + 5), dim + 1)))
    chosen = random.permutation(possible)[: random.integers(1, len(possible))]
    return abstract(random.permuted(chosen, axis=1)).complex


@given(complexes())
def test_boundary_of_boundary_and_stokes(complex):
    random = np.random.default_rng(1)
    for k in range(1, complex.dim + 1):
        boundary = complex.boundary(k)
        assert boundary.dtype.kind == "i"
        assert np.all(abs(boundary).sum(axis=0) == k + 1)
        assert not (complex.boundary(k - 1) @ boundary).count_nonzero()
        chain, form = (random.integers(-9, 9, complex.count(j)) for j in (k, k - 1))
        assert chain @ (complex.coboundary(k - 1) @ form) == (boundary @ chain) @ form


@given(complexes())
def test_betti_numbers_agree_with_dense_ranks(complex):
    inner = [np.linalg.matrix_rank(complex.boundary(k + 1).toarray()) for k in range(complex.dim)]
    ranks = [0, *inner, 0]
    expected = [complex.count(k) - ranks[k] - ranks[k + 1] for k in range(complex.dim + 1)]
    assert complex.betti() == tuple(expected)


def test_stokes_formula_measures_area():
    mesh = jittered(5)
    a, b = mesh.points[mesh.complex.simplices(1).T]
    x_dy = (a[:, 0] + b[:, 0]) / 2 * (b[:, 1] - a[:, 1])
    np.testing.assert_allclose(mesh.complex.coboundary(1) @ x_dy, mesh.volumes)


@pytest.mark.parametrize(
    ("twist", "closed", "betti"),
    [
        (False, False, (1, 1, 0)),
        (True, False, (1, 1, 0)),
        (False, True, (1, 2, 1)),
        (True, True, (1, 1, 0)),
    ],
)
def test_glued_surfaces(twist, closed, betti):
    mesh = abstract(glued_cells(6, 5, twist, closed))
    assert mesh.complex.betti() == betti
    assert mesh.orientable is not twist


def test_compiled_loops_give_the_same_betti_numbers(monkeypatch):
    monkeypatch.setattr(loops, "INTERPRETED_UP_TO", 0)
    assert abstract(glued_cells(9, 7, True, True)).complex.betti() == (1, 1, 0)


@pytest.mark.parametrize("mesh", [jittered(9, 1), jittered(4), jittered(3, 3), sphere(2)])
def test_shuffled_cells_are_oriented_coherently(mesh):
    mesh, _ = shuffled(mesh)
    rim = mesh.complex.boundary(mesh.dim) @ np.ones(len(mesh.cells))
    assert abs(rim).sum() == len(mesh.boundary())
    corners = mesh.points[mesh.cells]
    solid = mesh.dim == mesh.points.shape[1]
    assert np.all(np.linalg.det(corners[:, 1:] - corners[:, :1] if solid else corners) > 0)


def test_junctions_and_one_sided_meshes_are_not_orientable():
    assert not moebius().orientable
    assert not abstract([[0, 1, 2], [0, 1, 3], [0, 1, 4]]).orientable
    assert not abstract([[0, 1], [0, 2], [0, 3]]).orientable


def test_stars_interiors_and_frontiers_follow_their_definitions():
    mesh = jittered(4)
    domain = np.random.default_rng(0).random(len(mesh.cells)) < 0.6
    stars = [np.flatnonzero((mesh.cells == v).any(axis=1)) for v in range(len(mesh.points))]
    assert all(np.array_equal(mesh.complex.star(v), star) for v, star in enumerate(stars))
    shares = np.array([domain[star].mean() for star in stars])
    assert np.array_equal(mesh.complex.interior(domain), np.flatnonzero(shares == 1))
    assert np.array_equal(mesh.complex.frontier(np.flatnonzero(domain)), np.flatnonzero(shares % 1))


def test_rows_with_huge_entries_do_not_collide():
    rows = np.random.default_rng(0).integers(0, 2, (200, 5)) * (2**32 - 1)
    first, inverse = unique_rows(rows)
    assert np.array_equal(rows[first], np.unique(rows, axis=0))
    assert np.array_equal(rows[first][inverse], rows)
