"""Simulating many runs at once, each with a step size of its own. Lengths are in units of the domain's radius."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from barricert_checker.simulation import runs as between_steps
from barricert_checker.simulation.runs import LATER, Jumper, Runs
from barricert_checker.simulation.steppers import Step, Stepper, explicit, implicit, mapped, size
from barricert_checker.simulation.steps import Steps, joined
from barricert_checker.simulation.system import System

__all__ = ["Policy", "Steps", "advance", "joined", "simulate"]

# Given which runs are under way, and their times and states, the disturbances to hold over the next step.
Policy = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_IDLE_STEPS = 24  # a run that hardly moves for so many steps is at rest or Zeno, and not in a stiff transient
_IMPLICIT_WORK = 3e4  # runs times states cubed, for each step allowed: a long simulation can afford more
_FOR_EVER = 1e150
_MOST_TICKS = 40  # for each step allowed, so many more may be forced by readings or by discrete time
_CLOCK_STEPS = 16  # the fewest up to the horizon, if the clock may do something in between


def simulate(system: System, starts: np.ndarray, *disturbances: Any, steps: int = 60, **settings: Any) -> Steps:
    """All steps of `advance` together."""
    return joined(list(advance(system, starts, *disturbances, steps=steps, **settings)))


def advance(
    system: System,
    starts: np.ndarray,
    disturbances: np.ndarray | Policy | None = None,
    *,
    steps: int,
    modes: np.ndarray | None = None,
    tolerance: float | np.ndarray = 1e-4,
    stride: float = 0.25,
    backward: bool = False,
    moments: Sequence[float] = (),
    until: float = np.inf,
    jumper: Jumper | None = None,
) -> Iterator[Steps]:
    """Try about `steps` rounds of steps, each about `stride` long at most, and yield those of each round that succeed.

    A run stops when it leaves the domain, comes to rest, is blocked, meets a point where the flow is undefined, or
    reaches its goal, the horizon or `until`. `disturbances` is one constant row for each start, or a policy. A step
    ends at each of the `moments`. Steps turn implicit if the system proves stiff. Back in time, no run jumps.
    """
    problem, unit, sign = system.problem, system.radius, -1 if backward else 1
    stepper, leaping = system.stepper, system.stepper is mapped
    runs = between_steps.begin(system, starts, modes, tolerance)
    if isinstance(disturbances, np.ndarray):
        runs.w = np.broadcast_to(disturbances, runs.w.shape)
    if problem.jumps:
        jumper = None if backward else jumper or between_steps.early_and_late(np.random.default_rng(0))
    until, sampled = min(until, system.horizon), bool(problem.sampled) and not backward
    stops = np.array(sorted({*moments, *system.moments, until, np.inf}))  # np.unique would load numpy.ma
    eventful, timed = bool(system.edges or system.switches), stops[0] < np.inf or sampled
    remaining, crawling, changed = steps + _ticks(system, until, steps), 0, True
    while remaining := remaining - 1:
        parts = []
        with np.errstate(all="ignore"):
            if callable(disturbances):
                runs.w = disturbances(runs.index, runs.time, runs.x)
            if system.edges:
                parts = list(between_steps.jump(system, runs, jumper))
            if sampled:
                between_steps.read(system, runs)
            if changed or eventful or sampled or callable(disturbances):
                between_steps.choose_sides(system, runs, sign)
                runs.slope, changed = between_steps.field(system, runs, runs.h.clip(0, 0), sign).at(runs.x, 0), False
            speed = size(runs.slope, unit)
            # With no domain, a run that has gone far takes long strides.
            far = 1.0 if system.bounded else np.maximum(size(runs.x - system.center, unit), 1)
            h = runs.h = _length(system, runs, speed, stride * far)
            if timed:
                stop = stops[stops.searchsorted(runs.time * LATER, "right")].clip(max=until)
                stop = np.minimum(stop, (runs.readings * system.periods).min(axis=1)) if sampled else stop
                runs.over |= runs.time * LATER >= until
                h = h if leaping else np.minimum(h, stop - runs.time)
            step = stepper(between_steps.field(system, runs, h, sign), runs.x, runs.slope, h[:, None])
            moved = size(step.end - runs.x, unit) / far
            good = _judge(system, runs, step, stepper, h, moved, far, stride) & ~runs.over
            runs.error = np.where(good, runs.error + step.error, runs.error)
            taken = between_steps.taken_by(runs, h, step.end, step.shape, leaping)
            if eventful:
                taken = between_steps.until_event(system, runs, taken, good, step.error)
                good &= ~(taken.leap & runs.forced)
                moved = size(taken.end - runs.x, unit) / far
            taken = between_steps.finished(system, taken, not backward)
            gaining = size(step.flow, unit) > 1.01 * speed
            still = moved <= np.where(gaining | leaping | sampled, system.tolerance, runs.tolerance)
            still &= taken.duration * 1e9 < until if problem.clock else True
            _move(runs, taken, step, good, still)
            if timed:  # so that a run is at the very instant, and not one rounding short of it
                runs.time = np.where(np.abs(runs.time - stop) <= (LATER - 1) * runs.time, stop, runs.time)
            runs.over |= good & (taken.arrived | (taken.outside > system.tolerance))
            runs.over |= (runs.idle >= _IDLE_STEPS) | ~np.isfinite(speed) | ~(runs.h < _FOR_EVER)
            runs.over |= runs.time + runs.h == runs.time
            if not problem.jumps:  # with them, a run may still jump at its last instant
                runs.over |= runs.time * LATER >= until
        taken = taken if good.all() else taken[good]
        yield joined([*parts, taken]) if parts else taken
        if runs.over.all():
            return
        if step.strained is not None and len(good) * len(unit) ** 3 <= _IMPLICIT_WORK * steps:
            crawling += int((step.strained & good & (moved < stride / 10)).mean() > 0.5)
            if crawling > 1:  # the fast transient has used up rounds, and the slow motion has yet to start
                stepper, remaining, runs.idle = implicit, max(remaining, steps * 2 // 3 + 1), 0 * runs.idle
        if runs.over.any():
            runs = runs[~runs.over]


def _ticks(system: System, until: float, steps: int) -> int:
    """How many more rounds are needed, since readings and discrete time cut steps short. And one to count down to."""
    ticks = until if system.stepper is mapped else (until / system.periods).sum()
    return 1 + int(min(ticks, _MOST_TICKS * steps) if until < np.inf else 2 * steps * len(system.periods))


def _length(system: System, runs: Runs, speed: np.ndarray, stride: np.ndarray | float) -> np.ndarray:
    """That of the next step: as proposed, unless the run has just started or jumped to where it is much faster."""
    if system.stepper is mapped:
        return np.ones(len(speed))
    h = runs.h
    if system.edges or np.isinf(h[:1]).all():
        h = np.where(runs.on_edge, np.minimum(h, np.where(speed > 0, stride / 2 / speed.clip(1e-100), 1)), h)
    return np.minimum(h, system.horizon / _CLOCK_STEPS) if system.problem.clock else h


def _judge(
    system: System,
    runs: Runs,
    step: Step,
    stepper: Stepper,
    h: np.ndarray,
    moved: np.ndarray,
    far: np.ndarray | float,
    stride: float,
) -> np.ndarray:
    """Which steps are good. The runs learn how long their next should be."""
    if stepper is mapped:
        return np.isfinite(moved)
    # An error that is large beside the step itself could carry a run past an equilibrium.
    room = np.minimum(runs.tolerance, moved / 50 + system.tolerance) * far / step.error
    good = (room >= 1) & (moved <= 2 * stride)
    growth = np.minimum(0.9 * room ** (1 / 5 if stepper is explicit else 1 / 4), stride / moved)
    runs.h = np.maximum(h * np.minimum(np.fmax(growth, 0.1), 5), np.where(good & (h < runs.h), runs.h, 0))
    return good


def _move(runs: Runs, taken: Steps, step: Step, good: np.ndarray, still: np.ndarray) -> None:
    if good.all():
        runs.x, runs.slope, runs.time, runs.idle = (
            taken.end,
            step.flow,
            runs.time + taken.duration,
            (runs.idle + 1) * still,
        )
        return
    runs.x, runs.slope = np.where(good[:, None], taken.end, runs.x), np.where(good[:, None], step.flow, runs.slope)
    runs.time = np.where(good, runs.time + taken.duration, runs.time)
    runs.idle = np.where(good, (runs.idle + 1) * still, runs.idle)
