"""Glances at a few sample points, which spare a search that cannot succeed."""

import numpy as np

from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.search.layers import compile_graph
from barricert_checker.simulation.dynamics import Context
from barricert_checker.simulation.system import System
from barricert_formats import Problem

_SAMPLES = 256


def leaks(system: System, rng: np.random.Generator, count: int, mode: int = 0) -> np.ndarray:
    """Those of so many states from which this mode's flow leaves the domain. Half are tried on the faces of its box."""
    x = system.sample_domain(rng, count)
    rows = np.arange(0, len(x), 2)
    faces = rng.integers(len(system.problem.states), size=len(rows))
    x[rows, faces] = np.where(rng.random(len(rows)) < 0.5, system.low[faces], system.high[faces])
    at = Context(system.sample_disturbances(rng, len(x)), mode)
    return x[system.leaving(x, at) & system.invariants[mode].contains(x)]


def plainly_leaks(claim: Claim) -> bool:
    """Whether some state with B <= 0 is seen to leave the domain, by a flow with no input and no invariant."""
    problem = claim.problem
    if problem.inputs or len(problem.modes) > 1 or problem.modes[0].invariant:
        return False
    system = System(problem)
    points = leaks(system, np.random.default_rng(0), _SAMPLES)
    points = points[system.distance(system.goals, points) > 0]
    return bool((compile_graph(claim.graph, [claim.barrier], points.shape[1]).values(points) < 0).any())


def undefined_flow(problem: Problem) -> str | None:
    """A state whose dynamics is seen to be undefined somewhere in the domain, and in a mode's invariant."""
    system, rng = System(problem), np.random.default_rng(0)
    x, modes = system.domain.uniform(rng, _SAMPLES), np.arange(_SAMPLES) % len(problem.modes)
    undefined = np.isnan(system.flow(x, system.sample_disturbances(rng, len(x)), mode=modes))
    if undefined.any():
        undefined &= system.distance(system.invariants, x, mode=modes)[:, None] <= 0
    return problem.coordinates[undefined.any(axis=0).argmax()] if undefined.any() else None
