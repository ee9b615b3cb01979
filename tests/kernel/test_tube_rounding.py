"""Each allowance in the tubes' arithmetic, on a case where no other one covers for it."""

from fractions import Fraction
from math import exp, inf
from types import SimpleNamespace

import numpy as np
import pytest

from arb_values import function_value
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.arithmetic.relaxation import RULES
from barricert_checker.kernel.tubes import forms, functions, integers
from barricert_checker.kernel.tubes.integers import BITS, Batched, Scalar
from barricert_checker.kernel.tubes.layers import Sums, function_forms, product_forms
from barricert_checker.kernel.tubes.program import Program
from barricert_formats.model.builder import Builder

MUTATES = ["tubes_integers", "tubes_forms", "tubes_functions", "tubes_layers", "tubes_program"]

FAST, COARSE = Batched(), Scalar(8)
DIFFERENT = np.array(False)


def form(a, terms, error=0):
    """One form, given in units."""
    wide = a.array([[1 << 56]])
    return forms.narrowed(a, a.array([[terms]]), a.array([[error]]), (-wide, wide))


def interval(a, low, high):
    return a.array([[int(low * a.one)]]), a.array([[int(high * a.one)]])


@pytest.mark.parametrize("a", [FAST, COARSE, Scalar(256)], ids=["int64", "coarse", "fine"])
def test_a_guess_is_on_the_grid_beside_its_hint(a):
    guess = a.guess(np.array([0.5, -1.25]))
    assert guess.dtype == a.dtype and a.integers(guess) == [a.one // 2, -5 * a.one // 4]


def test_a_sum_just_below_a_unit_is_rounded_down():
    assert FAST.apply(FAST.matrix(FAST.array([[1]])), FAST.array([FAST.one - 1])).tolist() == [0]


def test_a_table_serves_up_to_its_two_ends_and_no_further():
    points = [sign * (64 - Fraction(k, 512)) for k in range(6) for sign in (1, -1)]
    values, errors = FAST.values("softplus", FAST.array([int(x * FAST.one) for x in points]))
    assert set(errors.tolist()) == {1600}
    assert all(abs(function_value("softplus", x) * FAST.one - y) <= 1600 for x, y in zip(points, values.tolist()))
    assert FAST.values("softplus", FAST.array([64 * FAST.one + 1]))[1] < 9


def test_an_entry_is_computed_once_and_only_from_an_enclosure_a_unit_wide(monkeypatch):
    asked = []

    def enclose(grid, x):
        asked.append(x)
        return 0, (1 << BITS) + (x[0] > 0)

    monkeypatch.setitem(RULES, "vague", SimpleNamespace(enclose=enclose))
    assert [integers._entries("vague", np.array([0])).tolist() for _ in range(2)] == [[0], [0]] and len(asked) == 1
    with pytest.raises(Undefined):
        integers._entries("vague", np.array([1]))


@pytest.mark.parametrize("paired", [0, 1])
def test_a_product_of_less_than_a_unit_is_not_lost(paired):
    x = form(COARSE, [0, 1, 0])
    assert forms.deviations_product(COARSE, x, x, DIFFERENT, paired)[2] > 0


def test_each_part_of_a_products_error_is_rounded_up():
    x = form(COARSE, [1], 1)
    parts, allowance = 3, 2  # each error times the other centre, and the two errors. Then two units a column
    assert product_forms(COARSE, x, x, DIFFERENT, 0).own == parts + allowance


def test_a_sum_holds_all_of_its_offset_and_what_each_weight_lost():
    x = COARSE.array([[900 * 256]] * 2)
    sums = Sums(COARSE, [[(0, Fraction(1, 3)), (1, Fraction(1, 3))], []], [(0, 0), (0, 9999)], 2)
    low, high = sums.ranges((x, x))
    assert low[0] <= 600 * 256 <= high[0] and low[1] <= 0 and high[1] >= 9999


@pytest.mark.parametrize("error", [1, FAST.one // 8])
def test_a_falling_function_passes_on_its_arguments_error_rounded_up(error):
    made = function_forms(FAST, "reciprocal", form(FAST, [2 * FAST.one, FAST.one // 8], error), 0)
    passed = Fraction(-int(made.slope[0, 0]) * error, FAST.one)
    assert 0 < passed <= int((made.forms.error - made.own)[0, 0])


@pytest.mark.parametrize(("error", "bent"), [(0, True), (FAST.one // 8, False)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_function_is_bent_where_its_argument_is_mostly_in_the_paired_factors(sign, error, bent):
    made = function_forms(FAST, "exp", form(FAST, [0, sign * FAST.one // 8, 0], error), 1)
    assert FAST.floats(made.forms.terms)[0, 0, 2] == pytest.approx(bent / 4 / 8**2, rel=0.01)


@pytest.mark.parametrize(
    ("ends", "values"),
    [((-1, 1), [0, 0, 1, 1]), ((0, 1), [0, 0, 1, 1]), ((-1, 0), [0, 0, 1, 1]), ((1, 2), [1] * 4), ((-2, -1), [0] * 4)],
)
def test_a_jump_has_both_corners_wherever_its_argument_touches_zero(ends, values):
    assert COARSE.floats(functions._knots(COARSE, "step", interval(COARSE, *ends))[1]).ravel().tolist() == values


@pytest.mark.parametrize(
    ("name", "ends", "third"),
    [
        ("sin", (0, 8), 1),
        ("exp", (0, 8), exp(8)),
        ("log", (1, 7), 2),
        ("log", (300, 1900), 2 / 300**3),
        ("sqrt", (1, 7), 3 / 8),
        ("reciprocal", (1, 7), 6),
        ("reciprocal", (-7, -1), 6),
        ("reciprocal", (-2.5, -2), 6 / 16),
        ("log", (2, 2 + 8 / 256), 1 / 4),
    ],
)
def test_a_parabolas_miss_is_bounded_by_the_largest_third_derivative(name, ends, third):
    box, spacing = interval(COARSE, *ends), (ends[1] - ends[0]) / 8
    units = COARSE.array([[int(spacing * 256)]])
    miss = functions._cubic_miss(COARSE, name, box, units, functions.span(COARSE, name, box))
    assert spacing**3 / 15 * third <= COARSE.floats(miss)[0, 0] <= 16 * spacing**3 * third + 0.05


@pytest.mark.parametrize(("name", "ends", "least"), [("exp", (-20, 4), exp(4) - 1e-8), ("tanh", (-20, 20), 4)])
def test_samples_that_are_far_apart_are_doubted_by_the_whole_range(name, ends, least):
    assert FAST.floats(functions._samples(FAST, name, interval(FAST, *ends))[2]) >= least


def test_the_largest_bulge_between_samples_counts():
    low, high = functions._between(COARSE, COARSE.array([[[y]] for y in (0, 80, 80, *[80] * 6)]), 0)
    assert (low, high) == (-10, 90)  # the parabola through the first three peaks at 90


def test_a_fit_allows_for_rounding_at_the_sample_furthest_from_the_centre():
    box = interval(FAST, 100, 200)
    fit = functions.fit(FAST, "sqrt", box, box[1], np.array(False))
    points, values, doubt, _ = functions._samples(FAST, "sqrt", box)
    low, high = functions._between(FAST, values - FAST.down(points - box[1], fit.slope), doubt)
    assert min(low - fit.rest[0], fit.rest[1] - high) >= 2 * 100


def test_a_piece_on_which_a_function_is_undefined_does_not_spoil_the_others():
    b = Builder()
    program = Program(FAST, b.nodes, [b.apply("log", b.input(0))], inf)
    box = FAST.array([[-FAST.one, FAST.one, FAST.one]] * 2), FAST.array([[2 * FAST.one] * 3] * 2)
    for _, valid in (program.ranges(box), program.forms(forms.from_box(FAST, box, 1), 0)):
        assert valid.tolist() == [False, True, True]


def traced(a, b, output, x):
    """The output's error, in a graph that holds enough functions to count as a network."""
    crowd = [b.apply("abs", b.scale(1, b.input(0), k)) for k in range(1, 13)]
    return a.floats(Program(a, b.nodes, [output, *crowd], inf).forms(x, 0, 1)[0].error)[0, 0]


def test_an_error_that_arrives_by_two_paths_counts_twice():
    b = Builder()
    output = b.add(b.input(0), b.apply("relu", b.scale(1, b.input(0), 20)))
    assert traced(FAST, b, output, form(FAST, [0], FAST.one)) == pytest.approx(2)


def test_a_share_that_is_rounded_to_zero_still_counts():
    b = Builder()
    output = b.scale(Fraction(3, 256), b.apply("relu", b.scale(Fraction(85, 256), b.input(0), 3400)))
    assert traced(COARSE, b, output, form(COARSE, [0], 10_000 * 256)) >= 10_000 * 3 * 85 / 256**2


def test_a_share_of_an_error_is_rounded_up():
    b = Builder()
    program = Program(COARSE, b.nodes, [b.scale(Fraction(1, 2), b.input(0))], inf)
    table, ((own, _), _), _ = program.evaluate(form(COARSE, [0], 0), 0)
    assert program._trace(table, [(own + 1, None), (own, None)], program.outputs).error == 1
