"""Loops over cells that NumPy cannot express, compiled by numba."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

# Below this many items, interpreting a loop is quicker than importing numba and compiling it.
INTERPRETED_UP_TO = 50_000


def compiled(loop: Callable[..., Any], size: int) -> Callable[..., Any]:
    """The loop in the form that is quickest for `size` items."""
    return loop if size <= INTERPRETED_UP_TO else _compile(loop)


@cache
def _compile(loop: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    return numba.njit(nogil=True)(loop)
