"""What simulation can say about a problem that was not proved, and what to try next."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import first_leaver
from barricert_formats.model.problem import Problem
from barricert_trainer.diagnosis.obstacles import Reach, invariant_planes, resting_obstacle, resting_points
from barricert_trainer.simulation.approach import Approach, approaches, distance_to
from barricert_trainer.simulation.falsify import explore, initial_samples, scaled_effort
from barricert_trainer.simulation.overlap import meeting
from barricert_trainer.simulation.trajectory import moment, named

_NARROW, _TOUCHING = 0.03, 1e-5  # of the domain's radius
# A diagnosis comes when time has run out. It needs a fraction of this, but on a busy machine it may take it all.
_OBSTACLE_SECONDS, _OTHER_SECONDS = 1.6, 0.3

_PART = "move the unsafe set clear of that place, or correct the model if it should have damping there"
_MORE = "a longer --time-limit, with --from on the output folder to go on from the best attempt, or another --seed"


def diagnose(problem: Problem, seed: int, deadline: float) -> str:
    """One finding a line, the gravest first, and last what to try."""
    system, rng = System(problem), np.random.default_rng(abs(seed))
    findings: list[tuple[str, str | None]] = []
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # numbers out of range cost only later findings
        for finding in _findings(system, rng, deadline):
            findings.append(finding)
    remedies = [remedy for _, remedy in findings if remedy]
    if _PART in remedies:
        remedies = [_PART + ". More training will not help"]
    else:
        remedies += ["a domain that fits the trajectories more tightly", _MORE]
    return "\n".join([*(f"{finding}." for finding, _ in findings), f"Try: {'; '.join(dict.fromkeys(remedies))}."])


def _findings(system: System, rng: np.random.Generator, deadline: float) -> Iterator[tuple[str, str | None]]:
    """Each finding, with a remedy if it suggests one."""
    plan = replace(scaled_effort(system, 1), leads=1, rounds=4)
    initial = initial_samples(system, rng, min(plan.starts, 64))
    unsafe = [shape.sample(rng, max(4, 64 // len(system.unsafe))) for shape in system.unsafe]
    starts, ends = np.vstack(initial), np.vstack(unsafe)
    for kind, samples in (("initial", initial), ("unsafe", unsafe)):
        for number in (number for number, points in enumerate(samples, 1) if not len(points)):
            yield f"No state of {kind}[{number}] was found in the domain", f"check that {kind}[{number}] is not empty"
    yield from _contacts(system, initial)
    yield from _undefined(system, rng)
    if not len(starts) or not len(ends):
        return

    reach = Reach(system, starts, ends, max(deadline, time.monotonic() + _OBSTACLE_SECONDS))
    equilibria = resting_points(system, rng, reach)
    obstacle = resting_obstacle(system, equilibria, reach)
    if obstacle is not None:
        yield f"Simulation suggests that no strict barrier exists: {obstacle}", _PART
    deadline = max(deadline, time.monotonic() + _OTHER_SECONDS)
    planes = invariant_planes(system, rng, equilibria, reach, (time.monotonic() + deadline) / 2)
    if ranked := sorted(planes, key=lambda plane: not plane[1]):
        yield _planes(ranked)

    near = [
        *approaches(system, reach.steps, distance_to(system.unsafe), 1),
        *explore(system, rng, starts, plan, deadline),
    ]
    nearest = min(near, key=lambda found: found.distance, default=None)
    if nearest is not None:
        yield _nearest(system, nearest, starts)
    leaver = first_leaver(system, starts, system.sample_disturbances(rng, len(starts)), 100)
    if leaver is not None:
        face = _face(system, leaver.end[0])
        yield f"Simulated trajectories leave the domain {face}, which rules out the scope all-time", None


def _contacts(system: System, initial: list[np.ndarray]) -> Iterator[tuple[str, str]]:
    for first, (shape, points) in enumerate(zip(system.initial, initial), 1):
        for second, other in enumerate(system.unsafe, 1):
            for point in meeting(system, shape, other, points)[:1]:
                where = _state(system, point)
                yield f"initial[{first}] and unsafe[{second}] meet at {where}, as far as floats can tell", _PART


def _undefined(system: System, rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    points = np.vstack([system.sample_domain(rng, 256), system.center, np.clip(0.0, system.low, system.high)])
    points = points[system.in_domain(points)]
    broken = ~np.isfinite(system.flow(points, system.sample_disturbances(rng, len(points))))
    for row, column in np.argwhere(broken)[:1]:
        finding = f"The dynamics of {system.problem.coordinates[column]} is undefined at {_state(system, points[row])}"
        yield finding, "a domain on all of which the dynamics is defined"


def _planes(planes: list[tuple[str, bool]]) -> tuple[str, str | None]:
    equation, parts = planes[0]
    if parts:
        return (
            f"The plane {equation} is invariant, and trajectories of the initial and unsafe sets come up to it "
            "from either side. The flow is tangent to it, so it cannot be the zero level of a strict barrier",
            f"leave a gap between the sets and the plane {equation}, or end the domain short of it",
        )
    listed = ", ".join(equation for equation, _ in planes[:4]) + (", ..." if len(planes) > 4 else "")
    subject = f"plane {listed} is" if len(planes) == 1 else f"planes {listed} are"
    return f"The {subject} invariant: the flow is tangent there, so no zero level can run along such a plane", None


def _nearest(system: System, approach: Approach, starts: np.ndarray) -> tuple[str, str | None]:
    """Where a trajectory first comes about as near as it ever does. One that settles there takes for ever to arrive."""
    distance, steps = distance_to(system.unsafe), approach.steps
    origins = np.vstack([starts, steps.start[:1]])
    gaps = distance(origins)
    gap = max(min(float(gaps.min()), approach.distance), 0)
    near = 1.001 * gap + _TOUCHING
    where = f"at its start, {_state(system, origins[gaps.argmin()])}"
    if gaps.min() > near:
        times, states = np.append(steps.time, approach.time), np.vstack([steps.start, approach.state])
        first = int(np.argmax(distance(states) <= near))
        where = f"at {_state(system, states[first])}, {moment(system.problem, times[first])}"
        where += f" from {_state(system, states[0])}"
    how = f"comes within {float(f'{100 * gap:.2g}'):g}% of the domain's radius of the unsafe set"
    if gap < _TOUCHING:
        how = "touches the unsafe set, to within the simulation's error,"
    remedy = "smaller sets, to learn how much room a proof needs" if gap < _NARROW else None
    return f"The nearest simulated trajectory {how} {where}", remedy


def _face(system: System, outside: np.ndarray) -> str:
    beyond = np.abs(outside - system.center) / system.radius
    axis = int(beyond.argmax())
    if beyond[axis] <= 1:
        return "through the boundary that its `where` sets"
    bound = system.high if outside[axis] > system.center[axis] else system.low
    return f"through {named(system.problem.coordinates[axis : axis + 1], bound[axis : axis + 1])}"


def _state(system: System, point: np.ndarray) -> str:
    return named(system.problem.coordinates, point, 100 * system.radius)
