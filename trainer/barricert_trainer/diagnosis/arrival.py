"""Runs that do not come to the goal, or do not stay in it."""

from collections.abc import Iterator

import numpy as np

from barricert_checker.simulation import Steps, System, advance
from barricert_trainer.diagnosis.finding import Finding, share, state
from barricert_trainer.simulation.approach import collect

_ROUNDS = 400
_NEAR = 1e-5  # of the domain's radius
_AT_REST = "widen the goal so that this state lies well inside it, or correct the model"


def arrival(
    system: System, starts: np.ndarray, modes: np.ndarray, rng: np.random.Generator, deadline: float
) -> Iterator[Finding]:
    """The gravest failure to arrive, if any run shows one."""
    if not system.goals:
        return
    for mode in np.unique(modes)[: 0 if system.problem.jumps or system.switches else 4]:
        resting = system.equilibria(rng, starts[modes == mode][:8], mode=mode)
        outside = system.distance(system.goals, resting, mode=mode) > _NEAR
        for point in resting[outside & (system.distance(system.initial, resting, mode=mode) <= 0)][:1]:
            text = f"The initial state {state(system, point, mode)} is an equilibrium outside the goal, so its run "
            yield Finding(text + "never arrives", "take it out of the initial set, or widen the goal", final=True)
            return
    w = system.sample_disturbances(rng, len(starts))
    steps = collect(advance(system, starts, w, modes=modes, steps=_ROUNDS, tolerance=1e-6), deadline)
    failures = filter(None, (failure(system, steps[steps.index == index]) for index in np.unique(steps.index)))
    yield from sorted(failures, key=lambda finding: not finding.final)[:1]
    if len(np.unique(steps.index[steps.arrived])) == len(starts):
        yield Finding(
            f"Every simulated trajectory arrives, the last {system.moment((steps.time + steps.duration).max())}"
        )


def failure(system: System, run: Steps) -> Finding | None:
    """How a run that keeps to the domain fails to arrive. None also if it is still on its way."""
    gaps = system.distance(system.goals, run.end, mode=run.mode)
    late, half = gaps[-1 - len(gaps) // 4 :], gaps[: 1 + len(gaps) // 2]
    if run.outside[-1] > system.tolerance or run.blocked[-1] or late.max() < -_NEAR:
        return None
    if run.arrived[-1] and (gaps[-1] < -1e-12 or np.abs(gaps[-3:]).max() > _NEAR):
        return None
    text, end = f"The simulated trajectory from {state(system, run.start[0])}", state(system, run.end[-1], run.mode[-1])
    moved = np.ptp(run.end[-8:], axis=0) / system.radius
    if len(run) >= 8 and moved.max() < _NEAR and run.duration[-8:].sum() > 0.02 * run.time[-1]:
        if gaps[-1] < _NEAR:
            return Finding(
                f"{text} only tends to the goal's edge, at {end}, and so never arrives", _AT_REST, final=True
            )
        return Finding(f"{text} comes to rest at {end}, {share(gaps[-1])} from the goal", _AT_REST, final=True)
    until = system.moment(run.time[-1])
    if len(run) < _ROUNDS // 4:
        return None
    if late.min() <= 0 < late.max() and late.max() > 0.98 * gaps[len(half) : -len(late)].max():
        return Finding(f"{text} still leaves the goal again {until}", "a wider goal, or no `stay`", final=True)
    if late.min() > max(0.98 * half.min(), 0):
        text += f" is still outside the goal {until}, and has stopped coming nearer than {share(gaps.min())}"
        return Finding(text, "a goal that the runs come to")
    return None
