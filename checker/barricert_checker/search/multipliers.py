"""Choosing each cell's multipliers, and so its bound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from barricert_checker.search.forms import Basis, Forms, upper_bound
from barricert_checker.search.functions import finite

_CAP = 1e6  # of a multiplier, in units of the goal's size over the constraint's
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Verdicts:
    """What floats make of each cell. All arrays have the cells on their first axis."""

    bound: np.ndarray  # -inf if the cell is empty, inf if it has no enclosure
    noise: np.ndarray  # how much of the bound rounding may account for
    weights: np.ndarray  # [cells, constraints]: the lambdas, then the mus
    slopes: np.ndarray  # [cells, variables], of the polynomial that was bounded
    blame: np.ndarray  # [cells, variables]: how much of its curvature, and of its traced error, involves each


def judge(
    monomials: Basis, forms: Forms, inequalities: int, variables: int, excluded: Sequence[int] = (), short: bool = False
) -> Verdicts:
    """`forms` holds the goal, the inequalities and then the equalities. `excluded` are places among the inequalities.

    `short` multipliers have few bits, so that many leaves are equal.
    """
    with np.errstate(all="ignore"):
        sizes = abs(forms.terms).sum(1) + forms.error
        weights = np.zeros(forms.error[1:].shape)
        terms, bound = forms.terms[0], forms.high[0]
        if monomials.order > 1:
            bound = np.minimum(bound, upper_bound(monomials, terms) + forms.error[0])
        usable = np.isfinite(sizes[1:]) & (sizes[1:] > 0)
        usable[:inequalities] &= forms.high[1 : 1 + inequalities] >= 0
        tie = _ROUNDING * sizes[0]
        if usable.any() and not (bound < -tie).all():
            terms, error = _descend(monomials, forms, inequalities, usable, sizes, weights, short)
            combined = upper_bound(monomials, terms) + error
            # A cell that stays open keeps its multipliers even if they did not help, as a start for finer rules.
            needed = (bound > tie) | ((bound >= -tie) & (combined < -tie))
            weights *= needed
            bound = np.where(needed, np.where(bound > tie, np.minimum(bound, combined), combined), bound)
        bound = np.where(np.isfinite(bound), bound, np.inf)
        noise = _ROUNDING * finite(sizes[0] + finite(abs(weights) * sizes[1:]).sum(0))
        if len(weights):
            _mark_empty(monomials, forms, inequalities, sizes, bound, weights)
        for index in excluded:
            _break_ties(monomials, forms, inequalities, index, bound, noise, weights)
        slopes = terms[1 : monomials.ends[1]]
        blame = monomials.powers @ abs(terms[monomials.ends[1] :]) if monomials.order > 1 else 0 * slopes
    return Verdicts(bound, noise, weights.T, slopes[:variables].T, blame[:variables].T)


def _mark_empty(
    monomials: Basis, forms: Forms, inequalities: int, sizes: np.ndarray, bound: np.ndarray, weights: np.ndarray
) -> None:
    """Where one constraint alone cannot be met, that is the cheapest leaf."""
    above, below = forms.low[1:], -forms.high[1:]
    if monomials.order > 1:
        above = np.fmax(above, -upper_bound(monomials, -forms.terms[1:]) - forms.error[1:])
        below = np.fmax(below, -upper_bound(monomials, forms.terms[1:]) - forms.error[1:])
    below[:inequalities] = -np.inf
    room = np.fmax(np.fmax(above, below) / sizes[1:], -1)
    cells = np.flatnonzero(room.max(0) > _ROUNDING)
    best = room[:, cells].argmax(0)
    bound[cells], weights[:, cells] = -np.inf, 0
    weights[best, cells] = np.where(above[best, cells] > 0, 1, -1)


def _break_ties(
    monomials: Basis,
    forms: Forms,
    inequalities: int,
    index: int,
    bound: np.ndarray,
    noise: np.ndarray,
    weights: np.ndarray,
) -> None:
    """An inequality whose zeros are excluded closes a bound of zero, if it has a multiplier.

    That is best a power of two, which the kernel takes exactly. Failing that, the cell may just touch the inequality.
    """
    g, g_error = forms.terms[1 + index], forms.error[1 + index]
    tied = (abs(bound) <= noise) & (weights[index] == 0)
    if tied.any():
        signed = weights * np.where(np.arange(len(weights)) < inequalities, -1, 1)[:, None]
        terms = forms.terms[0] + finite(signed[:, None] * forms.terms[1:]).sum(0)
        error = forms.error[0] + finite(abs(weights) * forms.error[1:]).sum(0)
        unit = 2 ** np.floor(np.log2(np.fmax(abs(terms).sum(0), 1e-30) / abs(g).sum(0)))
        for weight in (unit, unit / 1024):
            found = tied & (upper_bound(monomials, terms - weight * g) + error + weight * g_error <= noise)
            weights[index, found] = weight[found]
    least = np.fmax(forms.low[1 + index], -upper_bound(monomials, -g) - g_error)
    touching = (least >= 0) & ((bound > noise) | ((bound >= -noise) & (weights[index] == 0)))
    bound[touching], weights[:, touching] = -np.inf, 0
    weights[index, touching] = 1


def _descend(
    monomials: Basis,
    forms: Forms,
    inequalities: int,
    usable: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    short: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise over one multiplier at a time, filling `weights`. Return the terms and the error of the sum."""
    terms, error = forms.terms[0], forms.error[0]
    active = np.flatnonzero(usable.any(1))
    for index in list(active[::-1]) * (1 if len(active) == 1 else 3):
        free = index >= inequalities
        direction = np.where(usable[index], forms.terms[1 + index], 0) * (1 if free else -1)
        cost = np.where(usable[index], forms.error[1 + index], 0)
        terms, error = terms - weights[index] * direction, error - abs(weights[index]) * cost
        unit = np.where(usable[index], sizes[0] / sizes[1 + index], 0)
        weight = np.minimum(np.fmax(best_multiple(terms, direction, cost), -_CAP * unit if free else 0), _CAP * unit)
        if monomials.order > 1 and (monomials.factors > 3 or len(error) == 1):
            weight = _refined(monomials, terms, direction, cost, weight, unit, free)
        if short:
            fraction, exponent = np.frexp(finite(weight))
            weight = np.ldexp(np.round(fraction * 512) / 512, exponent)
        weights[index] = weight = finite(weight)
        terms, error = terms + weight * direction, error + abs(weight) * cost
    return terms, error


