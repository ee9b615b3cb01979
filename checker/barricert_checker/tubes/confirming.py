"""From a simulated unsafe run to one that the kernel confirms."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np

from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.tubes.bundle import Bundle, Engine
from barricert_checker.kernel.tubes.claim import FINE, TubeClaim
from barricert_checker.kernel.tubes.integers import Batched, Scalar
from barricert_checker.kernel.tubes.run import Move, Run, enters, is_initial
from barricert_checker.tubes.floats import FloatEngine
from barricert_checker.tubes.marching import Pace, has_roots
from barricert_formats import Plan, approximate

Schedule = Sequence[tuple[float, Sequence[float]]]

FINER_BITS = 128

_LATER = Fraction(21, 20)  # a run is followed so much beyond its time
_SWITCH_SHARE = 2.0**-11  # of that time: how late a change of the disturbances may come
_ROUNDING = 1e-9


def confirmed(claim: TubeClaim, start: Sequence[float], schedule: Schedule, time: float, deadline: float) -> bool:
    found = next(_points(claim, np.array(start)), None)
    if found is None:
        return False
    stop = Fraction(time).limit_denominator(10**6) or Fraction(time)
    for care in (0, 2):
        rough = care > 0 and has_roots(claim.problem)
        run = Run(*found, Plan((), 4 + care, 1, min(8 * len(start), 200), rough), stop)
        taken: list[Move] = []
        if enters(FloatEngine(claim, claim.outside, deadline), run, _moves(claim, run, schedule, care, taken)):
            for arithmetic in (Batched(), Scalar(FINER_BITS)):
                with suppress(Undefined):
                    if enters(Engine(claim, arithmetic, claim.outside, deadline), run, taken):
                        return True
    return False


def _moves(claim: TubeClaim, run: Run, schedule: Schedule, care: int, taken: list[Move]) -> Iterator[Move]:
    """Steps chosen in floats. Each is also added to `taken`, for the kernel."""
    pace, now, changes = Pace(claim, care), Fraction(0), [when for when, _ in schedule]
    span, longest = float(run.stop) or 1.0, claim.longest
    early = _SWITCH_SHARE * span / 2 if claim.most_halvings else 0  # a step that cannot be cut begins at its change

    def take(values: Sequence[Fraction], gap: float, bundle: Bundle, end: Fraction | None) -> int:
        nonlocal now
        fewest = min(max(int(np.ceil(np.log2(float(longest) / gap) - 1e-9)), 0), claim.most_halvings)
        step = pace.step(bundle, end, fewest)
        taken.append((values, partial(_again, pace.taken[-1])))
        now = step.times[1]
        return pace.taken[-1]

    while now <= run.stop * _LATER:
        index = bisect_right(changes, float(now) + early + 1e-12)
        values = schedule[index - 1][1] if index else [0.0] * len(claim.problem.disturbances)
        gap = changes[index] - float(now) if index < len(changes) else span
        gap = min(gap, span / 256) if now >= run.stop else gap
        exact = list(map(Fraction, values))
        yield exact, partial(take, exact, max(gap, _SWITCH_SHARE * span))


def _again(halvings: int, bundle: Bundle, end: Fraction | None) -> int:
    return halvings


def _points(claim: TubeClaim, start: np.ndarray) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Exact points of the initial sets within rounding of the start. One on a curved edge is drawn in a little."""
    b = claim.builder
    for index, (region, own) in enumerate(zip(claim.problem.initial, claim.starts)):
        values, n = start, len(claim.problem.states)
        if region.zonotope:
            rows = np.array([approximate(b.nodes, row) for row in region.zonotope.generators]).reshape(-1, n)
            factors = _factors(rows.T, start[:n] - approximate(b.nodes, region.zonotope.center))
            if factors is None:
                continue
            values = np.concatenate([factors, start[n:]])
        low, high = (np.array(own.cell, dtype=object).reshape(-1, 2).T / FINE.one).astype(float)
        room = _ROUNDING * (abs(low) + abs(high))
        for pull in (0, _ROUNDING, 1e3 * _ROUNDING) if ((low - room <= values) & (values <= high + room)).all() else ():
            moved = values + pull * ((low + high) / 2 - values)
            point = [b.constant(Fraction(value)) for value in moved.tolist()]
            for k, ends in enumerate(own.bounds):
                if moved[k] <= low[k] + room[k] * 1e-3 or low[k] == high[k]:
                    point[k] = max(ends.lows, key=claim.enclose)
                elif moved[k] >= high[k] - room[k] * 1e-3:
                    point[k] = min(ends.highs, key=claim.enclose)
            with suppress(Undefined):
                if is_initial(claim, index, point):
                    yield index, tuple(point)


def _factors(generators: np.ndarray, offset: np.ndarray) -> np.ndarray | None:
    """Factors from -1 to 1 that give this offset, by alternating projections."""
    inverse, factors = np.linalg.pinv(generators), np.zeros(generators.shape[1])
    for _ in range(2000):
        factors = np.clip(factors + inverse @ (offset - generators @ factors), -1, 1)
    return factors if abs(generators @ factors - offset).max() <= 1e-6 * abs(generators).max(initial=0) else None
