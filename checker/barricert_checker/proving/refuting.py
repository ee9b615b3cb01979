"""From points that floats suspect to a counterexample that the kernel has confirmed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice, product
from time import monotonic

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.inputs import RANGE, free_inputs
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import at, switches
from barricert_checker.kernel.witness import Point, confirm
from barricert_checker.proving.failures import Refuted
from barricert_checker.proving.wording import demand, exact
from barricert_checker.result import Counterexample
from barricert_checker.search.hunting import Segment, witnesses
from barricert_checker.search.task import Task
from barricert_formats import nearest

_TRIED_POINTS = 3
_TRIED_CORNERS = 64  # of the inputs' ranges
_BITS = 1280  # which hold the least of floats


def refute(claim: Claim, task: Task, points: np.ndarray, precision: int, deadline: float) -> None:
    """Raise Refuted if the kernel confirms a violation at or near one of the points."""
    obligation = task.obligation
    if not obligation.condition.refutable:
        return
    for segment in _segments(claim, task, points):
        if monotonic() > deadline:
            return
        if ends := confirm(claim, obligation, *segment, precision):
            free = free_inputs(claim.problem) if obligation.motion else range(0)
            culprit = "the controller" if obligation.condition is RANGE else "the network"
            reason = f"{culprit} breaks {demand(obligation)}{', whatever the inputs' * bool(free)}"
            tie = obligation.strict and not confirm(claim, replace(obligation, strict=False), *segment, precision)
            raise Refuted(reason, _counterexample(claim, obligation, ends, free), obligation.name if tie else None)


def _segments(claim: Claim, task: Task, points: np.ndarray) -> Iterator[Segment]:
    """A point on an irrational bound is first tried just inside it, where it has a plain fraction."""
    ends = [bounds.lows + bounds.highs for bounds in task.obligation.bounds]
    inset = (task.high - task.low) * 1e-6 * [any(claim.builder.value(end) is None for end in side) for side in ends]
    for point in points[np.unique(np.linspace(0, len(points) - 1, _TRIED_POINTS).astype(int))] if len(points) else ():
        if inset.any():
            yield from witnesses(task, point, inset)
        yield from witnesses(task, point, 0 * inset)


def _counterexample(claim: Claim, obligation: Obligation, ends: tuple[Point, Point], free: range) -> Counterexample:
    """Its values come from the kernel's arithmetic: those of floats may seem to meet the condition."""
    problem, b = claim.problem, claim.builder
    points = [b.inline(claim.graph, obligation.states, end) for end in ends]
    if ends[0] == ends[1] and not obligation.equalities:
        points.pop()
    middle = [b.affine([(Fraction(1, 2), x), (Fraction(1, 2), y)]) for x, y in zip(*ends)]
    state = b.inline(claim.graph, obligation.states, middle)
    barrier = claim.barriers[obligation.mode]
    values = {"B": 0.0 if barrier in obligation.equalities else _values(claim, [barrier], state)[0]}
    if quantity := obligation.condition.quantity:
        corners = product(*[(own.low, own.high) for own in problem.input_ranges[: len(free)]])
        choices = [[*middle[: free.start], *u, *middle[free.stop :]] for u in islice(corners, _TRIED_CORNERS)]
        values[quantity] = min(_values(claim, [obligation.goal], point)[0] for point in choices)
    named = dict(zip(obligation.names, _values(claim, middle, [])))
    return Counterexample(
        obligation.condition.name,
        dict(zip(problem.coordinates, _values(claim, state, []))),
        tuple({name: exact(claim.graph, x) for name, x in zip(problem.coordinates, point)} for point in points),
        {name: named[name] for name in problem.disturbances if obligation.motion} or None,
        values,
        time=named.get(problem.clock or ""),
        mode=problem.modes[obligation.mode].name or None,
    )


def _values(claim: Claim, nodes: Sequence[int], point: Sequence[int]) -> list[float]:
    """Of nodes at a point of constants. One that is zero but for the grid's rounding is zero."""
    encloser = Encloser(claim.graph, Grid(_BITS))
    if any(switches(claim.builder, node) for node in nodes):  # the builder gives a switch its own value at zero
        nodes = at(claim.builder, nodes, point)
    try:
        cell = tuple(form.interval for form in encloser.enclose(tuple(point)))
        found = [form.interval for form in encloser.enclose(tuple(nodes), cell)]
    except Undefined:
        return [np.nan] * len(nodes)
    return [0.0 if low <= 0 <= high else nearest(Fraction(low + high, 2 << _BITS)) for low, high in found]
