"""What is said of a problem that was not proved."""

import time

import pytest

from barricert_formats.problem.reader import read_problem
from barricert_trainer.diagnosis.findings import diagnose
from barricert_trainer.simulation.falsify import falsify
from small_problems import BENCHMARKS, problem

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
