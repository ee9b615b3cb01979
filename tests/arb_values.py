"""True values for the kernel's tests. They come from Arb and from Python's own grammar, never from a graph."""

import re
from fractions import Fraction

from flint import arb, ctx, fmpq

BITS = 900
SLACK = Fraction(1, 2**300)  # far above the error of `value` and `rate`, and far below a step of any grid tried
_STEP = Fraction(1, 2**420)


def _relu(x):
    return (x + abs(x)) / 2


FUNCTIONS = {name: getattr(arb, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "atan", "erf")} | {
    "softplus": lambda x: x.exp().log1p(),
    "reciprocal": lambda x: 1 / x,
    "relu": _relu,
    "abs": abs,
}
_NAMES = FUNCTIONS | {"tan": arb.tan, "max": lambda a, b: b + _relu(a - b), "min": lambda a, b: a - _relu(a - b)}


def ball(number):
    return arb(fmpq(*Fraction(number).as_integer_ratio()))


def middle(x):
    assert x.is_finite() and x.rad() <= (1 + abs(x.mid())) * arb(2) ** (250 - BITS)
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def function_value(name, x):
    with ctx.workprec(BITS):
        return middle(FUNCTIONS[name](ball(x)))


def value(formula, **point):
    """A formula of the problem file's language, or a function of Arb's balls, at a point."""
    with ctx.workprec(BITS):
        balls = {name: ball(x) for name, x in point.items()}
        if callable(formula):
            return middle(formula(**balls))
        code = re.sub(r"\b\d+(\.\d+)?", r"ball('\g<0>')", formula).replace("^", "**")
        return middle(eval(code, _NAMES | balls | {"ball": ball, "pi": arb.pi()}))


def rate(formula, point, direction):
    """The one-sided derivative in a direction, as a difference quotient."""
    moved = {name: x + _STEP * direction.get(name, 0) for name, x in point.items()}
    return (value(formula, **moved) - value(formula, **point)) / _STEP


def holds(interval, grid, true):
    return Fraction(interval[0], grid.one) - SLACK <= true <= Fraction(interval[1], grid.one) + SLACK
