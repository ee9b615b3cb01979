"""Arrays of exact integers on a grid. The number n stands for n / 2^precision, and a `unit` is one step of the grid.

`Scalar` holds Python's integers. `Batched` holds int64, and gives the very same integers or raises Overflow. Each
operation here checks its operands, and its result is below 2^57 in size. So the code between two of them may add up to
63 such numbers. Floats enter only as hints, and in BLAS, where every sum is an integer below 2^53 and so exact.
"""

from functools import cache
from math import prod
from typing import Any

import numpy as np

from barricert_checker.kernel.arithmetic.interval import Grid, Undefined, down, up
from barricert_checker.kernel.arithmetic.relaxation import RULES

Array = np.ndarray

BITS = 40  # the precision that int64 serves
GENTLE = ("sin", "cos", "tanh", "atan", "erf", "softplus")  # no third derivative of these exceeds 3 in size

_LIMB = BITS // 2
_FEW = 96  # so few products are quicker in Python's integers
_SPACING = BITS - 9  # a table's entries are 2^-9 apart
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
        self.grid, self._bits, self._limit = Grid(precision), precision, 1 << precision + 256
        self.one: Any = self.grid.one
        self.tiny: Any = 1 << min(precision // 4, 12)  # a width beside which rounding is small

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
        return (x / self.one).astype(float, copy=False)

    def guess(self, hint: Array) -> Array:
        """Some point of the grid, near the hint if that is of a moderate size."""
        bits = min(self._bits, 200)
        scaled = np.rint(np.fmin(np.fmax(hint, -(2.0 ** (bits // 4))), 2.0 ** (bits // 4)) * 2.0**bits)
        if self.dtype is object:
            return np.frompyfunc(int, 1, 1)(scaled) << self._bits - bits
        return scaled.astype(np.int64)

    def size(self, x: Array) -> int:
        return self._held(int(np.maximum.reduce(abs(x), None, initial=0)))

    def _held(self, size: int) -> int:
        if size >= self._limit:
            raise Overflow
        return size

    def part(self, x: Array, halvings: int) -> Array:
        """x / 2^halvings, rounded up."""
        return up(x, halvings)

    def units(self, x: Array) -> Array:
        """x times one unit, rounded up."""
        return up(x, self._bits)

    def total(self, x: Array, axis: int = -1) -> Array:
        self._held(self.size(x) * x.shape[axis])
        return np.add.reduce(x, axis)

    def down(self, x: Array, y: Array) -> Array:
        """x y, rounded down."""
        product = down(x * y, self._bits)
        self.size(product)
        return product

    def up(self, x: Array, y: Array) -> Array:
        return -self.down(x, -y)

    def matrix(self, weights: Array) -> Any:
        """What `apply` takes."""
        return weights

    def apply(self, matrix: Any, x: Array) -> Array:
        """The matrix times x along its first axis, rounded down."""
        product = down(np.tensordot(matrix, x, 1), self._bits)
        self.size(product)
        return product

    def values(self, function: str, x: Array) -> tuple[Array, Array]:
        """The function at points where it is defined: values, and how far each may be off."""
        if self._bits == BITS and function in GENTLE:
            x = np.minimum(np.maximum(x, -_FLAT), _FLAT) if function in ("tanh", "erf") else x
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

    def down(self, x: Array, y: Array) -> Array:
        """With X, Y the whole parts and f, g the fractions, x y = x Y + X g + f g. Nested floors equal one floor."""
        if max(x.size, y.size) <= _FEW:
            return self.array(down(np.multiply(x, y, dtype=object), BITS))
        size = self.size(x)
        self._held(down(size * self.size(y), BITS))
        whole, high, low = down(y, BITS), down(y, _LIMB) & (1 << _LIMB) - 1, y & (1 << _LIMB) - 1
        if size < 4 << BITS:  # then x itself can meet a limb
            return down(down(x * low, _LIMB) + x * high, _LIMB) + x * whole
        fraction = x & self.one - 1
        return (
            down(down(fraction * low, _LIMB) + fraction * high, _LIMB) + x * whole + down(x, BITS) * (y & self.one - 1)
        )

    def matrix(self, weights: Array) -> Any:
        """Limbs so narrow that a row of products of two of them sums to less than 2^53."""
        width = min((53 - weights.shape[1].bit_length()) // 2, 24)
        if width < _LIMB:
            raise Overflow
        return self.size(self.total(abs(weights))), width, _limbs(weights, width, self.size(weights))[:, None]

    def apply(self, matrix: Any, x: Array) -> Array:
        """sums[k] counts 2^(k width) times. From the top down, each partial sum is the result but for its low limbs."""
        norm, width, rows = matrix
        size = self.size(x)
        self._held(down(norm * size, BITS))
        columns = _limbs(x.reshape(len(x), prod(x.shape[1:])), width, size)
        products = (rows @ columns).astype(np.int64)
        sums = [*products[0], *products[1:, -1]]
        for i, row in enumerate(products[1:], 1):
            for j, product in enumerate(row[:-1]):
                sums[i + j] += product
        high = sums.pop()
        while len(sums) > 2:
            high = (high << width) + sums.pop()
        low = down(down(sums[0], width) + sums[1], BITS - width)
        return ((high << 2 * width - BITS) + low).reshape(-1, *x.shape[1:])


def _limbs(x: Array, width: int, size: int) -> Array:
    """Two or three floats of at most 2^width in size, lowest first, whose digits make up x."""
    limbs = np.empty((3 if size >> 2 * width else 2, *x.shape))
    for limb in limbs[:-1]:
        limb[...], x = x & (1 << width) - 1, down(x, width)
    limbs[-1] = x
    return limbs


@cache
def _table(function: str) -> tuple[Array, Array]:
    """The entries, and which of them are filled. Those of negative arguments count from the end."""
    length = 2 * (_REACH >> _SPACING) + 3
    return np.zeros(length, np.int64), np.zeros(length, bool)


def _entries(function: str, places: Array) -> Array:
    """The function at these multiples of the spacing, each to within two units."""
    (entries, filled), fine = _table(function), Grid(2 * BITS)
    for place in set(places[~filled[places]].tolist()):
        low, high = RULES[function].enclose(fine, (place << _SPACING + BITS,) * 2)
        if high - low > 1 << BITS:
            raise Undefined("a function's value is not known closely enough")
        entries[place], filled[place] = down(low, BITS), True
    return entries[places]


def _interpolate(function: str, x: Array) -> Array:
    """The parabola through the three nearest entries. At t spacings h from the middle one, it misses by at most
    |t^3 - t| h^3 / 6 times the third derivative. That is 3 h^3 / 16, since |t| <= 1/2. No product reaches 2^63.
    """
    sign = 1 if function in ("cos", "softplus") else np.sign(x)  # the others are odd
    x = x * sign
    place = down(x + (1 << _SPACING - 1), _SPACING)
    before, middle, after = _entries(function, np.array([place - 1, place, place + 1]))
    t = x - (place << _SPACING)
    return sign * (
        middle + down(t * (after - before + down(t * (after - 2 * middle + before), _SPACING)), _SPACING + 1)
    )
