"""Naming the operation that leaves a problem's dynamics or conditions without a value."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from random import Random
from time import monotonic

from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import Space, given, inputs_of
from barricert_checker.proving.emptiness import point_of, sides, values_at
from barricert_checker.proving.wording import exact
from barricert_formats import Apply, Builder, Problem, Product, Region, needed, operands

_FAULTS = {
    "reciprocal": "divides by {}, which is zero",
    "sqrt": "takes the square root of {}, which is negative",
    "log": "takes the logarithm of {}, which is not positive",
}
_POINTS, _OPERATIONS, _SECONDS, _LONGEST = 200, 12, 2.0, 80


def undefined_throughout(b: Builder, problem: Problem, region: Region, space: Space) -> str | None:
    """What is wrong, if the region's conditions have a value at none of many points of its box."""
    nodes = region.inequalities + region.equalities
    if region.zonotope or not any(b.partial[node] for node in nodes) or not all(ends.lows for ends in space.bounds):
        return None
    box, rng, padding = sides(b, space), Random(0), len(problem.variables) - len(space.bounds)
    for _ in range(_POINTS):
        point = [rng.uniform(*ends) for ends in box]
        point += point[-1:] * padding  # the clock, if there is one, is last in both
        values = values_at(b, nodes, point)
        if not any(math.isnan(values[node]) for node in nodes):
            return None
    for position, value in values.items():
        node = b.nodes[position]
        if math.isnan(value) and isinstance(node, Apply) and node.function in _FAULTS:
            return _fault(b, node, problem.variables, point)
    return None


def explain_undefined(b: Builder, problem: Problem, obligation: Obligation) -> str | None:
    """A point at which the obligation needs a value that the problem's own functions do not have."""
    deadline = monotonic() + _SECONDS
    if obligation.states != tuple(map(b.input, range(len(obligation.states)))):
        return None
    used = set(needed(b.nodes, [obligation.goal, *obligation.inequalities, *obligation.equalities]))
    for owner, position in islice(((o, p) for o, p in _operations(b, problem) if p in used), _OPERATIONS):
        node = b.nodes[position]
        assert isinstance(node, Apply)
        space = replace(obligation, inequalities=tuple(g for g in obligation.inequalities if not b.partial[g]))
        root = _stripped(b, node.argument)
        if node.function == "reciprocal":
            there: Space = replace(space, equalities=(*space.equalities, root))
        else:
            there = given(space, b.scale(1, node.argument, Fraction(node.function == "sqrt", 10**12)))
        if point := point_of(b, there, deadline):
            mend = "Keep such points out of the domain, or give it a value there with `if`"
            inner = b.nodes[node.argument]
            if node.function == "reciprocal" and isinstance(inner, Apply) and inner.function == "abs":
                z = exact(b.nodes, inner.argument, obligation.names)
                mend = f"For {z}/abs({z}) write sign({z})" if z.isidentifier() else "For z/abs(z) write sign(z)"
            box = sides(b, obligation)
            point = [0.0 if abs(x) < 1e-6 * (high - low) else x for x, (low, high) in zip(point, box)]
            return f"{owner} is undefined: it {_fault(b, node, obligation.names, point)}. {mend}"
    return None


def _operations(b: Builder, problem: Problem) -> Iterator[tuple[str, int]]:
    owners: list[tuple[str, tuple[int, ...]]] = [
        (f"the dynamics of {state}" + f" in mode {mode.name}" * bool(mode.name), (flow,))
        for mode in problem.modes
        for state, flow in zip(problem.states, mode.flow)
    ]
    owners += [(f"the reset of {jump.guard.place}", jump.reset) for jump in problem.jumps]
    regions = (*problem.initial, *problem.unsafe, *problem.goals, *[jump.guard for jump in problem.jumps])
    owners += [(f"the condition of {region.place}", region.inequalities + region.equalities) for region in regions]
    for owner, nodes in owners:
        for position in needed(b.nodes, [node for node in nodes if b.partial[node]]):
            node = b.nodes[position]
            if isinstance(node, Apply) and node.function in _FAULTS and inputs_of(b, [position]):
                yield owner, position


def _stripped(b: Builder, position: int) -> int:
    """A node with the same zeros, at which it may change its sign."""
    node = b.nodes[position]
    square = isinstance(node, Product) and node.left == node.right
    if square or (isinstance(node, Apply) and node.function in ("abs", "sqrt")):
        return _stripped(b, operands(node)[0])
    return position


def _fault(b: Builder, node: Apply, names: Sequence[str], point: Sequence[float]) -> str:
    text = exact(b.nodes, node.argument, names)
    place = ", ".join(f"{names[i]} = {point[i]:.6g}" for i in sorted(inputs_of(b, [node.argument]))[:8])
    return f"{_FAULTS[node.function].format(text if len(text) <= _LONGEST else 'a value')} at {place}"
