"""Unsafe runs with strict sets, switches, clocks, modes and inputs. Each has a safe twin."""

import time

import numpy as np
import pytest

from barricert_checker.simulation import System
from barricert_formats.typed.reader import parse_problem
from barricert_trainer.options import Options
from barricert_trainer.simulation.efforts import Falsifier
from barricert_trainer.simulation.falsify import falsify
from barricert_trainer.simulation.stored import simulate_again
from small_problems import BALL, THERMOSTAT, problem

POINT = "box = { x = [0, 0] }"
UNIT = "box = { x = [0.9, 1] }"
DISCRETE = 'time = "discrete"'
CLOCK = 'horizon = 1\nclock = "t"'


def search(case, efforts=(0,)):
    return next(filter(None, (falsify(case, 0, time.monotonic() + 60, effort) for effort in efforts)), None)


def two_modes(flow, guard, invariant="x <= 2", **keywords):
    """To be in the second mode is unsafe."""
    more = f'[modes.a]\nwhere = ["{invariant}"]\n[modes.b]\n[[jumps]]\nfrom = "a"\nto = "b"\nwhere = ["{guard}"]'
    return problem({"x": flow}, f'mode = "a"\n{POINT}', 'mode = "b"', more=more, **keywords)


def sampled(period):
    """A step of the loop multiplies x by 1 - period."""
    more = f'[[controllers]]\nlaws = ["-x"]\noutputs = ["u"]\nperiod = {period}'
    return problem({"x": "u"}, UNIT, 'where = "x <= -0.5"', more=more)


def steered(flow):
    return problem(
        {"x": flow, "y": "u"}, "box = { x = [0, 0], y = [0, 0] }", 'where = "x >= 1"', more="[inputs]\nu = [-9, 9]"
    )


# For each, the arguments that make it unsafe and safe.
TWINS = {
    "a strict set": (lambda sign: problem({"x": "-x"}, "box = { x = [-1, 0] }", f'where = "x {sign} 0"'), ">=", ">"),
    "a strict initial set": (lambda sign: problem({"x": "x"}, f'where = "x {sign} 0"', 'where = "x >= 0"'), "<=", "<"),
    "a strict set in discrete time": (
        lambda sign: problem({"x": "1"}, POINT, f'where = "x {sign} 1"', top=DISCRETE),
        ">=",
        ">",
    ),
    "dry friction": (
        lambda force: problem(
            {"x": "y", "y": f"{force} - sign(y)"}, "box = { x = [0, 0], y = [0, 0.1] }", 'where = "x >= 1.5"'
        ),
        1.01,
        0.99,
    ),
    "a switch that a run only tends to": (
        lambda rest: problem({"x": f"if(x < 1, {rest} - x, 1)"}, POINT, 'where = "x >= 1.5"'),
        1.01,
        1,
    ),
    "such a switch in discrete time": (
        lambda rest: problem({"x": f"if(x < 1, ({rest} + x)/2, 1.8)"}, POINT, 'where = "x >= 1.5"', top=DISCRETE),
        1.01,
        1,
    ),
    "the horizon": (lambda end: problem({"x": "1"}, POINT, 'where = "x >= 1"', top=f"horizon = {end}"), 1.001, 0.999),
    "the last instant": (
        lambda edge: problem({"x": "1"}, POINT, f'where = ["t >= 1", "x <= {edge}"]', top=CLOCK),
        1.001,
        0.999,
    ),
    "a set that comes later": (
        lambda when: problem({"x": "1"}, POINT, f'where = ["t >= {when}", "x <= 0.5"]', top=CLOCK),
        0.499,
        0.501,
    ),
    "a period": (sampled, 1.501, 1.499),
    "an invariant ends the run before the guard": (lambda edge: two_modes("1", f"x >= {edge}", "x <= 1"), 1, 1.000001),
    "a guard that a run only tends to": (lambda rest: two_modes(f"{rest} - x", "x >= 1"), 1.01, 1),
    "a guard in discrete time": (lambda at: two_modes("x + 0.5", f"x == {at}", top=DISCRETE), 1, 1.1),
    "a late jump": (
        lambda edge: parse_problem(THERMOSTAT.replace("T >= 30", f"T <= {edge}")),
        18.001,
        17.999,
    ),
    "a bounce": (
        lambda top: parse_problem(
            BALL.replace("h = [0, 1], v = [-1, 1]", "h = [1, 1], v = [0, 0]").replace(
                '"h >= 2"', f'"h >= {top}", "v >= 1e-3"'
            )
        ),
        0.639,
        0.641,
    ),
    "the goal comes first": (
        lambda at: problem(
            {"x": "1"}, POINT, 'where = "x >= 1"', more=f"[[goal]]\nbox = {{ x = [{at}, '{at} + 1e-5'] }}"
        ),
        1.5,
        0.53,
    ),
    "an input could avoid it": (steered, "1", "1 + y/10"),
}


