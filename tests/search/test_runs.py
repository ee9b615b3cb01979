"""Runs with switches, controllers that sample, clocks, modes and goals, against closed forms."""

import math

import numpy as np
import pytest

from barricert_checker.simulation import System, find_escape, run_remarks, simulate
from barricert_formats.typed.reader import parse_problem
from small_problems import BALL, THERMOSTAT, problem, problem_text

FAR = "box = { x = [1.9, 2] }"
DISCRETE = 'time = "discrete"'


def run(case, start, controller=None, **settings):
    return simulate(System(case, controller), np.array([start], dtype=float), **{"tolerance": 1e-8, **settings})


def end(steps):
    return [steps.time[-1] + steps.duration[-1], *steps.end[-1]]


def test_a_spring_with_dry_friction_sticks_where_theory_says_and_does_not_stall():
    """Each half swing takes the time pi, and loses twice the friction: 1.5, -1.1, 0.7, -0.3, -0.1."""
    steps = run(problem({"x": "y", "y": "-x - 0.2*sign(y)"}, FAR, FAR), [1.5, 0], steps=400)
    assert steps.end[-1] == pytest.approx([-0.1, 0], abs=1e-6)
    assert steps.time[np.abs(steps.end - steps.start).max(axis=1) > 1e-6].max() == pytest.approx(4 * math.pi, abs=0.3)
    assert len(steps) < 200


def test_a_run_slides_along_a_slanted_switch():
    """It meets x + y = 0 at t = 1, x = 1/2, and then x' = -x."""
    steps = run(problem({"x": "y", "y": "-sign(x + y)"}, FAR, FAR), [0.5, 0.5], steps=100, until=4)
    assert end(steps) == pytest.approx([4, 0.5 * math.exp(-3), -0.5 * math.exp(-3)], abs=1e-6)


def test_a_stuck_mass_breaks_away_when_the_force_passes_the_friction():
    case = problem({"x": "t - sign(x)"}, FAR, FAR, top='horizon = 2\nclock = "t"')
    assert end(run(case, [0], steps=200)) == pytest.approx([2, 0.5], abs=1e-6)


def test_two_switches_slide_at_once():
    case = problem({"x": "0.3 - sign(x) + 0.2*sign(y)", "y": "-sign(y) - 0.4*sign(x)", "z": "sign(x)"}, FAR, FAR)
    assert end(run(case, [0, 0, 0], until=2)) == pytest.approx([2, 0, 0, 2 * 0.3 / 1.08], abs=1e-7)


def test_a_branch_is_followed_up_to_the_switch_past_which_it_is_undefined():
    case = problem({"x": "if(x > 0, -1 - 0*sqrt(x), -2)"}, FAR, FAR)
    assert end(run(case, [1], until=1.5)) == pytest.approx([1.5, -1], abs=1e-6)


def test_controllers_hold_their_outputs_each_for_its_own_period():
    more = "".join(
        f'[[controllers]]\nlaws = ["-{state}"]\noutputs = ["{output}"]\nperiod = {period}\n'
        for state, output, period in (("x", "u", 0.1), ("y", "v", 0.3))
    )
    steps = run(problem({"x": "u", "y": "v"}, FAR, FAR, top="horizon = 3", more=more), [1, 1], steps=10)
    assert end(steps) == pytest.approx([3, 0.9**30, 0.7**10])


def test_in_discrete_time_a_period_counts_steps_and_so_does_the_clock():
    more = '[[controllers]]\nlaws = ["t"]\noutputs = ["u"]\nperiod = 2'
    case = problem({"x": "x + u/10 + t/100"}, FAR, FAR, top=f'{DISCRETE}\nhorizon = 5\nclock = "t"', more=more)
    assert end(run(case, [0])) == pytest.approx([5, (0 + 0 + 2 + 2 + 4) / 10 + (0 + 1 + 2 + 3 + 4) / 100])


def test_a_stiff_system_in_si_units_follows_its_clock():
    """A filter with a time constant of a nanosecond follows a wave of a kilohertz."""
    top = 'horizon = 1e-3\nclock = "t"'
    case = problem({"x": "(5*sin(2000*t) - x)/1e-9"}, FAR, FAR, domain="[-10, 10]", top=top)
    assert end(run(case, [0], steps=300, tolerance=1e-6)) == pytest.approx([1e-3, 5 * math.sin(2)], abs=1e-4)


def test_with_no_domain_the_frame_holds_the_runs():
    case = parse_problem(
        'states = ["x"]\nhorizon = 5\n[dynamics]\nx = "x"\n'
        '[[initial]]\nwhere = ["100 <= x <= 101"]\n[[unsafe]]\nwhere = ["x <= 0"]'
    )
    assert 101 * math.exp(5) < System(case).high[0] < 3e4
    assert end(run(case, [100], steps=200)) == pytest.approx([5, 100 * math.exp(5)], rel=1e-5)


