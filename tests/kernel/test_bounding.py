"""Which leaves the batched path closes, and that all others get the scalar kernel's answer."""

import pytest

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.audit import Audit
from barricert_checker.kernel.bounding import Bounder
from barricert_checker.kernel.tree import TOP, Path
from barricert_formats.model.proof import Cut, Leaf
from claims import cell, claim, named

MUTATES = ["audit"]
GRID = Grid(64)
MADE = claim("x - 1", "-abs(x + 1) + 0*log(x + 1.5)")
FLOW = named(MADE, "flow")
JOBS = [
    ((1, 2), Leaf(False), TOP),
    ((-1, 0), Leaf(True, mus=(-1.0,)), TOP),
    ((-2, 0), Leaf(True, mus=(-1.0,)), TOP),  # where the goal is undefined
    ((0, 2), Leaf(False, mus=(1.0,), order=2, linked=True, backward=True), TOP),
    ((0, 1), Leaf(True, (1.0,)), Path(((0, False),), True)),
    ((-1.25, 2), Leaf(False, (0.0,), (1.0,), slacks=(0.25,)), Path(((0, True),), True)),
    ((-1, 0), Leaf(False), TOP),  # a tie
    ((0, 1), Leaf(True), TOP),
    ((-2, 0), Leaf(False), TOP),
    ((1, 2), Leaf(False, (-1.0,)), TOP),
    ((1, 2), Leaf(False, slacks=(0.0,) * 2000), TOP),
]


def answers(arithmetic, jobs=JOBS, grid=GRID, made=MADE):
    jobs = [(cell(grid, side), leaf, path) for side, leaf, path in jobs]
    return list(Bounder(Encloser(made.graph, grid), named(made, "flow"), arithmetic).answers(jobs))


def test_the_batched_path_answers_for_the_leaves_that_it_closes_and_for_no_others():
    found, expected = answers("batched"), answers("mpmath")
    assert [batched for _, batched in found] == [True] * 6 + [False] * 5
    assert found[6:] == expected[6:] and [type(outcome) for outcome, _ in found[6:]] == [int, int, str, str, str]
    assert [round(bound / GRID.one, 9) for bound, _ in expected[:6]] == [-2, -1, -1, -2, -1, -1.75]
    assert all(0 <= bound - scalar < GRID.one >> 16 for (bound, _), (scalar, _) in zip(found[:6], expected))


def test_mpmath_and_a_low_precision_keep_to_the_scalar_kernel():
    assert not any(batched for _, batched in answers("mpmath") + answers("batched", grid=Grid(63)))


def test_unasked_it_is_taken_for_many_leaves_but_not_for_a_few_nor_for_sparse_forms_of_a_high_order():
    assert not any(batched for _, batched in answers(None, JOBS[:1] * 3))
    assert all(batched for _, batched in answers(None, JOBS[:1] * 60))
    assert not any(batched for _, batched in answers(None, [((1, 2), Leaf(False, order=8, linked=True), TOP)] * 20))


@pytest.mark.parametrize(("asked", "used"), [("batched", "batched"), ("mpmath", "mpmath"), (None, "mpmath")])
def test_an_audit_says_whether_the_batched_path_closed_any_cell(asked, used):
    audit = Audit(MADE, 64, arithmetic=asked)
    assert audit.replay("flow", audit.begin(FLOW), (Leaf(False),)) and audit.arithmetic == "mpmath"
    assert not audit.replay("flow", audit.begin(FLOW), (Cut(0, 0.0), JOBS[2][1], Leaf(False)))
    assert audit.arithmetic == used and audit.holds([FLOW])
