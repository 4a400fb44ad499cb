"""From a binary Gmsh file to an oriented mesh, beside scikit-fem, at two sizes."""

import tempfile
from pathlib import Path

import skfem
from timing import best, compare, in_new_process

import discretefield as df


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for cubes in (26, 56):
            path, mesh = Path(folder, f"{cubes}.msh"), df.box(cubes)
            mesh.groups["solid"] = mesh.region()
            mesh.save(path)
            ours, cells = best(lambda path=path: df.read_mesh(path).cells, 3)
            theirs, loaded = best(lambda path=path: skfem.Mesh.load(path), 1)
            assert loaded.t.T.shape == cells.shape
            compare(f"reading {len(cells):,} tetrahedra", ours, {"scikit-fem": theirs}, "s")
            peak = in_new_process(f"import discretefield as df; df.read_mesh({str(path)!r}).cells")[
                1
            ]
            print(f"peak memory {peak:.2f} GB")


if __name__ == "__main__":
    main()
