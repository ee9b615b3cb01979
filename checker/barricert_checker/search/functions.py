"""The graph's functions on arrays, and their linear relaxations. The relaxations are those of the kernel.

`xp` is numpy or torch. What is undefined is NaN.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Array = Any
Relaxation = tuple[Array, Array, Array, Array, Array]
_WIDEST_WAVE = 6.0  # a sine over more than this is relaxed to its range


def _erf(xp: Any, x: Array) -> Array:
    return np.vectorize(math.erf, otypes=[float])(x) if xp is np else xp.erf(x)


_VALUES: dict[str, Callable[[Any, Array], Array]] = {
    "exp": lambda xp, x: xp.exp(x),
    "log": lambda xp, x: xp.log(xp.where(x > 0, x, math.nan)),
    "sqrt": lambda xp, x: xp.sqrt(x),
    "reciprocal": lambda xp, x: 1 / xp.where(x != 0, x, math.nan),
    "sin": lambda xp, x: xp.sin(x),
    "cos": lambda xp, x: xp.cos(x),
    "tanh": lambda xp, x: xp.tanh(x),
    "atan": lambda xp, x: xp.arctan(x),
    "erf": _erf,
    "softplus": lambda xp, x: xp.logaddexp(x, xp.zeros_like(x)),
    "relu": lambda xp, x: x.clip(min=0),
    "abs": lambda xp, x: abs(x),
    "step": lambda xp, x: (xp.sign(x) + 1) / 2,
    "positive": lambda xp, x: xp.sign(x.clip(min=0)),
    "gate": lambda xp, x: (x / abs(x) + 1) / 2,
}

# Given a slope a and the lower end of the argument: every x at which f(x) - a x can turn. Others do no harm.
_TURNS: dict[str, Callable[[Any, Array, Array], list[Array]]] = {
    "exp": lambda xp, a, low: [xp.log(a)],
    "log": lambda xp, a, low: [1 / a],
    "sqrt": lambda xp, a, low: [0.25 / (a * a)],
    "reciprocal": lambda xp, a, low: [xp.sign(low) / xp.sqrt(-a)],
    "sin": lambda xp, a, low: _periodic(xp, xp.arccos(a.clip(-1, 1)), 0.0, low),
    "cos": lambda xp, a, low: _periodic(xp, xp.arccos(a.clip(-1, 1)), -math.pi / 2, low),
    "tanh": lambda xp, a, low: _mirrored(xp.arccosh(1 / xp.sqrt(a.clip(1e-300, 1)))),
    "atan": lambda xp, a, low: _mirrored(xp.sqrt(1 / a.clip(1e-300, 1) - 1)),
    "erf": lambda xp, a, low: _mirrored(xp.sqrt(-xp.log((a * (math.sqrt(math.pi) / 2)).clip(1e-300, 1)))),
    "softplus": lambda xp, a, low: [xp.log(a / (1 - a))],
    "relu": lambda xp, a, low: [xp.zeros_like(a)],
    "abs": lambda xp, a, low: [xp.zeros_like(a)],
}


def _mirrored(x: Array) -> list[Array]:
    return [x, -x]


def _periodic(xp: Any, angle: Array, phase: float, low: Array) -> list[Array]:
    """The first x >= low of each kind, phase +- angle + 2 k pi."""
    return [x + 2 * math.pi * xp.ceil((low - x) / (2 * math.pi)) for x in (phase + angle, phase - angle)]


def finite(x: np.ndarray) -> np.ndarray:
    """With zero in place of what is not finite."""
    return np.where(np.isfinite(x), x, 0.0)


def value(xp: Any, function: str, x: Array) -> Array:
    return _VALUES[function](xp, x)


def relax(xp: Any, function: str, low: Array, high: Array) -> Relaxation:
    """(a, b, d, least, most) such that, from low to high, f(x) is within d of a x + b and between least and most."""
    f = _VALUES[function]
    f = _VALUES["step"] if function == "positive" else f
    first, last = f(xp, low), f(xp, high)
    if function in ("reciprocal", "gate"):
        first = xp.where((low > 0) | (high < 0), first, math.nan)
    if function in ("step", "positive", "gate"):
        least, most = xp.floor(first), xp.ceil(last)
        return xp.zeros_like(low), (least + most) / 2, (most - least) / 2, least, most
    least, most = xp.minimum(first, last), xp.maximum(first, last)
    width = high - low
    slope = (last - first) / xp.where(width > 0, width, 1.0)
    if function == "abs":
        least = xp.where((low < 0) & (high > 0), 0.0, least)
    elif function in ("sin", "cos"):
        crest, trough = _periodic(xp, math.pi / 2, 0.0 if function == "sin" else -math.pi / 2, low)
        least, most = xp.where(trough <= high, -1.0, least), xp.where(crest <= high, 1.0, most)
        slope = xp.where(width > _WIDEST_WAVE, 0.0, slope)
    at_first, at_last = first - slope * low, last - slope * high
    below, above = xp.minimum(at_first, at_last), xp.maximum(at_first, at_last)
    # The error is stationary at a turn, so a turn needs no derivative of its own.
    fixed_slope, fixed_low, fixed_high = (x if xp is np else x.detach() for x in (slope, low, high))
    for turn in _TURNS[function](xp, fixed_slope, fixed_low):
        x = xp.fmin(xp.fmax(turn, fixed_low), fixed_high)
        error = f(xp, x) - slope * x
        below, above = xp.minimum(below, error), xp.maximum(above, error)
    return slope, (above + below) / 2, (above - below) / 2, least, most
