"""What is said of a problem that was not proved."""

import time

import pytest

from barricert_formats.typed.reader import parse_problem, read_problem
from barricert_trainer.diagnosis.findings import diagnose
from barricert_trainer.simulation.falsify import falsify
from small_problems import BENCHMARKS, THERMOSTAT, problem

RULED_OUT = "no strict barrier exists"


def said(case):
    return diagnose(case, 0, time.monotonic() + 60)


@pytest.mark.parametrize("path", sorted((BENCHMARKS / "no-barrier").glob("*.toml")), ids=lambda path: path.stem)
def test_the_equilibrium_that_rules_out_a_barrier_is_named(path):
    text = said(read_problem(path))
    assert RULED_OUT in text and "the equilibrium (x, y) = (0, 0)" in text
    assert "--time-limit" not in text and "leave the domain" not in text


def test_a_saddle_between_the_sets_is_named():
    case = problem({"x": "x - 1", "y": "-y"}, "box = { x = [1, 1], y = [1, 2] }", 'where = "x >= 1.5"')
    assert "(x, y) = (1, 0), and others lead from it into the unsafe set" in said(case)


def test_closed_orbits_between_the_sets_rule_out_a_barrier():
    case = problem({"x": "y", "y": "-x"}, "ball = { center = [0, 0], radius = 0.5 }", 'where = "x^2 + y^2 >= 2"')
    assert "closed orbits" in said(case)


def test_an_invariant_plane_that_parts_the_sets_is_named():
    case = problem({"x": "x*y", "y": "1"}, "box = { x = [0, 1], y = [0, 1] }", 'where = "x <= -0.00000001"')
    assert "The plane x = 0 is invariant, and trajectories of the initial and unsafe sets" in said(case)


def test_the_nearest_approach_is_measured():
    """From (-1, 0.1), a drift to the right passes 0.4 below the ball, which is 20% of the radius 2."""
    case = problem(
        {"x": "1", "y": "0"}, "box = { x = [-1, -1], y = [0, 0.1] }", "ball = { center = [0, 1], radius = 0.5 }"
    )
    text = said(case)
    assert "20%" in text and "leave the domain through x = 2" in text
    assert RULED_OUT not in text and "--time-limit" in text


def test_a_point_where_the_dynamics_is_undefined_is_named():
    assert "undefined at x = 0" in said(problem({"x": "-1/x"}, "box = { x = [1, 1.2] }", 'where = "x >= 1.5"'))


@pytest.mark.parametrize("name", ["three-sets", "peruffo-4d"])
def test_a_problem_that_has_a_barrier_is_not_said_to_have_none(name):
    text = said(read_problem(BENCHMARKS / "paper" / f"{name}.toml"))
    assert RULED_OUT not in text and "either side" not in text


@pytest.mark.parametrize(
    "dynamics",
    [
        {"x": "-exp(350*x)", "y": "1e-300*y"},
        {"x": "-abs(y)^0.5*x", "y": "-y/abs(y)"},
    ],
    ids=["overflow", "chatter"],
)
@pytest.mark.filterwarnings("error")
def test_singular_and_overflowing_slopes_spoil_neither_the_search_nor_the_diagnosis(dynamics):
    case = problem(dynamics, "box = { x = [0.5, 0.6], y = [0.1, 0.2] }", 'where = "y >= 1.5"')
    assert falsify(case, 0, time.monotonic() + 60, 1) is None
    assert "The nearest simulated trajectory comes within" in said(case)


def test_a_line_of_equilibria_is_named_with_the_band_that_avoids_it():
    start = 'where = ["s^2 + c^2 == 1", "c >= 0.9", "-0.5 <= w <= 0.5"]'
    text = said(problem({"s": "c*w", "c": "-s*w", "w": "-w - 9.81*s"}, start, 'where = "c <= 0"'))
    assert RULED_OUT in text and "line of equilibria s = w = 0" in text and "band around s^2 + c^2 = 1" in text
    assert "--time-limit" not in text and "--seed" not in text


def test_a_division_that_stands_for_a_sign_is_named_and_no_more_time_is_advised():
    case = problem({"x": "-x - x/abs(x)"}, "box = { x = [-1, 1] }", 'where = "x >= 1.5"')
    text = diagnose(case, 0, time.monotonic() + 60, objection="It failed. Try a longer --time-limit")
    assert "divides by abs(x)" in text and "sign(x)" in text and "It failed." in text and "--time-limit" not in text


@pytest.mark.parametrize("all_time", [False, True])
def test_runs_that_leave_the_domain_end_the_search_only_if_they_may_not(all_time):
    case = problem({"x": "3 - x"}, "box = { x = [0, 1] }", 'where = "x <= -1"')
    text = diagnose(case, 0, time.monotonic() + 60, all_time=all_time)
    assert ("raise its upper end from 2" in text, "--time-limit" in text) == (all_time, not all_time)


@pytest.mark.parametrize(("reach", "weak"), [(0.5, True), (2, False)])
def test_an_input_that_is_too_weak_is_told_from_a_search_that_is_too_short(reach, weak):
    """From the speed 1, braking takes the distance 1 / (2 reach)."""
    start, more = "box = { x = [0, 0.1], y = [0.9, 1] }", f"[inputs]\nu = [-{reach}, {reach}]"
    text = said(problem({"x": "y", "y": "u"}, start, 'where = "x >= 0.8"', more=more))
    assert ("too weak" in text, "too short" in text, "--time-limit" in text) == (weak, not weak, not weak)


@pytest.mark.parametrize(("reach", "weak"), [(0.5, True), (1.5, False)])
def test_an_input_too_weak_to_reach_the_goal_is_named(reach, weak):
    more = f"[inputs]\nu = [-{reach}, {reach}]\n[[goal]]\nbox = {{ x = [0.9, 1.1] }}"
    text = said(problem({"x": "u - x"}, "box = { x = [0, 0.1] }", 'where = "x <= -1.9"', more=more))
    assert ("too weak" in text, "too short" in text) == (weak, not weak)


@pytest.mark.parametrize(
    ("dynamics", "goal", "words"),
    [
        ({"x": "1 - x", "y": "-y"}, "x >= 1.5", "comes to rest at (x, y) = (1, 0), 25%"),
        ({"x": "1 - x", "y": "-y"}, "x >= 1", "only tends to the goal's edge"),
        ({"x": "x - 0.55", "y": "-y"}, "abs(x - 0.55) >= 1", "(0.55, 0) is an equilibrium outside the goal"),
        ({"x": "y", "y": "-x"}, "x >= 1", "has stopped coming nearer"),
        ({"x": "1 - x", "y": "-y"}, "x >= 0.9", "Every simulated trajectory arrives"),
    ],
)
def test_what_keeps_runs_from_their_goal_is_named(dynamics, goal, words):
    start = "box = { x = [0.5, 0.6], y = [0, 0.1] }"
    assert words in said(problem(dynamics, start, 'where = "y >= 1.9"', more=f'[[goal]]\nwhere = "{goal}"'))


def test_the_nearest_approach_names_its_mode():
    text = said(parse_problem(THERMOSTAT.replace('{ where = ["T >= 30"]', '{ mode = "on", where = ["T >= 30"]')))
    assert "within 8% of the domain's radius of the unsafe set at T = 29 in mode 'on'" in text
