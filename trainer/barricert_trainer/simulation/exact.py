"""Membership in exact arithmetic, for points that lie on an edge, where floats cannot tell in from out."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from barricert_checker.simulation.system import System
from barricert_formats.errors import InputError
from barricert_formats.model.approximate import approximate
from barricert_formats.model.builder import Builder
from barricert_formats.model.problem import Range, Region

_MOST_STEPS = 64


def lands(system: System, start: np.ndarray, disturbances: np.ndarray, initial: int, unsafe: int) -> np.ndarray | None:
    """The states of an exact run, if one from near `start` ends in the unsafe set after a step for each disturbance.

    With no step at all, that is a point of both sets.
    """
    problem = system.problem
    if len(disturbances) > _MOST_STEPS:
        return None
    first, last = problem.initial[initial], problem.unsafe[unsafe]
    ranges = [[bound for bound in bounds if bound] for bounds in zip(first.box, last.box, problem.box)]
    builder = Builder(problem.graph)
    for places in (2, 5, 9, None):
        try:
            run = [list(_tidied(builder, start, system.radius, ranges, places, system.tolerance))]
            for w in disturbances:
                ends = [[bound] for bound in problem.disturbance_ranges]
                held = _tidied(builder, w, system.disturbance_high - system.disturbance_low, ends, None, 0)
                run.append(list(builder.inline(problem.graph, problem.flow, [*run[-1], *held])))
            everywhere = Region("", problem.box, inequalities=problem.domain_inequalities)
            demands = [(first, run[0]), (last, run[-1]), *((everywhere, point) for point in run)]
            if all(_member(system, builder, region, point) for region, point in demands):
                return np.array([approximate(builder.freeze(), point) for point in run])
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


def _member(system: System, builder: Builder, region: Region, point: Sequence[int]) -> bool:
    """True only where every constraint is plainly met or folds to a rational that meets it."""
    graph = system.problem.graph
    excesses = list(builder.inline(graph, region.inequalities, point))
    for x, bound in zip(point, region.box):
        if bound is not None:
            excesses += [builder.subtract(bound.low, x), builder.subtract(x, bound.high)]
    if region.ball is not None:
        offsets = [builder.subtract(x, center) for x, center in zip(point, region.ball.center)]
        square = builder.add(*(builder.multiply(offset, offset) for offset in offsets))
        excesses.append(builder.subtract(square, builder.multiply(region.ball.radius, region.ball.radius)))
    if region.zonotope is not None:
        factors = _factors(builder, region.zonotope.center, region.zonotope.generators, point)
        residuals = [
            builder.affine([(1, center), (-1, x), *zip(factors, column)])
            for x, center, *column in zip(point, region.zonotope.center, *region.zonotope.generators)
        ]
        if any(builder.value(residual) != 0 for residual in residuals):
            return False
    if any(builder.value(residual) != 0 for residual in builder.inline(graph, region.equalities, point)):
        return False
    irrational = [excess for excess in excesses if builder.value(excess) is None]
    if irrational and not all(value < -1e-6 for value in approximate(builder.freeze(), irrational)):
        return False
    return all((builder.value(excess) or 0) <= 0 for excess in excesses)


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
