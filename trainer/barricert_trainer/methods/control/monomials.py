"""Polynomials about a point. Their coefficients can be rounded to a few digits, and then read well as formulas."""

from decimal import Decimal
from itertools import pairwise

import numpy as np

from barricert_formats.convert import Writer
from barricert_trainer.methods.models.polynomial import total_degree

_MOST_PLACES = 22  # up to which a power of ten is a double


class Monomials:
    """The products of the states that have one of these degrees. Each is an earlier one, its parent, times a state."""

    def __init__(self, states: int, degrees: tuple[int, ...]) -> None:
        self.states, self.degree = states, max(degrees, default=0)
        powers = total_degree(states, self.degree)
        place = {tuple(row): index for index, row in enumerate(powers.tolist())}
        self._factor = powers.astype(bool).argmax(1)
        parents = powers - np.eye(states, dtype=int)[self._factor]
        self._parent = np.array([place.get(tuple(row), 0) for row in parents.tolist()])
        ends = np.searchsorted(powers.sum(1), np.arange(self.degree + 1), side="right")
        self._levels = [slice(start, end) for start, end in pairwise(ends)]
        self._kept = np.flatnonzero(np.isin(powers.sum(1), degrees))
        self.powers, self.size = powers[self._kept], len(self._kept)

    @property
    def name(self) -> str:
        return f"{self.states}-{max(self.size - 1, 1)}-1 degree {self.degree}"

    def features(self, y: np.ndarray) -> np.ndarray:
        """[batch, states] to [features, batch]."""
        table = np.ones((len(self._parent), len(y)))
        for level in self._levels:
            table[level] = table[self._parent[level]] * y.T[self._factor[level]]
        return table[self._kept]

    def feature_rates(self, y: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table, changes = np.ones((len(self._parent), len(y))), np.zeros((len(self._parent), len(y)))
        for level in self._levels:
            parents, factors = table[self._parent[level]], y.T[self._factor[level]]
            table[level] = parents * factors
            changes[level] = changes[self._parent[level]] * factors + parents * v.T[self._factor[level]]
        return table[self._kept], changes[self._kept]

    def values(self, weights: np.ndarray, y: np.ndarray) -> np.ndarray:
        return weights @ self.features(y)

    def rates(self, weights: np.ndarray, y: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, changes = self.feature_rates(y, v)
        return weights @ values, weights @ changes

    def jacobian(self, weights: np.ndarray, y: np.ndarray, v: np.ndarray, share: np.ndarray) -> np.ndarray:
        """[batch, weights]: the derivative of  share * V + grad V . v  by the weights."""
        values, changes = self.feature_rates(y, v)
        return (share * values + changes).T

    def quadratic(self, matrix: np.ndarray, constant: float) -> np.ndarray:
        """The weights of  y' matrix y + constant."""
        degrees = self.powers.sum(1)
        mixed = ((self.powers @ matrix) * self.powers).sum(1) - self.powers @ matrix.diagonal()
        return np.where(degrees == 2, mixed / self.powers.max(1).clip(min=1), constant * (degrees == 0))

    def hessian(self, weights: np.ndarray) -> np.ndarray:
        """At the origin."""
        second = self.powers * (self.powers.sum(1) == 2)[:, None]
        return second.T @ (weights[:, None] * second) - np.diag(weights @ second)

    def write(self, weights: np.ndarray, writer: Writer, y: str, offsets: np.ndarray | float = 0.0) -> str:
        """`weights` may have a row for each of several polynomials."""
        matrix = np.zeros((len(np.atleast_2d(weights)), len(self._parent)))
        matrix[:, self._kept] = weights
        levels = [y]
        for before, level in pairwise(self._levels):
            parents = writer.gather(levels[-1], self._parent[level] - before.start)
            levels.append(writer.multiply(parents, writer.gather(y, self._factor[level])))
        linear = matrix[:, 1:] if self.degree else np.zeros((len(matrix), self.states))
        return decimal_dense(writer, writer.concat(levels) if levels[1:] else y, linear, matrix[:, 0] + offsets)


def rounded(values: np.ndarray, steps: np.ndarray | float) -> np.ndarray:
    """Each value as a multiple of the largest power of ten that is at most its step."""
    places = np.broadcast_to(-np.floor(np.log10(steps)), np.shape(values))
    return np.reshape([round(x, int(k)) + 0.0 for x, k in zip(np.ravel(values).tolist(), places.flat)], places.shape)


def decimal_dense(writer: Writer, x: str, matrix: np.ndarray, offsets: np.ndarray) -> str:
    """Whole numbers over a power of ten, where that holds a row. A weight of 0.3 is then three tenths, exactly."""
    rows, divisors = np.column_stack([matrix, offsets]), np.ones(len(matrix))
    for index, row in enumerate(rows):
        decimals = [Decimal(f"{entry:.14g}") for entry in row]
        places = max(-int(entry.as_tuple().exponent) for entry in decimals)
        if 0 < places <= _MOST_PLACES and abs(row).max() * 10**places < 2**53:
            rows[index], divisors[index] = [float(entry.scaleb(places)) for entry in decimals], 10.0**places
    sums = writer.dense(x, rows[:, :-1], rows[:, -1])
    return writer.operate("Div", sums, divisors) if (divisors > 1).any() else sums
