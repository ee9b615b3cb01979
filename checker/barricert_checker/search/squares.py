"""Hints for the kernel's sum of squares, from a small semidefinite program.

A quadratic is [1, e]' A [1, e]. If  S = diag(t, d) - A  has no negative eigenvalue, then adding [1, e]' S [1, e] and
sum d_i (1 - e_i^2) leaves just t + sum d. A is the goal less the weighted constraints, and all is minimised at once.
"""

from dataclasses import dataclass
from time import monotonic

import numpy as np

from barricert_checker.search.forms import Basis, Forms


@dataclass(frozen=True)
class Squares:
    bound: float
    weights: np.ndarray  # the lambdas, then the mus
    rows: tuple[tuple[float, ...], ...]
    slacks: tuple[float, ...]


def find_squares(monomials: Basis, forms: Forms, cell: int, inequalities: int, deadline: float) -> Squares | None:
    """For forms of order 2. None if there seems to be no bound below zero."""
    terms, errors = forms.terms[:, :, cell], forms.error[:, cell]
    sizes = abs(terms).sum(1) + errors
    if not 0 < sizes[0] < np.inf:
        return None
    count = len(terms) - 1
    usable = [
        i for i in range(count) if 0 < sizes[1 + i] < np.inf and (i >= inequalities or forms.high[1 + i, cell] > 0)
    ]
    # An equality is two inequalities, so that each weight is positive and pays for its error.
    signed = [(i, -1) for i in usable] + [(i, 1) for i in usable if i >= inequalities]
    rows, signs = np.array([0] + [1 + i for i, _ in signed]), np.array([1] + [sign for _, sign in signed])
    matrices = _matrices(monomials, terms[rows] * (signs / sizes[rows])[:, None])
    used = abs(matrices).sum((0, 1)) > 0
    used[0] = True
    found = _minimise(matrices[:, used][:, :, used], errors[rows] / sizes[rows], deadline)
    if found is None:
        return None
    bound, diagonal, multipliers, matrix = found
    weights = np.zeros(count)
    for (index, sign), multiplier in zip(signed, multipliers):
        weights[index] += multiplier * sizes[0] / sizes[1 + index] * (sign if index >= inequalities else 1)
    factor, slacks = np.zeros((len(matrix), len(used))), np.zeros(len(used))
    factor[:, used] = np.linalg.cholesky(matrix[::-1, ::-1] * sizes[0]).T[::-1, ::-1]
    slacks[used] = diagonal * sizes[0]
    squares = tuple(tuple(np.trim_zeros(row, "b").tolist()) for row in factor)
    return Squares(bound * sizes[0], weights, squares, tuple(slacks[1:].tolist()))


def _matrices(monomials: Basis, terms: np.ndarray) -> np.ndarray:
    """The monomials up to degree 2 are in the order of an upper triangle."""
    side = monomials.factors + 1
    upper = np.zeros((len(terms), side, side))
    rows, columns = np.triu_indices(side)
    upper[:, rows, columns] = terms / 2
    return upper + upper.transpose(0, 2, 1)


def _minimise(
    matrices: np.ndarray, errors: np.ndarray, deadline: float
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray] | None:
    """Damped Newton steps on a log barrier. The unknowns are t, d and the multipliers, and all but t are positive."""
    goal, constraints, side = matrices[0], matrices[1:], len(matrices[0])
    cost = np.concatenate([np.ones(side), errors[1:] + 1e-7])
    y = np.concatenate([abs(matrices).sum((0, 2)) + 1 / side, np.ones(len(constraints))])
    positive = np.arange(len(y)) > 0
    barriers = side + len(y)
    gap = float(cost @ y) / barriers

    def slack(y: np.ndarray) -> np.ndarray:
        return np.diag(y[:side]) - goal - np.tensordot(y[side:], constraints, 1)

    def merit(y: np.ndarray) -> float:
        try:
            logs = 2 * np.log(np.linalg.cholesky(slack(y)).diagonal()).sum() + np.log(y[1:]).sum()
        except np.linalg.LinAlgError:
            return np.inf
        return cost @ y / gap - logs

    with np.errstate(all="ignore"):
        for _ in range(150):
            bound = float(cost @ y + errors[0])
            if bound < -gap * barriers or gap < 1e-12 or monotonic() > deadline:
                break
            inverse = np.linalg.inv(slack(y))
            turned = inverse @ constraints
            across = -np.einsum("kij,ji->ki", turned, inverse)
            hessian = np.block([[inverse**2, across.T], [across, np.einsum("kij,lji->kl", turned, turned)]])
            pull = np.where(positive, 1 / y, 0)
            gradient = cost / gap - np.concatenate([inverse.diagonal(), -np.einsum("kii->k", turned)]) - pull
            try:
                step = -np.linalg.solve(hessian + np.diag(pull**2), gradient)
            except np.linalg.LinAlgError:
                break
            decrement, before = -gradient @ step, merit(y)
            length = next((s for s in 0.5 ** np.arange(30) if merit(y + s * step) < before - s * decrement / 10), 0)
            y = y + length * step
            if decrement < 1 or not length:
                if cost @ y + errors[0] > 2 * gap * barriers:
                    return None
                gap /= 6
    bound = float(cost @ y + errors[0])
    return (bound, y[:side], y[side:], slack(y)) if bound < 0 else None
