"""Arrays of exact integers on a grid. The number n stands for n / 2^precision, and a `unit` is one step of the grid.

`Scalar` holds Python's integers. `Batched` holds int64, and gives the very same integers or raises Overflow. Each
operation here checks its operands, and its result is below 2^57 in size. So the code between two of them may add up to
63 such numbers. Floats enter only as hints, and in BLAS, where every sum is an integer below 2^53 and so exact.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from barricert_checker.kernel.arithmetic.interval import Grid, Undefined, ceiling, floor
from barricert_checker.kernel.arithmetic.relaxation import RULES

Array = np.ndarray

BITS = 40  # the precision that int64 serves
GENTLE = ("sin", "cos", "tanh", "atan", "erf", "softplus")  # no third derivative of these exceeds 3 in size

_LIMB = BITS // 2
_SPACING = 1 << BITS - 9  # between a table's entries
_REACH = 64 << BITS  # of a table
_FLAT = 16 << BITS  # from here on, tanh and erf are within a unit of 1
_TABLE_ERROR = 1600  # the 1536 units of interpolation, and those of rounding


class Overflow(Undefined):
    def __init__(self) -> None:
        super().__init__("a value is too large")


class Scalar:
    name = "mpmath"
    dtype: Any = object
    unit: Any = 1

    def __init__(self, precision: int) -> None:
        self.grid = Grid(precision)
        self.one: Any = self.grid.one
        self.tiny: Any = 1 << min(precision // 4, 12)  # a width beside which rounding is small
        self._limit = self.grid.one << 256

    def array(self, integers: Any) -> Array:
        """From Python's integers, in nested lists."""
        values = np.array(integers, dtype=object)
        self.size(values)
        return values.astype(self.dtype)

    def integers(self, x: Array) -> list[int]:
        return x.tolist()

    def zeros(self, *shape: int) -> Array:
        return np.zeros(shape, self.dtype)

    def floats(self, x: Array) -> Array:
        """For hints."""
        return (x / self.one).astype(float)

    def guess(self, hint: Array) -> Array:
        """Some point of the grid, near the hint if that is of a moderate size."""
        fine, largest = min(self.grid.precision, 200), 2.0 ** (min(self.grid.precision, 200) // 4)
        scaled = np.rint(np.clip(np.nan_to_num(hint), -largest, largest) * 2.0**fine)
        if self.dtype is object:
            return np.frompyfunc(int, 1, 1)(scaled) << self.grid.precision - fine
        return scaled.astype(np.int64)

    def size(self, x: Array) -> int:
        return self._held(max(int(x.max(initial=0)), -int(x.min(initial=0))))

    def _held(self, size: int) -> int:
        if size >= self._limit:
            raise Overflow
        return size

    def part(self, x: Array, divisor: int) -> Array:
        """x / divisor, rounded up. The divisor is a power of two."""
        return ceiling(x, divisor)  # type: ignore[arg-type, return-value]

    def units(self, x: Array) -> Array:
        """x times one unit, rounded up."""
        return self.part(x, self.one)

    def total(self, x: Array, axis: int = -1) -> Array:
        self._held(self.size(x) * x.shape[axis])
        return x.sum(axis)

    def down(self, x: Array, y: Array) -> Array:
        """x y, rounded down."""
        self._held(self.size(x) * self.size(y) // self.one)
        return self._product(x, y)

    def up(self, x: Array, y: Array) -> Array:
        return -self.down(x, -y)

    def _product(self, x: Array, y: Array) -> Array:
        return _floor(x * y, self.one)

    def matrix(self, weights: Array) -> Any:
        """What `apply` takes."""
        return weights, self.size(self.total(abs(weights)))

    def apply(self, matrix: Any, x: Array) -> Array:
        """The matrix times x along its first axis, rounded down."""
        weights, norm = matrix[:2]
        self._held(norm * self.size(x) // self.one)
        return _floor(np.tensordot(weights, x, 1), self.one)

    def values(self, function: str, x: Array) -> tuple[Array, Array]:
        """The function at points where it is defined: values, and how far each may be off."""
        if self.grid.precision == BITS and function in GENTLE:
            x = np.clip(x, -_FLAT, _FLAT) if function in ("tanh", "erf") else x
            if self.size(x) <= _REACH:
                return _interpolate(function, x.astype(np.int64)).astype(self.dtype), x * 0 + _TABLE_ERROR
        enclose = RULES[function].enclose
        ends = self.array([enclose(self.grid, (point, point)) for point in x.ravel().tolist()]).reshape(*x.shape, 2)
        return ends[..., 0], ends[..., 1] - ends[..., 0]


class Batched(Scalar):
    name = "batched"
    dtype = np.int64

    def __init__(self) -> None:
        super().__init__(BITS)
        self._limit = 1 << 57

    def _product(self, x: Array, y: Array) -> Array:
        """With X, Y the whole parts and f, g the fractions, x y = x Y + X g + f g. Nested floors equal one floor."""
        fraction, other = x & self.one - 1, y & self.one - 1
        low = _floor(fraction * (other & (1 << _LIMB) - 1), 1 << _LIMB)
        low += fraction * _floor(other, 1 << _LIMB)
        return x * _floor(y, self.one) + _floor(x, self.one) * other + _floor(low, 1 << _LIMB)

    def matrix(self, weights: Array) -> Any:
        """Limbs so narrow that a row of products of two of them sums to less than 2^53."""
        width = min((53 - weights.shape[1].bit_length()) // 2, 24)
        if width < _LIMB:
            raise Overflow
        return *super().matrix(weights), width, _limbs(weights, width, self.size(weights))

    def apply(self, matrix: Any, x: Array) -> Array:
        """sums[k] counts 2^(k width) times. From the top down, each partial sum is the result but for its low limbs."""
        weights, norm, width, rows = matrix
        size = self.size(x)
        self._held(norm * size // self.one)
        columns = _limbs(x.reshape(len(x), int(np.prod(x.shape[1:]))), width, size)
        sums: list[Any] = [0] * (len(rows) + len(columns) - 1)
        for i, row in enumerate(rows):
            for j, column in enumerate(columns):
                sums[i + j] = sums[i + j] + (row @ column).astype(np.int64)
        high = sums.pop()
        while len(sums) > 2:
            high = (high << width) + sums.pop()
        low = _floor(_floor(sums[0], 1 << width) + sums[1], 1 << BITS - width)
        return ((high << 2 * width - BITS) + low).reshape(len(weights), *x.shape[1:])


def _floor(x: Array, divisor: int) -> Array:
    return floor(x, divisor)  # type: ignore[arg-type, return-value]


def _limbs(x: Array, width: int, size: int) -> list[Array]:
    """At least two floats of at most 2^width in size, lowest first, whose digits make up x."""
    limbs: list[Array] = []
    while not limbs or size >> width * (len(limbs) + 1):
        limbs.append((x & (1 << width) - 1).astype(float))
        x = _floor(x, 1 << width)
    return [*limbs, x.astype(float)]


@cache
def _table(function: str) -> tuple[Array, Array]:
    """The entries, and which of them are filled. Those of negative arguments count from the end."""
    length = 2 * _REACH // _SPACING + 3
    return np.zeros(length, np.int64), np.zeros(length, bool)


def _entries(function: str, places: Sequence[Array]) -> Array:
    """The function at these multiples of the spacing, each to within two units."""
    (entries, filled), index, fine = _table(function), np.array(places), Grid(2 * BITS)
    for place in np.unique(index[~filled[index]]).tolist():
        low, high = RULES[function].enclose(fine, (place * _SPACING << BITS,) * 2)
        if high - low > 1 << BITS:
            raise Undefined("a function's value is not known closely enough")
        entries[place], filled[place] = floor(low, 1 << BITS), True
    return entries[index]


def _interpolate(function: str, x: Array) -> Array:
    """The parabola through the three nearest entries. At t spacings h from the middle one, it misses by at most
    |t^3 - t| h^3 / 6 times the third derivative. That is 3 h^3 / 16, since |t| <= 1/2. No product reaches 2^63.
    """
    place = _floor(x + _SPACING // 2, _SPACING)
    before, middle, after = _entries(function, (place - 1, place, place + 1))
    t = x - place * _SPACING
    return middle + _floor(t * (after - before + _floor(t * (after - 2 * middle + before), _SPACING)), 2 * _SPACING)
