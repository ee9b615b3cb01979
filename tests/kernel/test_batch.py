"""Batched enclosures of random formulas and networks, against Arb and against the scalar kernel."""

import math
import random
from fractions import Fraction
from time import monotonic

import numpy as np
import pytest

from arb_values import holds, rate, value
from barricert_checker.kernel.arithmetic import batch
from barricert_checker.kernel.arithmetic.batch import Batch
from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.form import Form, from_interval
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.kinks import Kinks
from barricert_formats import Affine, Input
from claims import cell, claim, lowered, named
from random_functions import ACTIVATIONS, formula, perceptron

MUTATES = ["layers"]
GRID = Grid(96)
MODES = [(1, False, False), (1, False, True), (2, True, False), (3, False, True)]  # order, linked, backward


def inputs(cells):
    return [[from_interval(x, variable) for variable, x in enumerate(sides)] for sides in cells]


def random_cell(chance):
    lows = [chance.randint(-GRID.one, GRID.one) for _ in "xy"]
    return tuple((low, low + (GRID.one >> chance.choice([1, 3, 6]))) for low in lows)


def size(form):
    return abs(form.center) + sum(map(abs, form.terms.values())) + form.error


def assert_like_scalar(found, expected, little):
    """No tighter, so that the scalar kernel replays what it accepts, and looser by little."""
    moved = abs(found.center - expected.center)
    moved += sum(abs(found.terms.get(m, 0) - expected.terms.get(m, 0)) for m in found.terms | expected.terms)
    gaps = (
        found.error - expected.error,
        expected.interval[0] - found.interval[0],
        found.interval[1] - expected.interval[1],
    )
    assert moved <= little and all(-16 <= gap <= little for gap in gaps)


