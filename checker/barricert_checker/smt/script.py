"""An SMT-LIB script over the reals. Every symbol in it is ours: a user's text stands only in comments, escaped."""

import json
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from math import inf
from time import monotonic


class OutOfTime(Exception):
    """The script was not written by its deadline."""


class Script:
    """After `for_all`, what is declared, defined and required stands inside that quantifier."""

    def __init__(self, deadline: float = inf) -> None:
        self.linear = True
        self._deadline, self._count = deadline, 0
        self._header: list[str] = []
        self._lines: list[str] = []
        self._bound: Mapping[str, str] = {}
        self._inner: list[str] = []  # declarations, which come before
        self._scopes: list[str] = []  # these, each of which leaves one bracket open

    def comment(self, ours: str, theirs: str | None = None) -> None:
        self._header.append(f"; {ours}" if theirs is None else f"; {ours} {json.dumps(theirs)}")

    def declare(self, sort: str = "Real", symbol: str = "") -> str:
        symbol = symbol or f"v{self._count}"
        self._add(f"(declare-const {symbol} {sort})", f"({symbol} {sort})", self._inner)
        return symbol

    def define(self, term: str) -> str:
        """A symbol for a real term, so that the text grows linearly however often the term is used."""
        if not term.startswith("("):
            return term
        symbol = f"t{self._count}"
        self._add(f"(define-fun {symbol} () Real {term})", f"(let (({symbol} {term}))", self._scopes)
        return symbol

    def require(self, formula: str) -> None:
        self._add(f"(assert {formula})", f"(and {formula}", self._scopes)

    def for_all(self, ranges: Mapping[str, str]) -> None:
        """Of these symbols, each with the formula that it is in range."""
        self._bound = ranges

    def product(self, *factors: str) -> str:
        self.linear = False
        return f"(* {' '.join(factors)})"

    def text(self) -> str:
        lines = self._lines
        if self._bound:
            body = "\n".join(self._scopes) + " true" + ")" * len(self._scopes)
            body = f"(exists ({' '.join(self._inner)})\n{body})" if self._inner else body
            symbols, ranges = " ".join(f"({symbol} Real)" for symbol in self._bound), " ".join(self._bound.values())
            lines = [*lines, f"(assert (forall ({symbols}) (=> (and true {ranges})\n{body})))"]
        logic = f"(set-logic {'' if self._bound else 'QF_'}{'LRA' if self.linear else 'NRA'})"
        return "\n".join([*self._header, logic, *lines, "(check-sat)", ""])

    def _add(self, outside: str, inside: str, place: list[str]) -> None:
        if monotonic() > self._deadline:
            raise OutOfTime
        self._count += 1
        if self._bound:
            place.append(inside)
        else:
            self._lines.append(outside)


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
