"""From a tube's hints to the verdict `proved`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import chain, repeat
from math import inf
from time import monotonic

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Cell
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.tubes.bundle import Bundle, Engine, Fate
from barricert_checker.kernel.tubes.claim import TubeClaim, refusal
from barricert_checker.kernel.tubes.integers import BITS, Batched, Overflow, Scalar
from barricert_checker.result import Result
from barricert_formats import InputError, Piece, Pieces, Plan, Problem, Tube, limits, needed

OUT_OF_TIME = "was not followed further before the time ran out"

_ENTRIES = 2_000_000  # about so many make a batch


@dataclass(frozen=True)
class Batch:
    start: int
    plan: int | None
    places: tuple[int, ...]  # among all the tube's pieces
    cells: tuple[Cell, ...]
    backs: tuple[int, ...]  # or 0


@dataclass(frozen=True)
class Replay:
    result: Result
    fates: tuple[Fate, ...]  # of the pieces, tree by tree


def pieces(root: Cell, tree: Pieces) -> Iterator[tuple[Cell, Piece]]:
    """Each piece with its cell. If this ends without raising Undefined, the cells cover the root."""
    waiting = [root]
    for step in tree:
        if not waiting or len(waiting) > limits.PROOF_DEPTH:
            raise Undefined("a tree goes on after its last piece, or is too deep")
        cell = waiting.pop()
        if isinstance(step, Piece):
            yield cell, step
        elif 0 <= step < len(cell):
            (low, high), before, after = cell[step], cell[:step], cell[step + 1 :]
            waiting += [(*before, ((low + high) // 2, high), *after), (*before, (low, (low + high) // 2), *after)]
        else:
            raise Undefined("a tree halves a variable that its set does not have")
    if waiting:
        raise Undefined("a part of a starting set has no piece")


def batch_size(problem: Problem, plan: Plan, factors: int) -> int:
    nodes = len(problem.graph) + plan.taylor**2 * len(needed(problem.graph, problem.flow))
    return max(_ENTRIES // (nodes * (1 + factors**plan.order + plan.generators + len(problem.variables))), 1)


def batches(claim: TubeClaim, tube: Tube) -> list[Batch]:
    """All pieces. Raises Undefined if they do not cover the starting sets."""
    if len(tube.trees) != len(claim.starts):
        raise Undefined("there is not one tree for each starting set")
    groups, count = defaultdict(list), 0
    for index, (start, tree) in enumerate(zip(claim.starts, tube.trees)):
        for cell, piece in pieces(start.cell, tree):
            if piece.plan is not None and not 0 <= piece.plan < len(tube.plans):
                raise Undefined("a piece names no plan")
            groups[index, piece.plan].append((count, cell, piece.back or 0))
            count += 1
    found = []
    for (index, plan), members in groups.items():
        size = 256 if plan is None else batch_size(claim.problem, tube.plans[plan], len(claim.starts[index].factors))
        found += [Batch(index, plan, *zip(*members[k : k + size])) for k in range(0, len(members), size)]
    return found


def replay(
    problem: Problem,
    tube: Tube,
    precision: int,
    arithmetic: str | None = None,
    deadline: float = inf,
    executor: Executor | None = None,
    until: Fraction | None = None,
    tick: Callable[[int, int], None] = lambda done, count: None,
) -> Replay:
    """`proved` if no piece has a fault. With `until`, no piece is followed beyond that time."""
    try:
        if cause := refusal(problem):
            raise Undefined(cause)
        claim = TubeClaim(problem, tube.havens, tube.directions)
        work = batches(claim, tube)
    except Undefined as cause:
        return Replay(Result(problem=problem.name, verdict="unknown", reason=str(cause)), ())
    fates, used, done = [Fate(None, OUT_OF_TIME)] * sum(len(batch.places) for batch in work), set(), 0
    settings, workers = (tube, precision, arithmetic, until), min(getattr(executor, "workers", 1), len(work))
    outcomes: Iterator[tuple[list[Fate], str]] = _follow_all(claim, work, *settings, deadline)
    if executor is not None and workers > 1:
        shares, seconds = [work[k::workers] for k in range(workers)], min(deadline - monotonic(), 1e6)
        futures = [executor.submit(_follow_apart, problem, share, *settings, seconds) for share in shares]
        work, outcomes = list(chain(*shares)), chain.from_iterable(f.result(max(seconds, 0) + 1) for f in futures)
    try:
        for batch, (found, name) in zip(work, outcomes, strict=True):
            for place, fate in zip(batch.places, found, strict=True):
                fates[place] = fate
            used.add(name)
            tick(done := done + len(found), len(fates))
    except TimeoutError:
        pass
    result = Result(problem=problem.name, verdict="unknown", arithmetic=min(used, default=None))
    failed = [fate for fate in fates if fate.fault is not None]
    if failed:
        first = min(failed, key=lambda fate: -1 if fate.reached is None else fate.reached)
        reached = None if first.reached is None else _not_above(first.reached)
        return Replay(replace(result, safe_until=reached, reason=f"the tube {first.fault}"), tuple(fates))
    scope = "all-time" if problem.horizon is None else "until-horizon"
    remarks = tuple(
        f"of {start.name}, only the part inside the domain is covered" for start in claim.starts if start.cut
    )
    result = replace(result, verdict="proved", scope=scope, kind="tube", cells=len(fates), remarks=remarks)
    return Replay(result, tuple(fates))


def _not_above(time: Fraction) -> float:
    """A float whose shortest decimal is at most the time."""
    value = float(time)
    return value if Fraction(repr(value)) <= time else float(np.nextafter(value, -inf))


def _follow_apart(
    problem: Problem, work: list[Batch], tube: Tube, bits: int, name: str | None, until: Fraction | None, seconds: float
) -> list[tuple[list[Fate], str]]:
    claim = TubeClaim(problem, tube.havens, tube.directions)
    return list(_follow_all(claim, work, tube, bits, name, until, monotonic() + seconds))


def _follow_all(
    claim: TubeClaim,
    work: list[Batch],
    tube: Tube,
    bits: int,
    name: str | None,
    until: Fraction | None,
    deadline: float,
) -> Iterator[tuple[list[Fate], str]]:
    """Each batch's fates, with the arithmetic that found them. What int64 cannot hold goes to Python's integers."""

    @cache
    def engine(fast: bool) -> Engine:
        return Engine(claim, Batched() if fast else Scalar(bits), [*claim.unsafe, *claim.outside], deadline)

    for batch in work:
        for fast in (True, False) if bits == BITS and name != Scalar.name else (False,):
            try:
                fates = follow(engine(fast), batch, tube.plans, until)
            except (Undefined, InputError) as cause:
                fates = [Fate(None, f"has no enclosure, as {cause}")] * len(batch.cells)
                if isinstance(cause, Overflow):
                    continue
            break
        yield fates, Batched.name if fast else Scalar.name


def follow(
    engine: Engine,
    batch: Batch,
    plans: Sequence[Plan],
    until: Fraction | None = None,
    watch: Callable[..., None] = lambda step: None,
) -> list[Fate]:
    claim, start = engine.claim, engine.claim.starts[batch.start]
    if any(low > high for low, high in start.cell):
        return [Fate(None, None)] * len(batch.cells)
    if batch.plan is None:
        faults = [
            None if empty else "leaves out a part of a starting set" for empty in engine.empty(start, batch.cells)
        ]
        return [Fate(None, fault) for fault in faults]
    plan, backs = plans[batch.plan], np.array(batch.backs)
    covered = sum(count * claim.stride(halvings) for halvings, count in plan.steps)
    if until is None and covered < ((claim.cycle or 0) if backs.all() else claim.horizon or inf):
        return [Fate(None, "has too few steps to reach its end")] * len(batch.cells)
    bundle = Bundle(engine, start, batch.cells, plan, start.factors)
    try:
        for count, halvings in enumerate(chain.from_iterable(repeat(*run) for run in plan.steps), 1):
            if len(bundle.alive):
                bundle.prepare()
            if not len(bundle.alive) or (until is not None and bundle.time >= until):
                break
            watch(step := bundle.attempt(halvings, claim.horizon))
            bundle.accept(step)
            if count in backs[bundle.alive]:
                bundle.end(bundle.returned() & (backs[bundle.alive] == count), None)
                bundle.end(backs[bundle.alive] == count, "is not back inside a starting set")
    except TimeoutError:
        bundle.end(np.ones(len(bundle.alive), bool), OUT_OF_TIME)
    except Overflow as cause:
        if isinstance(engine.a, Batched):
            raise
        bundle.end(np.ones(len(bundle.alive), bool), f"has no enclosure, as {cause}")
    return bundle.fates
