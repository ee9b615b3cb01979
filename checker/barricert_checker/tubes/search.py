"""Branch and bound over the starting sets: follow all open cells, and halve those that fail."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations, count, islice
from time import monotonic

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Cell
from barricert_checker.kernel.tubes.bundle import NO_ENCLOSURE, Fate
from barricert_checker.kernel.tubes.claim import Start, TubeClaim
from barricert_checker.kernel.tubes.integers import Array
from barricert_checker.kernel.tubes.replay import batch_size
from barricert_checker.tubes.floats import FloatEngine
from barricert_checker.tubes.marching import BURST, Effort, first_effort, march, more_effort
from barricert_checker.tubes.probing import probes, resting_place
from barricert_formats import ROWS, Haven, Piece, Plan, Problem, Tube, approximate

_MOST_CARE = 4
_MOST_PIECES = 200_000
_DEEPEST = 200
_AFTER_DOOM = 4  # waves that only serve to lengthen the time that is safe
_FACETS = 200


@dataclass
class Part:
    """A cell. Until it is followed itself, its plan and its fate are those of the part that it was cut from."""

    start: int
    cell: Cell
    depth: int = 0
    plan: Plan | None = None
    back: int | None = None
    fate: Fate = field(default_factory=Fate)
    halved: tuple[int, "Part", "Part"] | None = None

    def halve(self, variable: int) -> list["Part"]:
        low, high = self.cell[variable]
        cells = [(*self.cell[:variable], ends, *self.cell[variable + 1 :]) for ends in _halves(low, high)]
        lower, upper = (Part(self.start, cell, self.depth + 1, self.plan, None, self.fate) for cell in cells)
        self.halved = variable, lower, upper
        return [lower, upper]

    def walk(self, until: Fraction | None = None) -> Iterator["Part | int"]:
        """In preorder. A part that gets to `until` by itself needs no halving."""
        waiting = [self]
        while waiting:
            part = waiting.pop()
            if part.halved and (until is None or part.reached < until):
                yield part.halved[0]
                waiting += part.halved[:0:-1]
            else:
                yield part

    @property
    def reached(self) -> Fraction:
        return Fraction(-1) if self.fate.reached is None else self.fate.reached


def _halves(low: int, high: int) -> list[tuple[int, int]]:
    return [(low, (low + high) // 2), ((low + high) // 2, high)]


@dataclass(frozen=True)
class Doom:
    """A single run that cannot be followed to the end, so that no halving will do."""

    start: str
    point: dict[str, float]
    fate: Fate


class Search:
    def __init__(self, problem: Problem, deadline: float, say: Callable[[str], None]) -> None:
        self._problem, self._deadline, self._say = problem, deadline, say
        self._directions = tuple(islice(_facet_normals(problem), ROWS))
        self._engine = FloatEngine.of(TubeClaim(problem, (), self._directions), deadline)
        self.effort = first_effort(problem, max(len(start.factors) for start in self.claim.starts))
        self._end: Fraction | None = None  # with no horizon, how long a piece may take to come back
        self._burst: Fraction | None = None  # when a probe last blew up. If more care changes little, the run does
        self._finest: int | None = None
        self._havens: tuple[Haven, ...] = ()
        self.doom: Doom | None = None
        self.roots = [Part(index, start.cell) for index, start in enumerate(self.claim.starts)]

    def run(self, old: Tube | None = None, fates: Sequence[Fate] = ()) -> None:
        """An old tube, with what the kernel found of its pieces, is kept as far as it holds."""
        if self._problem.horizon is None:
            self._say("following runs until they settle")
            rest = resting_place(self._engine, self.effort)
            self._end, self._havens = 4 * rest.time, rest.havens
            self._engine = FloatEngine.of(TubeClaim(self._problem, rest.havens, self._directions), self._deadline)
            self.roots = [Part(index, start.cell) for index, start in enumerate(self.claim.starts)]
        if old and fates:
            self._resume(old, iter(fates))
        spare = _AFTER_DOOM
        for wave in count():
            limit = None if self.doom is None else Fraction(9, 10) * (self.doom.fate.reached or 0)
            parts = [part for part in self.open() if limit is None or part.reached < limit]
            spare -= self.doom is not None
            if not parts or spare < 0 or len(parts) > _MOST_PIECES or monotonic() > self._deadline:
                return
            failed = self._follow(parts)
            if failed and not self.doom and monotonic() < self._deadline:
                effort = self.effort
                if wave % 3 == 0 or not all(blame.size for _, blame in failed):
                    self._probe([part for part, _ in failed], wave)
                if self.effort != effort and not self.doom:
                    continue
            if not self._halve(failed):
                return

    @property
    def claim(self) -> TubeClaim:
        return self._engine.claim

    def open(self) -> list[Part]:
        return [part for root in self.roots for part in root.walk() if isinstance(part, Part) and part.fate.fault]

    def tube(self, until: Fraction | None = None) -> Tube:
        plans: dict[Plan, int] = {}

        def step(part: Part | int) -> Piece | int:
            if isinstance(part, int):
                return part
            return Piece(None if part.plan is None else plans.setdefault(part.plan, len(plans)), part.back)

        trees = tuple(tuple(map(step, root.walk(until))) for root in self.roots)
        return Tube(tuple(plans), trees, self._havens, self._directions)

    def reopen(self, fates: Sequence[Fate]) -> None:
        """Take the kernel's word on the pieces of `tube()`, and more care from now on."""
        parts = [part for root in self.roots for part in root.walk() if isinstance(part, Part)]
        for part, fate in zip(parts, fates):
            part.fate = fate
        self.effort = more_effort(self._problem, self.effort, False)

    def _resume(self, old: Tube, fates: Iterator[Fate]) -> None:
        for root, tree in zip(
            self.roots, old.trees if old.havens == self._havens else old.trees[: len(self._problem.initial)]
        ):
            waiting = [root]
            for step in tree:
                part = waiting.pop()
                if isinstance(step, int):
                    waiting += part.halve(step)[::-1]
                elif (fate := next(fates)).fault is None and old.havens == self._havens:
                    part.plan = None if step.plan is None else old.plans[step.plan]
                    part.back, part.fate = step.back, fate

    def _follow(self, parts: list[Part]) -> list[tuple[Part, Array]]:
        """Those that fail, each with its factors' blame."""
        failed: list[tuple[Part, Array]] = []
        for done, (start, effort, batch) in enumerate(work := list(self._batches(parts))):
            if monotonic() > self._deadline:
                return []
            self._say(f"searching a tube: {len(parts):,} pieces are open, {done / len(work):.0%} followed")
            found = march(self._engine, start, [part.cell for part in batch], effort, self._finest, self._end)
            for part, fate, back, blame in zip(batch, found.fates, found.backs, found.blame):
                if fate.fault is None or part.plan is None or (fate.reached or 0) >= part.reached:
                    part.plan, part.back, part.fate = found.plan, back, fate
                if fate.fault:
                    failed.append((part, blame))
        return failed

    def _batches(self, parts: list[Part]) -> Iterator[tuple[Start, Effort, list[Part]]]:
        """Cells that miss their set are closed at once. Generators cost little until the cells fill several batches."""
        for index, start in enumerate(self.claim.starts):
            group, effort = [part for part in parts if part.start == index], self.effort
            void = any(low > high for low, high in start.cell)
            for part, empty in zip(group, self._engine.empty(start, [part.cell for part in group]) if group else ()):
                if empty or void:
                    part.plan, part.fate = None, Fate(None, None)
            group = [part for part in group if part.fate.fault]
            if len(group) > batch_size(self._problem, effort.plan, len(start.factors)):
                effort = replace(effort, plan=replace(effort.plan, generators=effort.plan.generators // 4))
            size = batch_size(self._problem, effort.plan, len(start.factors))
            yield from ((start, effort, group[k : k + size]) for k in range(0, len(group), size))

    def _probe(self, failed: list[Part], seed: int) -> None:
        """Take as much care as single runs from the worst cells need, or find that none is enough."""
        worst = sorted(failed, key=lambda part: part.reached)
        start = self.claim.starts[worst[0].start]
        points = probes(self._engine, start, [part.cell for part in worst if part.start == worst[0].start][:32], seed)
        alone = not start.factors  # then the piece is the probe, and has just failed
        fates = [worst[0].fate] * len(points)
        while points:
            if not alone:
                found = march(self._engine, start, points, self.effort, end=self._end, points=True)
                fates, self._finest = found.fates, max(self._finest or 0, found.finest + 2)
            stuck = sorted(
                [pair for pair in zip(fates, points) if pair[0].fault], key=lambda pair: pair[0].reached or 0
            )
            if not stuck or monotonic() > self._deadline:
                return
            fate, point = stuck[0]
            again = fate.fault == BURST and self._burst is not None and 100 * (fate.reached or 0) < 101 * self._burst
            self._burst = fate.reached if fate.fault == BURST else None
            if again or self.effort.care >= _MOST_CARE or (fate.reached is None and not alone):
                self.doom = Doom(start.name, self._state(worst[0].start, point), fate)
                return
            self.effort, points = more_effort(self._problem, self.effort, fate.fault == NO_ENCLOSURE), [point]
            self._end = self._end and Fraction(self._end * 3 // 2 + 1)
            if alone:
                return

    def _state(self, index: int, point: Cell) -> dict[str, float]:
        program, _ = self._engine.starter(self.claim.starts[index])
        (values, _), _ = program.ranges(self._engine.cells([point], (), 1).box)
        return dict(zip(self._problem.coordinates, values[:, 0].tolist()))

    def _halve(self, failed: list[tuple[Part, Array]]) -> bool:
        """Along the factor that is most to blame. A few pieces cost little more than one, so few are halved again."""
        cuts = 3 if len(failed) <= 2 else 2 if len(failed) <= 8 else 1
        for part, blame in failed:
            start, parts = self.claim.starts[part.start], [part]
            if part.depth > _DEEPEST or not start.factors:
                return False
            widths = [
                (part.cell[k][1] - part.cell[k][0]) / (start.cell[k][1] - start.cell[k][0]) for k in start.factors
            ]
            blame = np.nan_to_num(blame, posinf=0) / (np.nansum(blame) + 1e-300) + 0.02 * np.array(widths) / max(widths)
            for _ in range(cuts):
                factor = int(blame.argmax())
                blame[factor] /= 2
                parts = [half for part in parts for half in part.halve(start.factors[factor])]
        return bool(failed)


def _facet_normals(problem: Problem) -> Iterator[tuple[float, ...]]:
    """Of the unsafe zonotopes. Each facet is spanned by all but one of n generators, or axes if those are too few."""
    n = len(problem.states)
    for region in problem.unsafe:
        if region.zonotope and n > 1:
            rows = np.array([approximate(problem.graph, row) for row in region.zonotope.generators]).reshape(-1, n)
            rows = rows if np.linalg.matrix_rank(rows) == n else np.concatenate([rows, np.eye(n)])
            for span in islice(combinations(rows, n - 1), _FACETS):
                yield tuple(np.linalg.svd(np.array(span))[2][-1].tolist())
