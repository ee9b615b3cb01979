"""Bounds that a set's conditions put on single variables, found exactly. They give a tube its first cell."""

from collections.abc import Sequence
from fractions import Fraction

from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.claims.sets import Bounds, at, inputs_of
from barricert_formats import Affine, Apply, Builder, Input, needed

_MOST_VARIABLES = 24  # of a condition that is looked into


def linear(b: Builder, g: int) -> tuple[dict[int, Fraction], Fraction] | None:
    """The weights by variable and the offset, if g is plainly linear with rational ones."""
    node = b.nodes[g]
    parts = zip(node.sources, node.weights) if isinstance(node, Affine) else [(g, Fraction(1))]
    weights = {}
    for source, weight in parts:
        variable = b.nodes[source]
        if not isinstance(variable, Input):
            return None
        weights[variable.index] = weight
    return weights, node.offset if isinstance(node, Affine) else Fraction(0)


def implied_bounds(b: Builder, bounds: Sequence[Bounds], constraints: Sequence[int]) -> list[Bounds]:
    """The bounds, with those that follow where each constraint is <= 0."""
    ends = [(list(own.lows), list(own.highs)) for own in bounds]
    sides = [side for g in constraints for side in _without_abs(b, g)]
    for g in sides:
        for variable, low, high in _ellipsoid(b, g):
            ends[variable][0].append(low)
            ends[variable][1].append(high)
    planes = [plane for g in sides if (plane := linear(b, g)) and len(plane[0]) <= _MOST_VARIABLES]
    for weights, offset in sorted(planes, key=lambda plane: len(plane[0])) * 2:
        for variable, weight in weights.items():  # w x <= -offset - the least of each other term
            others = [(-w / weight, ends[other][w < 0]) for other, w in weights.items() if other != variable]
            if all(known for _, known in others):
                ends[variable][weight > 0].append(b.affine([(w, known[0]) for w, known in others], -offset / weight))
    return [Bounds(tuple(lows), tuple(highs)) for lows, highs in ends]


def _without_abs(b: Builder, g: int) -> list[int]:
    """Nodes that are at most g. In  offset + sum w |z|  with no negative w, each |z| is at least z, -z and 0."""
    node = b.nodes[g]
    if not isinstance(node, Affine) or not node.sources or min(node.weights) < 0:
        return [g]
    parts = [part for part in map(b.nodes.__getitem__, node.sources) if isinstance(part, Apply)]
    if [part.function for part in parts] != ["abs"] * len(node.sources):
        return [g]
    return [b.scale(sign * w, part.argument, node.offset) for w, part in zip(node.weights, parts) for sign in (1, -1)]


def _ellipsoid(b: Builder, g: int) -> list[tuple[int, int, int]]:
    """If g = x'Hx/2 + q'x + c with H positive definite, then g <= 0 gives  (x - m)_i^2 <= -2 g(m) (H^-1)_ii,  where
    m = -H^-1 q. Elimination shows H to be so if all its pivots are positive.
    """
    variables = sorted(inputs_of(b, [g]))
    if len(variables) > _MOST_VARIABLES or any(isinstance(b.nodes[node], Apply) for node in needed(b.nodes, [g])):
        return []
    slopes, n = [linear(b, slope) for slope in gradient(b, g, list(map(b.input, variables)))], len(variables)
    rows = [
        [*[slope[0].get(v, Fraction(0)) for v in variables], *[Fraction(i == j) for j in range(n)], -slope[1]]
        for i, slope in enumerate(slopes)
        if slope
    ]
    for i in range(n):
        if len(rows) < n or rows[i][i] <= 0:
            return []
        pivot = [entry / rows[i][i] for entry in rows[i]]
        rows = [pivot if j == i else [x - row[i] * y for x, y in zip(row, pivot)] for j, row in enumerate(rows)]
    center = {variable: row[-1] for variable, row in zip(variables, rows)}
    (least,) = at(b, [g], [b.constant(center.get(v, 0)) for v in range(max(variables, default=-1) + 1)])
    reaches = [b.apply("sqrt", b.apply("relu", b.scale(-2 * row[n + i], least))) for i, row in enumerate(rows)]
    return [(v, b.scale(-1, r, center[v]), b.scale(1, r, center[v])) for v, r in zip(variables, reaches)]
