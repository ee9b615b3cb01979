"""What makes a proof for a system with modes say less than it seems to: blocked runs, and modes never entered."""

import numpy as np

from barricert_checker.simulation.dynamics import Controller
from barricert_checker.simulation.naming import in_mode, named
from barricert_checker.simulation.steps import Steps
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import advance, joined
from barricert_formats import Problem, listed, quoted

_ROUNDS = 120
_ENOUGH = 16  # rounds after which, once every mode is entered and some runs flow on, there is little more to see
_MOST_VALUES = 2000  # runs times walls and gates


def run_remarks(problem: Problem, controller: Controller | None = None) -> tuple[str, ...]:
    """What a short simulation shows, which is the same each time."""
    return remarks_on(System(problem, controller)) if problem.modes[0].name else ()


def remarks_on(system: System) -> tuple[str, ...]:
    problem, rng = system.problem, np.random.default_rng(0)
    count = int(np.clip(_MOST_VALUES // (1 + len(system.edges.wall) if system.edges else 1), 4, 48))
    starts, modes = system.starts(rng, count)
    if not len(starts):
        return ("no initial state was found within its mode's invariant, so it seems that no run starts at all",)
    entered, remarks = set(modes.tolist()), []
    if problem.inputs and system.controller is None:  # the runs are not known, but the jumps are
        return _unentered(problem, _linked(problem, entered), entered)
    chosen = rng.permutation(len(starts))[: 2 * count]
    starts, modes = starts[chosen], modes[chosen]
    parts, latest, w = [], 0, system.sample_disturbances(rng, len(starts))
    for taken in advance(system, starts, w, modes=modes, steps=_ROUNDS, tolerance=1e-4, stride=0.5):
        parts.append(taken)
        if not entered.issuperset(taken.mode.tolist()):
            entered, latest = entered.union(taken.mode.tolist()), len(parts)
        if (
            len(entered) == len(problem.modes)
            and len(parts) >= latest + _ENOUGH
            and not any(p.blocked.any() for p in parts)
        ):
            break
    steps = joined(parts)
    if steps.blocked.any():
        remarks.append(_blocked(system, steps, starts))
    if len(parts) >= _ROUNDS and latest > len(parts) / 2:  # runs were still coming to new modes
        entered = _linked(problem, entered)
    return (*remarks, *_unentered(problem, entered, set(modes.tolist())))


def _blocked(system: System, steps: Steps, starts: np.ndarray) -> str:
    problem, ends = system.problem, steps[steps.blocked]
    row = int(np.argsort(ends.time)[len(ends) // 2])
    start, end = (named(problem.coordinates, x, 100 * system.radius) for x in (starts[ends.index[row]], ends.end[row]))
    example = (
        f"The one from {start} can neither flow nor jump at {end}{in_mode(problem, ends.mode[row])}, "
        f"{system.moment(ends.time[row])}"
    )
    if len(ends) == len(starts):
        return (
            f"every simulated run is blocked, so the claim may hold only because runs end. {example}. "
            "Check that mode's invariant, and the guards of its jumps"
        )
    some = f"{len(ends)} of {len(starts)} simulated runs are blocked"
    return f"{some}, and nothing is claimed of them from then on. {example}"


def _linked(problem: Problem, modes: set[int]) -> set[int]:
    """Those to which some chain of jumps leads from these, whatever the guards are."""
    found = set(modes)
    while more := {jump.target for jump in problem.jumps if jump.source in found} - found:
        found |= more
    return found


def _unentered(problem: Problem, entered: set[int], initial: set[int]) -> tuple[str, ...]:
    missed = [mode for mode in range(len(problem.modes)) if mode not in entered]
    if not missed:
        return ()
    names = listed(quoted(problem.modes[mode].name) for mode in missed)
    remark = f"mode {names} is never entered" if len(missed) == 1 else f"modes {names} are never entered"
    certain = _linked(problem, entered | initial).isdisjoint(missed)
    remark += ", as no jump leads there from an initial set" if certain else " in simulation"
    idle = sum(region.mode in missed for region in problem.unsafe)
    if idle:
        which = "Every" if idle == len(problem.unsafe) else "An"
        remark += f". {which} unsafe set lies there, so the claim may hold for that reason alone"
    return (remark,)
