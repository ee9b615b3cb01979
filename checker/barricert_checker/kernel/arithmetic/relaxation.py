"""Enclosing a function of a form by a line and an error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from barricert_checker.kernel.arithmetic.form import Form, combine, from_interval
from barricert_checker.kernel.arithmetic.interval import (
    Grid,
    Interval,
    Undefined,
    add,
    hull,
    magnitude,
    negate,
    subtract,
)

_WIDEST_WAVE = 6  # a sine over more than this is relaxed to its range


@dataclass(frozen=True)
class Rule:
    """What the kernel knows of a function, which is continuous on any interval that `enclose` accepts.

    Between its `joints` it is monotone, unless it is a `wave`, and convex or concave. With no `derivative`, it is
    linear there. `turn` guesses where on a piece its derivative takes a given value: a bad guess only costs tightness.
    """

    enclose: Callable[[Grid, Interval], Interval]
    derivative: Callable[[Grid, Interval, Interval], Interval] | None = None  # at x, given also f(x)
    turn: Callable[[float, float], float] = lambda slope, middle: middle
    joints: Callable[[Grid, Interval], list[Interval]] = lambda grid, x: []  # ascending, at least all that lie in x
    wave: bool = False
    pole: bool = False  # whether it can be undefined between two points where it is defined


def _zero(grid: Grid, x: Interval) -> list[Interval]:
    return [(0, 0)]


def _quarter_turns(grid: Grid, x: Interval, parity: int) -> list[Interval]:
    """k pi / 2, for the even or the odd k. The quotient encloses every k for which that lies in x."""
    quarter = grid.multiply(grid.pi(), grid.ratio(1, 2))
    first, last = grid.multiply(x, grid.reciprocal(quarter))
    if last - first > 8 * grid.one:
        raise Undefined("the argument of a sine is too large for this precision")
    turns = [k * grid.one for k in range(first // grid.one, last // grid.one + 1) if k % 2 == parity]
    return [grid.multiply((k, k), quarter) for k in turns]


def _nearest(angle: float, phase: float, middle: float) -> float:
    """Of all phase +- angle + 2 k pi, the nearest to the middle."""
    offset = math.remainder(middle - phase, 2 * math.pi)
    return middle - offset + math.copysign(angle, offset)


def _one(grid: Grid) -> Interval:
    return grid.one, grid.one


RULES = {
    "exp": Rule(Grid.exp, lambda g, x, y: y, lambda a, m: math.log(a)),
    "log": Rule(Grid.log, lambda g, x, y: g.reciprocal(x), lambda a, m: 1 / a),
    "sqrt": Rule(Grid.sqrt, lambda g, x, y: g.reciprocal(add(y, y)), lambda a, m: 0.25 / a**2),
    "reciprocal": Rule(
        Grid.reciprocal, lambda g, x, y: negate(g.square(y)), lambda a, m: m / abs(m) / math.sqrt(-a), pole=True
    ),
    "sin": Rule(
        Grid.sin,
        lambda g, x, y: g.cos(x),
        lambda a, m: _nearest(math.acos(a), 0, m),
        lambda g, x: _quarter_turns(g, x, 0),
        wave=True,
    ),
    "cos": Rule(
        Grid.cos,
        lambda g, x, y: negate(g.sin(x)),
        lambda a, m: _nearest(math.acos(a), -math.pi / 2, m),
        lambda g, x: _quarter_turns(g, x, 1),
        wave=True,
    ),
    "tanh": Rule(
        Grid.tanh,
        lambda g, x, y: subtract(_one(g), g.square(y)),
        lambda a, m: math.copysign(math.acosh(1 / math.sqrt(a)), m),
        _zero,
    ),
    "atan": Rule(
        Grid.atan,
        lambda g, x, y: g.reciprocal(add(_one(g), g.square(x))),
        lambda a, m: math.copysign(math.sqrt(1 / a - 1), m),
        _zero,
    ),
    "erf": Rule(
        Grid.erf,
        lambda g, x, y: g.multiply(g.erf_slope, g.exp(negate(g.square(x)))),
        lambda a, m: math.copysign(math.sqrt(-math.log(a * math.sqrt(math.pi) / 2)), m),
        _zero,
    ),
    "softplus": Rule(
        Grid.softplus, lambda g, x, y: subtract(_one(g), g.exp(negate(y))), lambda a, m: -math.log(1 / a - 1)
    ),
    "relu": Rule(lambda g, x: (max(x[0], 0), max(x[1], 0)), joints=_zero),
    "abs": Rule(lambda g, x: magnitude(x), joints=_zero),
}


def apply(grid: Grid, function: str, argument: Form, factor: int | None) -> Form:
    """Enclose f(argument) as slope * argument + error. The error becomes this factor, if one is given."""
    slope, error, values = line(grid, function, argument.interval)
    form = combine([(slope, argument), (grid.one, from_interval(error, factor))], 0, grid.one)
    form.interval = values
    return form


def line(grid: Grid, function: str, x: Interval) -> tuple[int, Interval, Interval]:
    """A slope a, and enclosures of f(x) - a x and of f(x)."""
    if function in ("step", "positive", "gate"):
        values = _switch(grid, function, x)
    elif x[1] - x[0] < 2 or (RULES[function].wave and x[1] - x[0] > _WIDEST_WAVE * grid.one):
        values = RULES[function].enclose(grid, x)
    else:
        return _secant(grid, RULES[function], x)
    return 0, values, values


def _switch(grid: Grid, function: str, x: Interval) -> Interval:
    """A step or a switch is 0 left of zero, 1 right of it, and anything between at zero. There a gate is undefined."""
    if function == "gate" and x[0] <= 0 <= x[1]:
        raise Undefined("a comparison may switch, so that the network may jump")
    return grid.one if x[0] > 0 else 0, grid.one if x[1] >= 0 else 0


def _secant(grid: Grid, rule: Rule, x: Interval) -> tuple[int, Interval, Interval]:
    """The secant's slope a, and enclosures of E = f(x) - a x and of f(x).

    The knots are the ends of x and the joints. Between two knots E is convex or concave, so it lies between its chord
    and any of its tangents.
    """
    joints = [(max(low, x[0]), min(high, x[1])) for low, high in rule.joints(grid, x) if low < x[1] and high > x[0]]
    knots = [(x[0], x[0]), *joints, (x[1], x[1])]
    values = [rule.enclose(grid, knot) for knot in knots]
    slope = (values[-1][0] - values[0][0]) * grid.one // (x[1] - x[0])
    errors = [subtract(value, grid.multiply((slope, slope), knot)) for value, knot in zip(values, knots)]
    for (_, low), (high, _) in pairwise(knots):
        if rule.derivative is not None and high > low:
            at = _guess(grid, rule, slope, low, high)
            value = rule.enclose(grid, (at, at))
            tilt = subtract(rule.derivative(grid, (at, at), value), (slope, slope))
            error = subtract(value, grid.multiply((slope, slope), (at, at)))
            errors.append(add(error, grid.multiply(tilt, (low - at, high - at))))
    return slope, hull(errors), rule.enclose(grid, x) if rule.wave or rule.pole else hull(values)


def _guess(grid: Grid, rule: Rule, slope: int, low: int, high: int) -> int:
    """A point of the piece at which E is nearly level."""
    middle = (low + high + 1) // 2
    try:
        numerator, denominator = rule.turn(slope / grid.one, middle / grid.one).as_integer_ratio()
    except (ArithmeticError, ValueError):
        return middle
    return min(max(numerator * grid.one // denominator, low + 1), high)
