"""Loads as terms."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np


def dead_load(field: str, shape: tuple[int, ...], value: Any) -> Callable[..., Any]:
    def load(**values: Any) -> Any:
        return -np.sum(np.reshape(value, shape) * values[field])

    parameter = inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY)
    load.__signature__ = inspect.Signature([parameter])  # type: ignore[attr-defined]
    return load
