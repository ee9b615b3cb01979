"""What the kernel accepts of a tube, and what it rejects. The hints here are written out, not searched."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from math import inf
from time import monotonic
from types import SimpleNamespace

import pytest

from arb_values import value
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.tubes.bundle import Bundle, Engine
from barricert_checker.kernel.tubes.claim import FINE, Hazard, TubeClaim
from barricert_checker.kernel.tubes.clearance import Sets
from barricert_checker.kernel.tubes.forms import from_box
from barricert_checker.kernel.tubes.integers import BITS, Batched, Scalar
from barricert_checker.kernel.tubes.replay import pieces, replay
from barricert_checker.kernel.tubes.run import Run, enters
from barricert_formats.model.tube import Haven, Piece, Plan, Tube
from small_problems import BALL, parse_problem
from timed_problems import CLOCK, FAR, NOISE, SEARCHED, STILL, TWINS, UNIT, ZERO, box, law, timed, where

MUTATES = ["tubes_claim", "tubes_extent", "tubes_clearance", "tubes_bundle", "tubes_replay", "tubes_run"]

WHOLE = (Piece(0),)
DISCRETE = 'time = "discrete"\nhorizon = 1'


def tube(*trees, steps=((0, 4),), havens=(), directions=()):
    return Tube((Plan(steps, 4, 2, 4),), trees or (WHOLE,), havens, directions)


def result(problem, hints=None, **settings):
    return replay(problem, hints or tube(), BITS, **settings).result


@pytest.mark.parametrize("name", [name for name in TWINS if name not in SEARCHED])
def test_a_true_claim_is_proved_and_its_false_twin_is_not(name):
    true, false = (TWINS[name].problem(number) for number in (TWINS[name].true, TWINS[name].false))
    steps = ((0, 4),) if true.sampled or true.discrete else ((1, 2),)
    hints = tube(*[WHOLE] * len(true.initial), steps=steps, directions=((1.0, -1.0),))
    assert (result(true, hints).verdict, result(true, hints).scope) == ("proved", "until-horizon")
    assert result(false, hints).reason.startswith("the tube meets")


@pytest.mark.parametrize(
    ("hints", "cause"),
    [
        (tube(WHOLE, WHOLE), "one tree for each"),
        (tube(()), "has no piece"),
        (tube((0, Piece(0))), "has no piece"),
        (tube((Piece(0), Piece(0))), "goes on after"),
        (tube((0,) * 5000), "too deep"),
        (tube((1, Piece(0), Piece(0))), "does not have"),
        (tube((-1, Piece(0), Piece(0))), "does not have"),
        (tube((Piece(1),)), "names no plan"),
        (tube((Piece(-1),)), "names no plan"),
        (tube((0, Piece(0), Piece(None))), "leaves out"),
        (tube(steps=((2, 3),)), "too few steps"),
        (tube(steps=((48, 10**7),) * 1000), "too few steps"),
        (tube((Piece(0, 1),), steps=((1, 2),)), "not back"),
        (tube(WHOLE, WHOLE, havens=(Haven((0.0,), (1.0, 2.0)),)), "wrong number"),
        (tube(WHOLE, WHOLE, havens=(Haven((0.0, 1.0), (2.0,)),)), "wrong number"),
        (tube(WHOLE, WHOLE, havens=(Haven((-1e300,), (1e300,)),)), "too large"),
    ],
)
def test_forged_hints_fail(hints, cause):
    found = result(timed({"x": "1"}, UNIT, FAR), hints)
    assert found.verdict == "unknown" and cause in found.reason


def test_the_halves_of_a_cell_meet():
    cells = [cell for cell, _ in pieces(((0, 8), (2, 7), (1, 1)), (1, Piece(0), 0, Piece(0), Piece(0)))]
    assert [cell[:2] for cell in cells] == [((0, 8), (2, 4)), ((0, 4), (4, 7)), ((4, 8), (4, 7))]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cell_is_rounded_outward(sign):
    claim = TubeClaim(timed({"x": "0"}, box(x=(sign * 0.1, sign * 0.1)), FAR))
    x = Engine(claim, Batched(), (), inf).cells([claim.starts[0].cell], (), 1)
    assert int(x.low[0, 0]) < Fraction(sign, 10) * 2**BITS < int(x.high[0, 0])


@pytest.mark.parametrize(("limit", "verdict"), [("0.49", "proved"), ("0.5", "unknown")])
def test_a_cell_is_left_out_only_if_it_misses_the_set(limit, verdict):
    problem = timed({"x": "0"}, box(x=(0, 1)) + "\n" + where(f"x^3 <= {limit}^3"), where("x >= 0.6"))
    assert result(problem, tube((0, Piece(0), Piece(None)))).verdict == verdict


def test_steps_that_are_cut_short_by_readings_must_still_reach_the_horizon():
    problem = timed({"x": "u + z"}, ZERO, FAR, more=law("1", 0.5) + law("1", 0.75, "z"))
    short, enough = (result(problem, tube(steps=((0, count),))) for count in (2, 3))
    assert (short.verdict, short.safe_until, enough.verdict) == ("unknown", 0.75, "proved")


def test_safe_until_is_that_of_the_first_piece_to_fail_and_is_rounded_down():
    problem = timed({"x": "u"}, box(x=(0, 2)), where("x >= 2.9"), "horizon = 3", law("1", '"5/6"'))
    found = result(problem, tube((0, Piece(0), Piece(0))))
    assert Fraction(5, 6) - Fraction(1, 10**15) < Fraction(repr(found.safe_until)) <= Fraction(5, 6)
    stopped = result(problem, until=Fraction(5, 6))
    assert (stopped.verdict, stopped.safe_until) == ("unknown", pytest.approx(5 / 6))


def test_no_time_left_is_unknown():
    assert "time ran out" in result(timed({"x": "1"}, UNIT, FAR), deadline=-1).reason


@pytest.mark.parametrize("unsafe", ["x >= 2.1", "x >= 1.9", "x <= 0.6"])
def test_workers_and_both_arithmetics_find_the_same_fates(unsafe):
    problem, plans = timed({"x": "1"}, UNIT, where(unsafe)), (tube().plans[0], tube(steps=((1, 2),)).plans[0])
    hints = Tube((*plans, plans[0]), ((0, Piece(0), 0, Piece(1), Piece(2)),))
    with ThreadPoolExecutor(2) as pool:
        pool.workers = 2
        shared = replay(problem, hints, BITS, executor=pool)
    alone, scalar = replay(problem, hints, BITS), replay(problem, hints, BITS, "mpmath")
    assert alone.fates == shared.fates == scalar.fates and alone.result.proved == (unsafe == "x >= 2.1")
    assert (alone.result.arithmetic, scalar.result.arithmetic) == ("batched", "mpmath")
    assert replay(problem, hints, 64).result.arithmetic == "mpmath"


def test_what_int64_cannot_hold_is_proved_in_pythons_integers():
    found = result(timed({"x": "1"}, box(x=(1e9, 1e9)), where("x <= 0")))
    assert (found.verdict, found.arithmetic) == ("proved", "mpmath")


@pytest.mark.parametrize(
    ("dynamics", "unsafe", "more"),
    [
        ({"x": "u"}, FAR, law("sqrt(x - 0.6)", 1)),
        ({"x": "log(x - 0.6)"}, FAR, ""),
        ({"x": "0"}, where("sqrt(x - 0.6) >= 9"), ""),
    ],
)
def test_nothing_is_proved_where_a_law_a_flow_or_an_unsafe_set_may_be_undefined(dynamics, unsafe, more):
    hints = tube(steps=((2, 4),))
    assert not result(timed(dynamics, UNIT, unsafe, more=more), hints).proved
    assert result(timed(dynamics, box(x=(2, 2.1)), unsafe, more=more), hints).proved


def test_an_undefined_condition_does_not_hide_one_that_fails():
    assert result(timed({"x": "0"}, UNIT, where("x >= 2", "sqrt(x - 2) >= 1"))).proved


def looping(flow="u", start=(-1, 1), more="", top="", where_too=""):
    return timed({"x": flow}, box(x=start) + where_too, where("abs(x) >= 5"), top, law("-x", 0.5) + more, "[-9, 9]")


@pytest.mark.parametrize(
    ("problem", "back", "halvings", "verdict"),
    [
        (looping(), 1, 0, "proved"),
        (looping(), 2, 1, "proved"),
        (looping(), 1, 1, "unknown"),  # between two readings
        (looping(), None, 0, "unknown"),
        (looping("-u"), 1, 0, "unknown"),
        (looping("u + 1.1"), 1, 0, "unknown"),
        (looping("u - 1.1"), 1, 0, "unknown"),
        (looping(where_too="\n" + where("x^2 >= 0.1")), 1, 0, "unknown"),
        (looping("u + z/99", more=law("x", 0.75, "z")), 3, 0, "unknown"),  # only one controller reads
        (looping("u + z/99", more=law("x", 0.75, "z")), 4, 0, "proved"),
        (looping(top="horizon = 99"), 1, 0, "proved"),
        (looping("u + t/9", top='horizon = 99\nclock = "t"'), 1, 0, "unknown"),
    ],
)
def test_a_piece_may_end_only_inside_a_starting_set_when_all_repeats(problem, back, halvings, verdict):
    found = result(problem, tube((Piece(0, back),), steps=((halvings, 6),)))
    assert found.verdict == verdict and (found.scope == "all-time") == (found.proved and problem.horizon is None)


def test_a_piece_cannot_end_in_the_mere_box_of_a_zonotope():
    initial = "zonotope = { center = [0, 0], generators = [[1, 1]] }"
    problem = timed({"x": "u", "v": "-v"}, initial, FAR, "", law("-x", 0.5), "[-9, 9]")
    assert "not back" in result(problem, tube((Piece(0, 1),))).reason


@pytest.mark.parametrize(
    ("low", "high", "tree", "verdict"),
    [
        (-1, 1, (Piece(0, 1),), "proved"),
        (0.1, 1, (Piece(0, 1),), "unknown"),
        (-6, 1, (Piece(0, 1),), "unknown"),
        (-1, 1, (Piece(None),), "unknown"),
    ],
)
def test_a_haven_must_itself_be_safe_and_come_back(low, high, tree, verdict):
    hints = tube((Piece(0, 2),), tree, havens=(Haven((low,), (high,)),))
    found = result(looping(start=(2, 3)), hints)
    assert (found.verdict, found.remarks) == (verdict, ())


@pytest.mark.parametrize(("most", "verdict"), [(0.9, "proved"), (1.1, "unknown")])
def test_a_haven_holds_every_value_of_an_uncertain_constant(most, verdict):
    problem = looping("u + k", (2, 3), f"[uncertain]\nk = [0, {most}]", where_too="\n" + where("k <= 0.1"))
    assert result(problem, tube((Piece(0, 4),), (Piece(0, 1),), havens=(Haven((-1.0,), (1.0,)),))).verdict == verdict


@pytest.mark.parametrize(
    ("initial", "flow", "unsafe", "verdict"),
    [
        (box(x=(0, 0.3)), "-x", "x >= 0.3", "unknown"),
        (box(x=(0, 0.3)), "0.001", "x > 0.3", "unknown"),
        (box(x=(-0.5, 0)), "-x", "x < -0.5", "proved"),
        (box(x=(0, 1)), "-x", "x < 0", "proved"),
        (box(x=(-1, 0)), "-x", "x > 0", "proved"),
        (box(x=(-1, 0)), "x + 0.001", "x > 0", "unknown"),
        (box(x=(0, 1)), "x - 0.001", "x < 0", "unknown"),
        (box(x=(0.5, 1)), "-0.1", "x^2 > 1", "proved"),
        (box(x=(0.5, 1.01)), "-0.1", "x^2 > 1", "unknown"),
        (box(x=(0.5, 1)), "0.1", "x^2 > 1", "unknown"),
        (box(x=(0, 0)), "0", "x + t > 0", "unknown"),
        (box(x=(0, 1)), "1", "sqrt(x - 0.5) < -1", "unknown"),
        (box(x=(0, 1)), "1", "if(x > 1.5, -9, x) < 0", "unknown"),
    ],
)
def test_runs_may_touch_a_strict_set_only_if_none_starts_in_it_and_all_turn_back(initial, flow, unsafe, verdict):
    assert result(timed({"x": flow}, initial, where(unsafe), CLOCK), tube(steps=((1, 2),))).verdict == verdict


@pytest.mark.parametrize(
    ("flow", "verdict"),
    [("x/2 + 0.25", "proved"), ("1.01", "unknown"), ("x/2 - 0.01", "unknown"), ("1.5 - 1.5*x", "unknown")],
)
def test_in_discrete_time_a_run_may_start_on_the_domains_edge_but_not_step_beyond_it(flow, verdict):
    problem = timed({"x": flow}, box(x=(0, 1)), FAR, DISCRETE, domain="[0, 1]")
    assert result(problem).verdict == verdict


@pytest.mark.parametrize(
    ("initial", "domain", "cause"),
    [
        (where("x >= 3"), "[-2, 2]", "outside the domain"),
        (box(x=(0, 1)), "", "no bounds on v"),
        (box(x=(0, 1)) + "\n" + where("v >= 0"), "", "no bounds on v"),
        (box(x=(0, 1)) + "\n" + where("v <= 0"), "", "no bounds on v"),
        (where("x^2 - v^2 <= 1"), "", "no bounds"),
        (where("x^2 + v^2 <= if(x > 2, 99, 1)"), "", "no bounds"),
        (where("(x + v)^2 <= 1"), "", "no bounds"),
        (where("x^2 + v^3 <= 1"), "", "no bounds"),
        (where("abs(x) - abs(v) <= 1", "abs(v) <= 1"), "", "no bounds"),
        (where("abs(x) + sin(v) <= 1", "abs(v) <= 1"), "", "no bounds"),
    ],
)
def test_an_initial_set_needs_bounds(initial, domain, cause):
    with pytest.raises(Undefined, match=cause):
        TubeClaim(timed(STILL, initial, FAR, domain=domain))


@pytest.mark.parametrize(
    ("initial", "side"),
    [
        (box(x=(0, 3), v=(0, 1)), "upper limit of x"),
        (box(x=(-3, 1), v=(0, 1)), "lower limit of x"),
        ("zonotope = { center = [1, 0], generators = [[0.6, 0], [-0.6, 0]] }", "upper limit of x"),
        (where("(x - 1)^2 + 100*v^2 <= 4"), "upper limit of x"),
        (box(v=(0, 1)) + "\n" + where("abs(x + 4) <= 0.1"), "lower limit of x"),
    ],
)
def test_runs_that_start_outside_the_domain_are_not_cut_off(initial, side):
    found = result(timed({"x": "-x", "v": "0"}, initial, FAR, domain="x = [-2, 2]"), tube(steps=((1, 2),)))
    assert (found.reason, found.safe_until) == (f"the tube meets the domain's {side}", None)


@pytest.mark.parametrize(
    ("initial", "remarked"),
    [(where("x <= 0"), True), (where("x^4 <= 81"), True), (where("x^2 <= 4"), False), (box(v=(0, 1)), False)],
)
def test_a_proof_says_so_if_only_the_domain_bounds_a_condition_of_the_initial_set(initial, remarked):
    found = result(timed({"x": "-x", "v": "0"}, initial, FAR, domain="[-2, 2]"), tube(steps=((2, 4),)))
    assert found.proved and found.remarks == ("of initial[1], only the part inside the domain is covered",) * remarked


@pytest.mark.parametrize(
    ("initial", "ends"),
    [
        (where("(x - 1)^2 + (x - 1)*(v + 2) + 4*(v + 2)^2 <= 15/4"), [-1, 3, -3, -1]),
        (where("2*x - v <= 4", "v <= 2", "x + v >= 1", "x >= -3", "v >= -9"), [-1, 3, -2, 2]),
        (where("2*abs(x - 1) + abs(v) <= 3"), [-0.5, 2.5, -3, 3]),
        ("ball = { center = [1, 2], radius = 3 }\n" + box(x=(0, 9)), [0, 4, -1, 5]),
    ],
)
def test_the_first_cell_is_the_box_that_the_conditions_imply(initial, ends):
    (start,) = TubeClaim(timed(STILL, initial, FAR)).starts
    found = [end / FINE.one for side in start.cell for end in side]
    assert found[:2] == pytest.approx(ends[:2]) and ends[2] - 7 <= found[2] <= ends[2] + 1e-12
    assert found[3] == pytest.approx(ends[3])


@pytest.mark.parametrize(("limit", "verdict"), [(4.1, "proved"), (3.9, "unknown")])
def test_a_zonotope_leaves_an_uncertain_constant_its_whole_range(limit, verdict):
    initial, more = "zonotope = { center = [1], generators = [[0.5], [-0.5]] }", "[uncertain]\nk = [1, 2]"
    assert result(timed({"x": "k"}, initial, where(f"x >= {limit}"), more=more)).verdict == verdict


@pytest.mark.parametrize(
    ("window", "times"),
    [
        ([(1, -2, False)], (1, 2)),
        ([(-2, 4, False)], (2, 3)),
        ([(1, -1, False)], (1, 1)),
        ([(1, -1, True)], None),
        ([(-1, 3, True)], None),
        ([(-1, 4, False)], None),
        ([(1, -9, True), (-1, 0, True)], (1, 3)),
    ],
)
def test_a_window_is_compared_exactly(window, times):
    hazard = Hazard("", (), tuple((Fraction(w), Fraction(c), strict) for w, c, strict in window), False)
    assert hazard.during(Fraction(1), Fraction(3)) == times


def test_modes_inputs_and_goals_are_refused():
    plain, ball = timed({"x": "0"}, ZERO, FAR), parse_problem(BALL)
    others = [
        {"modes": plain.modes * 2},
        {"jumps": ball.jumps},
        {"modes": ball.modes},
        {"inputs": ("u",)},
        {"goals": plain.unsafe},
    ]
    assert all(result(replace(plain, **other)).reason.startswith("a tube ") for other in others)


def confirms(problem, start, noise=(), stop=1, a=None):
    claim = TubeClaim(problem)
    run = Run(0, (claim.builder.constant(Fraction(start)),), Plan((), 3, 1, 2), Fraction(stop))
    return enters(Engine(claim, a or Batched(), claim.outside, inf), run, [(noise, lambda *_: 1)] * 4)


@pytest.mark.parametrize(
    ("initial", "start", "unsafe", "settings", "confirmed"),
    [
        (UNIT, "1", where("x >= 1.99"), {}, True),
        (UNIT, "1", where("x >= 2.01"), {}, False),  # only after the horizon
        (UNIT, "1", where("x >= 1 + pi + 1e-30"), {"top": 'horizon = "pi"'}, False),
        (UNIT, "1", where("x <= 1.01"), {}, True),
        (UNIT, "1.001", where("x >= 1.5"), {}, False),
        (UNIT, "0.499", where("x >= 1.2"), {}, False),
        (where("x^2 <= 1"), "1", where("x >= 1.5"), {}, True),
        (where("x^2 < 1"), "1", where("x >= 1.5"), {}, False),
        (where("x^2 < 1"), "0.9", where("x >= 1.5"), {}, True),
        (where("x^4 <= 0.5"), "0.9", where("x >= 1.5"), {"domain": "[-9, 9]"}, False),
        (where("x <= 1"), "-9.5", where("x <= 0"), {"domain": "[-9, 9]"}, False),
        (where("x >= 1"), "9.5", where("x >= 0"), {"domain": "[-9, 9]"}, False),
        (UNIT, "1", where("x >= 1.9"), {"domain": "[0, 1.8]"}, False),
        (UNIT, "1", where("x >= 1.9", "t >= 1"), {"top": CLOCK}, True),
        (UNIT, "1", where("x >= 1.9", "t > 1"), {"top": CLOCK}, False),
        (UNIT, "1", where("x >= 1.9", "x <= 1.8"), {"more": "[[unsafe]]\n" + FAR}, False),
        (UNIT, "1", "zonotope = { center = [9], generators = [[1]] }", {}, False),
    ],
)
def test_a_run_is_confirmed_only_from_an_initial_set_through_the_domain_into_an_unsafe_set(
    initial, start, unsafe, settings, confirmed
):
    assert confirms(timed({"x": "1"}, initial, unsafe, **settings), start) == confirmed


@pytest.mark.parametrize(
    ("noise", "limit", "confirmed"),
    [(0.5, 0.4, True), (0.5, 0.6, False), (5, 0.9, True), (5, 1.1, False), (-5, 0.9, True), (-5, 1.1, False)],
)
def test_a_confirmed_runs_disturbance_is_in_its_range(noise, limit, confirmed):
    problem = timed({"x": "w"}, ZERO, where(f"abs(x) >= {limit}"), more=NOISE)
    assert confirms(problem, "0", [Fraction(noise)]) == confirmed


def test_a_confirmed_run_stops_at_the_time_that_it_is_given():
    problem = timed({"x": "1"}, ZERO, box(x=(0.29, 0.31)))
    assert confirms(problem, "0", stop="0.3") and not confirms(problem, "0")
    assert confirms(timed({"x": "1"}, ZERO, where("x >= 0.9")), "0", stop="0.3")


@pytest.mark.parametrize(("hair", "confirmed"), [("-1e-9", True), ("1e-30", False)])
@pytest.mark.parametrize(
    ("flow", "noise", "top"), [("1", [], 'horizon = "pi"'), ("w", [5], "horizon = 1"), ("w", [-5], "horizon = 1")]
)
def test_a_confirmed_run_passes_no_irrational_horizon_or_range(flow, noise, top, hair, confirmed):
    more = '[disturbances]\nw = ["-pi", "pi"]' * len(noise)
    problem = timed({"x": flow}, ZERO, where(f"abs(x) >= pi + {hair}"), top, more)
    assert confirms(problem, "0", noise, stop=9, a=Scalar(256)) == confirmed


@pytest.mark.parametrize("condition", ["x <= 1 + sin(pi) - 1e-99", "x < 1 + sin(pi)"])
def test_a_run_that_may_start_a_hair_outside_its_set_is_not_confirmed(condition):
    assert not confirms(timed({"x": "1"}, UNIT + "\n" + where(condition), where("x >= 1.5")), "1")


@pytest.mark.parametrize("unsafe", [where("x - v >= 0.9"), where("x - v >= 0.9", "t <= 0.1"), where("x - v <= 0.1")])
def test_one_piece_that_meets_a_hazard_is_not_hidden_by_the_others_in_its_batch(unsafe):
    problem = timed({"x": "1", "v": "1"}, box(x=(0, 1), v=(0, 0)), unsafe, CLOCK)
    fates = replay(problem, tube((0, Piece(0), Piece(0)), steps=((3, 8),)), BITS).fates
    assert sorted(fate.fault or "" for fate in fates) == ["", "meets unsafe[1]"]


def test_one_piece_with_an_undefined_law_fails_alone():
    problem = timed({"x": "0*u"}, box(x=(-1, 2)), FAR, more=law("sqrt(x)", 1))
    fates = replay(problem, tube((0, Piece(0), Piece(0))), BITS).fates
    assert [fate.fault is None for fate in fates] == [False, True]


@pytest.mark.parametrize("peak", [0.1, 0.3, 0.6, 0.9])
def test_a_brief_visit_is_seen_in_each_part_of_a_step(peak):
    assert not result(timed({"x": "1"}, ZERO, box(x=(peak, peak + 1e-4)))).proved


def test_an_irrational_horizon_is_rounded_up_and_a_disturbances_range_outward():
    problem = timed({"x": "w"}, ZERO, FAR, 'horizon = "pi"', '[disturbances]\nw = ["-pi", "pi"]')
    claim, pi = TubeClaim(problem), value("pi")
    low, high = claim.enclose(problem.horizon)
    assert low < pi < high == claim.horizon
    for a in (Batched(), Scalar(128)):
        bundle = Bundle(Engine(claim, a, (), inf), claim.starts[0], [claim.starts[0].cell], tube().plans[0], ())
        bundle.prepare()
        assert int(bundle.x.low[1, 0]) < -pi * a.one and pi * a.one < int(bundle.x.high[1, 0])


@pytest.mark.parametrize("sign", [1, -1])
def test_an_equality_is_missed_on_either_side(sign):
    assert result(timed({"x": "0"}, box(x=(sign, sign)), where("x^3 == 0"))).proved


@pytest.mark.parametrize(("unsafe", "flow"), [("x < 0", "-x^2 - x/9"), ("x > 0", "x^2 - x/9")])
def test_runs_must_turn_back_on_all_of_the_box_beyond_an_edge(unsafe, flow):
    hints, start = tube(steps=((1, 2),)), box(x=(0, 0))
    assert not result(timed({"x": f"{flow} + w/9"}, start, where(unsafe), more=NOISE), hints).proved


def test_each_uncertain_constant_beside_a_zonotope_is_a_variable_of_its_own():
    initial, more = "zonotope = { center = [0], generators = [[0.1]] }", "[uncertain]\nk = [1, 2]\nm = [5, 6]"
    assert not result(timed({"x": "m - k"}, initial, where("x >= 5"), more=more)).proved


@pytest.mark.parametrize("sign", [1, -1])
def test_a_constant_a_hair_from_zero_is_enclosed(sign):
    claim, hair = TubeClaim(timed({"x": "0"}, ZERO, FAR)), Fraction(sign, 2**300)
    b = claim.builder
    low, high = claim.enclose(b.scale(1, b.apply("sin", b.pi()), hair))
    assert low <= hair <= high


def test_a_piece_that_touches_a_set_has_neither_missed_nor_entered_it():
    claim, a = TubeClaim(timed({"x": "0"}, ZERO, FAR)), Batched()
    sets = Sets(claim.builder, Engine(claim, a, (), inf).compile, [[claim.builder.input(0)]])
    x = from_box(a, (a.array([[1, 0, -2, -2]]), a.array([[2, 2, 0, -1]])), 1)
    assert (sets.missed(x).tolist(), sets.entered(x, 0).tolist()) == ([[1, 0, 0, 0]], [[0, 0, 0, 1]])


@pytest.mark.parametrize(("sign", "unsafe"), [(1, "x > 1/3"), (-1, "x < -1/3")])
@pytest.mark.parametrize(("units", "turned"), [(0, True), (1, False), (2**38, False)])
def test_runs_that_rest_just_beyond_an_edge_are_not_turned_back(sign, unsafe, units, turned):
    rest = sign * Fraction(2**BITS // 3 + units, 2**BITS)
    claim, a = TubeClaim(timed({"x": f"({rest}) - x"}, ZERO, where(unsafe))), Batched()
    clearance = Engine(claim, a, claim.unsafe, inf).clearance
    assert clearance._turned_back(claim.unsafe[0], (a.array([-a.one]), a.array([a.one]))) == turned


def test_a_set_that_is_undefined_where_runs_start_is_no_edge():
    claims = [TubeClaim(timed({"x": "1"}, box(x=(low, 2)), where("sqrt(x - 0.5) < -1"))) for low in (1, 0)]
    assert [claim.unsafe[0].edge for claim in claims] == [True, False]


def test_a_step_is_sliced_for_each_hazard_that_is_near():
    near = box(x=(0.4, 0.5), v=(0.6, 0.7))
    assert result(timed({"x": "1", "v": "1"}, box(x=(0, 0), v=(0, 0)), near, more="[[unsafe]]\n" + FAR)).proved


@pytest.mark.parametrize("initial", [box(x=(-1, 1)) + "\n" + where("x >= -9", "x <= 9"), where("x <= -1")])
def test_runs_may_start_on_the_domains_edge_if_any_one_bound_keeps_them_there(initial):
    assert result(timed({"x": "-x"}, initial, FAR, domain="[-1, 1]"), tube(steps=((2, 4),))).proved


def test_a_set_whose_bounds_cross_needs_no_steps():
    problem = timed(STILL, box(x=(0, 1), v=(0, 1)) + "\n" + where("x >= 2"), FAR)
    assert result(problem, tube(steps=((2, 1),))).proved


def test_the_shortest_period_is_the_longest_step_and_nothing_repeats_at_time_zero():
    claim = TubeClaim(looping("u + z", more=law("x", 0.75, "z")))
    assert claim.stride(0) == 0.5 and [claim.repeats(Fraction(time)) for time in (0, 1.5)] == [False, True]


@pytest.mark.parametrize(("order", "paired", "columns"), [(1, 0, 3), (2, 2, 6)])
def test_the_order_says_which_factors_a_bundle_has(order, paired, columns):
    claim = TubeClaim(timed(STILL, box(x=(0, 1), v=(0, 1)), FAR))
    (start,) = claim.starts
    bundle = Bundle(Engine(claim, Batched(), (), inf), start, [start.cell], Plan((), 1, order, 0), start.factors)
    assert (bundle.paired, bundle.x.columns) == (paired, columns)


def test_in_discrete_time_a_disturbance_has_one_value_in_a_step():
    problem = timed({"x": "w + v", "v": "-w"}, box(x=(0, 0), v=(0, 0)), where("x + v >= 0.5"), DISCRETE, NOISE)
    assert result(problem).proved


def test_each_piece_has_its_own_range_of_each_disturbance():
    problem = timed({"x": "w + z"}, box(x=(0, 1)), where("x >= 3.9"), more=NOISE + "\nz = [1, 2]")
    fates = replay(problem, tube((0, Piece(0), 0, Piece(0), Piece(0))), BITS).fates
    assert [fate.fault is None for fate in fates] == [True, True, False]


def test_no_time_is_safe_if_one_piece_fails_at_the_start():
    problem = timed({"x": "1"}, box(x=(0, 1)), where("x >= 0.9"))
    assert result(problem, tube((0, Piece(0), Piece(0)), steps=((2, 4),))).safe_until is None


def test_no_step_is_begun_at_the_time_to_stop():
    assert result(timed({"x": "1"}, UNIT, FAR), tube(steps=((2, 4),)), until=Fraction(1, 2)).safe_until == 0.5


def test_the_arithmetic_is_batched_if_any_piece_used_it_and_progress_counts_pieces():
    problem, ticks = timed({"x": "1"}, UNIT, where("x <= 0"), more="[[initial]]\n" + box(x=(1e9, 1e9))), []
    found = result(problem, tube(WHOLE, WHOLE), tick=lambda *counts: ticks.append(counts))
    assert (found.verdict, found.arithmetic, ticks) == ("proved", "batched", [(1, 2), (2, 2)])


@pytest.mark.parametrize(("workers", "shares"), [(1, 0), (2, 2), (3, 2)])
def test_each_worker_that_has_work_gets_the_time_that_is_left(workers, shares):
    given, waits = [], []

    def submit(function, *arguments):
        given.append(arguments[-1])
        return SimpleNamespace(result=lambda seconds: waits.append(seconds) or function(*arguments))

    hints, pool = Tube(tube().plans * 2, ((0, Piece(0), Piece(1)),)), SimpleNamespace(workers=workers, submit=submit)
    assert result(timed({"x": "1"}, UNIT, FAR), hints, deadline=monotonic() + 600, executor=pool).proved
    assert len(given) == shares and all(0 < seconds <= 600 and seconds < wait for seconds, wait in zip(given, waits))
