"""Hints for the kernel's sum of squares, from a small semidefinite program for each cell.

A quadratic is [1, e]' A [1, e]. If  S = diag(t, d) - A  has no negative eigenvalue, then adding [1, e]' S [1, e] and
sum d_i (1 - e_i^2) leaves just t + sum d. A is the goal less the weighted constraints, and all is minimised at once.
"""

from dataclasses import dataclass
from time import monotonic

import numpy as np

from barricert_checker.search.forms import Basis, Forms, quadratic_part

_LENGTHS = np.array([1.5, 1, 0.7, 0.5, 0.35, 0.25, 0.17, 0.1, 0.05, 0.02, 0.005, 0.001, 0])


@dataclass(frozen=True)
class Squares:
    weights: list[float]  # the lambdas, then the mus
    rows: tuple[tuple[float, ...], ...]
    slacks: tuple[float, ...]


def find_squares(
    monomials: Basis, forms: Forms, inequalities: int, weights: np.ndarray, deadline: float
) -> dict[int, Squares]:
    """By cell, for those that have a bound below zero. `weights` are fair multipliers, [cells, constraints].

    Terms above degree 2 cancel between the goal and a constraint only at the right multiplier, so for such a
    constraint the program chooses just a correction to the one given.
    """
    count = len(forms.error) - 1
    signs = np.where(np.arange(count) < inequalities, -1.0, 1.0)
    with np.errstate(all="ignore"):
        sizes = abs(forms.terms).sum(1) + forms.error
        usable = (sizes[1:] > 0) & (sizes[1:] < np.inf) & ((forms.high[1:] > 0) | (signs > 0)[:, None])
        terms, errors = np.where(usable[:, None], forms.terms[1:], 0), np.where(usable, forms.error[1:], 0)
        given = weights.T * terms[:, monomials.ends[2] :].any(1)
        # An equality is two inequalities, so that each unknown is positive and pays for its error.
        pairs = [(i, sign) for i in np.flatnonzero(usable.any(1)) for sign in ((-1, 1) if signs[i] > 0 else (-1,))]
        goal = forms.terms[0] + ((signs[:, None] * given)[:, None] * terms).sum(0)
        scales = np.array([sizes[0], *[np.where(usable[i], sizes[1 + i], 1) for i, _ in pairs]])
        parts = np.array([goal, *[sign * terms[i] for i, sign in pairs]]) / scales[:, None]
        costs = np.array([forms.error[0] + (abs(given) * errors).sum(0), *[errors[i] for i, _ in pairs]]) / scales
        (cells,) = np.isfinite(parts.sum((0, 1)) + costs.sum(0)).nonzero()
        matrices = _matrices(monomials, quadratic_part(monomials, parts[:, :, cells]))
        used = abs(matrices).sum((0, 1, 2)) > 0
        used[0] = True
        found = _minimise(matrices[:, :, used][:, :, :, used], costs[:, cells].T, deadline)
    side, solved = int(used.sum()), {}
    for index, (y, matrix) in found.items():
        cell = int(cells[index])
        multipliers = given[:, cell].copy()
        for (i, sign), extra in zip(pairs, y[side:] * scales[0, cell] / scales[1:, cell]):
            multipliers[i] += usable[i, cell] * sign * signs[i] * extra
        factor, slacks = np.zeros((side, len(used))), np.zeros(len(used))
        factor[:, used] = np.linalg.cholesky(matrix[::-1, ::-1]).T[::-1, ::-1] * np.sqrt(scales[0, cell])
        slacks[used] = y[:side] * scales[0, cell]
        rows = tuple(tuple(row[: end + 1]) for row, end in zip(factor.tolist(), np.flatnonzero(used)))
        solved[cell] = Squares(multipliers.tolist(), rows, tuple(slacks[1:].tolist()))
    return solved


def _matrices(monomials: Basis, terms: np.ndarray) -> np.ndarray:
    """[parts, monomials, cells] to [cells, parts, side, side]. The monomials are in the order of an upper triangle."""
    side = monomials.factors + 1
    upper = np.zeros((terms.shape[2], len(terms), side, side))
    rows, columns = np.triu_indices(side)
    upper[:, :, rows, columns] = terms.transpose(2, 0, 1) / 2
    return upper + upper.swapaxes(2, 3)


def _minimise(matrices: np.ndarray, errors: np.ndarray, deadline: float) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Newton's method on a log barrier. The unknowns are t, d and the multipliers, and all but t are positive.

    Return the unknowns and S of each cell whose bound fell below zero.
    """
    count, parts, side, _ = matrices.shape
    cost = np.hstack([np.ones((count, side)), errors[:, 1:] + 1e-7])
    y = np.hstack([abs(matrices).sum((1, 3)) + 1 / side, np.ones((count, parts - 1))])
    barriers, diagonal = 2 * side + parts - 2, np.arange(side)
    gap, fixed, cells = (cost * y).sum(1) / barriers / 2, errors[:, 0], np.arange(count)
    found: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def combination(x: np.ndarray) -> np.ndarray:
        total = -np.einsum("ck,ckij->cij", x[:, side:], matrices[:, 1:])
        total[:, diagonal, diagonal] += x[:, :side]
        return total

    while len(cells) and monotonic() < deadline:
        slack, bound = combination(y) - matrices[:, 0], (cost * y).sum(1) + fixed
        try:
            root = np.linalg.inv(np.linalg.cholesky(slack))
            step, decrement = _newton(root.swapaxes(1, 2) @ root, matrices[:, 1:], y, cost / gap[:, None])
            stretches = np.hstack(
                [np.linalg.eigvalsh(root @ combination(step) @ root.swapaxes(1, 2)), (step / y)[:, 1:]]
            )
        except np.linalg.LinAlgError:
            break
        closed = bound < -0.02 * gap * barriers
        found.update((int(cells[i]), (y[i], slack[i])) for i in np.flatnonzero(closed))
        logs = np.log(1 + _LENGTHS[:, None, None] * stretches).sum(2)
        merits = np.nan_to_num(_LENGTHS[:, None] * (cost * step).sum(1) / gap - logs, nan=np.inf)
        lengths = _LENGTHS[merits.argmin(0)]
        centred = (decrement < 2) | (lengths == 0)
        going = (
            ~closed
            & ~(centred & (bound > gap * (barriers + 3 * barriers**0.5)))
            & (gap > 1e-10)
            & np.isfinite(decrement)
        )
        y, gap = y + lengths[:, None] * step, gap * np.where(centred, 0.2, 0.98)
        y, gap, fixed, cells, cost, matrices = (array[going] for array in (y, gap, fixed, cells, cost, matrices))
    return found


def _newton(
    inverse: np.ndarray, constraints: np.ndarray, y: np.ndarray, cost: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The step for  cost . y - log det S - sum log y,  and its decrement."""
    turned = inverse[:, None] @ constraints
    across = -np.einsum("ckij,cji->cki", turned, inverse)
    hessian = np.block([[inverse**2, across.swapaxes(1, 2)], [across, np.einsum("ckij,clji->ckl", turned, turned)]])
    pull, diagonal = 1 / y, np.arange(y.shape[1])
    pull[:, 0] = 0
    hessian[:, diagonal, diagonal] = hessian[:, diagonal, diagonal] * (1 + 1e-13) + pull**2
    gradient = cost - np.hstack([np.einsum("cii->ci", inverse), -np.einsum("ckii->ck", turned)]) - pull
    step = -np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
    return step, -(gradient * step).sum(1)
