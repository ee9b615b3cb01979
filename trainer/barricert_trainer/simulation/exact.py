"""Membership in exact arithmetic, for points that lie on an edge, where floats cannot tell in from out."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from barricert_checker.simulation import System, excesses
from barricert_formats import Builder, InputError, Range, Region, approximate

_MOST_STEPS = 64


def lands(
    system: System, start: np.ndarray, disturbances: np.ndarray, initial: int, unsafe: int, mode: int
) -> np.ndarray | None:
    """The states of an exact run, if one from near `start` ends in the unsafe set after a step for each disturbance.

    With no step at all, that is a point of both sets. The run stays in its mode.
    """
    problem = system.problem
    if len(disturbances) > (0 if problem.sampled or problem.inputs or system.ends_in_goal else _MOST_STEPS):
        return None
    first, last, own = problem.initial[initial], problem.unsafe[unsafe], problem.modes[mode]
    everywhere = [Region("", problem.domain, inequalities=problem.domain_inequalities), *filter(None, [own.invariant])]
    ranges = [list(filter(None, bounds)) for bounds in zip(*(region.box for region in (first, last, *everywhere)))]
    builder, unused = Builder(problem.graph), len(problem.variables) - len(start) - len(problem.disturbances)
    for places in (2, 5, 9, None):
        try:
            run, x = [], list(_tidied(builder, start, system.radius, ranges, places, system.tolerance))
            for step, w in enumerate([*disturbances, system.disturbance_center]):
                ends = [[bound] for bound in problem.disturbance_ranges]
                held = _tidied(builder, w, system.disturbance_high - system.disturbance_low, ends, None, 0)
                run.append([*x, *held, *[builder.constant(step)] * unused])  # of those, only the clock is read
                x = list(builder.inline(problem.graph, own.flow, run[-1])) if step < len(disturbances) else x
            demands = [(first, run[0]), (last, run[-1]), *product(everywhere, run)]
            if all(_member(builder, region, point) for region, point in demands):
                return np.array([approximate(builder.freeze(), point[: len(start)]) for point in run])
        except InputError:  # the numbers grew too long
            continue
    return None


def _tidied(
    builder: Builder,
    point: np.ndarray,
    scale: np.ndarray,
    ranges: Sequence[Sequence[Range]],
    places: int | None,
    tolerance: float,
) -> Iterator[int]:
    """Each coordinate as the bound on which it lies, or else as a simple fraction nearby."""
    graph = builder.freeze()
    for value, size, bounds in zip(point.tolist(), scale.tolist(), ranges):
        ends = [end for bound in bounds for end in (bound.low, bound.high)]
        near = [end for end, at in zip(ends, approximate(graph, ends)) if abs(at - value) <= tolerance * size]
        exact = Fraction(value)
        if places is not None:
            exact = exact.limit_denominator(max(1, int(10**places / min(size, 1))))
        yield near[0] if near else builder.constant(exact)


def _member(builder: Builder, region: Region, point: list[int]) -> bool:
    """True only where every constraint is plainly met or folds to a rational that meets it."""
    if region.zonotope is not None:
        factors = _factors(
            builder, region.zonotope.center, region.zonotope.generators, point[: len(region.zonotope.center)]
        )
        residuals = [
            builder.affine([(1, center), (-1, x), *zip(factors, column)])
            for x, center, *column in zip(point, region.zonotope.center, *region.zonotope.generators)
        ]
        if any(builder.value(residual) != 0 for residual in residuals):
            return False
    closed, strict = excesses(builder, region, point), builder.inline(builder.nodes, sorted(region.strict), point)
    irrational = [excess for excess in closed if builder.value(excess) is None]
    if irrational and not all(value < -1e-6 for value in approximate(builder.freeze(), irrational)):
        return False
    return all((builder.value(excess) or 0) <= 0 for excess in closed) and all(builder.value(g) != 0 for g in strict)


def _factors(
    builder: Builder, center: Sequence[int], generators: Sequence[Sequence[int]], point: Sequence[int]
) -> list[Fraction]:
    """Simple fractions in [-1, 1] that come near to giving the point."""
    from scipy.optimize import lsq_linear

    graph = builder.freeze()
    matrix = np.array([approximate(graph, row) for row in generators]).reshape(-1, len(center)).T
    offset = np.subtract(approximate(graph, point), approximate(graph, center))
    scale = np.abs(matrix).sum(axis=1) + np.abs(offset) + 1e-300
    factors = lsq_linear(matrix / scale[:, None], offset / scale, (-1, 1), method="bvls").x if generators else []
    return [Fraction(min(max(float(factor), -1), 1)).limit_denominator(10**6) for factor in factors]
