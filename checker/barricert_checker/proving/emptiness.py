"""Whether a set has a point. Only the kernel's rule says that it has none, while floats may say that it has one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.obligation import Condition, Wish, oblige
from barricert_checker.kernel.claims.sets import Space, is_void, root_cell
from barricert_checker.kernel.leaf import LeafRule, closes
from barricert_checker.kernel.tree import Malformed, walk
from barricert_formats import Builder, Input, approximate, needed, node_value

_EMPTY = Condition("empty", Wish.NOTHING, "the set is empty", refutable=False)
_CELLS = 500
_SHARES = ((0.5, 0.5), (0, 0), (1, 1), (0, 1), (1, 0))  # of the even and the odd variables' ranges


def is_empty(b: Builder, space: Space, deadline: float) -> bool:
    """Whether even its closure is."""
    return _examine(b, replace(space, excluded=frozenset()), deadline) is True


def point_of(b: Builder, space: Space, deadline: float) -> list[float] | None:
    """A point that seems to be in the set, if one is soon found."""
    found = _examine(b, space, deadline)
    return None if isinstance(found, bool) else found


def plainly_empty(b: Builder, space: Space) -> bool:
    """Whether one enclosure of the whole box shows that a constraint fails."""
    encloser = Encloser(b.nodes, Grid(128))
    cell = root_cell(encloser, space.bounds)
    for node in space.inequalities + space.equalities:
        try:
            low, high = encloser.enclose((node,), cell)[0].interval
        except Undefined:
            continue
        if low > 0 or (high < 0 and node in space.equalities):
            return True
    return False


def sides(b: Builder, space: Space) -> list[tuple[float, float]]:
    """The bounds in floats. Where there is none, a variable is taken to be near its other end, or near zero."""
    nodes = sorted({node for ends in space.bounds for node in ends.lows + ends.highs})
    value = dict(zip(nodes, approximate(b.nodes, nodes))).__getitem__
    return [(max(map(value, ends.lows), default=-1), min(map(value, ends.highs), default=1)) for ends in space.bounds]


def values_at(b: Builder, nodes: Sequence[int], point: Sequence[float]) -> dict[int, float]:
    """Of the nodes and of all that they depend on."""
    values: dict[int, float] = {}
    for position in needed(b.nodes, nodes):
        node = b.nodes[position]
        values[position] = point[node.index] if isinstance(node, Input) else node_value(node, values)
    return values


def _examine(b: Builder, space: Space, deadline: float) -> list[float] | bool:
    """A point, or True if the kernel's rule shows that 1 < 0 on the set, or False in doubt."""
    box = sides(b, space)
    if any(low >= high for low, high in box) and is_void(b, space):
        return True
    for shares in _SHARES:  # as nearly always one of these is in it
        point = [low * (1 - shares[i % 2]) + high * shares[i % 2] for i, (low, high) in enumerate(box)]
        values = values_at(b, space.inequalities + space.equalities, point)
        if all(-math.inf < values[g] < 0 for g in space.inequalities) and not any(values[h] for h in space.equalities):
            return point
    if not all(ends.lows for ends in space.bounds):
        return False
    from barricert_checker.search.branching import Branching, branch
    from barricert_checker.search.hunting import hunt
    from barricert_checker.search.task import Task

    obligation = oblige(b, "empty", _EMPTY, space, b.constant(1), strict=True)
    search, points = Branching(Task(b.nodes, obligation), deadline), []

    def inhabited(search: Branching) -> bool:
        points.extend(hunt(search.task, search.open, 4, steps=4)[0][:1].tolist())
        return bool(points)

    if (len(search.open) and inhabited(search)) or not branch(search, _CELLS, inhabited):
        return points[0] if points else False
    encloser = Encloser(b.nodes, Grid(128), deadline)
    try:
        root = root_cell(encloser, space.bounds)
        rule, parts = LeafRule(encloser, obligation), walk(encloser, obligation, root, search.tree())
        return all(closes(obligation, leaf, rule.bound(cell, leaf, path.sides)) for cell, leaf, path in parts)
    except (Malformed, Undefined, TimeoutError):
        return False
