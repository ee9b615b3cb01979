"""Confirming that an obligation is false."""

from collections.abc import Sequence
from fractions import Fraction

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Interval, Undefined
from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import Bounds, at_most
from barricert_formats.errors import InputError
from barricert_formats.model.builder import Builder

Point = tuple[int, ...]  # a constant node of the claim's graph for each variable


def confirm(
    claim: Claim, obligation: Obligation, first: Sequence[Fraction], last: Sequence[Fraction], precision: int
) -> tuple[Point, Point] | None:
    """The two points, each moved into the exact bounds, if some point between them surely breaks the obligation.

    The bounds are convex, so they hold the whole segment. On all of it the inequalities must hold and the goal must
    fail. Each equality must be zero throughout, except one that may pass from <= 0 to >= 0: it is continuous on a
    segment where it is defined, and so is zero somewhere. The two points may be the same.
    """
    b = claim.builder
    start, end = ([_inside(b, x, ends) for x, ends in zip(xs, obligation.bounds, strict=True)] for xs in (first, last))
    if not all(_within(b, x, ends) for point in (start, end) for x, ends in zip(point, obligation.bounds)):
        return None
    segment = [b.add(x, b.multiply(b.subtract(y, x), b.input(0))) for x, y in zip(start, end)]

    def signs(nodes: Sequence[int], point: Sequence[int]) -> list[Interval]:
        """Enclose the nodes as input 0 runs from 0 to 1. The builder folds rationals, so that a tie shows exactly."""
        scratch, grid = Builder(), Grid(precision)
        variables = scratch.inline(claim.graph, point, [scratch.input(0)])
        try:
            copies = scratch.inline(claim.graph, nodes, variables)
        except InputError:  # the rationals grow too long. Adding input 1, which is zero, keeps them from being folded
            copies = scratch.inline(claim.graph, nodes, [scratch.add(x, scratch.input(1)) for x in variables])
        forms = Encloser(scratch.nodes, grid).enclose(copies, ((0, grid.one), (0, 0)), order=2)
        return [form.interval for form in forms]

    try:
        goal, *inequalities = signs([obligation.goal, *obligation.inequalities], segment)
        crossing = [h for h, x in zip(obligation.equalities, signs(obligation.equalities, segment)) if x != (0, 0)]
        crosses = all(signs([h], start)[0][1] <= 0 <= signs([h], end)[0][0] for h in crossing)
    except Undefined:
        return None
    fails = goal[0] >= 0 if obligation.strict else goal[0] > 0
    if fails and all(high <= 0 for _, high in inequalities) and len(crossing) <= 1 and crosses:
        return tuple(start), tuple(end)
    return None


def _inside(b: Builder, value: Fraction, bounds: Bounds) -> int:
    x = b.constant(value)
    for low in bounds.lows:
        x = x if at_most(b, low, x) else low
    for high in bounds.highs:
        x = x if at_most(b, x, high) else high
    return x


def _within(b: Builder, x: int, bounds: Bounds) -> bool:
    return all(at_most(b, low, x) for low in bounds.lows) and all(at_most(b, x, high) for high in bounds.highs)
