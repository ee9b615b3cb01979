"""The method for a horizon or a sampled controller: briefly a barrier, which says more, and then a tube."""

from collections.abc import Iterator

from barricert_checker import Training
from barricert_checker.kernel import refusal
from barricert_checker.proving import tube_refusal
from barricert_trainer.methods import schedule
from barricert_trainer.methods.candidate import Candidate, Request

_BRIEFLY = 0.4  # nominal seconds


def candidates(request: Request) -> Iterator[Candidate]:
    """The checker searches a tube by itself, so that candidate holds nothing, or the old certificate's tube."""
    problem, old = request.problem, request.start_proof if request.start_proof and request.start_proof.tube else None
    has_barrier = refusal(problem) is None
    if not has_barrier or tube_refusal(problem) is None:
        if has_barrier and old is None:
            yield from schedule.candidates(request, _BRIEFLY)
        yield Candidate(None, None, Training("a tube", 0, None, 0.0), proof=old)
    if has_barrier:
        yield from schedule.candidates(request)
