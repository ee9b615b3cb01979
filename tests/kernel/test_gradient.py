from fractions import Fraction

import pytest

from arb_values import FUNCTIONS, holds, rate
from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.gradient import gradient
from barricert_formats.model.builder import Builder
from claims import cell, lowered

GRID = Grid(96)


def slopes(builder, output, *point):
    nodes = gradient(builder, output, [builder.input(index) for index in range(len(point))])
    return [form.interval for form in Encloser(builder.nodes, GRID).enclose(nodes, cell(GRID, *zip(point, point)))]


def slope_of(name, x):
    builder = Builder()
    return slopes(builder, builder.apply(name, builder.input(0)), x)[0]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_derivative_is_the_limit_of_arbs_difference_quotients(name):
    for x in (0.375, 2.5) + (-0.75,) * (name not in ("log", "sqrt")):
        low, high = slope_of(name, x)
        assert holds((low, high), GRID, rate(lambda x: FUNCTIONS[name](x), {"x": Fraction(x)}, {"x": 1}))
        assert high - low < 2**20


def test_the_chain_rule_adds_up_every_path():
    text = "x*y*sin(x - 2*y) + (x - 2*y)^2 - 3*x"
    builder, (output,) = lowered(text)
    point = {"x": Fraction(1, 2), "y": Fraction(-5, 4)}
    for name, slope in zip(point, slopes(builder, output, *point.values())):
        assert holds(slope, GRID, rate(text, point, {name: 1})) and slope[1] - slope[0] < 2**20


def test_at_a_kink_the_slope_is_all_between_its_sides():
    assert (slope_of("relu", 0), slope_of("abs", 0)) == cell(GRID, (0, 1), (-1, 1))


def test_a_gate_is_level_on_both_sides_and_has_no_slope_between():
    assert slope_of("gate", -1) == slope_of("gate", 1) == (0, 0)
    with pytest.raises(Undefined):
        slope_of("gate", 0)


@pytest.mark.parametrize("text", ["sqrt(x)", "sqrt(abs(x))", "x*sqrt(x^2)", "0*sqrt(x)", "sqrt(y + x^2)"])
def test_a_root_of_zero_has_a_value_but_no_slope(text):
    builder, (output,) = lowered(text)
    assert Encloser(builder.nodes, GRID).enclose((output,), ((0, 0), (0, 0)))[0].interval == (0, 0)
    with pytest.raises(Undefined):
        slopes(builder, output, 0, 0)
