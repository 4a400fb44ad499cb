"""What the engine asks of the space in which a field takes its values."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np


class Manifold(ABC):
    """The values of a field. Methods are plain NumPy, so that the compiler can trace them."""

    shape: tuple[int, ...]
    dim: int

    @property
    def size(self) -> int:
        """How many numbers store one value."""
        return math.prod(self.shape)

    @property
    def tangent_shape(self) -> tuple[int, ...]:
        """The shape of a tangent vector or covector."""
        return self.shape

    @property
    @abstractmethod
    def origin(self) -> np.ndarray:
        """The value of a field that a state leaves out."""

    @abstractmethod
    def retract(self, p: Any, v: Any) -> Any:
        """A point reached from `p` along the tangent vector `v`."""

    @abstractmethod
    def interpolate(self, corners: Any, weights: Any) -> tuple[Any, Any]:
        """The interpolant at barycentric `weights`, and its slope along each edge from corner 0."""

    @abstractmethod
    def killing_fields(self) -> dict[str, Callable[[Any], Any]]:
        """A basis of the infinitesimal isometries, by name."""


def axis_name(i: int, count: int) -> str:
    """x, y or z where that makes sense, and else the index."""
    return "xyz"[i] if count <= 3 else str(i)
