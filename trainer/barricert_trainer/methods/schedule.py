"""The default method: many attempts take turns, the cheapest first, with turns that grow.

Turns are measured in nominal work and taken in a fixed order, so a seed gives the same barrier on any number of jobs.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from itertools import count, islice
from math import inf
from time import monotonic

from barricert_checker.kernel.claims.sets import fits_domain
from barricert_checker.simulation.system import System
from barricert_formats.model.builder import Builder
from barricert_formats.model.problem import Problem
from barricert_trainer.methods.affine import affine_barrier
from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.candidate import Candidate
from barricert_trainer.methods.portfolio import attempts
from barricert_trainer.options import Options

_FIRST_TURN = 0.06  # nominal seconds
_GROWTH = 1.5
_LONGEST_TURN = 2.0
_QUIET_TURNS = 2  # most problems are proved by then, before the caller spends time on other searches
_LEAD = 6
_WORTH_SENDING = 0.25  # a shorter turn stays in this process


def candidates(
    problem: Problem, options: Options, deadline: float, executor: Executor | None = None, start: bytes | None = None
) -> Iterator[Candidate]:
    """Networks whose set-based loss is zero, and between them the best so far. `start` is an old barrier's ONNX."""
    if options.all_time and not all(fits_domain(Builder(problem.graph), problem, part) for part in problem.initial):
        # No barrier can give that scope. The checker says why, once it has one to look at.
        for candidate in candidates(problem, replace(options, all_time=False), deadline, executor, start):
            yield candidate
            if candidate.training.last_loss == 0:
                break
        return
    system = System(problem)
    free = options.hidden == () or (options.hidden is None and options.activation is None)
    if free and options.warm_start and start is None and not options.all_time:
        yield from filter(None, [affine_barrier(system, deadline)])
    waiting = attempts(system, options, start)
    active: list[Attempt] = []
    latest, turns = None, 0
    for sweep in count():
        turn = min(_FIRST_TURN * _GROWTH ** min(sweep, 50), _LONGEST_TURN)
        places = min(2 + sweep // 2, 6 + sweep // 8)
        queue, active = deque(active), []
        while len(active) < places:
            queue.extend(islice(waiting, 0 if queue else 1))
            if not queue:
                break
            queue[-1].patience = max(queue[-1].patience, 1.5 * options.time_limit)
            for attempt in _take_turns(queue, turn, deadline, executor if turn >= _WORTH_SENDING else None):
                active += [attempt] * attempt.alive
                latest, turns = attempt.best if attempt.best and not attempt.solved else latest, turns + 1
                report = attempt.best if attempt.solved else latest if turns > _QUIET_TURNS else None
                yield from filter(None, [report])
                if monotonic() > deadline:
                    return
        if not active:
            yield from filter(None, [latest])
            return


def _take_turns(queue: deque[Attempt], turn: float, deadline: float, executor: Executor | None) -> Iterator[Attempt]:
    """Empty the queue, and yield each attempt as it is after its turn.

    Of the proposals that have outlasted many cells, one is enough. The one with least work ahead gets longer turns.
    """
    leader = min(queue, key=lambda attempt: attempt.forecast)
    turns = [turn * (_LEAD if attempt is leader and attempt.forecast < inf else 1) for attempt in queue]
    if executor is None or len(queue) < 2:
        for turn in turns:
            yield queue.popleft().run(turn, deadline - monotonic())
        return
    futures = [executor.submit(attempt.run, turn, deadline - monotonic()) for attempt, turn in zip(queue, turns)]
    queue.clear()
    try:
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()
