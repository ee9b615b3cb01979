"""The functions of the language, as identities in those of the graph."""

from functools import reduce

from barricert_formats.errors import InputError
from barricert_formats.model.builder import HALF, ZERO, Builder
from barricert_formats.model.graph import SWITCH


def call(builder: Builder, function: str, *arguments: int) -> int:
    """Any function of scalars but `if`."""
    x = arguments[0]
    if function in ("min", "max", "pow"):
        return reduce({"min": builder.minimum, "max": builder.maximum, "pow": builder.power}[function], arguments)
    if function == "hypot":
        return builder.apply("sqrt", builder.add(*[builder.multiply(side, side) for side in arguments]))
    if function == "sign":
        return builder.subtract(builder.apply(SWITCH, x), builder.apply(SWITCH, builder.scale(-1, x)))
    if function in ("sinh", "cosh"):
        rising, falling = builder.apply("exp", x), builder.apply("exp", builder.scale(-1, x))
        return builder.affine([(HALF, rising), (HALF if function == "cosh" else -HALF, falling)])
    if function == "log10":
        return builder.divide(builder.apply("log", x), builder.apply("log", builder.constant(10)))
    if function == "acos":
        return builder.affine([(HALF, builder.pi()), (-1, _asin(builder, x))])
    if function == "asin":
        return _asin(builder, x)
    if function == "atan2":
        return _atan2(builder, *arguments)
    return _clip(builder, *arguments) if function == "clip" else builder.apply(function, x)


def _half_angle(builder: Builder, opposite: int, adjacent: int, hypotenuse: int) -> int:
    """The angle a in [-pi/2, pi/2] of a right triangle, from tan(a/2) = opposite / (hypotenuse + adjacent)."""
    return builder.scale(2, builder.apply("atan", builder.divide(opposite, builder.add(hypotenuse, adjacent))))


def _asin(builder: Builder, x: int) -> int:
    if abs(builder.value(x) or ZERO) > 1:
        raise InputError("a constant outside [-1, 1] is under asin or acos. Check the numbers and parameters in it")
    cosine = builder.apply("sqrt", builder.scale(-1, builder.multiply(x, x), 1))
    return _half_angle(builder, x, cosine, builder.constant(1))


def _atan2(builder: Builder, y: int, x: int) -> int:
    """In (-pi, pi], and undefined at the origin alone. Left of it, the mirrored angle a becomes pi - a or -pi - a."""
    angle = _half_angle(builder, y, builder.apply("abs", x), call(builder, "hypot", x, y))
    left, below = (builder.apply(SWITCH, builder.scale(-1, side)) for side in (x, y))
    half_turn = builder.multiply(builder.pi(), builder.scale(-2, below, 1))
    return builder.add(angle, builder.multiply(left, builder.affine([(1, half_turn), (-2, angle)])))


def _clip(builder: Builder, x: int, low: int, high: int) -> int:
    if (builder.value(builder.subtract(high, low)) or 0) < 0:
        raise InputError("clip's lower limit is above its upper one. Write clip(x, low, high)")
    return builder.minimum(builder.maximum(x, low), high)
