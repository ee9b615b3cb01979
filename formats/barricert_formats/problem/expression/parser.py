"""Parsing an expression into postfix steps, by the shunting-yard method and so without recursion.

From loosest to tightest: or, and, not, comparisons, + and -, * and / and @, a leading sign, ^, '. Only ^ groups to the
right. The words `and`, `or` and `not` are operators only where a name cannot stand, so a problem may use them as names.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.problem.expression.names import ARGUMENTS, FUNCTIONS, function_named
from barricert_formats.problem.expression.tokens import Token, exact, tokenize
from barricert_formats.wording import counted, quoted, shortened, suggestion

# ("number", Fraction), ("name", str), ("call", (spelling, function, count)), ("compare", the chain's signs),
# "sum", "and" or "or" and a count, or another operator and None
Step = tuple[str, Any]

_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e-?[0-9]+)?")
_PRODUCTS = ("*", "/", "@", ".*", "./")
_BINDING = {**dict.fromkeys(_PRODUCTS, 1), "negate": 2, "^": 3, ".^": 3}
_COMPARISONS = ("<=", ">=", "==", "<", ">", "!=")
_REWRITES = {
    "log2": "log(x)/log(2)",
    "cot": "cos(x)/sin(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "sigmoid": "1/(1 + exp(-x))",
    "relu": "max(x, 0)",
    **dict.fromkeys(("sat", "saturate", "saturation", "limit"), "clip(x, -1, 1), with your own limits"),
    **dict.fromkeys(("deadzone", "deadband", "dz"), "x - clip(x, -1, 1), with your own limits"),
    **dict.fromkeys(("heaviside", "step"), "if(x >= 0, 1, 0)"),
    "transpose": "x'",
    "square": "x^2",
}


class Expression(NamedTuple):
    """Steps that leave one value or one condition."""

    steps: tuple[Step, ...]

    def names(self) -> list[str]:
        return [argument for kind, argument in self.steps if kind == "name"]


@dataclass
class _Bracket:
    """An open bracket, or the expression as a whole."""

    function: Token | None = None
    waiting: list[str] = field(default_factory=list)  # operators that lack their right operand
    terms: int = 0
    negative: bool = False  # whether the term being read follows a minus
    comparisons: list[str] = field(default_factory=list)  # of the chain being read
    negations: int = 0  # the `not`s before that chain
    joined: dict[str, int] = field(default_factory=dict)  # how many operands the open `and` and `or` have so far
    arguments: int = 1
    decimal_comma: str = ""  # two of the arguments that could be one number


def parse(text: str, count: Callable[[], None] = lambda: None) -> Expression:
    """`count` is told of each token, and may raise to stop the work."""
    if _PLAIN_NUMBER.fullmatch(text):  # as most entries of a matrix are
        count()
        return Expression((("number", exact(text.lstrip("-"))), *[("negate", None)] * (text[0] == "-")))
    parser = _Parser(text)
    wants_value = True
    for token in tokenize(text):
        count()
        wants_value = parser.before_value(token) if wants_value else parser.after_value(token)
        parser.previous = token
    return Expression(tuple(parser.steps))


class _Parser:
    """`before_value` and `after_value` take one token each, and say whether a value must come next."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.steps: list[Step] = []
        self.brackets = [_Bracket()]
        self.signs = 0  # the leading signs and powers that wait, in all brackets together
        self.previous = Token("start", "", 0, 0)

    def before_value(self, token: Token) -> bool:
        if token.kind in ("number", "name"):
            self.steps.append((token.kind, exact(token.text) if token.kind == "number" else token.text))
            return False
        if token.kind == "(":
            self._open(None)
        elif token.kind == "-":
            self._wait("negate")
        elif token.kind == "not":
            self._negation(token)
        elif token.text == "|":
            raise InputError("unexpected '|'. Write |x| as abs(x)")
        elif token.kind == "end" and self.previous.kind == "start":
            raise InputError("the expression is empty. Write a number or a formula")
        elif token.kind != "+":
            place = "at the end of" if token.kind == "end" else f"before {self._shown(token)} in"
            raise InputError(f"a value is missing {place} {self._around(token)}. Add one, or remove the spare sign")
        return True

    def after_value(self, token: Token) -> bool:
        bracket, kind = self.brackets[-1], token.kind
        if kind == "name" and token.text.lower() in ("and", "or"):
            kind = token.text.lower()
        if kind in ("name", "number", "(") and self.previous.text.lower() == "not":
            self.steps.pop()
            self._negation(token)
            return self.before_value(token)
        if kind in ("+", "-"):
            self._end_term()
            bracket.negative = kind == "-"
        elif kind in _PRODUCTS:
            self._release(_BINDING[kind])
            bracket.waiting.append(kind)
        elif kind in ("^", ".^", "raised"):
            return self._power(token)
        elif kind == "'":
            self.steps.append((kind, None))
            return False
        elif kind == "(" and self.previous.kind == "name":
            self.steps.pop()
            self._open(self.previous)
        elif kind == ")":
            self._close(token)
            return False
        elif kind == ",":
            self._comma(token)
        elif kind in _COMPARISONS:
            self._end_sum()
            bracket.comparisons.append(kind)
        elif kind in ("and", "or"):
            self._end_operand(kind)
            bracket.joined[kind] = bracket.joined.get(kind, 0) + 1
        elif kind == "end" and len(self.brackets) > 1:
            raise InputError(f"a '(' is never closed in {quoted(self.text)}. Add the ')'")
        elif kind == "end":
            self._end_operand()
        else:
            raise self._missing_operator(token)
        return True

    def _open(self, function: Token | None) -> None:
        self.brackets.append(_Bracket(function))
        self._check_nesting(len(self.brackets))

    def _wait(self, operator: str) -> None:
        self.brackets[-1].waiting.append(operator)
        self.signs += 1
        self._check_nesting(self.signs)

    def _negation(self, token: Token) -> None:
        bracket = self.brackets[-1]
        if bracket.waiting or bracket.terms or bracket.comparisons:
            raise InputError(f"'not' stands inside a formula in {self._around(token)}. Put it before the comparison")
        bracket.negations += 1
        self._check_nesting(bracket.negations)

    def _check_nesting(self, depth: int) -> None:
        if depth > limits.NESTING + 1:
            raise InputError(
                f"the expression is nested beyond the limit of {limits.NESTING}. Name its parts under [definitions]"
            )

    def _release(self, binding: int) -> None:
        waiting = self.brackets[-1].waiting
        while waiting and _BINDING[waiting[-1]] >= binding:
            self.signs -= waiting[-1] not in _PRODUCTS
            self.steps.append((waiting.pop(), None))

    def _end_term(self) -> None:
        bracket = self.brackets[-1]
        self._release(0)
        if bracket.negative:
            self.steps.append(("negate", None))
        bracket.terms += 1

    def _end_sum(self) -> None:
        bracket = self.brackets[-1]
        self._end_term()
        if bracket.terms > 1:
            self.steps.append(("sum", bracket.terms))
        bracket.terms, bracket.negative = 0, False

    def _end_operand(self, of: str = "") -> None:
        """End all that binds tighter than `and` or `or`, or with neither all that is open in this bracket."""
        bracket = self.brackets[-1]
        self._end_sum()
        if bracket.comparisons:
            self.steps.append(("compare", tuple(bracket.comparisons)))
        self.steps += [("not", None)] * bracket.negations
        bracket.comparisons, bracket.negations = [], 0
        for word in ("and", "or"):
            if word == of:
                break
            if word in bracket.joined:
                self.steps.append((word, bracket.joined.pop(word) + 1))

    def _power(self, token: Token) -> bool:
        if self.previous.kind == "raised":
            raise InputError(f"{self._around(token)} has a power of a power. Write (x^a)^b or x^(a^b)")
        if token.kind != "raised":
            self._wait(token.kind)
            return True
        if not re.fullmatch(r"[-+]?[0-9]+", token.text):
            raise InputError(f"the exponent {self._shown(token)} is not a whole number. Write it as ^(...)")
        exponent: Fraction = exact(token.text.lstrip("+-"))
        self.steps += [("number", -exponent if token.text[0] == "-" else exponent), ("^", None)]
        return False

    def _comma(self, token: Token) -> None:
        bracket = self.brackets[-1]
        decimal = ""
        if self.previous.kind == "number" and self.previous.text.isdigit() and self.previous.end == token.start:
            part = re.match(r"[0-9]+(?![0-9.])", self.text[token.end : token.end + 40])
            decimal = f"{self.previous.text},{part[0]}" if part else ""
        if bracket.function is None:
            if decimal:
                raise InputError(decimal_comma(decimal))
            raise InputError(f"unexpected ',' in {self._around(token)}. Give each expression its own quotes")
        self._end_operand()
        bracket.arguments += 1
        bracket.decimal_comma = bracket.decimal_comma or decimal

    def _close(self, token: Token) -> None:
        if len(self.brackets) == 1:
            raise InputError(f"a ')' closes nothing in {self._around(token)}. Remove it, or add the '('")
        self._end_operand()
        bracket = self.brackets.pop()
        if bracket.function is None:
            return
        spelling = bracket.function.text
        function = function_named(spelling)
        if function:
            least, more = len(set(ARGUMENTS[function]) - {"..."}), "..." in ARGUMENTS[function]
            if bracket.decimal_comma and bracket.arguments > least:
                spaced = ", or put a space after a comma that parts two arguments" if more else ""
                raise InputError(decimal_comma(bracket.decimal_comma) + spaced)
            if bracket.arguments != least and not more:
                raise wrong_count(spelling, function, bracket.arguments)
        self.steps.append(("call", (spelling, function, bracket.arguments)))

    def _missing_operator(self, token: Token) -> InputError:
        previous = self.previous
        left, right = (shortened(self.text[part.start : part.end]) for part in (previous, token))
        if {token.text.lower(), previous.text.lower()} & {"if", "then", "else"}:
            return InputError(f"{self._around(token)} is not read. Write 'a if c else b' as if(c, a, b)")
        if token.kind == "not":
            mend = "Put 'and' or 'or' between two conditions"
        elif previous.kind == "name" and (function := function_named(previous.text)):
            mend = f"A function needs brackets: write {function}({right})"
        elif previous.kind == "raised" and token.kind == "(" and (function := function_named(str(self.steps[-3][1]))):
            mend = f"Put the power last, as in {function}(x)^2"
        elif previous.kind == token.kind == "number":
            mend = "Write a number with no space and at most one point, and put a comma or an operator between two"
        elif previous.kind == ")":
            mend = f"For a product, write ')*{right}'"
        else:
            before = re.split(r"[^\w.⁺⁻]", self.text[max(0, previous.start - 30) : previous.start])[-1]
            mend = f"For a product, write '{before}{left}*{right}'"
        return InputError(f"an operator is missing between '{left}' and '{right}' in {self._around(token)}. {mend}")

    def _shown(self, token: Token) -> str:
        return quoted(self.text[token.start : token.end])

    def _around(self, token: Token) -> str:
        start = max(0, token.start - 30)
        return quoted(("..." if start else "") + self.text[start : start + 80])


def decimal_comma(number: str) -> str:
    """The cause and the mend for a number such as 0,5."""
    whole, _, part = number.partition(",")
    grouped = f" or {quoted(whole + part)}" if len(part) == 3 and whole.strip("+-0") else ""
    return f"{quoted(number)} looks like one number with a comma in it. Write {quoted(f'{whole}.{part}')}{grouped}"


def wrong_count(spelling: str, function: str, count: int) -> InputError:
    names = [name for name in ARGUMENTS[function] if name != "..."]
    wanted = ("at least " if "..." in ARGUMENTS[function] else "") + counted(len(names), "argument")
    return InputError(f"{spelling} takes {wanted} and has {count}. Write {function}({', '.join(names)})")


def unknown_function(name: str) -> InputError:
    plain = name.lower().rpartition(".")[2]
    mend = f"Write {plain}(x) as {_REWRITES[plain]}" if plain in _REWRITES else suggestion(name, FUNCTIONS)
    return InputError(f"unknown function {quoted(name)}. {mend or 'The functions are ' + ', '.join(FUNCTIONS)}")
