"""The ledger of what is still to be shown."""

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from math import inf

from barricert_checker.kernel.arithmetic.enclosure import Cell, Encloser
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.bounding import Bounder, Outcome
from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import root_cell
from barricert_checker.kernel.dispatch import bound_leaves
from barricert_checker.kernel.leaf import closes
from barricert_checker.kernel.tree import TOP, Path, walk
from barricert_formats import InputError, Tree


@dataclass(frozen=True)
class Rejection:
    """A leaf that did not close its cell, which is open now."""

    index: int  # among the tree's leaves
    cell: Cell
    outcome: Outcome
    path: Path = TOP


class Audit:
    """For each obligation, the open cells. Outside them the obligation is known to hold.

    `arithmetic` is as for a Bounder. The attribute of that name says "batched" once that path has closed a cell.
    """

    def __init__(
        self,
        claim: Claim,
        precision: int,
        deadline: float = inf,
        executor: Executor | None = None,
        arithmetic: str | None = None,
    ) -> None:
        self.claim = claim
        self.encloser = Encloser(claim.graph, Grid(precision), deadline)
        self.executor = executor
        self._wanted, self.arithmetic = arithmetic, "mpmath"
        self._open: dict[str, tuple[Bounder, Counter[tuple[Cell, Path]]]] = {}
        self.closed: Counter[str] = Counter()
        self.closest: dict[str, int] = {}

    def begin(self, obligation: Obligation) -> Cell:
        """Open the obligation's root cell, and forget what was shown of it before."""
        root = root_cell(self.encloser, obligation.bounds)
        if any(low > high for low, high in root):
            raise InputError(f"{self.claim.problem.source}: {obligation.name}: the set is empty. Check its bounds")
        self._open[obligation.name] = Bounder(self.encloser, obligation, self._wanted), Counter([(root, TOP)])
        self.closed[obligation.name] = 0
        self.closest.pop(obligation.name, None)
        return root

    def replay(
        self, name: str, cell: Cell, tree: Tree, tick: Callable[[], None] = lambda: None, path: Path = TOP
    ) -> list[Rejection]:
        """Replace an open cell by those cells of the tree that their leaves do not close.

        Any exception (Malformed, TimeoutError, a lost worker) leaves the cell open.
        """
        rule, cells = self._open[name]
        if cells[cell, path] < 1:
            raise ValueError("this cell is not open")
        rejected, closed = [], 0
        jobs = walk(self.encloser, rule.obligation, cell, tree, path)
        outcomes = bound_leaves(rule, jobs, (len(tree) + 1) // 2, self.executor)
        for index, ((part, leaf, above), (outcome, batched)) in enumerate(outcomes):
            if isinstance(outcome, str) or not closes(rule.obligation, leaf, outcome):
                rejected.append(Rejection(index, part, outcome, above))
            else:
                closed += 1
                self.arithmetic = "batched" if batched else self.arithmetic
                if not leaf.empty:
                    self.closest[name] = max(outcome, self.closest.get(name, outcome))
            tick()
        cells.update([(rejection.cell, rejection.path) for rejection in rejected])
        cells[cell, path] -= 1
        self.closed[name] += closed
        return rejected

    def holds(self, obligations: Iterable[Obligation]) -> bool:
        """Whether each of these very obligations was begun, and has no open cell."""
        entries = ((obligation, self._open.get(obligation.name)) for obligation in obligations)
        return all(
            entry is not None and entry[0].obligation is obligation and not entry[1].total()
            for obligation, entry in entries
        )
