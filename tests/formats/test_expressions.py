import math
import random
from fractions import Fraction as F

import pytest

from barricert_formats.model.approximate import approximate
from barricert_formats.model.numerals import numeral
from barricert_formats.problem.expression.lowering import Scope
from barricert_formats.problem.expression.parser import parse
from barricert_formats.problem.expression.printing import printed
from problem_texts import NotRational, exact, python_value, refusal, with_flow

X, Y = F(7, 5), F(-3, 11)


def value(formula):
    scope = Scope(["x", "y"])
    node = scope.value(scope.parse(formula))
    return exact(scope.builder.nodes, node, [X, Y])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("0.1", F(1, 10)),
        ("0.1 + 0.2 - 0.3", 0),
        ("1/3", F(1, 3)),
        ("1e-400", F(1, 10**400)),
        ("1.5E+3", 1500),
        (".5", F(1, 2)),
        ("5.", 5),
        ("007", 7),
        ("1_000.000_1", F(10000001, 10000)),
        ("9007199254740993", 2**53 + 1),
        ("0.1000000000000000055511151231257827", F(1000000000000000055511151231257827, 10**34)),
        ("sqrt(0.09)", F(3, 10)),
        ("4^1.5", 8),
    ],
)
def test_a_number_means_what_is_written(formula, expected):
    assert value(formula) == expected


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2", -(X**2)),
        ("-2^2", -4),
        ("(-x)^2", X**2),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("2^-1^2", F(1, 2)),
        ("x^-2*y", Y / X**2),
        ("1/2*x", X / 2),
        ("1/x/y", 1 / (X * Y)),
        ("1/-x*y", -Y / X),
        ("x - y - 1", X - (Y + 1)),
        ("x - -y", X + Y),
        ("x - (y - 1)", X + 1 - Y),
        ("+x * +y", X * Y),
        ("-x + y", Y - X),
        ("2*x^2/3", F(2, 3) * X * X),
        ("min(x, y, 0) + max(x, 2) + abs(y)", 2),
    ],
)
def test_operators_group_as_in_mathematics(formula, expected):
    assert value(formula) == expected


def random_formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "2", "3", "0.1", "1e1"])
    a, b = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    forms = ["{}+{}", "{}-{}", "{}*{}", "{}/{}", "-{}", "({})", "({})*({})", "{}^2", "{}**-1", "abs({})", "min({}, {})"]
    return rng.choice(forms).format(a, b)


def test_random_formulas_and_their_printed_forms_have_pythons_value():
    rng, compared = random.Random(1), 0
    for _ in range(600):
        formula = random_formula(rng, rng.randint(2, 5))
        try:
            expected = python_value(formula, {"x": X, "y": Y})
        except (ZeroDivisionError, NotRational):
            continue
        assert value(formula) == expected, formula
        assert python_value(printed(parse(formula)), {"x": X, "y": Y}) == expected, formula
        compared += 1
    assert compared > 400


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        *[
            (f"{name}(0.7)", getattr(math, name)(0.7))
            for name in ["sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan"]
        ],
        ("pi", math.pi),
        ("0.7^0.3", 0.7**0.3),
        ("0.7^-2.5", 0.7**-2.5),
        ("2^pi", 2**math.pi),
        ("np.sin(0.7)", math.sin(0.7)),
        ("SIN(0.7)", math.sin(0.7)),
        ("ln(0.7)", math.log(0.7)),
        ("numpy.arctan(0.7)", math.atan(0.7)),
        ("math.e", math.e),
        ("np.pi/π*Pi", math.pi),
        ("√(0.7)", math.sqrt(0.7)),
        ("pow(0.7, 3)", 0.343),
    ],
)
def test_each_function_is_the_one_that_it_names(formula, expected):
    scope = Scope([])
    node = scope.value(scope.parse(formula))
    assert approximate(scope.builder.nodes, [node]) == [pytest.approx(expected, rel=1e-14)]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("−x – y", -X - Y),
        ("2·x⋅y × 3 ÷ 4", X * Y * F(3, 2)),
        ("x²", X * X),
        ("−x²", -X * X),
        ("x⁻¹*y", Y / X),
        ("(x + y)¹²", (X + Y) ** 12),
        ("10⁻³", F(1, 1000)),
        ("2×10⁻³", F(1, 500)),
        ("2·10³", 2000),
        ("1e−3", F(1, 1000)),
        ("x\u00a0+\u2009y\u200b", X + Y),
        ("𝑥 + ｙ", X + Y),
        ("x.^2./y.*2", 2 * X * X / Y),
    ],
)
def test_signs_pasted_from_a_pdf_keep_their_meaning(formula, expected):
    assert value(formula) == expected


def test_a_square_is_not_the_state_with_that_digit():
    scope = Scope(["x", "x2"])
    square, lowered = (scope.value(scope.parse(text)) for text in ("x²", "x₂"))
    assert exact(scope.builder.nodes, square, [3, 5]) == 9
    assert exact(scope.builder.nodes, lowered, [3, 5]) == 5


@pytest.mark.parametrize("formula", ["0/x", "1/x - 1/x", "(1/x)^0", "0*(1/x)", "x/x", "x^-1*x"])
def test_a_pole_is_never_simplified_away(formula):
    problem = with_flow(formula)
    with pytest.raises(ZeroDivisionError):
        exact(problem.graph, problem.flow[1], [F(0), F(1)])


