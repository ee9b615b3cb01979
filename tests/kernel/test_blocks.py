"""The batched path's primitives against Python's integers, at the edges of overflow."""

import random
from fractions import Fraction

import numpy as np
import pytest

from barricert_checker.kernel.arithmetic import blocks, form
from barricert_checker.kernel.arithmetic.blocks import ERROR, HIGH, LOW
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.arithmetic.layers import Monomials, add_rows

MUTATES = ["layers"]
LARGEST = int(1.01 * 2**30)


def column(chance, count, size):
    """A centre, coefficients, an error and an interval. Half of the time the size is at its very limit."""
    cuts = sorted(chance.choice([0, size, chance.randint(0, size)]) for _ in range(count))
    parts = [b - a for a, b in zip([0, *cuts], [*cuts, chance.choice([size, chance.randint(cuts[-1], size)])])]
    terms, spread = [part * chance.choice([-1, 1]) for part in parts[:-1]], sum(parts[1:])
    ends = [terms[0] + side * chance.choice([spread, chance.randint(spread // 2, spread)]) for side in (-1, 1)]
    return [*terms, parts[-1], *ends]


def block(chance, shape, count, cells=6, size=LARGEST):
    columns = [[column(chance, count, size) for _ in range(cells)] for _ in range(np.prod(shape))]
    return np.array(columns, dtype=np.int64).swapaxes(1, 2).reshape(*shape, count + 3, cells)


@pytest.mark.parametrize("sources", [1, 2, 127, 128, 129, 1024, 1 << 14])
def test_a_matrix_product_is_exact_at_the_largest_sizes(sources):
    rng, bits = np.random.default_rng(sources), blocks.limb(sources)
    most = (3 << 21 + bits) // sources
    odd = most - most % (1 << bits) - 1  # its lower limb is all ones
    weights = np.array([[odd] * sources, [-most] * sources, rng.integers(-most, most, sources)])
    x = np.array([[LARGEST - 1] * sources, [-LARGEST] * sources, rng.integers(-LARGEST, LARGEST, sources)]).T
    assert blocks.weigh(weights, x).tolist() == ((weights.astype(object) @ x.astype(object)) >> bits).tolist()


def test_the_lower_limbs_of_a_row_sum_to_at_most_22_bits_and_are_no_shorter_than_need_be():
    assert [blocks.limb(sources) for sources in (1, 128, 129, 256, 257, 1 << 16)] == [15, 15, 14, 14, 13, 6]


def test_a_negative_number_counts_with_its_size():
    assert blocks.bit_lengths(np.array([[-8, 1], [3, -1]])).tolist() == [4, 2]
    form = np.array([[[-(2**39)], [2**39], [0], [-(2**40)], [0]]])
    assert blocks.rounded(form, 0).tolist() == [11]


def test_a_shift_is_a_floor_however_far_it_goes():
    for x in (0, 1, -1, 5, -5, 2**62 + 1, -(2**62) - 1):
        for bits in (0, 1, 62, 63, 64, 10**6, *[-1, -59] * (abs(x) < 8)):
            assert blocks.shifted(np.array([x]), np.array([bits])).item() == (x >> bits if bits > 0 else x << -bits)


@pytest.mark.parametrize(("size", "least"), [(2**63 - 2**60, 0), (2**40, 0), (2**40, 20), (2**20, 0), (2**300, 0)])
def test_rounding_restores_the_size_and_loses_no_value(size, least):
    chance = random.Random(size)
    before = np.array([[column(chance, 4, size) for _ in range(3)] for _ in range(20)], dtype=object).swapaxes(1, 2)
    before[::2, LOW], before[1::2, HIGH] = -size, size
    after = before.astype(np.int64 if size < 2**63 else object)
    for old, new, bits in zip(before, after, blocks.rounded(after, least).tolist()):
        assert bits == max(abs(old[:LOW]).sum(0).max().bit_length() - 30, least)
        for x, y in zip(old.T.tolist(), new.T.tolist()):
            spread = sum(map(abs, x[1:LOW]))
            low, high = max(x[LOW], x[0] - spread), min(x[HIGH], x[0] + spread)
            assert y == [*[c >> bits for c in x[:ERROR]], 4 - (-x[ERROR] >> bits), low >> bits, -(-high >> bits)]


def test_a_form_whose_error_dwarfs_its_interval_gives_way_to_it():
    forms = np.array([[[1, 1], [7, 7], [12, 13], [2, 2], [5, 5]]])
    assert blocks.give_way(forms).tolist() == [[True, False]]
    assert forms[0].T.tolist() == [[1, 7, 12, 2, 5], [3, 0, 2, 2, 5]]


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("square", [False, True])
def test_a_product_is_that_of_the_scalar_kernel_before_rounding(order, square, monkeypatch):
    monkeypatch.setattr(form, "_divided", lambda *parts: parts)
    chance, monomials = random.Random(order), Monomials(2, order)
    x = block(chance, (8,), monomials.size)
    y = x if square else block(chance, (8,), monomials.size)
    exact = blocks.multiply(monomials, x, y, np.arange(8))
    assert exact.units.tolist() == list(range(-1, 7)) and 2**31 >> exact.finer == 2**blocks.GAIN_BITS

    def scalar(numbers):
        return form.Form(numbers[0], dict(zip(monomials.all[1:], numbers[1:])), numbers[ERROR], tuple(numbers[LOW:]))

    for row, cell in np.ndindex(8, 6):
        left, right, found = (scalar(part[row, :, cell].tolist()) for part in (x, y, exact.block))
        center, terms, error, gains, _, ends = form.multiply(Grid(0), left, left if square else right, order)
        assert found == form.Form(center, terms, error, (2 * ends[0], 2 * ends[1]))
        assert [gain[row, cell] for gain in exact.gains] == list(gains)
        assert exact.carried[row, cell] == abs(gains[0]) * left.error + abs(gains[1]) * right.error


@pytest.mark.parametrize(("count", "shared"), [(1, False), (3, False), (1, True), (5, True), (128, True)])
@pytest.mark.parametrize("spread", [0, 8, 300])
def test_a_sum_holds_every_value_with_huge_and_tiny_weights_and_little_more(count, shared, spread):
    chance, rows = random.Random(count + spread), 1 if count > 5 else 8
    shape = (count,) if shared else (rows, count)
    x, units = block(chance, shape, 2, 3), np.array([chance.randint(-spread, spread) for _ in np.ndindex(shape)])
    ends = [-(2**46), 2**46 - 1, 2**44]
    mantissas = np.array([[chance.choice([*ends, chance.randint(*ends[:2])]) for _ in range(count + 1)]] * rows)
    exponents = np.array([[chance.randint(-spread, spread) for _ in range(count + 1)] for _ in range(rows)])
    exponents[:, -1] += 30
    exact = blocks.combine(mantissas, exponents, x, units := units.reshape(shape))
    lost = blocks.limb(count) * shared
    assert abs(exact.gains[0]).sum(1).max() / 2 ** (lost + exact.finer) <= 1.001 * 2**10 and exact.finer < 22
    for row, cell in np.ndindex(rows, 3):
        found, own = exact.block[row, :, cell].tolist(), (x, units) if shared else (x[row], units[row])
        sources = [*own[0][:, :, cell].tolist(), [1, 0, 0, 1, 1]]
        scales = [Fraction(2) ** int(e + unit - exact.units[row]) for e, unit in zip(exponents[row], [*own[1], 0])]
        share = chance.choice([0, Fraction(999, 1000)])
        weights = [(m + share) * scale for m, scale in zip(mantissas[row].tolist(), scales)]
        terms = [sum(w * source[k] for w, source in zip(weights, sources)) for k in (0, 1)]
        error = sum(abs(w) * source[ERROR] for w, source in zip(weights, sources))
        low, high = (sum(pick(w * s[LOW], w * s[HIGH]) for w, s in zip(weights, sources)) for pick in (min, max))
        little = (count + 2) * 2 ** (33 - lost)
        assert 0 <= found[ERROR] - error - abs(found[0] - terms[0]) - abs(found[1] - terms[1]) < little
        assert all(0 <= gap < little + sum(map(abs, weights[:-1])) for gap in (low - found[LOW], found[HIGH] - high))
        gains = [Fraction(gain, 2**lost) for gain in exact.gains[0][row].tolist()]
        assert all(0 <= w - gain < Fraction(1, 2**lost) for w, gain in zip(weights, gains))
        assert exact.carried[row, cell] == int(sum(abs(g) * source[ERROR] for g, source in zip(gains, sources)))
        assert little < sum(map(abs, weights[:-1])) * 2**10 + abs(weights[-1]) / 2**20


def test_a_row_that_is_named_twice_gets_both_addends():
    for rows, expected in (([0, 2], [2, 1, 3]), ([1, 1], [1, 4, 1])):
        array = np.ones(3)
        add_rows(array, np.array(rows), np.array([1, 2]))
        assert array.tolist() == expected
