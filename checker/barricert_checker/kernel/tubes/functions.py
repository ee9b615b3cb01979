"""Enclosing a function on many intervals at once: by its range, or by a parabola and an error."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.kernel.tubes.forms import Box, magnitude
from barricert_checker.kernel.tubes.integers import GENTLE, Array, Scalar
from barricert_formats import SWITCH

JUMPS = ("step", "gate", SWITCH)
KINKS = ("relu", "abs", *JUMPS)  # each is linear on both sides of zero

_PARTS = 2**3  # into which the samples divide an interval
_LARGEST_EXPONENT = 100


@dataclass(frozen=True)
class Fit:
    """On the interval, f(centre + d) - slope d - bend d^2 lies in `rest`, and f lies in `box`."""

    slope: Array
    bend: Array
    rest: Box
    box: Box


def admitted(a: Scalar, function: str, box: Box, valid: Array) -> Box:
    """Strike from `valid` each piece on which the function may be undefined, and give it the harmless argument 1.

    The samples may pass an interval's end by a few units.
    """
    low, high = box
    if function in ("reciprocal", "gate"):
        defined = (low > 0) | (high + _PARTS * a.unit < 0)
    elif function in ("log", "sqrt"):
        defined = low > 0 if function == "log" else low >= 0
    else:
        defined = high < _LARGEST_EXPONENT * a.one if function == "exp" else valid[None]
    valid &= defined.all(0)
    return np.where(valid, low, a.one), np.where(valid, high, a.one)


def span(a: Scalar, function: str, box: Box) -> Box:
    """The range. A smooth function that is no wave is monotone."""
    if function in KINKS:
        return _hull(_knots(a, function, box)[1])
    if function in ("sin", "cos"):
        return _samples(a, function, box)[3]
    values, errors = a.values(function, np.array(box))
    return (values - errors).min(0), (values + errors).max(0)


def fit(a: Scalar, function: str, box: Box, center: Array, curved: Array) -> Fit:
    """The slope and the bend are hints. There is no bend but where `curved`, and a constant wins if it is closer."""
    if function in KINKS:
        points, values = _knots(a, function, box)
        x, y = a.floats(points), a.floats(values)
        run = np.maximum(-x[0], x[-1]) if function in JUMPS else x[-1] - x[0]  # a slope lets a sliding set contract
        slope = a.guess((y[-1] - y[0]) / (run + 1e-300))
        low, high = _hull(values - a.down(points - center, slope))
        return Fit(slope, slope * 0, (low - a.unit, high), _hull(values))
    points, values, doubt, whole = _samples(a, function, box)
    d = points - center
    x, y = a.floats(d), a.floats(values)
    radius = (x[8] - x[0]) / 2 + 1e-100
    bend = a.guess(np.where(curved, ((y[0] + y[8]) / 2 - y[4]) / radius**2, 0))
    slope = a.guess((y[8] + y[6] - y[2] - y[0]) / (3 * radius) - 2 * a.floats(bend) * x[4])
    rounding = a.units(abs(d).max(0)) + a.unit
    low, high = _between(a, values - a.down(d, slope + a.down(d, bend)), doubt + 2 * rounding)
    close = high - low < whole[1] - whole[0]
    rest = np.where(close, low, whole[0]), np.where(close, high, whole[1])
    return Fit(np.where(close, slope, 0), np.where(close, bend, 0), rest, whole)


def _hull(values: Array) -> Box:
    return values.min(0), values.max(0)


def _knots(a: Scalar, function: str, box: Box) -> tuple[Array, Array]:
    """The corners of the function's graph over the interval. At zero a jump has two: it takes all values between."""
    low, high = box
    inner = np.minimum(np.maximum(low, 0), high)
    points = np.array([low, inner, inner, high])
    if function in JUMPS:
        return points, np.array([low > 0, low > 0, high >= 0, high >= 0]).astype(a.dtype) * a.one
    return points, np.maximum(points, 0) if function == "relu" else abs(points)


def _samples(a: Scalar, function: str, box: Box) -> tuple[Array, Array, Array, Box]:
    """Evenly spaced points that span the interval, the values there, a doubt as `_between` takes it, and the range.

    With a spacing s, the parabola through three neighbours misses by at most s^3 / 15 times the third derivative, and
    by 5/4 of the error of their values.
    """
    spacing = a.part(box[1] - box[0], 3)
    points = box[0] + np.arange(_PARTS + 1)[:, None, None] * spacing
    values, errors = a.values(function, points)
    error, (low, high) = errors.max(0), _hull(values)
    low, high = low - error, high + error
    doubt = 2 * error + _cubic_miss(a, function, _hull(points), spacing, (low, high))
    if function in ("sin", "cos"):
        low, high = _between(a, values, doubt)
        low, high = np.maximum(low, -a.one), np.minimum(high, a.one)
    return points, values, doubt, (low, high)


def _cubic_miss(a: Scalar, function: str, box: Box, spacing: Array, values: Box) -> Array:
    """At least s^3 / 15 times the third derivative. Where s is large, so much that the fit gives way to the range.

    That derivative is at most 3 if the function is gentle, and y for exp. For log it is 2 / x^3, for 1 / x it is
    6 y / x^3 in size, and for sqrt less than y / x^3.
    """
    ratio, ones = spacing, spacing * 0 + a.one
    near = spacing < 2 * a.one
    if function in ("log", "sqrt", "reciprocal"):
        least = np.minimum(abs(box[0]), abs(box[1]))
        near = spacing < least
        inverse, error = a.values("reciprocal", np.where(near, least, ones))
        ratio = a.up(np.where(near, spacing, 0), inverse + error)
    ratio = np.where(near, ratio, 0)
    factor = 3 * ones if function in (*GENTLE, "log") else magnitude(values) * (6 if function == "reciprocal" else 1)
    miss = a.up(a.up(a.up(ratio, ratio), ratio), a.part(factor, 3))
    return np.where(near, miss, values[1] - values[0] + (2 * a.one if function in GENTLE else 0))


def _between(a: Scalar, values: Array, doubt: Array) -> Box:
    """The range of a function that is within `doubt` of the parabola through each three neighbouring samples.

    Between two of them, such a parabola leaves its chord by at most an eighth of their second difference.
    """
    bulge = a.part(abs(values[:-2:2] - 2 * values[1:-1:2] + values[2::2]).max(0), 3) + doubt
    return values.min(0) - bulge, values.max(0) + bulge
