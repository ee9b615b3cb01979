"""One step of a flow, against solutions in closed form."""

from fractions import Fraction
from math import atan, cos, exp, factorial, inf, log, pi, sin, sqrt, tan

import numpy as np
import pytest

from barricert_checker.kernel.tubes import stepping
from barricert_checker.kernel.tubes.bundle import Bundle, Engine
from barricert_checker.kernel.tubes.claim import TubeClaim
from barricert_checker.kernel.tubes.integers import Batched, Overflow
from barricert_checker.kernel.tubes.taylor import smoothed
from barricert_formats.model.tube import Plan
from timed_problems import FAR, box, law, timed

MUTATES = ["tubes_taylor", "tubes_stepping"]

A, H = Batched(), 0.25
NOISE = "[disturbances]\nw = [0.5, 1.5]"


def one_step(dynamics, start, degree, more="", rough=False, top=f'horizon = {H}\nclock = "t"'):
    claim = TubeClaim(timed(dynamics, box(**start), FAR, top, more))
    (root,) = claim.starts
    bundle = Bundle(Engine(claim, A, (), inf), root, [root.cell], Plan((), degree, 2, 9, rough), root.factors)
    bundle.prepare()
    return bundle.attempt(0, None)


def ends(x, row, factor):
    """Of a form where its first factor, if it is to have one, is 1 or -1."""
    terms, error = A.floats(x.terms[row, 0]), A.floats(x.error)[row, 0]
    known = 3 if factor else 1
    center, spread = terms[:known] @ [1, factor, 1][:known], abs(terms[known:]).sum() + error
    return np.array([center, spread])


def holds(step, run, row=0, factor=0):
    """How far at most the step's end is from the run, which the step must hold throughout."""
    assert step.valid.all() and step.times == (0, Fraction(H))
    powers = [ends(power, row, factor) for power in step.polynomial()]
    for share in (0, 0.3, 0.6, 1):
        center, spread = sum(power * share**k for k, power in enumerate(powers))
        assert abs(run(share * H) - center) <= spread + 1e-14
        assert step.box[0][row, 0] <= run(share * H) * A.one <= step.box[1][row, 0]
    center, spread = ends(step.end, row, factor)
    assert abs(run(H) - center) <= spread and step.end.low[row, 0] <= run(H) * A.one <= step.end.high[row, 0]
    return abs(run(H) - center) + spread


SMOOTH = {
    "x": lambda x, t: x * exp(t),
    "-x": lambda x, t: x * exp(-t),
    "x^2": lambda x, t: x / (1 - x * t),
    "-x^3": lambda x, t: x / sqrt(1 + 2 * x * x * t),
    "exp(-x)": lambda x, t: log(exp(x) + t),
    "sin(x)": lambda x, t: 2 * atan(tan(x / 2) * exp(t)),
    "sqrt(x)": lambda x, t: (sqrt(x) + t / 2) ** 2,
    "0.1/x": lambda x, t: sqrt(x * x + t / 5),
    "pi*cos(t)": lambda x, t: x + pi * sin(t),
    "atan(t)": lambda x, t: x + t * atan(t) - log(1 + t * t) / 2,
}


@pytest.mark.parametrize("flow", SMOOTH)
def test_a_step_holds_a_smooth_run_and_closes_in_on_it_with_the_degree(flow):
    for degree, error in ((1, 0.1), (4, 2e-3)):
        step = one_step({"x": flow}, {"x": (0.5, 0.5)}, degree)
        assert holds(step, lambda t: SMOOTH[flow](0.5, t)) < error
        assert holds(step, lambda t: t, row=-1) < 1e-9


@pytest.mark.parametrize("flow", ["-x", "x^2"])
def test_a_step_remembers_where_each_run_started(flow):
    step = one_step({"x": flow}, {"x": (0.375, 0.625)}, 4)
    assert holds(step, lambda t: SMOOTH[flow](0.375, t), factor=-1) < 3e-3
    assert holds(step, lambda t: SMOOTH[flow](0.625, t), factor=1) < 3e-3


