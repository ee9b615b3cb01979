"""The trusted part of the checker. It alone can say `proved`; docs/soundness.md gives the argument."""

from barricert_checker.kernel.claims.claim import Claim, demanded_scope, refusal
from barricert_checker.kernel.claims.goals import NO_RISE
from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.claims.inputs import closed_loop
from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish, oblige
from barricert_checker.kernel.claims.polynomials import Monomial, Polynomial, TooLong, expand, scaled, total
from barricert_checker.kernel.claims.sets import Space, conditions, domain_space, region_space

__all__ = [
    "NO_RISE",
    "Claim",
    "Condition",
    "Monomial",
    "Obligation",
    "Polynomial",
    "Space",
    "TooLong",
    "Wish",
    "closed_loop",
    "conditions",
    "demanded_scope",
    "domain_space",
    "expand",
    "gradient",
    "oblige",
    "refusal",
    "region_space",
    "scaled",
    "total",
]
