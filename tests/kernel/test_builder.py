"""The builder's rewrites are trusted too: each keeps the value, and the points where there is none."""

import math
import random
from fractions import Fraction

import pytest

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.builder import Builder
from barricert_formats.model.graph import FUNCTIONS, Affine, Apply, Input, Product, needed
from claims import floats

NUMBERS = [Fraction(n, d) for n in range(-3, 4) for d in (1, 2)]
EXACT = {"relu": lambda x: max(x, 0), "abs": abs, "reciprocal": lambda x: 1 / x, "gate": lambda x: (x / abs(x) + 1) / 2}


def defined(function, *values):
    """None stands for undefined."""
    try:
        return None if None in values else Fraction(function(*values))
    except ZeroDivisionError:
        return None


def exact(graph, output, point):
    values = {}
    for position in needed(graph, [output]):
        match graph[position]:
            case Input(index):
                values[position] = point[index]
            case Affine(sources, weights, offset):
                terms = [defined(weight.__mul__, values[source]) for weight, source in zip(weights, sources)]
                values[position] = defined(lambda *parts: sum(parts), offset, *terms)
            case Product(left, right):
                values[position] = defined(Fraction.__mul__, values[left], values[right])
            case Apply(function, argument):
                values[position] = defined(EXACT[function], values[argument])
    return values[output]


def grow(chance, b, made):
    """One more node, from two earlier ones, and its true value."""
    (p, x), (q, y) = chance.choices(made, k=2)
    u, v, w = chance.choices(NUMBERS, k=3)
    name, n = chance.choice(list(EXACT)), chance.randint(-3, 3)
    build, meaning = chance.choice(
        [
            (lambda: b.affine([(u, p), (v, q)], w), lambda x, y: u * x + v * y + w),
            (lambda: b.add(p, q), lambda x, y: x + y),
            (lambda: b.subtract(p, q), lambda x, y: x - y),
            (lambda: b.multiply(p, q), lambda x, y: x * y),
            (lambda: b.divide(p, q), lambda x, y: x / y),
            (lambda: b.maximum(p, q), max),
            (lambda: b.minimum(p, q), min),
            (lambda: b.scale(u, p), lambda x: u * x),
            (lambda: b.multiply(b.scale(u, p), b.scale(v, p, w * (n > 1))), lambda x: u * x * (v * x + w * (n > 1))),
            (lambda: b.power(p, b.constant(n)), lambda x: x**n),
            (lambda: b.apply(name, p), None),
        ]
    )
    unary = meaning is None or (meaning not in (max, min) and meaning.__code__.co_argcount == 1)
    return build(), defined(meaning or EXACT[name], *([x] if unary else [x, y]))


def test_random_graphs_and_their_copies_have_the_exact_value_or_none():
    chance, undefined = random.Random(0), 0
    for _ in range(250):
        b, point, number = Builder(), chance.choices(NUMBERS, k=2), chance.choice(NUMBERS)
        made = [(b.input(0), point[0]), (b.input(1), point[1]), (b.constant(number), number)]
        for _ in range(6):
            made.append(grow(chance, b, made))
            node, true = made[-1]
            assert exact(b.nodes, node, point) == true
            assert true is not None or b.partial[node]
            undefined += true is None
        other = Builder()
        (copy,) = other.inline(b.nodes, [node], [other.input(1), other.constant(point[1])])
        assert exact(other.nodes, copy, [None, point[0]]) == true
    assert undefined > 30


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_a_function_of_a_constant_is_folded_only_to_its_value(name):
    for x in [*NUMBERS, Fraction(9, 4), Fraction(4, 3)]:
        b = Builder()
        folded = b.value(b.apply(name, b.constant(x)))
        (true,) = floats([Input(0), Apply(name, 0)], [1], [x])
        assert folded is None or (folded == pytest.approx(true, abs=1e-15) and (x or name not in ("step", "gate")))


@pytest.mark.parametrize(
    ("name", "x", "true"), [("sqrt", 0, 0), ("sqrt", 2.25, 1.5), ("log", 1, 0), ("cos", 0, 1), ("relu", -1, 0)]
)
def test_a_plainly_rational_value_stays_exact(name, x, true):
    b = Builder()
    assert b.value(b.apply(name, b.constant(Fraction(x)))) == true


@pytest.mark.parametrize(
    ("base", "exponent", "true"),
    [(4, "3/2", 8), (4, "-1/2", 0.5), (0, "1/2", 0), (8, "1/3", 2), (-1, "1/2", math.nan), (-8, "1/3", math.nan)],
)
def test_a_fractional_power_takes_no_negative_base(base, exponent, true):
    b = Builder()
    power = b.power(b.input(0), b.constant(Fraction(exponent)))
    assert floats(b.nodes, [power], [base]) == pytest.approx([true], nan_ok=True)


def test_tan_and_sigmoid_lower_to_their_values():
    b = Builder()
    nodes = [b.apply(name, b.input(0)) for name in ("tan", "sigmoid")]
    assert floats(b.nodes, nodes, [0.7]) == pytest.approx([math.tan(0.7), 1 / (1 + math.exp(-0.7))])


def test_equal_nodes_share_a_position_and_only_a_partial_one_outlives_a_zero_weight():
    b = Builder()
    x, y = b.input(0), b.input(1)
    assert b.multiply(x, y) == b.multiply(y, x) and b.subtract(b.add(x, y), y) == x
    assert b.multiply(x, b.scale(2, x)) == b.scale(2, b.multiply(x, x))
    assert b.value(b.scale(0, b.apply("sin", x))) == 0 and b.value(b.scale(0, b.apply("log", x))) is None


def test_constants_fold_exactly_unless_they_are_very_long():
    b = Builder()
    x, short, long = b.input(0), b.constant(3), b.constant(2**8191)
    assert b.multiply(short, x) == b.scale(3, x) and type(b.value(short)) is Fraction
    assert b.value(b.multiply(*[b.constant(2**8190)] * 2)) == 2**16380 and b.value(b.multiply(long, long)) is None


def test_a_bound_by_a_constant_leaves_the_other_side_in_the_kink_alone():
    b = Builder()
    x, one = b.input(0), b.constant(1)
    assert b.maximum(x, one) == b.maximum(one, x) == b.scale(1, b.apply("relu", b.scale(1, x, -1)), 1)
    assert b.minimum(x, one) == b.minimum(one, x) == b.scale(-1, b.apply("relu", b.scale(-1, x, 1)), 1)


def test_inner_sums_are_merged_only_up_to_an_allowance():
    b = Builder()
    first, second = (b.add(*map(b.input, range(start, start + 264))) for start in (0, 264))
    assert b.nodes[b.add(first, second)].sources == (*b.nodes[first].sources, second)


def test_a_long_number_counts_for_more_of_the_limit():
    Builder(limit=50).bounded(Fraction(2**4096))
    with pytest.raises(InputError, match="graph"):
        Builder(limit=48).bounded(Fraction(2**4096))


def test_growth_past_a_limit_is_refused():
    b = Builder()
    b.power(b.input(0), b.constant(limits.EXPONENT))
    b.bounded(Fraction(2 ** (limits.CONSTANT_BITS - 2)))
    with pytest.raises(InputError, match="exponent"):
        b.power(b.input(0), b.constant(-limits.EXPONENT - 1))
    with pytest.raises(InputError, match="constant"):
        b.bounded(Fraction(1, 2 ** (limits.CONSTANT_BITS - 1)))
    small = Builder(limit=100)
    assert [small.input(index) for index in range(25)] == list(range(25))
    with pytest.raises(InputError, match="graph"):
        small.input(25)
