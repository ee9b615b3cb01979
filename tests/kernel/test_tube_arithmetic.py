"""The arrays of the tubes' kernel, against Python's integers, exact fractions and Arb."""

import random
from fractions import Fraction
from itertools import combinations, product
from math import inf

import numpy as np
import pytest

from arb_values import FUNCTIONS, function_value, value
from barricert_checker.kernel.tubes import forms, functions
from barricert_checker.kernel.tubes.forms import Forms
from barricert_checker.kernel.tubes.integers import BITS, GENTLE, Batched, Overflow, Scalar
from barricert_checker.kernel.tubes.program import Program
from barricert_formats.model.builder import Builder
from barricert_formats.model.graph import Affine, Apply, Input, Product, needed

MUTATES = ["tubes_integers", "tubes_forms", "tubes_functions", "tubes_layers", "tubes_program"]

FAST, SLOW, COARSE = Batched(), Scalar(BITS), Scalar(8)
PI = value("pi")
SMOOTH = [name for name in FUNCTIONS if name not in functions.KINKS]


def exact(name, x):
    if name in functions.KINKS:
        return {"relu": max(x, 0), "abs": abs(x)}.get(name, Fraction(x > 0))
    return 1 / x if name == "reciprocal" else function_value(name, x)


def integers(rng, bits, *shape):
    extremes = [(1 << bits) - 1, 1 - (1 << bits), -1, 0]
    values = [rng.choice([*extremes, *[rng.randint(*extremes[1::-1])] * 4]) for _ in range(np.prod(shape, dtype=int))]
    return np.array(values, dtype=object).reshape(shape)


