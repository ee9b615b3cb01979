"""Pushing pieces of one starting set through time together."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Cell
from barricert_checker.kernel.arithmetic.interval import ceiling, floor
from barricert_checker.kernel.tubes.claim import FINE, Hazard, Start, TubeClaim
from barricert_checker.kernel.tubes.clearance import Clearance, Sets
from barricert_checker.kernel.tubes.forms import Forms, blank, from_box, linked, narrowed, pairs
from barricert_checker.kernel.tubes.integers import Array, Scalar
from barricert_checker.kernel.tubes.program import Program
from barricert_checker.kernel.tubes.stepping import Step, at_time, instant
from barricert_formats import Node, Plan

NO_ENCLOSURE = "has no enclosure for its next step"
UNFINISHED = "is not followed any further"

_MOST_PAIRED = 64


@dataclass(frozen=True)
class Fate:
    """The runs of a piece keep clear of the hazards up to a time. With no fault, nothing more need be shown of them."""

    reached: Fraction | None = None
    fault: str | None = UNFINISHED


class Engine:
    """A claim's programs in one arithmetic."""

    def __init__(self, claim: TubeClaim, a: Scalar, hazards: Sequence[Hazard], deadline: float) -> None:
        self.claim, self.a, self.deadline = claim, a, deadline
        self.laws = [self.compile(claim.problem.graph, controller.laws) for controller in claim.problem.sampled]
        self.clearance = Clearance(a, claim, hazards, self.compile)
        self.stepper, self.starter = cache(partial(claim.stepper, a, self.compile, deadline)), cache(self._starter)

    def compile(self, graph: Sequence[Node], outputs: Sequence[int]) -> Program:
        return Program(self.a, graph, outputs, self.deadline)

    def _starter(self, start: Start) -> tuple[Program, Sets]:
        b = self.claim.builder
        return self.compile(b.nodes, start.coordinates), Sets(b, self.compile, [start.constraints])

    @cached_property
    def covered(self) -> Sets:
        sets = [start.inside for start in self.claim.starts if start.inside is not None]
        return Sets(self.claim.builder, self.compile, sets)

    def cells(self, cells: Sequence[Cell], factors: Sequence[int], columns: int) -> Forms:
        """The cells' variables, with these as the first factors."""
        a, one = self.a, self.a.grid.one
        ends = [[(floor(low * one, FINE.one), ceiling(high * one, FINE.one)) for low, high in cell] for cell in cells]
        low, high = a.array(ends).reshape(len(cells), -1, 2).T
        x = from_box(a, (low, high), columns)
        for column, variable in enumerate(factors, 1):
            x.terms[variable, :, column], x.error[variable] = x.error[variable], 0
        return narrowed(a, x.terms, x.error, x.box)

    def empty(self, start: Start, cells: Sequence[Cell]) -> Array:
        """Whether each cell surely holds no point of the set."""
        return self.starter(start)[1].missed(self.cells(cells, start.factors, 1 + len(start.factors)))[0]


class Bundle:
    """The pieces that are still `alive`, at one time. `x` holds the variables of every run that starts in one."""

    def __init__(self, engine: Engine, start: Start, cells: Sequence[Cell], plan: Plan, factors: Sequence[int]) -> None:
        self.engine, self.plan, self.time = engine, plan, Fraction(0)
        self.alive, self.fates = np.arange(len(cells)), [Fate()] * len(cells)
        self.paired = len(factors) if plan.order == 2 and len(factors) <= _MOST_PAIRED else 0
        self._fixed = max(pairs(self.paired).stop, 1 + len(factors))
        self._problem = problem = engine.claim.problem
        coordinates, valid = engine.starter(start)[0].forms(engine.cells(cells, factors, self._fixed), self.paired)
        self.x = blank(engine.a, len(problem.variables), len(cells), self._fixed)
        self.x[: len(problem.coordinates)] = coordinates
        ranges = [engine.claim.enclose(end) for own in problem.disturbance_ranges for end in (own.low, own.high)]
        self.disturb([(low[0], high[1]) for low, high in zip(ranges[::2], ranges[1::2])])
        self.accept(instant(self.x, self.time, valid))

    def disturb(self, ranges: Sequence[tuple[Fraction, Fraction]]) -> None:
        """Let the disturbances take any values within these ranges, from the next `prepare` on."""
        ratio = self.engine.a.grid.ratio
        ends = [(ratio(*low.as_integer_ratio())[0], ratio(*high.as_integer_ratio())[1]) for low, high in ranges]
        self._disturbances = self.engine.a.array(ends).reshape(-1, 2).T[..., None]

    def prepare(self) -> None:
        """Before each step: turn the errors into factors, and let each controller read whose time it is.

        Between readings twice as many factors are kept, so that the held outputs stay tied to the states.
        """
        a, problem, claim = self.engine.a, self._problem, self.engine.claim
        first = len(problem.coordinates)
        row = first + len(problem.disturbances)
        low, high = self._disturbances.repeat(len(self.alive), -1)
        x = at_time(a, problem, self.x, self.time).replaced(slice(first, row), from_box(a, (low, high), self.x.columns))
        carried, due = list(range(claim.tracked)), []
        for controller, period, law in zip(problem.sampled, claim.periods, self.engine.laws):
            rows, row = list(range(row, row + len(controller.outputs))), row + len(controller.outputs)
            if self.time % period:
                carried += rows
            else:
                due.append((rows, law))
        x = linked(a, x, carried, self._fixed, self.plan.generators * (2 if problem.sampled and not due else 1))
        valid = np.ones(len(self.alive), bool)
        for rows, law in due:
            x[rows], defined = law.forms(x, self.paired, len(rows))
            x, valid = linked(a, x, rows, self._fixed, x.columns), valid & defined
        self.x = x
        self.end(~valid, "has no enclosure of a controller's output")

    def attempt(self, halvings: int, end: Fraction | None) -> Step:
        length = self.engine.claim.length(self.time, halvings, end)
        return self.engine.stepper(self.plan.rough).step(self.x, self.paired, self.time, length, self.plan.taylor)

    def accept(self, step: Step) -> None:
        """Go on to the step's end with the pieces that keep clear of all hazards."""
        met = self.engine.clearance.met(step, self.paired)
        for index, piece in enumerate(self.alive.tolist()):
            if not step.valid[index]:
                self.fates[piece] = Fate(self.fates[piece].reached, NO_ENCLOSURE)
            elif met[:, index].any():
                name = self.engine.clearance.hazards[int(met[:, index].argmax())].name
                self.fates[piece] = Fate(self.fates[piece].reached, f"meets {name}")
            else:
                self.fates[piece] = Fate(step.times[1])
        going = step.valid & ~met.any(0)
        self.x, self.time, self.alive = step.end[:, going], step.times[1], self.alive[going]
        if self.time == self.engine.claim.horizon:
            self.end(np.ones(len(self.alive), bool), None)

    def returned(self) -> Array:
        """Whether each piece is inside a starting set, at a time from which all repeats."""
        if not self.engine.claim.repeats(self.time):
            return np.zeros(len(self.alive), bool)
        return np.asarray(self.engine.covered.entered(self.x, self.paired).any(0))

    def end(self, which: Array, fault: str | None) -> None:
        if which.any():
            for piece in self.alive[which].tolist():
                self.fates[piece] = Fate(self.fates[piece].reached, fault)
            self.x, self.alive = self.x[:, ~which], self.alive[~which]