@pytest.mark.parametrize(
    ("flow", "run", "error"),
    [
        ("w", lambda w, t: 1 + w * t, 0.2501),
        ("x + w", lambda w, t: (1 + w) * exp(t) - w, 0.285),
        ("-x - w", lambda w, t: (1 + w) * exp(-t) - w, 0.285),
        ("w*x", lambda w, t: exp(w * t), 0.5),
    ],
)
def test_a_step_holds_the_runs_under_the_extreme_disturbances(flow, run, error):
    step = one_step({"x": flow}, {"x": (1, 1)}, 4, NOISE)
    assert max(holds(step, lambda t, w=w: run(w, t)) for w in (0.5, 1.5)) < error


def test_a_disturbance_reaches_a_state_through_another_and_may_change_within_the_step():
    step = one_step({"x": "v", "v": "(w - 1)*cos(4*pi*t)"}, {"x": (0, 0), "v": (0, 0)}, 3, NOISE)
    for sign in (1, -1):  # w - 1 has the sign of the cosine
        holds(step, lambda t, s=sign: s * (sin(4 * pi * t) if t < H / 2 else 2 - sin(4 * pi * t)) / 8 / pi, row=1)
        assert holds(step, lambda t, s=sign: s * (1 - cos(4 * pi * t)) / 32 / pi**2) < 0.03


@pytest.mark.parametrize(
    ("flow", "start", "run", "error"),
    [
        ("abs(x)", -1, lambda t: -exp(-t), 1e-4),
        ("1 + max(x, 0)", -0.1, lambda t: t - 0.1 if t < 0.1 else exp(t - 0.1) - 1, 0.05),
        ("-1 - max(-x, 0)", 0.1, lambda t: 0.1 - t if t < 0.1 else 1 - exp(t - 0.1), 0.05),
        ("if(x > 0, 2, 1)", -0.1, lambda t: max(t - 0.1, 2 * t - 0.2), 0.3),
        ("-sign(x)", 0.1, lambda t: max(0.1 - t, 0), 0.6),
        ("if(t > 0.1, 1, 0)", 0, lambda t: max(t - 0.1, 0), 0.3),
        ("1 + max(x - 0.2, 0) + abs(x + 9) - x - 9", 0, lambda t: t if t < 0.2 else exp(t - 0.2) - 0.8, 0.05),
    ],
)
def test_a_step_holds_a_run_that_crosses_a_kink_or_slides_along_a_switch(flow, start, run, error):
    assert holds(one_step({"x": flow}, {"x": (start, start)}, 4), run) < error


def test_a_switch_that_stands_at_zero_may_take_either_side():
    step = one_step({"x": "if(u > 0, 1, 0)"}, {"x": (0, 0)}, 2, law("0", H))
    assert holds(step, lambda t: t) < 0.26 and holds(step, lambda t: 0) < 0.26


def test_a_root_of_zero_as_a_kink_holds_both_of_its_runs():
    rough = one_step({"x": "sqrt(abs(x))"}, {"x": (0, 0)}, 2, rough=True)
    assert holds(rough, lambda t: t * t / 4) < 0.2 and holds(rough, lambda t: 0) < 0.2


@pytest.mark.parametrize(
    ("flow", "more", "rough"),
    [
        ("x^2", "", False),
        ("-x^2", "", False),
        ("sqrt(abs(x - 4.1))", "", False),
        ("0*log(x - 5) + 1", "", False),
        ("sqrt(w - 0.7)", NOISE, False),
        ("sqrt(-x^2)", "", True),
    ],
)
def test_there_is_no_step_where_a_run_blows_up_or_the_flow_is_undefined(flow, more, rough):
    start = -4.1 if flow == "-x^2" else 4.1
    try:
        assert not one_step({"x": flow}, {"x": (start, start)}, 1, more, rough).valid.any()
    except Overflow:
        assert "x^2" in flow or "abs" in flow


def test_only_a_kink_whose_argument_can_move_is_replaced():
    more = law("x", 1) + "[uncertain]\nk = [-1, 1]\n" + NOISE
    problem = timed({"x": "abs(u*k) + max(w, 0) + max(x + u, 0) + sqrt(x) + sin(x)"}, box(x=(1, 2)), FAR, more=more)
    assert [kink.function for kink in smoothed(problem, False).kinks] == ["relu", "relu"]
    assert [kink.function for kink in smoothed(problem, True).kinks] == ["relu", "relu", "sqrt"]


