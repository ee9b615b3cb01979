"""Glances at a few sample points, which spare a search that cannot succeed."""

import numpy as np

from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.search.layers import compile_graph
from barricert_checker.simulation.surfaces import TINY, norms
from barricert_checker.simulation.system import System
from barricert_formats.model.problem import Problem

_SAMPLES = 256


def leaks(system: System, rng: np.random.Generator, count: int) -> np.ndarray:
    """Those of so many states from which the flow leaves the domain. Half are tried on the faces of its box."""
    x = system.sample_domain(rng, count)
    if not system.problem.discrete:
        rows = np.arange(0, len(x), 2)
        faces = rng.integers(x.shape[1], size=len(rows))
        x[rows, faces] = np.where(rng.random(len(rows)) < 0.5, system.low[faces], system.high[faces])
    return x[leaving(system, x, system.sample_disturbances(rng, len(x)))]


def leaving(system: System, x: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Whether each state is in the domain, and the flow takes it out at once."""
    with np.errstate(all="ignore"):
        motion = system.motion(x, w)
        outward = np.where(motion > 0, x >= system.high, (motion < 0) & (x <= system.low)).any(axis=1)
        if not system.problem.discrete:
            motion *= 1e-6 / (norms(motion / system.radius) + TINY)
        return system.in_domain(x) & (outward | (system.domain.violation(x + motion) > 1e-10 + system.tolerance))


def plainly_leaks(claim: Claim) -> bool:
    """Whether some state with B <= 0 is seen to leave the domain."""
    points = leaks(System(claim.problem), np.random.default_rng(0), _SAMPLES)
    return bool((compile_graph(claim.graph, [claim.barrier], points.shape[1]).values(points) < 0).any())


def undefined_flow(problem: Problem) -> str | None:
    """A state whose dynamics is seen to be undefined somewhere in the domain."""
    system, rng = System(problem), np.random.default_rng(0)
    x = system.domain.uniform(rng, _SAMPLES)
    undefined = np.isnan(system.flow(x, system.sample_disturbances(rng, len(x)))[system.in_domain(x)]).any(0)
    return problem.coordinates[undefined.argmax()] if undefined.any() else None
