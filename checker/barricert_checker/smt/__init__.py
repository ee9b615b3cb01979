"""A second opinion from z3, on queries that share nothing with the kernel. docs/z3.md says what is asked."""

from barricert_checker.smt.conditions import queries
from barricert_checker.smt.opinions import Comparison, Opinion, compare, cross_check

__all__ = ["Comparison", "Opinion", "compare", "cross_check", "queries"]
