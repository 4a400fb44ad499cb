import numpy as np
import pytest

import discretefield as df

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def test_order_is_kept_and_unused_points_go():
    points = [[9, 9], [0, 0], [1, 0], [np.nan, 0], [1, 1], [0, 2]]
    mesh = df.Mesh(points, [[5, 4, 1], [1, 2, 4]], {"base": [[1, 2]], "second": [1], 7: [[5]]})
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 2]]
    assert np.sort(mesh.cells).tolist() == [[0, 2, 3], [0, 1, 2]]
    np.testing.assert_allclose(mesh.volumes, [1, 0.5])
    assert mesh.groups["base"].cells.tolist() == [[0, 1]]
    assert mesh.groups["second"].indices.tolist() == [1]
    assert mesh.groups[7].vertices.tolist() == [3]


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
def test_simplex_volume_in_any_dimension(dim):
    frame = np.linalg.qr(np.random.default_rng(dim).normal(size=(6, dim)))[0].T
    mesh = df.Mesh(np.vstack([np.zeros(6), 2 * frame]), [range(dim + 1)])
    np.testing.assert_allclose(mesh.volumes, 2**dim / np.prod(np.arange(1, dim + 1)))


def test_generators_name_their_sides():
    mesh = df.box((2, 3, 4), size=(1, 2, 3), origin=(-1, 0, 5))
    assert mesh.volumes.sum() == pytest.approx(6)
    places = {"left": -1, "right": 0, "front": 0, "back": 2, "bottom": 5, "top": 8}
    for i, (name, place) in enumerate(places.items()):
        assert np.all(mesh.points[mesh.groups[name].vertices, i // 2] == place)
    assert sum(map(len, mesh.groups.values())) == len(mesh.boundary()) == 4 * (6 + 8 + 12)


def test_selections():
    mesh = df.rectangle(4)
    assert len(mesh.boundary(lambda x: x[0] < 0.3)) == 6
    assert len(mesh.region(lambda x: x[0] < 0.5)) == 16
    assert len(mesh.vertices(lambda x: x[1] > 0.9)) == 5
    mesh.groups["cut"] = mesh.faces(1, lambda x: x[0] == 0.5)
    assert (mesh.groups["cut"].dim, len(mesh.groups["cut"])) == (1, 4)
    assert "nothing" not in mesh.groups


@pytest.mark.parametrize(
    ("points", "cells", "words"),
    [
        (SQUARE, [[0, 1, 2], [0, 2, 4]], "index 4 in cell 1"),
        (SQUARE, [[0, 1, -1]], "index -1 in cell 0"),
        (SQUARE, [[1, 2, 3], [1, 3, 4]], "counted from 1"),
        (SQUARE, [[0, 1, 2.5]], "integers"),
        (SQUARE, [[0, 1, 2], [0, 1]], "same number"),
        (SQUARE, [[0, 1, 2, 3]], "quadrilaterals"),
        (SQUARE, [[0, 1, 2], [2, 1, 0]], "Cell 1 repeats cell 0"),
        (SQUARE, [[0, 1, 2], [0, 3, 3]], "Cell 1 is degenerate"),
        (SQUARE, np.zeros((0, 3), int), "no cells"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], "Vertex 1 has a NaN"),
        (1e3 + np.outer([0.1, 0.2, 0.7], [1, 3]), [[0, 1, 2]], "degenerate"),
        ("abc", [[0, 1]], "real numbers"),
    ],
)
def test_bad_arrays(points, cells, words):
    with pytest.raises(df.MeshError, match=words):
        df.Mesh(points, cells)


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_thin_cells_are_sound_in_any_unit(size):
    assert df.box(2, size * np.array([1, 1e-6, 1e-6])).volumes.min() > 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: df.Mesh(SQUARE, [[0, 1, 2], [0, 2, 3]], {"g": [[1, 3]]}), "no cell holds"),
        (lambda: df.Mesh(SQUARE, [[0, 1, 2]], {"g": [[3]]}), "no cell uses"),
        (lambda: df.Mesh(SQUARE, [[0, 1, 2]], {"g": [4]}), "cell index 4"),
        (lambda: df.rectangle(2).groups["lft"], "Did you mean 'left'.*'top'"),
        (lambda: df.rectangle(2).region(lambda x: x[0] > 0 and x[1] > 0), "&"),
        (lambda: df.rectangle(2).region(lambda x: x[0]), "True or False"),
        (lambda: df.rectangle(0), "positive"),
        (lambda: df.box(10**4), "limit"),
    ],
)
def test_bad_groups_and_generators(make, words):
    with pytest.raises(df.MeshError, match=words):
        make()


@pytest.mark.parametrize("seed", range(3))
def test_selected_faces_have_directions_that_no_numbering_changes(seed):
    def shuffled(points, cells):
        order = np.random.default_rng(seed).permutation(len(points))
        return df.Mesh(points[order], np.argsort(order)[cells])

    def integral(mesh, density, on):
        problem = df.Problem(mesh, {"u": df.Euclidean()}, lambda u: 0 * u)
        problem.add(density, on=on)
        return problem.action({})

    cube = shuffled(df.box(2).points, df.box(2).cells)
    edge, wall = cube.faces(1, lambda x: x[1] + x[2] == 0), cube.faces(2, lambda x: x[1] == 0.5)
    assert integral(cube, lambda tangent: tangent[0], edge) == pytest.approx(1)
    assert integral(cube, lambda normal: normal[1], wall) == pytest.approx(1)
    flat = df.rectangle(3)
    sheet = shuffled(np.column_stack([flat.points, flat.points[:, 0] ** 2]), flat.cells)
    around = integral(sheet, lambda x, tangent: x[0] * tangent[1], sheet.boundary())
    assert around == pytest.approx(integral(sheet, lambda normal: normal[2], None))


def test_a_function_that_pools_all_points_is_refused():
    problem = df.models.poisson(df.rectangle(2))
    with pytest.raises(df.DiscreteFieldError, match="axis=0"):
        problem.fix("u", lambda x: np.linalg.norm(x), on="left")
    assert problem.action({"u": lambda x: np.sum(x, axis=0)}) == pytest.approx(1)
