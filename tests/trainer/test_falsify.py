"""The search for unsafe trajectories. Most cases are twins that lie just on either side of a known threshold."""

import csv
import io
import math
import time
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from barricert_checker.simulation import System, simulate
from barricert_formats.typed.reader import read_problem
from barricert_trainer.simulation.approach import Approach, distance_to
from barricert_trainer.simulation.falsify import falsify
from barricert_trainer.simulation.steering import variants
from barricert_trainer.simulation.stored import simulate_again
from small_problems import BENCHMARKS, problem

DISCRETE = 'time = "discrete"'
CIRCLING = {"x": "y", "y": "-x"}
DRIFT = {"x": "1", "y": "0"}
START = "box = { x = [0, 0.1], y = [0, 0.1] }"


def search(case, efforts=(0, 1)):
    return next(filter(None, (falsify(case, 0, time.monotonic() + 60, effort) for effort in efforts)), None)


def rows(found):
    header, *body = csv.reader(io.StringIO(found.csv()))
    return header, np.array(body, dtype=float)


def test_the_published_unsafe_circuit_has_a_trajectory_that_another_integrator_repeats():
    found = search(read_problem(BENCHMARKS / "unsafe" / "keymaera-circuit-ex4.toml"), [0])
    header, table = rows(found)
    start, times = list(found.counterexample().state.values()), table[:, 0]
    run = solve_ivp(
        lambda _, x: [-(x[1] ** 3), x[0] - x[0] ** 3], (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-12
    )
    assert header == ["time", "x1", "x2"]
    assert -1.1 <= start[0] <= -0.7 and 0.5 <= start[1] <= 0.9
    assert np.abs(run.y.T - table[:, 1:]).max() < 1e-7 and np.abs(run.y).max() <= 3
    assert run.y[0, -1] ** 2 + run.y[1, -1] >= 3
    assert found.counterexample().time == times[-1] and "simulation" in found.reason


def test_no_safe_benchmark_is_called_unsafe():
    paths = [path for path in sorted(BENCHMARKS.glob("*/*.toml")) if path.parent.name != "unsafe"]
    paths = [path for path in paths if "# Answer: unsafe" not in path.read_text(encoding="utf-8")]
    assert len(paths) > 50
    assert [path.stem for path in paths if search(read_problem(path), [0])] == []


TWINS = {
    "a circle grazes a line": lambda by: problem(
        CIRCLING, "ball = { center = [0.9, 0], radius = 0.1 }", f'where = "y >= 1 - {by}"'
    ),
    "only a corner's trajectory hits a small ball": lambda by: problem(
        DRIFT, START, f"ball = {{ center = [1, 0.12], radius = '0.02 + {by}' }}"
    ),
    "a constant disturbance pushes it in": lambda by: problem(
        {"x": "w - x"}, "box = { x = [0, 0.1] }", f'where = "x >= 1 - {by}"', more="[disturbances]\nw = [-1, 1]"
    ),
    "a fast mode hides a slow one": lambda by: problem(
        {"x": "y - x", "y": "1e6*(1 - y)"}, START, f'where = "x >= 1 - {by}"'
    ),
    "far from the origin and fast": lambda by: problem(
        {"x": "1e4*(1000001 - x)"},
        "box = { x = [1000000, 1000000.1] }",
        f'where = "x >= 1000001 - {by}"',
        domain="[999998, 1000002]",
    ),
    "it leaves the domain first": lambda by: problem(
        CIRCLING,
        "box = { x = [-1, -1], y = [0, 0] }",
        'where = "x >= 0.5"',
        domain=f"x = [-2, 2]\ny = [-2, '1 + {by}']",
    ),
    "the sets overlap": lambda by: problem(
        {"x": "-x", "y": "-y"}, "ball = { center = [0, 0], radius = 1 }", f'where = "3*x + 4*y >= 5 - {by}"'
    ),
    "a step lands in the set, or jumps over it": lambda by: problem(
        {"x": "x/2"}, "box = { x = [1.5, 1.8] }", f"box = {{ x = ['0.9 - {by}', 1.4] }}", top=DISCRETE
    ),
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_narrow_hit_is_found_and_a_narrow_miss_is_not_called_one(twin):
    assert search(TWINS[twin]("1e-4")) is not None
    assert search(TWINS[twin]("-1e-9")) is None


@pytest.mark.parametrize(
    "case",
    [
        problem({"x": "-x"}, "box = { x = [1, 2] }", 'where = "x <= 0"'),
        problem({"x": "x/2"}, "box = { x = [1, 2] }", 'where = "x <= 0"', top=DISCRETE),
        problem({"x": "x*(1 - x)"}, "box = { x = [0.1, 0.2] }", 'where = "x >= 1"'),
        problem(
            {"x": "x*y", "y": "-1"}, "box = { x = [0.1, 0.2], y = [0, 0] }", 'where = "x <= 0"', domain="[-50, 50]"
        ),
        problem({"x": "-x"}, "box = { x = [0, 0.3] }", "box = { x = [0.30000000000000001, 1] }"),
        problem({"x": "1/(1 - x)"}, "box = { x = [0, 0.1] }", 'where = "x >= 1.5"'),
        problem({"x": "sqrt(1 - x)"}, "box = { x = [0, 0.1] }", 'where = "x >= 1.5"'),
    ],
    ids=["decay", "halving", "logistic", "invariant plane", "decimal gap", "pole", "undefined"],
)
def test_coming_nearer_than_rounding_is_not_arriving(case):
    assert search(case) is None


def test_sets_that_share_only_an_exact_edge_overlap():
    found = search(problem({"x": "-x"}, "box = { x = [0, 0.3] }", "box = { x = [0.3, 1] }"))
    assert (found.counterexample().state, found.counterexample().time) == ({"x": 0.3}, 0)
    assert "overlaps" in found.reason


def test_a_set_with_no_thickness_is_hit_at_the_right_time():
    found = search(problem({"x": "x"}, "box = { x = [0.5, 0.5] }", 'where = "x == 1"'))
    assert found.counterexample().time == pytest.approx(math.log(2), abs=1e-6)


def test_a_resonance_is_pumped_by_switching_the_disturbance():
    """A constant w gives |x| < 0.3. Switching with the velocity tends to an amplitude of about 1.27."""
    case = problem({"x": "y", "y": "-x - 0.1*y + w"}, START, 'where = "x >= 1"', more="[disturbances]\nw = [-0.1, 0.1]")
    header, table = rows(search(case))
    state = table[0, 1:3]
    for (began, _, _, w), (ended, *_) in pairwise(table):
        run = solve_ivp(lambda _, s, w=w: [s[1], -s[0] - 0.1 * s[1] + w], (began, ended), state, rtol=1e-10, atol=1e-12)
        state = run.y[:, -1]
    assert header == ["time", "x", "y", "w"] and np.abs(table[:, 3]).max() <= 0.1
    assert state[0] >= 1


def test_a_discrete_trajectory_lists_each_step():
    found = search(problem({"x": "x/2"}, "box = { x = [2, 2] }", "box = { x = [0.2, 0.3] }", top=DISCRETE))
    assert rows(found)[1].tolist() == [[0, 2], [1, 1], [2, 0.5], [3, 0.25]]
    assert "at step 3" in found.reason


def test_a_small_target_is_found_among_many_states():
    states = [f"x{index}" for index in range(30)]
    initial = f"box = {{ {', '.join(f'{state} = [1, 2]' for state in states)} }}"
    center = [round(0.55 + 0.4 * (index % 2), 2) for index in range(30)]
    case = problem({state: f"-{state}" for state in states}, initial, f"ball = {{ center = {center}, radius = 0.01 }}")
    assert np.linalg.norm(search(case).states[-1] - center) <= 0.01


@pytest.mark.parametrize("twin", [list(TWINS)[index] for index in (1, 2, 5, 6, 7)])
def test_a_stored_trajectory_is_believed_only_for_a_problem_in_which_it_is_unsafe(twin):
    text, deadline = search(TWINS[twin]("1e-2")).csv(), time.monotonic() + 60
    assert simulate_again(System(TWINS[twin]("1e-2")), text, deadline) is not None
    assert simulate_again(System(TWINS[twin]("-1e-2")), text, deadline) is None


@pytest.mark.parametrize(
    "text", ["", "time,x,y", "time,x,y\n0,0\n1,2,3", "time,x,y\n0,nan,0\n1,1,0", "t,a,b\n0,0,0\n2,2,0"]
)
def test_a_broken_csv_is_no_trajectory(text):
    assert simulate_again(System(problem(DRIFT, START, 'where = "x >= 1"')), text, math.inf) is None


def test_a_trajectory_that_rests_on_a_line_of_equilibria_can_still_be_steered():
    """It ends at the mean of its start, so the corner (0.1, 0.1) gets nearest. Its last steps are all but endless."""
    system = System(problem({"x": "y - x", "y": "x - y"}, START, 'where = "y >= 1.5"'))
    steps = simulate(system, np.array([[0.0, 0.05]]), steps=200)
    approach = Approach(steps, 0.7, steps.time[-1] + steps.duration[-1], steps.end[-1])
    starts, *_ = variants(system, np.random.default_rng(0), approach, distance_to(system, system.unsafe))
    assert steps.duration.max() > 1e9 and [0.1, 0.1] in starts.tolist()
