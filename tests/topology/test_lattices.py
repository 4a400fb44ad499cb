"""Abstract, cubic and CFK complexes."""

from itertools import permutations
from math import comb, factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import glued_cells, polygons

import discretefield as df

KINDS = [df.cubic_complex, df.cfk_complex]


@pytest.mark.parametrize("make", KINDS)
@pytest.mark.parametrize("n", range(1, 6))
def test_tori_counts_and_stokes(make, n):
    torus, random = make((2,) * n, periodic=True), np.random.default_rng(n)
    assert torus.betti() == tuple(comb(n, k) for k in range(n + 1))
    assert make((1,) * n).betti() == (1,) + (0,) * n
    for k in range(n + 1):
        # Onto maps of n axes to k sets, or to those and one set of the axes left over.
        sets = sum((-1) ** j * comb(k, j) * (k + 1 - j) ** n for j in range(k + 1))
        assert torus.count(k) == 2**n * (comb(n, k) if make is df.cubic_complex else sets)
    for k in range(n):
        chain = torus.chain(k + 1, random.integers(-5, 6, torus.count(k + 1)))
        form = torus.cochain(k, random.integers(-5, 6, torus.count(k)))
        assert chain @ form.differential() == chain.boundary() @ form
        assert not len(chain.boundary().boundary().cells)
    assert not len(torus.chain(n, np.ones(torus.count(n))).boundary().cells)


@given(st.lists(st.integers(2, 3), min_size=1, max_size=3), st.sampled_from(KINDS), st.data())
def test_names_and_corners_agree_with_the_incidence(shape, make, data):
    periodic = data.draw(st.sets(st.integers(0, len(shape) - 1)))
    lattice, n = make(shape, list(periodic)), len(shape)
    plain = df.Complex([lattice.boundary(k + 1) for k in range(n)])
    assert plain.betti() == tuple(comb(len(periodic), k) for k in range(n + 1))
    assert (plain.adherence != lattice.adherence).nnz == 0
    k = data.draw(st.integers(0, n))
    index = data.draw(st.integers(0, lattice.count(k) - 1))
    name = lattice.name(k, index)
    assert lattice.cell(*([name] if make is df.cubic_complex else name)) == (k, index)


def test_the_papers_examples():
    lattice = df.cfk_complex((2, 2, 2, 2, 2), periodic=True)
    k, index = lattice.locate((5.4, 2.1, 4.3, -1.7, 6))
    assert lattice.name(k, index) == ((1, 0, 0, 0, 0), {0}, {2, 3}, {1})
    assert lattice.boundary(3)[lattice.cell((1, 0, 0, 0, 0), {0, 2, 3}, {1})[1], index] == 1
    cubes, simplices = df.cubic_complex((2, 2, 2)), df.cfk_complex((2, 2, 2))
    assert len(cubes.star(13)) == 8 and len(simplices.star(13)) == factorial(4)
    assert cubes.name(3, simplices.cubes[simplices.locate((1.1, 0.5, 1.7))[1]]) == (1.5, 0.5, 1.5)
    faces = cubes.chain(3, {0: 1}).boundary()
    assert [faces.values[cubes.cell(c)[1]] for c in ((1, 0.5, 0.5), (0.5, 1, 0.5))] == [1, -1]
    edges = np.diff(simplices.coordinates[simplices.corners], axis=1)
    assert np.array_equal(simplices.orientation(simplices.corners), np.linalg.det(edges))


def test_orientation_and_incidence_give_each_other():
    complex = df.Complex.from_simplices([[3, 1, 0, 2]], [[2, 1, 0]], [[3, 0]])
    assert [complex.orientation(v) for v in ([3, 1, 0, 2], [2, 1, 0], [3, 0], [0, 1])] == [1] * 4
    orders = np.array(list(permutations(range(4))))
    signs = np.linalg.det(np.eye(4)[orders]) * np.linalg.det(np.eye(4)[[3, 1, 0, 2]])
    assert np.array_equal(complex.orientation(orders), signs)


def test_polygons():
    complex = polygons([[0, 3, 4, 1], [1, 4, 5, 6, 2], [4, 3, 5]])
    assert complex.corners.tolist() == [[0, 3, 4, 1, -1], [1, 4, 5, 6, 2], [3, 5, 4, -1, -1]]
    assert complex.betti() == (1, 0, 0) and complex.star(4).tolist() == [0, 1, 2]
    parts = [part([1]).tolist() for part in (complex.interior, complex.frontier, complex.exterior)]
    assert parts == [[2, 6], [1, 4, 5], [0, 3]]


@pytest.mark.parametrize(
    ("boundaries", "words"),
    [
        ([], "Axiom 1"),
        ([[[-1], [1]], np.zeros((1, 0))], "Axiom 1"),
        ([[[-1], [1]], [[1], [1]]], "Axiom 2"),
        ([[[-1, -1], [1, 1]], [[1, 1], [-1, 1]]], "Axiom 4.*2-cell 1 has 0-cell"),
        ([[[-1], [2]]], "1-cell 0 with 0-cell 1 is 2"),
    ],
)
def test_broken_axioms(boundaries, words):
    with pytest.raises(df.MeshError, match=words):
        df.Complex(boundaries)


@pytest.mark.parametrize(
    "complex",
    [
        df.cubic_complex((3, 4, 2), periodic=True),
        df.cfk_complex((3, 3, 2), periodic=[0, 1]),
        df.Complex.from_simplices(glued_cells(5, 4, twist=True, closed=True)),
        df.Complex([[[1, 1], [-1, 1], [0, 0]]]),
    ],
)
def test_generators_pair_perfectly(complex):
    ranks = [
        0,
        *(np.linalg.matrix_rank(complex.boundary(k + 1).toarray()) for k in range(complex.dim)),
        0,
    ]
    for k, betti in enumerate(complex.betti()):
        cycles, forms = complex.homology(k), complex.cohomology(k)
        assert len(cycles) == len(forms) == betti == complex.count(k) - ranks[k] - ranks[k + 1]
        assert not any(len(c.boundary().cells) for c in cycles)
        assert not any(len(f.differential().cells) for f in forms)
        assert not betti or np.linalg.matrix_rank([[c @ f for f in forms] for c in cycles]) == betti
