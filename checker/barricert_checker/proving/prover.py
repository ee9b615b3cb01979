"""Finding trees that the kernel accepts: search, replay, and search again below each leaf that it rejects."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from time import monotonic

import numpy as np

from barricert_checker.kernel.arithmetic.enclosure import Cell, Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.audit import Audit, Rejection
from barricert_checker.kernel.claims import monotone
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.leaf import LeafRule, closes
from barricert_checker.kernel.tree import TOP, Malformed, Path
from barricert_checker.proving.failures import Rounding, Stuck
from barricert_checker.proving.refuting import refute
from barricert_checker.proving.wording import corners, demand, explain_rejection, region
from barricert_checker.search.branching import Branching, branch
from barricert_checker.search.cutting import Cells
from barricert_checker.search.hunting import hunt
from barricert_checker.search.shape import NETWORK
from barricert_checker.search.signs import SignSearch
from barricert_checker.search.task import Task
from barricert_checker.workers.deadlines import time_left
from barricert_formats import Leaf, Tree

_PRECISIONS = (96, 320, 1280, 4096)
_GLANCE = 100  # cells for each obligation, before any gets more: the last may be the one that is false
_MOST_CELLS, _MOST_NETWORK_CELLS = 300_000, 2_900_000  # which a proof file holds. The leaves of a network repeat
_DOUBTED_CELLS, _DOUBTED_ROUNDS = 5_000, 100  # once floats have seen a violation that the kernel cannot confirm
_MOST_GENERATIONS = 100  # of searches below a rejected leaf
_CLOSE_CALLS = 300  # such searches, beyond one for each leaf of the first tree
_FIRST_FORECAST = 5.0  # nominal seconds
_NEAR_TIE = 1e6  # times the rounding
_TOO_CLOSE = "That is too close to call: train a barrier with more margin"


@dataclass
class _Graft:
    """A tree, and the trees that take the place of some of its leaves."""

    tree: Tree
    grafts: dict[int, "_Graft"] = field(default_factory=dict)

    def steps(self) -> Iterator:
        numbers = count()
        for step in self.tree:
            graft = self.grafts.get(next(numbers)) if isinstance(step, Leaf) else None
            yield from graft.steps() if graft else (step,)


class _Progress:
    """Says how far a search has come. Once it is long, a forecast is made now and then, to tell the time left."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._began, self._due = say, monotonic(), 0.0
        self._next_forecast, self._expected = _FIRST_FORECAST, 0.0

    def __call__(self, search: Branching) -> None:
        task = search.task
        if task.work > self._next_forecast:
            self._expected = search.forecast(kernel=False)[0] + task.work
            self._next_forecast = 2 * task.work
        if monotonic() > self._due:
            self._due = monotonic() + 0.1
            left = time_left(task.work / self._expected, self._began) if self._expected else ""
            self._say(
                f"searching {task.obligation.name}: {len(search.partition):,} cells, {len(search.open):,} open{left}"
            )


