import math
import random
from itertools import product

import pytest

from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.tree import Malformed, leaves
from barricert_formats import limits
from barricert_formats.model.proof import Cut, Leaf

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
