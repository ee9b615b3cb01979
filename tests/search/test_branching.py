"""What the search finds, held against the kernel and against bounds worked out by hand."""

from math import inf

import numpy as np
import pytest

from barricert_checker.kernel.audit import Audit
from barricert_checker.proving import decide, screen
from barricert_checker.search.branching import Branching, branch
from barricert_checker.search.multipliers import best_multiple
from barricert_checker.search.task import Task
from barricert_formats.errors import InputError
from barricert_formats.model.proof import Leaf, Proof
from claims import claim, named
from small_problems import problem
from smt_cases import random_case


def searched(made, name):
    """The leaves that close an obligation, once the kernel has accepted each."""
    obligation = named(made, name)
    search = Branching(Task(made.graph, obligation), inf)
    assert branch(search, 1000, lambda _: False)
    audit, tree = Audit(made, 96), search.tree()
    assert audit.replay(name, audit.begin(obligation), tree) == []
    return [step for step in tree if isinstance(step, Leaf)]


def chain(count, flow, barrier, **sets):
    names = [f"x{i}" for i in range(count)]
    dynamics = {
        name: flow.format(x=name, next=names[(i + 1) % count], last=names[i - 1]) for i, name in enumerate(names)
    }
    sets = {"initial": "box = { x0 = [0, 0] }", "unsafe": "box = { x0 = [2, 2] }"} | sets
    return claim(" + ".join(barrier.format(x=name) for name in names) + " - 1", dynamics, **sets)


def test_the_best_multiplier_beats_every_other():
    rng = np.random.default_rng(0)
    terms, direction, cost = rng.normal(size=(6, 50)), rng.normal(size=(6, 50)), rng.random(50)
    direction[0] /= 10

    def bound(weight):
        total = terms + weight * direction
        return total[0] + abs(total[1:]).sum(0) + abs(weight) * cost

    best = bound(best_multiple(terms, direction, cost))
    assert all((best <= bound(weight) + 1e-12).all() for weight in np.linspace(-5, 5, 401))


def test_a_plane_just_clear_of_a_ball_in_many_states_takes_one_cell():
    """The sum of 9 states reaches 3 * 0.33 on the ball, and 9 * 0.33 on its box."""
    made = chain(9, "-{x}", "{x}", initial=f"ball = {{ center = {[0] * 9}, radius = 0.33 }}")
    assert len(searched(made, "initial[1]")) == 1


def test_a_quadratic_flow_condition_in_many_states_takes_one_cell():
    (leaf,) = searched(chain(20, "-{x} + 0.45*({next} + {last})", "{x}^2"), "flow")
    assert leaf.squares


def test_small_cubic_terms_in_many_states_still_take_one_cell():
    """On the whole box they reach 0.05 * 8 * 2 * 8, far above the margin. On the zero level they are small."""
    assert len(searched(chain(8, "-{x} + 0.05*{next}*{last}", "{x}^2"), "flow")) == 1


def test_a_slope_shared_at_a_kink_is_followed():
    case = random_case(158)
    assert decide(case.problem, case.network, all_time=case.all_time).result.proved


def test_a_leaf_that_no_longer_closes_is_cut_further_and_the_rest_is_kept():
    made = claim(
        "x^2 + y^2 + 0.3*x*y - 1", {"x": "y", "y": "-sin(x) - y/2"}, "ball = { center = [0, 0], radius = 0.5 }"
    )
    trees = dict(decide(made.problem, made.network).proof.trees)
    steps = list(trees["flow"])
    index = next(i for i, step in enumerate(steps) if isinstance(step, Leaf) and not step.empty)
    steps[index] = Leaf(empty=True)
    spoilt = Proof(96, {}, trees | {"flow": tuple(steps)})
    assert decide(made.problem, made.network, spoilt, replay_only=True).result.verdict == "unknown"
    mended = decide(made.problem, made.network, spoilt)
    assert (mended.result.verdict, mended.result.proof) == ("proved", "searched")
    assert mended.proof.trees["flow"][:index] == trees["flow"][:index]
    assert decide(made.problem, made.network, mended.proof, replay_only=True).result.proved


def test_the_precision_rises_unasked_when_rounding_eats_the_margin():
    made = claim("x - 0.1 - 1e-60", initial="box = { x = [0, 0.1] }")
    decision = decide(made.problem, made.network)
    assert decision.result.proved
    assert decision.proof.precision > 200


@pytest.mark.parametrize(
    "unsafe",
    [
        "box = { x = [3, 4] }",
        "box = { x = [2.00000000000000000001, 4] }",
        "ball = { center = [3, 3], radius = 1.4 }",
        'where = ["x^2 + y^2 <= 1", "x + y >= 1.5"]',
        'where = ["x^2 == -1"]',
        "zonotope = { center = [3, 3], generators = [[2, -2]] }",
    ],
)
def test_an_empty_set_is_an_error_that_names_it(unsafe):
    with pytest.raises(InputError, match=r"unsafe\[1\].*empty"):
        screen(problem({"x": "-x", "y": "-y"}, "box = { x = [0, 1] }", unsafe))


@pytest.mark.parametrize(
    "unsafe", ["box = { x = [2, 4] }", "ball = { center = [3, 3], radius = 1.42 }", 'where = ["x^2 == 3"]']
)
def test_a_set_that_is_barely_there_is_no_error(unsafe):
    assert screen(problem({"x": "-x", "y": "-y"}, "box = { x = [0, 1] }", unsafe)) == ()


def test_dynamics_that_are_undefined_somewhere_get_a_warning():
    (warning,) = screen(problem({"x": "-x", "y": "log(x)"}, "box = { x = [0, 1] }", "box = { x = [2, 2] }"))
    assert "of y is undefined" in warning