class Prover:
    """Fills `trees`. With a `budget` of cells it only tries, and does not look into why it fails."""

    def __init__(
        self,
        audit: Audit,
        trees: dict[str, Tree],
        ticker: Callable[[str, Tree], Callable[[], None]],
        say: Callable[[str], None],
        budget: int | None,
    ) -> None:
        self._audit, self._claim, self._trees, self._ticker, self._say = audit, audit.claim, trees, ticker, say
        self._deadline, self._grid = audit.encloser.deadline, audit.encloser.grid
        self._budget = budget
        self._doubted: set[str] = set()

    def prove(self, work: list[tuple[Obligation, list[Rejection]]]) -> None:
        """Each obligation comes with the rejected leaves of its tree, or with none if it has no usable tree."""
        plans: deque[tuple[Task, Branching | list[Rejection]]] = deque()
        for obligation, rejections in work:
            if rejections and len(rejections) <= 2 + len(self._trees[obligation.name]) // 50:
                plans.append((Task(self._claim.graph, obligation, self._audit.executor), rejections))
            else:
                task = Task(self._claim.graph, self._easiest(obligation), self._audit.executor)
                search = Branching(task, self._deadline, ties=self._budget is None)
                self._advance(search, self._budget or _GLANCE)
                plans.append((task, search))
                if self._budget is not None:
                    self._budget -= len(search.partition)
                    if len(search.open) or self._budget <= 0:
                        raise Stuck("the budget is spent")
        setbacks = []
        while plans:
            try:
                self._finish(*plans.popleft())
            except Stuck as setback:  # another obligation may yet be refuted
                setbacks.append(setback)
                if monotonic() > self._deadline or self._budget is not None:
                    break
        if setbacks:
            raise setbacks[0]

    def _easiest(self, obligation: Obligation) -> Obligation:
        """A network's flow is shown without its final monotone function."""
        levels = obligation.equalities[: len(obligation.factors) > NETWORK]
        if not any(monotone.ending(self._claim.builder, level) for level in levels):
            return obligation
        self._trees.pop(obligation.name, None)
        return self._claim.stated(obligation, [f"{obligation.name}, {monotone.RULE}"])

    def _finish(self, task: Task, plan: Branching | list[Rejection]) -> None:
        name = task.obligation.name
        if isinstance(plan, Branching):
            self._trees[name] = self._tree(plan)
            plan = self._replay(name, self._audit.begin(task.obligation), self._trees[name])
        if not plan:
            return
        if self._budget is not None:
            raise Stuck("too close to call")
        whole = _Graft(self._trees[name])
        waiting = deque((whole, rejection, 1) for rejection in plan)
        allowed, examined = _CLOSE_CALLS + len(whole.tree), 0
        while waiting:
            parent, rejection, generation = waiting.popleft()
            low, high = map(np.array, corners(rejection.cell, self._grid))
            search = Branching(task, self._deadline, cell=(low, high))
            if examined < generation + 4:
                examined += 1
                leaf = [step for step in parent.tree if isinstance(step, Leaf)][rejection.index]
                self._accepts(task.obligation, rejection.cell, leaf, rejection.path)
                self._hunt(task, search.open)
            allowed -= 1 + (name in self._doubted) * (len(whole.tree) // 100 + 5)
            tree = None
            if allowed >= 0 and generation <= _MOST_GENERATIONS:
                below = SignSearch(task, low, high, rejection.path.sides, True) if rejection.path.informed else None
                tree = below.run(_GLANCE) if below else self._tree(search)
            if tree is None:
                advice = "" if isinstance(rejection.outcome, str) else f". {_TOO_CLOSE}"
                raise Stuck(explain_rejection(self._audit, task.obligation, rejection) + advice)
            graft = parent.grafts[rejection.index] = _Graft(tree)
            waiting += [(graft, x, generation + 1) for x in self._replay(name, rejection.cell, tree, rejection.path)]
        self._trees[name] = tuple(whole.steps())

    def _replay(self, name: str, cell: Cell, tree: Tree, path: Path = TOP) -> list[Rejection]:
        try:
            return self._audit.replay(name, cell, tree, self._ticker(name, tree), path)
        except Malformed as cause:  # the floats' idea of the cell is off, as with a bound that cancels
            raise Stuck(f"{name}: floats cannot follow the bounds of this set ({cause}). Simplify them") from None

    def _tree(self, search: Branching) -> Tree:
        """Run the search to its end. What floats cannot close, the kernel's finer numbers still may."""
        if self._advance(search, self._budget or (_MOST_NETWORK_CELLS if search.task.mode.backward else _MOST_CELLS)):
            return search.tree()
        task, cells = search.task, search.open
        worst = int(cells.bound.argmax())
        low, high = cells.low[worst].tolist(), cells.high[worst].tolist()
        place = f"{demand(task.obligation)} is not shown for "
        place += region(task.obligation, low, high)
        bound = (
            "there is no enclosure" if np.isinf(cells.bound[worst]) else f"the best bound is {cells.bound[worst]:.3g}"
        )
        if monotonic() > self._deadline:
            raise Stuck(f"time ran out. {place}: {bound}. Try a longer --time-limit")
        cell = tuple(
            (self._grid.ratio(*a.as_integer_ratio())[0], self._grid.ratio(*b.as_integer_ratio())[1])
            for a, b in zip(low, high)
        )
        outcome = self._accepts(task.obligation, cell, task.leaf(False, cells.weights[worst].tolist(), task.mode))
        if outcome is True:
            search.concede()
            return search.tree()
        if isinstance(outcome, str):
            raise Stuck(f"{place}: {outcome}. Keep such points out of the domain, or change the network")
        if task.obligation.name in self._doubted:
            raise Stuck(f"{place}: {bound}. {_TOO_CLOSE}")
        raise Stuck(f"{place}: {bound}, after {len(search.partition):,} cells. Try a smaller network, or more margin")

    def _advance(self, search: Branching, most_cells: int) -> bool:
        def inspect(search: Branching) -> bool:
            name = search.task.obligation.name
            self._hunt(search.task, search.open)
            if search.pinned():
                self._doubted.add(name)
            far = len(search.partition) > _DOUBTED_CELLS or search.rounds > _DOUBTED_ROUNDS
            return name in self._doubted and (far or self._budget is not None)

        return branch(search, most_cells, inspect, _Progress(self._say))

    def _hunt(self, task: Task, cells: Cells) -> None:
        points, goals = hunt(task, cells, 16)
        noise = float(cells.noise.max())
        if (goals >= -noise if task.obligation.strict else goals > noise).any():
            self._doubted.add(task.obligation.name)
        # A tie may lie a short climb beyond the best point, where rounding finds it. On a network that is dear.
        reach = _NEAR_TIE * noise if task.mode.backward else np.inf
        near = points[: max(np.count_nonzero(goals >= -noise), np.count_nonzero(goals[:1] >= -reach))]
        if self._budget is None:
            refute(self._claim, task, near, max(self._grid.precision, _PRECISIONS[1]), self._deadline)

    def _accepts(self, obligation: Obligation, cell: Cell, leaf: Leaf, path: Path = TOP) -> bool | str:
        """Whether the leaf closes its cell, or why it has no bound. Raises Rounding if only more precision does it."""
        present, last = self._grid.precision, None
        for bits in (present, *[bits for bits in _PRECISIONS if bits > present]):
            encloser = Encloser(self._claim.graph, Grid(bits), self._deadline)
            root = Audit(self._claim, bits).begin(obligation)
            finer = tuple(
                (max(low << bits - present, least), min(high << bits - present, most))
                for (low, high), (least, most) in zip(cell, root)
            )
            try:
                bound = Fraction(LeafRule(encloser, obligation).bound(finer, leaf, path.sides), 1 << bits)
            except Undefined as cause:
                if bits >= _PRECISIONS[2]:
                    return str(cause)
                continue
            if closes(obligation, leaf, bound.numerator):
                if bits > present:
                    raise Rounding(bits)
                return True
            if last is not None and 2 * bound >= last and bound * (1 << bits // 2) > 1:
                break
            last = bound
        return False
