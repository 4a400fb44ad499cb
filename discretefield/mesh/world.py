"""The processes that share a mesh. This is one alone; `parallel` has many."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

Method = TypeVar("Method", bound=Callable[..., Any])


class World:
    """Every process must make the same calls in the same order, and gets the same answers.

    Arrays over vertices have rows for ghosts, the vertices that another process owns.
    """

    size, rank, root, distributed = 1, 0, True, False
    petsc_options: dict[str, Any]

    def __init__(self, vertices: int) -> None:
        self.count = vertices  # in the whole mesh

    @property
    def numbers(self) -> np.ndarray:
        """Each vertex's number in the whole mesh."""
        return np.arange(self.count)

    def each(self, array: Any) -> list[np.ndarray]:
        """Every process's array. They may differ in their first axis."""
        return [np.asarray(array)]

    def texts(self, value: Any) -> list[Any]:
        """Every process's plain data, such as names."""
        return [value]

    def mine(self, array: np.ndarray, axis: int = -1) -> np.ndarray:
        """With zeros at ghosts, along an axis that goes vertex by vertex."""
        return array

    def owns(self, simplices: np.ndarray) -> np.ndarray:
        """The mask of the ascending rows that count here: each does with its lowest vertex."""
        return np.ones(len(simplices), dtype=bool)

    def exchanged(self, array: np.ndarray) -> np.ndarray:
        """The same array, after its ghosts' rows have been set to their owners'."""
        return array

    def gathered(self, array: np.ndarray) -> np.ndarray:
        """The rows of all vertices, on the root; and none elsewhere."""
        return array

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error on one process is raised on all."""
        yield

    def sum(self, value: Any) -> Any:
        return (
            np.sum(self.each(np.asarray(value)[None]), axis=(0, 1)) if self.distributed else value
        )

    def max(self, value: Any) -> Any:
        return (
            np.max(self.each(np.asarray(value)[None]), axis=(0, 1)) if self.distributed else value
        )

    def any(self, flag: Any) -> bool:
        return bool(self.max(np.any(flag)))

    def peak(self, array: np.ndarray) -> float:
        """The largest size of any entry."""
        return float(self.max(abs(array).max(initial=0)))

    def total(self, array: np.ndarray) -> Any:
        """The sum over all vertices, which are the first axis."""
        return self.sum(self.mine(array, 0).sum(axis=0))

    def dot(self, a: np.ndarray, b: np.ndarray) -> float:
        """With no BLAS, whose threads would spin beside ours, and sum in an order of their own."""
        return float(self.sum(np.einsum("i,i", self.mine(a.ravel()), b.ravel())))

    def inner(self, rows: np.ndarray, columns: Any) -> Any:
        """rows @ columns, over all vertices."""
        return self.sum(self.mine(rows) @ columns)

    def stacked(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self.each(rows)) if self.distributed else rows

    def condensed(self, columns: np.ndarray) -> np.ndarray:
        """A matrix with the same inner products as some columns over all vertices."""
        return (
            self.stacked(np.asarray(np.linalg.qr(self.mine(columns, 0), "r")))
            if self.distributed
            else columns
        )

    def first(self, text: str | None) -> str | None:
        """The first process's complaint, if any has one."""
        return text

    def require_same(self, what: str, value: Any) -> None:
        """Refuse plain data that differs between processes."""

    def solver(self, *arguments: Any) -> Any:
        """What takes the place of the linear solvers, if anything."""
        return None

    def noise(self, width: int) -> np.ndarray:
        """Numbers between ±1 for each vertex, that do not depend on who holds it."""
        bits = (self.numbers[:, None] * width + np.arange(1, width + 1)).astype(np.uint64)
        return scrambled(bits) / 2.0**63 - 1


def scrambled(bits: np.ndarray) -> np.ndarray:
    for factor in (0x9E3779B97F4A7C15, 0xD1342543DE82EF95, 0xAF251AF3B0F025B5):
        bits = bits * np.uint64(factor)
        bits ^= bits >> np.uint64(29)
    return bits


def collective(method: Method) -> Method:
    """Mark a method of something with a `mesh`, whose errors all processes must share."""

    @wraps(method)
    def shared(self: Any, *arguments: Any, **options: Any) -> Any:
        with self.mesh._world.together():
            return method(self, *arguments, **options)

    return cast(Method, shared)
