"""Closing obligations: by their stored trees, by a search where those fall short, or by an alternative."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from time import monotonic

from barricert_checker.kernel.audit import Audit, Rejection
from barricert_checker.kernel.claims.obligation import Obligation, Wish
from barricert_checker.kernel.conclusion import met
from barricert_checker.kernel.tree import Malformed
from barricert_checker.proving.failures import Refuted, Stuck
from barricert_checker.proving.poles import explain_undefined
from barricert_checker.proving.wording import explain_rejection
from barricert_checker.workers.deadlines import time_left
from barricert_formats import Leaf, Tree

_PLAIN: Tree = (Leaf(False),)
_ALTERNATIVE_CELLS, _GLANCED_CELLS = 3000, 48
_SHORT_NODES, _SHORT_FUNCTIONS = 300, 12

Work = list[tuple[Obligation, list[Rejection]]]


class Settler:
    """The trees so far. They outlast an audit, as when the precision rises."""

    def __init__(self, trees: Mapping[str, Tree], replay_only: bool, say: Callable[[str], None]) -> None:
        self.trees, self.replay_only, self._say = dict(trees), replay_only, say
        self.searched = False
        self.notes: list[str] = []
        self.current = "the sets"

    def settle(self, audit: Audit, obligations: Sequence[Obligation], budget: int | None = None) -> None:
        """Close all these obligations, or raise a setback. With a budget of cells, only try."""
        left: Work = []
        for obligation in obligations:
            stored = audit.claim.stated(obligation, self.trees)
            rejections, fault = self._replay(audit, stored)
            if not fault:
                continue
            if self.replay_only:
                raise Stuck(f"{fault}. Leave out --replay-only to search for a proof")
            if self.trees and not self.searched:
                self.notes.append(f"{fault}. The checker ran its own search")
            self.searched = True
            if rejections and stored is obligation:
                left.append((obligation, rejections))
            elif not self._closes_at_once(audit, obligation, glance=budget is None):
                left.append((obligation, []))
        while left:
            left = self._search(audit, left, budget)

    def _closes_at_once(self, audit: Audit, obligation: Obligation, glance: bool) -> bool:
        """A short formula often holds with a tie, on which a full search would dwell before it gave up."""
        from barricert_checker.search.branching import Branching, branch
        from barricert_checker.search.task import Task

        if obligation.condition.wish is Wish.NOTHING:
            return self._closes(audit, obligation, _PLAIN)
        if not glance or len(obligation.factors) > _SHORT_FUNCTIONS or len(audit.claim.graph) > _SHORT_NODES:
            return False
        found = Branching(Task(audit.claim.graph, obligation), audit.encloser.deadline, ties=False)
        closed = branch(found, _GLANCED_CELLS, lambda search: True) and self._closes(audit, obligation, found.tree())
        return closed or self._restate(audit, obligation, False)

    def _search(self, audit: Audit, work: Work, budget: int | None) -> Work:
        """What is still to do after one search. Where that ends in a tie, an alternative may close the obligation."""
        from barricert_checker.proving.prover import Prover

        try:
            Prover(audit, self.trees, self._ticker, self._say, budget).prove(work)
            return []
        except (Refuted, Stuck) as setback:
            unmet = [obligation for obligation, _ in work if met(audit, obligation) is None]
            if isinstance(setback, Refuted):
                mended = any(self._restate(audit, o, True) for o in unmet if o.name == setback.tie)
            elif budget is None:
                mended = all(self._restate(audit, o, True) for o in unmet)
            else:
                mended = sum(self._restate(audit, o, False) for o in unmet) > 0
            if mended:
                return [(obligation, []) for obligation in unmet if met(audit, obligation) is None]
            if isinstance(setback, Stuck) and budget is None:
                for obligation in unmet[:4]:
                    if cause := explain_undefined(audit.claim.builder, audit.claim.problem, obligation):
                        raise Stuck(f"{obligation.name} is not shown, as {cause}") from None
            raise

    def _restate(self, audit: Audit, obligation: Obligation, search: bool) -> bool:
        """Whether an alternative closes, with one leaf or if allowed with a short search."""
        from barricert_checker.search.branching import Branching, branch
        from barricert_checker.search.hunting import hunt
        from barricert_checker.search.task import Task

        def broken(found: Branching) -> bool:
            return found.pinned() or bool((hunt(found.task, found.open, 8)[1] > found.open.noise.max()).any())

        deadline = audit.encloser.deadline
        others = audit.claim.alternatives(obligation) if monotonic() < deadline else ()
        closed = any(self._closes(audit, other, _PLAIN) for other in others)
        for other in others if search and not closed else ():
            found = Branching(Task(audit.claim.graph, other), deadline)
            if closed := branch(found, _ALTERNATIVE_CELLS, broken) and self._closes(audit, other, found.tree()):
                break
        if closed:
            self.trees.pop(obligation.name, None)
        return closed

    def _closes(self, audit: Audit, obligation: Obligation, tree: Tree) -> bool:
        with suppress(Malformed):
            if not audit.replay(obligation.name, audit.begin(obligation), tree):
                self.trees[obligation.name] = tree
                return True
        return False

    def _replay(self, audit: Audit, obligation: Obligation) -> tuple[list[Rejection], str | None]:
        root, name = audit.begin(obligation), obligation.name
        if name not in self.trees:
            return [], f"the proof has no tree for {name}"
        try:
            rejections = audit.replay(name, root, self.trees[name], self._ticker(name, self.trees[name]))
        except Malformed as cause:
            return [], f"the proof's tree for {name} is broken: {cause}"
        if not rejections:
            return [], None
        return rejections, f"the proof does not replay: {explain_rejection(audit, obligation, rejections[0])}"

    def _ticker(self, name: str, tree: Tree) -> Callable[[], None]:
        self.current, done, began = name, 0, monotonic()
        due, total = began + 0.1, sum(isinstance(step, Leaf) for step in tree)

        def tick() -> None:
            nonlocal done, due
            done += 1
            if (now := monotonic()) > due:
                due = now + 0.1
                self._say(f"checking {name}: {done:,} of {total:,} cells{time_left(done / total, began)}")

        return tick