@pytest.mark.parametrize(
    ("formula", "mend"),
    [
        ("2x", "write '2*x'"),
        ("2 x", "write '2*x'"),
        ("2(x + y)", "write '2*('"),
        ("(x)(y)", "write ')*('"),
        ("x(y + 1)", "'x*(' for a product"),
        ("xy", "For a product, write 'x*y'"),
        ("0,5*x", "Write '0.5'"),
        ("1,000*x", "Write '1.000' or '1000'"),
        ("sin(0,5)", "Write '0.5'"),
        ("max(x, 0,5)", "Write '0.5', or put a space"),
        ("1 000", "Write a number with no space"),
        ("1.2.3", "at most one point"),
        ("2·5", "Write '2.5' or use '*'"),
        ("2×10−3", "Write '10^-3' or '10 - 3'"),
        ("x²^2", "Write (x^a)^b or x^(a^b)"),
        ("x⁻", "Write it as ^(...)"),
        ("xⁿ", "Write a power with ^"),
        ("sin x", "write sin(x)"),
        ("sin²(x)", "as in sin(x)^2"),
        ("sin + 1", "as in sin(x)"),
        ("sin(x, y)", "Write sin(a)"),
        ("min(x)", "Write min(a, b)"),
        ("sine(x)", "Did you mean 'sin'?"),
        ("sat(x)", "clip(x, -1, 1), with your own limits"),
        ("besselj(x)", "The functions are sin, cos"),
        ("kk*x", "Did you mean 'k'?"),
        ("X", "Did you mean 'x'?"),
        ("mass", "Define it under [parameters]"),
        ("e^x", "exp(x) for e^x"),
        ("sin(t)", "add a state t"),
        ("inf", "must be finite"),
        ("", "Write a number or a formula"),
        ("x +", "Add one, or remove the spare sign"),
        ("x * / y", "missing before '/'"),
        ("(x", "Add the ')'"),
        ("x)", "Remove it, or add the '('"),
        ("x, y", "its own quotes"),
        ("x <= 1", "Write only the formula"),
        ("(x <= 1)*y", "if(x > 0, a, b)"),
        ("x and y", "compares nothing"),
        ("|x|", "abs(x)"),
        ("x[0]", "round brackets"),
        ("x =< 1", "The comparisons are"),
        ("5%", "such as 0.05"),
        ("30°", "30*pi/180"),
        ("x'", "a state of its own"),
        ("$x$", "not LaTeX"),
        ("x # note", "after the closing quote"),
        ("x ` y", "The operators are"),
        ("x > 0 ? x : y", "as if(c, a, b)"),
        ("x if y > 0 else 0", "as if(c, a, b)"),
        ("if y > 0 then x else 0", "as if(c, a, b)"),
        ("if(y, x, 0)", "Write if(x > 0, a, b)"),
        ("if(y > 0, x)", "Write if(condition, a, b)"),
        ("clip(x, 1, -1)", "Write clip(x, low, high)"),
        ("asin(2)", "outside [-1, 1]"),
        ("[0 1; -2 -3]*x", "A = [[0, 1], [-2, -3]]"),
        ("1 + not x > 0", "before the comparison"),
        ("__import__('os')", "a value is missing"),
        ("x/(k - 0.5)", "divided by zero. Check the numbers"),
        ("sqrt(-k)", "under a square root"),
        ("(-8)^(1/3)", "a fractional power"),
        ("exp(1000)*x", "Rescale the problem"),
        ("1e400*x", "Rescale the problem"),
    ],
)
def test_a_bad_formula_is_refused_with_its_place_and_a_mend(formula, mend):
    message = refusal(with_flow, formula)
    assert message.startswith("p.toml:9: dynamics.y: ")
    assert mend in message


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("-x**2", "-(x^2)"),
        ("y - x²", "y - x^2"),
        ("2^3^x", "2^(3^x)"),
        ("1/2*np.Sin(x)", "(1/2)*sin(x)"),
        ("x-(y-.50)", "x - (y - 0.5)"),
        ("0<x<10⁻³", "0 < x < 10^(-3)"),
        ("x>0&&y≥1||!x=2", "(x > 0 and y >= 1) or not (x == 2)"),
        ("(A*x).T@x.*y", "(A*x)'@x.*y"),
    ],
)
def test_the_printed_form_shows_the_grouping(formula, shown):
    assert printed(parse(formula)) == shown


@pytest.mark.parametrize("text", ["0", "-7", "0.25", "-0.001", "1500", "1/3", "-22/7", "1e-20", "1.25e30", "123.456"])
def test_a_numeral_is_the_plain_exact_text(text):
    assert numeral(F(text)) == text


def test_numerals_read_back_exactly():
    rng = random.Random(2)
    for _ in range(500):
        number = F(rng.randint(-999, 999), rng.choice([1, 1, 3])) * F(2) ** rng.randint(-40, 40)
        number *= F(5) ** rng.randint(-40, 40)
        assert F(numeral(number)) == number
    assert len(numeral(F(3) ** 20000)) == 9543  # longer than str(int) allows
