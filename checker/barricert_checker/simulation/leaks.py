"""Glances at a few fixed sample points, which spare a search that cannot succeed."""

import numpy as np

from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.search.layers import compile_graph
from barricert_formats.model.approximate import approximate
from barricert_formats.model.problem import Problem

_SAMPLES = 256


def plainly_leaks(claim: Claim) -> bool:
    """Whether some state with B <= 0 is seen to leave the domain's box, or to run along a face."""
    problem, n = claim.problem, len(claim.problem.coordinates)
    points, low, high = _samples(problem)
    rows = np.arange(_SAMPLES)
    faces, upper = rows // 2 % n, rows % 2 == 1
    points[rows, faces] = np.where(upper, high[faces], low[faces])
    outputs = (*problem.flow, claim.barrier, *problem.domain_inequalities)
    values = compile_graph(claim.graph, outputs, len(low)).values(points)
    if problem.discrete:
        leaving = ((values[:, :n] < low[:n]) | (values[:, :n] > high[:n])).any(1)
    else:
        leaving = values[rows, faces] * np.where(upper, 1, -1) >= 0
    return bool((leaving & (values[:, n:] < 0).all(1)).any())


def undefined_flow(problem: Problem) -> str | None:
    """A state whose dynamics is seen to be undefined somewhere in the domain."""
    n = len(problem.coordinates)
    points, low, _ = _samples(problem)
    values = compile_graph(problem.graph, problem.flow + problem.domain_inequalities, len(low)).values(points)
    undefined = np.isnan(values[(values[:, n:] < 0).all(1), :n]).any(0)
    return problem.coordinates[undefined.argmax()] if undefined.any() else None


def _samples(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    ranges = problem.box + problem.disturbance_ranges
    low = np.array(approximate(problem.graph, [ends.low for ends in ranges]))
    high = np.array(approximate(problem.graph, [ends.high for ends in ranges]))
    shares = np.random.default_rng(0).random((_SAMPLES, len(low)))
    return low * (1 - shares) + high * shares, low, high