def assert_enclosed(chance, barrier, true_barrier):
    flow = {"x": formula(chance, 1), "y": formula(chance, 1)}
    made = claim(barrier, flow)
    obligation, encloser = named(made, "flow"), Encloser(made.graph, GRID)
    outputs, cells = (made.barrier, obligation.goal), [random_cell(chance) for _ in range(2)]
    steps = [chance.choice([*side, chance.randint(*side)]) for side in cells[0]]
    point = {name: Fraction(at, GRID.one) for name, at in zip(flow, steps)}
    direction = {name: value(text, **point) for name, text in flow.items()}
    truths = value(true_barrier, **point), rate(true_barrier, point, direction)
    factors = [Fraction(at - x.center, x.error) for at, x in zip(steps, map(from_interval, cells[0]))]
    program = Batch(encloser, outputs)
    for order, linked, backward in MODES:
        links = obligation.factors if linked else None
        found = program.enclose(outputs, inputs(cells), order, links, backward=backward)[0]
        expected = encloser.enclose(outputs, cells[0], order, links, backward=backward)
        for form, scalar, true in zip(found, expected, truths):
            assert_like_scalar(form, scalar, (size(scalar) + GRID.one) // 5000 + scalar.error // 100)
            for each in (form, scalar):
                known = {monomial: part for monomial, part in each.terms.items() if monomial[-1] < 2}
                middle = each.center + sum(part * math.prod(factors[i] for i in m) for m, part in known.items())
                reach = each.error + sum(abs(part) for monomial, part in each.terms.items() if monomial not in known)
                assert holds((middle - reach, middle + reach), GRID, true) and holds(each.interval, GRID, true)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_networks_lie_in_their_enclosures(activation):
    assert_enclosed(random.Random(activation), *perceptron(activation))


@pytest.mark.parametrize("seed", range(6))
def test_random_formulas_lie_in_their_enclosures(seed):
    chance = random.Random(seed)
    text = formula(chance, 3)
    assert_enclosed(chance, text, text)


def enclosures(text, *cells, **options):
    builder, outputs = lowered(text)
    return Batch(Encloser(builder.nodes, GRID), outputs).enclose(
        outputs, inputs(cell(GRID, *c) for c in cells), **options
    )


@pytest.mark.parametrize(
    "text",
    [
        "10^200*x*y + 10^-200*x + 10^199",
        "10^-12*x*y - 10^-13*y^2",
        "10^15*tanh(10^-3*x + 10^-40*y) + 10^15*atan(y)",
        "10^-20*max(10^20*x, 10^21*y) + 10^100*abs(10^-100*(x - y))",
        "(10^-100*x)*(10^100*y) + sin(10^6*x*10^-6)",
        "log(10^6*x) + 10^-4/(10^-4*y) + 10^-4*exp(20*y)",
        "3 + tanh(10^-9*x) - 4*exp(10^-30*y)",
    ],
)
@pytest.mark.parametrize("backward", [False, True])
def test_huge_and_tiny_weights_lose_no_value_and_few_digits(text, backward):
    points = [(Fraction(3, 4), Fraction(1, 8)), (Fraction(11, 16), Fraction(1, 2) + Fraction(1, 2**70))]
    found = enclosures(text, *[[(x, x), (y, y)] for x, y in points], backward=backward)
    for (x, y), (form,) in zip(points, found):
        true = value(text, x=x, y=y)
        assert holds(form.interval, GRID, true) and holds(
            (form.center - form.error, form.center + form.error), GRID, true
        )
        assert form.error < abs(true) * GRID.one / 10**4


@pytest.mark.parametrize(
    "text", ["0/x", "1/x - 1/x", "tanh(log(x))", "max(1, 0*sqrt(x))", "exp(-100*x)*x", "log(x) + log(x + 3)"]
)
def test_a_cell_on_which_a_part_is_undefined_or_too_large_has_no_forms_and_spoils_no_other(text):
    lost, (kept,) = enclosures(text, [(-1, 1), (0, 0)], [(2, 2), (0, 0)], backward=True)
    assert lost is None and holds(kept.interval, GRID, value(text, x=2)) and kept.error < GRID.one >> 20


@pytest.mark.parametrize("text", ["tanh(10^9*x) + tanh(y)", "(10^300*x)^3"])
def test_what_is_too_large_for_any_unit_has_no_forms(text):
    assert enclosures(text, [(1, 2), (1, 2)]) == [None]


def squarings(x, count):
    """Of x, and in the same layers those of 1."""
    b, outputs = lowered("x", "y")
    for _ in range(count):
        outputs = [b.multiply(node, node) for node in outputs]
    return Batch(Encloser(b.nodes, GRID), outputs).enclose(outputs, inputs([cell(GRID, (x, x), (1, 1))]))[0]


def test_a_unit_stays_within_its_limits_whatever_the_others_of_its_layer_are():
    assert holds(squarings(2, 10)[0].interval, GRID, value("2^1024")) and squarings(2, 11) is None
    b, (node,) = lowered("x")
    for _ in range(70):  # which would overflow an exponent
        node = b.multiply(node, node)
    ((form,),) = Batch(Encloser(b.nodes, GRID), [node]).enclose([node], inputs([cell(GRID, (0.25, 0.5))]))
    assert form.interval[0] <= 0 < form.interval[1] < 20


def test_no_unit_is_finer_than_the_limit(monkeypatch):
    units, multiply = [], batch.blocks.multiply
    monkeypatch.setattr(batch.blocks, "multiply", lambda *given: units.append(given[-1].min()) or multiply(*given))
    squarings(0.5, 16)
    assert min(units) == -2 * batch.FARTHEST  # of a square, before it is rounded


def test_a_sum_that_repeats_a_source_is_refused_rather_than_losing_a_weight():
    with pytest.raises(ValueError, match="repeats a source"):
        Batch(Encloser([Input(0), Affine((0, 0), (Fraction(1), Fraction(2)), Fraction(0))], GRID), [1])


def test_what_is_too_small_for_any_unit_is_within_a_few_steps_of_zero():
    ((form,),) = enclosures("(10^-300*x)^4", [(1, 2), (1, 2)])
    assert form.interval[0] <= 0 < form.interval[1] and size(form) < 20


@pytest.mark.parametrize(("limit", "most"), [("_MOST_NUMBERS", 10), ("_MOST_LAYERS", 2), ("blocks.MOST_TERMS", 2)])
def test_what_would_not_fit_is_left_to_the_scalar_kernel(limit, most, monkeypatch):
    assert enclosures("x*y + 1", [(1, 2), (1, 2)]) != [None]
    monkeypatch.setattr(f"{batch.__name__}.{limit}", most)
    assert enclosures("x*y + 1", [(1, 2), (1, 2)]) == [None]


def test_each_cell_takes_its_own_branches_in_whichever_run_it_falls(monkeypatch):
    monkeypatch.setattr(batch, "_NUMBERS", 1)
    made = claim("abs(x) + max(x, y)", {"x": "sign(y) + 2", "y": "x"})
    obligation, encloser, sides = named(made, "flow"), Encloser(made.graph, GRID), cell(GRID, (-1, 0.5), (-0.25, 1))
    kinks, outputs = Kinks(made.graph, obligation), (made.barrier, obligation.goal)
    taken = [{}, *[kinks.tied(number, upper) for number in range(len(kinks.nodes)) for upper in (False, True)]]
    found = Batch(encloser, outputs).enclose(outputs, inputs([sides] * len(taken)), 1, None, taken, True)
    for forms, branches in zip(found, taken, strict=True):
        for form, expected in zip(forms, encloser.enclose(outputs, sides, 1, None, branches, True)):
            assert_like_scalar(form, expected, GRID.one >> 10)


def test_many_short_sums_and_wide_layers_are_traced_as_the_scalar_kernel_traces_them():
    b, (wave,) = lowered("sin(3*x) + y")
    short = [b.affine([(Fraction(k, 7) - 9, wave), (1, b.input(k % 2))][: 1 + k % 2], k) for k in range(130)]
    products = [b.multiply(node, b.input(1)) for node in short]
    outputs = (b.affine([((-1) ** k, node) for k, node in enumerate(products)]), short[1])
    encloser, sides = Encloser(b.nodes, GRID), cell(GRID, (0, 0.5), (1, 1.125))
    (found,) = Batch(encloser, outputs).enclose(outputs, inputs([sides]), backward=True)
    traced, plain = (encloser.enclose(outputs, sides, backward=backward) for backward in (True, False))
    assert traced[0].error < plain[0].error / 3
    for form, expected in zip(found, traced):
        assert_like_scalar(form, expected, expected.error // 100)


@pytest.mark.parametrize("slope", [3, -(2**20) - 1, 2**40 + 2047, -(2**40) - 1])
@pytest.mark.parametrize("side", [(2**62, 2**63), (2**95 + 1, 2**96), (-(2**95), 2**66 - 2**94)])
def test_a_line_is_followed_within_its_error_before_rounding_whatever_the_units(slope, side, monkeypatch):
    starts, made, applied = [], [], batch._Run._applied

    def relax(function, low, high):
        """Of the function slope (x - low)."""
        starts.append(low.item())
        return np.array([slope, 0, 0, -(2**20), 2**20]).reshape(5, 1, 1).tolist()

    def spy(run, *arguments):
        exact = applied(run, *arguments)
        made.append((run._block[0, :, 0].tolist(), int(run._units[0]), exact.block[0, :, 0].tolist(), exact))
        return exact

    monkeypatch.setattr(batch.tables, "relax", lambda *x: (*map(np.array, relax(*x)), np.ones((1, 1), dtype=bool)))
    monkeypatch.setattr(batch._Run, "_applied", spy)
    builder, outputs = lowered("exp(x)")
    Batch(Encloser(builder.nodes, GRID), outputs).enclose(outputs, inputs([[side]]))
    ((x, unit, y, exact),) = made
    assert abs(exact.gains[0].item()) <= 2**29
    for at in x[-2:]:
        true = Fraction(slope, 2**24) * (at * Fraction(2) ** unit - Fraction(starts[0], 2**32))
        rest = true / Fraction(2) ** int(exact.units[0]) - y[0] - exact.gains[0].item() * (at - x[0])
        assert abs(rest) <= y[-3] - exact.carried.item()


def test_each_operation_loses_enough_bits_to_keep_its_gains_small(monkeypatch):
    asked, rounded = [], batch.blocks.rounded
    monkeypatch.setattr(batch.blocks, "rounded", lambda block, least: asked.append(least) or rounded(block, least))
    enclosures("x*y", [(1, 2), (1, 2)])
    assert [least.tolist() for least in asked[:2]] == [[0, 0], [21]]


def test_the_rest_of_a_traced_node_covers_what_its_operands_do_not_and_each_floor(monkeypatch):
    exact = batch.Exact(np.array([[[255], [32], [0], [512]]]), np.zeros(1, dtype=int), 4, np.array([[17]]), [])
    monkeypatch.setattr(batch._Run, "_given", lambda *_: exact)
    run = batch._Run(Encloser((), GRID), batch._monomials(0, 1), 1, [[]])
    run.add(batch._Layer("pi", [0], slice(0, 1), np.zeros((1, 0), dtype=int)), {}, (), True)
    assert run._traces[0].own.item() == math.ceil(Fraction(32 - 17 + 255 % 16, 16))


def test_short_sums_of_different_lengths_share_a_layer():
    b, (x, y) = lowered("x", "y")
    outputs = [b.affine([(k + 2, x), (1, y)][: 1 + k % 2]) for k in range(30)]
    (found,) = Batch(Encloser(b.nodes, GRID), outputs).enclose(outputs, inputs([cell(GRID, (1, 1), (100, 100))]))
    assert [round(form.center / GRID.one) for form in found] == [k + 2 + 100 * (k % 2) for k in range(30)]


def test_inputs_may_be_any_forms():
    builder, outputs = lowered("x - 2*y")
    one = GRID.one
    x = Form(one, {(0,): one, (2, 3): 4 * one}, one, (-5 * one, 7 * one))
    y = Form(0, {(2, 3): 2 * one}, 0, (-2 * one, 2 * one))
    ((found,),) = Batch(Encloser(builder.nodes, GRID), outputs).enclose(outputs, [[x, y]], 2)
    assert_like_scalar(found, Form(one, {(0,): one}, one, (-one, 3 * one)), one >> 16)


def test_enclosing_stops_at_the_deadline():
    builder, outputs = lowered("pi")
    with pytest.raises(TimeoutError):
        Batch(Encloser(builder.nodes, GRID, monotonic() - 1), outputs).enclose(outputs, [[]])


def traced(errors, gain, bits, own):
    """Row 2k + 2 is gain / 2^bits times row 2k. Each has an idle row beside it, with no error."""
    run = batch._Run(Encloser((), GRID), batch._monomials(0, 1), 2 * len(errors), [[]])
    run._block[:] = 0
    run._block[::2, -3, 0] = errors
    for k, rest in enumerate(own):
        sources, gains = ([[2 * k - 2], [2 * k - 1]], [np.full((2, 1), gain)]) if k else ([[], []], [])
        layer = batch._Layer("product", [], slice(2 * k, 2 * k + 2), np.array(sources, dtype=int))
        run._traces.append(
            batch._Trace(layer, gains, np.full((2, 1), bits), np.ones((2, 1), bool), np.array([[rest], [0]]))
        )
    return run._traced_error(2 * len(errors) - 2).item()


def test_a_traced_error_is_rounded_up_and_given_up_where_a_share_grows_too_large():
    assert traced([1, 99], 1, 18, [1, 0]) == 2  # the share of the rest, and the floor of that share
    assert traced([1, 2**10, 2**30], -(2**10), 0, [0, 1, 0]) == 2**30
    assert traced([1, 2**30], -(2**13), 0, [0, 0]) == traced([1, 2**30], 2**13, 0, [0, 0]) == 2**30


def test_a_traced_error_pays_for_a_gain_that_is_too_small_to_pass_any_share_on():
    """Row 1 is just under 2^-20 times row 0, which errs by 2^19. Row 2 is 2^10 times row 1."""
    run = batch._Run(Encloser((), GRID), batch._monomials(0, 1), 3, [[]])
    run._block[:, -3, 0] = 2**19, 1, 2**20
    steps = [([[]], [], 0, 2**19), ([0], [np.array([[2**15 - 1]])], 20, 0), ([[1]], [np.array([[2**10]])], 0, 0)]
    for row, (sources, gains, bits, own) in enumerate(steps):
        layer = batch._Layer("sum", [], slice(row, row + 1), np.array(sources, dtype=int))
        run._traces.append(batch._Trace(layer, gains, np.array([[bits]]), np.ones((1, 1), bool), np.array([[own]])))
    assert 2**9 <= run._traced_error(2).item() < 2**11
