"""The tabulated functions and their lines, against Arb and against the scalar kernel."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx

from arb_values import FUNCTIONS
from barricert_checker.kernel.arithmetic import tables
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined, add
from barricert_checker.kernel.arithmetic.relaxation import RULES, line

ONE = 1 << 32
POSITIVE = ("log", "sqrt")


def true(function, x):
    """In steps of the grid."""
    return FUNCTIONS[function](arb(x) / ONE) * ONE


@pytest.fixture(autouse=True)
def precise():
    with ctx.workprec(200):
        yield


@pytest.mark.parametrize("function", tables.TURNS)
def test_a_value_and_a_slope_are_within_their_errors_up_to_the_ends_of_each_segment(function):
    chance = random.Random(function)
    places = [0, 1, 2, 3, 7, 15, 254, *[chance.uniform(0, 2 ** chance.randint(0, 5)) for _ in range(12)]]
    x = [
        sign * (int(256 * place) * ONE // 256 + step) for place in places for step in (-1, 0, 9999) for sign in (1, -1)
    ]
    usable = 0
    for at, value, slope, error, slope_error in zip(x, *map(list, tables._values(function, np.array(x)))):
        if error < 1 << 30:
            usable += 1
            rise = (true(function, at + arb(2) ** -40) - true(function, at)) * 2**64
            assert abs(true(function, at) - int(value)) <= int(error) and abs(rise - int(slope)) <= int(slope_error)
            assert error < 3000 or function in (*POSITIVE, "reciprocal", "sin")
    assert usable > len(x) / 3


@pytest.mark.parametrize("widened", [(-(1 << 20), 0), (0, 1 << 20)])
def test_an_entry_allows_for_a_loose_enclosure_of_the_derivative(widened, monkeypatch):
    monkeypatch.setitem(RULES, "exp", replace(RULES["exp"], derivative=lambda grid, x, y: add(y, widened)))
    knot, _, derivative, _, derivative_error, _ = tables._entry.__wrapped__("exp", 0)
    assert abs(true("exp", knot) / 2**8 - arb(derivative) / 2**4) <= derivative_error


def intervals(function):
    chance, found = random.Random(function), [(0, 0), (0, ONE), (1, ONE), (-ONE, 0), (-1, 0), (-ONE // 2, ONE)]
    for _ in range(60):
        low = int(chance.uniform(-1, 1) * chance.choice([0.01, 2, 2, 8, 300]) * ONE)
        low = abs(low) if function in POSITIVE else low
        found.append((low, low + int(chance.choice([0, 1e-6, 0.01, 0.3, 1, 2.5, 20]) * ONE)))
    turns = [int(k * np.pi / 2 * ONE) for k in (-100_001, -3, -2, -1, 1, 2, 4, 10**6)] * RULES[function].wave
    found += [(-4 * ONE, ONE), (-ONE, 4 * ONE)] * RULES[function].wave
    return found + [(x + a, x + b) for x in turns for a, b in ((0, 0), (-ONE, ONE // 2), (ONE // 8, ONE // 2))]


@pytest.mark.parametrize("function", RULES)
def test_a_line_holds_the_function_and_is_nearly_that_of_the_scalar_kernel(function):
    ends = intervals(function)
    lines = zip(*[part.tolist() for part in tables.relax(function, *np.array(ends).T)])
    for (low, high), (slope, below, above, least, most, usable) in zip(ends, lines):
        try:
            _, error, values = line(Grid(64), function, (low << 32, high << 32))
        except Undefined:
            assert not usable
            continue
        assert usable or values[1] > 2**88
        if not usable:
            continue
        for x in {min(max(0, low), high), *[low + (high - low) * k // 12 for k in range(13)]}:
            y = true(function, x)
            assert not (y < least or y > most) and below <= y - arb(slope) * (x - low) / 2**24 <= above
        slack = 2e-5 * (ONE + high - low + max(map(abs, values)) / ONE) + 3 * abs(low) / ONE
        assert -2 <= (values[0] >> 32) - least < slack and -2 <= most - (values[1] >> 32) < slack
        assert -slack < above - below - (error[1] - error[0]) / ONE < slack + (above - below) / 100


@pytest.mark.parametrize("function", ["tanh", "sin", "cos", "softplus", "erf", "atan", "exp", "relu"])
def test_ordinary_arguments_need_no_scalar_line(function, monkeypatch):
    monkeypatch.delattr(tables, "_scalar")
    low = np.arange(-40, 0) * (ONE // 3) + 30 * ONE * (function != "exp") * (np.arange(40) % 2)
    assert tables.relax(function, low, low + ONE).usable.all()


@pytest.mark.parametrize(("low", "high"), [(-4 * ONE, ONE), (-ONE, 4 * ONE)])
def test_a_sine_with_a_second_inflection_gets_its_line_from_the_scalar_kernel(low, high):
    found = tables.relax("sin", np.array([low]), np.array([high]))
    assert tuple(part.item() for part in found) == tables._scalar("sin", low, high)


@pytest.mark.parametrize("guess", [-9.0, 0.25, 9.0, np.nan])
@pytest.mark.parametrize("derivative", [-(1 << 22) - 1, 1001, (1 << 26) + 1])
def test_a_tangent_is_bounded_with_all_its_errors_wherever_it_touches(guess, derivative, monkeypatch):
    monkeypatch.setitem(tables.TURNS, "exp", lambda slope, side: np.array([guess]))
    monkeypatch.setattr(tables, "_values", lambda function, x: np.array([[77], [derivative], [5], [300]]))
    slope, low, start, stop = 1000, -999, 3, ONE + 5
    at = min(max(int(np.nan_to_num(guess) * ONE), start), stop)
    heights = [
        77 + side * 5 + Fraction((derivative + tilt * 300) * (x - at) - slope * (x - low), 2**24)
        for x in (start, stop)
        for side in (-1, 1)
        for tilt in (-1, 1)
    ]
    lower, upper, _ = (part.item() for part in tables._tangent("exp", *np.array([[slope], [low], [start], [stop]])))
    assert 0 <= min(heights) - lower < 80_000 and 0 <= upper - max(heights) < 80_000


def test_what_a_scalar_slope_loses_when_it_is_floored_joins_the_error(monkeypatch):
    monkeypatch.setattr(tables, "line", lambda *arguments: (511, (0, 0), (0, 1)))
    assert tables._scalar.__wrapped__("exp", 0, 3) == (1, 0, 1, 0, 1, True)


def test_a_switch_takes_both_values_at_zero_and_a_gate_has_none():
    low, high = np.array([(-2, -1), (-1, 0), (0, 0), (0, 1), (1, 2)]).T
    for function in ("step", "positive", "gate"):
        slope, below, above, least, most, usable = (part.tolist() for part in tables.relax(function, low, high))
        assert not any(slope) and below == least == [0, 0, 0, 0, ONE] and above == most == [0, ONE, ONE, ONE, ONE]
        assert usable == [True, *[function != "gate"] * 3, True]


def test_a_slope_times_a_width_is_floored_exactly_at_the_largest_sizes():
    for slope in (2**30, -(2**30), 2**30 - 1, 1, -1):
        for x in (2**56 - 1, 1 - 2**56, 2**24 - 1, -1):
            assert tables._times(np.array([slope]), np.array([x])).item() == Fraction(slope * x, 2**24) // 1
