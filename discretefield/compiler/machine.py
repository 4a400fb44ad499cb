"""The host's processor: its vector width, its threads, and LLVM's code generator for it."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any, TypeVar

import llvmlite.binding as llvm

from ..errors import DiscreteFieldError

T = TypeVar("T")
_LOCK = threading.Lock()


@cache
def lanes() -> int:
    """How many cells one instruction works on."""
    features = llvm.get_host_cpu_features()
    return 8 if features.get("avx512f") else 4 if features.get("avx") else 2


def threads() -> int:
    """How many threads a kernel uses: DISCRETEFIELD_THREADS, or else every core allowed."""
    wanted = os.environ.get("DISCRETEFIELD_THREADS")
    if not wanted:
        allowed = getattr(os, "sched_getaffinity", None)
        return len(allowed(0)) if allowed else os.cpu_count() or 1
    if not wanted.isdecimal() or int(wanted) < 1:
        raise DiscreteFieldError(f"DISCRETEFIELD_THREADS is {wanted!r}; set it to 1 or more.")
    return int(wanted)


def in_threads(work: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Apply a function that releases the GIL to each item, side by side."""
    first, *rest = items
    futures = [_pool(os.getpid()).submit(work, item) for item in rest]
    try:
        mine = work(first)
    finally:
        # The others write into the caller's arrays, so they must end before an error unwinds.
        others = [future.result() for future in futures]
    return [mine, *others]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(max(threads(), 2), thread_name_prefix="discretefield")


@lru_cache(64)
def machine_code(source: str) -> Module:
    """The same density on another mesh has the same source, and needs no new code."""
    return Module(source)


class Module:
    """Machine code compiled from LLVM's text form. It lives as long as this object."""

    def __init__(self, source: str, level: int = 2) -> None:
        with _LOCK:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
                cpu=llvm.get_host_cpu_name(),
                features=llvm.get_host_cpu_features().flatten(),
                opt=level,
                jit=True,
            )
            # A context of its own, so that its constants are freed with the module.
            self._context = llvm.create_context()
            self._engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly(source, self._context), machine
            )
            self._engine.finalize_object()

    def function(self, name: str, result: Any, *arguments: Any) -> Callable[..., Any]:
        """A function of the module, given its C types. Calling it releases the GIL."""
        return ctypes.CFUNCTYPE(result, *arguments)(self._engine.get_function_address(name))

    def __del__(self, finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        # The engine must go before the context that owns its module.
        if hasattr(self, "_engine") and not finalizing():
            self._engine.close()
