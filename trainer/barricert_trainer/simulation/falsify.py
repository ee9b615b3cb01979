"""The search for real failure: a trajectory that runs from the initial set into the unsafe set, inside the domain."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from barricert_checker.simulation import Policy, Steps, System, advance, early_and_late
from barricert_formats import Problem
from barricert_trainer.simulation.approach import Approach, approaches, collect, distance_to
from barricert_trainer.simulation.confirming import confirm, put_to_kernel
from barricert_trainer.simulation.overlap import overlap
from barricert_trainer.simulation.script import Script
from barricert_trainer.simulation.steering import pumping, switching, variants
from barricert_trainer.simulation.trajectory import Trajectory
from barricert_trainer.simulation.unavoidable import unavoidable

__all__ = ["Trajectory", "falsify"]


@dataclass(frozen=True)
class Effort:
    """Work is counted in steps, so that a seed's answer repeats unless the deadline cuts it short."""

    starts: int
    steps: int
    tolerance: float
    leads: int = 0  # how many of the nearest trajectories are improved
    rounds: int = 0  # and how often
    confirmations: int = 2


_EFFORTS = (
    Effort(starts=32, steps=16, tolerance=1e-3),
    Effort(starts=192, steps=200, tolerance=1e-5, leads=2, rounds=8, confirmations=4),
    Effort(starts=384, steps=1500, tolerance=1e-6, leads=5, rounds=20, confirmations=8),
)
_MOST_NUMBERS = 3_000_000  # states times starts times steps, in one simulation
_DEEP = 1e-2  # of the domain's radius
_SURE_SECONDS = 10.0  # that a run which is plainly unsafe may take to be confirmed, whatever the deadline


def falsify(problem: Problem, seed: int, deadline: float, effort: int) -> Trajectory | None:
    """A confirmed unsafe trajectory, or None, which says nothing. `deadline` is on the clock of time.monotonic.

    Effort 0 takes about 10 ms on a small problem, 1 up to a second, and 2 several.
    """
    if not problem.unsafe:
        return None
    system, rng = System(problem), np.random.default_rng([abs(seed), effort])
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # numbers out of range end only this search
        return put_to_kernel(_search(system, rng, scaled_effort(system, effort), deadline), deadline)
    return None


def _search(system: System, rng: np.random.Generator, plan: Effort, deadline: float) -> Trajectory | None:
    samples = initial_samples(system, rng, plan.starts)
    for origin, points in enumerate(samples):
        for unsafe in range(len(system.unsafe)):
            found = overlap(system, origin, unsafe, points) if time.monotonic() < deadline else None
            if found is not None:
                return found
    system, confirmations = unavoidable(system), plan.confirmations
    for approach in explore(system, rng, samples, plan, deadline):
        if approach.distance <= system.slack:
            plain = approach.distance < -10 * approach.steps.error[-1] - system.slack
            until = max(deadline, time.monotonic() + _SURE_SECONDS * plain)
            found, confirmations = (
                confirm(system, Script.of(system, approach.steps), until, likely=plain),
                confirmations - 1,
            )
            if found is not None or not confirmations or time.monotonic() > deadline:
                return found
    return None


