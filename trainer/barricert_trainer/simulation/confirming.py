"""Running a suspect trajectory again with care. It counts only if it hits the unsafe set whatever its errors are.

The errors are measured by running it twice more, at a looser tolerance and from starts nudged by more than rounding.
"""

import time

import numpy as np

from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Steps, advance
from barricert_trainer.simulation.approach import Approach, Distance, along, collect, distance_to, zoom
from barricert_trainer.simulation.exact import lands
from barricert_trainer.simulation.trajectory import Trajectory

_TOLERANCE = 1e-11
_SAFETY = 10  # times the measured error
_GRACE = 1.5  # seconds that a confirmation may take, however near the deadline is
_ZOOMS = 24
_MOST_STEPS = 200_000


def confirm(system: System, approach: Approach, deadline: float) -> Trajectory | None:
    """The trajectory, if it holds up. It starts from round numbers if those do as well."""
    start = approach.steps.start[0]
    found = _confirm_from(system, approach, start, deadline)
    tidy = np.array([round(x, 3 - int(np.log10(unit) // 1)) + 0.0 for x, unit in zip(start.tolist(), system.radius)])
    inward = system.initial[_nearest(system.initial, start)]
    if found is None or (tidy == start).all() or not inward.contains(tidy[None])[0] or time.monotonic() > deadline:
        return found
    return _confirm_from(system, approach, tidy, deadline) or found


def _confirm_from(system: System, approach: Approach, start: np.ndarray, deadline: float) -> Trajectory | None:
    steps = approach.steps
    initial, unsafe = _nearest(system.initial, start), _nearest(system.unsafe, approach.state)
    starts = _starts(system, system.initial[initial], start)
    if system.problem.discrete:
        return _confirm_jumps(system, starts, steps.disturbance, initial, unsafe)
    changes = np.flatnonzero(np.diff(steps.disturbance, axis=0, prepend=np.nan).any(axis=1) | (steps.time == 0))
    switches, horizon = steps.time[changes], 1.05 * (steps.time[-1] + steps.duration[-1])
    tolerance = max(_TOLERANCE, system.tolerance)

    def held(times: np.ndarray) -> np.ndarray:
        return steps.disturbance[changes[switches.searchsorted(times * (1 + 1e-15), "right") - 1]]

    rounds = advance(
        system,
        starts,
        lambda index, times, x: held(times),
        steps=_MOST_STEPS,
        tolerance=tolerance * np.array([1, 30, 30]),
        moments=[*switches[1:], horizon],
    )
    taken = collect(rounds, max(deadline, time.monotonic() + _GRACE))
    run, *others = (taken[taken.index == index] for index in range(3))
    if not all(len(part.time) for part in (run, *others)):
        return None
    grid = np.append(0, run.time[:, None] + run.duration[:, None] * np.arange(1, 9) / 8)
    grid = np.union1d(grid, np.linspace(0, grid[-1], 200))
    grid = _until_leaving(system, run, grid, 10 * tolerance)
    shape = system.unsafe[unsafe]
    times, depths = _minima(shape.violation, run, grid)
    for hit, depth in zip(times, depths):
        if depth > system.tolerance:
            continue
        past = np.append(grid[grid < hit], hit)
        states = run.at(past)
        error = _error(system, states, np.stack([other.at(past) for other in others], axis=1), tolerance)
        if -depth > np.linalg.norm(error) or _survives(system, shape, run, grid, hit, error):
            past = _until_entry(shape.violation, run, past, max(depth / 2, -1e-6) if depth < 0 else system.tolerance)
            past = np.union1d(past[:: 1 + len(past) // 1000], [*switches[switches < past[-1]], past[-1]])
            return Trajectory(system.problem, past, run.at(past), held(past), unsafe)
    return None


def _nearest(shapes: tuple[Shape, ...], point: np.ndarray) -> int:
    return int(np.argmin([distance_to([shape])(point[None])[0] for shape in shapes]))


def _starts(system: System, shape: Shape, start: np.ndarray) -> np.ndarray:
    """The start, moved just within any curved boundary, and two nudged copies. A zero on a box's face is exact."""
    inner, found = shape.project(start[None], depth=1e3 * system.tolerance)
    start = inner[0] if found[0] else start
    rounded = (start != 0) | (bool(shape.surfaces) and not found[0])
    nudge = 4 * system.tolerance * system.radius * rounded * np.random.default_rng(0).uniform(0.5, 1, len(start))
    return np.array([start, start + nudge, start - nudge])


def _error(system: System, states: np.ndarray, others: np.ndarray, tolerance: float) -> np.ndarray:
    """[n]: a generous estimate, in scaled units, which is zero only for a state that never changes."""
    spread = np.nan_to_num(np.abs(others - states[:, None]), nan=np.inf).max(axis=(0, 1))
    travel = np.ptp(states, axis=0) / system.radius
    return _SAFETY * (spread / system.radius + (travel > 0) * (tolerance * travel + system.tolerance))


def _confirm_jumps(system: System, starts: np.ndarray, w: np.ndarray, initial: int, unsafe: int) -> Trajectory | None:
    runs = [starts]
    for row in w:
        runs.append(system.flow(runs[-1], np.tile(row, (3, 1))))
    table = np.array(runs)
    states = table[:, 0]
    error = _error(system, states, table[:, 1:], 0)
    nudged = np.clip(states[-1] + _nudges(system, error), system.low, system.high)
    if not (system.in_domain(states).all() and system.unsafe[unsafe].contains(np.vstack([states[-1], nudged])).all()):
        exact = lands(system, starts[0], w, initial, unsafe)
        if exact is None:
            return None
        states = exact
    entry = int((distance_to(system.unsafe)(states[:-1]) < -np.linalg.norm(error)).argmax()) or len(w)
    held = np.vstack([w[:entry], w[entry - 1]])
    reached = _nearest(system.unsafe, states[entry])
    return Trajectory(system.problem, np.arange(entry + 1.0), states[: entry + 1], held, reached)


def _minima(distance: Distance, run: Steps, grid: np.ndarray, count: int = 8) -> tuple[np.ndarray, np.ndarray]:
    """The times and values of the lowest local minima along the run, in order of time."""
    values = np.pad(distance(run.at(grid)), 1, constant_values=np.inf)
    rows = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    rows = np.sort(rows[np.argsort(values[rows + 1])[:count]])
    if not len(rows):
        return grid[:0], grid[:0]
    low, high = grid[np.maximum(rows - 1, 0)], grid[np.minimum(rows + 1, len(grid) - 1)]
    return zoom(lambda times: along(distance, run.at(times)), low, high, _ZOOMS)


def _until_leaving(system: System, run: Steps, grid: np.ndarray, slack: float) -> np.ndarray:
    """The grid up to the moment at which the run leaves the domain, however briefly."""

    def room(x: np.ndarray) -> np.ndarray:
        return -np.nan_to_num(system.domain.violation(x), nan=np.inf)

    grid = np.union1d(grid, _minima(room, run, grid, 64)[0])
    return _until_entry(room, run, grid, -slack)


def _until_entry(distance: Distance, run: Steps, grid: np.ndarray, level: float) -> np.ndarray:
    """The grid up to the first time at which the distance is down to the level."""
    inside = np.flatnonzero(distance(run.at(grid)) <= level)
    if not len(inside):
        return grid
    first = int(inside[0])
    low, high = grid[max(first - 1, 0)], grid[first]
    for _ in range(12):
        times = np.linspace(low, high, 17)
        step = int(np.append(distance(run.at(times[1:-1])) <= level, True).argmax())
        low, high = times[step], times[step + 1]
    return np.append(grid[:first], high)


def _nudges(system: System, error: np.ndarray) -> np.ndarray:
    return np.vstack([np.diag(error), -np.diag(error)]) * system.radius


def _survives(system: System, shape: Shape, run: Steps, grid: np.ndarray, hit: float, error: np.ndarray) -> bool:
    """Whether the run, moved by its error along any axis, still hits. A crossing of a thin set does; a graze does not.

    A state that rests on a face of the domain is not moved out through it.
    """
    if error.max() > 1e-3:
        return False
    nudges = _nudges(system, error)[:, None]
    place = int(np.searchsorted(grid, hit))
    low = grid[max(place - 2, 0)]
    high = min(max(grid[min(place + 2, len(grid) - 1)], 2 * hit - low), run.time[-1] + run.duration[-1])
    resting = np.ptp(run.at(np.array([low, hit, high])), axis=0) <= error * system.radius
    floor, ceiling = np.where(resting, system.low, -np.inf), np.where(resting, system.high, np.inf)

    def values(times: np.ndarray) -> np.ndarray:
        return along(shape.violation, np.clip(run.at(times) + nudges, floor, ceiling))

    depths = zoom(values, np.full(len(nudges), low), np.full(len(nudges), high), _ZOOMS)[1]
    return bool((depths <= system.tolerance).all())
