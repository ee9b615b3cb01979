"""From a problem with a horizon or a sampled controller, and perhaps a tube, to a verdict."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from math import inf
from time import monotonic

import numpy as np

from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.tubes.bundle import NO_ENCLOSURE, UNFINISHED
from barricert_checker.kernel.tubes.claim import TubeClaim, refusal
from barricert_checker.kernel.tubes.integers import BITS, Array
from barricert_checker.kernel.tubes.replay import OUT_OF_TIME, Replay, batches, follow, replay
from barricert_checker.kernel.tubes.stepping import Step
from barricert_checker.proving.deciding import Decision
from barricert_checker.result import Result
from barricert_checker.tubes.confirming import FINER_BITS, Schedule, confirmed
from barricert_checker.tubes.floats import FloatEngine
from barricert_checker.tubes.marching import BURST
from barricert_checker.tubes.search import Doom, Search
from barricert_formats import InputError, Problem, Proof, Tube

_SEARCH_SHARE = 0.6  # of the time. The rest is for the kernel
_ROUNDS = 3  # of search and replay
_MOST_BOXES = 20_000


def tube_refusal(problem: Problem) -> str | None:
    """Why no tube can serve."""
    if problem.horizon is None and not problem.sampled:
        return "a tube needs a horizon or a controller with a period"
    return refusal(problem)


def decide_tube(
    problem: Problem,
    proof: Proof | None,
    *,
    arithmetic: str | None = None,
    replay_only: bool = False,
    precision: int | None = None,
    deadline: float = inf,
    executor: Executor | None = None,
    progress: Callable[[str], None] | None = None,
) -> Decision:
    """Replay the proof's tube, and unless `replay_only`, search wherever it falls short."""
    say, old = progress or (lambda text: None), proof.tube if proof else None
    bits = precision or (proof.precision if proof and old else BITS)

    def check(tube: Tube, bits: int, until: Fraction | None = None) -> Replay:
        def tick(done: int, count: int) -> None:
            say(f"checking the tube: {done:,} of {count:,} pieces")

        say("checking the tube")
        return replay(problem, tube, bits, arithmetic, deadline, executor, until, tick)

    if cause := tube_refusal(problem):
        return _unknown(problem, cause)
    stale = check(old, bits) if old else None
    if stale and stale.result.proved:
        return Decision(replace(stale.result, proof="replayed"), Proof(bits, {}, tube=old))
    if stale and _timed_out(stale):
        reason = "time ran out while the kernel checked the tube. Try a longer --time-limit, or more --jobs"
        return Decision(replace(stale.result, reason=reason), None)
    fault = f"the proof does not replay: {_failure(stale.result)}" if stale else "the proof has no tube"
    if replay_only:
        result = stale.result if stale else _unknown(problem, "").result
        return Decision(replace(result, reason=f"{fault}. Leave out --replay-only to search for a proof"), None)
    try:
        with np.errstate(all="ignore"):
            search = Search(problem, monotonic() + _SEARCH_SHARE * (deadline - monotonic()), say)
            search.run(old, stale.fates if stale else ())
            decision = _settle(problem, search, precision or BITS, check)
    except (Undefined, InputError) as cause:
        decision = _unknown(problem, f"no tube can be built: {cause}")
    except TimeoutError:
        decision = _unknown(problem, "time ran out before the first step of a tube. Try a longer --time-limit")
    notes = (f"{fault}. The checker ran its own search",) if stale else ()
    return replace(decision, result=replace(decision.result, warnings=notes))


def _settle(problem: Problem, search: Search, bits: int, check: Callable[..., Replay]) -> Decision:
    """Let the kernel judge what the search has found. Where it disagrees, try more bits, and then search on."""
    for left in reversed(range(_ROUNDS)):
        if search.open():
            break
        tube = search.tube()
        outcome = check(tube, bits)
        faults = sum(fate.fault is not None for fate in outcome.fates)
        if 2 * faults > len(outcome.fates) and bits < FINER_BITS and not _timed_out(outcome):
            finer = check(tube, FINER_BITS)
            outcome, bits = (outcome, bits) if _timed_out(finer) else (finer, FINER_BITS)
        if outcome.result.proved:
            return Decision(replace(outcome.result, proof="searched"), Proof(bits, {}, tube=tube))
        if _timed_out(outcome):
            reason = "a tube was found, but time ran out while the kernel checked it. Try a longer --time-limit"
            return Decision(replace(outcome.result, reason=reason), None)
        if not left:
            reason = f"the kernel's rounding spoils the tube: {_failure(outcome.result)}. Try a higher --precision"
            return Decision(replace(outcome.result, reason=reason), None)
        search.reopen(outcome.fates)
        search.run()
    return _shortfall(problem, search, lambda until: check(search.tube(until), bits, until).result)


