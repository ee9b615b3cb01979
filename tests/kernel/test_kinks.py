"""Splits on a sign: what each side decides, and false claims that a wrong tie would prove."""

from dataclasses import replace
from itertools import product

import pytest

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.continuous import FLOW
from barricert_checker.kernel.claims.obligation import oblige
from barricert_checker.kernel.claims.sets import Bounds, Space
from barricert_checker.kernel.kinks import Kinks
from barricert_checker.kernel.leaf import LeafRule, closes
from barricert_formats.model.proof import Leaf
from claims import cell, lowered

MUTATES = ["leaf", "enclosure"]
GRID = Grid(20)
SQUARE = cell(GRID, (-1, 1), (-1, 1))


def obliged(b, goal, inequalities=()):
    space = Space((Bounds((b.constant(-1),), (b.constant(1),)),) * 2, (0, 1), inequalities, ())
    return oblige(b, "flow", FLOW, space, goal, True)


def decided(named, upper, *arguments):
    """By function and argument, the branches that one side of a function of the first argument decides."""
    b, nodes = lowered(*arguments)
    applied = {
        b.apply(f, z): (f, text) for f in ("relu", "abs", "step", "positive") for z, text in zip(nodes, arguments)
    }
    kinks = Kinks(b.nodes, obliged(b, b.add(*applied, b.apply("sin", nodes[0]))))
    number = [applied[position] for position, _ in kinks.nodes].index((named, arguments[0]))
    inequalities, branches = kinks.take(((number, upper),))
    assert inequalities == [(-1 if upper else 1, nodes[0])]
    return {applied[position]: branch for position, branch in branches.items()}


LOWER = {"relu": (0, 0), "abs": (-1, 0), "step": (0, 0), "positive": (0, 0)}
UPPER = {"relu": (1, 0), "abs": (1, 0), "step": (0, 1), "positive": (0, 1)}


@pytest.mark.parametrize("named", LOWER)
@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize(
    "texts", [("x", "3*x", "-x", "x + 1", "y"), ("1 - x + y", "2 - 2*x + 2*y", "x - y - 1", "x - y")]
)
def test_a_side_decides_the_multiples_of_its_argument_but_never_ties_a_slope_to_a_switch(named, upper, texts):
    own, other = (UPPER, LOWER) if upper else (LOWER, UPPER)
    functions = ["relu", "abs", "positive" if named == "positive" else "step"]
    expected = {(f, text): own[f] for f in functions for text in texts[:2]}
    # Where a switch is 0 its argument may be zero, and the opposite switch is then 0 too.
    expected |= {(f, texts[2]): other[f] for f in functions if upper or f != "positive"}
    assert decided(named, upper, *texts) == expected


def test_a_part_that_may_be_undefined_makes_another_argument():
    texts = "0*log(x) + cos(y)", "cos(y)", "0*log(x) + cos(y) + 1"
    assert {text for _, text in decided("relu", True, *texts)} == {texts[0]}


def closed(b, goal):
    """Whether splits on all its kinks, with the best of a few multipliers, show that the goal is below zero."""
    obligation = obliged(b, goal)
    rule, count = LeafRule(Encloser(b.nodes, GRID), obligation), len(Kinks(b.nodes, obligation).nodes)
    leaves = [Leaf(False, lambdas) for lambdas in product((0.0, 1.0, 2.0), repeat=count)]
    return all(
        any(rule.bound(SQUARE, leaf, tuple(enumerate(sides))) < 0 for leaf in leaves)
        for sides in product((False, True), repeat=count)
    )


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("max(x, 0) - max(-x, 0) - x - 0.001", "max(x, 0) - max(-x, 0) - x"),
        ("x - abs(x) - 0.001", "x - abs(x) + 0.001"),
        ("-abs(x + y) - 0.001", "abs(x + y) - 1.999"),
        ("sign(x)^2 - 1.5", "0.5 - sign(x)^2"),  # false only at the switch itself
        ("-x*sign(x) - 0.001", "-x*sign(x) + 0.001"),
    ],
)
def test_splits_close_the_true_twin_and_not_the_false_one(true, false):
    b, goals = lowered(true, false)
    assert [closed(b, goal) for goal in goals] == [True, False]


def test_the_side_of_a_switch_is_independent_of_that_of_a_kink():
    """B = |x| + y / 2 with x' = -sign x and y' = 1 falls on each side, but rises along the run that slides on x = 0."""
    b, (x, flow) = lowered("x", "if(x > 0, -1, 1)")
    slope = b.scale(2, b.apply("step", x), -1)
    assert closed(b, b.scale(-1, b.multiply(slope, slope), 0.5))
    assert not closed(b, b.scale(1, b.multiply(slope, flow), 0.5))


@pytest.mark.parametrize("number", [-1, 1])
def test_a_split_must_name_a_kink(number):
    b, (goal,) = lowered("abs(x) + sin(y) - 9")
    rule = LeafRule(Encloser(b.nodes, GRID), obliged(b, goal))
    assert rule.bound(SQUARE, Leaf(False), ((0, True),)) < 0
    with pytest.raises(Undefined, match="names no kink"):
        rule.bound(SQUARE, Leaf(False), ((number, True),))


def test_a_branch_that_drops_its_argument_still_needs_it_defined():
    b, (goal,) = lowered("max(log(x), 0) - 1")
    with pytest.raises(Undefined, match="logarithm"):
        LeafRule(Encloser(b.nodes, GRID), obliged(b, goal)).bound(SQUARE, Leaf(False), ((0, False),))


def test_each_side_has_one_multiplier_after_those_of_the_inequalities():
    b, (goal, g) = lowered("abs(x)", "y")
    rule, point = LeafRule(Encloser(b.nodes, GRID), obliged(b, goal, (g,))), cell(GRID, (0.5, 0.5), (1, 1))
    bounds = [rule.bound(point, Leaf(False, (4.0, 16.0)), ((0, upper),)) / GRID.one for upper in (False, True)]
    assert bounds == [-0.5 - 4 - 8, 0.5 - 4 + 8]
    with pytest.raises(Undefined, match="more multipliers"):
        rule.bound(point, Leaf(False, (0.0, 0.0, 0.0)), ((0, True),))


@pytest.mark.parametrize("empty", [False, True])
def test_a_bound_of_zero_is_enough_only_with_a_multiplier_on_an_inequality_whose_zeros_are_excluded(empty):
    b, (x, y) = lowered("x", "y")
    obligation = replace(obliged(b, x, (x, y)), excluded=frozenset([y]))
    hints = [(), (1.0,), (1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 1e-300), (1.0, 1.0)]
    assert [closes(obligation, Leaf(empty, lambdas), 0) for lambdas in hints] == [False] * 4 + [True] * 2
    assert not closes(obligation, Leaf(empty, (1.0, 1.0)), 1)
