"""The same problems on 1, 2 and 3 ranks, against one process with no MPI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista
from samples import ROOT

import discretefield as df
from discretefield.viz.result_files import read_result

CASES = Path(__file__).with_name("cases.py")
NAMES = ["solid", "twisted", "free", "sphere", "wave", "resumed", "rod", "tiny", "sliced"]
NAMES += ["errors", "extents"]
# Open MPI's leave to run as root, as CI does, and with more ranks than cores.
LEAVE = dict.fromkeys(("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"), "1")
LEAVE |= {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def launch(ranks, *words, timeout=400):
    command = ["mpiexec", "-n", str(ranks)] * bool(ranks) + [sys.executable, *map(str, words)]
    return subprocess.run(
        command, env=os.environ | LEAVE, capture_output=True, text=True, timeout=timeout
    )


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """By count of ranks, 0 for no MPI. Each resumes the checkpoint of another count."""
    found = {ranks: tmp_path_factory.mktemp(f"ranks{ranks}") for ranks in range(4)}
    assert launch(3, CASES, found[3], "wave").returncode == 0
    for ranks, folder in found.items():
        df.read_mesh(ROOT / "meshes" / "bracket.msh").save(folder / "bracket.xdmf")
        shutil.copy(found[(ranks - 1) % 4] / "wave.npz", folder / "earlier.npz")
        run = launch(ranks, CASES, folder, "all", *["serial"] * (ranks == 0))
        assert run.returncode == 0, run.stderr[-3000:]
    return found


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("name", NAMES)
def test_every_rank_agrees_with_the_serial_answer(folders, name, ranks):
    wanted, first = (np.load(folders[count] / f"{name}-0.npz") for count in (0, ranks))
    for key, values in wanted.items():
        assert abs(first[key] - values).max() <= 1e-10 * abs(values).max(), key
    for key, values in np.load(folders[ranks] / f"{name}-{ranks - 1}.npz").items():
        assert np.array_equal(values, first[key])


def test_files_open_in_vtk_and_in_the_viewer(folders):
    pieces, whole = (
        pyvista.read(folders[3] / "sliced.pvtu"),
        pyvista.read(folders[0] / "sliced.vtu"),
    )
    assert pieces.n_cells == whole.n_cells
    assert pieces.integrate_data()["u"] == pytest.approx(whole.integrate_data()["u"])
    gathered, serial = (read_result(folders[count] / "solid.vtu") for count in (3, 0))
    assert list(gathered.works) == list(serial.works) and set(gathered.mesh.groups) == set(
        serial.mesh.groups
    )
    run, last = read_result(folders[2] / "wave.pvd"), np.load(folders[0] / "wave-0.npz")["u"]
    assert run.frames[-1]["u"].max() == pytest.approx(last.max())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("problem.solve({'u': lambda x: 1 / (MPI.COMM_WORLD.rank - 1)})", "ZeroDivisionError"),
        ("assert MPI.COMM_WORLD.rank != 1, 'outside'; problem.solve()", "outside"),
    ],
)
def test_an_error_on_one_rank_ends_all(line, words):
    start = "import discretefield as df; from mpi4py import MPI"
    problem = "problem = df.models.poisson(df.rectangle(9).distribute(MPI.COMM_WORLD))"
    run = launch(3, "-c", f"{start}; {problem}; {line}", timeout=60)
    assert run.returncode and words in run.stderr and run.stderr.count("Traceback") == 1


@pytest.mark.parametrize(
    "words",
    [
        "solve --model poisson --fix hot=1 --load cold=2",
        "evolve --model wave --fix hot=0 --pulse 1,0.5,0.2 --until 0.2 --frames 3",
    ],
)
def test_the_commands_print_once(words):
    command, *options = words.split()
    runs = [
        launch(n, "-m", "discretefield", command, ROOT / "meshes/plate.msh", *options)
        for n in (0, 2)
    ]
    serial, shared = (run.stdout.splitlines() for run in runs)
    assert len(serial) == len(shared) > 3 and serial[0] == shared[0]


def test_the_script_in_the_manual(tmp_path, monkeypatch):
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    monkeypatch.chdir(tmp_path)
    script = (ROOT / "docs" / "mpi.md").read_text("utf-8").split("```py\n")[1].split("```")[0]
    run = launch(2, "-c", script)
    assert run.stdout.count("array") == 1 and (tmp_path / "bracket.pvtu").exists()
