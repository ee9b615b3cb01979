"""One step of time for many pieces: where their runs are throughout it, and at its end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from barricert_checker.kernel.tubes import functions
from barricert_checker.kernel.tubes.forms import Box, Forms, blank, from_box, magnitude, middle, shifted, stack
from barricert_checker.kernel.tubes.integers import Array, Scalar
from barricert_checker.kernel.tubes.program import Program
from barricert_checker.kernel.tubes.taylor import smoothed, tangent, taylor
from barricert_formats import Node, Problem

Compiler = Callable[[Sequence[Node], Sequence[int]], Program]

_ATTEMPTS = 5  # to find a box that holds the runs
ROUNDS = 8  # of Picard's iteration for the deviation


@dataclass(frozen=True)
class Step:
    """On each `valid` piece, every run is in `box` throughout the `times`, and in `end` at the last of them. At the
    share s of the step it is in  sum of s^k polynomial()[k].  All these have a row for each variable of the problem.
    """

    times: tuple[Fraction, Fraction]
    valid: Array
    box: Box
    end: Forms
    polynomial: Callable[[], Sequence[Forms]]
    truncation: Array | int = 0  # the states' errors from the Taylor remainder,
    deviation: Array | int = 0  # and from disturbances and kinks


def instant(x: Forms, time: Fraction, valid: Array) -> Step:
    return Step((time, time), valid, x.box, x, lambda: [x])


def constant(a: Scalar, value: Fraction, x: Forms) -> Forms:
    """One row that fits beside x."""
    low, high = a.array(a.grid.ratio(*value.as_integer_ratio()))[:, None, None].repeat(x.size.shape[1], -1)
    return from_box(a, (low, high), x.columns)


def at_time(a: Scalar, problem: Problem, x: Forms, time: Fraction) -> Forms:
    return x.replaced(slice(-1, None), constant(a, time, x)) if problem.clock else x


class Map:
    """Discrete time."""

    def __init__(self, a: Scalar, problem: Problem, compiler: Compiler) -> None:
        self._a, self._problem, self._states = a, problem, len(problem.states)
        self._next = compiler(problem.graph, problem.flow[: self._states])

    def step(self, x: Forms, paired: int, time: Fraction, length: Fraction, degree: int) -> Step:
        states, valid = self._next.forms(x, paired, self._states)
        end = at_time(self._a, self._problem, x.replaced(slice(self._states), states), time + 1)
        return instant(end, time + 1, valid)


class Flow:
    """Continuous time. A run x is compared with the run y from the same start under the middle of each disturbance.

    Suppose that both have so far moved by amounts within a box M. Then y is its Taylor polynomial plus a remainder
    taken on the start plus M, and x - y is bounded by `_deviation`. If all that lies strictly inside M, neither run
    can be the first to reach the edge of M, so the supposition holds for the whole step.
    """

    def __init__(self, a: Scalar, problem: Problem, compiler: Compiler, rough: bool, deadline: float) -> None:
        self._a, self._problem, self._compiler, self._deadline = a, problem, compiler, deadline
        self._smooth, self._n = smoothed(problem, rough), len(problem.states)
        first, kinks = len(problem.coordinates), len(self._smooth.kinks)
        self._width = len(problem.variables) + 2 * kinks
        offsets = range(len(problem.variables) + 1, self._width, 2)
        self._varying = [*range(first, first + len(problem.disturbances)), *offsets]
        self._programs = lru_cache(64)(self._compile)

    def _compile(self, length: Fraction, degree: int) -> tuple[Program, Program]:
        """The polynomial's end and its coefficients, and the next coefficient."""
        clock = len(self._problem.variables) - 1 if self._problem.clock else None
        b, (*powers, last) = taylor(self._smooth, clock, length, degree + 1, self._deadline)
        end = [b.add(b.input(i), *terms) for i, terms in enumerate(zip(*powers))]
        outputs = [*end, *[node for power in powers for node in power]]
        return self._compiler(b.nodes, outputs), self._compiler(b.nodes, last)

    @cached_property
    def _tangent(self) -> Program:
        b, outputs = tangent(self._smooth, [*range(self._n), *self._varying], self._width, self._deadline)
        return self._compiler(b.nodes, outputs)

    @cached_property
    def _original(self) -> Program:
        """The states' speeds, and the kinks' arguments."""
        outputs = [*self._problem.flow[: self._n], *[kink.argument for kink in self._smooth.kinks]]
        return self._compiler(self._problem.graph, outputs)

    def step(self, x: Forms, paired: int, time: Fraction, length: Fraction, degree: int) -> Step:
        a, n, kinks = self._a, self._n, bool(self._smooth.kinks)
        series, remainder = self._programs(length, degree)
        h, moves = constant(a, length, x).high[0], a.zeros(2, *x.size.shape)
        if self._problem.clock:
            moves[1, -1] = h
        if kinks:
            speeds = self._original.forms(x, paired)[0][:n]
            moves[:, :n] = self._roomy(x, _from_zero((a.down(speeds.low, h), a.down(speeds.high, h))))
        known: tuple[Array, ...] = ()
        for attempt in range(_ATTEMPTS):
            lines, lined = self._lines(shifted(a, x, (moves[0], moves[1])), paired)
            whole = stack([x, lines]) if kinks else x
            if not np.array_equal(known, lines.box):
                known, nominal = lines.box, self._nominal(whole)
                powers, defined = series.forms(nominal, paired, n)
                lows, highs = (a.total(side.reshape(degree, n, -1), 0) for side in _from_zero(powers[n:].box))
            if not attempt and not kinks:
                moves[:, :n] = self._roomy(x, (lows, highs))
            rest, smooth = remainder.ranges(_moved(nominal.box, moves))
            deviation, lipschitz = self._deviation(_moved(whole.box, moves), moves[1, :n] - moves[0, :n], h)
            reach = lows + np.minimum(rest[0], 0) - deviation, highs + np.maximum(rest[1], 0) + deviation
            within = strictly_inside(reach, (moves[0, :n], moves[1, :n]))
            valid = lined & defined & smooth & lipschitz
            if (within | ~valid).all():
                break
            moves[:, :n] = np.where(within | ~valid, moves[:, :n], self._roomy(x, reach, attempt + 1))
        moves[:, :n] = reach
        end = x.replaced(slice(n), shifted(a, powers[:n], (rest[0] - deviation, rest[1] + deviation)))

        def polynomial() -> list[Forms]:
            """The deviation is at most s times its bound, so it joins the coefficient of s."""
            parts = [*[powers[k * n : (k + 1) * n] for k in range(1, degree + 1)], from_box(a, rest, x.columns)]
            parts[0] = shifted(a, parts[0], (-deviation, deviation))
            rows = [blank(a, *x.terms.shape).replaced(slice(n), part) for part in parts]
            return [x, at_time(a, self._problem, rows[0], length), *rows[1:]]

        end = at_time(a, self._problem, end, time + length)
        times = time, time + length
        return Step(times, valid & within, _moved(x.box, moves), end, polynomial, middle(a, rest)[1], deviation)

    def _roomy(self, x: Forms, box: Box, attempt: int = 0) -> Array:
        """A guess at M."""
        a, width = self._a, (x.high - x.low)[: self._n]
        margin = a.part(box[1] - box[0], max(3 - attempt, 0)) + a.part(width, 6) + a.tiny
        return np.array([box[0] - margin, box[1] + margin])

    def _lines(self, x: Forms, paired: int) -> tuple[Forms, Array]:
        """For each kink a slope, and the box of its offset, that serve wherever the variables are in x."""
        a, kinks, pieces = self._a, self._smooth.kinks, x.size.shape[1]
        ends, valid = a.zeros(2, 2 * len(kinks), pieces), np.ones(pieces, bool)
        if kinks:
            arguments, valid = self._original.forms(x, paired)
            for function in sorted({kink.function for kink in kinks}):
                rows = np.array([k for k, kink in enumerate(kinks) if kink.function == function])
                box = functions.admitted(a, function, arguments[self._n + rows].box, valid)
                fit = functions.fit(a, function, box, a.zeros(1), np.array(False))
                ends[:, 2 * rows], ends[:, 2 * rows + 1] = fit.slope, fit.rest
        return from_box(a, (ends[0], ends[1]), x.columns), valid

    def _nominal(self, x: Forms) -> Forms:
        if not self._varying:
            return x
        center, _ = middle(self._a, x[self._varying].box)
        return x.replaced(self._varying, from_box(self._a, (center, center), x.columns))

    def _deviation(self, box: Box, apart: Array, h: Array) -> tuple[Array, Array]:
        """A bound d such that |x - y| <= s d at the share s of the step, if they are never more than `apart`.

        By the mean value theorem on the box,  |x - y|' <= J |x - y| + D,  where J bounds the derivatives by the states
        and D the effect of the disturbances.
        """
        a, n, pieces = self._a, self._n, len(h)
        if not self._varying:
            return a.zeros(n, pieces), np.ones(pieces, bool)
        low, high = a.zeros(2, n + len(self._varying), n + 1, pieces)
        low[range(n), range(n)] = high[range(n), range(n)] = h
        high[n:, n] = a.up(middle(a, (box[0][self._varying], box[1][self._varying]))[1], h)
        low[n:, n] = -high[n:, n]
        inputs = [
            np.concatenate([np.tile(end, n + 1), way.reshape(len(way), -1)]) for end, way in zip(box, (low, high))
        ]
        slopes, valid = self._tangent.ranges((inputs[0], inputs[1]))
        sizes = magnitude(slopes).reshape(n, n + 1, pieces)
        return picard(a, sizes[:, :n], sizes[:, n], apart), np.asarray(valid.reshape(n + 1, pieces).all(0))


def picard(a: Scalar, gains: Array, drive: Array, bound: Array) -> Array:
    """If e(0) = 0, e <= bound and e' <= J e + D for the gains J and the drive D, then e(s) <= s d up to s = 1.

    Integrating m times gives  d = D + J (D + J (... (D + J bound) / m ...) / 3) / 2.
    """
    for k in range(ROUNDS, 0, -1):
        bound = a.up(a.total(a.up(gains, bound), 1) + drive, a.array([a.grid.ratio(1, k)[1]]))
    return bound


def strictly_inside(inner: Box, outer: Box) -> Array:
    """By piece. A run that may touch the outer box's edge could leave it there, where nothing bounds its speed."""
    return np.asarray(((outer[0] < inner[0]) & (inner[1] < outer[1])).all(0))


def _from_zero(box: Box) -> Box:
    """Enclose s x for s from 0 to 1."""
    return np.minimum(box[0], 0), np.maximum(box[1], 0)


def _moved(box: Box, moves: Array) -> Box:
    """The box, with the moves added to its first rows."""
    ends = np.array(box)
    ends[:, : moves.shape[1]] += moves
    return ends[0], ends[1]
