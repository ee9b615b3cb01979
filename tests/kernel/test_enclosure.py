"""Forward, gradient and Lie enclosures of random formulas and networks, against Arb."""

import math
import random
from fractions import Fraction
from time import monotonic

import pytest

from arb_values import SLACK, holds, rate, value
from barricert_checker.kernel.arithmetic import form as forms
from barricert_checker.kernel.arithmetic.enclosure import Encloser, integers
from barricert_checker.kernel.arithmetic.form import from_interval, upper_bound
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.leaf import LeafRule
from barricert_formats import Affine, Apply, Input
from barricert_formats.model.proof import Leaf
from claims import claim, lowered, named
from random_functions import ACTIVATIONS, formula, perceptron

MODES = [(order, linked) for order in (1, 2, 3) for linked in (False, True)]


def assert_enclosed(chance, barrier, true_barrier, precision):
    """On a random cell, which often has a kink on its edge. Returns how many of the modes gave enclosures."""
    flow = {"x": formula(chance, 1), "y": formula(chance, 2)}
    made, grid = claim(barrier, flow), Grid(precision)
    obligation = named(made, "flow")
    outputs = (made.barrier, *gradient(made.builder, made.barrier, obligation.states), obligation.goal)
    lows = [chance.choice([0, chance.randint(-grid.one, grid.one)]) for _ in flow]
    cell = tuple((low, low + (grid.one >> chance.choice([0, 1, 3, 6]))) for low in lows)
    samples = []
    for _ in range(4):
        steps = [chance.choice([*side, chance.randint(*side)]) for side in cell]
        point = {name: Fraction(at, grid.one) for name, at in zip(flow, steps)}
        directions = [{"x": 1}, {"y": 1}, {name: value(text, **point) for name, text in flow.items()}]
        truths = [value(true_barrier, **point), *[rate(true_barrier, point, way) for way in directions]]
        factors = [Fraction(at - x.center, x.error) for at, x in zip(steps, map(from_interval, cell))]
        samples.append((factors, truths))
    encloser, enclosed = Encloser(made.graph, grid), 0
    for order, linked in MODES:
        leaf = Leaf(False, mus=(chance.uniform(-3, 3),), order=order, linked=linked)
        try:
            found = encloser.enclose(outputs, cell, order, obligation.factors if linked else None)
            bound = LeafRule(encloser, obligation).bound(cell, leaf)
        except Undefined:
            continue
        enclosed += 1
        for factors, truths in samples:
            assert truths[-1] + Fraction(leaf.mus[0]) * truths[0] <= Fraction(bound, grid.one) + SLACK
            for form, true in zip(found, truths):
                known = {monomial: part for monomial, part in form.terms.items() if monomial[-1] < len(cell)}
                middle = form.center + sum(part * math.prod(factors[i] for i in m) for m, part in known.items())
                reach = form.error + sum(abs(part) for monomial, part in form.terms.items() if monomial not in known)
                assert holds((middle - reach, middle + reach), grid, true)
                assert holds((form.interval[0], upper_bound(form)), grid, true)
    return enclosed


@pytest.mark.parametrize("precision", [8, 24, 96])
def test_random_formulas_lie_in_their_enclosures(precision):
    chance = random.Random(precision)
    barriers = [formula(chance, 3) for _ in range(14)]
    assert sum(assert_enclosed(chance, text, text, precision) for text in barriers) > 10 * len(MODES)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_networks_lie_in_their_enclosures(activation):
    chance = random.Random(activation)
    assert all(assert_enclosed(chance, *perceptron(activation), precision) == len(MODES) for precision in (12, 96))


def enclosure(text, order=1, linked=False, side=(0, 1)):
    builder, outputs = lowered(text)
    grid = Grid(20)
    factors = {position: 2 + position for position in range(len(builder.nodes))} if linked else None
    cell = ((side[0] * grid.one, side[1] * grid.one), (0, 0))
    return [
        end / grid.one
        for end in Encloser(builder.nodes, grid).enclose(tuple(outputs), cell, order, factors)[0].interval
    ]


def test_a_higher_order_lets_large_terms_cancel():
    text = "(x + 1)^3 - x^3 - 3*x^2 - 3*x"
    assert enclosure(text, order=3) == [1, 1] != enclosure(text, order=2)


