"""The holes of a mesh from a file: a loop round each, and a form that counts turns round it."""

import sys
from pathlib import Path

import numpy as np

import discretefield as df

MESHES = Path(__file__).parents[1] / "meshes"


def main(screenshot=None):
    mesh = df.read_mesh(MESHES / "bracket.msh")
    loops, forms = mesh.complex.homology(1), mesh.complex.cohomology(1)
    turns = np.array([[loop @ form for form in forms] for loop in loops], dtype=int)
    print(f"Betti numbers {mesh.complex.betti()}\nthe forms' integrals round the loops:\n{turns}")
    df.plot_chains(mesh, loops, title="Loops that cannot shrink", screenshot=screenshot)
    return loops


if __name__ == "__main__":
    main(*sys.argv[1:])
