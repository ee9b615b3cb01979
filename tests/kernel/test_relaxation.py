import random
from dataclasses import replace
from fractions import Fraction

import pytest

from arb_values import SLACK, function_value, holds
from barricert_checker.kernel.arithmetic.form import Form, from_interval
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.arithmetic.relaxation import RULES, apply
from barricert_formats.model.graph import FUNCTIONS
from claims import cell

POSITIVE = ("log", "sqrt", "reciprocal")


def residuals(grid, name, x, form, count):
    """By how many steps the function exceeds the form's line, at evenly spread points. Checks the interval too."""
    argument = from_interval(x, 0)
    for k in range(count + 1):
        at = x[0] + Fraction(k * (x[1] - x[0]), count)
        true = function_value(name, at / grid.one)
        assert holds(form.interval, grid, true)
        factor = (at - argument.center) / argument.terms.get((0,), 1)
        yield true * grid.one - form.center - form.terms.get((0,), 0) * factor


def test_each_function_of_a_graph_has_a_rule():
    assert {*RULES, "step", "positive", "gate"} == FUNCTIONS


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("precision", [4, 8, 53])
def test_the_function_lies_within_the_error_of_the_line(name, precision):
    chance, grid = random.Random(f"{name}{precision}"), Grid(precision)
    for _ in range(25):
        low = chance.randint(1 if name in POSITIVE else -5 * grid.one, 3 * grid.one)
        x = low, low + chance.choice([0, 1, 2, chance.randint(0, grid.one), *chance.choices(range(7 * grid.one), k=3)])
        x = (-x[1], -x[0]) if name == "reciprocal" and chance.random() < 0.5 else x
        linked = chance.random() < 0.5
        form = apply(grid, name, from_interval(x, 0), 1 if linked else None)
        assert set(form.terms) <= {(0,), (int(linked),)}
        error = form.error + abs(form.terms.get((1,), 0))
        assert max(map(abs, residuals(grid, name, x, form, 8))) <= error + SLACK * grid.one


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("guess", [-1e9, 1e9, float("nan")])
def test_a_bad_guess_costs_only_tightness(name, guess, monkeypatch):
    monkeypatch.setitem(RULES, name, replace(RULES[name], turn=lambda slope, middle: guess))
    grid = Grid(30)
    for x in cell(grid, (0.125, 2), (2.5, 4)) + (() if name in POSITIVE else cell(grid, (-2, 1), (-4, -3.5))):
        form = apply(grid, name, from_interval(x, 0), None)
        assert max(map(abs, residuals(grid, name, x, form, 8))) <= form.error


def test_a_root_may_start_at_zero_however_bad_the_guess(monkeypatch):
    monkeypatch.setitem(RULES, "sqrt", replace(RULES["sqrt"], turn=lambda slope, middle: -1.0))
    form = apply(Grid(8), "sqrt", from_interval((0, 256), 0), None)
    assert max(map(abs, residuals(Grid(8), "sqrt", (0, 256), form, 8))) <= form.error


@pytest.mark.parametrize("x", [(-64, 64), (-56, 8), (-8, 56)])
def test_a_joint_may_lie_anywhere_in_its_enclosure(x, monkeypatch):
    monkeypatch.setitem(RULES, "abs", replace(RULES["abs"], joints=lambda grid, x: [(-16, 16)]))
    form = apply(Grid(4), "abs", from_interval(x, 0), None)
    assert max(map(abs, residuals(Grid(4), "abs", x, form, 8))) <= form.error


@pytest.mark.parametrize("name", RULES)
def test_the_error_is_the_least_that_the_secant_allows(name):
    grid = Grid(40)
    sides = [(0.25, 1), (0.5, 2.5), (3.5, 4.5), (7, 9)] + [(0, 1)] * (name not in ("log", "reciprocal"))
    sides += [(-2.5, -0.5)] * (name not in ("log", "sqrt")) + [(-1, 2), (-1.5, 0), (-3, 3)] * (name not in POSITIVE)
    for x in cell(grid, *sides):
        form = apply(grid, name, from_interval(x, 0), None)
        gaps = [float(gap) for gap in residuals(grid, name, x, form, 24)]
        assert max(map(abs, gaps)) - 1 <= form.error <= 0.52 * (max(gaps) - min(gaps)) + 1e4
        assert gaps[0] == pytest.approx(gaps[-1], abs=1e4)
        values = [function_value(name, Fraction(x[0] * k + x[1] * (24 - k), 24 * grid.one)) for k in range(25)]
        assert (form.interval[1] - form.interval[0]) / grid.one <= 1.02 * float(max(values) - min(values)) + 1e-8


def test_a_linked_error_is_all_in_its_factor():
    relu = apply(Grid(4), "relu", from_interval((-16, 16), 0), 5)
    assert relu == Form(4, {(0,): 8, (5,): 4}, 0, (0, 16))


@pytest.mark.parametrize(
    ("x", "step"), [((1, 5), (4, 4)), ((-5, -1), (0, 0)), ((0, 5), (0, 4)), ((-5, 0), (0, 4)), ((0, 0), (0, 4))]
)
def test_at_zero_a_step_takes_every_slope_and_a_gate_is_undefined(x, step):
    assert apply(Grid(2), "step", from_interval(x, 0), None) == from_interval(step)
    if step[0] == step[1]:
        assert apply(Grid(2), "gate", from_interval(x, 0), None) == from_interval(step)
    else:
        with pytest.raises(Undefined):
            apply(Grid(2), "gate", from_interval(x, 0), None)


@pytest.mark.parametrize(
    ("name", "x"), [("reciprocal", (-3, 5)), ("reciprocal", (0, 5)), ("log", (0, 5)), ("sqrt", (-1, 5))]
)
def test_a_pole_or_an_edge_anywhere_in_the_argument_leaves_no_enclosure(name, x):
    with pytest.raises(Undefined):
        apply(Grid(8), name, from_interval(x, 0), None)


def test_a_wide_wave_is_relaxed_to_its_range_and_a_distant_one_needs_precision():
    grid = Grid(8)
    assert apply(grid, "sin", from_interval((0, 10**30), 0), None) == from_interval((-256, 256))
    with pytest.raises(Undefined):
        apply(grid, "sin", from_interval((10**30, 10**30 + 256), 0), None)
    grid = Grid(200)
    (x,) = cell(grid, (10**30, 10**30 + 1))
    form = apply(grid, "sin", from_interval(x, 0), None)
    assert max(map(abs, residuals(grid, "sin", x, form, 8))) <= form.error < grid.one // 4
