"""From the obligations that an audit has closed to the verdict `proved`."""

from collections.abc import Iterable
from math import inf

from barricert_checker.kernel.audit import Audit
from barricert_checker.kernel.claims.claim import demanded_scope
from barricert_checker.kernel.claims.goals import time_bound
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.result import Result


def conclude(audit: Audit) -> Result:
    """`proved`, with the scope that the closed obligations give, if that is what the problem demands."""
    claim, problem = audit.claim, audit.claim.problem
    scope, used = shown(audit)
    if scope is None:
        return Result(problem=problem.name, verdict="unknown")
    margins: dict[str, float] = {}
    for obligation in used:
        if obligation.name in audit.closest and not obligation.defined:
            room = min(-audit.closest[obligation.name], audit.encloser.grid.one << 1000) / audit.encloser.grid.one
            margins[obligation.condition.name] = min(room, margins.get(obligation.condition.name, inf))
    return Result(
        problem=problem.name,
        verdict="proved",
        scope=scope,
        cells=sum(audit.closed[obligation.name] for obligation in used),
        margins=margins,
        kind="barrier",
        control="written" if claim.controller else "exists" if problem.inputs else None,
        time_bound=time_bound(claim.descent, claim.time.STEPS) if claim.descent and problem.goals else None,
    )


def shown(audit: Audit) -> tuple[str | None, list[Obligation]]:
    """The scope that is proved, if any, and the closed obligations on which it rests."""
    claim = audit.claim
    demanded = demanded_scope(claim.problem, written=claim.controller is not None)
    safety = _closed(audit, claim.safety)
    if safety is None or (claim.problem.goals and not claim.descent):
        return None, []
    untried = demanded == "while-in-domain" and not any(name.startswith("boundary") for name in audit.closed)
    untried = untried and not any(mode.invariant for mode in claim.problem.modes)
    rest = None if untried or not claim.starts_inside else _closed(audit, claim.confinement + claim.progress)
    if rest is None:
        return (demanded, safety) if demanded == "while-in-domain" else (None, [])
    return demanded_scope(claim.problem, all_time=True), safety + rest


def met(audit: Audit, obligation: Obligation) -> Obligation | None:
    """The obligation, or else an alternative to it, that has no open cell."""
    if audit.holds([obligation]):
        return obligation
    others = (audit.claim.alternative(obligation, name) for name in audit.closed)
    return next((other for other in others if other and audit.holds([other])), None)


def _closed(audit: Audit, obligations: Iterable[Obligation]) -> list[Obligation] | None:
    found = []
    for obligation in obligations:
        if (closed := met(audit, obligation)) is None:
            return None
        found.append(closed)
    return found
