"""Barriers that are linear in their weights: sums of products of Chebyshev polynomials."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from barricert_checker.simulation import System
from barricert_formats.convert import Writer
from barricert_trainer.methods.models import weighed


class Polynomial:
    """`powers` has a row for each feature and a column for each state. With any row it has all rows below that one."""

    def __init__(self, powers: np.ndarray) -> None:
        self.powers, self.size = powers, len(powers)
        self.states, self.degree = powers.shape[1], int(powers.sum(1).max())
        self.costs = powers.sum(1).clip(min=1) ** 2.0
        # Each feature is a product of rows of the table T_0, T_1(z_1), ..., T_1(z_n), T_2(z_1), ...
        rows = np.where(powers > 0, (powers - 1) * self.states + np.arange(1, self.states + 1), 0)
        self._factors = -np.sort(-rows, axis=1)[:, : max(int((powers > 0).sum(1).max()), 1)].T

    @property
    def name(self) -> str:
        return f"{self.states}-1 affine" if self.degree < 2 else f"{self.states}-{self.size - 1}-1 degree {self.degree}"

    def features(self, z: np.ndarray) -> np.ndarray:
        """[batch, n] to [features, batch]."""
        table = self._table(z.T, None)[0]
        product = table[self._factors[0]]
        for rows in self._factors[1:]:
            product *= table[rows]
        return product

    def feature_rates(self, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table, changes = self._table(z.T, v.T)
        product, change = table[self._factors[0]], changes[self._factors[0]]
        for rows in self._factors[1:]:
            factor = table[rows]
            change *= factor
            change += product * changes[rows]
            product *= factor
        return product, change

    def values(self, weights: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.concatenate([weighed(weights, self.features(z[part]), part) for part in self._batches(len(z))])

    def rates(self, weights: np.ndarray, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = [
            [weighed(weights, rows, part) for rows in self.feature_rates(z[part], v[part])]
            for part in self._batches(len(z))
        ]
        values, rates = np.hstack(parts)
        return values, rates

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        """As a bilinear form in the features of two halves of the states, which takes few products to enclose."""
        if self.degree <= 2:
            return write_quadratic(writer, z, *self._as_quadratic(weights))
        polynomials = [z]
        for k in range(2, int(self.powers.max()) + 1):  # T_(a+b) = 2 T_a T_b - T_(a-b)
            product = writer.multiply(polynomials[k // 2 - 1], polynomials[(k + 1) // 2 - 1])
            doubled = writer.shift_scale(product, 0 if k % 2 else 0.5, 2)
            polynomials.append(writer.subtract(doubled, z) if k % 2 else doubled)
        table = writer.concat([writer.dense(z, np.zeros((1, self.states)), 1), *polynomials])
        used = np.cumsum(self.powers.max(0))
        first = used <= max(used[-1] / 2, used[used > 0][0])
        halves, indices = [], []
        for side in (first, ~first):
            powers, index = np.unique(self.powers * side, axis=0, return_inverse=True)
            tensors = [writer.gather(table, rows) for rows in Polynomial(powers)._factors[::-1]]
            for tensor in tensors[1:]:
                tensors[0] = writer.multiply(tensors[0], tensor)
            halves.append(tensors[0])
            indices.append(index.ravel())
        matrix = np.zeros((indices[0].max() + 1, indices[1].max() + 1))
        matrix[indices[0], indices[1]] = weights
        return writer.dense(writer.multiply(halves[0], writer.dense(halves[1], matrix)), np.ones((1, len(matrix))))

    def _as_quadratic(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        degrees, squares = self.powers.sum(1), self.powers.max(1) == 2
        second = self.powers[degrees == 2] * np.where(squares, 0.5, 1)[degrees == 2, None]
        matrix = second.T @ (second * weights[degrees == 2, None]) / 2
        np.fill_diagonal(matrix, weights[squares] @ self.powers[squares])
        linear = weights[degrees == 1] @ self.powers[degrees == 1]
        return matrix, linear, float(weights[degrees == 0].sum() - weights[squares].sum())

    def _table(self, z: np.ndarray, v: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The polynomials by T_(k+1) = 2 z T_k - T_(k-1), and their rates of change if there is a velocity."""
        top = max(int(self.powers.max()), 1)
        values, slopes = np.empty((2, top + 1, *z.shape))
        values[0], values[1], twice = 1, z, 2 * z
        for k in range(1, top):
            values[k + 1] = twice * values[k] - values[k - 1]
        if v is not None:
            slopes[0], slopes[1] = 0, v
            for k in range(1, top):
                slopes[k + 1] = twice * slopes[k] - slopes[k - 1] + 2 * v * values[k]
        shape = ((top + 1) * self.states, z.shape[1])
        return values.reshape(shape)[self.states - 1 :], slopes.reshape(shape)[self.states - 1 :]

    def _batches(self, count: int) -> list[slice]:
        step = max(60_000 // self.size, 64)  # which stays in the cache
        return [slice(start, start + step) for start in range(0, max(count, 1), step)]


@cache
def total_degree(states: int, degree: int, among: tuple[int, ...] | None = None) -> np.ndarray:
    """The powers of all monomials up to a degree, in all states or only some."""
    chosen: Sequence[int] = range(states) if among is None else among
    monomials = [m for d in range(degree + 1) for m in combinations_with_replacement(chosen, d)]
    return np.array([np.bincount(np.array(m, dtype=int), minlength=states) for m in monomials])


def write_quadratic(writer: Writer, z: str, matrix: np.ndarray, linear: np.ndarray, constant: float) -> str:
    """z' matrix z + linear . z + constant."""
    if not matrix.any():
        return writer.dense(z, linear[None], constant)
    return writer.dense(writer.multiply(z, writer.dense(z, matrix, linear)), np.ones((1, len(linear))), constant)


def scaled_input(system: System) -> tuple[Writer, str]:
    """A new file, and its tensor of scaled states."""
    writer = Writer(len(system.center))
    return writer, writer.shift_scale(writer.input, system.center, 1 / system.radius)
