import math
import random
from fractions import Fraction
from itertools import combinations_with_replacement, product

import pytest

from barricert_checker.kernel.arithmetic import form as forms
from barricert_checker.kernel.arithmetic.form import Form, combine, from_interval, most_terms, multiply, upper_bound
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined

WIDE = (-(10**6), 10**6)
GRID = Grid(2)


def polynomial(form, factors):
    return form.center + sum(part * math.prod(factors[i] for i in monomial) for monomial, part in form.terms.items())


def quantity(chance, factors, order):
    """A true value, and a form of few terms that only just encloses it at these factors."""
    monomials = [m for degree in range(1, order + 1) for m in combinations_with_replacement(range(2), degree)]
    terms = {monomial: chance.randint(-9, 9) for monomial in chance.sample(monomials, chance.randint(0, 2))}
    form = Form(chance.choice([0, chance.randint(-9, 9)]), terms, chance.choice([0, 0, 1, 5]), WIDE)
    true = polynomial(form, factors) + chance.choice([-1, 1]) * form.error
    form.interval = math.floor(true) - chance.choice([0, 3, 99, 99]), math.ceil(true) + chance.choice([0, 3, 99, 99])
    return true, form


def trials(count):
    chance = random.Random(0)
    for _ in range(count):
        yield chance, [chance.choice([-1, -1, 0, 1, 1, Fraction(1, 2)]) for _ in range(2)], chance.randint(1, 4)


def assert_encloses(form, factors, true):
    assert abs(true - polynomial(form, factors)) <= form.error
    assert form.interval[0] <= true <= form.interval[1]
    assert true <= upper_bound(form)


def test_an_interval_becomes_a_form_that_covers_it():
    for x in combinations_with_replacement(range(-3, 4), 2):
        plain, linked = from_interval(x), from_interval(x, 0)
        assert plain.center - plain.error <= x[0] and plain.center + plain.error == x[1]
        assert 2 * plain.error <= x[1] - x[0] + 1
        assert linked == Form(plain.center, {(0,): plain.error} if plain.error else {}, 0, x)


def test_a_weighted_sum_encloses_the_exact_one():
    for chance, factors, order in trials(1500):
        parts = [(chance.randint(-4, 4), *quantity(chance, factors, order)) for _ in range(chance.randint(0, 3))]
        offset, denominator = chance.randint(-9, 9), chance.randint(1, 7)
        total = combine([(weight, form) for weight, _, form in parts], offset, denominator)
        assert_encloses(total, factors, Fraction(offset + sum(weight * true for weight, true, _ in parts), denominator))


def test_products_and_squares_enclose_the_exact_ones():
    for chance, factors, order in trials(2500):
        (a, x), (b, y) = quantity(chance, factors, order), quantity(chance, factors, order)
        for form, true in ((multiply(GRID, x, y, order), a * b), (multiply(GRID, x, x, order), a * a)):
            assert_encloses(form, factors, Fraction(true) / 4)
            assert all(len(monomial) <= order and list(monomial) == sorted(monomial) for monomial in form.terms)


def test_shared_factors_cancel_and_the_range_narrows_the_interval():
    x, y = Form(5, {(0,): 7, (1,): 2}, 1, WIDE), Form(1, {(0,): 7}, 0, WIDE)
    assert combine([(3, x), (-3, y)], 6, 3) == Form(6, {(1,): 2}, 1, (3, 9))
    assert combine([(1, Form(7, {(0,): 5}, 0, WIDE))], 0, 4) == Form(1, {(0,): 1}, 1, (-1, 3))


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (1, Form(36, {(0,): 16, (1,): 32}, 28, (-40, 112))),
        (2, Form(32, {(0,): 16, (1,): 32, (0, 0): 8, (0, 1): 24}, 0, (-48, 112))),
    ],
)
def test_a_product_keeps_what_its_order_allows(order, expected):
    """(8 + 4a)(16 + 8a + 24b) / 4, less 16a + 16b to keep the numbers apart, by hand."""
    x, y = Form(8, {(0,): 4}, 0, WIDE), Form(16, {(0,): 8, (1,): 24}, 0, WIDE)
    assert combine([(1, multiply(GRID, x, y, order)), (-1, Form(0, {(0,): 16, (1,): 16}, 0, WIDE))], 0, 1) == expected


