"""The problem's sets, as variables with bounds and constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from barricert_checker.kernel.arithmetic.enclosure import Cell, Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_formats import SWITCH, Affine, Apply, Builder, Input, Problem, Range, Region, needed


class Bounds(NamedTuple):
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
    """The variables are the coordinates, and then if asked for the disturbances, the inputs and the clock."""
    ranges = [[ends] if ends else [] for ends in problem.domain]
    if disturbed:
        ranges += [[ends] for ends in (*problem.disturbance_ranges, *problem.input_ranges, *_clock(b, problem))]
    states = tuple(map(b.input, range(len(problem.coordinates))))
    return Space(tuple(map(_within, ranges)), states, problem.domain_inequalities, (), problem.variables[: len(ranges)])


def region_space(b: Builder, problem: Problem, region: Region) -> Space:
    """A region's part of the domain. The variables are the coordinates, with the factors of any zonotope in place
    of the states, and then the clock if the region names it.
    """
    space = domain_space(b, problem, False)
    coordinates, inequalities = space.states, [*conditions(b, region), *space.inequalities]
    ranges = [[*filter(None, [whole]), *own] for whole, own in zip(problem.domain, limits(b, region))]
    space = replace(space, bounds=tuple(map(_within, ranges)))
    if region.zonotope:
        rows = region.zonotope.generators
        states = tuple(
            b.add(center, *[b.multiply(row[i], b.input(k)) for k, row in enumerate(rows)])
            for i, center in enumerate(region.zonotope.center)
        )
        n, constants = len(states), [b.input(len(rows) + k) for k in range(len(problem.uncertain))]
        inequalities += [g for x, ends in zip(coordinates[:n], ranges) for g in _between(b, x, ends)]
        bounds = (Bounds((b.constant(-1),), (b.constant(1),)),) * len(rows) + space.bounds[n:]
        names = (*[f"factor {k + 1}" for k in range(len(rows))], *problem.uncertain)
        space = Space(bounds, (*states, *constants), (), (), names)
    point = space.states
    if problem.clock and len(problem.variables) - 1 in inputs_of(b, (*region.inequalities, *region.equalities)):
        point += (b.input(len(space.bounds)),) * (len(problem.variables) - len(point))
        space = replace(space, bounds=(*space.bounds, _within(_clock(b, problem))), names=(*space.names, problem.clock))
    return replace(
        space,
        inequalities=at(b, inequalities, point),
        equalities=at(b, region.equalities, point),
        excluded=frozenset(at(b, sorted(region.strict), point)),
    )


def inside(b: Builder, space: Space, region: Region | None, point: Sequence[int]) -> Space:
    """The part of a space where the point is in the region's closure. A variable's limits join its bounds."""
    if region is None:
        return space
    bounds, inequalities = list(space.bounds), list(at(b, conditions(b, region), point))
    for x, ranges in zip(point, limits(b, region)):
        node = b.nodes[x]
        if isinstance(node, Input):
            old, new = bounds[node.index], _within(ranges)
            bounds[node.index] = Bounds(old.lows + new.lows, old.highs + new.highs)
        else:
            inequalities += _between(b, x, ranges)
    return replace(
        space,
        bounds=tuple(bounds),
        inequalities=tuple(dict.fromkeys((*space.inequalities, *inequalities))),
        equalities=tuple(dict.fromkeys((*space.equalities, *at(b, region.equalities, point)))),
    )


def given(space: Space, *inequalities: int) -> Space:
    """The part of a space where these nodes are at most zero too. They come first among its inequalities."""
    return replace(space, inequalities=(*inequalities, *space.inequalities))


def at(b: Builder, nodes: Sequence[int], point: Sequence[int]) -> tuple[int, ...]:
    """The nodes, with the point in place of the first variables."""
    if all(b.nodes[x] == Input(index) for index, x in enumerate(point)):
        return tuple(nodes)
    rest = range(len(point), max(inputs_of(b, nodes), default=0) + 1)
    return b.inline(b.nodes, nodes, [*point, *map(b.input, rest)])


def inputs_of(b: Builder, nodes: Sequence[int]) -> set[int]:
    return {node.index for node in map(b.nodes.__getitem__, needed(b.nodes, nodes)) if isinstance(node, Input)}


def switches(b: Builder, node: int) -> bool:
    """Whether the node holds a switch. If not, it is continuous wherever it is defined, unless it is a slope."""
    parts = map(b.nodes.__getitem__, needed(b.nodes, [node]))
    return any(isinstance(part, Apply) and part.function == SWITCH for part in parts)


def limits(b: Builder, region: Region) -> list[list[Range]]:
    """Each coordinate's ranges by the region's box and ball. These also leave a negative radius no point."""
    ranges = [[own] if own else [] for own in region.box]
    if region.ball:
        for own, center in zip(ranges, region.ball.center):
            own.append(_around(b, center, region.ball.radius))
    return ranges


def is_void(b: Builder, space: Space) -> bool:
    """Whether some variable's low end is surely above its high end."""
    pairs = {(low, high) for ends in space.bounds for low in ends.lows for high in ends.highs}
    return any(_largest(b, b.subtract(high, low)) < 0 for low, high in pairs)


