"""Searches that need splits on signs, choices of inputs, strict sets or traced errors, held against the kernel."""

from concurrent.futures import ThreadPoolExecutor
from math import inf

import numpy as np
import pytest

from barricert_checker.kernel.audit import Audit
from barricert_checker.proving import decide
from barricert_checker.search.branching import Branching, branch
from barricert_checker.search.task import Task
from barricert_formats.model.proof import Choice, Cut, Leaf, Proof, Sign
from claims import claim, named, typed

INPUTS = """
states = ["x", "y"]
inputs = {{ u = [-1, {most}] }}
disturbances = {{ w = [-1, 1] }}
dynamics = {{ x = "{x}", y = "-y" }}
domain = {{ x = [-2, 2], y = [-2, 2] }}
initial = [{{ box = {{ x = [0, 0], y = [0, 0] }} }}]
unsafe = [{{ box = {{ x = [1.5, 2] }} }}]
"""


def searched(made, name="flow", most=400):
    """A tree that both arithmetics accept."""
    obligation = named(made, name)
    search = Branching(Task(made.graph, obligation), inf, ties=False)
    assert branch(search, most, lambda _: False)
    tree = search.tree()
    for arithmetic in ("batched", "mpmath"):
        audit = Audit(made, 96, arithmetic=arithmetic)
        assert audit.replay(name, audit.begin(obligation), tree) == []
    return tree


def count(tree, kind):
    return sum(isinstance(step, kind) for step in tree)


def states(number, flow, barrier, **sets):
    names = [f"x{i}" for i in range(number)]
    parts = [{"x": name, "next": names[(i + 1) % number]} for i, name in enumerate(names)]
    sets = {"initial": "box = { x0 = [0, 0] }", "unsafe": "box = { x0 = [2, 2] }"} | sets
    dynamics = {part["x"]: flow.format(**part) for part in parts}
    return claim(" + ".join(barrier.format(**part) for part in parts) + " - 1", dynamics, **sets)


def test_a_network_of_kinks_in_many_states_is_split_on_signs_alone():
    """B = 0 is the surface of a turned cross-polytope, with 128 faces. Boxes would need hundreds of thousands."""
    tree = searched(states(7, "-{x}", "abs({x} + 0.3*{next})"), most=3000)
    assert count(tree, Cut) == 0 and count(tree, Leaf) <= 128


@pytest.mark.parametrize("bent", ["", " + 0.01*sin({next})"])
def test_a_clip_that_is_idle_on_the_safe_side_leaves_one_leaf_for_the_rest(bent):
    tree = searched(states(4, "clip(-{x} + 0.8*{next}, -1.5, 1.5)" + bent, "{x}^2"))
    assert count(tree, Sign) == 8 and count(tree, Leaf) == 9


def test_a_flow_that_is_not_linear_in_a_switch_is_split_on_its_sign():
    """With any value between -1 and 1 for the sign, 2 s^2 - 2 s^4 would reach a half."""
    made = claim("y - 1", {"x": "0", "y": "2*sign(x - y/3)^2 - 2*sign(x - y/3)^4 - 0.1"}, unsafe="box = { y = [2, 2] }")
    assert count(searched(made), Sign)


def test_a_rejected_leaf_below_a_sign_is_mended_there():
    made = claim("abs(x) + abs(y) - 1", {"x": "-x", "y": "-y"}, "box = { x = [0, 0], y = [0, 0] }")
    whole = (Sign(0), Sign(1), *[Leaf(False, mus=(1.0,))] * 2, Leaf(True))
    mended = decide(made.problem, made.network, Proof(96, {}, {"flow": whole}))
    assert mended.result.proved and mended.proof.trees["flow"][:4] == whole[:4]
    assert decide(made.problem, made.network, mended.proof, replay_only=True).result.proved


@pytest.mark.parametrize(
    ("flow", "true", "false"),
    [
        ("0.5*x + u", "1", "0.3"),
        ("x*(2*(u - 0.3)^2 - 0.1)", "0.2", "0"),  # the best input is inside its range
        ("x*(0.9 - u + 3*w*(1 - w^2) - 1.5)", "1", "0.2"),  # only cuts in w show it
    ],
)
def test_inputs_are_chosen_where_some_serve_and_refuted_where_none_does(flow, true, false):
    assert count(searched(typed(INPUTS.format(most=true, x=flow), "x^2 + y^2 - 1")), Choice)
    made = typed(INPUTS.format(most=false, x=flow), "x^2 + y^2 - 1")
    assert decide(made.problem, made.network).result.verdict == "refuted"


def test_no_input_is_chosen_by_the_disturbance():
    """u = -w would do, but a controller does not know w."""
    made = typed(INPUTS.format(most=1, x="x*((u + w)^2 - 0.5)"), "x^2 + y^2 - 1")
    assert not branch(Branching(Task(made.graph, named(made, "flow")), inf), 20, lambda _: False)


@pytest.mark.parametrize("barrier", ["x - 1", "4*x - 4", "x - 1 + (x - 1)^2"])
def test_a_strict_set_may_touch_the_zero_level(barrier):
    plane = {"x": "-1", "y": "0"}
    searched(claim(barrier, plane, unsafe='where = ["x > 1"]'), "unsafe[1]")
    made = claim(barrier, plane, unsafe='where = ["x >= 1"]')
    assert not decide(made.problem, made.network).result.proved


def layered():
    rng = np.random.default_rng(0)
    first = [f"tanh({a:.2f}*x + {b:.2f}*y)" for a, b in rng.normal(size=(7, 2))]
    second = [f"tanh({' + '.join(f'{w:.2f}*{h}' for w, h in zip(row, first))})" for row in rng.normal(size=(7, 7))]
    return claim(
        f"tanh(x^2 + y^2 + 0.03*({' + '.join(second)})) - 0.8",
        {"x": "-x", "y": "-y"},
        "ball = { center = [0, 0], radius = 0.1 }",
    )


def test_a_network_is_proved_without_its_last_function_and_with_traced_errors():
    made = layered()
    proof = decide(made.problem, made.network).proof
    assert "flow" not in proof.trees and any(getattr(step, "backward", False) for step in proof.trees["flow, stripped"])
    assert decide(made.problem, made.network, proof, replay_only=True, arithmetic="mpmath").result.proved


def test_workers_find_the_same_bounds(monkeypatch):
    monkeypatch.setattr("barricert_checker.search.task._BATCH_NUMBERS", 1000)
    monkeypatch.setattr("barricert_checker.search.task._LONG_WORK", 0)
    made, low = layered(), np.linspace(-1, 1, 40).reshape(20, 2)
    with ThreadPoolExecutor(2) as executor:
        executor.workers = 2
        tasks = [Task(made.graph, named(made, "flow"), each) for each in (None, executor)]
        alone, shared = (task.judge(low, low + 0.1, task.mode) for task in tasks)
        assert executor._threads and (alone.bound == shared.bound).all() and tasks[0].work == tasks[1].work
