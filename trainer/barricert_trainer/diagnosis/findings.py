"""What simulation can say about a problem that was not proved, and what to try next."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from barricert_checker.simulation import System, departure, run_remarks
from barricert_checker.workers import Overrun
from barricert_formats import Network, Problem
from barricert_trainer.diagnosis.arrival import arrival
from barricert_trainer.diagnosis.authority import authority
from barricert_trainer.diagnosis.finding import Finding, share, state
from barricert_trainer.diagnosis.obstacles import obstacles
from barricert_trainer.diagnosis.undefined import undefined
from barricert_trainer.simulation.approach import Approach
from barricert_trainer.simulation.falsify import explore, initial_samples, scaled_effort, stacked
from barricert_trainer.simulation.overlap import meeting

_NARROW, _TOUCHING = 0.03, 1e-5  # of the domain's radius
# A diagnosis comes when time has run out. It needs a fraction of this, but on a busy machine it may take it all.
_FIRST_SECONDS, _LAST_SECONDS = 1.6, 0.3

_TIGHTER = "a domain that fits the trajectories more tightly"
_MORE = "a longer --time-limit, with --from on the output folder to go on from the best attempt, or another --seed"
_MORE_TUBE = "a longer --time-limit, or the initial set in smaller parts"


def diagnose(
    problem: Problem,
    seed: int,
    deadline: float,
    *,
    all_time: bool = False,
    controller: Network | None = None,
    objection: str | None = None,
) -> str:
    """One finding a line, the gravest first, and last what to try.

    The controller is that of the best candidate, and the objection says why that candidate or a tube failed.
    """
    system, rng = System(problem), np.random.default_rng(abs(seed))
    confined = all_time or problem.scope == "all-time" or problem.horizon is not None or bool(problem.goals)
    confined |= bool(problem.sampled or problem.inputs) and problem.scope != "while-in-domain"
    findings: list[Finding] = []
    # Numbers out of range, or the caller's alarm, cost only the later findings.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, Overrun):
        for finding in _findings(system, rng, max(deadline, time.monotonic() + _FIRST_SECONDS), confined, controller):
            findings.append(finding)
    final = [finding for finding in findings if finding.final]
    remedies = [finding.remedy for finding in final or findings if finding.remedy]
    if not final and (problem.sampled or problem.horizon is not None):
        remedies.append(_MORE_TUBE)
    elif not final:
        remedies += [_MORE] if problem.inputs or remedies else [_TIGHTER, _MORE]
    if objection and final:  # what else it says is advice for a search that could succeed
        objection = objection.split(". ")[0]
    lines = [*(finding.text for finding in final), *filter(None, [objection])]
    lines += [finding.text for finding in findings if not finding.final]
    lines.append(f"Try: {'; '.join(dict.fromkeys(remedies))}" + ". More training will not help" * bool(final))
    return "\n".join(f"{line.rstrip('.')}." for line in lines)


def _findings(
    system: System, rng: np.random.Generator, deadline: float, confined: bool, controller: Network | None
) -> Iterator[Finding]:
    problem, plan = system.problem, replace(scaled_effort(system, 1), leads=1, rounds=4)
    samples = initial_samples(system, rng, min(plan.starts, 64))
    starts, modes = stacked(system, samples)
    unsafe = [shape.sample(rng, max(4, 64 // len(system.unsafe))) for shape in system.unsafe]
    yield from _empty(system, rng, samples, unsafe)
    yield from _contacts(system, samples)
    yield from undefined(system, rng, starts)
    if not len(starts):
        return
    if problem.inputs:
        yield from authority(system, controller, rng, confined, deadline)
        return
    escapes = list(_escape(system, confined, 1))
    yield from escapes
    yield from (Finding(remark[0].upper() + remark[1:]) for remark in run_remarks(problem))
    yield from arrival(system, starts, modes, rng, deadline)
    timed = problem.sampled or problem.horizon is not None
    if any(map(len, unsafe)) and not (problem.modes[0].name or timed or system.ends_in_goal):
        yield from obstacles(system, rng, starts, np.vstack(unsafe))
    if confined and not escapes:
        yield from _escape(system, confined, 3)
    deadline = max(min(deadline, time.monotonic() + 2 * _LAST_SECONDS), time.monotonic() + _LAST_SECONDS)
    nearest = min(explore(system, rng, samples, plan, deadline), key=lambda found: found.distance, default=None)
    if nearest is not None and nearest.distance < 2:
        yield _nearest(system, nearest, starts, modes)


def _empty(
    system: System, rng: np.random.Generator, samples: list[np.ndarray], unsafe: list[np.ndarray]
) -> Iterator[Finding]:
    """A table whose condition holds an `or` is empty only if all its parts are."""
    problem = system.problem
    started = {index for (index, _), points in zip(system.origins, samples) if len(points)}
    for kind, regions, inhabited in (
        ("initial", problem.initial, [index in started for index in range(len(problem.initial))]),
        ("unsafe", problem.unsafe, [len(points) > 0 for points in unsafe]),
        ("goal", problem.goals, [len(shape.sample(rng, 8)) > 0 for shape in system.goals]),
    ):
        tables = [f"{kind}[{region.label.split(',')[0] or number}]" for number, region in enumerate(regions, 1)]
        for table in sorted(set(tables) - {table for table, found in zip(tables, inhabited) if found}):
            yield Finding(f"No state of {table} was found in the domain", f"check that {table} is not empty")


def _contacts(system: System, samples: list[np.ndarray]) -> Iterator[Finding]:
    problem = system.problem
    for (first, shape), points in zip(system.origins, samples):
        for second, other in enumerate(system.unsafe):
            for point in meeting(shape, other, points)[:1]:
                one, two = problem.initial[first].label or first + 1, problem.unsafe[second].label or second + 1
                yield Finding(
                    f"initial[{one}] and unsafe[{two}] meet at {state(system, point, shape.mode)}, "
                    "as far as floats can tell",
                    "leave a gap between the sets, or make the unsafe set strict, with < or >",
                    final=True,
                )


def _escape(system: System, confined: bool, patience: int) -> Iterator[Finding]:
    if (found := departure(system, patience)) is None:
        return
    escape, run = found
    start = state(system, run.start[0])
    text = f"Simulated trajectories leave the domain through {escape.through}, one from {start} "
    text += system.moment(escape.time)
    if escape.then_unsafe:
        text += ". It goes on to meet the unsafe set's conditions, so the system is not safe"
    elif confined:
        text += ". The claim is that none does"
    else:
        text += ", which rules out the scope all-time"
    final = confined or (escape.then_unsafe and system.problem.scope != "while-in-domain")
    yield Finding(text, escape.advice if final else None, final)


def _nearest(system: System, approach: Approach, starts: np.ndarray, modes: np.ndarray) -> Finding:
    """Where a trajectory first comes about as near as it ever does. One that settles there takes for ever to arrive."""
    steps, shares = approach.steps, np.linspace(0, 1, 17)
    states = np.vstack([starts, steps.between(shares).reshape(-1, starts.shape[1]), approach.state])
    times = np.concatenate([np.zeros(len(starts)), steps.times(shares).ravel(), [approach.time]])
    modes = np.concatenate([modes, np.repeat(steps.mode, len(shares)), steps.mode[-1:]])
    gaps = np.where(system.in_domain(states), system.distance(system.unsafe, states, times, modes), np.inf)
    gap = max(float(gaps.min()), 0)
    first = int(np.argmax(gaps <= 1.001 * gap + _TOUCHING))
    where = f"at its start, {state(system, states[first], modes[first])}"
    if times[first] > 0:
        where = f"at {state(system, states[first], modes[first])}, {system.moment(times[first])}"
        where += f" from {state(system, steps.start[0])}"
    how = f"comes within {share(gap)} of the unsafe set"
    if gap < _TOUCHING:
        how = "touches the unsafe set, to within the simulation's error,"
    remedy = "smaller sets, to learn how much room a proof needs" if gap < _NARROW else None
    return Finding(f"The nearest simulated trajectory {how} {where}", remedy)
