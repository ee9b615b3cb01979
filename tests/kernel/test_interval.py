import math
import random
from fractions import Fraction
from itertools import combinations_with_replacement, product

import pytest
from flint import arb, ctx

from arb_values import FUNCTIONS, ball
from barricert_checker.kernel.arithmetic import interval
from barricert_checker.kernel.arithmetic.interval import (
    Grid,
    Undefined,
    add,
    ceiling,
    floor,
    hull,
    magnitude,
    negate,
    subtract,
)

SMALL = list(combinations_with_replacement(range(-5, 6), 2))
TRANSCENDENTAL = ("exp", "log", "sqrt", "sin", "cos", "atan", "tanh", "softplus", "erf")


def points(x):
    return range(x[0], x[1] + 1)


def outward(values):
    values = list(values)
    return math.floor(min(values)), math.ceil(max(values))


def assert_encloses(grid, name, x, inner=()):
    """The enclosure holds Arb's value at both ends and at these points. Returns it, and those values, in steps."""
    low, high = getattr(grid, name)(x)
    with ctx.workprec(2 * grid.precision + max(map(abs, x)).bit_length() + 200):
        values = [FUNCTIONS[name](ball(Fraction(at, grid.one))) * grid.one for at in (*x, *inner)]
        assert all(value.is_finite() and not value < low and not value > high for value in values), (name, x)
    return (low, high), values


