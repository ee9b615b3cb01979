"""Whether a piece lies inside or outside given sets, and whether a step keeps clear of the hazards."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from math import comb

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.tubes.claim import Hazard, TubeClaim
from barricert_checker.kernel.tubes.extent import linear
from barricert_checker.kernel.tubes.forms import Box, Forms, narrowed, stack
from barricert_checker.kernel.tubes.integers import Array, Scalar
from barricert_checker.kernel.tubes.layers import Sums
from barricert_checker.kernel.tubes.stepping import Compiler, Step
from barricert_formats import Builder

SLICINGS = 8  # halvings of a step's time, where the whole of it is not clear


class Sets:
    """Sets that are each given by nodes that are <= 0 on it. Answers are indexed by set and by piece."""

    def __init__(self, b: Builder, compiler: Compiler, sets: Sequence[Sequence[int]]) -> None:
        nodes = sorted({node for own in sets for node in own})
        groups = [[node for node in nodes if not b.partial[node]], *[[node] for node in nodes if b.partial[node]]]
        self._programs = [compiler(b.nodes, group) for group in groups]  # an undefined node must not hide the others
        row = {node: index for index, node in enumerate(node for group in groups for node in group)}
        self._members = np.zeros((len(sets), len(nodes)), bool)
        for members, own in zip(self._members, sets):
            members[[row[node] for node in own]] = True

    def _signs(self, x: Forms | Box, paired: int) -> tuple[Array, Array]:
        """Where each node is surely above zero, and where surely below."""
        above, below = [], []
        for program in self._programs:
            values, valid = program.forms(x, paired) if isinstance(x, Forms) else program.ranges(x)
            low, high = values.box if isinstance(values, Forms) else values
            above.append((low > 0) & valid)
            below.append((high < 0) & valid)
        return np.concatenate(above), np.concatenate(below)

    def missed(self, x: Forms | Box, paired: int = 0) -> Array:
        return self._members @ self._signs(x, paired)[0]

    def entered(self, x: Forms, paired: int) -> Array:
        return ~(self._members @ ~self._signs(x, paired)[1])


class Clearance:
    def __init__(self, a: Scalar, claim: TubeClaim, hazards: Sequence[Hazard], compiler: Compiler) -> None:
        self._a, self._claim, self.hazards, self.halvings = a, claim, hazards, SLICINGS
        self._sets = Sets(claim.builder, compiler, [hazard.constraints for hazard in hazards])
        self._encloser = Encloser(claim.builder.nodes, a.grid)
        self._shift, self._rate = lru_cache(2048)(self._shift_matrix), cache(self._rate_node)

    def met(self, step: Step, paired: int) -> Array:
        """For each hazard and valid piece, whether a run may meet it. No run starts in one that is an `edge`."""
        (first, last), windows = step.times, [hazard.during(*step.times) for hazard in self.hazards]
        windows = [None if hazard.edge and not last else times for hazard, times in zip(self.hazards, windows)]
        near = ~self._sets.missed(step.box) & step.valid
        met = np.zeros_like(near)
        for times in {windows[index] for index in np.flatnonzero(near.any(1))}:
            if times:
                shares = [(time - first) / ((last - first) or 1) for time in times]
                asked = near & np.array([[own == times] for own in windows])
                powers = stack(step.polynomial()).reshaped(-1, *step.end.size.shape)
                met |= self._sliced(powers, step.box, paired, asked, (shares[0], shares[1]), 0)
        for index, piece in zip(*np.nonzero(met)) if last > first else ():
            met[index, piece] = not self._turned_back(
                self.hazards[index], (step.box[0][:, piece], step.box[1][:, piece])
            )
        return met

    def _sliced(
        self, powers: Forms, box: Box, paired: int, asked: Array, shares: tuple[Fraction, Fraction], depth: int
    ) -> Array:
        """Those of the asked that may be met between two shares of the step.

        There s = m + r u with |u| <= 1. The polynomial is expanded in u, and each product of a power of u and a factor
        is a new factor.
        """
        a, pieces, met = self._a, np.flatnonzero(asked.any(0)), asked.copy()
        if not len(pieces):
            return met
        count, rows, _ = powers.size.shape
        expanded = self._shift(count, *shares).forms(powers[:, :, pieces].reshaped(count, -1)).forms
        expanded = expanded.reshaped(count, rows, len(pieces))
        terms = np.concatenate(list(expanded.terms), -1)
        x = narrowed(a, terms, a.total(expanded.error, 0), (box[0][:, pieces], box[1][:, pieces]))
        met[:, pieces] &= ~self._sets.missed(x, paired)
        if depth == self.halvings or shares[0] == shares[1] or not met.any():
            return met
        half = (shares[0] + shares[1]) / 2
        late = self._sliced(powers, box, paired, met, (half, shares[1]), depth + 1)
        return late | self._sliced(powers, box, paired, met & ~late, (shares[0], half), depth + 1)

    def _shift_matrix(self, count: int, first: Fraction, last: Fraction) -> Sums:
        m, r = (first + last) / 2, (last - first) / 2
        rows = [[(k, comb(k, j) * m ** (k - j) * r**j) for k in range(j, count)] for j in range(count)]
        return Sums(self._a, rows, [(0, 0)] * count, count)

    def _turned_back(self, hazard: Hazard, box: Box) -> bool:
        """A run that begins the step with g >= 0 keeps that, if g' >= 0 on all of the box where g < 0."""
        if not hazard.edge:
            return False
        (g,), grid = hazard.constraints, self._a.grid
        cell = list(zip(*map(self._a.integers, box)))
        weights, offset = linear(self._claim.builder, g) or ({}, Fraction(0))
        for variable, weight in weights.items() if len(weights) == 1 else ():
            (low, high), limit = cell[variable], grid.ratio(*(-offset / weight).as_integer_ratio())
            cell[variable] = (
                (low, max(low, min(high, limit[1]))) if weight > 0 else (min(high, max(low, limit[0])), high)
            )
        try:
            return self._encloser.enclose((self._rate(g), g), tuple(cell))[0].interval[0] >= 0
        except Undefined:
            return False

    def _rate_node(self, g: int) -> int:
        b, problem = self._claim.builder, self._claim.problem
        slopes = gradient(b, g, list(map(b.input, range(len(problem.states)))))
        return b.add(*map(b.multiply, slopes, problem.flow))
