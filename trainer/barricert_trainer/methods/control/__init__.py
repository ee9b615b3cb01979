"""The method for problems with inputs or goals: a controller and a barrier that falls to the goal, found together."""

from collections.abc import Iterator

from barricert_trainer.methods.candidate import Candidate, Request
from barricert_trainer.methods.control.plans import attempts
from barricert_trainer.methods.schedule import in_turns


def candidates(request: Request) -> Iterator[Candidate]:
    yield from in_turns(attempts(request), request)