@pytest.mark.parametrize(("left", "right"), [(20, 20), (42, 54), (43, 53), (56, 40), (40, 56)])
@pytest.mark.parametrize("count", [5, 200])
def test_int64_products_are_those_of_pythons_integers(left, right, count):
    rng = random.Random(left)
    x, y = integers(rng, left, count), integers(rng, right, count)
    for a in (FAST, SLOW):
        assert a.integers(a.down(a.array(x), a.array(y))) == [p * q >> BITS for p, q in zip(x, y)]
        assert a.integers(a.up(a.array(x), a.array(y))) == [-(-p * q >> BITS) for p, q in zip(x, y)]
        assert a.integers(a.part(a.array(x), 3)) == [-(-p // 8) for p in x]
        assert a.integers(a.units(a.array(x))) == [-(-p >> BITS) for p in x]


@pytest.mark.parametrize(
    ("weights", "values", "width"), [(40, 44, 500), (50, 42, 9), (36, 56, 9), (45, 45, 40), (9, 9, 0)]
)
def test_sums_through_blas_are_exact(weights, values, width):
    rng = random.Random(width)
    matrix, x = integers(rng, weights, 3, width), integers(rng, values, width, 2, 2)
    matrix[0], x[:, 0, 0] = (1 << weights) - 1, (1 << values) - 1
    wanted = [[[sum(row * x[:, i, j]) >> BITS for j in range(2)] for i in range(2)] for row in matrix]
    assert [a.apply(a.matrix(a.array(matrix)), a.array(x)).tolist() for a in (FAST, SLOW)] == [wanted] * 2


@pytest.mark.parametrize("sign", [1, -1])
def test_what_int64_cannot_hold_is_refused(sign):
    def many(bits, count=100):
        return np.full(count, sign << bits)

    for bits, fails in ((0, False), (1, True)):
        attempts = [
            lambda: FAST.array([sign << 56 + bits]),  # noqa: B023
            lambda: FAST.down(many(48), many(48 + bits)),  # noqa: B023
            lambda: FAST.down(many(48, 1), many(48 + bits, 1)),  # noqa: B023
            lambda: FAST.total(many(50 + bits, 64)),  # noqa: B023
            lambda: FAST.apply(FAST.matrix(many(44, 16)[None] * ([1, -1] * 8)), many(48 + bits, 16)),  # noqa: B023
            lambda: FAST.matrix(FAST.zeros(1, 8191 + bits)),  # noqa: B023
            lambda: SLOW.down(SLOW.array([sign << 200]), SLOW.array([1 << 135 + bits])),  # noqa: B023
        ]
        for attempt in attempts:
            if fails:
                with pytest.raises(Overflow):
                    attempt()
            else:
                attempt()


@pytest.mark.parametrize("name", SMOOTH)
def test_values_are_within_their_errors(name):
    rng = random.Random(name)
    points = [rng.uniform(0.01, 3) for _ in range(6)] + [1 / 1024 - 1e-9, 0.5 + 1 / 1024]
    groups = [points, [-x for x in points], [63.999, -64, 0, 17], [70, -70]] if name in GENTLE else [points]
    for group, a in product(groups, (FAST, SLOW, COARSE)):
        x = a.array([[int(point * a.one) or (name not in GENTLE) for point in group]])
        for point, near, error in zip(*[a.integers(array[0]) for array in (x, *a.values(name, x))]):
            assert abs(exact(name, Fraction(point, a.one)) * a.one - near) <= error <= 2000


def intervals(rng, name):
    for width in (0, 0.02, 0.3, 0.3, 1.5, 4, 40):
        low = rng.uniform(0.02, 1.5) if name in ("log", "sqrt", "reciprocal") else rng.uniform(-2, 1) - width / 2
        if name != "exp" or width < 10:
            yield (-low - width, -low) if name == "reciprocal" and rng.random() < 0.5 else (low, low + width)
    yield from [(0, 1), (-1, 0), (0, 0), (1, 2), (-2, -1)] if name in functions.KINKS else [(0, 1)] * (name == "sqrt")


@pytest.mark.parametrize("name", [*FUNCTIONS, "positive"])
@pytest.mark.parametrize("a", [FAST, COARSE], ids=["fine", "coarse"])
def test_a_fit_and_a_range_hold_their_function(name, a):
    rng = random.Random(name)
    ends = np.repeat(list(intervals(rng, name)), 2, 0)
    low, high = a.array([[[int(x * a.one) for x in side]] for side in ends.T])
    center, curved = low + (high - low) // 3, np.arange(len(ends))[None] % 2 == 0
    fit, span = functions.fit(a, name, (low, high), center, curved), functions.span(a, name, (low, high))
    for row in zip(*[a.integers(x[0]) for x in (low, high, center, fit.slope, fit.bend, *fit.rest, *fit.box, *span)]):
        first, last, c, slope, bend, below, above, *ranges = (Fraction(entry, a.one) for entry in row)
        points = [first + (last - first) * Fraction(k, 16) for k in (0, 1, 3, 5, 8, 11, 13, 15, 16)]
        graph = [(x, exact(name, x)) for x in points]
        if name in functions.KINKS and first <= 0 <= last:
            graph += [(0, 0), (0, name == "positive")]
        values, rests = [y for _, y in graph], [y - slope * (x - c) - bend * (x - c) ** 2 for x, y in graph]
        assert below <= min(rests) and max(rests) <= above
        assert max(ranges[::2]) <= min(values) and max(values) <= min(ranges[1::2])
        if a is FAST and last - first < 2:
            assert above - below <= 1.001 * (max(values) - min(values)) + 1e-7
            assert max(ranges[1::2]) - min(ranges[::2]) <= 1.1 * (max(values) - min(values)) + 1e-7


@pytest.mark.parametrize("name", SMOOTH)
def test_a_parabola_misses_by_the_cube_of_the_width_and_a_line_by_its_square(name):
    low = FAST.array([[FAST.one] * 2])
    fit = functions.fit(FAST, name, (low, low + FAST.one // 16), low, np.array([[True, False]]))
    parabola, line = ((fit.rest[1] - fit.rest[0]) / FAST.one)[0]
    assert parabola < 16.0**-3 / 10 < line < 16.0**-2 / 2


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("log", (1, 5), (0, 5)),
        ("sqrt", (0, 5), (-1, 5)),
        ("reciprocal", (1, 5), (0, 5)),
        ("reciprocal", (-20, -9), (-20, -8)),
        ("gate", (1, 5), (-1, 5)),
        ("exp", (0, 25599), (0, 25600)),
    ],
)
def test_a_piece_on_which_a_function_may_be_undefined_is_struck(name, inside, outside):
    valid, box = (
        np.array([True, True, False]),
        COARSE.array([[inside, outside, inside], [inside] * 3]).transpose(2, 0, 1),
    )
    low, high = functions.admitted(COARSE, name, box, valid)
    assert valid.tolist() == [True, False, False]
    assert (low[0].tolist(), high[0].tolist()) == ([inside[0], 256, 256], [inside[1], 256, 256])


def random_forms(a, rng, rows, columns, spread):
    terms = a.array(
        [[[int(rng.uniform(-1, 1) * a.one * (spread / k**2 if k else 1)) for k in range(columns)]] for _ in range(rows)]
    )
    error, wide = (
        a.array([[int(rng.random() * spread * a.one / 9)] for _ in range(rows)]),
        a.array([[99 * a.one]] * rows),
    )
    return forms.narrowed(a, terms, error, (-wide, wide))


def random_point(rng, columns, paired):
    e = [rng.choice([-1, 1, -1, 1, Fraction(rng.randint(-8, 8), 8)]) for _ in range(columns)]
    second = [2 * x * x - 1 for x in e[:paired]] + [x * y for x, y in combinations(e[:paired], 2)]
    return [1, *e[:paired], *second, *e[paired:]][:columns]


def polynomial(a, x, point):
    return [Fraction(sum(term * e for term, e in zip(a.integers(row[0]), point))) / a.one for row in x.terms]


def evaluated(graph, outputs, inputs):
    values = {}
    for position in needed(graph, outputs):
        node = graph[position]
        if isinstance(node, Affine):
            values[position] = node.offset + sum(w * values[s] for w, s in zip(node.weights, node.sources))
        elif isinstance(node, Product):
            values[position] = values[node.left] * values[node.right]
        elif isinstance(node, Apply):
            values[position] = Fraction(exact(node.function, values[node.argument])).limit_denominator(10**25)
        else:
            values[position] = inputs[node.index] if isinstance(node, Input) else PI
    return [values[output] for output in outputs]


def formulas(b, rng):
    x, y = b.input(0), b.input(1)
    mixed = b.affine([(Fraction(1, 3), x), (Fraction(-22, 7), y)], Fraction(1, 7))
    norm = b.affine([(Fraction(3, 10), b.multiply(x, x)), (1, b.multiply(b.apply("abs", x), b.apply("relu", y)))])
    signed = [b.scale(1, norm, -1), b.scale(-1, norm), b.multiply(norm, y), b.apply("sqrt", norm)]
    waves = [b.apply(name, x) for name in ("sin", "exp", "positive")]
    return [mixed, b.pi(), b.multiply(x, y), b.multiply(mixed, mixed), b.multiply(waves[0], mixed), *waves, *signed]


def net(b, rng, widths=(12, 3, 2, 2)):
    layer = [b.input(0), b.input(1)]
    for width, name in zip(widths, ("tanh", "relu", "tanh", None)):
        sums = [
            b.affine([(Fraction(rng.randint(-90, 90), 70), x) for x in layer], Fraction(1, 3)) for _ in range(width)
        ]
        layer = [b.apply(name, x) for x in sums] if name else sums
    return layer


@pytest.mark.parametrize("build", [formulas, net])
@pytest.mark.parametrize(("a", "spread"), [(FAST, 0.5), (FAST, 1e-11), (COARSE, 0.02), (COARSE, 2)])
@pytest.mark.parametrize("paired", [0, 2])
def test_forms_and_ranges_hold_the_values_of_a_graph(build, a, spread, paired):
    rng, b = random.Random(paired), Builder()
    outputs = build(b, rng)
    program, x = Program(a, b.nodes, outputs, inf), random_forms(a, rng, 2, 7, spread)
    (found, valid), (ranges, sure) = program.forms(x, paired, len(outputs)), program.ranges(x.box)
    assert valid.all() and sure.all()
    for _ in range(12 if build is formulas else 4):
        point = random_point(rng, 7, paired)
        errors = [Fraction(rng.choice([-1, 1]) * error, a.one) for error in a.integers(x.error[:, 0])]
        values = evaluated(b.nodes, outputs, [p + e for p, e in zip(polynomial(a, x, point), errors)])
        bounds = [a.integers(array[:, 0]) for array in (found.error, *found.box, *ranges)]
        for true, near, error, low, high, least, most in zip(values, polynomial(a, found, point), *bounds):
            assert abs(true - near) * a.one <= error
            assert max(low, least) <= true * a.one <= min(high, most)


def line(a, *rows):
    terms = a.array([[[int(term * a.one) for term in row[:-1]]] for row in rows])
    wide = a.array([[99 * a.one]] * len(rows))
    return forms.narrowed(a, terms, a.array([[int(row[-1] * a.one)] for row in rows]), (-wide, wide))


@pytest.mark.parametrize(
    ("paired", "right", "terms", "error"),
    [(2, 0, [2.5, 1, 0, 0.5, 0, 0], 0), (2, 1, [2, 2, 0.5, 0, 0, 0.5], 0), (0, 0, [2.5, 1, 0, 0, 0, 0], 0.5)],
)
def test_a_product_keeps_all_that_its_order_allows(paired, right, terms, error):
    b, x = Builder(), line(FAST, [1, 1, 0, 0, 0, 0, 0], [2, 0, 0.5, 0, 0, 0, 0])
    node = b.multiply(b.input(0), b.input(right))
    found, _ = Program(FAST, b.nodes, [node], inf).forms(x, paired)
    wanted = terms if right else [1.5, 2, *terms[2:]]
    assert (*FAST.floats(found.terms[0, 0]), FAST.floats(found.error)[0, 0]) == pytest.approx(
        [*wanted, error], abs=1e-9
    )


def test_errors_that_cancel_in_a_network_are_not_added_up():
    b = Builder()
    first = [b.apply("relu", b.scale(1, b.input(0), 9 + k)) for k in range(12)]
    second = [b.apply("relu", b.scale(1, node, 1)) for node in first[:2]]
    gap = b.subtract(*second)
    last = b.apply("abs", b.add(gap, b.constant(Fraction(3, 2))))
    program = Program(FAST, b.nodes, [gap, last, *first], inf)
    traced, plain = (program.forms(line(FAST, [0, 0, 1]), 0, count)[0].error[:2, 0] / FAST.one for count in (1, 0))
    assert (*traced, *plain) == pytest.approx([0, 0, 2, 0], abs=1e-8)


def test_a_program_stops_at_its_deadline_and_at_a_size_that_would_exhaust_the_memory():
    b = Builder()
    with pytest.raises(TimeoutError):
        Program(FAST, b.nodes, [b.input(0)], -1)
    huge = Forms(np.broadcast_to(0, (1, 10**4, 10**4)), *np.zeros((4, 1, 10**4), int))
    with pytest.raises(Overflow):
        Program(FAST, b.nodes, [b.input(0)], inf).forms(huge, 0)


def test_values_between_inputs_and_outputs_may_be_too_large_for_int64():
    b = Builder()
    large = b.scale(1000, b.input(0))
    program, x = Program(FAST, b.nodes, [b.apply("sqrt", b.multiply(large, large))], inf), line(FAST, [3, 1, 0])
    for box in (program.forms(x, 0)[0].box, program.ranges(x.box)[0]):
        assert FAST.floats(np.array(box)).ravel() == pytest.approx([2000, 4000])


@pytest.mark.parametrize("most", [0, 2, 9])
def test_dropping_factors_loses_no_point_and_keeps_the_fixed_ones(most):
    rng = random.Random(most)
    x = random_forms(COARSE, rng, 3, 8, 5)
    found = forms.linked(COARSE, x, [0, 2], 2, most)
    assert found.terms[..., :2].tolist() == x.terms[..., :2].tolist()
    assert (found.columns, found.error[[0, 2], 0].tolist()) == (min(most, 6) + 4, [0, 0])
    assert (found.size + found.error).tolist() == (x.size + x.error).tolist()
    for direction in product((-1, 0, 2), repeat=3):
        before, after = (
            abs(direction @ y.terms[:, 0, 2:]).sum() + np.abs(direction) @ y.error[:, 0] for y in (x, found)
        )
        assert before <= after and (most < 6 or before == after)


def test_the_factor_that_a_box_holds_worst_is_kept():
    x = line(COARSE, [0, 5, 1, -2, 0], [0, 0, 1, 2, 0])
    assert (forms.linked(COARSE, x, [0, 1], 1, 1).terms[:, 0, 1] / 256).tolist() == [-2, 2]


@pytest.mark.parametrize("ends", [(-7, 4), (3, 8), (-8, -3), (5, 5)])
def test_a_box_becomes_a_form_that_reaches_both_its_ends(ends):
    box = tuple(COARSE.array([[end]]) for end in ends)
    alone, moved = forms.from_box(COARSE, box, 2), forms.shifted(COARSE, line(COARSE, [1, 1, 1]), box)
    for x, low, high in ((alone, *ends), (moved, ends[0] - 256, ends[1] + 768)):
        center, spread = x.center[0, 0], (x.size + x.error)[0, 0]
        assert (x.low[0, 0], x.high[0, 0]) == (low, high)
        assert low - 1 <= center - spread <= low and high <= center + spread <= high + 1
    assert forms.magnitude(box)[0, 0] == max(map(abs, ends))