def argument(chance, grid, name):
    """Of any size from one step up, or a few steps from a point where a function is delicate."""
    size = chance.choice([grid.precision + chance.randint(-3, 4), chance.randint(1, grid.precision + 9)])
    near = chance.choice([0, 0, 0, grid.one, grid.one // 4, grid.pi()[0] * chance.randint(1, 9) // 2])
    x = near + chance.choice([-1, 1]) * chance.getrandbits(max(size, 1))
    return max(abs(x), 1) if name in ("log", "sqrt") else x


def test_floor_and_ceiling_are_those_of_the_exact_quotient():
    chance = random.Random(0)
    pairs = list(product(range(-40, 41), range(1, 18)))
    for _ in range(2000):
        denominator = chance.choice([1 << chance.randrange(200), 1 + chance.getrandbits(chance.randrange(1, 200))])
        whole = chance.getrandbits(chance.randrange(1, 200)) * chance.choice([-1, 1])
        pairs.append((whole * denominator + chance.choice([-1, 0, 1, chance.randrange(denominator)]), denominator))
    for pair in pairs:
        assert (floor(*pair), ceiling(*pair)) == outward([Fraction(*pair)])
        assert Grid(3).ratio(*pair) == outward([8 * Fraction(*pair)])


def test_arithmetic_gives_the_exact_range_rounded_outward():
    grid = Grid(2)
    for x, y in product(SMALL, repeat=2):
        pairs = list(product(x, y))
        assert add(x, y) == outward(a + b for a, b in pairs)
        assert subtract(x, y) == outward(a - b for a, b in pairs)
        assert grid.multiply(x, y) == outward(a * b / 4 for a, b in pairs)
        assert hull([x, y]) == outward(x + y)
    for x in SMALL:
        assert negate(x) == outward(-a for a in points(x))
        assert magnitude(x) == outward(map(abs, points(x)))
        assert grid.square(x) == outward(a * a / 4 for a in points(x))
        if 0 not in points(x):
            assert grid.reciprocal(x) == outward(Fraction(16, a) for a in points(x))


@pytest.mark.parametrize(
    ("name", "defined"), [("reciprocal", bool), ("log", lambda a: a > 0), ("sqrt", lambda a: a >= 0)]
)
def test_there_is_an_enclosure_just_where_the_function_is_defined_throughout(name, defined):
    for x in SMALL:
        if all(map(defined, points(x))):
            assert_encloses(Grid(2), name, x)
        else:
            with pytest.raises(Undefined):
                getattr(Grid(2), name)(x)


@pytest.mark.parametrize("precision", [2, 8, 24, 53, 96, 320, 1280, 4096])
def test_pi_lies_within_one_step(precision):
    low, high = Grid(precision).pi()
    with ctx.workprec(precision + 100):
        assert low < arb.pi() * 2**precision < high == low + 1


@pytest.mark.parametrize("name", TRANSCENDENTAL)
def test_a_function_holds_arbs_value_at_every_point_of_a_coarse_grid(name):
    for grid in (Grid(3), Grid(5)):
        for at in range(1 if name in ("log", "sqrt") else -4 * grid.one, 4 * grid.one):
            assert_encloses(grid, name, (at, at))


@pytest.mark.parametrize("name", TRANSCENDENTAL)
@pytest.mark.parametrize(("precision", "trials"), [(8, 100), (24, 60), (53, 100), (96, 60), (320, 15), (1280, 3)])
def test_a_function_holds_arbs_values_and_little_more(name, precision, trials):
    chance, grid = random.Random(f"{name}{precision}"), Grid(precision)
    for _ in range(trials):
        x = tuple(sorted(argument(chance, grid, name) for _ in range(2)))
        wide, values = assert_encloses(grid, name, x, [chance.randint(*x) for _ in range(4)])
        (low, high), (true, _) = assert_encloses(grid, name, (x[0], x[0]))
        allowed = 64 * precision if name == "erf" else 6
        assert high - low <= allowed + (abs(high) >> precision + 8)
        if name not in ("sin", "cos", "softplus"):  # these three alone may reach beyond their values at the ends
            with ctx.workprec(2 * precision + 1000):
                assert true - wide[0] <= allowed + (abs(low) >> precision + 8)
                assert wide[1] - values[1] <= allowed + (abs(wide[1]) >> precision + 8)


@pytest.mark.parametrize("name", TRANSCENDENTAL)
def test_a_function_holds_at_the_highest_precision_that_the_checker_picks(name):
    grid = Grid(4096)
    for at in (grid.one // 3, 3 * grid.one)[: 1 if name == "erf" else 2]:
        assert_encloses(grid, name, (at, at))


@pytest.mark.parametrize(
    ("name", "at"),
    [
        ("exp", 2**-52),
        ("exp", 2**-22),
        ("exp", 0.11219181940998958),
        ("log", 1 + 2**-52),
        ("atan", 3 * 2**-22),
        ("log", Fraction(1, 4) + Fraction(1, 2**100)),
    ],
)
def test_the_arguments_on_which_mpmaths_own_intervals_fail(name, at):
    for grid in map(Grid, (22, 23, 52, 53, 56, 74, 96, 100, 104, 130)):
        assert_encloses(grid, name, grid.ratio(*at.as_integer_ratio()))


@pytest.mark.parametrize("name", ["log", "sqrt", "sin", "cos", "atan", "tanh", "softplus", "erf"])
def test_an_argument_far_longer_than_the_precision(name):
    for at in (2**200 + 1, 3**400):
        assert_encloses(Grid(8), name, (at, at + 1))


def test_mpmath_gets_spare_bits_and_may_miss_by_its_last_ones():
    def library(x, bits):
        given.append(bits)
        return [interval.from_man_exp(end.numerator, 1 - end.denominator.bit_length()) for end in ends]

    given, miss = [], Fraction(1, 2**18)
    sizes = [Fraction(2) ** k * (1 + nudge) for k in (-100, -8, 0, 40) for nudge in (0, miss / 2, -miss / 2, miss**4)]
    for ends in combinations_with_replacement(sorted(sizes + [-size for size in sizes]), 2):
        low, high = Grid(8)._mpmath(library, (0, 0))
        assert low <= 256 * (ends[0] - abs(ends[0]) * miss) and 256 * (ends[1] + abs(ends[1]) * miss) <= high
    for x in ((-(2**99), 0), (0, 2**99)):
        Grid(8)._mpmath(library, x)
    assert given[-3:] == [38, 130, 130]


def test_the_parts_of_erf_hold_arbs_values():
    for grid in map(Grid, range(2, 9)):
        with ctx.workprec(200):
            slope = 2 / arb.pi().sqrt()
            assert grid.erf_slope[0] < slope * grid.one < grid.erf_slope[1]
            for at in range(1, math.isqrt(grid.precision * grid.one**2)):
                (low, high), x = grid._erf_series(at), arb(at) / grid.one
                assert low < x.erf() * (x * x).exp() / slope * grid.one < high


@pytest.mark.parametrize("part", ["exp", "sqrt"])
@pytest.mark.parametrize("slack", [(-200, 0), (0, 200)])
def test_erf_relies_on_no_part_being_tight(part, slack, monkeypatch):
    tight = getattr(Grid, part)
    monkeypatch.setattr(Grid, part, lambda grid, x: add(tight(grid, x), slack))
    for at in (100, 500, 1000):
        assert_encloses(Grid(10), "erf", (at, at))


def test_erf_relies_on_no_slack_in_its_series(monkeypatch):
    def tightest(grid, at):
        with ctx.workprec(200):
            x = arb(at) / grid.one
            low = int((x.erf() * (x * x).exp() * arb.pi().sqrt() / 2 * grid.one).floor().unique_fmpz())
        return low, low + 1

    monkeypatch.setattr(Grid, "_erf_series", tightest)
    for grid in map(Grid, range(4, 9)):
        for at in range(1, 2 * grid.one):
            assert_encloses(grid, "erf", (at, at))


def test_an_odd_function_takes_a_wide_argument():
    for name in ("tanh", "erf"):
        assert getattr(Grid(8), name)((-(10**9), 10**9)) == (-256, 256)


def test_a_wave_stays_between_minus_one_and_one_and_reaches_both():
    grid = Grid(8)
    assert grid.sin((-512, 512)) == grid.cos((-256, 1024)) == (-256, 256)


def test_exp_is_exact_at_zero_and_refuses_only_what_is_too_large():
    grid = Grid(8)
    assert grid.exp((0, 0)) == (256, 256)
    assert grid.exp((-(10**400), -(10**300))) == (0, 1)
    largest = interval.LARGEST_EXPONENT * grid.one
    assert_encloses(grid, "exp", (largest, largest))
    with pytest.raises(Undefined):
        grid.exp((0, largest + 1))
