"""The one rule by which a cell is closed."""

from collections.abc import Mapping
from math import isfinite
from operator import mul
from time import monotonic

from barricert_checker.kernel.arithmetic.enclosure import Cell, Encloser, integers
from barricert_checker.kernel.arithmetic.form import Form, Terms, combine, most_terms, upper_bound
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_formats import limits
from barricert_formats.model.proof import Leaf

_MOST_FACTORS = 1000  # in a sum of squares


def leaf_bound(encloser: Encloser, obligation: Obligation, cell: Cell, leaf: Leaf) -> int:
    """An upper bound, on the cell, of  goal - sum lambda_i g_i + sum mu_j h_j,  plus the leaf's squares.

    Where all g_i <= 0 and all h_j = 0, that is at least the goal, since no lambda is negative. For an empty leaf the
    goal is 0 and each mu changes sign, so a bound below zero shows that there is no such point.
    Raises Undefined if a hint is malformed or there is no enclosure.
    """
    hints = (*leaf.lambdas, *leaf.mus, *leaf.slacks, *[entry for row in leaf.squares for entry in row])
    if not all(map(isfinite, hints)) or min((*leaf.lambdas, *leaf.slacks), default=0) < 0:
        raise Undefined("a hint is not finite, or is negative where it must not be")
    if len(leaf.lambdas) > len(obligation.inequalities) or len(leaf.mus) > len(obligation.equalities):
        raise Undefined("there are more multipliers than constraints")
    if not 1 <= leaf.order <= limits.ORDER:
        raise Undefined("the order is out of range")
    parts = [(-weight, g) for weight, g in zip(leaf.lambdas, obligation.inequalities) if weight]
    parts += [(-weight if leaf.empty else weight, h) for weight, h in zip(leaf.mus, obligation.equalities) if weight]
    if not leaf.empty:
        parts += [(1.0, obligation.goal), *[(0.0, node) for node in obligation.defined]]
    factors: Mapping[int, int] = obligation.factors if leaf.linked else {}
    forms = encloser.enclose(tuple([node for _, node in parts]), cell, leaf.order, factors)
    weights, denominator = integers([weight for weight, _ in parts])
    total = combine(zip(weights, forms), 0, denominator)
    if leaf.squares or leaf.slacks:
        squares, denominator = _sum_of_squares(encloser, leaf)
        total = combine([(denominator, total), (1, squares)], 0, denominator)
    return upper_bound(total)


def closes(obligation: Obligation, leaf: Leaf, bound: int) -> bool:
    return bound < 0 or (bound == 0 and not obligation.strict and not leaf.empty)


def _sum_of_squares(encloser: Encloser, leaf: Leaf) -> tuple[Form, int]:
    """The polynomial  sum over rows (c + sum l_i e_i)^2 + sum d_i (1 - e_i^2),  exactly, times a denominator.

    It is never negative, since each e_i^2 is at most 1 and no d_i is negative. So adding it cannot lower a bound's
    subject, however the hints were found.
    """
    width = max(map(len, (*leaf.squares, (0, *leaf.slacks))))
    if max(width, len(leaf.squares)) > _MOST_FACTORS + 1:
        raise Undefined("a sum of squares is too large")
    padded = [entry for row in (*leaf.squares, (0.0, *leaf.slacks)) for entry in (*row, *[0.0] * (width - len(row)))]
    entries, denominator = integers(padded)
    one, bits = encloser.grid.one, encloser.grid.precision + 2 * max(denominator, *map(abs, entries)).bit_length()
    if width * width > most_terms(bits, 2):
        raise Undefined("a sum of squares is too large for the length of its numbers")
    columns = [entries[i:-width:width] for i in range(width)]
    slacks = [slack * denominator * one for slack in entries[-width:]]
    terms: Terms = {}
    for j in range(1, width):
        if monotonic() > encloser.deadline:
            raise TimeoutError
        terms[j - 1,] = 2 * one * sum(map(mul, columns[0], columns[j]))
        terms[j - 1, j - 1] = one * sum(map(mul, columns[j], columns[j])) - slacks[j]
        for i in range(1, j):
            terms[i - 1, j - 1] = 2 * one * sum(map(mul, columns[i], columns[j]))
    center = one * sum(map(mul, columns[0], columns[0])) + sum(slacks)
    return Form(center, terms, 0, (0, center + sum(map(abs, terms.values())))), denominator**2
