"""Logarithms, exponentials, powers, sines and cosines on whole vectors, to about one rounding.

Each gives its result and the lanes in which that holds. The C library does the other lanes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .vector_ir import Writer

# ln 2 and π/2 in parts, all but the last so short that their products with an integer are exact.
_LN2 = (float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_HALF_PI = tuple(
    map(float.fromhex, ("0x1.921fb544p0", "0x1.0b4611a6p-34", "0x1.3198a2e037073p-69"))
)
# Adding this rounds a number to an integer, which then stands in the lowest bits.
_ROUNDING = 1.5 * 2**52
_ROOT_HALF_BITS, _ROUNDING_BITS = 0x3FE6A09E667F3BCD, 0x4338000000000000


class _Vectors:
    """Arithmetic on the names of LLVM values, and on numbers."""

    def __init__(self, out: Writer) -> None:
        self.out, self.real, self.whole = out, out.vector, f"<{out.lanes} x i64>"
        self.mask = f"<{out.lanes} x i1>"

    def __call__(self, name: str, a: str | float, b: str | float) -> str:
        return self.out.let(f"{name} {self.real} {self._named(a)}, {self._named(b)}")

    def _named(self, value: str | float) -> str:
        return value if isinstance(value, str) else self.out.constant(value)

    def fma(self, *values: str | float) -> str:
        name = f"llvm.fmuladd.v{self.out.lanes}f64"
        return self.out.call(name, self.real, [*map(self._named, values)])

    def integers(self, name: str, a: str, b: str | int) -> str:
        b = b if isinstance(b, str) else f"splat (i64 {b})"
        return self.out.let(f"{name} {self.whole} {a}, {b}")

    def bits(self, value: str) -> str:
        return self.out.let(f"bitcast {self.real} {value} to {self.whole}")

    def number(self, bits: str) -> str:
        return self.out.let(f"bitcast {self.whole} {bits} to {self.real}")

    def within(self, value: str, low: float, high: float) -> str:
        return self.both(self("fcmp oge", value, low), self("fcmp ole", value, high))

    def both(self, a: str, b: str) -> str:
        return self.out.let(f"and {self.mask} {a}, {b}")

    def series(self, x: str, coefficients: Sequence[float]) -> str:
        """A polynomial, by pairs of terms, so that its steps need not wait for one another."""
        terms: list[str | float] = list(coefficients)
        while len(terms) > 1:
            pairs = [self.fma(b, x, a) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = [*pairs, *terms[2 * len(pairs) :]]
            x = self("fmul", x, x)
        return self._named(terms[0])

    def reduced(self, x: str, parts: Sequence[float]) -> tuple[str, str]:
        """x less the nearest multiple k of a constant, and bits that end in those of k."""
        shifted = self.fma(x, 1 / sum(parts), _ROUNDING)
        multiple = self("fsub", shifted, _ROUNDING)
        for part in parts:
            x = self.fma(multiple, -part, x)
        return x, self.bits(shifted)


def _log(v: _Vectors, x: str) -> tuple[str, str]:
    # x = 2^k (1 + f) with f near 0, and log(1 + f) = 2 artanh s with s = f / (2 + f).
    biased = v.integers("lshr", v.integers("add", v.bits(x), 2**62 - _ROOT_HALF_BITS), 52)
    k = v("fsub", v.number(v.integers("or", biased, _ROUNDING_BITS)), _ROUNDING + 1024)
    power = v.integers("shl", v.integers("sub", biased, 1024), 52)
    f = v("fsub", v.number(v.integers("sub", v.bits(x), power)), 1.0)
    s = v("fdiv", f, v("fadd", f, 2.0))
    square = v("fmul", s, s)
    rest = v.fma(square, v.series(square, [2 / (2 * i + 3) for i in range(10)]), v("fmul", f, -1.0))
    small = v("fadd", v.fma(s, rest, v("fmul", k, _LN2[1])), f)
    return v.fma(k, _LN2[0], small), v.within(x, 1e-300, 1e300)


def _exp(v: _Vectors, x: str) -> tuple[str, str]:
    r, k = v.reduced(x, _LN2)
    tail = v.series(r, [1 / math.factorial(i) for i in range(2, 14)])
    near = v("fadd", v.fma(v("fmul", r, r), tail, r), 1.0)
    return v.number(v.integers("add", v.bits(near), v.integers("shl", k, 52))), v.within(
        x, -700, 700
    )


def _pow(v: _Vectors, x: str, y: str) -> tuple[str, str]:
    logarithm, sound = _log(v, x)
    exponent = v("fmul", logarithm, y)
    # The rounding of a large exponent would show in the result.
    return _exp(v, exponent)[0], v.both(sound, v.within(exponent, -2, 2))


def _wave(quarters: int, v: _Vectors, x: str) -> tuple[str, str]:
    r, k = v.reduced(x, _HALF_PI)
    square, k = v("fmul", r, r), v.integers("add", k, quarters)
    odd, even = (
        v.series(square, [(-1) ** i / math.factorial(2 * i + j) for i in range(1, 9)])
        for j in (1, 0)
    )
    sine, cosine = v.fma(v("fmul", r, square), odd, r), v.fma(square, even, 1.0)
    turned = v.integers("icmp ne", v.integers("and", k, 1), 0)
    value = v.out.let(f"select {v.mask} {turned}, {v.real} {cosine}, {v.real} {sine}")
    sign = v.integers("shl", v.integers("and", k, 2), 62)
    return v.number(v.integers("xor", v.bits(value), sign)), v.within(x, -1e5, 1e5)


_FUNCTIONS: dict[str, Callable[..., tuple[str, str]]] = {
    **{"log": _log, "exp": _exp, "pow": _pow},
    **{"sin": partial(_wave, 0), "cos": partial(_wave, 1)},
}


def library_function(out: Writer, name: str, values: Sequence[str]) -> str:
    """Write a function of the C library on vectors. A lane's result depends on that lane alone."""

    def by_lane() -> str:
        scalars = [
            [out.let(f"extractelement {out.vector} {value}, i32 {lane}") for value in values]
            for lane in range(out.lanes)
        ]
        return out.pack([out.call(name, "double", own) for own in scalars])

    if name not in _FUNCTIONS:
        return by_lane()
    v, label = _Vectors(out), out.name()
    quick, sound = _FUNCTIONS[name](v, *values)
    every = out.let(f"icmp eq i64 {out.bits(sound)}, {2**out.lanes - 1}")
    out.do(f"br label %{label}.quick\n{label}.quick:")
    weights = '!prof !{!"branch_weights", i32 9999, i32 1}'
    out.do(f"br i1 {every}, label %{label}.end, label %{label}.slow, {weights}\n{label}.slow:")
    mended = out.let(f"select {v.mask} {sound}, {v.real} {quick}, {v.real} {by_lane()}")
    out.do(f"br label %{label}.end\n{label}.end:")
    return out.let(f"phi {v.real} [{quick}, %{label}.quick], [{mended}, %{label}.slow]")
