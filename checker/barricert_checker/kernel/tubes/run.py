"""The rule by which one run is shown to enter an unsafe set."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.claims.sets import at
from barricert_checker.kernel.tubes.bundle import Bundle, Engine
from barricert_checker.kernel.tubes.claim import FINE, TubeClaim
from barricert_checker.kernel.tubes.clearance import Sets
from barricert_checker.kernel.tubes.stepping import Step, instant
from barricert_formats import Plan


@dataclass(frozen=True)
class Run:
    initial: int  # the set's index
    point: tuple[int, ...]  # a constant node for each of that set's variables
    plan: Plan
    stop: Fraction  # a time at which a step ends


Move = tuple[Sequence[Fraction], Callable[[Bundle, Fraction | None], int]]  # the disturbances, and a hint of halvings


def is_initial(claim: TubeClaim, initial: int, point: Sequence[int]) -> bool:
    b, start, region = claim.builder, claim.starts[initial], claim.problem.initial[initial]
    gaps = [b.subtract(low, x) for x, ends in zip(point, start.bounds, strict=True) for low in ends.lows]
    gaps += [b.subtract(x, high) for x, ends in zip(point, start.bounds) for high in ends.highs]
    strict = at(b, at(b, sorted(region.strict), start.coordinates), point)
    closed = [*gaps, *at(b, start.constraints, point)]
    return all(claim.enclose(g)[1] <= 0 for g in closed) and all(claim.enclose(g)[1] < 0 for g in strict)


def enters(engine: Engine, run: Run, moves: Iterable[Move]) -> bool:
    """Whether each run from the point is in one unsafe set at the end of some step, and in the domain until then.

    The engine's hazards are the domain's outside. A disturbance takes the value of its range that is nearest to the
    move's. A flow that is enclosed on a step has a run there, by the theorems of Peano and Filippov.
    """
    claim, problem = engine.claim, engine.claim.problem
    if not is_initial(claim, run.initial, run.point):
        return False
    unsafe = [hazard for hazard, region in zip(claim.unsafe, problem.unsafe) if not region.zonotope]
    sets = Sets(claim.builder, engine.compile, [hazard.constraints for hazard in unsafe])
    cell = tuple(form.interval for form in Encloser(claim.builder.nodes, FINE).enclose(run.point))
    bundle = Bundle(engine, claim.starts[run.initial], [cell], run.plan, ())
    ranges = [(claim.enclose(ends.low), claim.enclose(ends.high)) for ends in problem.disturbance_ranges]
    horizon = None if problem.horizon is None else max(claim.enclose(problem.horizon)[0], Fraction(0))

    def inside(step: Step) -> bool:
        (_, time), (fate,) = step.times, bundle.fates
        if fate.reached != time:
            return False
        return any(now and hazard.during(time, time) for now, hazard in zip(sets.entered(step.end, 0)[:, 0], unsafe))

    if inside(instant(bundle.x, bundle.time, np.ones(1, bool))):
        return True
    for values, halvings in moves:
        if not len(bundle.alive) or bundle.time == horizon:
            break
        nearest = [[min(max(w, a), b) for a, b in zip(*ends)] for w, ends in zip(values, ranges, strict=True)]
        bundle.disturb([(low, high) for low, high in nearest])
        bundle.prepare()
        if len(bundle.alive):
            stops = [stop for stop in (run.stop, horizon) if stop is not None and stop > bundle.time]
            end = min(stops, default=None)
            bundle.accept(step := bundle.attempt(halvings(bundle, end), end))
            if inside(step):
                return True
    return False
