"""The three kinds of node, each for a whole layer of nodes that do not depend on one another."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from barricert_checker.kernel.arithmetic.interval import Interval, floor
from barricert_checker.kernel.tubes import functions
from barricert_checker.kernel.tubes.forms import Box, Forms, deviations_product, magnitude, middle, narrowed, pairs
from barricert_checker.kernel.tubes.integers import Array, Scalar

_WIDEST_BEND = 256  # int64 holds the square of this


@dataclass(frozen=True)
class Made:
    """A layer's forms. The error of each is at most `own`, plus the layer's linear part applied to its operands'."""

    forms: Forms
    own: Array
    slope: Array | None = None


class Sums:
    """offsets + weights x. Each weight is rounded down, which changes its product by less than |x| units.

    Two more units are for rounding down a centre and a radius.
    """

    def __init__(
        self, a: Scalar, rows: Sequence[Sequence[tuple[int, Fraction]]], offsets: Sequence[Interval], width: int
    ) -> None:
        self._a, self._weights = a, a.zeros(len(rows), width)
        for target, row in zip(self._weights, rows):
            rounded = [floor(weight.numerator << a.grid.precision, weight.denominator) for _, weight in row]
            target[[column for column, _ in row]] = a.array(rounded)
        self._matrix, self._sizes = a.matrix(self._weights), a.matrix(abs(self._weights))
        self._offset, self._doubt = a.array([(low, high - low + 2) for low, high in offsets]).T[..., None]

    @cached_property
    def transposed(self) -> object:
        return self._a.matrix(self._weights.T)

    def _rounding(self, x: Box) -> Array:
        return np.add.reduce(self._a.units(magnitude(x))) + self._doubt

    def ranges(self, x: Box) -> Box:
        a = self._a
        center, radius = middle(a, x)
        center, radius = a.apply(self._matrix, center) + self._offset, a.apply(self._sizes, radius) + self._rounding(x)
        return center - radius, center + radius

    def forms(self, x: Forms) -> Made:
        """The box goes along, as one more term and one more error."""
        a, rounding = self._a, self._rounding(x.box)
        center, radius = middle(a, x.box)
        terms = a.apply(self._matrix, np.concatenate([x.terms, center[..., None]], -1))
        terms[..., :: x.columns] += self._offset[..., None]
        errors = a.apply(self._sizes, np.array([x.error, radius]).swapaxes(0, 1))
        own, center, radius = rounding + x.columns * a.unit, terms[..., -1], errors[:, 1] + rounding
        return Made(narrowed(a, terms[..., :-1], errors[:, 0] + own, (center - radius, center + radius)), own)


def product_ranges(a: Scalar, x: Box, y: Box) -> Box:
    corners = a.down(np.array(x)[:, None], np.array(y))
    return corners.min((0, 1)), corners.max((0, 1)) + a.unit


def product_forms(a: Scalar, x: Forms, y: Forms, same: Array, paired: int) -> Made:
    """With centres c and d,  x y = c d + (x - c) d + (y - d) c + (x - c)(y - d)."""
    center, quadratic, error = deviations_product(a, x, y, same, paired)
    terms = a.down(x.terms, y.terms[..., :1])
    terms[..., 1:] += a.down(y.terms[..., 1:], x.terms[..., :1])
    terms[..., 0] += center
    terms[..., pairs(paired)] += quadratic
    error = error + a.up(np.array([x.error, y.error]), abs(np.array([y.center, x.center]))).sum(0)
    error += 2 * x.columns * a.unit
    return Made(narrowed(a, terms, error, product_ranges(a, x.box, y.box)), error)


def function_forms(a: Scalar, function: str, x: Forms, paired: int) -> Made:
    """f(x) = slope d + bend d^2 + rest,  with d = x - centre. A bend pays where d is mostly in the paired factors."""
    bent = paired > 0 and function not in functions.KINKS
    spread, linear = x.size + x.error, x.terms[..., : 1 + paired * bent]
    curved = (3 * a.total(abs(linear[..., 1:])) > 2 * spread) & (spread < _WIDEST_BEND * a.one)
    fit = functions.fit(a, function, x.box, x.center, curved)
    terms = x.terms.copy()
    terms[..., 0] = 0
    terms = a.down(terms, fit.slope[..., None])
    terms[..., 0], own = middle(a, fit.rest)
    if bent:
        size, spread = np.where(curved, [x.size, x.error], 0)
        d = Forms(np.where(curved[..., None], linear, 0), size, spread, *x.box)
        center, quadratic, error = deviations_product(a, d, d, np.array(True), paired)
        terms[..., 0] += a.down(center, fit.bend)
        terms[..., pairs(paired)] += a.down(quadratic, fit.bend[..., None])
        own = own + a.up(error, abs(fit.bend))
    own = own + 2 * x.columns * a.unit
    return Made(narrowed(a, terms, own + a.up(x.error, abs(fit.slope)), fit.box), own, fit.slope)
