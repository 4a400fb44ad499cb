"""Meshes and densities that several tests share."""

from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

import discretefield as df

ROOT = Path(__file__).parents[1]
SCALAR = {"u": df.Euclidean()}
VECTOR = {"u": df.Euclidean(3)}


def dirichlet(u):
    return df.grad(u) @ df.grad(u) / 2


def strain_energy(u, mu, lam):
    F = np.eye(3) + df.grad(u)
    J = df.det(F)
    return mu / 2 * (np.sum(F * F) - 3) - mu * np.log(J) + lam / 2 * np.log(J) ** 2


def jittered(n, dim=2, size=1.0, origin=0.0, seed=0):
    """An unstructured mesh of a box, with the named sides of the regular one."""
    regular = [df.interval, df.rectangle, df.box][dim - 1](n, size, origin)
    points = regular.points.copy()
    inner = (points > points.min(axis=0)) & (points < points.max(axis=0))
    noise = np.random.default_rng(seed).uniform(-1, 1, points.shape)
    points += (0.3 if dim < 3 else 0.15) * inner * noise * np.divide(size, n)
    cells = Delaunay(points).simplices if dim == 2 else regular.cells
    return df.Mesh(points, cells, {name: group.cells for name, group in regular.groups.items()})


def shuffled(mesh, seed=0):
    """The same mesh with everything in another order, and the new number of each vertex."""
    random = np.random.default_rng(seed)
    new = random.permutation(len(mesh.points))
    groups = {name: random.permuted(new[g.cells], axis=1) for name, g in mesh.groups.items()}
    cells = random.permutation(random.permuted(new[mesh.cells], axis=1))
    return df.Mesh(mesh.points[np.argsort(new)], cells, groups), new


def glued_cells(n, m, twist=False, closed=False):
    """An n by m grid with its ends glued: a cylinder, Moebius strip, torus or Klein bottle."""
    index = np.arange(n * (m + 1)).reshape(n, m + 1)
    if closed:
        index[:, -1] = index[:, 0]
    index = np.vstack([index, index[0, ::-1] if twist else index[0]])
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.concatenate([np.stack(t, axis=-1).reshape(-1, 3) for t in [(a, b, c), (a, c, d)]])


def moebius(n=24, m=2):
    t, s = np.meshgrid(np.arange(n) * 2 * np.pi / n, np.linspace(-0.3, 0.3, m + 1), indexing="ij")
    radius = 1 + s * np.cos(t / 2)
    points = np.stack([radius * np.cos(t), radius * np.sin(t), s * np.sin(t / 2)], axis=-1)
    return df.Mesh(points.reshape(-1, 3), glued_cells(n, m, twist=True))


def sphere(n):
    """The unit sphere, from the skin of a box."""
    cube = df.box(n, 2.0, -1.0)
    skin = df.Mesh(np.tan(cube.points * np.pi / 4), cube.boundary().cells)
    return df.Mesh(skin.points / np.linalg.norm(skin.points, axis=1, keepdims=True), skin.cells)


def stereographic(x):
    """A harmonic map of the plane onto the sphere."""
    square = x[0] ** 2 + x[1] ** 2
    return np.array([2 * x[0], 2 * x[1], square - 1]) / (square + 1)


def scattered(space, count, spread, seed=0, centre=None):
    """Random points of a manifold, about `spread` from a centre, which is random by default."""
    random = np.random.default_rng(seed)

    def moved(points, size):
        vectors = random.normal(0, size, (len(points), *space.tangent_shape))
        return space.exp(points, space.tangent(points, vectors))

    centre = moved(space.origin[None], 0.7)[0] if centre is None else centre
    return moved(np.repeat([centre], count, axis=0), spread)


def order(errors):
    """The slope of errors on meshes that each halve the size of the last."""
    return -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]


def worst(balance):
    return np.max(abs(balance.defect) / balance.scale)


def polygons(faces):
    sides = [(a, b, i) for i, f in enumerate(faces) for a, b in zip(f, [*f[1:], f[0]], strict=True)]
    edges = sorted({(min(a, b), max(a, b)) for a, b, _ in sides})
    unit, upper = np.eye(np.max(edges) + 1), np.zeros((len(edges), len(faces)))
    for a, b, i in sides:
        upper[edges.index((min(a, b), max(a, b))), i] = np.sign(b - a)
    return df.Complex([np.transpose([unit[b] - unit[a] for a, b in edges]), upper])


def heated_plate():
    problem = df.models.poisson(df.read_mesh(ROOT / "meshes" / "plate.msh"), source=1.0)
    problem.fix("u", 1.0, on="hot")
    problem.fix("u", 0.0, on="cold")
    return problem.solve()
