"""The layers, the cost of importing, and the code in the docs."""

import ast
import re
import shlex
import subprocess
import sys

import pytest
from samples import ROOT

from discretefield.cli import main
from discretefield.cli.demo import scripts

LAYERS = [
    *("errors", "topology", "compiler", "manifolds", "mesh", "variational", "solvers", "viz"),
    *("parallel", "problem", "models", "cli"),
]


def test_each_layer_imports_only_from_earlier_ones():
    for rank, layer in enumerate(LAYERS):
        for file in (ROOT / "discretefield" / layer).rglob("*.py"):
            depth = len(file.relative_to(ROOT).parts) - 1
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == depth and node.module:
                    assert LAYERS.index(node.module.split(".")[0]) <= rank, file


def test_heavy_libraries_load_on_first_use():
    code = "import sys, discretefield; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pyvista", "meshio", "numba", "matplotlib", "pyamg"} & set(loaded.stdout.split())


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_docs_runs_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        for line in code.replace("\\\n", "").splitlines():
            if language == "sh" and line.startswith("discretefield "):
                assert main(shlex.split(line, comments=True)[1:]) == 0
    prose = re.sub(r"```.*?```|`.*?`", "", text, flags=re.DOTALL)
    for link in re.findall(r"\]\((?!http)([^)#]+)", prose):
        assert (page.parent / link).exists(), link


def test_mpi_without_its_extra_says_how_to_get_it():
    code = "import sys, discretefield as df; sys.modules['petsc4py'] = None"
    code += "; df.box(1).distribute(None)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "discretefield[mpi]"' in run.stderr


def test_the_table_of_the_paper_names_real_tests_and_the_gallery_every_demo():
    tests = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("test_*.py"))
    names = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "paper.md").read_text("utf-8"))
    assert len(names) > 30 and not [name for name in names if f"def {name}(" not in tests]
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert all(f"pictures/{name}.png" in gallery for name in scripts())
