"""Confirming that an obligation is false."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, product

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Interval, Undefined, hull
from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.inputs import free_inputs
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import Bounds, at_most, switches
from barricert_formats import Builder, InputError

Point = tuple[int, ...]  # a constant node of the claim's graph for each variable

_INPUT_CELLS = 17  # into which the inputs' ranges are cut, if need be


def confirm(
    claim: Claim, obligation: Obligation, first: Sequence[Fraction], last: Sequence[Fraction], precision: int
) -> tuple[Point, Point] | None:
    """The two points, each moved into the exact bounds, if some point between them surely breaks the obligation.

    The bounds are convex, so they hold the whole segment. On all of it the inequalities must hold and the goal must
    fail, for each value of any free input. Each equality must be zero throughout, except one with no switch that may
    pass from <= 0 to >= 0: it is continuous on a segment where it is defined, and so is zero somewhere. The two points
    may be the same.
    """
    b, grid = claim.builder, Grid(precision)
    start, end = ([_inside(b, x, ends) for x, ends in zip(xs, obligation.bounds, strict=True)] for xs in (first, last))
    if not all(_within(b, x, ends) for point in (start, end) for x, ends in zip(point, obligation.bounds)):
        return None
    segment = [_between(b, x, y, 0) for x, y in zip(start, end)]
    free = free_inputs(claim.problem) if obligation.motion else range(0)
    for share, (index, ends) in enumerate(zip(free, claim.problem.input_ranges), 2):
        segment[index] = _between(b, ends.low, ends.high, share)
    whole = (0, grid.one)

    def signs(nodes: Sequence[int], point: Sequence[int], pieces: int = 1) -> list[Interval]:
        """Enclose the nodes as each share runs from 0 to 1. The builder folds rationals, so a tie shows exactly."""
        scratch = Builder()
        variables = scratch.inline(claim.graph, point, [scratch.input(share) for share in range(2 + len(free))])
        try:
            copies = scratch.inline(claim.graph, nodes, variables)
        except InputError:  # the rationals grow too long. Adding input 1, which is zero, keeps them from being folded
            copies = scratch.inline(claim.graph, nodes, [scratch.add(x, scratch.input(1)) for x in variables])
        encloser, cuts = Encloser(scratch.nodes, grid), [grid.one * k // pieces for k in range(pieces + 1)]
        cells = [(whole, (0, 0), *shares) for shares in product(pairwise(cuts), repeat=len(free))]
        return [
            hull([form.interval for form in forms]) for forms in zip(*[encloser.enclose(copies, c, 2) for c in cells])
        ]

    def fails(goal: Interval) -> bool:
        return goal[0] >= 0 if obligation.strict else goal[0] > 0

    try:
        goal, *inequalities = signs([obligation.goal, *obligation.inequalities], segment)
        if free and not fails(goal):
            (goal,) = signs([obligation.goal], segment, int(_INPUT_CELLS ** (1 / len(free))))
        crossing = [h for h, x in zip(obligation.equalities, signs(obligation.equalities, segment)) if x != (0, 0)]
        crosses = all(not switches(b, h) and signs([h], start)[0][1] <= 0 <= signs([h], end)[0][0] for h in crossing)
    except Undefined:
        return None
    within = all(
        x[1] < 0 if g in obligation.excluded else x[1] <= 0 for g, x in zip(obligation.inequalities, inequalities)
    )
    return (tuple(start), tuple(end)) if fails(goal) and within and len(crossing) <= 1 and crosses else None


def _between(b: Builder, x: int, y: int, share: int) -> int:
    return b.add(x, b.multiply(b.subtract(y, x), b.input(share)))


def _inside(b: Builder, value: Fraction, bounds: Bounds) -> int:
    x = b.constant(value)
    for low in bounds.lows:
        x = x if at_most(b, low, x) else low
    for high in bounds.highs:
        x = x if at_most(b, x, high) else high
    return x


def _within(b: Builder, x: int, bounds: Bounds) -> bool:
    return all(at_most(b, low, x) for low in bounds.lows) and all(at_most(b, x, high) for high in bounds.highs)
