"""Small problem files, and exact ways to tell what was read from them."""

import ast
import operator
from fractions import Fraction
from pathlib import Path

from barricert_formats import InputError
from barricert_formats.model.graph import Affine, Apply, Input, Pi, Product, needed
from barricert_formats.store.fingerprint import claim, dynamics_digest
from barricert_formats.typed.reader import parse_problem

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "tests" / "samples" / "problem-1.toml"

CLEAN = """\
name = "spring"
states = ["x", "y"]

[parameters]
k = 0.5

[dynamics]
x = "y"
y = "-k*x - y"

[domain]
x = [-2, 2]
y = [-3, 3]

[[initial]]
ball = { center = [0, 0], radius = 0.25 }

[[unsafe]]
box = { x = [1, 1.5] }
where = ["y >= 1"]
"""


def changed(*pairs):
    """CLEAN with each (old, new) replaced."""
    text = CLEAN
    for old, new in zip(pairs[::2], pairs[1::2]):
        assert old in text
        text = text.replace(old, new)
    return text


def with_flow(formula):
    """The problem in which y's derivative is this formula."""
    return parse_problem(changed('"-k*x - y"', f'"""{formula}"""'), "p.toml")


def meaning(problem):
    return claim(problem), dynamics_digest(problem)


def refusal(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except InputError as error:
        return str(error)
    raise AssertionError("the input was accepted")


class NotRational(Exception):
    """The value needs more than exact rational arithmetic on small numbers."""


_RATIONAL = {"reciprocal": lambda x: 1 / x, "abs": abs, "relu": lambda x: max(x, 0)}


def exact(graph, position, inputs=(), functions=_RATIONAL):
    """A node's value in rationals. Raises ZeroDivisionError at a pole."""
    values = {}
    for index in needed(graph, [position]):
        match graph[index]:
            case Input(number):
                value = inputs[number]
            case Affine(sources, weights, offset):
                value = offset + sum(weight * values[source] for weight, source in zip(weights, sources))
            case Product(left, right):
                value = values[left] * values[right]
            case Apply(function, argument) if function in functions:
                value = functions[function](values[argument])
            case Pi() if "pi" in functions:
                value = functions["pi"]
            case _:
                raise NotRational
        values[index] = _small(Fraction(value))
    return values[position]


_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}


def python_value(formula, names):
    """The formula's value in rationals, as Python's own grammar groups it."""
    source = formula.replace("^", "**").strip()

    def value(node):
        match node:
            case ast.Constant(int() | float()):
                return Fraction(ast.get_source_segment(source, node))
            case ast.Name(name) if name in names:
                return Fraction(names[name])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return -value(operand) if isinstance(sign, ast.USub) else value(operand)
            case ast.BinOp(left, ast.Pow(), right) if (power := value(right)).denominator == 1 and abs(power) < 40:
                return _small(value(left) ** power)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _small(_OPERATORS[type(sign)](value(left), value(right)))
            case ast.Call(ast.Name("abs" | "min" | "max" as name), arguments):
                return {"abs": abs, "min": min, "max": max}[name](*map(value, arguments))
        raise NotRational

    return value(ast.parse(source, mode="eval").body)


def _small(value):
    if value.numerator.bit_length() + value.denominator.bit_length() > 40_000:
        raise NotRational
    return value
