"""The problem's sets, as variables with bounds and constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

from barricert_checker.kernel.arithmetic.enclosure import Cell, Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_formats.model.builder import Builder
from barricert_formats.model.problem import Problem, Range, Region


@dataclass(frozen=True)
class Bounds:
    """A variable is at least each of `lows` and at most each of `highs`, which are constant nodes."""

    lows: tuple[int, ...]
    highs: tuple[int, ...]


@dataclass(frozen=True)
class Space:
    """The values of `states` wherever the variables are in bounds, each inequality is <= 0 and each equality is 0."""

    bounds: tuple[Bounds, ...]
    states: tuple[int, ...]
    inequalities: tuple[int, ...]
    equalities: tuple[int, ...]
    names: tuple[str, ...] = ()  # of the variables, for messages
    excluded: frozenset[int] = frozenset()  # inequalities at whose zeros nothing need be shown
    mode: int = 0
    inputs: tuple[int, ...] = ()  # variables that a proof may fix, as a controller would
    hidden: tuple[int, ...] = ()  # variables that such a controller cannot see


def domain_space(b: Builder, problem: Problem, disturbed: bool) -> Space:
    """The variables are the states, and then the disturbances if asked for."""
    ranges = problem.box + (problem.disturbance_ranges if disturbed else ())
    states = tuple(map(b.input, range(len(problem.coordinates))))
    return Space(
        tuple(_within([ends]) for ends in ranges),
        states,
        problem.domain_inequalities,
        (),
        problem.variables[: len(ranges)],
    )


def region_space(b: Builder, problem: Problem, region: Region) -> Space:
    """A region's part of the domain. The variables are the states, or the factors of its zonotope."""
    domain = domain_space(b, problem, False)
    inequalities = [*region.inequalities, *domain.inequalities]
    ranges = [[whole, own] if own else [whole] for whole, own in zip(problem.box, region.box)]
    if region.ball:
        offsets = map(b.subtract, domain.states, region.ball.center)
        squares = [b.multiply(offset, offset) for offset in offsets]
        inequalities.insert(0, b.subtract(b.add(*squares), b.multiply(region.ball.radius, region.ball.radius)))
        for limits, center in zip(ranges, region.ball.center):  # these also leave a negative radius no point
            limits.append(_around(b, center, region.ball.radius))
    if not region.zonotope:
        return Space(tuple(map(_within, ranges)), domain.states, tuple(inequalities), region.equalities, domain.names)
    rows = region.zonotope.generators
    states = tuple(
        b.add(center, *[b.multiply(row[i], b.input(k)) for k, row in enumerate(rows)])
        for i, center in enumerate(region.zonotope.center)
    )
    for state, limits in zip(domain.states, ranges):
        inequalities += [g for ends in limits for g in (b.subtract(ends.low, state), b.subtract(state, ends.high))]
    bounds = (Bounds((b.constant(-1),), (b.constant(1),)),) * len(rows)
    names = tuple(f"factor {k + 1}" for k in range(len(rows)))
    return Space(
        bounds, states, b.inline(b.nodes, inequalities, states), b.inline(b.nodes, region.equalities, states), names
    )


def root_cell(encloser: Encloser, bounds: Sequence[Bounds]) -> Cell:
    """The bounds, rounded outward. Where a low end is above its high end, the set is empty."""
    nodes = tuple({node for ends in bounds for node in ends.lows + ends.highs})
    values = {node: form.interval for node, form in zip(nodes, encloser.enclose(nodes))}
    return tuple((max(values[n][0] for n in ends.lows), min(values[n][1] for n in ends.highs)) for ends in bounds)


def fits_domain(b: Builder, problem: Problem, region: Region) -> bool:
    """Whether, on each side of each state that the region limits, its box, ball or zonotope surely ends in time."""
    for i, whole in enumerate(problem.box):
        limits = [own for own in region.box[i : i + 1] if own]
        if region.ball:
            limits.append(_around(b, region.ball.center[i], region.ball.radius))
        if region.zonotope:
            reach = b.add(*[b.apply("abs", row[i]) for row in region.zonotope.generators])
            limits.append(_around(b, region.zonotope.center[i], reach))
        above = any(at_most(b, whole.low, ends.low) for ends in limits)
        if limits and not (above and any(at_most(b, ends.high, whole.high) for ends in limits)):
            return False
    return True


def at_most(b: Builder, left: int, right: int) -> bool:
    """Whether one constant is surely no greater than another. Their difference is exact if it is rational."""
    x, y = b.value(left), b.value(right)
    if x is not None and y is not None:
        return x <= y
    difference = b.subtract(left, right)
    value = b.value(difference)
    try:
        return (Encloser(b.nodes, Grid(256)).enclose((difference,))[0].interval[1] if value is None else value) <= 0
    except Undefined:
        return False


def _around(b: Builder, center: int, reach: int) -> Range:
    return Range(b.subtract(center, reach), b.add(center, reach))


def _within(ranges: Sequence[Range]) -> Bounds:
    return Bounds(tuple(ends.low for ends in ranges), tuple(ends.high for ends in ranges))