def test_linking_lets_a_functions_error_cancel():
    text = "(1 + y)*abs(x) - abs(x)"
    assert enclosure(text, linked=True, side=(-1, 1)) == [0, 0] != enclosure(text, side=(-1, 1))


def test_tracing_lets_an_error_cancel_between_paths_and_keeps_what_is_left():
    builder, (wave, y) = lowered("abs(x)", "y")
    left, right = (builder.multiply(builder.scale(1, y, shift), wave) for shift in (2, 1))
    outputs = builder.subtract(left, right), builder.add(left, right)
    encloser, sides = Encloser(builder.nodes, Grid(8)), ((-256, 256), (0, 0))
    assert [form.error for form in encloser.enclose(outputs, sides)] == [3 * 128, 3 * 128]
    assert [(f.error, f.interval) for f in encloser.enclose(outputs, sides, backward=True)] == [
        (128, (0, 256)),
        (3 * 128, (0, 768)),
    ]


def test_a_traced_error_holds_every_value_on_a_coarse_grid():
    chance, grid = random.Random(0), Grid(4)
    for _ in range(60):
        a, b, c = (chance.randint(-99, 99) / 10 for _ in range(3))
        text = f"(abs(x) + {a})*(y + {b}) - {c}*abs(x)*y + (abs(x)*{b} - y)^2"
        builder, outputs = lowered(text)
        (form,) = Encloser(builder.nodes, grid).enclose(tuple(outputs), ((-16, 16), (3, 3)), backward=True)
        for x in (-1, 0, 1):
            middle = form.center + x * form.terms.get((0,), 0)
            assert holds((middle - form.error, middle + form.error), grid, value(text, x=x, y=Fraction(3, 16)))


def test_a_share_that_falls_between_two_steps_cancels_no_more_than_it_is():
    twice, less = Affine((1,), (Fraction(2),), Fraction(0)), Affine((1, 2), (Fraction(-1), Fraction(1, 4)), Fraction(0))
    encloser = Encloser([Input(0), Apply("abs", 0), twice, less], Grid(0))  # of -|x| / 2
    (form,) = encloser.enclose((3,), ((-40, 40),), backward=True)
    assert not form.terms and form.center - form.error <= -20 and form.center + form.error >= 0


@pytest.mark.parametrize("text", ["0/x", "1/x - 1/x", "sin(1/x)", "tanh(log(x))", "(1/x)^0", "max(1, 0*sqrt(x))"])
def test_nothing_hides_an_undefined_part(text):
    with pytest.raises(Undefined):
        enclosure(text, side=(-1, 1))


@pytest.mark.parametrize("side", [(2, 2), (-2, 2)])
def test_a_value_too_large_to_hold_has_no_enclosure(side):
    assert enclosure("x^1000", side=side)[1] == 2.0**1000
    with pytest.raises(Undefined):
        enclosure("((x^1000)^1000)^1000", side=side)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_largest_value_counts_the_size_of_the_centre_and_the_error(sign, monkeypatch):
    monkeypatch.setattr("barricert_checker.kernel.arithmetic.enclosure._LARGEST_BITS", 1)
    builder, outputs = lowered(f"{sign}*x^2")
    encloser = Encloser(builder.nodes, Grid(8))
    assert encloser.enclose(tuple(outputs), ((-320, 320),))[0].error == 200
    builder, outputs = lowered(f"{sign}*1.5*x^2")
    with pytest.raises(Undefined):
        Encloser(builder.nodes, Grid(8)).enclose(tuple(outputs), ((-320, 320),))


def test_too_many_terms_leave_no_enclosure(monkeypatch):
    monkeypatch.setattr(forms, "_MOST_TERMS", 3)
    assert enclosure("abs(x + 1)") == [1, 2]
    with pytest.raises(Undefined):
        enclosure("abs(x + 1) + 1")


def test_enclosing_stops_at_the_deadline():
    builder, outputs = lowered("pi")
    with pytest.raises(TimeoutError):
        Encloser(builder.nodes, Grid(8), monotonic() - 1).enclose(tuple(outputs))


def test_weights_become_integers_exactly():
    numbers = [Fraction(1, 3), 0.1, -5e-324, 1e308, 0.0]
    numerators, denominator = integers(numbers)
    assert [Fraction(numerator, denominator) for numerator in numerators] == numbers
