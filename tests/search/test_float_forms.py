"""The float enclosures follow the kernel's, so that a leaf that floats close replays at the first try."""

import numpy as np
import pytest

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.form import upper_bound as kernel_bound
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.search.enclosing import enclose
from barricert_checker.search.forms import basis, upper_bound
from barricert_checker.search.layers import compile_graph
from barricert_formats.model.graph import FUNCTIONS, Apply, needed
from claims import cell, floats, lowered

GRID = Grid(96)
SIDES = [((0.25, 1.0), (-0.5, 0.25)), ((1.0, 1.5), (0.5, 2.0)), ((0.125, 3.0), (-1.5, -1.0))]


def compared(builder, node, order, linked):
    """For each cell, the error and the upper bound by floats and by the kernel."""
    functions = [position for position in needed(builder.nodes, [node]) if isinstance(builder.nodes[position], Apply)]
    factors = {position: 2 + index for index, position in enumerate(functions)} if linked else {}
    monomials, (low, high) = basis(2 + len(factors), order), np.array(SIDES).transpose(2, 0, 1)
    forms = enclose(compile_graph(builder.nodes, [node], 2), low, high, monomials, factors)
    with np.errstate(all="ignore"):
        bounds = np.minimum(upper_bound(monomials, forms.terms[0]) + forms.error[0], forms.high[0])
    for sides, error, bound in zip(SIDES, forms.error[0], bounds):
        (form,) = Encloser(builder.nodes, GRID).enclose((node,), cell(GRID, *sides), order, factors)
        yield (error, bound), (form.error / GRID.one, kernel_bound(form) / GRID.one)


@pytest.mark.parametrize("function", sorted(FUNCTIONS))
@pytest.mark.parametrize("linked", [False, True])
def test_each_function_is_relaxed_as_in_the_kernel(function, linked):
    partial = function in ("log", "sqrt", "reciprocal", "gate")
    builder, (argument, slope) = lowered("x + y^2/4" if partial else "2*x*y - 1 + x", "x/3")
    node = builder.subtract(builder.apply(function, argument), slope)
    for found, expected in compared(builder, node, 2, linked):
        assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("formula", ["(x - y)^2 - x*y", "x^3*y - (x*y - 1)^2 - y^4", "sin(x)*y^2 - tanh(x - y)^2"])
def test_products_are_cut_off_as_in_the_kernel(formula, order):
    builder, (node,) = lowered(formula)
    for found, expected in compared(builder, node, order, True):
        assert found == pytest.approx(expected, abs=1e-9)


def test_layers_give_the_values_of_the_nodes():
    builder, nodes = lowered("pi*x - exp(y)*max(x, y)", "3", "y", "atan(x)^2/(2 + cos(y))")
    points = np.random.default_rng(0).uniform(-2, 2, (20, 2))
    expected = [floats(builder.nodes, nodes, point) for point in points]
    assert compile_graph(builder.nodes, nodes, 2).values(points) == pytest.approx(np.array(expected))


def test_an_undefined_node_spoils_only_what_depends_on_it():
    builder, nodes = lowered("log(x) + 1", "sin(x) + y", "0*sqrt(x) + y")
    program = compile_graph(builder.nodes, nodes, 2)
    assert np.isnan(program.values(np.array([[-1.0, 2.0]]))).tolist() == [[True, False, True]]
    forms = enclose(program, np.array([[-1.0, 0.0]]), np.ones((1, 2)), basis(2, 1))
    assert np.isnan(forms.high[:, 0]).tolist() == [True, False, True]
