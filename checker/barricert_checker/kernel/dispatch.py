"""Bounding many leaves, in this process or on an executor's workers."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from itertools import islice
from time import monotonic

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.leaf import LeafRule
from barricert_checker.kernel.tree import Job
from barricert_formats.model.graph import Node

Outcome = int | str  # the leaf's bound, or why it has none

_BATCH_SECONDS = 0.2  # less work than this stays in the calling process


def bound_leaves(rule: LeafRule, jobs: Iterator[Job], executor: Executor | None) -> Iterator[tuple[Job, Outcome]]:
    """Every job with its outcome. A batch that is lost, or comes back short, raises an exception."""
    encloser, obligation, began = rule.encloser, rule.obligation, monotonic()
    size = 0
    for job in jobs:
        yield job, _outcome(rule, job)
        size += 1
        if executor is not None and monotonic() - began > _BATCH_SECONDS:
            break
    sent: deque[tuple[list[Job], Future[list[Outcome]]]] = deque()
    while executor is not None and ((batch := list(islice(jobs, size))) or sent):
        seconds = min(encloser.deadline - monotonic(), 1e6)
        if batch:
            work = (encloser.graph, encloser.grid, obligation, batch, seconds)
            sent.append((batch, executor.submit(_bound_batch, *work)))
        if not batch or len(sent) > 2 * getattr(executor, "workers", 1):
            batch, future = sent.popleft()
            yield from zip(batch, future.result(max(seconds, 0)), strict=True)


def _bound_batch(
    graph: Sequence[Node], grid: Grid, obligation: Obligation, batch: list[Job], seconds: float
) -> list[Outcome]:
    rule = LeafRule(Encloser(graph, grid, monotonic() + seconds), obligation)
    return [_outcome(rule, job) for job in batch]


def _outcome(rule: LeafRule, job: Job) -> Outcome:
    cell, leaf, path = job
    try:
        return rule.bound(cell, leaf, path.sides)
    except Undefined as cause:
        return str(cause)
