"""What the benchmarks share: timing, and runs in a new process."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any


def best(work: Callable[[], Any], repeats: int = 7) -> tuple[float, Any]:
    """The least time of some calls, after one that may compile, and the result."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_new_process(code: str) -> tuple[float, float]:
    """The seconds and the peak gigabytes that a program takes, start-up included."""
    peak = "\nprint([s.split()[1] for s in open('/proc/self/status') if 'VmHWM' in s][0])"
    start = time.perf_counter()
    run = subprocess.run([sys.executable, "-c", code + peak], stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, int(run.stdout.split()[-1]) * 1024 / 1e9


def compare(work: str, ours: float, peers: dict[str, float], unit: str = "ms") -> None:
    """Print times, given in seconds, with the ratio to the fastest peer."""
    factor = {"ms": 1e3, "s": 1.0}[unit]
    times = ", ".join(f"{name} {factor * seconds:.4g}" for name, seconds in peers.items())
    ratio = min(peers.values()) / ours
    print(f"{work}: discretefield {factor * ours:.4g}, {times} {unit}; {ratio:.1f}x", flush=True)
