"""Branch and bound: cut a cell until floats expect the kernel to accept each part."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from time import monotonic

import numpy as np

from barricert_checker.search.cutting import TRIED_VARIABLES, Cells, cut, cuttable, judged
from barricert_checker.search.fixing import Fixed, fix_kinks
from barricert_checker.search.partition import Partition
from barricert_checker.search.shape import Mode
from barricert_checker.search.shaving import empty_leaves, slabs
from barricert_checker.search.signs import SignSearch
from barricert_checker.search.slicing import sliced
from barricert_checker.search.squares import find_squares
from barricert_checker.search.task import Task
from barricert_formats import Choice, Leaf, Tree

_TINY = 2.0**-11  # a share at which the usual forms should have closed any cell
_WORTH_CHEAPENING = 0.02  # the kernel's work, in nominal seconds
_MOST_SHAVED = 24  # variables
_SCOUTED_CELLS, _SCOUTED_ROUNDS = 24, 20
_LARGEST_ROUND = 2048  # cells that are cut at once, where many are open
_SMALL = 2.0**-7  # a share at which a cell that kinks keep open is split on their signs
_SIGNED_PARTS = 48  # for one such cell
_BOXES_FIRST = 8  # cells, before a faceted barrier is also split on signs from its root


class Branching:
    """A search in progress. `open` holds the cells that have no leaf yet.

    With `ties`, a strict goal whose bound is zero up to rounding gets a leaf too, for the kernel to judge. A `cell`
    is one whose leaf the kernel rejected, and so it is cut whatever floats say.
    """

    def __init__(
        self, task: Task, deadline: float, ties: bool = True, cell: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        self.task, self.deadline = task, deadline
        self._tie = 1 if ties or not task.obligation.strict else -1
        must_cut = cell is not None
        self._may_slice = not must_cut and not task.obligation.inputs and task.relevant.sum() >= 4
        self.partition = Partition()
        self.rounds = self._empty = 0
        self._leaves: dict[tuple[object, ...], Tree] = {}  # equal ones are held once
        self._costly: list[Cells] = []  # closed, perhaps with a higher order than they need
        self._squares_left, self._signs_left = 8.0, 4.0  # tries
        self._mode = Mode()
        low, high = (side[None] for side in cell or (task.low, task.high))
        self.open = judged(self.task, np.zeros(1, dtype=int), low, high, self._mode)
        if not must_cut:
            self.open = self._settle(self.open)
        self._fixed = fix_kinks(task, deadline) if len(self.open) and not must_cut else Fixed(task, task)
        self.task = task = self._fixed.task
        by_signs = len(self.open) and task.faceted and not task.obligation.inputs and not must_cut
        self._by_signs = SignSearch(task, low[0], high[0]) if by_signs else None
        if len(self.open) and (task.mode != self._mode or self._fixed.splits):
            self._mode = task.mode
            self.open = judged(self.task, self.open.numbers, low, high, self._mode)
            self.open = self.open if must_cut else self._settle(self.open)
        if not must_cut:
            self._try_squares()

    @property
    def loss(self) -> float:
        """The set-based loss: the sum of all bounds above zero."""
        return float(self.open.bound.clip(1e-300, 1e300).sum())

    @property
    def kernel_work(self) -> float:
        """For the cells so far, in nominal seconds. An empty leaf costs next to nothing."""
        return (len(self.partition) - self._empty) * self.task.kernel_work

    def advance(self) -> None:
        """Cut a batch of the open cells, the worst first. One that floats cannot cut is left to the kernel."""
        task = self.task
        if not self.rounds and task.constraints and 4 <= task.relevant.sum() <= _MOST_SHAVED and self._shave():
            return
        if self._may_slice and self._slice():
            return
        if self._advance_by_signs():
            return
        count = max(4 * task.batch(self._mode) // min(len(task.low) + 1, TRIED_VARIABLES), 1)
        count = max(count, min(len(self.open) // 8, _LARGEST_ROUND, 16 * count))
        cells, rest = self.open, None
        if len(cells) > count:
            ranks = np.argsort(-cells.bound, kind="stable")
            cells, rest = cells[ranks[:count]], cells[ranks[count:]]
        shares = cuttable(self.task, cells)
        whole = ~shares.any(1)
        if whole.any():
            self._close(cells[whole], self._mode)
            cells, shares = cells[~whole], shares[~whole]
        if len(cells):
            self._mode = task.finest_mode if shares.max(1).min() < _TINY else self._mode
            with np.errstate(all="ignore"):
                cells = self._settle(cut(task, self.partition, cells, shares, self._mode))
        self.open = cells
        self._squares_left += len(shares) / 4
        self._signs_left += len(shares) / 8
        self._try_squares()
        self._try_signs()
        self.open = self.open if rest is None else self.open + rest
        self.rounds += 1

    def forecast(self, kernel: bool = True) -> tuple[float, Cells]:
        """About the work still to come, and perhaps the kernel's, from following a few random cells to their ends.

        With it come the cells that were still open far down, where a violation is likely.
        """
        scout, rng = copy(self), np.random.default_rng(0)
        scout.partition, scout._costly, scout._by_signs = Partition(), [], None
        scout.open = replace(self.open, numbers=0 * self.open.numbers)
        total, weight = 0.0, 1.0
        for _ in range(_SCOUTED_ROUNDS):
            if not len(scout.open) or monotonic() > self.deadline:
                break
            if len(scout.open) > _SCOUTED_CELLS:
                weight *= len(scout.open) / _SCOUTED_CELLS
                scout.open = scout.open[rng.permutation(len(scout.open))[:_SCOUTED_CELLS]]
            before = kernel * scout.kernel_work + self.task.work
            scout.advance()
            total += weight * (kernel * scout.kernel_work + self.task.work - before)
        return max(total, 0.0), scout.open

    def pinned(self) -> bool:
        """Whether a cell has no enclosure though it is tiny, or though its middle seems to meet the constraints."""
        cells = self.open[self.open.bound == np.inf][:64]
        if not len(cells):
            return False
        values = self.task.values(cells.low / 2 + cells.high / 2)
        undefined = (
            np.isnan(values[:, 0]) & (values[:, 1:] <= 0).all(1) & (self.task.constraints == self.task.inequalities)
        )
        return bool(undefined.any() or cuttable(self.task, cells).max(1, initial=0).min() < 2**-10)

    def concede(self) -> None:
        """Give the open cells their leaves as they are, for the kernel to judge."""
        self._close(self.open, self._mode)
        self.open = self.open[:0]

    def tree(self) -> Tree:
        """Once no cell is open. Each leaf takes the cheapest forms that close it."""
        if sum(map(len, self._costly)) * self.task.kernel_work > _WORTH_CHEAPENING:
            cells = sum(self._costly[1:], self._costly[0])
            for mode in dict.fromkeys([Mode(), Mode(min(self._mode.order, 2), self._mode.linked)]):
                if len(cells) and mode != self._mode and monotonic() < self.deadline:
                    cells = judged(self.task, cells.numbers, cells.low, cells.high, mode)
                    enough = cells.bound < -cells.noise
                    self._close(cells[enough], mode)
                    cells = cells[~enough]
        return self._fixed.tree(self.partition.tree())

    def _shave(self) -> bool:
        """Cut the empty slabs off the one open cell, and say whether there were any."""
        task, (number,), (low,), (high,) = self.task, self.open.numbers, self.open.low, self.open.high
        parts = []
        for variable, upper, place in slabs(task, low, high, self.deadline):
            numbers = self.partition.cut(np.array([number]), np.array([variable]), np.array([place]))
            lows, highs = np.array([low, low]), np.array([high, high])
            highs[0, variable] = lows[1, variable] = place
            parts.append((numbers[int(upper)], lows[int(upper)], highs[int(upper)]))
            number, low, high = numbers[1 - upper], lows[1 - upper], highs[1 - upper]
        if not parts:
            return False
        numbers, lows, highs = map(np.array, zip(*parts, (number, low, high)))
        closed = empty_leaves(task, lows, highs, self.deadline)
        for index, leaf in closed.items():
            self.partition.close(int(numbers[index]), (leaf,))
        rest = [index for index in range(len(numbers)) if index not in closed]
        self.open = self.open[:0]
        if rest:
            self.open = self._settle(judged(self.task, numbers[rest], lows[rest], highs[rest], self._mode))
            self._try_squares()
        self.rounds += 1
        return True

    def _slice(self) -> bool:
        """Once, before any cell is halved. Say whether that closed all."""
        self._may_slice, cells = False, self.open
        if len(cells) == 1 and (tree := sliced(self.task, cells.low[0], cells.high[0], self.deadline)):
            self._graft(cells, {0: tree})
        return not len(self.open)

    def _settle(self, cells: Cells) -> Cells:
        """Close the cells whose bound is at most zero, give or take rounding, and return the others."""
        closed = cells.bound <= self._tie * cells.noise - (self._tie < 0) * 1e-300
        if self.task.excluded:
            closed |= (cells.bound <= cells.noise) & cells.weights[:, self.task.excluded].any(1)
        if closed.any():
            settled = cells[closed]
            self._empty += int(np.count_nonzero(settled.bound == -np.inf))
            self._close(settled, self._mode)
            if self._mode != Mode() and not self._mode.backward:
                self._costly.append(settled)
        return cells[~closed]

    def _close(self, cells: Cells, mode: Mode) -> None:
        inputs = cells.low[:, list(self.task.obligation.inputs)].tolist()
        hints = zip((cells.bound == -np.inf).tolist(), cells.weights.tolist(), inputs)
        for number, (empty, weights, chosen) in zip(cells.numbers.tolist(), hints):
            key = mode, empty, *weights, *chosen
            if key not in self._leaves:
                self._leaves[key] = _under(chosen, (self.task.leaf(empty, weights, mode),))
            self.partition.close(number, self._leaves[key])

    def _graft(self, cells: Cells, trees: dict[int, Tree]) -> None:
        """Close some of the cells, by their places. The others stay open."""
        for index, tree in trees.items():
            chosen = cells.low[index, list(self.task.obligation.inputs)].tolist()
            self.partition.close(int(cells.numbers[index]), _under(chosen, tree))
        self.open = cells[~np.isin(range(len(cells)), list(trees))] if trees else cells

    def _advance_by_signs(self) -> bool:
        """Give the search by signs from the root half of the work, and say whether it got this turn."""
        search = self._by_signs
        if search is None or search.failed or len(self.partition) < _BOXES_FIRST or 2 * search.work > self.task.work:
            return False
        search.advance()
        if search.done:
            self.partition, self.open, self._empty = search.partition, self.open[:0], 0
        return True

    def _try_signs(self) -> None:
        """Below a choice of inputs this is also the way to cut a hidden variable. Tries are earned as for squares."""
        task, cells, trees = self.task, self.open, {}
        hidden = (task.used & ~task.relevant).sum() > len(task.obligation.inputs)
        if not len(cells) or not (task.kinks or hidden):
            return
        small = cuttable(self.task, cells).max(1) <= (1 if hidden else _SMALL)
        for index in np.argsort(np.where(small, cells.bound, np.inf), kind="stable")[: small.sum()].tolist():
            if self._signs_left < 1 or monotonic() > self.deadline:
                break
            search = SignSearch(task, cells.low[index], cells.high[index])
            if tree := search.run(_SIGNED_PARTS):
                trees[index] = tree
            self._signs_left += 1 if tree else -len(search.partition) / 12 - 0.25
        self._graft(cells, trees)

    def _try_squares(self) -> None:
        """Each success earns further tries, and so does each cut."""
        task, cells = self.task, self.open
        if not len(cells) or (mode := task.squares_mode) is None or self._squares_left < 1:
            return
        if task.relevant.sum() < 4 and len(self.partition) > 1:  # in few variables, further cuts are quicker
            return
        count = min(len(cells), int(self._squares_left))
        ranks = np.argsort(cells.bound, kind="stable")[:count]
        trees: dict[int, Tree] = {}
        for start in range(0, count, task.batch(mode)):
            tried = ranks[start : start + task.batch(mode)]
            forms, monomials = task.forms(cells.low[tried], cells.high[tried], mode), task.basis(mode)
            solved = find_squares(monomials, forms, task.inequalities, cells.weights[tried], self.deadline)
            self._squares_left += 8 * len(solved) - len(tried)
            task.work += 0.01 + len(tried) * (3e-4 + 1e-5 * monomials.factors**2)
            for index, found in solved.items():
                trees[int(tried[index])] = (task.with_squares(task.leaf(False, found.weights, mode), found),)
        self._graft(cells, trees)


def _under(inputs: list[float], tree: Tree) -> Tree:
    """The tree, below the choice of these inputs unless it is just an empty leaf."""
    first = tree[0]
    return (Choice(tuple(inputs)), *tree) if inputs and not (isinstance(first, Leaf) and first.empty) else tree


def branch(
    search: Branching,
    most_cells: float,
    inspect: Callable[[Branching], bool],
    report: Callable[[Branching], None] = lambda search: None,
) -> bool:
    """Advance until no cell is open, and say whether that was reached.

    `inspect` is called at growing intervals, to look for a real violation. It stops the search by returning True.
    """
    next_size, next_round = 48, 14
    while len(search.open):
        if len(search.partition) > most_cells or monotonic() > search.deadline:
            return False
        if len(search.partition) >= next_size or search.rounds >= next_round:
            if inspect(search):
                return False
            next_size, next_round = 4 * len(search.partition), search.rounds * 3 // 2 + 4
        if len(search.open):
            report(search)
            search.advance()
    return True
