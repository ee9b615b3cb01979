"""The lines of relaxation.py for whole arrays, from tables that the scalar kernel fills as they are needed.

Arguments and values are 64-bit integers in steps of 2^-32, and slopes in steps of 2^-24. Floats give hints alone.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from barricert_checker.kernel.arithmetic.interval import Grid, Interval, Undefined, add, down, negate, subtract, up
from barricert_checker.kernel.arithmetic.relaxation import RULES, line

STEP, SLOPE = 32, 24
LARGEST = 1 << 58  # of an argument, and of all that is said of it

_GRID = Grid(STEP)
_ONE, _QUARTER = _GRID.one, down(_GRID.pi()[0], 1)  # pi / 2, within two steps
_FINE = 8  # |x| + 1 has 2^8 segments between two powers of two
_SEGMENTS = 8 << _FINE  # on each side of zero, up to |x| = 255
_SPARE = 8  # steps, which cover the few roundings of any one formula here, in either direction
_UNFILLED, _UNUSABLE = -1, 1 << 40  # in the place of an entry's error

# The second derivative, from x, f(x) and f'(x).
_BENDS: dict[str, Callable[[Grid, Interval, Interval, Interval], Interval]] = {
    "exp": lambda g, x, y, d: y,
    "log": lambda g, x, y, d: negate(g.square(d)),
    "sqrt": lambda g, x, y, d: negate(g.multiply(add(d, d), g.square(d))),
    "reciprocal": lambda g, x, y, d: negate(g.multiply(add(y, y), d)),
    "sin": lambda g, x, y, d: negate(y),
    "tanh": lambda g, x, y, d: negate(g.multiply(add(y, y), d)),
    "atan": lambda g, x, y, d: negate(g.multiply(add(x, x), g.square(d))),
    "erf": lambda g, x, y, d: negate(g.multiply(add(x, x), d)),
    "softplus": lambda g, x, y, d: subtract(d, g.square(d)),
}
# A guess of where the derivative is a, on the side of zero that has the sign s.
TURNS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "exp": lambda a, s: np.log(a),
    "log": lambda a, s: 1 / a,
    "sqrt": lambda a, s: 0.25 / (a * a),
    "reciprocal": lambda a, s: s / np.sqrt(-a),
    "sin": lambda a, s: s * np.arccos(a.clip(-1, 1)),
    "tanh": lambda a, s: s * np.arctanh(np.sqrt(1 - a.clip(0, 1))),
    "atan": lambda a, s: s * np.sqrt(1 / a.clip(0, 1) - 1),
    "erf": lambda a, s: s * np.sqrt(-np.log((a * (np.pi**0.5 / 2)).clip(0, 1))),
    "softplus": lambda a, s: np.log(a / (1 - a)),
}


class Lines(NamedTuple):
    """Where `usable`, from low to high:  below <= f(x) - slope (x - low) <= above,  and  least <= f(x) <= most."""

    slope: np.ndarray
    below: np.ndarray
    above: np.ndarray
    least: np.ndarray
    most: np.ndarray
    usable: np.ndarray


def relax(function: str, low: np.ndarray, high: np.ndarray) -> Lines:
    """For low <= high, within LARGEST. What no table holds, the scalar kernel works out.

    A kink or a switch looks the same at every scale, so its argument may be in any other unit too.
    """
    if function in ("step", "positive", "gate"):
        least, most = (low > 0) * _ONE, (high >= 0) * _ONE
        return Lines(np.zeros_like(low), least, most, least.copy(), most.copy(), (least == most) | (function != "gate"))
    lines = _wave(function, low, high) if RULES[function].wave else _chord_and_tangents(function, low, high)
    for at in zip(*np.nonzero(~lines.usable)):
        for array, value in zip(lines, _scalar(function, int(low[at]), int(high[at]))):
            array[at] = value
    return lines


@lru_cache(maxsize=1 << 14)
def _scalar(function: str, low: int, high: int) -> tuple[int, ...]:
    """The slope is floored, which leaves out at most one of its steps times the width."""
    try:
        slope, error, values = line(_GRID, function, (low, high))
    except Undefined:
        return (0,) * 6
    error = add(add(error, _GRID.multiply((slope, slope), (low, low))), (0, up(high - low, SLOPE)))
    found = down(slope, STEP - SLOPE), *error, *values
    return (*found, True) if max(map(abs, found)) <= LARGEST else (0,) * 6


def _wave(function: str, low: np.ndarray, high: np.ndarray) -> Lines:
    """sin x = (-1)^k sin(x - k pi), and cos x = sin(x + pi / 2). From -3 to 3 a sine's only joint is zero.

    No slope exceeds 1, so the error of the shift adds no more than itself.
    """
    lead = int(function == "cos")
    turns = (down(low + high, 1) + (lead + 1) * _QUARTER) // (2 * _QUARTER)
    quarters, even = 2 * turns - lead, turns % 2 == 0
    low, high, slack = low - quarters * _QUARTER, high - quarters * _QUARTER, 2 * abs(quarters)
    slope, below, above, least, most, usable = _chord_and_tangents("sin", low, high)
    least = np.where((low <= -_QUARTER) & (high >= -_QUARTER - 2), -_ONE, least)
    most = np.where((low <= _QUARTER + 2) & (high >= _QUARTER), _ONE, most)
    pairs = (below, -above), (above, -below), (least, -most), (most, -least)
    below, above, least, most = (np.where(even, *pair) + side * slack for pair, side in zip(pairs, (-1, 1, -1, 1)))
    usable &= (low >= -3 * _ONE) & (high <= 3 * _ONE)
    return Lines(np.where(even, slope, -slope), below, above, least, most, usable)


def _chord_and_tangents(function: str, low: np.ndarray, high: np.ndarray) -> Lines:
    """On each side of zero, f is monotone and E = f(x) - slope (x - low) lies between its chord and any tangent."""
    (first, _, first_error, _), (last, _, last_error, _) = _values(function, low), _values(function, high)
    error = np.maximum(first_error, last_error)
    slope = ((last - first) / np.maximum(high - low, 1) * 2.0**SLOPE).clip(-(2**26), 2**26).astype(np.int64)
    end = last - _times(slope, high - low)
    found = np.array([pick(first, other) for other in (end, last) for pick in (np.minimum, np.maximum)])
    across = (low < 0) & (high > 0)
    if across.any():
        value, _, zero_error, _ = _values(function, np.zeros(1, dtype=np.int64))
        part = found[:, across]
        at_zero = np.broadcast_arrays(value - _times(slope[across], -low[across]), value)
        part[::2], part[1::2] = np.minimum(part[::2], at_zero), np.maximum(part[1::2], at_zero)
        found[:, across], error[across] = part, np.maximum(error[across], zero_error)
    below, above, least, most = found[0] - error - _SPARE, found[1] + error, found[2] - error, found[3] + error
    pieces: list[Any] = [(np.s_[:], low, np.where(across, 0, high)), (across, 0 * low[across], high[across])]
    for where, start, stop in pieces[: (1 + across.any()) * (function in TURNS)]:
        lower, upper, at_error = _tangent(function, slope[where], low[where], start, stop)
        below[where], above[where] = np.minimum(below[where], lower), np.maximum(above[where], upper)
        error[where] = np.maximum(error[where], at_error)
    return Lines(slope, below, above, least, most, error < _UNUSABLE)


def _tangent(
    function: str, slope: np.ndarray, low: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bounds from start to stop on a tangent of E, and the error of the entry that it was read from."""
    with np.errstate(all="ignore"):
        guess = TURNS[function](slope * 2.0**-SLOPE, np.sign(start + stop)) * _ONE
    at = np.fmin(np.fmax(guess, -LARGEST), LARGEST).astype(np.int64).clip(start, stop)
    value, derivative, error, derivative_error = _values(function, at)
    height, tilt = value - _times(slope, at - low), derivative - slope
    left, right = _times(tilt, start - at), _times(tilt, stop - at)
    slack = error + _times(derivative_error, np.maximum(at - start, stop - at)) + _SPARE
    return height + np.minimum(left, right) - slack, height + np.maximum(left, right) + slack, error


