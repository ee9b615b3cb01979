import math
import random
from fractions import Fraction
from time import monotonic

import pytest

from barricert_checker.kernel.arithmetic import form
from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.continuous import FLOW
from barricert_checker.kernel.claims.obligation import oblige
from barricert_checker.kernel.claims.sets import Bounds, Space
from barricert_checker.kernel.leaf import LeafRule, closes
from barricert_formats import limits
from barricert_formats.model.proof import Leaf
from claims import cell, lowered

GRID = Grid(30)
HOLDS = Leaf(False)


def bound(leaf, goal="x", inequality="x - 0.25", equality="y - 0.5", defined="0", at=None):
    """The leaf's bound on the square from -1 to 1, or at one point."""
    b, (goal, g, h, regular) = lowered(goal, inequality, equality, defined)
    space = Space((Bounds((b.constant(-1),), (b.constant(1),)),) * 2, (0, 1), (g,), (h,))
    sides = cell(GRID, *(zip(at, at) if at else [(-1, 1)] * 2))
    obligation = oblige(b, "flow", FLOW, space, goal, True, (regular,))
    return Fraction(LeafRule(Encloser(b.nodes, GRID), obligation).bound(sides, leaf), GRID.one)


def test_multipliers_enter_with_the_signs_that_the_format_gives_them():
    assert bound(Leaf(False, (2.0,), (8.0,)), at=(0.5, 1)) == 0.5 - 2 * 0.25 + 8 * 0.5
    assert bound(Leaf(True, (2.0,), (8.0,)), at=(0.5, 1)) == -(2 * 0.25 + 8 * 0.5)
    assert (bound(HOLDS), bound(Leaf(False, (1.0,))), bound(Leaf(True))) == (1, 0.25, 0)


def test_no_hint_brings_the_bound_below_the_goal_at_a_point_of_the_set():
    chance = random.Random(0)

    def numbers(count, low=-2):
        return tuple(chance.uniform(low, 2) for _ in range(count))

    for _ in range(150):
        squares = tuple(numbers(chance.randint(0, 4)) for _ in range(chance.randint(0, 2)))
        hints = numbers(1, 0), numbers(1), chance.randint(1, 3), False, squares, numbers(chance.randint(0, 3), 0)
        assert bound(Leaf(False, *hints), "x*y - x^2") >= Fraction(1, 16)  # at (1/4, 1/2)
        assert bound(Leaf(True, *hints)) >= 0


@pytest.mark.parametrize("sign", ["+", "-"])
def test_a_sum_of_squares_cancels_a_concave_goal_exactly(sign):
    leaf = Leaf(False, order=2, squares=((0.25, 0.5, float(f"{sign}1.5")), (0.0, 0.75)), slacks=(0.5, 0.125))
    goal = f"-(0.25 + 0.5*x {sign} 1.5*y)^2 - (0.75*x)^2 + 0.5*x^2 + 0.125*y^2"
    assert bound(leaf, goal) == 0.625


@pytest.mark.parametrize(
    ("hints", "peak"),
    [
        ({"squares": ((1.0, -1.0),)}, 4),
        ({"squares": ((3.0,), (0.5,))}, 9.25),
        ({"slacks": (2.0,)}, 2),
        ({"slacks": (0.0, 0.0, 2.0)}, 2),
    ],
)
def test_squares_alone_are_bounded_by_their_maximum(hints, peak):
    assert bound(Leaf(True, **hints)) == peak


def test_a_linked_leaf_alone_lets_errors_cancel():
    texts = {"goal": "abs(x)", "equality": "abs(x) - 0.5"}
    assert bound(Leaf(False, mus=(-1.0,), linked=True), **texts) == 0.5 < bound(Leaf(False, mus=(-1.0,)), **texts)


@pytest.mark.parametrize(
    "hints",
    [
        {"lambdas": (-5e-324,)},
        {"lambdas": (math.nan,)},
        {"lambdas": (math.inf,)},
        {"lambdas": (0.0, 0.0)},
        {"mus": (math.nan,)},
        {"mus": (-math.inf,)},
        {"mus": (0.0, 0.0)},
        {"slacks": (1.0, -5e-324)},
        {"slacks": (math.nan,)},
        {"squares": ((0.0, math.nan),)},
        {"squares": ((0.0,) * 1002,)},
        {"squares": ((0.0,),) * 1002},
        {"order": 0},
        {"order": limits.ORDER + 1},
    ],
    ids=lambda hints: str(hints)[:40],
)
def test_a_malformed_hint_gives_no_bound(hints):
    for empty in (False, True):
        with pytest.raises(Undefined):
            bound(Leaf(empty, **hints))


def test_hints_at_their_limits_are_taken():
    assert bound(Leaf(False, (-0.0,), (0.0,), limits.ORDER, squares=((0.0,),) * 1001, slacks=(0.0,))) == 1


def test_a_wide_sum_of_long_numbers_is_refused(monkeypatch):
    monkeypatch.setattr(form, "_MOST_TERMS", 100)
    assert bound(Leaf(True, slacks=(1.0,) * 9)) == 9
    assert bound(Leaf(True, slacks=(2.0**111,) * 9)) == 9 * 2**111
    for slacks in ((1.0,) * 10, (2.0**112,) * 9, (1e-300,) * 9, (1e300,) * 9):
        with pytest.raises(Undefined):
            bound(Leaf(True, slacks=slacks))


def test_a_sum_of_squares_stops_at_the_deadline():
    b, (goal,) = lowered("1")
    obligation = oblige(b, "flow", FLOW, Space((), (), (), ()), goal, True)
    with pytest.raises(TimeoutError):
        LeafRule(Encloser(b.nodes, GRID, monotonic() - 1), obligation).bound((), Leaf(True, slacks=(1.0,)))


def test_all_that_a_leaf_relies_on_must_be_defined_and_nothing_else():
    for leaf, role in ((HOLDS, "goal"), (HOLDS, "defined"), (Leaf(True, (1.0,)), "inequality")):
        with pytest.raises(Undefined):
            bound(leaf, **{role: "0*log(x)"})
    assert bound(Leaf(False, (0.0,), (0.0,)), inequality="log(x)", equality="1/x", defined="7") == 1
    assert bound(Leaf(True, (1.0,)), goal="log(x)", inequality="x + 2", defined="log(x)") == -1


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("empty", [False, True])
def test_a_bound_of_zero_closes_only_a_goal_that_allows_equality(strict, empty):
    b, (goal,) = lowered("x")
    obligation = oblige(b, "any", FLOW, Space((), (), (), ()), goal, strict)
    tie = (strict, empty) == (False, False)
    assert [closes(obligation, Leaf(empty), steps) for steps in (-1, 0, 1)] == [True, tie, False]
