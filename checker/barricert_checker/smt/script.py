"""An SMT-LIB script over the reals. Every symbol in it is ours: a user's text stands only in comments, escaped."""

import json
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from math import inf
from time import monotonic


class OutOfTime(Exception):
    """The script was not written by its deadline."""


class Script:
    def __init__(self, deadline: float = inf) -> None:
        self.linear = True
        self._deadline = deadline
        self._header: list[str] = []
        self._lines: list[str] = []

    def comment(self, ours: str, theirs: str | None = None) -> None:
        self._header.append(f"; {ours}" if theirs is None else f"; {ours} {json.dumps(theirs)}")

    def declare(self, sort: str = "Real", symbol: str = "") -> str:
        symbol = symbol or f"v{len(self._lines)}"
        self._add(f"(declare-const {symbol} {sort})")
        return symbol

    def define(self, term: str) -> str:
        """A symbol for a real term, so that the text grows linearly however often the term is used."""
        if not term.startswith("("):
            return term
        symbol = f"t{len(self._lines)}"
        self._add(f"(define-fun {symbol} () Real {term})")
        return symbol

    def require(self, formula: str) -> None:
        self._add(f"(assert {formula})")

    def product(self, *factors: str) -> str:
        self.linear = False
        return f"(* {' '.join(factors)})"

    def text(self) -> str:
        logic = f"(set-logic {'QF_LRA' if self.linear else 'QF_NRA'})"
        return "\n".join([*self._header, logic, *self._lines, "(check-sat)", ""])

    def _add(self, line: str) -> None:
        if monotonic() > self._deadline:
            raise OutOfTime
        self._lines.append(line)


def number(value: Fraction) -> str:
    """The exact rational. Decimal spells integers of any length, where str stops at 4,300 digits."""
    size = f"{Decimal(abs(value.numerator)):f}.0"
    if value.denominator != 1:
        size = f"(/ {size} {Decimal(value.denominator):f}.0)"
    return f"(- {size})" if value < 0 else size


def total(terms: Iterable[str]) -> str:
    return _joined("+", list(terms), "0.0")


def weighted(weights: Iterable[Fraction], terms: Iterable[str]) -> list[str]:
    return [term if weight == 1 else f"(* {number(weight)} {term})" for weight, term in zip(weights, terms)]


def either(formulas: Iterable[str]) -> str:
    return _joined("or", list(formulas), "false")


def _joined(operator: str, parts: list[str], neutral: str) -> str:
    return f"({operator} {' '.join(parts)})" if len(parts) > 1 else parts[0] if parts else neutral
