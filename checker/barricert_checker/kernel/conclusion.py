"""From the obligations that an audit has closed to the verdict `proved`."""

from math import inf

from barricert_checker.kernel.audit import Audit
from barricert_checker.result import Result


def conclude(audit: Audit) -> Result:
    """`proved`, with the scope that the closed obligations give, or else `unknown`."""
    claim = audit.claim
    if not audit.holds(claim.safety):
        return Result(problem=claim.problem.name, verdict="unknown")
    attempted = len(audit.closed) > len(claim.safety)
    confined = attempted and claim.starts_inside and audit.holds(claim.confinement)
    shown = claim.safety + (claim.confinement if confined else ())
    margins: dict[str, float] = {}
    for obligation in shown:
        if obligation.name in audit.closest and not obligation.defined:
            room = min(-audit.closest[obligation.name], audit.encloser.grid.one << 1000) / audit.encloser.grid.one
            margins[obligation.condition.name] = min(room, margins.get(obligation.condition.name, inf))
    return Result(
        problem=claim.problem.name,
        verdict="proved",
        scope="all-time" if confined else "while-in-domain",
        cells=sum(audit.closed[obligation.name] for obligation in shown),
        margins=margins,
    )
