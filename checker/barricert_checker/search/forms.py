"""The kernel's polynomial forms in floats, for many nodes and cells at once. `xp` is numpy or torch."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from barricert_checker.kernel.arithmetic.layers import Monomials
from barricert_checker.search.functions import Array, Relaxation, relax


class Forms(NamedTuple):
    terms: Array  # [nodes, monomials, cells]. The first monomial is 1, and then come the factors
    error: Array  # [nodes, cells]
    low: Array
    high: Array

    def pick(self, rows: Any) -> "Forms":
        return Forms(self.terms[rows], self.error[rows], self.low[rows], self.high[rows])


class Basis(Monomials):
    """With the matrices that floats work with."""

    def __init__(self, factors: int, order: int) -> None:
        super().__init__(factors, order)
        self.squares = np.array([self.index[i, i] for i in range(factors * (self.order > 1))], dtype=int)
        self.gather = np.equal.outer(self.targets[self.starts], self.targets).astype(float) if self.size <= 64 else None
        if self.order > 2:
            higher = self.all[self.ends[2] :]
            self.even = np.array([m[::2] == m[1::2] for m in higher])[:, None]
            self.fold = np.array([np.bincount(m[:2], minlength=factors) / 2 for m in higher]).T

    @cached_property
    def powers(self) -> np.ndarray:
        """[factors, monomials above degree 1]."""
        return np.array([np.bincount(m, minlength=self.factors) for m in self.all[self.ends[1] :]], dtype=float).T


@cache
def basis(factors: int, order: int) -> Basis:
    return Basis(factors, order)


def boxes(low: np.ndarray, high: np.ndarray, size: int) -> Forms:
    """The variables on cells given as [variables, cells], with `size` monomials."""
    count = len(low)
    terms = np.zeros((count, size, low.shape[1]))
    terms[:, 0] = low / 2 + high / 2
    terms[range(count), range(1, count + 1)] = high / 2 - low / 2
    return Forms(terms, np.zeros(low.shape), low, high)


def affine(xp: Any, weights: Array, offsets: Array, x: Forms, product: Any = None) -> Forms:
    """weights [rows, nodes] times x, plus offsets [rows, 1]."""
    product = product or xp.matmul
    nodes, size, cells = x.terms.shape
    terms = product(weights, x.terms.reshape(nodes, size * cells)).reshape(len(weights), size, cells)
    terms[:, 0] += offsets
    sizes = abs(weights)
    middle, radius = product(weights, x.high + x.low) / 2 + offsets, product(sizes, x.high - x.low) / 2
    return narrowed(xp, terms, product(sizes, x.error), middle - radius, middle + radius)


def multiply(xp: Any, monomials: Basis, x: Forms, y: Forms) -> Forms:
    """Node by node. Pass the same object twice for squares."""
    x_center, y_center, x_terms, y_terms = x.terms[:, 0], y.terms[:, 0], x.terms[:, 1:], y.terms[:, 1:]
    x_size = abs(x_terms).sum(1) + x.error
    if x is y:
        low, high = xp.maximum(x.low, -x.high).clip(min=0) ** 2, xp.maximum(-x.low, x.high) ** 2
        terms, error, dropped = 2 * x.terms * x_center[:, None], 2 * x.error * abs(x_center), x_size * x_size
    else:
        a, b, c, d = x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high
        low, high = xp.minimum(xp.minimum(a, b), xp.minimum(c, d)), xp.maximum(xp.maximum(a, b), xp.maximum(c, d))
        terms = x.terms * y_center[:, None] + y.terms * x_center[:, None]
        error = x.error * abs(y_center) + y.error * abs(x_center)
        dropped = x_size * (abs(y_terms).sum(1) + y.error)
    if x is y and monomials.order == 1:
        shift = dropped = dropped / 2
    else:
        first = monomials.ends[monomials.order // 2]
        squares = x.terms[:, first:] * y.terms[:, first:]
        shift, dropped = squares.sum(1) / 2, dropped - abs(squares).sum(1) / 2
    if monomials.order > 1:
        pairs = x.terms[:, monomials.left] * y.terms[:, monomials.right]
        small = monomials.gather is not None
        terms[:, monomials.ends[1] :] += (
            monomials.gather @ pairs if small else np.add.reduceat(pairs, monomials.starts, 1)
        )
        dropped = (dropped - abs(pairs).sum(1)).clip(min=0)
    terms[:, 0] = x_center * y_center + shift
    return narrowed(xp, terms, error + dropped, low, high)


def apply(xp: Any, function: str, x: Forms) -> Forms:
    return along(x, relax(xp, function, x.low, x.high))


def along(x: Forms, line: Relaxation, factors: np.ndarray | None = None) -> Forms:
    """`factors` names, for each node, the factor that its error becomes."""
    slope, offset, error, low, high = line
    terms = x.terms * slope[:, None]
    terms[:, 0] += offset
    if factors is None:
        return Forms(terms, abs(slope) * x.error + error, low, high)
    terms[range(len(factors)), factors + 1] = error
    return Forms(terms, abs(slope) * x.error, low, high)


def upper_bound(monomials: Basis, terms: np.ndarray) -> np.ndarray:
    """[..., monomials, cells] to [..., cells]: the most that the polynomial can be."""
    if monomials.order == 1:
        return terms[..., 0, :] + abs(terms[..., 1:, :]).sum(-2)
    terms = quadratic_part(monomials, terms)
    g, depth = abs(terms[..., 1 : monomials.ends[1], :]), (-terms[..., monomials.squares, :]).clip(min=0)
    peak = np.where(g < 2 * depth, g * np.minimum(g, 2 * depth) / (4 * depth + 1e-300), g - depth)
    return terms[..., 0, :] + abs(terms[..., 1:, :]).sum(-2) + (peak - g - depth).sum(-2)


def quadratic_part(monomials: Basis, terms: np.ndarray) -> np.ndarray:
    """The terms of a quadratic that is nowhere below the polynomial, by the kernel's rule."""
    if monomials.order == 2:
        return terms
    lower, higher = terms[..., : monomials.ends[2], :].copy(), terms[..., monomials.ends[2] :, :]
    lower[..., monomials.squares, :] += monomials.fold @ np.where(monomials.even, higher.clip(min=0), abs(higher))
    return lower


def narrowed(xp: Any, terms: Array, error: Array, low: Array, high: Array) -> Forms:
    center, spread = terms[:, 0], abs(terms[:, 1:]).sum(1) + error
    return Forms(terms, error, xp.maximum(low, center - spread), xp.minimum(high, center + spread))
