"""Writing a SymPy expression as a problem file's formula.

SymPy's own printer will not do: it rounds floats, drops needed brackets from unevaluated expressions, and writes the
imaginary unit as I, which may be a state.
"""

from fractions import Fraction
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from barricert_formats import InputError, limits, numeral, quoted
from barricert_formats.reading import FUNCTIONS, identity, is_pi

_CALLS = {
    **{getattr(sympy, name): f"{name}({{0}})" for name in ("sin", "cos", "tan", "exp", "log", "tanh", "atan")},
    **{getattr(sympy, name): f"{name}({{0}})" for name in ("asin", "acos", "sign")},
    sympy.atan2: "atan2({0}, {1})",
    sympy.Heaviside: "if({0} > 0, 1, if({0} < 0, 0, {1}))",
    sympy.Not: "not ({0})",
    sympy.Abs: "abs({0})",
    sympy.sinh: "((exp({0}) - exp(-({0})))/2)",
    sympy.cosh: "((exp({0}) + exp(-({0})))/2)",
}
_COMPARISONS = (sympy.Eq, sympy.Ne, sympy.Le, sympy.Lt, sympy.Ge, sympy.Gt)
_DOUBLE_BITS = 53


def formula(expression: Any) -> str:
    try:
        return _Printer().text(expression)
    except RecursionError:
        raise InputError("the expression is nested too deeply. Name its parts under `definitions`") from None


class _Printer:
    def __init__(self) -> None:
        self._texts: dict[int, str] = {}  # by identity, since comparing deep expressions is slow

    def text(self, part: Any) -> str:
        if id(part) not in self._texts:
            self._texts[id(part)] = self._compound(part) if part.args and not _is_name(part) else _atom(part)
            if len(self._texts[id(part)]) > limits.PROBLEM_BYTES:
                raise InputError("written out, the expression is too long. Name repeated parts under `definitions`")
        return self._texts[id(part)]

    def _operand(self, part: Any) -> str:
        text = self.text(part)
        compound = part.is_Add or part.is_Mul or part.is_Pow or (part.is_Number and ("/" in text or text[0] == "-"))
        return f"({text})" if compound else text

    def _compound(self, part: Any) -> str:
        if part.is_Add:
            return " + ".join(map(self.text, part.args)).replace(" + -", " - ")
        if part.is_Mul:
            factors = [self._operand(factor) if factor.is_Add else self.text(factor) for factor in part.args]
            text = "*".join(factors)
            return "-" + text[3:] if factors[0] == "-1" else text
        if part.is_Pow:
            return f"{self._operand(part.base)}^{self._operand(part.exp)}"
        if type(part) in _CALLS and len(part.args) == 1 + ("{1}" in _CALLS[type(part)]):
            return _CALLS[type(part)].format(*map(self.text, part.args))
        if isinstance(part, sympy.And | sympy.Or):
            return "(" + f" {type(part).__name__.lower()} ".join(map(self.text, part.args)) + ")"
        if isinstance(part, sympy.Piecewise) and part.args[-1].cond is sympy.true:
            opened = [f"if({self.text(condition)}, {self.text(value)}, " for value, condition in part.args[:-1]]
            return "".join(opened) + self.text(part.args[-1].expr) + ")" * len(opened)
        if isinstance(part, sympy.Min | sympy.Max):
            return f"{type(part).__name__.lower()}({', '.join(map(self.text, part.args))})"
        if isinstance(part, _COMPARISONS):
            return f"{self.text(part.lhs)} {part.rel_op} {self.text(part.rhs)}"
        raise _refusal(part)


def _atom(part: Any) -> str:
    if _is_name(part):
        if identity(part.name) is None or is_pi(part.name):
            raise InputError(f"{quoted(part.name)} cannot name a symbol. Use letters, digits and _, and sympy.pi")
        return str(part.name)
    if part.is_Float and part._prec == _DOUBLE_BITS and float(part):
        return repr(float(part))
    if part.is_Float or part is sympy.pi:
        return str(part)
    if part.is_Rational:
        return numeral(Fraction(part.p, part.q))
    if part is sympy.E:
        return "exp(1)"
    raise _refusal(part)


def _is_name(part: Any) -> bool:
    """A symbol, or a function of time such as theta(t). Dummies are left out, since two may share a name."""
    if isinstance(part, AppliedUndef):
        return len(part.args) == 1 and part.args[0].is_Symbol and part.args[0].name == "t"
    return isinstance(part, sympy.Symbol) and not isinstance(part, sympy.Dummy)


def _refusal(part: Any) -> InputError:
    if part is sympy.true or part is sympy.false:
        return InputError(f"SymPy has reduced this to {part}. Use symbols with no assumptions, or write a string")
    if isinstance(part, sympy.Piecewise):
        return InputError("this Piecewise has no value where its conditions fail. End it with (value, True)")
    if part.is_Atom and part.is_number:
        return InputError(f"{quoted(str(part))} is not accepted. Every number must be real, finite and written out")
    kind = type(part).__name__
    return InputError(f"SymPy's {kind} is not accepted. Use + - * / **, comparisons, and {', '.join(FUNCTIONS)}")
