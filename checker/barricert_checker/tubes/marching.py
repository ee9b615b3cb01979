"""Following pieces in floats, with steps as long as their errors allow."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Cell
from barricert_checker.kernel.tubes.bundle import Bundle, Fate
from barricert_checker.kernel.tubes.claim import Start, TubeClaim
from barricert_checker.kernel.tubes.clearance import SLICINGS
from barricert_checker.kernel.tubes.integers import Array
from barricert_checker.kernel.tubes.stepping import Step
from barricert_checker.tubes.blame import Blame
from barricert_checker.tubes.floats import FloatEngine
from barricert_formats import GENERATORS, HALVINGS, Apply, Plan, Problem, Product, needed

BURST = "grows without bound"

_MOST_PAIRED = 12
_MANY = 16
_COLLAPSE = 11  # a step that needs so many more halvings than an earlier one is taken for a blow-up
_HUGE = 1e40
_FEWEST_HALVINGS = 3  # of a horizon
_PATIENCE = 8  # steps after a halving before a longer one is tried again


@dataclass(frozen=True)
class Effort:
    """A plan without its steps, and how closely those are to be chosen."""

    plan: Plan
    care: int = 0


@dataclass(frozen=True)
class March:
    plan: Plan
    fates: list[Fate]
    backs: list[int | None]
    blame: Array  # by piece and factor
    finest: int  # halvings


class Pace:
    """Chooses each step. Its errors are set against each state's radius, and against how far that state ranges."""

    def __init__(self, claim: TubeClaim, care: int, finest: int = HALVINGS[1] - 8) -> None:
        self._claim, self._care, self._n = claim, care, len(claim.problem.states)
        self._coarsest = 0 if claim.periods else min(_FEWEST_HALVINGS, claim.most_halvings)
        self.finest = min(finest, claim.most_halvings)
        self.halvings, self._wait = self._coarsest, 0
        self._low, self._high = np.full(self._n, np.inf), np.full(self._n, -np.inf)
        self.taken: list[int] = []

    def step(self, bundle: Bundle, end: Fraction | None, fewest: int = 0) -> Step:
        self.halvings = max(self.halvings, fewest)
        while True:
            step = bundle.attempt(self.halvings, end)
            truncation, deviation = self._excess(step)
            served = np.quantile(np.maximum(truncation, deviation), 0.75, method="higher") <= 1
            if self.halvings >= self.finest or (served and step.valid.all()):
                break
            self.halvings, self._wait = self.halvings + 1, _PATIENCE
        self.taken.append(self.halvings)
        self._wait -= 1
        longer = 2 * self._claim.stride(self.halvings)
        easy = np.median(truncation) < 0.7 / 2 ** (bundle.plan.taylor + 1) and np.median(deviation) < 0.4
        if easy and self._wait <= 0 and self.halvings > self._coarsest and self._aligned(step.times[1], longer):
            self.halvings -= 1
        centers = step.end.center[: self._n, step.valid]
        self._low = np.minimum(self._low, centers.min(1, initial=np.inf))
        self._high = np.maximum(self._high, centers.max(1, initial=-np.inf))
        return step

    def soaring(self, bundle: Bundle) -> Array:
        """Whether each piece is farther from zero than at any step before, in some state."""
        return (abs(bundle.x.center[: self._n]) >= np.maximum(-self._low, self._high)[:, None]).any(0)

    def _aligned(self, time: Fraction, length: Fraction) -> bool:
        """Steps that fit their period exactly come in few lengths, and each length is a program to compile."""
        return min([time % period for period in self._claim.periods] or [time]) % length == 0

    def _excess(self, step: Step) -> tuple[Array, Array]:
        """Each piece's two errors, as multiples of what is allowed."""
        n = self._n
        radius = step.end.size[:n] + step.end.error[:n] - step.truncation - step.deviation
        extent = np.maximum((self._high - self._low)[:, None], step.box[1][:n] - step.box[0][:n])
        extent += 1e-3 * extent.max(0) + 1e-30
        truncation = step.truncation / (2e-3 * radius + 1e-5 * extent) * 6.0**self._care
        deviation = step.deviation / (0.1 * radius + 0.01 * extent) * 2.0**self._care
        # From a point, no step is short enough for the deviation. It may call for only a few halvings of its own.
        spare = self._coarsest + 3 + self._care - self.halvings
        most = np.where(truncation.max(0) < 64.0 ** -(1 + self._care), 4.0 ** min(spare, 1), 4)
        excess = np.where(step.valid, [truncation.max(0), np.minimum(deviation.max(0), most)], np.inf)
        return excess[0], excess[1]


