"""The time to a first answer, and how time and memory grow with size and threads."""

import os

from timing import in_new_process

BLOCK = """
import discretefield as df
problem = df.models.neo_hookean(df.box({}), body_force=[0, 0, -0.1])
problem.fix("u", 0.0, on="left")
problem.solve(progress=False)
"""
POISSON = """
import discretefield as df
problem = df.models.poisson(df.box({}), source=1.0)
problem.fix("u", 0.0, on=list(problem.mesh.groups))
problem.solve(progress=False)
"""
WAVE = """
import discretefield as df
problem = df.models.wave(df.rectangle({0}))
problem.evolve({{"u": lambda x: x[0]}}, until=100 / {0}, frames=2, progress=False)
"""


def main() -> None:
    programs = [
        ("import", "import discretefield", "2"),
        ("neo-Hookean, 384 tetrahedra", BLOCK.format(4), "2"),
        *(("neo-Hookean, 196,608 tetrahedra", BLOCK.format(32), threads) for threads in "12"),
        ("neo-Hookean, 1,971,054 tetrahedra", BLOCK.format(69), "2"),
        *(("Poisson, 998,250 tetrahedra", POISSON.format(55), threads) for threads in "12"),
        ("Poisson, 10,110,954 tetrahedra", POISSON.format(119), "2"),
        *(("wave, 199,712 triangles", WAVE.format(316), threads) for threads in "12"),
        ("wave, 2,000,000 triangles", WAVE.format(1000), "2"),
    ]
    for name, code, threads in programs:
        os.environ["DISCRETEFIELD_THREADS"] = threads
        seconds, gigabytes = in_new_process(code)
        print(f"{name}, {threads} threads: {seconds:.3g} s, {gigabytes:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
