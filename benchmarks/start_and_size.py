"""The time to a first answer, and the memory of a large solve, each in a new process."""

from timing import in_new_process

BLOCK = """
import discretefield as df
problem = df.models.neo_hookean(df.box({cubes}), body_force=[0, 0, -0.1])
problem.fix("u", 0.0, on="left")
problem.solve(progress=False)
"""


def main() -> None:
    programs = {
        "import": "import discretefield",
        "first neo-Hookean solve, 384 tetrahedra": BLOCK.format(cubes=4),
        "neo-Hookean solve, 1,053,696 tetrahedra": BLOCK.format(cubes=56),
    }
    for name, code in programs.items():
        seconds, gigabytes = in_new_process(code)
        print(f"{name}: {seconds:.3g} s, {gigabytes:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
