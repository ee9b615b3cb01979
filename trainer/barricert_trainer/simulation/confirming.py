"""Running a suspect trajectory again with care. It counts only if it hits the unsafe set whatever its errors are.

The errors are measured by running it twice more, at a looser tolerance and from starts nudged by more than rounding.
"""

import time
from dataclasses import replace

import numpy as np

from barricert_checker.simulation import Context, Shape, Steps, System
from barricert_trainer.simulation.approach import collect, distance_to, zoom
from barricert_trainer.simulation.course import ZOOMS, Course, minima, until_level
from barricert_trainer.simulation.exact import lands
from barricert_trainer.simulation.script import Script
from barricert_trainer.simulation.trajectory import Trajectory

_TOLERANCE = 1e-11
_SAFETY = 10  # times the measured error
_GRACE = 1.5  # seconds that a confirmation may take, however near the deadline is
_MOST_STEPS = 200_000
_TIE, _CREEP = 1e-9, 1e-6  # a run this near to a switch or an edge is on it, or is creeping up to it
_FEWEST_ROWS, _MOST_ROWS = 200, 1000


def confirm(system: System, script: Script, deadline: float, *, likely: bool = False) -> Trajectory | None:
    """The trajectory, if it holds up. It starts from round numbers if those do as well, as a `likely` one's will."""
    start = script.states[0]
    origins = [(index, shape) for index, shape in system.origins if shape.mode == script.modes[0]]
    initial, shape = min(origins, key=lambda origin: system.distance([origin[1]], start[None])[0])
    tidy = np.array([round(x, 3 - int(np.log10(unit) // 1)) + 0.0 for x, unit in zip(start.tolist(), system.radius)])

    def attempt(point: np.ndarray) -> Trajectory | None:
        return _confirm_from(system, script, _starts(system, shape, point), initial, deadline)

    if (tidy == start).all() or not shape.contains(tidy[None])[0]:
        return attempt(start)
    if likely:
        return attempt(tidy) or attempt(start)
    found = attempt(start)
    return found and (attempt(tidy) or found)


def put_to_kernel(found: Trajectory | None, deadline: float) -> Trajectory | None:
    """With a horizon or a sampled controller, the kernel is asked to follow the run, if it can."""
    if found is None or (found.problem.horizon is None and not found.problem.sampled):
        return found
    from barricert_checker.proving import confirm_run, tube_refusal

    rows = Script(found.times, found.states, found.disturbances, found.modes).switches
    schedule = list(zip(found.times[rows].tolist(), found.disturbances[rows].tolist())) * bool(
        found.problem.disturbances
    )
    start, deadline = found.states[0].tolist(), max(deadline, time.monotonic() + _GRACE)
    confirmed = not tube_refusal(found.problem) and confirm_run(found.problem, start, schedule, found.deep, deadline)
    return replace(found, confirmed=confirmed)


def _confirm_from(
    system: System, script: Script, starts: np.ndarray, initial: int, deadline: float
) -> Trajectory | None:
    tolerance = max(_TOLERANCE, system.tolerance)
    rounds = script.play(system, starts, tolerance * np.array([1, 30, 30]), _MOST_STEPS)
    taken = collect(rounds, max(deadline, time.monotonic() + _GRACE))
    run, *others = (Course(taken[taken.index == index], script.times[-1] / 100 or 1.0) for index in range(3))
    if not len(run.steps):
        return None
    grid = _while_claimed(system, run, 10 * tolerance)
    places, depths = minima(run.measure(distance_to(system, system.unsafe)), grid)
    for hit, depth in zip(places[depths <= system.tolerance], depths[depths <= system.tolerance]):
        unsafe = int(np.argmin([system.distance([shape], *run.at(hit[None]))[0] for shape in system.unsafe]))
        shape, past = system.unsafe[unsafe], np.append(grid[grid < hit], hit)
        measure = run.measure(distance_to(system, [shape]))
        # Errors grow with time, so the run is judged soon after its entry if it goes deep.
        past = until_level(measure, past, max(depth, -1e-2))
        hit, depth, steps = past[-1], measure(past[-1:])[0], run.until(past[-1])
        error = _error(system, run, others, past, tolerance)
        clear = -depth > np.linalg.norm(error) or _survives(system, shape, run, grid, hit, error)
        if clear and not _doubtful(system, steps):
            entry = until_level(measure, past, max(depth / 2, -1e-6) if depth < 0 else system.tolerance)[-1]
            return _trajectory(system, run.until(entry), unsafe, float(run.at(hit[None])[1][0]))
        if steps.leap.all() and (steps.jump < 0).all():
            exact = lands(system, starts[0], steps.disturbance, initial, unsafe, int(script.modes[0]))
            if exact is not None:
                return replace(_trajectory(system, steps, unsafe, len(steps)), states=exact)
    return None


def _starts(system: System, shape: Shape, start: np.ndarray) -> np.ndarray:
    """The start, moved just within any curved boundary, and two nudged copies. A zero on a box's face is exact."""
    inner, found = shape.project(start[None], depth=1e3 * system.tolerance)
    start = inner[0] if found[0] else start
    rounded = (start != 0) | (bool(shape.surfaces) and not found[0])
    nudge = 4 * system.tolerance * system.radius * rounded * np.random.default_rng(0).uniform(0.5, 1, len(start))
    return np.array([start, start + nudge, start - nudge]).clip(system.domain.low, system.domain.high)


def _while_claimed(system: System, run: Course, slack: float) -> np.ndarray:
    """The run's grid up to where it leaves the domain or ends in a goal, however briefly."""

    def room(x: np.ndarray, times: np.ndarray, modes: np.ndarray) -> np.ndarray:
        inside = slack - system.distance([system.domain], x)
        return (
            np.minimum(inside, system.distance(system.goals, x, mode=modes) - slack) if system.ends_in_goal else inside
        )

    measure, grid = run.measure(room), run.grid
    return until_level(measure, np.union1d(grid, minima(measure, grid, 64)[0]), 0)


def _error(system: System, run: Course, others: list[Course], past: np.ndarray, tolerance: float) -> np.ndarray:
    """[n]: a generous estimate, in scaled units, which is zero only for a state that never changes."""
    states, twins = run.at(past)[0], [run.matching(other, past) for other in others]
    spread = np.max([np.full_like(states, np.inf) if twin is None else np.abs(twin - states) for twin in twins], (0, 1))
    travel = np.ptp(np.vstack([run.steps.start[0], states]), axis=0) / system.radius
    own = (travel > 0) * (tolerance * travel + system.tolerance)
    return _SAFETY * (np.nan_to_num(spread / system.radius, nan=np.inf) + own)


def _survives(system: System, shape: Shape, run: Course, grid: np.ndarray, hit: float, error: np.ndarray) -> bool:
    """Whether the run, moved by its error along any axis, still hits. A crossing of a thin set does; a graze does not.

    A state that rests on a face of the domain is not moved out through it.
    """
    if error.max() > 1e-3:
        return False
    nudges = (np.vstack([np.diag(error), -np.diag(error)]) * system.radius)[:, None]
    place = int(np.searchsorted(grid, hit))
    low = grid[max(place - 2, 0)]
    high = min(max(grid[min(place + 2, len(grid) - 1)], 2 * hit - low), run.grid[-1])
    resting = np.ptp(run.at(np.array([low, hit, high]))[0], axis=0) <= error * system.radius
    floor, ceiling = np.where(resting, system.domain.low, -np.inf), np.where(resting, system.domain.high, np.inf)

    def values(positions: np.ndarray) -> np.ndarray:
        x, times, modes = run.at(positions)
        return system.distance([shape], np.clip(x + nudges, floor, ceiling), times, modes)

    depths = zoom(values, np.full(len(nudges), low), np.full(len(nudges), high), ZOOMS)[1]
    return bool((depths <= system.tolerance).all())


def _doubtful(system: System, steps: Steps) -> bool:
    """Whether rounding may have chosen the run's way: it passes a switch or an edge that it may only tend to."""
    at = Context(steps.disturbance, steps.mode, steps.time, held=steps.held)
    before, after = (
        system.borders(steps.start, at),
        system.borders(steps.end, at._replace(time=at.time + steps.duration)),
    )
    creeping = (
        (np.abs(before) > _TIE) & (np.maximum(np.abs(before), np.abs(after)) < _CREEP) & (steps.jump < 0)[:, None]
    )
    usual = np.max([np.roll(steps.duration, shift) for shift in (-1, 1, 2, 3)], axis=0)
    crept = np.logical_or.accumulate(creeping & (steps.duration > usual / 100)[:, None])  # a step cut short is no sign
    passing = (np.sign(before) != np.sign(after)) | ((steps.jump >= 0)[:, None] & (np.abs(before) <= _TIE))
    tied = (steps.leap & (steps.duration > 0))[:, None] & (after != 0) & (np.abs(after) <= _TIE)
    return bool((crept & passing).any() or (tied & ~crept).any())


def _trajectory(system: System, steps: Steps, unsafe: int, deep: float) -> Trajectory:
    """With enough rows to draw it, and not many more than that. Every leap and every choice has its row."""
    script, leap = Script.of(system, steps), steps.leap
    kept = np.arange(len(steps)) % (1 + len(steps) // _MOST_ROWS) == 0
    kept |= leap | np.roll(leap, 1) | np.isin(np.arange(len(steps)), script.switches)
    parts = max(1, _FEWEST_ROWS // len(steps))
    shares = np.arange(parts) / parts
    rows, columns = np.nonzero(kept[:, None] & ((shares == 0) | ~leap[:, None]))
    times = script.times[rows] + np.diff(script.times)[rows] * shares[columns]
    states = np.where(columns[:, None] > 0, steps[rows].between(shares[columns, None])[:, 0], steps.start[rows])
    # Steps that take all but no time must not read as jumps.
    apart = (np.diff(times, append=script.times[-1]) > 0) | leap[rows]
    rows, times, states = np.append(rows[apart], -1), np.append(times[apart], script.times[-1]), states[apart]
    states = np.vstack([states, steps.end[-1]])
    return Trajectory(system, times, states, script.disturbances[rows], script.modes[rows], unsafe, deep)
