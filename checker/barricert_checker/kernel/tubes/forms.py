"""Forms for many quantities on many pieces. Every array is indexed by quantity, and then by piece.

A run gives each factor a value from -1 to 1. A form holds if its quantity is then within `error` of
terms[0] + sum of terms[i] * factor i,  and from `low` to `high` too. The first factors e_i locate the run's start in
its piece. If they are `paired`, the next are all 2 e_i^2 - 1, and then all e_i e_j with i < j.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from barricert_checker.kernel.tubes.integers import Array, Scalar

Box = tuple[Array, Array]  # low and high


@dataclass(slots=True)
class Forms:
    terms: Array
    size: Array  # the sum of the sizes of all terms but the first
    error: Array
    low: Array
    high: Array

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.terms, self.size, self.error, self.low, self.high

    @property
    def center(self) -> Array:
        return self.terms[..., 0]

    @property
    def box(self) -> Box:
        return self.low, self.high

    @property
    def columns(self) -> int:
        return self.terms.shape[-1]

    def __getitem__(self, index: Any) -> "Forms":
        return Forms(self.terms[index], self.size[index], self.error[index], self.low[index], self.high[index])

    def __setitem__(self, index: Any, other: "Forms") -> None:
        self.terms[index], self.size[index], self.error[index], self.low[index], self.high[index] = other.arrays

    def reshaped(self, *shape: int) -> "Forms":
        return Forms(*[array.reshape(*shape, *array.shape[self.size.ndim :]) for array in self.arrays])

    def replaced(self, rows: Any, other: "Forms") -> "Forms":
        copy = Forms(*[array.copy() for array in self.arrays])
        copy[rows] = other
        return copy


def blank(a: Scalar, rows: int, pieces: int, columns: int) -> Forms:
    """The forms of zero."""
    return Forms(a.zeros(rows, pieces, columns), *a.zeros(4, rows, pieces))


def stack(parts: Sequence[Forms]) -> Forms:
    return Forms(*map(np.concatenate, zip(*[part.arrays for part in parts])))


def middle(a: Scalar, box: Box) -> tuple[Array, Array]:
    """A centre, and a radius about it that reaches both ends."""
    radius = a.part(box[1] - box[0], 1)
    return box[0] + radius, radius


def magnitude(box: Box) -> Array:
    return np.maximum(-box[0], box[1])


def from_box(a: Scalar, box: Box, columns: int) -> Forms:
    terms = a.zeros(*box[0].shape, columns)
    terms[..., 0], radius = middle(a, box)
    return Forms(terms, a.zeros(*radius.shape), radius, *box)


def narrowed(a: Scalar, terms: Array, error: Array, box: Box) -> Forms:
    """A form's own range narrows its box."""
    size = a.total(abs(terms[..., 1:]))
    center, spread = terms[..., 0], size + error
    return Forms(terms, size, error, np.maximum(box[0], center - spread), np.minimum(box[1], center + spread))


def shifted(a: Scalar, x: Forms, box: Box) -> Forms:
    """Enclose x plus any value of the box."""
    center, radius = middle(a, box)
    terms = x.terms.copy()
    terms[..., 0] += center
    return Forms(terms, x.size, x.error + radius, x.low + box[0], x.high + box[1])


def pairs(paired: int) -> slice:
    """The columns of the factors of degree two."""
    return slice(1 + paired, 1 + paired * (paired + 3) // 2)


def deviations_product(a: Scalar, x: Forms, y: Forms, same: Array, paired: int) -> tuple[Array, Array, Array]:
    """The product of the distances of x and y from their centres: its centre, its terms of degree two and its error.

    Each distance is L + R, with L linear in the paired factors. The product of the two L is kept, with
    e^2 = 1/2 + (2 e^2 - 1) / 2. The rest is bounded by sizes. Where x is y, R R is a square and so not negative.
    """
    left, right = both = np.array([x.terms[..., 1 : 1 + paired], y.terms[..., 1 : 1 + paired]])
    x_kept, y_kept = a.total(abs(both))
    x_rest, y_rest = x.size + x.error - x_kept, y.size + y.error - y_kept
    first, second, rests = a.up(np.array([x_kept, x_rest, x_rest]), np.array([y_rest, y_kept, y_rest]))
    center = np.where(same, a.part(rests, 1), 0)
    error = first + second + np.where(same, center, rests)
    if not paired:
        return center, left, error
    i, j = _partners(paired)
    products = a.down(left[..., i], right[..., j])
    squares, mixed = a.part(products[..., :paired], 1), products[..., paired:]
    terms = np.concatenate([squares, mixed[..., ::2] + mixed[..., 1::2]], -1)
    return center + a.total(squares), terms, error + paired * (paired + 1) * a.unit


@cache
def _partners(paired: int) -> tuple[Array, Array]:
    mixed = [pair for i in range(paired) for j in range(i + 1, paired) for pair in ((i, j), (j, i))]
    first, second = np.array([*[(i, i) for i in range(paired)], *mixed]).T
    return first, second


def linked(a: Scalar, x: Forms, rows: Sequence[int], fixed: int, most: int) -> Forms:
    """The same quantities, with the error of each of these rows as a new factor.

    First, all but `most` of the factors after the `fixed` columns join the errors. Any choice of them is sound. Those
    go that lie nearest to an axis or are smallest, since a box holds them with the least waste (Girard's rule).
    """
    free, error = x.terms[..., fixed:], x.error
    if free.shape[-1] > most:
        shares = a.floats(abs(free[rows])) / (a.floats(x.size + error)[rows][..., None] + 1e-300)
        ranks = np.argsort(shares.max(0) - shares.sum(0), kind="stable")
        free = np.take_along_axis(free, ranks[None], -1)
        free, error = free[..., :most], error + a.total(abs(free[..., most:]))
    fresh, error = a.zeros(*error.shape, len(rows)), error.copy()
    fresh[rows, :, range(len(rows))], error[rows] = error[rows], 0
    return narrowed(a, np.concatenate([x.terms[..., :fixed], free, fresh], -1), error, x.box)
