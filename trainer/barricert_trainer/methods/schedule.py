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

from barricert_checker.proving import starts_inside
from barricert_checker.simulation import System
from barricert_trainer.methods.affine import affine_barrier
from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.candidate import Candidate, Request

_FIRST_TURN, _GROWTH, _LONGEST_TURN = 0.06, 1.5, 2.0  # nominal seconds for each mode, and the factor between sweeps
_PLACES = ((2, 2), (6, 8))  # attempts at once: at first, and the sweeps that add one. The lesser of the two counts
_PATIENCE = 1.5  # time limits: the most nominal work that one proposal may be forecast to take
_QUIET_TURNS = 2  # most problems are proved by then, before the caller spends time on other searches
_LEAD, _LAG = 6, 0.1  # turns at once, for the proposal with least work ahead and for those with more
_WORTH_SENDING = 0.25  # a shorter turn stays in this process


def candidates(request: Request, budget: float = inf) -> Iterator[Candidate]:
    """Networks whose set-based loss is zero, and between them the best so far, within a budget of nominal work."""
    problem, options = request.problem, request.options
    if options.all_time and not starts_inside(problem):
        # No barrier can give that scope. The checker says why, once it has one to look at.
        for candidate in candidates(replace(request, options=replace(options, all_time=False)), budget):
            yield candidate
            if candidate.loss == 0:
                break
        return
    system = System(problem)
    free = options.hidden == () or (options.hidden is None and options.activation is None)
    if free and options.warm_start and request.start is None and not options.all_time:
        yield from filter(None, [affine_barrier(system, request.deadline)])
    from barricert_trainer.methods.portfolio import attempts

    yield from in_turns(attempts(system, options, request.start), request, budget)


def in_turns(waiting: Iterator[Attempt], request: Request, budget: float = inf) -> Iterator[Candidate]:
    active: list[Attempt] = []
    latest, turns = None, 0
    for sweep in count():
        turn = min(_FIRST_TURN * _GROWTH ** min(sweep, 50), _LONGEST_TURN) * len(request.problem.modes)
        executor = request.executor if turn >= _WORTH_SENDING else None
        queue, active = deque(active), []
        while len(active) < min(first + sweep // sweeps for first, sweeps in _PLACES):
            queue.extend(islice(waiting, 0 if queue else 1))
            if not queue:
                break
            queue[-1].patience = max(queue[-1].patience, _PATIENCE * request.options.time_limit)
            for attempt in _take_turns(queue, turn, request.deadline, executor):
                active += [attempt] * attempt.alive
                latest, turns = attempt.best if attempt.best and not attempt.solved else latest, turns + 1
                report = attempt.best if attempt.solved else latest if turns > _QUIET_TURNS else None
                yield from filter(None, [report])
                budget -= attempt.last_turn
                if monotonic() > request.deadline or budget < 0:
                    return
        if not active:
            yield from filter(None, [latest])
            return


def _take_turns(queue: deque[Attempt], turn: float, deadline: float, executor: Executor | None) -> Iterator[Attempt]:
    """Empty the queue, and yield each attempt as it is after its turn.

    Of the proposals that have outlasted many cells, one is enough. The one with least work ahead gets longer turns,
    and until that is known, the first does.
    """
    leader = min(queue, key=lambda attempt: (attempt.forecast, not attempt.promising))
    lead = _LEAD if leader.forecast < inf else _LEAD / 2 if leader.promising else 1
    turns = [turn * (lead if attempt is leader else _LAG if attempt.forecast < inf else 1) for attempt in queue]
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
