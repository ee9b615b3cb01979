"""The ledger of what is still to be shown. Only this module makes the verdict `proved`."""

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from math import inf

from barricert_checker.kernel.enclosure import Cell, Encloser
from barricert_checker.kernel.interval import Grid
from barricert_checker.kernel.leaf import closes
from barricert_checker.kernel.obligations import Claim, Obligation
from barricert_checker.kernel.sets import root_cell
from barricert_checker.kernel.tree import leaves
from barricert_checker.kernel.workers import Outcome, bound_leaves
from barricert_checker.result import Result
from barricert_formats.errors import InputError
from barricert_formats.proof import Tree


@dataclass(frozen=True)
class Rejection:
    """A leaf that did not close its cell, which is open now."""

    index: int  # among the tree's leaves
    cell: Cell
    outcome: Outcome


class Audit:
    """For each obligation, the open cells. Outside them the obligation is known to hold."""

    def __init__(self, claim: Claim, precision: int, deadline: float = inf, executor: Executor | None = None) -> None:
        self.claim = claim
        self.encloser = Encloser(claim.graph, Grid(precision), deadline)
        self._executor = executor
        self._open: dict[str, tuple[Obligation, Counter[Cell]]] = {}
        self._closed: Counter[str] = Counter()
        self._closest: dict[str, int] = {}

    def begin(self, obligation: Obligation) -> Cell:
        """Open the obligation's root cell, and forget what was shown of it before."""
        root = root_cell(self.encloser, obligation.bounds)
        if any(low > high for low, high in root):
            raise InputError(f"{self.claim.problem.source}: {obligation.name}: the set is empty. Check its bounds")
        self._open[obligation.name] = obligation, Counter([root])
        self._closed[obligation.name] = 0
        self._closest.pop(obligation.name, None)
        return root

    def replay(self, name: str, cell: Cell, tree: Tree, tick: Callable[[], None] = lambda: None) -> list[Rejection]:
        """Replace an open cell by those cells of the tree that their leaves do not close.

        Any exception (Malformed, TimeoutError, a lost worker) leaves the cell open.
        """
        obligation, cells = self._open[name]
        if cells[cell] < 1:
            raise ValueError("this cell is not open")
        rejected, closed = [], 0
        outcomes = bound_leaves(self.encloser, obligation, leaves(self.encloser.grid, cell, tree), self._executor)
        for index, ((part, leaf), outcome) in enumerate(outcomes):
            if isinstance(outcome, str) or not closes(obligation, leaf, outcome):
                rejected.append(Rejection(index, part, outcome))
            else:
                closed += 1
                if not leaf.empty:
                    self._closest[name] = max(outcome, self._closest.get(name, outcome))
            tick()
        cells.update([rejection.cell for rejection in rejected])
        cells[cell] -= 1
        self._closed[name] += closed
        return rejected

    def holds(self, obligations: Iterable[Obligation]) -> bool:
        """Whether each of these very obligations was begun, and has no open cell."""
        entries = ((obligation, self._open.get(obligation.name)) for obligation in obligations)
        return all(
            entry is not None and entry[0] is obligation and not entry[1].total() for obligation, entry in entries
        )

    def conclude(self) -> Result:
        """`proved`, with the scope that the closed obligations give, or else `unknown`."""
        claim = self.claim
        if not self.holds(claim.safety):
            return Result(problem=claim.problem.name, verdict="unknown")
        attempted = len(self._open) > len(claim.safety)
        confined = attempted and claim.starts_inside and self.holds(claim.confinement)
        shown = claim.safety + (claim.confinement if confined else ())
        margins: dict[str, float] = {}
        for obligation in shown:
            if obligation.name in self._closest and not obligation.defined:
                room = min(-self._closest[obligation.name], self.encloser.grid.one << 1000) / self.encloser.grid.one
                margins[obligation.condition] = min(room, margins.get(obligation.condition, inf))
        return Result(
            problem=claim.problem.name,
            verdict="proved",
            scope="all-time" if confined else "while-in-domain",
            cells=sum(self._closed[obligation.name] for obligation in shown),
            margins=margins,
        )