def best_multiple(terms: np.ndarray, direction: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The w that minimises  w d_0 + sum |t_i + w d_i| + |w| cost:  a weighted median of the roots -t_i / d_i."""
    steps = abs(direction)
    steps[0] = cost
    roots = -terms / np.where(direction, direction, np.inf)
    roots[0] = 0
    cells = np.arange(terms.shape[1])
    ranks = roots.argsort(0)
    climbed = steps[ranks, cells].cumsum(0)
    rising = 2 * climbed >= climbed[-1] - direction[0]
    weight = roots[ranks[rising.argmax(0), cells], cells]
    return np.where(abs(direction[0]) > climbed[-1], np.copysign(np.inf, -direction[0]), weight)


def _refined(
    monomials: Basis,
    terms: np.ndarray,
    direction: np.ndarray,
    cost: np.ndarray,
    weight: np.ndarray,
    unit: np.ndarray,
    free: bool,
) -> np.ndarray:
    """With squares the bound is convex but not piecewise linear. Close in on its least on a logarithmic scale."""
    cells = np.flatnonzero(upper_bound(monomials, terms + weight * direction) + abs(weight) * cost > 0)
    if not len(cells):
        return weight
    terms, direction, cost = terms[:, cells], direction[:, cells], cost[cells]
    ladder = 4.0 ** np.arange(-3, 4)[:, None] * unit[cells]
    trials = np.vstack([weight[cells], ladder, -ladder] if free else [weight[cells], ladder])
    for spread in (2, 0.5, 0.125, 1 / 32, 0):
        bounds = upper_bound(monomials, terms + trials[:, None] * direction) + abs(trials) * cost
        best = trials[bounds.argmin(0), np.arange(len(cells))]
        trials = best * 2 ** (spread * np.linspace(-0.75, 0.75, 7))[:, None]
    weight[cells] = best
    return weight
