"""Chains, cochains, and the pairing between them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import MeshError

if TYPE_CHECKING:
    from .complex import Complex


class _OnCells:
    __array_priority__ = 1.0
    complex: Complex
    dim: int

    def __init__(self, complex: Complex, k: int, values: Any) -> None:
        count, kind = complex.count(k), type(self).__name__.lower()
        if isinstance(values, Mapping):
            given, values = values, np.zeros(count)
            if outside := [cell for cell in given if cell not in range(count)]:
                raise MeshError(f"There is no {k}-cell {outside[0]!r}: there are {count}.")
            values[list(given)] = list(given.values())
        array = np.asarray(values)
        if (
            array.shape != (count,)
            or array.dtype.kind not in "biuf"
            or not np.isfinite(array).all()
        ):
            raise MeshError(
                f"A {k}-{kind} takes a finite number for each of the {count} cells of dimension "
                f"{k}, and got {array.dtype} with shape {array.shape}."
            )
        self.complex, self.dim, self.values = complex, k, self._checked(array)

    def _checked(self, array: np.ndarray) -> np.ndarray:
        return array.astype(float)

    @property
    def cells(self) -> np.ndarray:
        """The cells where it is not zero."""
        return np.flatnonzero(self.values)

    def _matched(self, other: Any, kind: type[_OnCells]) -> np.ndarray:
        if (
            not isinstance(other, kind)
            or other.complex is not self.complex
            or other.dim != self.dim
        ):
            raise MeshError(f"{self!r} needs a {self.dim}-{kind.__name__.lower()} of its complex.")
        return np.asarray(other)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, type(self))
            and (other.complex, other.dim) == (self.complex, self.dim)
            and np.array_equal(other.values, self.values)
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(self.complex, self.dim, self.values + self._matched(other, type(self)))

    def __mul__(self, factor: float) -> Self:
        return type(self)(self.complex, self.dim, self.values * factor)

    __rmul__ = __mul__

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, other: Self) -> Self:
        return self + -other

    def __repr__(self) -> str:
        return f"<{self.dim}-{type(self).__name__.lower()} on {len(self.cells)} cells>"


class Chain(_OnCells):
    """An integer for each cell of dimension `dim`, in `values`. ``chain @ form`` integrates.

    Examples
    --------
    >>> import discretefield as df
    >>> line = df.cubic_complex((2,))
    >>> path, height = line.chain(1, [1, 1]), line.cochain(0, [2.0, 3.0, 7.0])
    >>> path @ height.differential(), path.boundary() @ height
    (5.0, 5.0)
    """

    def _checked(self, array: np.ndarray) -> np.ndarray:
        if (broken := array % 1 != 0).any():
            cell = np.argmax(broken)
            raise MeshError(f"A chain has integer weights, and cell {cell} has {array[cell]}.")
        return array.astype(np.int64)

    def boundary(self) -> Chain:
        """The chain one dimension down."""
        return Chain(self.complex, self.dim - 1, self.complex.boundary(self.dim) @ self.values)

    def __matmul__(self, form: Cochain) -> float:
        return float(self.values @ self._matched(form, Cochain))


class Cochain(_OnCells):
    """A real number for each cell of dimension `dim`, in `values`: a discrete form."""

    def differential(self) -> Cochain:
        """The form one dimension up."""
        return Cochain(self.complex, self.dim + 1, self.complex.coboundary(self.dim) @ self.values)

    def __matmul__(self, chain: Chain) -> float:
        return float(self.values @ self._matched(chain, Chain))
