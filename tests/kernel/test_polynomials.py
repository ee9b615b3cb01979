import pytest

from barricert_checker.kernel.claims.polynomials import TooLong, expand, rebuild, remainder
from barricert_formats.model.graph import Product
from claims import floats, lowered

LONG_SUM = " + ".join(f"(x + y + sin({k}*x))^8" for k in range(1, 120))
POINTS = [(0.5, 2.0), (-1.25, 0.25), (3.0, -4.0), (-2.0, -0.5)]


@pytest.mark.parametrize(
    "formula",
    [
        *(
            "(x + 2*y - 1)^3 - x*y",
            "x*y*sign(x)*y/y",
            "x^2*y/(4*x) + 1/(x + 1)*x",
            "x*sign(-2*x) + x^2*sign(x + 1) + y*sign(x)",
            "3",
            "0",
        ),
        *("x*y^2*(sin(x) - pi) + x^2*y^3", "x/(x + y) + y/x/y", "x*if(x > 0, x, 2) + x*exp(x)"),
    ],
)
def test_a_rebuilt_expansion_is_the_same_function(formula):
    b, (node,) = lowered(formula)
    again = rebuild(b, expand(b, node))
    for point in POINTS:
        assert floats(b.nodes, [again], point) == pytest.approx(floats(b.nodes, [node], point), rel=1e-12)


@pytest.mark.parametrize(
    "formula",
    ["(0.1*x + y)^2 - 0.01*x^2 - 0.2*x*y - y^2", "x*y/(3*y) - x/3", "x*sign(2*x) - max(2*x, 0)/2 - max(-2*x, 0)/2"],
)
def test_terms_that_cancel_leave_nothing(formula):
    b, (node,) = lowered(formula)
    assert expand(b, node) == {}


def test_a_shared_factor_stands_outside_the_sum():
    b, (node, square) = lowered("x^2*y - x^3", "x^2")
    product = b.nodes[rebuild(b, expand(b, node))]
    assert isinstance(product, Product) and square in (product.left, product.right)


@pytest.mark.parametrize(
    ("dividend", "divisor", "rest"),
    [
        ("(x + y)*(3*y^2 + x - 1) + x^2", "3*y^2 + x - 1", "x^2"),
        ("x*y + 1", "x^2", "x*y + 1"),
        ("x", "2", "x"),
        ("x^2", "x^2 - 1", "1"),
    ],
)
def test_a_remainder_differs_by_a_multiple_of_the_divisor(dividend, divisor, rest):
    b, nodes = lowered(dividend, divisor, rest)
    p, q, expected = (expand(b, node) for node in nodes)
    assert remainder(b, p, q) == expected


@pytest.mark.parametrize(
    "formula", ["(x + y + sin(x) + sin(y))^32", "(x^40 + 1)*(y^40 + 1)", "(y + x*(1 + 1e-600))^2", LONG_SUM]
)
def test_an_expansion_that_grows_too_long_stops(formula):
    b, (node,) = lowered(formula)
    with pytest.raises(TooLong):
        expand(b, node)
