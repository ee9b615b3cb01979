import math
import random
from itertools import product
from types import SimpleNamespace

import pytest

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.claims.sets import Bounds
from barricert_checker.kernel.tree import TOP, Malformed, Path, leaves, walk
from barricert_formats import limits
from barricert_formats.model.proof import Choice, Cut, Leaf, Sign
from claims import lowered

GRID, ROOT, LEAF = Grid(2), ((-4, 4), (0, 8)), Leaf(False)


def cells(*tree):
    return [cell for cell, _ in leaves(GRID, ROOT, tree)]


def test_the_lower_part_comes_first_and_a_cut_rounds_down_to_the_grid():
    tree = Cut(1, 0.7), Cut(0, -0.1), LEAF, LEAF, LEAF
    assert cells(*tree) == [((-4, -1), (0, 2)), ((-1, 4), (0, 2)), ((-4, 4), (2, 8))]


def test_a_cut_may_lie_on_a_side():
    assert cells(Cut(0, -1.0), LEAF, Cut(0, 1.0), LEAF, LEAF) == [((-4, -4), (0, 8)), ROOT, ((4, 4), (0, 8))]


def test_any_list_of_steps_is_malformed_or_covers_the_root():
    chance, covers = random.Random(0), 0
    for _ in range(1500):
        steps = [chance.choice([LEAF, Cut(chance.randint(-1, 2), chance.uniform(-1, 2))]) for _ in range(5)]
        try:
            found = cells(*steps[: chance.choice([3, 5])])
        except Malformed:
            continue
        covers += 1
        for point in product(range(-8, 9), range(17)):
            assert any(all(2 * low <= x <= 2 * high for x, (low, high) in zip(point, cell)) for cell in found)
    assert covers > 30


@pytest.mark.parametrize(
    "tree",
    [
        (),
        (LEAF, LEAF),
        (Cut(0, 0.0),),
        (Cut(0, 0.0), LEAF),
        (Cut(0, 0.0), LEAF, LEAF, Cut(0, 0.0)),
        *[(Cut(variable, 0.5), LEAF, LEAF) for variable in (-1, 2)],
        *[(Cut(0, at), LEAF, LEAF) for at in (-1.01, 1.25, math.nan, math.inf)],
        (Cut(0, 0.0), Cut(0, 0.5), LEAF, LEAF, LEAF),
    ],
)
def test_a_tree_that_does_not_cover_its_cell_is_malformed(tree):
    with pytest.raises(Malformed):
        cells(*tree)


def test_a_tree_may_be_only_so_deep():
    depth = limits.PROOF_DEPTH + 1
    assert len(cells(*[Cut(0, 0.0)] * depth, *[LEAF] * (depth + 1))) == depth + 1
    with pytest.raises(Malformed):
        cells(*[Cut(0, 0.0)] * (depth + 1), *[LEAF] * (depth + 2))


def walked(*tree, path=TOP):
    """With a state, a disturbance, and an input from 0.3 to 1.6, which is from 1 to 7 in steps of the grid."""
    b, ends = lowered("0.3", "-5", "1.6", "9")
    bounds = [None, None, Bounds(tuple(ends[:2]), tuple(ends[2:]))]
    obligation = SimpleNamespace(bounds=bounds, hidden=(1,), inputs=(2,))
    return [(cell, path) for cell, _, path in walk(Encloser(b.nodes, GRID), obligation, (*ROOT, (1, 7)), tree, path)]


@pytest.mark.parametrize(
    ("number", "enclosure"),
    [(0.5, (2, 2)), (0.6, (2, 3)), (0.3, (1, 2)), (0.25, (1, 2)), (-9.0, (1, 2)), (1e9, (6, 7))],
)
def test_a_choice_is_of_the_value_in_the_exact_range_that_is_nearest(number, enclosure):
    assert walked(Choice((number,)), LEAF) == [((*ROOT, enclosure), TOP)]


def test_a_choice_may_follow_cuts_in_the_states_and_other_choices_and_anything_may_follow_it():
    tree = Choice((1.5,)), Cut(0, 0.0), LEAF, Choice((0.5,)), Cut(1, 1.0), LEAF, Sign(7), LEAF, LEAF
    assert walked(*tree) == [
        (((-4, 0), (0, 8), (6, 6)), TOP),
        (((0, 4), (0, 4), (2, 2)), Path((), True)),
        (((0, 4), (4, 8), (2, 2)), Path(((7, False),), True)),
        (((0, 4), (4, 8), (2, 2)), Path(((7, True),), True)),
    ]


@pytest.mark.parametrize("above", [Cut(1, 1.0), Cut(2, 1.0), Sign(0)])
def test_a_choice_may_not_depend_on_what_a_controller_cannot_see(above):
    (_, path), _ = walked(above, LEAF, LEAF)
    for tree in ((above, Choice((1.0,)), LEAF, LEAF), (above, LEAF, Cut(0, 0.0), LEAF, Choice((1.0,)), LEAF)):
        with pytest.raises(Malformed, match="cannot see"):
            walked(*tree)
    with pytest.raises(Malformed, match="cannot see"):
        walked(Choice((1.0,)), LEAF, path=path)


@pytest.mark.parametrize(
    "tree",
    [
        *[(Choice(inputs), LEAF) for inputs in ((), (1.0, 1.0), (math.nan,), (math.inf,))],
        (Choice((1.0,)),),
        (Sign(0), LEAF),
        (Sign(0), LEAF) * (limits.PROOF_DEPTH + 2) + (LEAF,),
    ],
)
def test_a_choice_or_a_sign_that_leaves_something_out_or_goes_on_too_long_is_malformed(tree):
    with pytest.raises(Malformed):
        walked(*tree)


def test_a_picture_shows_the_boxes_that_the_cuts_leave():
    assert cells(Choice((1.0,)), Sign(0), LEAF, LEAF) == [ROOT, ROOT]


def test_each_number_of_a_choice_must_be_finite():
    b, ends = lowered("-1", "2")
    obligation = SimpleNamespace(bounds=[Bounds(tuple(ends[:1]), tuple(ends[1:]))] * 2, hidden=(), inputs=(0, 1))
    with pytest.raises(Malformed):
        list(walk(Encloser(b.nodes, GRID), obligation, ROOT, (Choice((1.0, math.inf)), LEAF)))