def test_a_controller_closes_the_loop_and_a_run_ends_in_its_goal():
    case = problem({"x": "u"}, FAR, FAR, more='[inputs]\nu = [-2, 2]\n[[goal]]\nwhere = ["x <= 0.5"]')
    steps = run(case, [1], lambda x: -x)
    assert steps.arrived[-1] and end(steps) == pytest.approx([math.log(2), 0.5], abs=0.03)


def test_a_ball_bounces_when_theory_says_and_survives_its_zeno_point():
    steps = run(parse_problem(BALL), [1, 0], steps=1000, tolerance=1e-6)
    fall = math.sqrt(2 / 9.81)
    assert steps.time[steps.jump >= 0][:3] == pytest.approx([fall, 2.6 * fall, 3.88 * fall])
    assert steps.time[-1] == pytest.approx(9 * fall, rel=1e-4)
    assert len(steps) < 500 and not steps.blocked.any() and steps.end[:, 0].min() > -1e-9


def test_jumps_are_tried_early_and_late():
    steps = simulate(System(parse_problem(THERMOSTAT)), np.full((8, 1), 20.0), steps=30)
    heating = steps.end[steps.jump == 0, 0]
    assert (heating.min(), heating.max()) == pytest.approx((18, 19))


def test_in_discrete_time_a_step_out_of_the_invariant_is_not_taken():
    case = problem({"x": "x + 0.4"}, FAR, FAR, top=DISCRETE, more='[modes.only]\nwhere = ["x <= 1"]')
    steps = run(case, [0])
    assert steps.blocked[-1] and end(steps) == pytest.approx([2, 0.8])


def test_a_model_whose_runs_go_on_gets_no_remark():
    assert run_remarks(parse_problem(THERMOSTAT)) == run_remarks(parse_problem(BALL)) == ()


def test_blocked_runs_and_a_mode_that_is_never_entered_are_remarked():
    blocked, unentered = run_remarks(parse_problem(THERMOSTAT.replace("T <= 19", "T <= 17.9")))
    assert "every simulated run is blocked" in blocked and "neither flow nor jump at T = 18 in mode 'off'" in blocked
    assert "mode 'on' is never entered" in unentered


def test_a_long_ring_is_not_said_to_have_modes_that_are_never_entered():
    count = 150
    more = "".join(
        f'[modes.m{k}]\nwhere = ["x <= 1"]\n[[jumps]]\nfrom = "m{k}"\nto = "m{(k + 1) % count}"\n'
        'where = ["x >= 1"]\nreset = { x = "0" }\n'
        for k in range(count)
    )
    assert run_remarks(problem({"x": "1"}, 'mode = "m0"\nbox = { x = [0, 0.1] }', FAR, more=more)) == ()


def test_an_escape_names_its_start_its_time_and_the_side_to_move():
    escape = find_escape(problem({"x": "0", "y": "-1 - y^2"}, "box = { x = [0, 0], y = [0, 0] }", FAR))
    assert (escape.state, escape.through, escape.then_unsafe) == ({"x": 0, "y": 0}, "y = -2", False)
    assert escape.time == pytest.approx(math.atan(2), rel=3e-3)
    assert "for y (lower its lower end from -2)" in escape.advice


@pytest.mark.parametrize(("edge", "then_unsafe"), [(0.99, True), (1.01, False)])
def test_an_escape_is_followed_beyond_the_domain(edge, then_unsafe):
    """The unit circle, in a domain that cuts off its top."""
    start, domain = "box = { x = [-1, -1], y = [0, 0] }", "x = [-2, 2]\ny = [-2, 0.5]"
    escape = find_escape(problem({"x": "y", "y": "-x"}, start, f'where = "x >= {edge}"', domain=domain))
    assert escape.then_unsafe == then_unsafe and escape.time == pytest.approx(math.pi / 6, rel=3e-3)
    assert "raise its upper end from 0.5 to beyond 1" in escape.advice


@pytest.mark.parametrize("flow", ["-50*x", "-sqrt(x)", "-x/(0.001 + x)"])
def test_a_run_that_only_comes_up_to_a_face_does_not_escape(flow):
    domain = "x = [0, 2]\ny = [-2, 2]"
    assert find_escape(problem({"x": flow, "y": "y*(y^2 - 1)"}, "box = { y = [0, 0.5] }", FAR, domain=domain)) is None


def test_a_reset_to_outside_the_domain_is_an_escape():
    more = '[modes.m]\nwhere = ["x <= 1"]\n[[jumps]]\nfrom = "m"\nto = "m"\nwhere = ["x >= 1"]\nreset = { x = "-3" }'
    escape = find_escape(parse_problem(problem_text({"x": "1"}, "box = { x = [0, 0] }", FAR, more=more)))
    assert (escape.through, escape.time) == ("x = -2", pytest.approx(1))
