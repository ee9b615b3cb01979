"""A problem's regions as shapes in floats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.surfaces import STRICT, Ball, Clock, Constraints, Zonotope
from barricert_formats import Affine, Graph, Input, Range, Region, approximate, nearest


def numbers(graph: Graph, positions: Sequence[int]) -> np.ndarray:
    return np.array(approximate(graph, positions) if positions else [], dtype=float)


def bounds(graph: Graph, ranges: Sequence[Range | None]) -> tuple[np.ndarray, np.ndarray]:
    """The low ends and the high ends, which are infinite where there is no range."""
    ends = np.tile([-np.inf, np.inf], (len(ranges), 1))
    given = numbers(graph, [end for bound in ranges if bound for end in (bound.low, bound.high)])
    ends[[bound is not None for bound in ranges]] = given.reshape(-1, 2)
    return ends[:, 0].copy(), ends[:, 1].copy()


def shape_of(graph: Graph, region: Region, domain: Shape, clock: Clock | None) -> Shape:
    """The region's part of the domain."""
    low, high, region = _boxed(graph, region, domain)
    bodies: list[Ball | Zonotope] = []
    if region.zonotope is not None:
        rows = (region.zonotope.center, *region.zonotope.generators)
        table = numbers(graph, [entry for row in rows for entry in row]).reshape(len(rows), -1)
        bodies.append(Zonotope(table[0], table[1:], domain.unit[: table.shape[1]], domain.tolerance))
    if region.ball is not None:
        *center, radius = numbers(graph, [*region.ball.center, region.ball.radius])
        bodies.append(Ball(np.array(center), float(radius), domain.unit[: len(center)]))
    surfaces = (*bodies, *constraints(graph, region, domain.unit, domain.tolerance, clock))
    own = replace(domain, low=low, high=high, surfaces=surfaces, body=next(iter(bodies), None), mode=region.mode)
    return own.intersection(domain)


def constraints(
    graph: Graph, region: Region, unit: np.ndarray, tolerance: float, clock: Clock | None
) -> tuple[Constraints, ...]:
    return (Constraints(graph, region, unit, tolerance, clock),) if region.inequalities or region.equalities else ()


def _boxed(graph: Graph, region: Region, domain: Shape) -> tuple[np.ndarray, np.ndarray, Region]:
    """The region's box, with each condition such as x >= 1 as one of its ends, and the other conditions."""
    (low, high), plain = bounds(graph, region.box), set()
    for g, sign in [*((g, 1) for g in region.inequalities + region.equalities), *((h, -1) for h in region.equalities)]:
        if (found := root(graph, g)) and found[0] < len(low):
            axis, end, slope = found
            inset = (g in region.strict) * STRICT * domain.tolerance * domain.unit[axis]
            plain.add(g)
            if sign * slope > 0:
                high[axis] = min(high[axis], end - inset)
            else:
                low[axis] = max(low[axis], end + inset)
    others = [tuple(g for g in part if g not in plain) for part in (region.inequalities, region.equalities)]
    return low, high, replace(region, inequalities=others[0], equalities=others[1])


def root(graph: Graph, position: int) -> tuple[int, float, int] | None:
    """Of a node that is linear in one variable: which that is, where the node is zero, and the sign of its slope."""
    node = graph[position]
    if isinstance(node, Input):
        return node.index, 0.0, 1
    if not (isinstance(node, Affine) and len(node.sources) == 1 and node.weights[0]):
        return None
    source, slope = graph[node.sources[0]], node.weights[0]
    return (source.index, nearest(-node.offset / slope), 1 if slope > 0 else -1) if isinstance(source, Input) else None
