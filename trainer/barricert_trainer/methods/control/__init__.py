"""The method for problems with inputs or goals: a controller, a barrier and a function that falls, found together."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from barricert_checker import Training
from barricert_checker.kernel import closed_loop
from barricert_formats import InputError
from barricert_formats.reading import parse_network
from barricert_trainer.methods import schedule
from barricert_trainer.methods.candidate import Candidate, Request
from barricert_trainer.methods.control.plans import Planner

_MOST_STATES = 40
_REPAIR = 3.0  # nominal seconds in which a barrier for the old controller may be found, before that is replaced


def candidates(request: Request) -> Iterator[Candidate]:
    problem = request.problem
    if not request.options.warm_start:
        raise InputError("--no-warm-start cannot be combined with [inputs] or a [[goal]]. Leave it out")
    if len(problem.states) > _MOST_STATES:
        raise InputError(
            f"{problem.source}: training with [inputs] or a [[goal]] takes at most {_MOST_STATES} states. "
            "Reduce the model, or write the controller into the dynamics and leave out the goal"
        )
    if request.start and bool(request.start_controller) == bool(problem.inputs):
        descent = request.start_proof.descent if request.start_proof else None
        old = Candidate(
            request.start, None, Training("the old barrier", 0, None, 0), {}, request.start_controller, descent
        )
        yield old
        if not problem.goals:
            yield from _for_controller(request, old, _REPAIR)
    designs = schedule.in_turns(Planner(request).attempts(), request)
    for candidate in designs:
        yield candidate
        if problem.jumps and candidate.controller and not problem.goals:  # a design has one barrier for all modes
            for pair in zip_longest(_for_controller(replace(request, start=None), candidate), designs):
                yield from filter(None, pair)


def _for_controller(request: Request, found: Candidate, budget: float = float("inf")) -> Iterator[Candidate]:
    """What the methods for a plain problem find for the loop that this candidate's controller closes."""
    assert found.controller is not None
    loop = closed_loop(request.problem, parse_network(found.controller, "controller"))
    for candidate in schedule.candidates(replace(request, problem=loop), budget):
        yield replace(candidate, controller=found.controller, control=found.control)
