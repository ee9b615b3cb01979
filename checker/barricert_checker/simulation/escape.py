"""Runs that leave the domain, of which a proof within the domain says nothing from then on."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from barricert_checker.result import Escape
from barricert_checker.simulation.dynamics import Context, Controller
from barricert_checker.simulation.leaks import leaks
from barricert_checker.simulation.naming import named
from barricert_checker.simulation.steps import Steps, joined
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import advance, simulate
from barricert_formats import Problem

_STARTS = 24
_ROUNDS = (4, 18, 42, 90, 186)  # after so many, it is time to ask whether to go on
_FOLLOWED = 10  # rounds for which runs are followed once one has left
_TOLERANCE, _STRIDE = 3e-4, 0.7
_SHARES = np.arange(1, 9) / 8
_NEWS = 3e-3  # of the domain's radius: runs that go no farther than they have been are given up
_CLEAR = 10  # times a run's estimated error


class Departure(NamedTuple):
    escape: Escape
    run: Steps  # followed beyond the domain, up to the unsafe set if it meets one


def find_escape(problem: Problem, controller: Controller | None = None) -> Escape | None:
    """What a short simulation shows, which is the same each time. Inputs that nobody chooses give no run."""
    found = departure(System(problem, controller))
    return found and found.escape


def escaping_run(problem: Problem, controller: Controller | None = None) -> Steps | None:
    """The run of which `find_escape` tells."""
    found = departure(System(problem, controller))
    return found and found.run


def departure(system: System, patience: int = 1) -> Departure | None:
    """The run that is soonest unsafe after leaving the domain, or else a typical one that leaves."""
    problem, rng = system.problem, np.random.default_rng(0)
    if (problem.inputs and system.controller is None) or not any(problem.domain[: len(problem.states)]):
        return None
    domain = (None,) * len(problem.states) + problem.domain[len(problem.states) :]
    free = System(replace(problem, domain=domain, domain_inequalities=()), system.controller, (system.low, system.high))
    starts, modes = system.starts(rng, _STARTS * patience)
    if not len(starts):
        return None
    w = system.sample_disturbances(rng, len(starts))
    most = _ROUNDS[2 if system.edges else -1] * patience  # a round with events takes far longer
    rounds = advance(free, starts, w, modes=modes, steps=most, tolerance=_TOLERANCE, stride=_STRIDE)
    parts, looked, extent = list[Steps](), 0, np.hstack([starts, -starts])
    for taken in rounds:
        parts.append(taken)
        if (system.domain.violation(taken.end) > _CLEAR * taken.error + 10 * system.slack).any():
            parts += islice(rounds, _FOLLOWED * patience)
            break
        if patience == 1 and len(parts) in _ROUNDS:
            recent, before, looked = joined(parts[looked:]), extent.copy(), len(parts)
            np.maximum.at(extent, recent.index, np.hstack([recent.end, -recent.end]))
            news = (extent > before + _NEWS * np.tile(system.radius, 2)).any()
            if not (_may_leave(system, rng, recent) if looked == _ROUNDS[0] else news and looked < most):
                break
    steps = joined(parts)
    return _chosen(system, free, steps[np.argsort(steps.index, kind="stable")])


def _may_leave(system: System, rng: np.random.Generator, steps: Steps) -> bool:
    """Whether the flow points outward at a sample of the boundary, or where these runs are headed."""
    if not len(steps) or system.edges or system.problem.clock or system.problem.sampled or not system.bounded:
        return True
    some = steps[-_STARTS:]
    with np.errstate(all="ignore"):
        heading = (some.end - some.start) / np.abs((some.end - some.start) / system.radius).max(axis=1, keepdims=True)
    ahead = system.domain.project(some.end + 2 * np.nan_to_num(heading))[0]
    if system.leaving(ahead, Context(some.disturbance)).any():
        return True
    return any(len(leaks(system, rng, 128, mode)) for mode in range(len(system.problem.modes)))


def _exits(system: System, steps: Steps) -> np.ndarray:
    """Which steps are farther outside the domain than the errors of their runs could account for."""
    outside = system.distance([system.domain], steps.between(_SHARES))
    return (np.isfinite(outside) & (outside > (_CLEAR * steps.error + 10 * system.slack)[:, None])).any(axis=1)


def _chosen(system: System, free: System, steps: Steps) -> Departure | None:
    exits = _exits(system, steps)
    if not exits.any():
        return None
    since = np.maximum.accumulate(np.where(exits, steps.index, -1)) == steps.index  # whether its run has left by then
    hits = (_depth(free, steps) < 0) & since
    leaves = np.bincount(steps.index, exits)[steps.index] > 0  # whether its run ever does
    left = steps[leaves]
    firsts = np.flatnonzero(exits)[np.unique(steps.index[exits], return_index=True)[1]]
    firsts = firsts[np.argsort((steps.time + steps.duration)[firsts], kind="stable")]
    ranked = [*steps.index[hits][np.argsort(steps.time[hits])], *np.roll(steps.index[firsts], -(len(firsts) // 2))]
    for index in list(dict.fromkeys(ranked))[:4]:
        run, hit = steps[steps.index == index], hits[steps.index == index]
        then_unsafe = bool(hit.any()) and _surely_unsafe(free, run[: hit.argmax() + 2])
        run = run[: hit.argmax() + 1] if then_unsafe else run
        if (crossing := _crossing(system, run)) is not None:
            time, outside = crossing
            state = dict(zip(system.problem.coordinates, run.start[0].tolist()))
            advice = _advice(system, left, since[leaves], run if then_unsafe else None)
            return Departure(Escape(state, time, then_unsafe, _face(system, outside), advice), run)
    return None


def _depth(free: System, steps: Steps) -> np.ndarray:
    return free.distance(free.unsafe, steps.between(_SHARES), steps.times(_SHARES), steps.mode[:, None]).min(axis=1)


def _surely_unsafe(free: System, run: Steps) -> bool:
    """Whether the run meets an unsafe set by more than its errors, if need be when run again with smaller ones."""
    if (_depth(free, run) < -(_CLEAR**2) * run.error - free.slack).any():
        return True
    until, modes = float(run.time[-1] + run.duration[-1]) * 1.2, run.mode[:1]
    if run.jump[0] >= 0:
        modes = np.array([free.problem.jumps[run.jump[0]].source])
    settings = {"modes": modes, "tolerance": _TOLERANCE / 300, "stride": _STRIDE, "until": until}
    again = simulate(free, run.start[:1], run.disturbance[:1], steps=8 * len(run) + 20, **settings)
    return bool((_depth(free, again) < -_CLEAR * again.error - free.slack).any())


def _crossing(system: System, run: Steps) -> tuple[float, np.ndarray] | None:
    """When the run leaves, and its state just outside. None if the flow does not point out there, as errors did it."""
    exits = _exits(system, run)
    if not exits.any():
        return None
    run, shares = run[: exits.argmax() + 1], np.linspace(0, 1, 65)
    outside = system.distance([system.domain], run.between(shares))
    outside[-1, outside[-1].argmax() + 1 :] = np.inf
    row, column = divmod(int(np.append(-1, np.flatnonzero(outside <= system.tolerance))[-1]) + 1, len(shares))
    step = run[row : row + 1]
    shares = np.linspace(shares[max(column - 1, 0)], shares[column], 257)
    states = step.between(shares)[0]
    first = int((system.domain.violation(states) > system.tolerance).argmax())
    time = float(step.times(shares)[0, first])
    at = Context(step.disturbance, step.mode, time, held=step.held)
    if not (step.leap[0] or system.leaving(system.domain.project(states[first : first + 1])[0], at)[0]):
        return None
    return float(f"{time:.4g}") if not step.leap[0] else time, states[first]


def _face(system: System, outside: np.ndarray) -> str:
    beyond = np.concatenate([system.domain.low - outside, outside - system.domain.high]) / np.tile(system.radius, 2)
    if beyond.max() <= 0:
        return "the edge of the domain's `where`"
    upper, axis = divmod(int(beyond.argmax()), len(outside))
    return named(system.problem.coordinates[axis : axis + 1], (system.high if upper else system.low)[axis : axis + 1])


def _advice(system: System, left: Steps, since: np.ndarray, unsafe: Steps | None) -> str:
    """Which ends to move. They are those that runs pass first, and to show an unsafe run all that it passes."""
    low, high, then_unsafe = system.domain.low, system.domain.high, unsafe is not None
    points = left.between(_SHARES).reshape(-1, len(low))
    states = points if unsafe is None else unsafe.between(_SHARES).reshape(-1, len(low))
    least, most = np.fmin.reduce(states), np.fmax.reduce(states)
    beyond = np.fmax(np.hstack([low - points, points - high]) / np.tile(system.radius, 2), -1)
    rows = np.flatnonzero(beyond.max(axis=1) > _TOLERANCE)
    firsts = rows[np.unique(np.repeat(left.index, len(_SHARES))[rows], return_index=True)[1]]
    sides = set(beyond[firsts].argmax(axis=1).tolist()) if not system.domain.surfaces else set()
    returns = then_unsafe or set(left.index[since & system.in_domain(left.end)]) == set(left.index)
    if returns and not system.domain.surfaces:
        sides |= set(np.flatnonzero(np.append(least < low, most > high)).tolist())
    moves = []
    for axis in sorted({side % len(low) for side in sides})[:3]:
        ends = []
        for side, end, reached, way in (
            (axis + len(low), high, most, "raise its upper"),
            (axis, low, least, "lower its lower"),
        ):
            passed = returns and (reached[axis] > end[axis] if end is high else reached[axis] < end[axis])
            target = f" to beyond {_outward(reached[axis], end[axis])}" if passed else ""
            ends += [f"{way} end from {end[axis]:.6g}{target}"] * (side in sides)
        moves.append(f"{system.problem.coordinates[axis]} ({', and '.join(ends)})")
    more = ", and for other states" if len({side % len(low) for side in sides}) > 3 else ""
    advice = (
        f"a wider range in [domain] for {', for '.join(moves)}{more}"
        if moves
        else "a wider [domain], in its `where` and its ranges"
    )
    if then_unsafe:
        return f"{advice}, in which `train` can show the unsafe run"
    return advice if returns else f"{advice}, though in this short simulation some runs did not come back"


def _outward(reached: float, end: float) -> str:
    """A short number that lies at least as far past the end."""
    step = 10.0 ** (np.floor(np.log10(abs(reached - end))) - 1)
    return f"{(np.ceil(reached / step) if reached > end else np.floor(reached / step)) * step + 0.0:.12g}"
