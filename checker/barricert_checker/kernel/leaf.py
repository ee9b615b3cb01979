"""The one rule by which a cell is closed."""

from collections.abc import Mapping, Sequence
from math import isfinite
from operator import mul
from time import monotonic

from barricert_checker.kernel.arithmetic.enclosure import Branch, Cell, Encloser, integers
from barricert_checker.kernel.arithmetic.form import Form, Terms, combine, most_terms, upper_bound
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.kinks import Kinks, Sides
from barricert_formats import Leaf, limits

Parts = list[tuple[float, int]]  # weights and nodes

_MOST_FACTORS = 1000  # in a sum of squares


class LeafRule:
    """Bounds the leaves of one obligation."""

    def __init__(self, encloser: Encloser, obligation: Obligation) -> None:
        self.encloser, self.obligation = encloser, obligation
        self._kinks = Kinks(encloser.graph, obligation)

    def bound(self, cell: Cell, leaf: Leaf, sides: Sides = ()) -> int:
        """An upper bound, on the cell, of  goal - sum lambda_i g_i + sum mu_j h_j,  plus the leaf's squares.

        Where all g_i <= 0 and all h_j = 0, that is at least the goal, since no lambda is negative. For an empty leaf
        the goal is 0 and each mu changes sign, so a bound below zero shows that there is no such point. Each of the
        `sides` is one more g. Raises Undefined if a hint is malformed or there is no enclosure.
        """
        parts, branches = self.parts(leaf, sides)
        nodes = tuple([node for _, node in parts])
        forms = self.encloser.enclose(nodes, cell, leaf.order, self.factors(leaf), branches, leaf.backward)
        return self.total(leaf, parts, forms)

    def parts(self, leaf: Leaf, sides: Sides) -> tuple[Parts, dict[int, Branch]]:
        """The weighted nodes whose sum is to be bounded, and the branches that the sides put in the place of kinks."""
        obligation = self.obligation
        hints = (*leaf.lambdas, *leaf.mus, *leaf.slacks, *[entry for row in leaf.squares for entry in row])
        if not all(map(isfinite, hints)) or min((*leaf.lambdas, *leaf.slacks), default=0) < 0:
            raise Undefined("a hint is not finite, or is negative where it must not be")
        if len(leaf.lambdas) > len(obligation.inequalities) + len(sides) or len(leaf.mus) > len(obligation.equalities):
            raise Undefined("there are more multipliers than constraints")
        if not 1 <= leaf.order <= limits.ORDER:
            raise Undefined("the order is out of range")
        further, branches = self._kinks.take(sides)
        inequalities = [(1, g) for g in obligation.inequalities] + further
        parts = [(-weight * sign, g) for weight, (sign, g) in zip(leaf.lambdas, inequalities) if weight]
        parts += [(-mu if leaf.empty else mu, h) for mu, h in zip(leaf.mus, obligation.equalities) if mu]
        if not leaf.empty:
            parts += [(1.0, obligation.goal), *[(0.0, node) for node in obligation.defined]]
        return parts, branches

    def factors(self, leaf: Leaf) -> Mapping[int, int]:
        return self.obligation.factors if leaf.linked else {}

    def total(self, leaf: Leaf, parts: Parts, forms: Sequence[Form]) -> int:
        """The bound, from a form for each part."""
        weights, denominator = integers([weight for weight, _ in parts])
        total = combine(zip(weights, forms), 0, denominator)
        if leaf.squares or leaf.slacks:
            squares, denominator = _sum_of_squares(self.encloser, leaf)
            total = combine([(denominator, total), (1, squares)], 0, denominator)
        return upper_bound(total)


def closes(obligation: Obligation, leaf: Leaf, bound: int) -> bool:
    return bound < 0 or (bound == 0 and zero_closes(obligation, leaf))


def zero_closes(obligation: Obligation, leaf: Leaf) -> bool:
    """Whether a bound of zero is enough. An excluded g is below zero, so a lambda above zero leaves room."""
    if not (obligation.strict or leaf.empty):
        return True
    return any(weight > 0 and g in obligation.excluded for weight, g in zip(leaf.lambdas, obligation.inequalities))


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
