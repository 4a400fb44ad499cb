"""What the benchmarks share: timing, and runs in a new process."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from timeit import timeit
from typing import Any

OURS = "discretefield"


def best(work: Callable[[], Any], repeats: int = 7) -> float:
    """The least time of some calls, after one that may compile."""
    return in_turns({OURS: work}, repeats)[0][OURS]


def in_turns(
    works: dict[str, Callable[[], Any]], rounds: int, calls: int = 1
) -> tuple[dict[str, float], dict[str, Any]]:
    """Each one's least time and its result. They take turns, so all meet the same noise."""
    results, times = {name: work() for name, work in works.items()}, dict.fromkeys(works, math.inf)
    for _ in range(rounds):
        for name, work in works.items():
            times[name] = min(times[name], *(timeit(work, number=1) for _ in range(calls)))
    return times, results


def in_new_process(code: str) -> tuple[float, float]:
    """The seconds and the peak gigabytes that a program takes, start-up included."""
    peak = "\nprint([s.split()[1] for s in open('/proc/self/status') if 'VmHWM' in s][0])"
    start = time.perf_counter()
    run = subprocess.run([sys.executable, "-c", code + peak], stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, int(run.stdout.split()[-1]) * 1024 / 1e9


def compare(work: str, times: dict[str, float], unit: str = "ms") -> None:
    """Print times, given in seconds, with the ratio to the fastest peer."""
    factor = {"ms": 1e3, "s": 1.0}[unit]
    listed = ", ".join(f"{name} {factor * seconds:.4g}" for name, seconds in times.items())
    ratio = min(seconds for name, seconds in times.items() if name != OURS) / times[OURS]
    print(f"{work}: {listed} {unit}; {ratio:.1f}x", flush=True)