def multiple(b: Builder, goal: int, g: int) -> Fraction:
    """A c > 0 for which goal - c g is surely at most zero, as a constant. With none, 0."""
    (ours, _), (theirs, _) = _terms(b, goal), _terms(b, g)
    shared = next((source for source in theirs if source in ours and theirs[source] and inputs_of(b, [source])), None)
    if shared is None or (c := ours[shared] / theirs[shared]) <= 0:
        return Fraction(0)
    weights, offset = _terms(b, b.affine([(1, goal), (-c, g)]))
    rest = b.affine([(weight, source) for source, weight in weights.items() if weight], offset)
    return c if not inputs_of(b, [rest]) and _largest(b, rest) <= 0 else Fraction(0)


def root_cell(encloser: Encloser, bounds: Sequence[Bounds]) -> Cell:
    """The bounds, rounded outward. Where a low end is above its high end, the set is empty."""
    nodes = tuple({node for ends in bounds for node in ends.lows + ends.highs})
    values = {node: form.interval for node, form in zip(nodes, encloser.enclose(nodes))}
    return tuple((max(values[n][0] for n in ends.lows), min(values[n][1] for n in ends.highs)) for ends in bounds)


def fits_domain(b: Builder, problem: Problem, region: Region) -> bool:
    """Whether, on each side of each state that the region limits, its box, ball or zonotope surely ends in time."""
    for i, (whole, ranges) in enumerate(zip(problem.domain, limits(b, region))):
        if region.zonotope and i < len(problem.states):
            reach = b.add(*[b.apply("abs", row[i]) for row in region.zonotope.generators])
            ranges.append(_around(b, region.zonotope.center[i], reach))
        if whole and ranges:
            above = any(at_most(b, whole.low, ends.low) for ends in ranges)
            if not (above and any(at_most(b, ends.high, whole.high) for ends in ranges)):
                return False
    return True


def at_most(b: Builder, left: int, right: int) -> bool:
    """Whether one constant is surely no greater than another. Their difference is exact if it is rational."""
    x, y = b.value(left), b.value(right)
    return x <= y if x is not None and y is not None else _largest(b, b.subtract(left, right)) <= 0


def _largest(b: Builder, constant: int) -> Fraction | int:
    """A number with the sign of an upper bound of the constant."""
    value = b.value(constant)
    try:
        return Encloser(b.nodes, Grid(256)).enclose((constant,))[0].interval[1] if value is None else value
    except Undefined:
        return 1


def _terms(b: Builder, position: int) -> tuple[dict[int, Fraction], Fraction]:
    node = b.nodes[position]
    if isinstance(node, Affine):
        return dict(zip(node.sources, node.weights)), node.offset
    return {position: Fraction(1)}, Fraction(0)


def conditions(b: Builder, region: Region) -> list[int]:
    """The inequalities of a region's ball and its `where`."""
    if not region.ball:
        return list(region.inequalities)
    offsets = [b.subtract(b.input(i), center) for i, center in enumerate(region.ball.center)]
    squares = b.add(*[b.multiply(offset, offset) for offset in offsets])
    return [b.subtract(squares, b.multiply(region.ball.radius, region.ball.radius)), *region.inequalities]


def _between(b: Builder, x: int, ranges: Sequence[Range]) -> list[int]:
    return [g for ends in ranges for g in (b.subtract(ends.low, x), b.subtract(x, ends.high))]


def _clock(b: Builder, problem: Problem) -> list[Range]:
    return [Range(b.constant(0), problem.horizon)] if problem.clock and problem.horizon is not None else []


def _around(b: Builder, center: int, reach: int) -> Range:
    return Range(b.subtract(center, reach), b.add(center, reach))


def _within(ranges: Sequence[Range]) -> Bounds:
    return Bounds(tuple(ends.low for ends in ranges), tuple(ends.high for ends in ranges))
