"""From a binary Gmsh file to an oriented mesh, beside scikit-fem, at two sizes."""

import tempfile
from pathlib import Path

import skfem
from timing import OURS, compare, in_new_process, in_turns

import discretefield as df


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for cubes in (26, 56):
            path, mesh = Path(folder, f"{cubes}.msh"), df.box(cubes)
            mesh.groups["solid"] = mesh.region()
            mesh.save(path)
            codes = {
                OURS: lambda path=path: df.read_mesh(path).cells,
                "scikit-fem": lambda path=path: skfem.Mesh.load(path),
            }
            times, answers = in_turns(codes, 2)
            cells, loaded = answers.values()
            assert loaded.t.T.shape == cells.shape
            compare(f"reading {len(cells):,} tetrahedra", times, "s")
            peak = in_new_process(f"import discretefield as df; df.read_mesh({str(path)!r}).cells")[
                1
            ]
            print(f"peak memory {peak:.2f} GB")


if __name__ == "__main__":
    main()
