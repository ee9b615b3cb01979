"""From a problem, a network and perhaps a proof to a verdict."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from time import monotonic

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.audit import Audit, Rejection
from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import root_cell
from barricert_checker.kernel.conclusion import conclude
from barricert_checker.kernel.tree import Malformed, leaves
from barricert_checker.proving.failures import Refuted, Rounding, Stuck
from barricert_checker.proving.screening import screen
from barricert_checker.proving.wording import corners, explain_rejection
from barricert_checker.result import Result
from barricert_formats.model.graph import Network
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Proof, Tree

PRECISION = 96

# Unasked, all-time safety is tried with so many cells, or as many as the proof has. A face takes at least one.
_BOUNDARY_CELLS = 400
_BOUNDARY_STATES = 20


@dataclass(frozen=True)
class Decision:
    result: Result
    proof: Proof | None  # if proved. It has no digests


def decide(
    problem: Problem,
    network: Network,
    proof: Proof | None = None,
    *,
    controller: Network | None = None,
    arithmetic: str | None = None,
    replay_only: bool = False,
    all_time: bool = False,
    precision: int | None = None,
    time_limit: float = 600.0,
    executor: Executor | None = None,
    progress: Callable[[str], None] | None = None,
    screened: bool = False,
) -> Decision:
    """Replay the proof's trees, and unless `replay_only`, search wherever they fall short.

    A caller that has run `screen` on the problem may say so, to save doing it twice.
    """
    deadline = monotonic() + time_limit
    claim = Claim(problem, network)
    run = _Run(claim, proof.trees if proof else {}, replay_only, progress or (lambda text: None))
    warnings = () if screened else screen(problem)
    bits = precision or (proof.precision if proof else PRECISION)
    while True:
        audit = Audit(claim, bits, deadline, executor)
        try:
            result = replace(run.conclude(audit, all_time), proof="searched" if run.searched else "replayed")
        except Rounding as setback:
            bits = setback.precision
            continue
        except Refuted as setback:
            found = setback.counterexample
            result = Result(problem=problem.name, verdict="refuted", counterexample=found, reason=str(setback))
        except (Stuck, Undefined) as setback:
            result = Result(problem=problem.name, verdict="unknown", reason=str(setback))
        except TimeoutError:
            reason = f"time ran out while the kernel checked {run.current}. Try a longer --time-limit, or more --jobs"
            result = Result(problem=problem.name, verdict="unknown", reason=reason)
        result = replace(result, warnings=(*warnings, *run.notes))
        if not result.proved:
            return Decision(result, None)
        shown = claim.safety + (claim.confinement if result.scope == "all-time" else ())
        return Decision(result, Proof(bits, {}, {obligation.name: run.trees[obligation.name] for obligation in shown}))


class _Run:
    """The trees so far. They outlast a rise in precision."""

    def __init__(self, claim: Claim, trees: Mapping[str, Tree], replay_only: bool, say: Callable[[str], None]) -> None:
        self._claim, self._replay_only, self._say = claim, replay_only, say
        self.trees = dict(trees)
        self.searched = False
        self.notes: list[str] = []
        self.current = "the sets"

    def conclude(self, audit: Audit, all_time: bool) -> Result:
        claim = self._claim
        self._settle(audit, claim.safety, None)
        if all_time and not claim.starts_inside:
            raise Stuck("an initial set overhangs the domain, so no scope is all-time. Cut it to fit with its `box`")
        if all_time:
            self._settle(audit, claim.confinement, None)
        elif self._may_confine():
            before = self.searched, list(self.notes)
            try:
                self._settle(audit, claim.confinement, max(_BOUNDARY_CELLS, conclude(audit).cells))
            except (Refuted, Stuck, Rounding, TimeoutError):
                self.searched, self.notes = before
        return conclude(audit)

    def _may_confine(self) -> bool:
        if any(name.startswith("boundary") for name in self.trees):
            return self._claim.starts_inside
        if (
            self._replay_only
            or len(self._claim.problem.coordinates) > _BOUNDARY_STATES
            or not self._claim.starts_inside
        ):
            return False
        from barricert_checker.simulation.leaks import plainly_leaks

        return not plainly_leaks(self._claim)

    def _settle(self, audit: Audit, obligations: Sequence[Obligation], budget: int | None) -> None:
        """Close all these obligations, or raise a setback."""
        left: list[tuple[Obligation, list[Rejection]]] = []
        for obligation in obligations:
            rejections, fault = self._replay(audit, obligation)
            if fault and self._replay_only:
                raise Stuck(f"{fault}. Leave out --replay-only to search for a proof")
            if fault and self.trees and not self.searched:
                self.notes.append(f"{fault}. The checker ran its own search")
            if fault:
                left.append((obligation, rejections))
                self.searched = True
        if left:
            from barricert_checker.proving.prover import Prover

            Prover(audit, self.trees, self._ticker, self._say, budget).prove(left)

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
        self.current, done, due = name, 0, monotonic() + 0.1

        def tick() -> None:
            nonlocal done, due
            done += 1
            if monotonic() > due:
                due = monotonic() + 0.1
                self._say(f"checking {name}: {done:,} of {(len(tree) + 1) // 2:,} cells")

        return tick


def cells(problem: Problem, network: Network, proof: Proof) -> dict[str, list[tuple[list[float], list[float], bool]]]:
    """For each obligation with a tree, its leaves' (low, high, empty), in that obligation's variables."""
    claim, grid = Claim(problem, network), Grid(proof.precision)
    bounded = any(name.startswith("boundary") for name in proof.trees)
    found = {}
    for obligation in claim.safety + (claim.confinement if bounded else ()):
        if obligation.name in proof.trees:
            root = root_cell(Encloser(claim.graph, grid), obligation.bounds)
            found[obligation.name] = [
                (*corners(cell, grid), leaf.empty) for cell, leaf in leaves(grid, root, proof.trees[obligation.name])
            ]
    return found
