"""Bounds that a set's conditions put on single variables, found exactly. They give a tube its first cell."""

from collections.abc import Sequence
from fractions import Fraction

from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.claims.sets import Bounds, at, inputs_of
from barricert_formats import Affine, Apply, Builder, Input, needed

Matrix = dict[int | None, dict[int | None, Fraction]]  # by row and by column. An entry that is left out is zero

_MOST_VARIABLES = 24  # of a plane that is looked into
_MOST_ENTRIES = 30_000  # that inverting a matrix may change: a ball takes one a variable, and a full matrix n^3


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
        for variable, low, high in ellipsoid_bounds(b, g):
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


def ellipsoid_bounds(b: Builder, g: int) -> list[tuple[int, int, int]]:
    """Each variable of g with a low and a high constant node, where g <= 0 is plainly an ellipsoid. Otherwise none.

    If g = x'Hx/2 + q'x + c with H positive definite, then g <= 0 gives  (x - m)_i^2 <= -2 g(m) (H^-1)_ii,  where
    m = -H^-1 q.
    """
    if any(isinstance(b.nodes[node], Apply) for node in needed(b.nodes, [g])):
        return []
    variables = sorted(inputs_of(b, [g]))
    matrix: Matrix = {None: {}}  # H, bordered by q
    for variable, node in zip(variables, gradient(b, g, list(map(b.input, variables)))):
        if not (slope := linear(b, node)):
            return []
        weights, offset = slope
        matrix[variable], matrix[None][variable] = dict([*weights.items(), (None, offset)]), offset
    if not variables or not _sweep(matrix, variables):
        return []
    center = {variable: -matrix[variable][None] for variable in variables}
    (least,) = at(b, [g], [b.constant(center.get(v, 0)) for v in range(max(variables) + 1)])
    reaches = [b.apply("sqrt", b.apply("relu", b.scale(2 * matrix[v][v], least))) for v in variables]
    return [(v, b.scale(-1, r, center[v]), b.scale(1, r, center[v])) for v, r in zip(variables, reaches)]


def _sweep(matrix: Matrix, variables: Sequence[int]) -> bool:
    """Turn H into -H^-1 and its border q into H^-1 q, by Gauss-Jordan steps that keep the matrix symmetric.

    H is positive definite if all pivots are positive. False if one is not, or if the work would be too much.
    """
    work = 0
    for k in variables:
        row = matrix[k]
        pivot, work = row.pop(k, 0), work + len(row) ** 2
        if pivot <= 0 or work > _MOST_ENTRIES:
            return False
        matrix[k] = {i: entry / pivot for i, entry in row.items()}
        for i, share in matrix[k].items():
            matrix[i] |= {j: matrix[i].get(j, 0) - share * entry for j, entry in row.items()} | {k: share}
        matrix[k][k] = Fraction(-1) / pivot
    return True
