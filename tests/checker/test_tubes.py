"""The search for tubes, from a problem to a verdict."""

import json
import math
import random
from dataclasses import replace
from itertools import pairwise
from time import monotonic

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from barricert_checker.kernel.tubes.bundle import Engine
from barricert_checker.kernel.tubes.claim import TubeClaim
from barricert_checker.kernel.tubes.integers import Batched
from barricert_checker.kernel.tubes.replay import batches, follow
from barricert_checker.proving.tubes import confirm_run, decide_tube, tube_boxes
from barricert_formats.errors import InputError
from barricert_formats.model.tube import Haven, Piece, Plan, Tube
from barricert_formats.store.tube_file import tube_from_json, tube_to_json
from small_problems import BALL, parse_problem
from timed_problems import FAR, SEARCHED, STILL, TWINS, UNIT, box, law, timed, where


def proof_of(problem):
    decision = decide_tube(problem, None)
    assert decision.result.proved, decision.result.reason
    return decision.proof


@pytest.mark.parametrize("name", [*SEARCHED, "unsafe zonotope"])
def test_the_search_proves_a_true_claim_and_its_tube_fails_on_the_false_twin(name):
    twins = TWINS[name]
    proof = proof_of(twins.problem(twins.true))
    assert decide_tube(twins.problem(twins.false), proof, replay_only=True).result.verdict == "unknown"


def test_a_proof_replays_in_scalar_arithmetic_alone():
    problem = timed({"x": "u - sin(x)"}, UNIT, where("x >= 1.1"), more=law("-tanh(x)", 0.5))
    result = decide_tube(problem, proof_of(problem), arithmetic="mpmath", replay_only=True).result
    assert (result.verdict, result.proof, result.arithmetic, result.kind) == ("proved", "replayed", "mpmath", "tube")


def test_a_stale_tube_is_repaired_and_keeps_the_pieces_that_hold():
    twins = TWINS["ball"]
    old = proof_of(twins.problem(1.7))
    result, new = vars(decide_tube(twins.problem(1.45), old)).values()
    assert (result.verdict, result.proof) == ("proved", "searched") and "does not replay" in result.warnings[0]
    steps = iter(new.tube.trees[0])
    assert all(step in steps for step in old.tube.trees[0] if isinstance(step, int))
    assert len(new.tube.trees[0]) > len(old.tube.trees[0])


def test_a_broken_tube_is_replaced_unless_only_a_replay_is_asked_for():
    problem = timed({"x": "1"}, UNIT, FAR)
    broken = replace(proof_of(problem), tube=Tube((), ((7,),)))
    assert "--replay-only" in decide_tube(problem, broken, replay_only=True).result.reason
    assert decide_tube(problem, broken).result.proved


@pytest.mark.parametrize(
    ("problem", "cause", "first", "last"),
    [
        (timed({"x": "x^2"}, box(x=(1, 1)), where("x <= 0"), "horizon = 2"), "blows up", 0.9, 1),
        (timed({"x": "1"}, UNIT, where("x >= 1.6")), "meets unsafe[1]", 0.45, 0.6),
        (timed({"x": "1"}, UNIT, FAR, domain="[0, 1.6]"), "upper limit of x", 0.45, 0.6),
        (timed({"x": "x^2"}, box(x=(2, 2)), where("x <= 0"), 'time = "discrete"\nhorizon = 99'), "blows up", 6, 99),
    ],
)
def test_a_claim_that_a_single_run_breaks_ends_by_itself_with_the_time_that_is_safe(problem, cause, first, last):
    result = decide_tube(problem, None).result
    assert result.verdict == "unknown" and cause in result.reason and first <= result.safe_until < last


def test_with_no_time_left_the_answer_is_unknown():
    assert "time" in decide_tube(timed({"x": "1"}, UNIT, FAR), None, deadline=monotonic()).result.reason


def test_modes_are_refused_in_plain_words():
    assert "modes" in decide_tube(parse_problem("horizon = 1\n" + BALL), None).result.reason


def test_a_run_is_confirmed_under_the_disturbance_that_varies_and_not_under_a_constant_one():
    problem = TWINS["varying disturbance"].problem(3.9)
    assert confirm_run(problem, [0, 0], [(0, [-1]), (math.pi, [1])], 2 * math.pi)
    assert not confirm_run(problem, [0, 0], [(0, [1])], math.pi)


@pytest.mark.parametrize(
    ("initial", "start", "confirmed"),
    [
        (box(x=(0, 0.7), v=(0.1, 0.1)), [0.7, 0.1], True),
        (box(x=(0, 0.7), v=(0.1, 0.1)), [0.71, 0.1], False),
        ("ball = { center = [0, 0], radius = 1 }", [math.sqrt(0.5)] * 2, True),
        ("zonotope = { center = [0, 0], generators = [[0.5, 0.5], [0.2, 0]] }", [0.7, 0.5], True),
        ("zonotope = { center = [0, 0], generators = [[0.5, 0.5], [0.2, 0]] }", [0.7, 0], False),
    ],
)
def test_a_start_within_rounding_of_an_initial_sets_edge_is_taken_as_on_it(initial, start, confirmed):
    assert confirm_run(timed({**STILL, "x": "1"}, initial, where("x >= 1.6")), start, (), 1) == confirmed


