"""z3 on each kind of claim. Each false case stands beside a true twin. B is x - 1 unless it says otherwise."""

import numpy as np
import pytest

from barricert_checker import smt
from barricert_checker.proving import decide
from barricert_formats.model.proof import Descent, Proof
from onnx_models import model, read
from smt_problems import DISCRETE, TINY, WIND, barrier, holds, line, linear, plane

INPUT = "[inputs]\nu = [-1, 1]"
CONSTANT = "[uncertain]\nk = [-1, 1]"
CLOCK = 'horizon = 2\nclock = "t"'
MODES = '[modes.on]\nwhere = ["x <= 2.5"]\n[modes.off]\n[[jumps]]\nfrom = "on"\nto = "off"\nwhere = ["x >= 0"]\n'
TWINS = {
    "left limit of a switch": ("flow", "", "flow", "if(x >= 1, -1, {})", f"-{TINY}", "0"),
    "right limit of a switch": ("flow", "", "flow", "if(x > 1, {}, -1)", f"-{TINY}", "0"),
    "value at a switch": ("flow", "", "flow", "-abs(sign(x - 1)) - {}", TINY, "0"),
    "no side of a switch is both": ("flow", "", "flow", "if(x > 1, 1, 0) + if(2*x < 2, 1, 0) - {}", "1.1", "1"),
    "a step takes a switch's value alone": ("flow", DISCRETE, "flow", "if(x {} 1, 5, 0)", ">", ">="),
    "strict unsafe set": ("unsafe", "", "unsafe", 'where = ["x {} 1"]', ">", ">="),
    "switch in a set": ("unsafe", "", "unsafe", 'where = ["sign(x - 1) >= {}"]', "1", "0"),
    "either part of a set": ("initial", "", "initial", 'where = ["x <= 0 or x^2 <= {}"]', "1", "1.01"),
    "uncertain constant": ("flow", CONSTANT, "flow", "k - {}", f"1 - {TINY}", "1"),
    "clock in the flow": ("flow", CLOCK, "flow", "t - {}", f"2 - {TINY}", "2"),
    "clock in a set": ("unsafe", CLOCK, "unsafe", 'where = ["x + t >= {}"]', "3.01", "3"),
    "some input": ("flow", INPUT, "flow", "u + {}", "0.99", "1"),
    "an input inside its range": ("flow", INPUT, "flow", "(u - 0.3)^2 - {}", "0.01", "0"),
    "an input cannot see the wind": ("flow", f"{WIND}\n{INPUT}", "flow", "(u - w)^2 - {}", "1.01", "1"),
    "nor the constant": ("flow", f"{CONSTANT}\n{INPUT}", "flow", "k*u - {}", "0.01", "0"),
    "reset": ("jump", "", "head", MODES + 'reset = {{ x = "{} - x" }}', "1", "1.01"),
    "a reset lands in the domain": (
        "boundary-x1-low-jump",
        "",
        "head",
        MODES + 'reset = {{ x = "x - {}" }}',
        "3",
        "3.01",
    ),
}


@pytest.mark.parametrize(("name", "head", "part", "text", "true", "false"), TWINS.values(), ids=TWINS)
def test_twins_are_told_apart(name, head, part, text, true, false):
    assert holds(name, line(**{"head": head, part: text.format(true)}))
    assert not holds(name, line(**{"head": head, part: text.format(false)}))


def test_each_mode_has_its_own_column():
    problem = line(head=MODES)
    for second, expected in ((1.5, True), (0.9, False)):
        network = read(model("y = Sub(x, levels)", shape="N,1", kind="double", levels=np.array([1, second])))
        assert holds("jump-1", problem, network) == expected
        assert holds("flow-mode2", problem, network)


def test_kinks_of_one_argument_take_one_side():
    """relu(x) - relu(-x) is x, whose slope is never zero."""
    network = barrier("a = Relu(x) n = Neg(x) b = Relu(n) h = Sub(a, b)", 0)
    assert holds("flow", line(flow="-1"), network)
    assert not holds("flow", line(flow="1"), network)


def test_a_switch_is_independent_of_a_kink_at_the_same_place():
    """On the left of zero B falls to the right, and the flow's limit from the right runs left."""
    assert not holds("flow", line(flow="if(x > 0, -1, 1)"), barrier("h = Abs(x)", 0))


def test_a_written_controller_closes_the_loop_and_keeps_its_range():
    problem = line(head=INPUT, flow="0.25 + u")
    for gain, flows, in_range in ((-0.25, False, True), (-0.3, True, True), (-0.5, True, False)):
        controller = read(model("y = Mul(x, gain)", shape="N,1", kind="double", gain=gain))
        assert holds("flow", problem, controller=controller) == flows
        assert holds("input", problem, controller=controller) == in_range


def test_a_goal_is_reached_at_the_proofs_rate():
    """V = x - 1 starts at most at -0.5, and outside the goal it is above -3 and falls at the rate 2."""
    problem = line(head='[[goal]]\nwhere = ["x <= -2"]', flow="-2")
    for name, true, false in (
        ("top", Descent(-0.5, -3, 2, 0), Descent(-0.51, -3, 2, 0)),
        ("floor", Descent(0, -3, 2, 0), Descent(0, -2.99, 2, 0)),
        ("falls", Descent(0, -3, 0.5, 0.5), Descent(0, -3, 0.5, 0.51)),
    ):
        assert holds(name, problem, proof=Proof(96, {}, {}, true))
        assert not holds(name, problem, proof=Proof(96, {}, {}, false))


@pytest.mark.parametrize(
    ("problem", "network", "verdict"),
    [
        (plane(flow=("x*(1 - x)*y", "-y")), linear(1, 0, 1), "proved"),  # runs slide along B = 0
        (line(flow="-x", domain="x = [0, 3]", initial="box = { x = [0, 0.5] }"), barrier(), "proved"),  # and a face
        (line(flow="if(x > 0, -x, 0)", domain="x = [0, 3]", initial="box = { x = [0, 0.5] }"), barrier(), "proved"),
        (line(flow="1", initial="box = { x = [-1, -0.5] }"), barrier("s = Mul(x, x) h = Mul(s, x)", 0), None),
        (line(head=INPUT, flow="u + 2"), barrier(), "refuted"),
        (line(head=CLOCK, flow="t - 3*x"), barrier(), "proved"),
    ],
)
def test_z3_follows_the_rule_that_the_kernel_used(problem, network, verdict):
    decision = decide(problem, network, time_limit=60)
    result = decision.result
    assert result.verdict == verdict if verdict else not result.proved
    opinions = smt.cross_check(problem, network, proof=decision.proof, all_time=result.scope == "all-time")
    comparison = smt.compare(opinions, result)
    assert set(comparison.statuses.values()) <= {"agrees"}
    assert opinions["flow"].answer == ("holds" if result.proved else "fails")


def test_a_tie_is_allowed_only_where_the_proof_allows_it_and_a_leak_nowhere():
    proof = Proof(96, {}, {"flow, tangent": ()})
    assert not holds("flow", line(flow="1 - x"))
    assert holds("flow", line(flow="1 - x"), proof=proof)
    assert not holds("flow", line(flow=f"1 + {TINY} - x"), proof=proof)