@pytest.mark.parametrize("twin", TWINS)
def test_an_unsafe_run_is_found_and_stored_and_its_safe_twin_is_not_called_unsafe(twin):
    build, unsafe, safe = TWINS[twin]
    text, deadline = search(build(unsafe)).csv(), time.monotonic() + 60
    assert simulate_again(System(build(unsafe)), text, deadline) is not None
    assert simulate_again(System(build(safe)), text, deadline) is None
    assert search(build(safe)) is None


@pytest.mark.parametrize(
    "twin", ["a switch that a run only tends to", "such a switch in discrete time", "a guard that a run only tends to"]
)
def test_a_long_search_does_not_let_rounding_carry_a_run_over_an_edge(twin):
    build, _, safe = TWINS[twin]
    assert search(build(safe), [1]) is None


def test_a_trajectory_names_its_modes():
    found = search(parse_problem(THERMOSTAT.replace("T >= 30", "T >= 28")))
    header, *rows = (line.split(",") for line in found.csv().splitlines())
    jump = [row[2] for row in rows].index("on")
    assert header == ["time", "T", "mode"] and rows[jump - 1] == [*rows[jump][:2], "off"]
    assert 18 - 1e-9 <= float(rows[jump][1]) <= 19 + 1e-9 and rows[-1][2] == "on"
    assert found.counterexample().mode == "off" and "in mode 'on', after 1 jump" in found.reason


def test_a_stored_jump_is_taken_again_where_its_guard_begins():
    """At x = 0.4 the reset halves y, which then grows for as long as x takes to reach 1."""
    more = '[modes.a]\n[modes.b]\n[[jumps]]\nfrom = "a"\nto = "b"\nwhere = ["x >= 0.4"]\nreset = { y = "y/2" }'
    case = problem({"x": "1", "y": "y"}, "box = { x = [0, 0], y = [1, 1] }", 'mode = "b"\nwhere = "x >= 1"', more=more)
    early, y = 0.4 - 1e-11, np.exp(0.4)
    text = f"time,x,y,mode\n0,0,1,a\n{early},0.4,{y},a\n{early},0.4,{y / 2},b\n1,1,{np.e / 2},b"
    found = simulate_again(System(case), text, time.monotonic() + 60)
    assert found.times[found.modes == 1][0] == pytest.approx(0.4, abs=1e-5)


def test_a_mass_that_may_change_pumps_a_spring_and_one_that_is_constant_does_not():
    def spring(table):
        domain, start = "x = [-0.5, 0.5]\nv = [-5, 5]", "box = { x = [-0.1, 0.1], v = [-0.1, 0.1] }"
        flow, more = {"x": "v", "v": "(-100*x - 2*v)/m"}, f"[{table}]\nm = [1, 3]"
        return problem(flow, start, 'where = "abs(x) >= 0.3"', domain=domain, more=more)

    found = search(spring("disturbances"), [1])
    assert np.unique(found.disturbances).tolist() == [1, 3] and "m = 3" in found.reason
    assert search(spring("uncertain")) is None


def test_the_kernel_confirms_a_run_of_a_sampled_loop_and_is_not_asked_of_others():
    confirmed, plain = search(sampled(1.8)), search(problem({"x": "1"}, POINT, 'where = "x >= 1"'))
    assert confirmed.counterexample().confirmed is True and "kernel has confirmed" in confirmed.reason
    assert plain.counterexample().confirmed is None and "not a proof" in plain.reason
    with_modes = search(two_modes("1", "x >= 0.5", top="horizon = 1"))
    assert with_modes.counterexample().confirmed is False and "not confirmed" in with_modes.reason


@pytest.mark.parametrize(
    ("flow", "all_time", "hopeless"), [("1", True, True), ("1", False, False), ("-x", True, False)]
)
def test_training_is_hopeless_once_a_run_leaves_a_domain_that_none_may_leave(flow, all_time, hopeless):
    options = Options(all_time=all_time, time_limit=60)
    falsifier = Falsifier(problem({"x": flow}, UNIT, 'where = "x <= -1"'), options, time.monotonic() + 55)
    assert falsifier.look() is None and falsifier.hopeless == hopeless