def test_a_run_in_discrete_time_is_confirmed_at_its_last_step():
    problem = TWINS["discrete disturbance"].problem(2.9)
    assert confirm_run(problem, [0], [(0, [1]), (1, [-1]), (2, [1])], 3)


def test_the_boxes_of_a_picture_hold_the_runs():
    problem = timed({"x": "-x"}, UNIT, FAR)
    times, low, high = tube_boxes(problem, proof_of(problem))
    assert (times[0, 0], times[-1, 1]) == (0, 1)
    assert (low <= 0.5 * np.exp(-times[:, 1:])).all() and (np.exp(-times[:, :1]) <= high + 1e-12).all()
    assert (high - low < 0.7).all()


TERMS = ["x", "v", "x*v", "sin(2*x)", "cos(v)", "abs(x)", "tanh(v)", "x^2", "max(v, 0)", "t", "k*x", "w*v", "u*x"]
NAMES = {"sin": math.sin, "cos": math.cos, "tanh": math.tanh}


def random_loop(rng):
    def formula(terms):
        return " + ".join(f"{rng.uniform(-0.8, 0.8):.2f}*{term}" for term in rng.sample(terms, 3))

    return {"x": f"v + {formula(TERMS)}", "v": f"u + w + {formula(TERMS)}"}, f"-x - v + {formula(TERMS[:-2])}"


@pytest.mark.parametrize("seed", range(12))
def test_the_kernels_forms_hold_accurate_simulations_of_random_loops(seed):
    rng = random.Random(seed)
    dynamics, feedback = random_loop(rng)
    more = law(feedback, 0.25) + "[disturbances]\nw = [-0.01, 0.01]\n[uncertain]\nk = [0.9, 1.1]"
    problem = timed(dynamics, box(x=(-0.1, 0.2), v=(0.1, 0.3)), FAR, 'horizon = 0.75\nclock = "t"', more)
    tube, claim, a, steps = (
        Tube((Plan(((1, 6),), 3, 1 + seed % 2, 6),), ((Piece(0),),)),
        TubeClaim(problem),
        Batched(),
        [],
    )
    (fate,) = follow(Engine(claim, a, (), math.inf), batches(claim, tube)[0], tube.plans, None, steps.append)
    assert fate.fault is None
    flow, reading = (compile(text.replace("^", "**"), "", "eval") for text in (", ".join(dynamics.values()), feedback))
    for _ in range(3):
        factors = np.array([rng.choice([-1, 1, rng.uniform(-1, 1)]) for _ in range(3)])
        (*state, k), known = [0.05, 0.2, 1] + factors * [0.15, 0.1, 0.1], dict(NAMES)

        def speeds(t, y, code=flow, known=known, k=k):
            return eval(code, known, {"x": y[0], "v": y[1], "t": t, "k": k})

        for index, step in enumerate(steps):
            known["u"] = known["u"] if index % 2 else speeds(float(step.times[0]), state, reading)
            for span in pairwise(np.linspace(*map(float, step.times), 3)):
                known["w"] = rng.choice([-0.01, 0.01])
                state = solve_ivp(speeds, span, state, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
                assert (a.floats(step.box[0][:2, 0]) <= state).all() and (state <= a.floats(step.box[1][:2, 0])).all()
            terms, error = a.floats(step.end.terms[:2, 0]), a.floats(step.end.error[:2, 0])
            rest = abs(terms[:, 4:]).sum(1) + error
            assert (abs(state - terms[:, :4] @ [1, *factors]) <= rest).all() and rest.max() < 0.2


TUBE = Tube(
    (Plan(((0, 4), (3, 2)), 4, 2, 9, True),),
    ((1, Piece(None), Piece(0, 5)), (Piece(0),)),
    (Haven((-0.1,), (0.3,)),),
    ((1.0, -0.5),),
)


def test_a_tube_reads_back_from_its_file():
    assert tube_from_json(json.loads(json.dumps(tube_to_json(TUBE))), "tube") == TUBE


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ('"taylor": 4', '"taylor": 400', r"plans\[1\].taylor"),
        ('"generators": 9', '"generators": 9e9', "generators"),
        ('"rough": true', '"rough": 1', "rough"),
        ('"order": 2', '"other": 2', "just the keys"),
        ("[3, 2]", "[3, 99999999999]", r"steps\[2\]"),
        ("[3, 2]", "[3]", r"steps\[2\]"),
        ('"empty"', "true", r"trees\[1\]\[2\]"),
        ('"back": 5', '"back": 0', "back"),
        ("[-0.1]", "[NaN]", "low"),
        ("[[1.0, -0.5]]", "7", "directions"),
        pytest.param("[[1.0, -0.5]]", str([[1]] * 1001), "at most 1000", id="many"),
    ],
)
def test_a_malformed_tube_is_refused_with_its_place(old, new, place):
    with pytest.raises(InputError, match=place):
        tube_from_json(json.loads(json.dumps(tube_to_json(TUBE)).replace(old, new)), "tube")
