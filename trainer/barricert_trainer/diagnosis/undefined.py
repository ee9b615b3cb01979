"""Points of the domain at which the dynamics has no value."""

from collections.abc import Iterator

import numpy as np

from barricert_checker.kernel import Condition, Wish, domain_space, oblige
from barricert_checker.proving import explain_undefined
from barricert_checker.simulation import System
from barricert_formats import Builder
from barricert_trainer.diagnosis.finding import Finding, state

_DEFINED = Condition("defined", Wish.NOTHING, "the dynamics is defined", refutable=False)
_MEND = "a domain on all of which the dynamics is defined"


def undefined(system: System, rng: np.random.Generator, starts: np.ndarray) -> Iterator[Finding]:
    """A pole is met by no sample, so states are also tried with one coordinate at zero or in the middle."""
    problem, points = system.problem, np.vstack([starts, system.sample_domain(rng, 256)])
    count, rows = len(points), np.arange(2 * len(points))
    moved, axes = np.tile(points, (2, 1)), rng.integers(len(system.low), size=len(rows))
    moved[rows, axes] = system.center[axes] * (rows >= count)
    points = np.vstack([system.center, np.clip(0.0, system.low, system.high), moved, points])
    modes = rng.integers(len(problem.modes), size=len(points))
    broken = np.isnan(system.flow(points, system.sample_disturbances(rng, len(points)), mode=modes))
    broken &= (system.distance(system.invariants, points, mode=modes) <= system.tolerance)[:, None]
    if not broken.any():
        return
    initial = system.distance(system.initial, points, mode=modes) <= system.tolerance
    row = int(np.argmax(broken.any(axis=1) * (1 + initial)))
    name = problem.coordinates[broken[row].argmax()]
    text = f"The dynamics of {name} is undefined at {state(system, points[row], modes[row])}"
    text += ", which is an initial state" if initial[row] else ""
    cause, _, mend = _cause(system, int(modes[row]), int(broken[row].argmax())).partition(". ")
    text += f": {cause.partition(': ')[2]}" if cause else ""
    yield Finding(text, mend[:1].lower() + mend[1:] or _MEND, final=bool(initial[row]))


def _cause(system: System, mode: int, coordinate: int) -> str:
    """The operation that is at fault, and its mend, in the checker's words."""
    problem = system.problem
    if problem.sampled or not system.bounded:
        return ""
    b = Builder(problem.graph)
    flow = oblige(b, "defined", _DEFINED, domain_space(b, problem, True), problem.modes[mode].flow[coordinate], False)
    return explain_undefined(b, problem, flow) or ""
