"""A second opinion from z3, which shares the obligations with the kernel, and none of its arithmetic."""

from barricert_checker.smt.conditions import queries
from barricert_checker.smt.opinions import Comparison, Opinion, compare, cross_check

__all__ = ["Comparison", "Opinion", "compare", "cross_check", "queries"]
