from fractions import Fraction

import numpy as np
import pytest

from barricert_checker.kernel.witness import confirm
from claims import claim, floats, named
from onnx_models import model, read

TINY = Fraction(1, 10**100)
PLANE = {"x": "0", "y": "0"}


def confirmed(made, name, first, last=None):
    """The confirmed points in floats, or None."""
    ends = confirm(made, named(made, name), [*map(Fraction, first)], [*map(Fraction, last or first)], 64)
    return ends and [floats(made.graph, point) for point in ends]


def test_a_tie_breaks_a_strict_goal_alone():
    assert confirmed(claim("x - 1.5"), "unsafe[1]", [1.5]) == [[1.5], [1.5]]
    assert not confirmed(claim("x - 1.5"), "unsafe[1]", [Fraction(3, 2) + TINY])
    assert not confirmed(claim("x - 0.5"), "initial[1]", [0.5])
    assert not confirmed(claim("x - 0.5 - 1e-100"), "initial[1]", [0.5])
    assert confirmed(claim("x - 0.499"), "initial[1]", [0.5])


def test_a_goal_whose_sign_is_in_doubt_is_not_confirmed():
    assert not confirmed(claim("sin(pi*x)"), "unsafe[1]", [2])
    assert not confirmed(claim("cos(pi*x)"), "initial[1]", [0.5])


def test_a_point_outside_the_bounds_is_moved_onto_them_exactly():
    made = claim("x^2 - 0.01", initial="box = { x = [-0.1, 0.1] }")
    assert not confirmed(made, "initial[1]", [0.1]) and not confirmed(made, "initial[1]", [-0.1])
    assert confirmed(claim("x^2", initial='box = { x = [-0.5, "pi/8"] }'), "initial[1]", [1]) == [[np.pi / 8]] * 2
    assert confirmed(claim("x^2"), "initial[1]", [-1]) == [[-0.5]] * 2


@pytest.mark.parametrize("box", ['["2 + 1e-100", 3]', '[-3, "-2 - 1e-100"]'])
def test_a_set_that_is_empty_by_a_hair_has_no_witness(box):
    for start in (-9, 9):
        assert not confirmed(claim("1", PLANE, f"box = {{ x = {box} }}"), "initial[1]", [start, 0])


@pytest.mark.parametrize("zonotope", ["", "zonotope = { center = [0], generators = [[1]] }"])
def test_a_ball_whose_radius_is_negative_by_a_hair_has_no_witness(zonotope):
    for near_pi, inhabited in (("3.14159265358979323", True), ("3.14159265358979324", False)):
        made = claim("1", initial=f'ball = {{ center = [0], radius = "pi - {near_pi}" }}\n{zonotope}')
        assert bool(confirmed(made, "initial[1]", [0])) is inhabited


def test_a_point_that_is_not_surely_within_every_bound_is_no_witness():
    assert not confirmed(claim("1", initial='box = { x = [0, "2 + sin(pi) + 1e-100"] }'), "initial[1]", [9])


def test_a_point_needs_a_value_for_each_variable_and_no_more():
    with pytest.raises(ValueError):
        confirmed(claim("1"), "initial[1]", [0, 0])


def test_the_point_must_meet_every_inequality():
    made = claim("1", PLANE, 'ball = { center = [0, 0], radius = 1 }\nwhere = ["x >= 0"]')
    x, y = Fraction(3, 5), Fraction(4, 5)
    assert confirmed(made, "initial[1]", [x, y])
    assert not confirmed(made, "initial[1]", [x, y + TINY]) and not confirmed(made, "initial[1]", [-TINY, 0])


def test_the_flow_needs_a_crossing_with_no_descent_anywhere_on_it():
    rising = claim(flow="x")
    assert confirmed(rising, "flow", [0.5], [1.5]) == [[0.5], [1.5]]
    assert confirmed(rising, "flow", [1], [1.5]) and confirmed(rising, "flow", [0.5], [1])
    assert confirmed(claim(flow="x - 1"), "flow", [1])
    for first, last in ((1 + TINY, 1.5), (0.5, 1 - TINY), (1 + TINY, 1 + TINY), (1 - TINY, 1 - TINY)):
        assert not confirmed(rising, "flow", [first], [last])
    assert not confirmed(claim(flow="(x - 1)^2 - 1e-6"), "flow", [0.5], [1.5])
    assert not confirmed(claim(flow="1.25 - x"), "flow", [1], [1.5])


def test_the_segment_may_cross_neither_a_pole_nor_a_hole_in_the_domain():
    assert not confirmed(claim("1/x", "-1"), "flow", [-1], [1])
    holed = claim(flow="1", domain='x = [-2, 2]\nwhere = ["(x - 1)^2 >= 0.01"]')
    assert not confirmed(holed, "flow", [0.5], [1.5])


def test_two_equalities_need_not_vanish_at_the_same_point():
    made = claim("1", PLANE, 'where = ["x == 0", "y == 0"]')
    assert not confirmed(made, "initial[1]", [-1, -1], [1, 2])
    assert confirmed(made, "initial[1]", [0, -1], [0, 2])


def test_at_a_kink_every_slope_must_fail():
    assert not confirmed(claim("abs(x - 1)", "1"), "flow", [1])
    assert confirmed(claim("abs(x - 1) + 2*(x - 1)", "1"), "flow", [1])


def test_a_point_whose_exact_value_is_too_long_to_hold_is_still_confirmed():
    body = "a = Gemm(x, W0, b) h = Softsign(a) c = Gemm(h, W1, b) k = Softsign(c) y = Gemm(k, W2, offset)"
    weights = {"W0": (1, 32), "W1": (32, 32), "W2": (32, 1), "b": (32,), "offset": np.array([40.0])}
    made = claim(read(model(body, shape="N,1", kind="double", **weights)))
    assert confirmed(made, "initial[1]", [0.1])


def test_the_edge_of_a_strict_set_is_no_witness():
    assert confirmed(claim(unsafe='where = ["x >= 1"]'), "unsafe[1]", [1])
    assert not confirmed(claim(unsafe='where = ["x > 1"]'), "unsafe[1]", [1])
    assert confirmed(claim(unsafe='where = ["x > 0.5"]'), "unsafe[1]", [1])
    assert not confirmed(claim(unsafe='where = ["x > 0.5"]'), "unsafe[1]", [0.5], [1])


def test_an_equality_with_a_switch_may_change_its_sign_with_no_zero():
    assert confirmed(claim("1", initial='where = ["x == 0.5"]'), "initial[1]", [-1], [1])
    assert not confirmed(claim("1", initial='where = ["sign(x) == 0.5"]'), "initial[1]", [-1], [1])


@pytest.mark.parametrize(
    ("flow", "broken"),
    [
        *(("1.5 + u + v", True), ("1.49 + u + v", False), ("1.99 - u - v", False), ("0.01 + (u - 0.3)^2", True)),
        *(("(u - 0.3)^2 - 1e-6", False), ("1.3 + sin(3*u) + sin(3*v)/4", True)),
    ],
)
def test_with_free_inputs_the_flow_must_fail_for_all_of_them(flow, broken):
    made = claim(flow=flow, more="[disturbances]\nw = [0, 1]\n[inputs]\nu = [-1, 1]\nv = [-0.5, 1]")
    assert bool(confirmed(made, "flow", [1, 0, 1, 1])) is broken
    assert confirmed(claim("1", "u", more="[inputs]\nu = [-1, 1]"), "initial[1]", [0])
