"""Writing a SymPy expression as a problem file's formula."""

from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from barricert_formats import InputError, limits
from barricert_formats.expression.names import FUNCTIONS, identity, is_pi
from barricert_formats.wording import quoted

# Only what is listed is printed. SymPy's I would otherwise be read as a state of that name.
_ACCEPTED = (
    *(sympy.Rational, sympy.Float, type(sympy.pi), type(sympy.E), sympy.Add, sympy.Mul, sympy.Pow),
    *(sympy.sin, sympy.cos, sympy.tan, sympy.exp, sympy.log, sympy.tanh, sympy.atan, sympy.Abs, sympy.Min, sympy.Max),
    *(sympy.sinh, sympy.cosh, sympy.Eq, sympy.Le, sympy.Lt, sympy.Ge, sympy.Gt),
)
_DOUBLE_BITS = 53
_MOST_PARTS = limits.PROBLEM_BYTES // 10


def formula(expression: Any) -> str:
    try:
        _check(expression, {})
        return str(_Printer({"order": "none"}).doprint(expression))
    except RecursionError:
        raise InputError("the expression is nested too deeply. Name its parts under `definitions`") from None


def _check(expression: Any, sizes: dict[int, int]) -> int:
    """Refuse what a formula cannot state, and count the parts that printing will visit."""
    if id(expression) in sizes:
        return sizes[id(expression)]
    if _is_name(expression):
        if identity(expression.name) is None or is_pi(expression.name):
            raise InputError(f"{quoted(expression.name)} cannot name a symbol. Use letters, digits and _, and sympy.pi")
        return 1
    if not isinstance(expression, _ACCEPTED):
        raise InputError(_refusal(expression))
    size = sizes[id(expression)] = 1 + sum(_check(argument, sizes) for argument in expression.args)
    if size > _MOST_PARTS:
        raise InputError(f"written out, this has over {_MOST_PARTS:,} parts. Name repeated ones under `definitions`")
    return size


def _is_name(expression: Any) -> bool:
    """A symbol, or a function of time such as theta(t). Dummies are left out, since two may share a name."""
    if isinstance(expression, AppliedUndef):
        return [str(argument) for argument in expression.args] == ["t"]
    return isinstance(expression, sympy.Symbol) and not isinstance(expression, sympy.Dummy)


def _refusal(expression: Any) -> str:
    kind = type(expression).__name__
    if expression is sympy.true or expression is sympy.false:
        return f"SymPy has reduced this condition to {expression}. Use symbols with no assumptions, or write a string"
    if isinstance(expression, sympy.Or):
        return "Or cannot stand inside a set. Give the set as a list of its cases"
    if expression.is_Atom and expression.is_number:
        return f"{quoted(str(expression))} is not accepted. Every number must be real, finite and written out"
    return f"SymPy's {kind} is not accepted. Use + - * / **, comparisons, and {', '.join(FUNCTIONS)}"


class _Printer(StrPrinter):  # SymPy finds these methods by name
    def _print_Float(self, number: Any) -> str:
        return repr(float(number)) if number._prec == _DOUBLE_BITS and float(number) else str(number)

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Function(self, function: Any) -> str:
        return str(function.name if isinstance(function, AppliedUndef) else super()._print_Function(function))

    def _print_sinh(self, call: Any) -> str:
        return "((exp({0}) - exp(-({0})))/2)".format(self._print(call.args[0]))

    def _print_cosh(self, call: Any) -> str:
        return "((exp({0}) + exp(-({0})))/2)".format(self._print(call.args[0]))

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"
