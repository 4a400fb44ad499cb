"""Real windows, on a virtual screen where Xvfb and xdotool are installed."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest
from samples import ROOT


@pytest.fixture
def screen():
    """An environment with a display if one can be made, and else with none."""
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        yield environment
        return
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1400x1000x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield environment | {"DISPLAY": ":" + server.stdout.readline().strip()}
        server.terminate()


def test_show_opens_a_window_that_q_closes_or_says_that_it_cannot(screen):
    options = ["--model", "poisson", "--fix", "hot=1", "--fix", "cold=0", "--show"]
    command = [sys.executable, "-m", "discretefield", "solve", ROOT / "meshes/plate.msh", *options]
    if sys.platform != "linux":
        screen["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkOSOpenGLRenderWindow"
    with subprocess.Popen(command, env=screen, stderr=subprocess.PIPE, text=True) as program:
        if "DISPLAY" not in screen:
            assert "--screenshot" in program.communicate()[1] and program.returncode == 1
            return
        find = ["xdotool", "search", "--sync", "--onlyvisible", "--name", "discretefield"]
        try:
            assert subprocess.run(find, env=screen, capture_output=True, timeout=60).stdout
            for _ in range(30):
                subprocess.run(["xdotool", "mousemove", "400", "400", "key", "q"], env=screen)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    program.wait(1)
                    break
            assert program.poll() == 0
        finally:
            program.kill()
