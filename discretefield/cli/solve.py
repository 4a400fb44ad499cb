"""Solve a ready model on a mesh, and print its balances."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from ..mesh.atomic import check_target
from ..mesh.read import read_mesh
from ..mesh.write import RESULT_SUFFIXES
from ..problem.terminal import printable
from ..viz.render import IMAGE_SUFFIXES, require_display
from .setting import MODELS, add_arguments, chosen_model, make_problem


def configure(parser: argparse.ArgumentParser) -> None:
    add_arguments(parser, MODELS)
    parser.add_argument("--out", metavar="FILE", help="save the result as .vtu or .xdmf")
    parser.add_argument("--screenshot", metavar="FILE", help="write a picture as .png or .jpg")
    parser.add_argument("--show", action="store_true", help="open a window")


def run(options: argparse.Namespace) -> None:
    model = chosen_model(options.model, MODELS)
    for path, suffixes in ((options.out, RESULT_SUFFIXES), (options.screenshot, IMAGE_SUFFIXES)):
        if path is not None:
            check_target(path, suffixes)
    if options.show:
        require_display()
    problem = make_problem(read_mesh(options.mesh), model, options)
    solution = problem.solve()
    u = solution["u"]
    print(f"energy {solution.action:.9g}, after {solution.iterations} Newton steps")
    print(f"u ranges from {u.min():.6g} to {u.max():.6g}")
    if solution.free_motions:
        print("nothing holds, and so the mean is zero of:", "; ".join(solution.free_motions))

    generators: dict[str, Any] = {"heat": 1.0}
    if u.ndim > 1:
        generators = {f"force along {'xyz'[i]}": e for i, e in enumerate(np.eye(u.shape[1]))}
    supports = [
        name for text in options.fix if (name := text.rpartition("=")[0]) in problem.mesh.groups
    ]
    for title, vector in generators.items():
        balance = solution.balance({"u": vector})
        print(f"\nbalance of {title}\n{balance}")
        for name in dict.fromkeys(supports):
            print(f"reaction on {printable(name)}: {balance.support(name):.6g}")

    if options.out:
        solution.save(options.out, model.outputs)
    warp = "u" if u.ndim > 1 else None
    if options.screenshot:
        solution.plot("u", warp=warp, screenshot=options.screenshot)
    if options.show:
        solution.plot("u", warp=warp)
