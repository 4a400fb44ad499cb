"""Remake the pictures of the demos and of the viewer."""

from pathlib import Path

import numpy as np
from PIL import Image

import discretefield as df
from discretefield.cli import main
from discretefield.cli.demo import scripts
from discretefield.viz.render import show
from discretefield.viz.viewer import Viewer

DOCS = Path(__file__).parent


def viewer(path: Path) -> None:
    problem = df.models.linear_elasticity(
        df.read_mesh(DOCS.parent / "meshes/bracket.msh"), young=2e11
    )
    problem.clamp("clamp")
    problem.load("u", [0, 0, -1e6], on="tip")
    own = Viewer(problem.solve()._result())
    for key in "sssb":
        own.press(key)
    assert own.probe is not None
    own.probe = own.probe._replace(
        centre=np.add(own.probe.centre, [0.065, 0, 0]), reach=1.4 * own.probe.reach
    )
    show(own.scene(), None, path)


if __name__ == "__main__":
    for name in [*scripts(), "viewer"]:
        path = DOCS / "pictures" / f"{name}.png"
        if name == "viewer":
            viewer(path)
        elif main(["demo", name, "--screenshot", str(path)]):
            raise SystemExit(1)
        Image.open(path).convert("RGB").resize((960, 675)).save(path, optimize=True)