def scaled_effort(system: System, effort: int) -> Effort:
    """Large systems get fewer trajectories, and then shorter ones."""
    plan = _EFFORTS[min(effort, len(_EFFORTS) - 1)]
    if effort and (system.edges or system.switches):  # finding each event costs a few steps
        plan = replace(plan, starts=plan.starts // 2, steps=plan.steps // 2)
    numbers = (_MOST_NUMBERS if effort else _MOST_NUMBERS // 500) // len(system.low)
    starts = min(plan.starts, max(8, numbers // plan.steps))
    return replace(plan, starts=starts, steps=min(plan.steps, max(16, numbers // starts)))


def initial_samples(system: System, rng: np.random.Generator, count: int) -> list[np.ndarray]:
    """For each of the system's origins. Some face the unsafe set, as among many states no random one would."""
    targets = np.vstack([np.empty((0, len(system.low))), *(shape.sample(rng, 2) for shape in system.unsafe[:4])])
    samples = []
    for _, shape in system.origins:
        facing, found = shape.project(targets)
        samples.append(np.vstack([shape.sample(rng, max(4, count // len(system.origins))), facing[found]]))
    return samples


def stacked(system: System, samples: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The samples of all origins, and their modes."""
    modes = np.array([shape.mode for _, shape in system.origins])
    return np.vstack(samples), np.repeat(modes, [len(points) for points in samples])


def explore(
    system: System, rng: np.random.Generator, samples: list[np.ndarray], plan: Effort, deadline: float
) -> Iterator[Approach]:
    """Near approaches to the unsafe set from these samples of the origins, from the cheapest means on."""
    starts, modes = stacked(system, samples)
    if not len(starts) or not system.unsafe:
        return
    distance, choices = distance_to(system, system.unsafe), {"modes": modes, "jumper": early_and_late(rng)}

    def run(points: np.ndarray, w: np.ndarray | Policy, choices: dict[str, Any], steps: int) -> Steps:
        rounds = advance(system, points, w, steps=steps, tolerance=plan.tolerance, **choices)
        return collect(rounds if choices.get("backward") else _until_deep(system, rounds), deadline)

    def batches() -> Iterator[Steps]:
        if plan.leads and system.problem.disturbances:  # the first effort has tried constant ones
            yield run(starts, pumping(system, rng, starts, modes), choices, plan.steps)
        yield run(starts, system.sample_disturbances(rng, len(starts)), choices, plan.steps)
        if not plan.leads:
            return
        if system.problem.disturbances:
            yield run(starts, switching(system, rng, len(starts)), choices, plan.steps)
        if not system.reversible or len(system.problem.modes) > 1:
            return
        ends = np.vstack([shape.sample(rng, max(2, len(starts) // 2 // len(system.unsafe))) for shape in system.unsafe])
        if len(ends):
            taken = run(ends, system.sample_disturbances(rng, len(ends)), {"backward": True}, plan.steps // 2)
            origins, w = _origins(system, approaches(system, taken, distance_to(system, system.initial), 16))
            if len(origins):
                yield run(origins, w, {}, plan.steps)

    leads: list[Approach] = []
    for taken in batches():
        nearest = approaches(system, taken, distance, max(2, plan.leads))
        yield from nearest[:2]
        leads = sorted(leads + nearest, key=lambda approach: approach.distance)[: plan.leads]
        if time.monotonic() > deadline:
            return
    for lead in leads:
        for _ in range(plan.rounds):
            if time.monotonic() > deadline:
                return
            steps = min(2 * len(lead.steps.time) + 20, 2 * plan.steps)
            nearest = approaches(system, run(*variants(system, rng, lead, distance), steps), distance, 1)
            if not nearest or nearest[0].distance > lead.distance - 0.003 * abs(lead.distance):
                break
            lead = nearest[0]
            yield lead


def _until_deep(system: System, rounds: Iterator[Steps]) -> Iterator[Steps]:
    """The rounds, until a look now and then finds a run well inside an unsafe set."""
    for count, taken in enumerate(rounds, 1):
        yield taken
        if count % 8 == 0:
            depth = system.distance(system.unsafe, taken.end, taken.time + taken.duration, taken.mode)
            if (depth < -_DEEP).any():
                return


def _origins(system: System, returns: list[Approach]) -> tuple[np.ndarray, np.ndarray]:
    """The initial states nearest to where backward trajectories came, and the disturbances that took them there."""
    states = np.array([approach.state for approach in returns]).reshape(-1, len(system.low))
    w = np.array([approach.steps.disturbance[0] for approach in returns])
    if not returns:
        return states, w
    owners = np.argmin([system.distance([shape], states) for _, shape in system.origins], axis=0)
    found = np.zeros(len(states), dtype=bool)
    for owner in np.unique(owners):
        states[owners == owner], found[owners == owner] = system.origins[owner][1].project(states[owners == owner])
    return states[found], w[found]
