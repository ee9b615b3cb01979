"""From points that floats suspect to a counterexample that the kernel has confirmed."""

from collections.abc import Iterator
from time import monotonic

import numpy as np

from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.witness import Point, confirm
from barricert_checker.proving.failures import Refuted
from barricert_checker.proving.wording import demand, exact
from barricert_checker.result import Counterexample
from barricert_checker.search.hunting import Segment, witnesses
from barricert_checker.search.layers import compile_graph
from barricert_checker.search.task import Task
from barricert_formats.model.approximate import approximate

_TRIED_POINTS = 3


def refute(claim: Claim, task: Task, points: np.ndarray, precision: int, deadline: float) -> None:
    """Raise Refuted if the kernel confirms a violation at or near one of the points."""
    obligation = task.obligation
    if not obligation.condition.refutable:
        return
    for segment in _segments(claim, task, points):
        if monotonic() > deadline:
            return
        if ends := confirm(claim, obligation, *segment, precision):
            reason = f"the network breaks {demand(obligation)}"
            raise Refuted(reason, _counterexample(claim, obligation, ends))


def _segments(claim: Claim, task: Task, points: np.ndarray) -> Iterator[Segment]:
    """A point on an irrational bound is first tried just inside it, where it has a plain fraction."""
    ends = [bounds.lows + bounds.highs for bounds in task.obligation.bounds]
    inset = (task.high - task.low) * 1e-6 * [any(claim.builder.value(end) is None for end in side) for side in ends]
    for point in points[np.unique(np.linspace(0, len(points) - 1, _TRIED_POINTS).astype(int))] if len(points) else ():
        if inset.any():
            yield from witnesses(task, point, inset)
        yield from witnesses(task, point, 0 * inset)


def _counterexample(claim: Claim, obligation: Obligation, ends: tuple[Point, Point]) -> Counterexample:
    problem, b = claim.problem, claim.builder
    n, moving = len(problem.coordinates), obligation.condition.quantity
    points = [b.inline(claim.graph, obligation.states, end) for end in ends]
    if ends[0] == ends[1] and not obligation.equalities:
        points.pop()
    middle = np.mean([approximate(claim.graph, end) for end in ends], axis=0)[None]
    *state, goal = (
        compile_graph(claim.graph, (*obligation.states, obligation.goal), middle.size).values(middle)[0].tolist()
    )
    values = {"B": float(compile_graph(claim.graph, [claim.barrier], n).values(np.array([state]))[0, 0])}
    if moving:
        values[moving] = goal
    disturbances = dict(zip(problem.disturbances, middle[0, n:].tolist())) if moving else None
    return Counterexample(
        obligation.condition.name,
        dict(zip(problem.coordinates, state)),
        tuple({name: exact(claim.graph, x) for name, x in zip(problem.coordinates, point)} for point in points),
        disturbances or None,
        values,
    )