def _shortfall(problem: Problem, search: Search, check: Callable[[Fraction], Result]) -> Decision:
    """With the time up to which the kernel shows safety: by the whole sets at once, and then by their pieces."""
    worst = min(search.open(), key=lambda part: part.reached)
    coarse = min([root.reached for root in search.roots if root.fate.fault], default=worst.reached)
    times = [check(until).safe_until for until in sorted({coarse, worst.reached}) if until >= 0]
    safe_until = max([time for time in times if time is not None], default=None)
    shown = "" if safe_until is None else f" Every run is safe up to {_moment(search.claim, safe_until)}."
    if search.doom:
        cause, advice = _doomed(search.claim, search.doom)
    else:
        count = len(search.open())
        cause = f"{count:,} piece{'s are' if count > 1 else ' is'} still open"
        cause += "" if worst.fate.fault == UNFINISHED else f", and the first to fail {worst.fate.fault}"
        advice = "a longer --time-limit, or a smaller initial set" + ", or a shorter horizon" * bool(problem.horizon)
    decision = _unknown(problem, f"no tube was found: {cause}.{shown} Try {advice}")
    return replace(decision, result=replace(decision.result, safe_until=safe_until))


def _doomed(claim: TubeClaim, doom: Doom) -> tuple[str, str]:
    """The cause, and what to try."""
    values = [f"{name} = {value:.6g}" for name, value in doom.point.items()]
    runs = "the runs" if claim.problem.disturbances else "the run"
    start = f"the enclosure of {runs} from {', '.join(values[:12])}{', ...' * (len(values) > 12)}"
    when = "at once" if doom.fate.reached is None else f"after {_moment(claim, float(doom.fate.reached))}"
    if doom.fate.fault == UNFINISHED:
        return f"{start} does not come back into a set that is covered", "a horizon"
    if doom.fate.fault in (NO_ENCLOSURE, BURST):
        return f"{start} blows up, or meets a point where the flow is undefined, {when}", "a shorter horizon"
    advice = "a wider [domain]" if "domain" in (doom.fate.fault or "") else "a smaller initial set"
    return f"{start} {doom.fate.fault} {when}", advice


def _moment(claim: TubeClaim, time: float) -> str:
    """Rounded down."""
    shown = float(f"{time:.4g}")
    shown = shown if shown <= time else shown - 10 ** (np.floor(np.log10(time)) - 3)
    return f"{claim.unit} {time:.0f}" if time.is_integer() else f"{claim.unit} {shown:.4g}"


def _failure(result: Result) -> str:
    return f"{result.reason}" + ("" if result.safe_until is None else f" after time {result.safe_until:g}")


def _timed_out(outcome: Replay) -> bool:
    return any(fate.fault == OUT_OF_TIME for fate in outcome.fates)


def _unknown(problem: Problem, reason: str) -> Decision:
    return Decision(Result(problem=problem.name, verdict="unknown", reason=reason), None)


def confirm_run(
    problem: Problem, start: Sequence[float | Fraction], disturbances: Schedule, time: float, deadline: float = inf
) -> bool:
    """Whether the kernel shows that a run from this start enters an unsafe set, at about this time or before.

    The disturbances take each of their values from the time that stands with it, to within a two-thousandth of `time`.
    """
    try:
        with np.errstate(all="ignore"):
            point = list(map(float, start))
            return not refusal(problem) and confirmed(TubeClaim(problem), point, disturbances, time, deadline)
    except (Undefined, InputError, TimeoutError):
        return False


def tube_boxes(problem: Problem, proof: Proof) -> tuple[Array, Array, Array]:
    """For pictures: times [n, 2], and the low and high ends [n, coordinates] of a piece during each, in floats."""
    n = len(problem.coordinates)
    rows = [np.zeros((0, 2 + 2 * n))]

    def keep(step: Step) -> None:
        low, high = (side[:n, step.valid].T for side in step.box)
        if len(low):
            cuts = np.arange(0, len(low), together)
            low, high = np.minimum.reduceat(low, cuts), np.maximum.reduceat(high, cuts)
            rows.append(np.column_stack([np.tile(np.array(step.times, float), (len(low), 1)), low, high]))

    if proof.tube:
        claim = TubeClaim(problem, proof.tube.havens, proof.tube.directions)
        engine, work = FloatEngine(claim, (), inf), [b for b in batches(claim, proof.tube) if b.plan is not None]
        steps = [sum(count for _, count in proof.tube.plans[batch.plan or 0].steps) for batch in work]
        together = 1 + sum(count * len(batch.cells) for count, batch in zip(steps, work)) // _MOST_BOXES
        with np.errstate(all="ignore"):
            for batch in work:
                if batch.start < len(problem.initial):
                    follow(engine, batch, proof.tube.plans, None, keep)
    table = np.concatenate(rows)
    return table[:, :2], table[:, 2 : 2 + n], table[:, 2 + n :]
