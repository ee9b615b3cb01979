"""Bounding many leaves, in this process or on an executor's workers. Only a few thousand are held at once."""

import pickle
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice
from time import monotonic

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.bounding import Answer, Bounder
from barricert_checker.kernel.tree import Job

_CHUNK = 1024  # leaves that the batched path sees at once
_BATCH_SECONDS = 0.2  # a worker gets at least this much work at once
_FEWEST_BATCHES = 10  # that are worth starting workers for


def bound_leaves(
    bounder: Bounder, jobs: Iterator[Job], count: int, executor: Executor | None
) -> Iterator[tuple[Job, Answer]]:
    """Every job with its answer. There are about `count`. A batch that is lost, or comes back short, raises."""
    began, size, spread = monotonic(), 0, False
    while not spread and (chunk := list(islice(jobs, _CHUNK))):
        batched = False
        for done, (job, answer) in enumerate(zip(chunk, bounder.answers(chunk), strict=True), 1):
            yield job, answer
            size, batched, spent = size + 1, batched or answer[1], monotonic() - began
            if executor is not None and spent > _BATCH_SECONDS and (done == len(chunk) or not batched):
                spread = spent * (count - size) / size > _FEWEST_BATCHES * _BATCH_SECONDS
                if spread:
                    jobs = chain(chunk[done:], jobs)
                    break
    if executor is None or not spread:
        return
    encloser, obligation = bounder.encloser, replace(bounder.obligation, alternatives=tuple)
    rule = pickle.dumps((encloser.graph, encloser.grid, obligation, bounder.arithmetic))
    sent: deque[tuple[list[Job], Future[list[Answer]]]] = deque()
    while (batch := list(islice(jobs, size))) or sent:
        seconds = min(encloser.deadline - monotonic(), 1e6)
        if batch:
            sent.append((batch, executor.submit(_bound_batch, rule, batch, seconds)))
        if not batch or len(sent) > 2 * getattr(executor, "workers", 1):
            batch, future = sent.popleft()
            yield from zip(batch, future.result(max(seconds, 0)), strict=True)


def _bound_batch(rule: bytes, batch: list[Job], seconds: float) -> list[Answer]:
    bounder = _bounder(rule)
    bounder.encloser.deadline = monotonic() + seconds
    return [answer for _, answer in bound_leaves(bounder, iter(batch), len(batch), None)]


@lru_cache(maxsize=2)
def _bounder(rule: bytes) -> Bounder:
    """A worker unpacks and lays out a graph just once."""
    graph, grid, obligation, arithmetic = pickle.loads(rule)
    return Bounder(Encloser(graph, grid), obligation, arithmetic)