def test_a_step_in_discrete_time_is_the_next_state_and_the_next_count():
    step = one_step({"x": "3*x"}, {"x": (1, 1)}, 1, top='time = "discrete"\nhorizon = 2\nclock = "t"')
    assert step.times == (1, 1) and A.floats(step.end.center[:, 0]) == pytest.approx([3, 1])


def test_a_step_holds_the_runs_that_move_apart():
    step = one_step({"x": "x - 0.5"}, {"x": (0.25, 0.75)}, 4)
    assert all(holds(step, lambda t, e=e: 0.5 + e * exp(t) / 4, factor=e) < 1e-4 for e in (-1, 1))


def test_each_kink_has_its_own_line_and_a_decided_one_costs_nothing():
    step = one_step({"x": "max(x + 5, 0) + max(x - 5, 0) + if(x > -5, 1, 0)"}, {"x": (0, 0)}, 5)
    assert holds(step, lambda t: 6 * exp(t) - 6) < 1e-4
    assert one_step({"x": "abs(x)"}, {"x": (-1, 1)}, 2).deviation[0, 0] > A.one / 100


def test_one_state_that_outruns_its_box_spoils_the_step():
    assert not one_step({"x": "-40*x", "v": "0"}, {"x": (1e-6, 1e-6), "v": (0, 0)}, 1).valid.any()


def test_pieces_that_step_together_end_where_they_would_alone():
    claim = TubeClaim(timed({"x": "w - x"}, box(x=(0, 1)), FAR, f'horizon = {H}\nclock = "t"', NOISE))
    (root,) = claim.starts
    ((low, high),) = root.cell
    cells, centers = [((low, high // 2),), ((high // 2, high),)], []
    for own in (cells, cells[:1], cells[1:]):
        bundle = Bundle(Engine(claim, A, (), inf), root, own, Plan((), 3, 2, 9), root.factors)
        bundle.prepare()
        centers.append(bundle.attempt(0, None).end.center)
    assert centers[0].tolist() == np.hstack(centers[1:]).tolist()


def test_a_time_between_two_points_of_the_grid_is_held_by_both():
    step = one_step({"x": "0"}, {"x": (0, 0)}, 1, top='horizon = "1/3"\nclock = "t"')
    assert step.end.low[-1, 0] < A.one / 3 < min(step.end.high[-1, 0], step.box[1][-1, 0])


def test_the_truncation_is_the_remainders_radius():
    assert 0 < one_step({"x": "x"}, {"x": (0.5, 0.5)}, 1).truncation[0, 0] < A.one / 200


def test_a_root_as_a_kink_is_held_by_a_line():
    step = one_step({"x": "sqrt(x)"}, {"x": (0.5, 0.5)}, 4, rough=True)
    assert holds(step, lambda t: SMOOTH["sqrt(x)"](0.5, t)) < 0.01


def test_a_disturbance_of_less_than_a_unit_is_not_lost():
    assert one_step({"x": "w"}, {"x": (0, 0)}, 1, "[disturbances]\nw = [0, 1e-13]").deviation > 0


def test_two_runs_are_first_taken_to_be_as_far_apart_as_their_box_is_wide(monkeypatch):
    bounds, picard = [], stepping.picard
    monkeypatch.setattr(stepping, "picard", lambda *given: bounds.append(given[-1]) or picard(*given))
    step = one_step({"x": "w - 1"}, {"x": (0, 0)}, 1, NOISE)
    assert step.valid.all() and bounds[-1] >= step.box[1][0] - step.box[0][0]


@pytest.mark.parametrize(("gain", "bound"), [(1, 1), (A.one, 1 << 56)])
def test_picards_iteration_is_rounded_up(gain, bound):
    found = stepping.picard(A, A.array([[[gain]]]), A.zeros(1, 1), A.array([[bound]]))
    assert int(found[0, 0]) >= bound * Fraction(gain, A.one) ** stepping.ROUNDS / factorial(stepping.ROUNDS)


def test_a_box_that_touches_an_edge_is_not_strictly_inside():
    inner, outer = A.array([[[1, 0, 1]], [[8, 8, 9]]]), A.array([[[0] * 3], [[9] * 3]])
    assert stepping.strictly_inside(inner, outer).tolist() == [True, False, False]
