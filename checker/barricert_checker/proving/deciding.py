"""From a problem, its networks and perhaps a proof to a verdict."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from time import monotonic

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.audit import Audit
from barricert_checker.kernel.claims.claim import Claim, demanded_scope
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import root_cell
from barricert_checker.kernel.conclusion import conclude, shown
from barricert_checker.kernel.tree import leaves
from barricert_checker.proving.failures import Refuted, Rounding, Stuck
from barricert_checker.proving.overhang import overhangs, starts_inside
from barricert_checker.proving.screening import screen
from barricert_checker.proving.settling import Settler
from barricert_checker.proving.wording import corners
from barricert_checker.result import Result
from barricert_formats import Descent, Network, Problem, Proof

PRECISION = 96

# Unasked, all-time safety is tried with so many cells, or as many as the proof has. A face takes at least one.
_BOUNDARY_CELLS = 400
_BOUNDARY_STATES = 20
_BLOCKED = "a run that is blocked, or jumps without end, before the time bound need not reach the goal"


@dataclass(frozen=True)
class Decision:
    result: Result
    proof: Proof | None  # if proved. It has no digests


class _NoDescent(Stuck):
    """Runs are shown to be safe, but not yet to arrive."""


def decide(
    problem: Problem,
    network: Network | None,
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
    """Replay the proof, and unless `replay_only`, search wherever it falls short. With no network it is a tube.

    A caller that has run `screen` on the problem may say so, to save doing it twice.
    """
    deadline = monotonic() + time_limit
    claim = Claim(problem, network, controller, proof.descent if proof else None) if network else None
    warnings = () if screened else screen(problem)
    scope = demanded_scope(problem, all_time, controller is not None)
    if claim:
        settler = Settler(proof.trees if proof else {}, replay_only, progress or (lambda text: None))
        bits = precision or (proof.precision if proof else PRECISION)
        attempt = _Attempt(problem, settler, scope, bits, lambda c, p: Audit(c, p, deadline, executor, arithmetic))
        decision = attempt.decide(claim, deadline)
        warnings += tuple(settler.notes)
    elif starts_inside(problem):
        from barricert_checker.proving.tubes import decide_tube

        decision = decide_tube(
            problem,
            proof,
            arithmetic=arithmetic,
            replay_only=replay_only,
            precision=precision,
            deadline=deadline,
            executor=executor,
            progress=progress,
        )
    else:
        decision = _unknown(problem, _overhanging(scope))
    result = decision.result
    remarks = (
        [overhang.remark for overhang in overhangs(problem)] if result.proved and claim else []
    )  # a tube's kernel says so
    if result.time_bound is not None and (problem.jumps or any(mode.invariant for mode in problem.modes)):
        remarks.append(_BLOCKED)
    result = replace(result, warnings=(*warnings, *result.warnings), remarks=(*result.remarks, *remarks))
    return replace(decision, result=result)


@dataclass
class _Attempt:
    """At a proof by a barrier, of at least this scope."""

    problem: Problem
    settler: Settler
    scope: str
    bits: int
    audit: Callable[[Claim, int], Audit]

    def decide(self, claim: Claim, deadline: float) -> Decision:
        descents = self._descents(claim, deadline)
        while True:
            try:
                return self._conclude(self.audit(claim, self.bits))
            except Rounding as setback:
                self.bits = setback.precision
            except Refuted as setback:
                found = setback.counterexample
                result = Result(problem=self.problem.name, verdict="refuted", counterexample=found, reason=str(setback))
                return Decision(result, None)
            except (Stuck, Undefined) as setback:
                descent = next(descents, None) if isinstance(setback, _NoDescent) else None
                if descent is None:
                    return _unknown(self.problem, str(setback))
                claim, self.settler.searched = Claim(self.problem, claim.network, claim.controller, descent), True
            except TimeoutError:
                cause = f"time ran out while the kernel checked {self.settler.current}"
                return _unknown(self.problem, f"{cause}. Try a longer --time-limit, or more --jobs")

    def _conclude(self, audit: Audit) -> Decision:
        claim, settler = audit.claim, self.settler
        settler.settle(audit, claim.safety)
        if self.scope != "while-in-domain":
            if not starts_inside(self.problem):
                raise Stuck(_overhanging(self.scope))
            settler.settle(audit, claim.confinement)
        elif self._may_confine(claim):
            before = settler.searched, list(settler.notes)
            try:
                settler.settle(audit, claim.confinement, max(_BOUNDARY_CELLS, audit.closed.total()))
            except (Refuted, Stuck, Rounding, TimeoutError):
                settler.searched, settler.notes = before
        if self.problem.goals:
            if not claim.descent:
                cause = "the proof gives no rate" if settler.replay_only else "no rate was found"
                raise _NoDescent(f"runs are safe, but {cause} at which V falls until they are in the goal")
            try:
                settler.settle(audit, claim.progress)
            except Stuck as setback:
                raise _NoDescent(str(setback)) from None
        result = conclude(audit)
        if not result.proved:
            return Decision(result, None)
        trees = {obligation.name: settler.trees[obligation.name] for obligation in shown(audit)[1]}
        result = replace(result, proof="searched" if settler.searched else "replayed", arithmetic=audit.arithmetic)
        return Decision(result, Proof(self.bits, {}, trees, claim.descent if self.problem.goals else None))

    def _may_confine(self, claim: Claim) -> bool:
        stored = any(name.startswith("boundary") for name in self.settler.trees)
        if not stored and (self.settler.replay_only or len(self.problem.states) > _BOUNDARY_STATES):
            return False
        if not starts_inside(self.problem):
            return False
        if stored or self.problem.inputs or self.problem.modes[0].name:
            return True
        from barricert_checker.simulation.leaks import plainly_leaks

        return not plainly_leaks(claim)

    def _descents(self, claim: Claim, deadline: float) -> Iterator[Descent]:
        if not self.settler.replay_only:
            from barricert_checker.proving.descents import descents

            yield from descents(self.problem, claim.network, claim.controller, deadline)


def _unknown(problem: Problem, reason: str) -> Decision:
    return Decision(Result(problem=problem.name, verdict="unknown", reason=reason), None)


def _overhanging(scope: str) -> str:
    return f"an initial set overhangs the domain, so no scope is {scope}. Cut it to fit with its `box`"


def proof_cells(claim: Claim, proof: Proof) -> list[tuple[Obligation, list[tuple[list[float], list[float], bool]]]]:
    """Each obligation with a tree, and its leaves' (low, high, empty) in that obligation's variables."""
    grid, found = Grid(proof.precision), []
    for obligation in claim.proved_by(proof.trees):
        parts = leaves(grid, root_cell(Encloser(claim.graph, grid), obligation.bounds), proof.trees[obligation.name])
        found.append((obligation, [(*corners(cell, grid), leaf.empty) for cell, leaf in parts]))
    return found