def march(
    engine: FloatEngine,
    start: Start,
    cells: Sequence[Cell],
    effort: Effort,
    finest: int | None = None,
    end: Fraction | None = None,
    points: bool = False,
    watch: Callable[[Bundle], None] | None = None,
) -> March:
    """Up to the horizon, or else until each piece is back in a starting set or the time is at `end`.

    No step is finer than `finest`, or for a piece with a width, by default than a little below the first. A `watch`
    sees each step's end, and then no piece ends by coming back.
    """
    claim, factors = engine.claim, [] if points else start.factors
    # Among many pieces some always pass so near a hazard that halving them is cheaper than slicing each step.
    engine.clearance.halvings = min(3 + effort.care, SLICINGS) if len(cells) > _MANY else SLICINGS
    bundle, pace = Bundle(engine, start, cells, effort.plan, factors), Pace(claim, effort.care)
    backs: list[int | None] = [None] * len(cells)
    blame, coarsest = Blame(engine, len(cells), len(factors)), HALVINGS[1]
    with suppress(TimeoutError):
        while len(bundle.alive) and (end is None or bundle.time < end):
            blame.reading(bundle)
            if not len(bundle.alive):
                break
            if factors and (finest is not None or len(pace.taken) == 1):
                pace.finest = min(pace.finest, pace.halvings + 4 if finest is None else finest)
            bundle.accept(blame.moving(bundle, lambda: pace.step(bundle, claim.horizon)))
            small = (bundle.x.high - bundle.x.low + abs(bundle.x.center) < _HUGE).all(0)
            coarsest = min(coarsest, pace.taken[-1])
            bundle.end(~small | (pace.taken[-1] > coarsest + _COLLAPSE + 2 * effort.care) & pace.soaring(bundle), BURST)
            if watch:
                watch(bundle)
            elif claim.horizon is None and len(bundle.alive):
                back = bundle.returned()
                for piece in bundle.alive[back].tolist():
                    backs[piece] = len(pace.taken)
                bundle.end(back, None)
    steps = tuple((halvings, len(list(run))) for halvings, run in groupby(pace.taken))
    return March(replace(effort.plan, steps=steps), bundle.fates, backs, blame.shares, max(pace.taken, default=0))


def first_effort(problem: Problem, factors: int) -> Effort:
    """Order 2 is for nothing in a linear loop, and dear with many factors."""
    laws = [law for controller in problem.sampled for law in controller.laws]
    nodes = [problem.graph[node] for node in needed(problem.graph, [*problem.flow, *laws])]
    curved = any(isinstance(node, Product | Apply) for node in nodes)
    generators = min(12 * len(problem.states), max(200, 2 * len(problem.states)), GENERATORS[1])
    return Effort(Plan((), 4, 2 if curved and factors <= _MOST_PAIRED else 1, generators))


def more_effort(problem: Problem, effort: Effort, stuck: bool) -> Effort:
    """If a step had no enclosure, a root's argument may have come down to zero."""
    plan, rough = effort.plan, effort.plan.rough or (stuck and has_roots(problem))
    generators = min(plan.generators * 2, max(plan.generators, 800))
    return Effort(replace(plan, taylor=min(plan.taylor + 1, 6), generators=generators, rough=rough), effort.care + 1)


def has_roots(problem: Problem) -> bool:
    nodes = [problem.graph[node] for node in needed(problem.graph, problem.flow)]
    return any(isinstance(node, Apply) and node.function == "sqrt" for node in nodes)