def _times(slope: np.ndarray, x: np.ndarray) -> np.ndarray:
    """floor(slope x / 2^24), for a slope below 2^30 and x below 2^56. Larger x come only with what is unusable."""
    upper = down(x, SLOPE)
    return slope * upper + down(slope * (x - (upper << SLOPE)), SLOPE)


def _values(function: str, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """f(x) and f'(x), and their errors. The leading bits of |x| + 1, which a double holds exactly, name x's segment."""
    if function not in TURNS:
        return abs(x) if function == "abs" else x.clip(min=0), x, np.zeros_like(x), x
    leading = down((abs(x).clip(max=255 * _ONE) + _ONE).astype(float).view(np.int64), 52 - _FINE)
    segments, table = 2 * (leading - (1023 + STEP << _FINE)) + (x < 0), _table(function)
    errors = table[-1].take(segments)
    if errors.min() == _UNFILLED:
        for segment in np.unique(segments[errors == _UNFILLED]).tolist():
            table[:, segment] = _entry(function, segment)
        errors = table[-1].take(segments)
    knot, value, derivative, bend, derivative_error = (row.take(segments) for row in table[:-1])
    offset = x - knot
    bent = down(bend * offset, STEP)
    return value + down((derivative + bent) * offset, 28), down(derivative + 2 * bent, 4), errors, derivative_error


@cache
def _table(function: str) -> np.ndarray:
    """One for each process, and never read from a file."""
    return np.full((6, 2 * _SEGMENTS + 2), _UNFILLED, dtype=np.int64)


@cache
def _entry(function: str, segment: int) -> tuple[int, ...]:
    """A segment's middle k, and f(k), f'(k), and half of f'' on all of it, the last two in steps of 2^-28.

    By Taylor's theorem these give f and f' on the segment. Last come the errors of the two, with those of `_values`.
    """
    number, negative = divmod(segment, 2)
    if negative and function in ("sin", "tanh", "atan", "erf"):  # which are odd
        knot, value, derivative, bend, *errors = _entry(function, segment - 1)
        return -knot, -value, derivative, -bend, *errors
    octave, within = divmod(number, 1 << _FINE)
    reach = 1 << STEP - _FINE + octave - 1
    knot = (((2 << _FINE) + 2 * within + 1) * reach - _ONE) * (-1 if negative else 1)
    rule, point, whole = RULES[function], (knot, knot), (knot - reach, knot + reach)
    unusable = knot, 0, 0, 0, 0, _UNUSABLE
    assert rule.derivative is not None
    try:
        y, ys = rule.enclose(_GRID, point), rule.enclose(_GRID, whole)
        d, dd = rule.derivative(_GRID, point, y), _BENDS[function](_GRID, whole, ys, rule.derivative(_GRID, whole, ys))
    except Undefined:
        return unusable
    value, derivative, bend = y[0], down(d[0], 4), down(dd[0] + dd[1], 6)
    off, bent = up(d[1] - d[0], 4) + _SPARE, up((dd[1] - dd[0]) * reach, STEP + 6)
    error, derivative_error = y[1] - y[0] + up((off + bent) * reach, 28) + _SPARE, up(off + 2 * bent, 4) + _SPARE
    if number == _SEGMENTS or max(abs(derivative), abs(bend), error, derivative_error, abs(value) >> 20) >> 30:
        return unusable
    return knot, value, derivative, bend, derivative_error, error
