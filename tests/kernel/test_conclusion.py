"""What the closed obligations amount to. The trees come from a search, and one is then left out."""

from dataclasses import replace

import pytest

from barricert_checker.kernel.audit import Audit
from barricert_checker.kernel.conclusion import conclude, met
from barricert_checker.proving import decide
from barricert_formats.model.proof import Proof
from claims import named, typed
from small_problems import parse_problem, problem_text

GOAL, RATE = "[[goal]]\nbox = { x = [-0.25, 0.25] }", (-0.4, -0.95, 0.01, 1.0)
FENCED = "[modes.a]\nbox = { x = [-2, 2] }"


def searched(top="", more="", flow="-x", barrier="x^2 - 1", controller=None, descent=None):
    text = problem_text({"x": flow}, "box = { x = [0.5, 0.75] }", "box = { x = [1.5, 2] }", top=top, more=more)
    made = typed(text, barrier, controller, descent)
    hints = Proof(96, {}, descent=made.descent)
    return made, decide(parse_problem(text), made.network, hints, controller=made.controller).proof.trees


def audited(made, trees, without=None):
    audit = Audit(made, 96)
    for obligation in made.proved_by(trees):
        if obligation.name != without:
            assert not audit.replay(obligation.name, audit.begin(obligation), trees[obligation.name])
    return audit


@pytest.mark.parametrize(
    ("parts", "scope", "control", "time"),
    [
        ({"top": 'scope = "all-time"'}, "all-time", None, None),
        ({"top": "horizon = 3"}, "until-horizon", None, None),
        ({"more": "[inputs]\nu = [-1, 1]", "flow": "u", "controller": "-x/2"}, "all-time", "written", None),
        ({"more": GOAL, "descent": RATE}, "reach", None, 4.026),  # ln 56 = 4.0254
        ({"top": "stay = true", "more": GOAL, "descent": RATE}, "reach-and-stay", None, 4.026),
    ],
)
def test_a_demanded_scope_needs_every_obligation(parts, scope, control, time):
    made, trees = searched(**parts)
    result = conclude(audited(made, trees))
    assert (result.scope, result.kind, result.control, result.time_bound) == (scope, "barrier", control, time)
    assert all(conclude(audited(made, trees, name)).verdict == "unknown" for name in trees)


def test_a_goal_with_no_descent_is_not_reached_and_a_descent_with_no_goal_bounds_nothing():
    made, trees = searched(more=GOAL, descent=RATE)
    made.descent = None
    assert conclude(audited(made, trees)).verdict == "unknown"
    assert conclude(audited(*searched(descent=RATE))).time_bound is None


def test_free_inputs_are_said_to_exist():
    assert conclude(audited(*searched(more="[inputs]\nu = [-1, 1]", flow="u - 2*x"))).control == "exists"


def test_a_run_that_its_invariant_fences_in_is_safe_for_all_time_with_no_face_to_show():
    made, trees = searched(more=FENCED)
    assert not made.confinement and conclude(audited(made, trees)).scope == "all-time"


def test_only_the_claims_own_alternative_stands_in_for_an_obligation():
    made, trees = searched(flow="1 - x", barrier="x - 1")
    audit, flow = audited(made, trees), named(made, "flow")
    other = met(audit, flow)
    assert other in made.alternatives(flow) and other.name in trees and conclude(audit).proved
    forged = replace(other, goal=made.builder.constant(-1))
    assert not audit.replay(other.name, audit.begin(forged), trees[other.name])
    assert met(audit, flow) is None and not conclude(audit).proved
