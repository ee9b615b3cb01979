"""Faults of a problem that no barrier mends: a set that is empty, one that overhangs, dynamics that are undefined."""

import math
from collections.abc import Sequence
from time import monotonic

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.claim import containment
from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish, oblige
from barricert_checker.kernel.claims.sets import Space, at_most, domain_space, fits_domain, region_space, root_cell
from barricert_checker.kernel.leaf import closes, leaf_bound
from barricert_checker.kernel.tree import Malformed, leaves
from barricert_formats.errors import InputError
from barricert_formats.model.approximate import approximate, node_value
from barricert_formats.model.builder import Builder
from barricert_formats.model.graph import Input, Node, needed
from barricert_formats.model.problem import Problem

_EMPTY = Condition("empty", Wish.NOTHING, "the set is empty", refutable=False)
_CELLS = 500
_SECONDS = 2.0  # for all of a problem's sets


def screen(problem: Problem) -> tuple[str, ...]:
    """Warnings about the problem. Raises InputError for a set that is provably empty."""
    b, deadline = Builder(problem.graph), monotonic() + _SECONDS
    if problem.domain_inequalities and _is_empty(b, domain_space(b, problem, False), deadline):
        raise InputError(
            f"{problem.source}: domain: no point meets its `where`, so any proof would be vacuous. Widen it"
        )
    for region in problem.initial + problem.unsafe:
        if _is_empty(b, region_space(b, problem, region), deadline):
            raise InputError(
                f"{region.place}: this set is empty within the domain, so a proof would be vacuous. "
                "Check its bounds, or widen the domain"
            )
    warnings = [
        f"{region.place} overhangs the domain. Only its part inside is covered, and the scope cannot be all-time"
        for number, region in enumerate(problem.initial, 1)
        if not fits_domain(b, problem, region)
        or any(_is_broken(b, obligation, deadline) for obligation in containment(b, problem, number))
    ]
    if any(b.partial[flow] for flow in problem.flow):
        from barricert_checker.simulation.leaks import undefined_flow

        if name := undefined_flow(problem):
            warnings.append(
                f"the dynamics of {name} is undefined in part of the domain. The claim ends where a trajectory does"
            )
    return tuple(warnings)


def _is_empty(b: Builder, space: Space, deadline: float) -> bool:
    """Whether the kernel's rule shows that 1 < 0 on the set."""
    nodes = sorted({node for ends in space.bounds for node in ends.lows + ends.highs})
    value = dict(zip(nodes, approximate(b.nodes, nodes)))
    pairs = {(low, high) for ends in space.bounds for low in ends.lows for high in ends.highs}
    if any(value[low] >= value[high] and at_most(b, high, low) and not at_most(b, low, high) for low, high in pairs):
        return True
    sides = [(max(map(value.__getitem__, ends.lows)), min(map(value.__getitem__, ends.highs))) for ends in space.bounds]
    if not (space.inequalities or space.equalities) or _has_plain_point(b.nodes, space, sides):
        return False
    from barricert_checker.search.branching import Branching, branch
    from barricert_checker.search.hunting import hunt
    from barricert_checker.search.task import Task

    obligation = oblige(b, "empty", _EMPTY, space, b.constant(1), strict=True)
    task = Task(b.nodes, obligation)
    search = Branching(task, deadline)

    def inhabited(search: Branching) -> bool:
        return len(hunt(task, search.open, 4, steps=4)[0]) > 0

    if (len(search.open) and inhabited(search)) or not branch(search, _CELLS, inhabited):
        return False
    encloser = Encloser(b.nodes, Grid(128), deadline)
    try:
        parts = leaves(encloser.grid, root_cell(encloser, space.bounds), search.tree())
        return all(closes(obligation, leaf, leaf_bound(encloser, obligation, cell, leaf)) for cell, leaf in parts)
    except (Malformed, Undefined, TimeoutError):
        return False


def _has_plain_point(graph: Sequence[Node], space: Space, sides: list[tuple[float, float]]) -> bool:
    """Whether the middle or one of a few corners meets the constraints, as nearly always one does."""
    order = needed(graph, space.inequalities + space.equalities)
    for shares in ((0.5, 0.5), (0, 0), (1, 1), (0, 1), (1, 0)):
        values: dict[int, float] = {}
        for position in order:
            node = graph[position]
            if isinstance(node, Input):
                (low, high), share = sides[node.index], shares[node.index % 2]
                values[position] = low * (1 - share) + high * share
            else:
                values[position] = node_value(node, values)
        inside = all(-math.inf < values[g] < 0 for g in space.inequalities)
        if inside and not any(values[h] for h in space.equalities):
            return True
    return False


def _is_broken(b: Builder, obligation: Obligation, deadline: float) -> bool:
    """Whether floats find a point that breaks it."""
    from barricert_checker.search.branching import Branching, branch
    from barricert_checker.search.hunting import hunt
    from barricert_checker.search.task import Task

    def broken(search: Branching) -> bool:
        return bool((hunt(search.task, search.open, 8)[1] > search.open.noise.max()).any())

    search = Branching(Task(b.nodes, obligation), deadline)
    return not branch(search, _CELLS, broken) and broken(search)
