"""Writing a parsed expression in standard spelling, with brackets wherever a reader could doubt the grouping."""

from collections.abc import Sequence

from barricert_formats.model.numerals import numeral
from barricert_formats.problem.expression.names import function_named
from barricert_formats.problem.expression.parser import Expression

# The outermost operation, and the text in pieces. Pieces are joined once, which keeps a long product linear.
_Text = tuple[str, list[str]]

_ATOM = "atom"
_SHORT = 40  # pieces. A longer chain gets no further brackets


def printed(expression: Expression) -> str:
    stack: list[_Text] = []
    for kind, argument in expression.steps:
        if kind in ("number", "name"):
            stack.append((_ATOM, [numeral(argument) if kind == "number" else argument]))
            if kind == "number" and argument < 0:  # a raised exponent
                stack[-1] = ("negate", ["-", numeral(-argument)])
        elif kind == "negate":
            stack[-1] = ("negate" if stack[-1][0] != "^" else "-^", ["-", *_grouped(stack[-1], _ATOM, "^", "*", "/")])
        elif kind == "sum":
            stack[-argument:] = [_sum(stack[-argument:])]
        elif kind == "compare":
            count = len(argument) + 1
            stack[-count:] = [(kind, _chain(stack[-count:], argument))]
        elif kind in ("and", "or"):  # an `and` within an `or` gets brackets too
            operands = [(_ATOM, _grouped(operand, "compare", "not")) for operand in stack[-argument:]]
            stack[-argument:] = [(kind, _chain(operands, [kind] * (argument - 1)))]
        elif kind == "not":
            stack[-1] = (kind, ["not ", *_grouped(stack[-1], _ATOM)])
        elif kind == "'":
            stack[-1] = (_ATOM, _grouped(stack[-1], _ATOM))
            stack[-1][1].append(kind)
        elif kind == "call":
            spelling, _, count = argument
            stack[-count:] = [_call(function_named(spelling) or spelling, stack[-count:])]
        else:
            stack[-2:] = [_operation(kind, *stack[-2:])]
    return "".join(_grouped(stack[0]))


def _chain(operands: list[_Text], signs: Sequence[str]) -> list[str]:
    pieces = _grouped(operands[0])
    for sign, operand in zip(signs, operands[1:]):
        pieces += [f" {sign} ", *_grouped(operand)]
    return pieces


def _grouped(text: _Text, *bare: str) -> list[str]:
    """The pieces, in brackets unless the operation is one of `bare`. With none given, all are bare."""
    kind, pieces = text
    if kind == "-^":  # tools differ on -x^2
        kind, pieces = "negate", ["-(", *pieces[1:], ")"]
    return pieces if not bare or kind in bare else ["(", *pieces, ")"]


def _sum(terms: list[_Text]) -> _Text:
    pieces = _grouped(terms[0])
    for kind, term in terms[1:]:
        if kind in ("negate", "-^"):
            pieces += [" - ", *term[1:]]
        else:
            pieces += [" + ", *_grouped((kind, term), _ATOM, "^", "*", "/")]
    return "sum", pieces


def _call(function: str, arguments: list[_Text]) -> _Text:
    if function == "pow":
        return _operation("^", *arguments)
    pieces = [f"{function}("]
    for argument in arguments:
        pieces += [*_grouped(argument), ", "]
    return _ATOM, [*pieces[:-1], ")"]


def _operation(operator: str, left: _Text, right: _Text) -> _Text:
    if operator in ("^", ".^"):
        return "^", [*_grouped(left, _ATOM), operator, *_grouped(right, _ATOM)]
    doubtful = left[0] == "/" and len(left[1]) <= _SHORT  # people read a/b*c both ways
    pieces = _grouped(left, _ATOM) if doubtful else _grouped(left, _ATOM, "^", "*", "/", "negate")
    pieces += [operator, *_grouped(right, _ATOM, "^")]
    return "/" if "/" in operator else "*", pieces