def test_negative_coefficients_cost_no_more_than_positive_ones():
    x, y = Form(0, {(0,): -4}, 0, WIDE), Form(0, {(0,): 8, (1,): -24}, 0, WIDE)
    assert multiply(GRID, x, y, 1) == Form(-4, {}, 28, (-32, 24))
    assert multiply(GRID, x, y, 2) == Form(0, {(0, 0): -8, (0, 1): 24}, 0, (-32, 32))


def test_a_square_is_known_not_to_be_negative():
    x = Form(0, {(0,): 4, (1,): 4}, 0, (-8, 8))
    assert multiply(GRID, x, x, 1) == Form(8, {}, 8, (0, 16))


def test_a_form_whose_error_dwarfs_its_interval_gives_way_to_it():
    assert combine([(1, Form(0, {(0,): 1}, 9, (2, 4)))], 0, 1) == Form(3, {}, 1, (2, 4))
    assert combine([(1, Form(0, {(0,): 1}, 8, (2, 4)))], 0, 1).terms


def test_the_upper_bound_of_a_parabola_is_its_maximum():
    for g, q in product(range(-7, 8), repeat=2):
        places = [-1, 1, *([Fraction(-g, 2 * q)] if abs(g) < 2 * abs(q) else [])]
        peak = math.ceil(max(g * e + q * e * e for e in places))
        assert upper_bound(Form(3, {(1,): g, (1, 1): q, (0, 1): -2}, 1, WIDE)) == peak + 6
    assert upper_bound(Form(0, {(0,): 9}, 0, (-9, 2))) == 2


def test_the_upper_bound_holds_on_a_lattice_for_polynomials_of_high_degree():
    chance = random.Random(1)
    monomials = [m for degree in range(1, 5) for m in combinations_with_replacement(range(3), degree)]
    lattice = list(product((-1, -0.5, 0, 0.5, 1), repeat=3))
    for _ in range(150):
        terms = {(i, i): -chance.randint(0, 9) for i in range(3)}
        terms |= {monomial: chance.randint(-9, 9) for monomial in chance.sample(monomials, chance.randint(1, 3))}
        form = Form(0, terms, 0, WIDE)
        assert max(polynomial(form, point) for point in lattice) <= upper_bound(form)


@pytest.mark.parametrize(
    ("terms", "peak"),
    [
        ({(0, 0): -4, (1, 1): -4, (0, 1, 2): -8}, 0),
        ({(0, 0): -4, (0, 0, 0): 4}, 0),
        ({(0, 0, 1, 1): -8, (2, 2, 2, 2): -1}, 0),
        ({(0, 0, 1, 1): 8}, 8),
        ({(0, 0, 1, 2): -8}, 8),
        ({(0, 0): -4, (1, 1): -4, (0, 1): 2, (2,): -3}, 5),
        ({(0, 1, 2): 3}, 4),
    ],
)
def test_high_terms_are_bounded_by_squares(terms, peak):
    assert upper_bound(Form(0, terms, 0, WIDE)) == peak


def test_a_product_with_too_many_terms_is_refused(monkeypatch):
    x = Form(0, {(i,): 4 for i in range(10)}, 0, WIDE)
    monkeypatch.setattr(forms, "_MOST_TERMS", 100)
    assert len(multiply(GRID, x, x, 2).terms) == 55
    monkeypatch.setattr(forms, "_MOST_TERMS", 99)
    with pytest.raises(Undefined):
        multiply(GRID, x, x, 2)


def test_long_numbers_and_high_orders_allow_fewer_terms():
    assert most_terms(96, 1) == most_terms(96, 3) == 3_000_000
    assert most_terms(96, 16) == 600_000 and most_terms(16384, 1) == 90_909
