"""Intervals on a binary grid. This is the one module that touches mpmath, and all directed rounding is done here.

At precision p, the pair of integers (low, high) stands for all reals from low / 2^p to high / 2^p. Sums and products of
integers are exact. Every function returns an interval that contains the true value at each point of its arguments, or
raises Undefined.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from mpmath.libmp import libmpi
from mpmath.libmp.libmpf import from_man_exp, from_rational, mpf_shift, round_ceiling, round_floor, round_int, to_int

Interval = tuple[int, int]

LARGEST_EXPONENT = 4096  # of exp. Such a value is no help to a proof, and larger ones would exhaust the memory


class Undefined(Exception):
    """There is no enclosure: a function may be undefined on its argument, or a value is too large to hold."""


def floor(numerator: int, denominator: int) -> int:
    return _rounded(numerator, denominator, round_floor)


def ceiling(numerator: int, denominator: int) -> int:
    return _rounded(numerator, denominator, round_ceiling)


def down(x: Any, bits: Any) -> Any:
    """floor(x / 2^bits), also for arrays of integers."""
    return round_int(x, bits, round_floor)


def up(x: Any, bits: Any) -> Any:
    return round_int(x, bits, round_ceiling)


def _rounded(numerator: int, denominator: int, direction: str) -> int:
    """For a denominator above zero. The quotient is first rounded the same way, to more bits than its integer part."""
    if not denominator & (denominator - 1):
        return round_int(numerator, denominator.bit_length() - 1, direction)
    bits = max(numerator.bit_length() - denominator.bit_length(), 0) + 4
    return int(to_int(from_rational(numerator, denominator, bits, direction), direction))


def add(x: Interval, y: Interval) -> Interval:
    return x[0] + y[0], x[1] + y[1]


def subtract(x: Interval, y: Interval) -> Interval:
    return x[0] - y[1], x[1] - y[0]


def negate(x: Interval) -> Interval:
    return -x[1], -x[0]


def magnitude(x: Interval) -> Interval:
    """Enclose |x|."""
    return max(x[0], -x[1], 0), max(-x[0], x[1])


def hull(parts: list[Interval]) -> Interval:
    lows, highs = zip(*parts)
    return min(lows), max(highs)


@lru_cache(maxsize=4096)
def _two_over(odd: int, precision: int) -> Interval:
    return Grid(precision).ratio(2, odd)


@dataclass(frozen=True)
class Grid:
    """The operations whose result depends on the precision."""

    precision: int

    @cached_property
    def one(self) -> int:
        return 1 << self.precision

    @cached_property
    def erf_slope(self) -> Interval:
        """2 / sqrt(pi), the slope of erf at zero."""
        root = self.sqrt(self.pi())
        return floor(2 * self.one**2, root[1]), ceiling(2 * self.one**2, root[0])

    def ratio(self, numerator: int, denominator: int) -> Interval:
        return floor(numerator << self.precision, denominator), ceiling(numerator << self.precision, denominator)

    def multiply(self, x: Interval, y: Interval) -> Interval:
        """A product is linear in each factor, so its extremes are at the corners."""
        corners = (x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1])
        return floor(min(corners), self.one), ceiling(max(corners), self.one)

    def square(self, x: Interval) -> Interval:
        """Enclose x^2. Tighter than x * x, which forgets that both factors are equal."""
        return self.multiply(magnitude(x), magnitude(x))

    def reciprocal(self, x: Interval) -> Interval:
        """1/x falls on each side of zero."""
        if x[1] < 0:
            return negate(self.reciprocal(negate(x)))
        if x[0] <= 0:
            raise Undefined("a divisor may be zero")
        return floor(self.one**2, x[1]), ceiling(self.one**2, x[0])

    def pi(self) -> Interval:
        return self._widened(libmpi.mpi_pi(self.precision + 32))

    def exp(self, x: Interval) -> Interval:
        """Below -p, exp lies between 0 and its value at -p, which rounds to the first step of the grid."""
        if x[1] > LARGEST_EXPONENT * self.one:
            raise Undefined("a value is too large")
        if x == (0, 0):
            return self.one, self.one
        least = -self.precision * self.one
        return self._mpmath(libmpi.mpi_exp, (max(x[0], least), max(x[1], least)))

    def log(self, x: Interval) -> Interval:
        if x[0] <= 0:
            raise Undefined("the argument of a logarithm or a real power may be zero or less")
        return self._mpmath(libmpi.mpi_log, x)

    def sqrt(self, x: Interval) -> Interval:
        if x[0] < 0:
            raise Undefined("the argument of a square root may be negative")
        return self._mpmath(libmpi.mpi_sqrt, x)

    def sin(self, x: Interval) -> Interval:
        return self._unit(self._mpmath(libmpi.mpi_sin, x))

    def cos(self, x: Interval) -> Interval:
        return self._unit(self._mpmath(libmpi.mpi_cos, x))

    def atan(self, x: Interval) -> Interval:
        return self._mpmath(libmpi.mpi_atan, x)

    def tanh(self, x: Interval) -> Interval:
        """tanh x = 2 / (1 + exp(-2x)) - 1, and it is odd."""
        if x[0] < 0:
            return self._odd(self.tanh, x)
        low, high = self.reciprocal(add(self.exp((-2 * x[1], -2 * x[0])), (self.one, self.one)))
        return 2 * low - self.one, 2 * high - self.one

    def softplus(self, x: Interval) -> Interval:
        """log(1 + exp x) = max(x, 0) + log(1 + exp -|x|)."""
        rest = self.log(add(self.exp(negate(magnitude(x))), (self.one, self.one)))
        return add((max(x[0], 0), max(x[1], 0)), rest)

    def erf(self, x: Interval) -> Interval:
        """erf x = 2 / sqrt(pi) exp(-x^2) times a series. It is odd, and for x >= 0, 1 - erf x <= exp(-x^2)."""
        if x[0] < 0:
            return self._odd(self.erf, x)
        if x[0] != x[1]:
            return self.erf((x[0], x[0]))[0], self.erf((x[1], x[1]))[1]
        if x[0] ** 2 >= self.precision * self.one**2:
            return self.one - 1, self.one
        total, divisor = self.multiply(self._erf_series(x[0]), self.erf_slope), self.exp(self.square(x))
        return self._unit((self.ratio(total[0], divisor[1])[0], self.ratio(total[1], divisor[0])[1]))

    def _erf_series(self, x: int) -> Interval:
        """The sum of t_n, with t_0 = x >= 0 and t_n = t_(n-1) 2x^2 / (2n + 1).

        Once the ratio of two terms is at most 1/2, as it then stays, all later terms sum to at most the present one.
        """
        p, square = self.precision, x * x
        low, high, total, odd = x, x, (x, x), 3
        while 4 * square > odd << 2 * p or high > 4:
            share = _two_over(odd, p)
            low = round_int(low * square * share[0], 3 * p, round_floor)
            high = round_int(high * square * share[1], 3 * p, round_ceiling)
            total, odd = add(total, (low, high)), odd + 2
        return add(total, (0, high))

    def _odd(self, function: Callable[[Interval], Interval], x: Interval) -> Interval:
        """A rising odd function, from its values right of zero."""
        left = negate(function((max(-x[1], 0), -x[0])))
        return left if x[1] <= 0 else (left[0], function((0, x[1]))[1])

    def _unit(self, x: Interval) -> Interval:
        return max(x[0], -self.one), min(x[1], self.one)

    def _mpmath(self, function: Callable[[Any, int], Any], x: Interval) -> Interval:
        """mpmath goes wrong on an argument longer than its working precision, so that is 30 bits above both."""
        bits = max(x[0].bit_length(), x[1].bit_length(), self.precision) + 30
        return self._widened(function(tuple(from_man_exp(end, -self.precision) for end in x), bits))

    def _widened(self, ends: Any) -> Interval:
        """mpmath's functions can miss by their last few bits, so each end moves out by a relative 2^-(p + 10)."""
        p = self.precision
        low = int(to_int(mpf_shift(ends[0], p + 40), round_floor))
        high = int(to_int(mpf_shift(ends[1], p + 40), round_ceiling))
        low, high = low - ceiling(abs(low), 1 << p + 10), high + ceiling(abs(high), 1 << p + 10)
        return floor(low, 1 << 40), ceiling(high, 1 << 40)
