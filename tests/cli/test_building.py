import random
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest
import sympy

from barricert.building import build_problem
from barricert_formats.convert.network_writer import Writer
from barricert_formats.typed.reader import parse_problem
from problem_texts import CLEAN, changed, exact, meaning, refusal, with_flow

x, y, k = sympy.symbols("x y k")
SPRING = {
    "states": ["x", "y"],
    "parameters": {"k": 0.5},
    "dynamics": {"x": "y", "y": "-k*x - y"},
    "domain": {"x": (-2, 2), "y": (-3, 3)},
    "initial": {"ball": {"center": [0, 0], "radius": 0.25}},
    "unsafe": {"box": {"x": [1, 1.5]}, "where": ["y >= 1"]},
}


def built(**changes):
    return build_problem(**SPRING | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"states": [x, y], "parameters": {k: sympy.Rational(1, 2)}, "dynamics": {y: -k * x - y, x: y}},
        {"states": sympy.Matrix([x, y]), "dynamics": sympy.Matrix([[0, 1], [-0.5, -1]]) * sympy.Matrix([x, y])},
        {"dynamics": ("y", "-x/2 - y"), "domain": np.array([[-2, 2], [-3, 3]]), "parameters": None},
        {"initial": [{"ball": {"center": np.zeros(2), "radius": F(1, 4)}}]},
        {"unsafe": [{"box": {x: (1, Decimal("1.5"))}, "where": y >= 1}]},
    ],
)
def test_a_built_problem_is_the_one_that_the_file_states(changes):
    problem = built(**changes)
    assert meaning(problem) == meaning(parse_problem(problem.files["problem.toml"].decode()))
    assert meaning(problem) == meaning(parse_problem(CLEAN))


@pytest.mark.parametrize(
    ("symbolic", "text"),
    [
        (sympy.Piecewise((y, (x > 0) & (y < 1)), (1, x < -1), (0, True)), "if(x > 0 and y < 1, y, if(x < -1, 1, 0))"),
        (sympy.Heaviside(x), "if(x > 0, 1, if(x < 0, 0, 0.5))"),
        (sympy.sign(x) + sympy.atan2(y, x) + sympy.asin(x), "sign(x) + atan2(y, x) + asin(x)"),
    ],
)
def test_sympys_switches_are_the_languages_own(symbolic, text):
    assert meaning(built(dynamics=[y, symbolic])) == meaning(with_flow(text))


def test_sympys_row_stays_a_row_and_its_or_may_stand_inside_a_set():
    row = built(vectors={"z": [x, y]}, parameters={"K": sympy.Matrix([[0.5, 1]])}, dynamics=[y, "-K*z"])
    assert meaning(row) == meaning(built())
    assert meaning(built(unsafe=(x > 1) & ((y > 1) | (y < 0)))) == meaning(built(unsafe="x > 1 and (y > 1 or y < 0)"))


def test_functions_of_time_may_be_the_states():
    a, b = (sympy.Function(name)(sympy.Symbol("t")) for name in "xy")
    assert meaning(built(states=[a, b], dynamics=[b, -a / 2 - b])) == meaning(built())


@pytest.mark.parametrize("unsafe", [((x >= 1) & (y <= 0)) | (x <= -1), [{"where": ["x >= 1", y <= 0]}, "x <= -1"]])
def test_and_is_an_intersection_and_or_a_union(unsafe):
    tables = "where = ['x >= 1', 'y <= 0']\n[[unsafe]]\nwhere = 'x <= -1'"
    expected = parse_problem(changed('box = { x = [1, 1.5] }\nwhere = ["y >= 1"]', tables))
    assert meaning(built(unsafe=unsafe)) == meaning(expected)


@pytest.mark.parametrize(
    ("number", "expected"),
    [
        (0.1, F(1, 10)),
        (1e-20, F(1, 10**20)),
        (0.1 + 0.2, F("0.30000000000000004")),
        (np.float32(0.1), F(1, 10)),
        (np.array(0.1), F(1, 10)),
        (np.int64(3), 3),
        (2**53 + 1, 2**53 + 1),
        (F(-1, 3), F(-1, 3)),
        (sympy.Float(0.1 + 0.2), F("0.30000000000000004")),
        (sympy.Float("0.12345678901234567890123"), F("0.12345678901234567890123")),
    ],
)
def test_a_number_is_the_decimal_that_it_prints_as(number, expected):
    problem = built(parameters={"k": number}, dynamics=["k", "0"])
    assert exact(problem.graph, problem.flow[0]) == expected


def test_random_sympy_expressions_keep_their_value():
    rng, point = random.Random(3), {x: sympy.Rational(7, 5), y: sympy.Rational(-3, 11)}

    def grown(depth, evaluate):
        if not depth:
            return rng.choice([x, y, sympy.Rational(-2, 3), sympy.Integer(-1), sympy.Integer(5)])
        kind = rng.choice([sympy.Add, sympy.Mul, sympy.Mul, sympy.Pow])
        right = rng.choice([-2, -1, -1, 2, 3]) if kind is sympy.Pow else grown(rng.randrange(depth), evaluate)
        return kind(
            *[grown(depth - 1, evaluate), right][:: 1 if kind is sympy.Pow else rng.choice([1, -1])], evaluate=evaluate
        )

    for evaluate in [False, True] * 150:
        expression = grown(rng.randint(1, 4), evaluate)
        expected = expression.xreplace(point).doit()
        if expected.is_Rational and not any(
            part.xreplace(point).doit() == 0 for part in sympy.preorder_traversal(expression)
        ):
            problem = built(dynamics=[y, expression])
            assert exact(problem.graph, problem.flow[1], [F(7, 5), F(-3, 11)]) == F(expected.p, expected.q), expression


@pytest.mark.parametrize(
    ("expression", "formula"),
    [
        (sympy.E * sympy.pi * sympy.Abs(x), "exp(1)*pi*abs(x)"),
        (sympy.Min(x, 1) + 1 / sympy.sqrt(y), "min(x, 1) + 1/sqrt(y)"),
        (x ** sympy.Rational(1, 3) - 2**-y, "x^(1/3) - 2^(-y)"),
        (sympy.sinh(x + y) ** 2 - sympy.cosh(x), "((exp(x + y) - exp(-x - y))/2)^2 - (exp(x) + exp(-x))/2"),
        (sympy.atan(sympy.tan(x) + sympy.log(y)), "atan(tan(x) + log(y))"),
    ],
)
def test_sympys_functions_are_the_files(expression, formula):
    assert meaning(built(dynamics=[y, expression])) == meaning(with_flow(formula))


def test_a_controller_may_be_a_path_or_bytes(tmp_path):
    writer = Writer(2)
    (tmp_path / "k.onnx").write_bytes(model := writer.finish(writer.dense(writer.input, [[-0.5, -1]])))
    for onnx in (model, tmp_path / "k.onnx"):
        problem = built(dynamics=["y", "u"], controllers=[{"onnx": onnx, "inputs": [x, y], "outputs": ["u"]}])
        assert meaning(problem) == meaning(built())
        assert len(problem.files) == 2 and str(tmp_path).encode() not in problem.files["problem.toml"]


def test_text_stays_text():
    name = '"\n[[initial]]\nwhere = "x > 0" # \\'
    problem = built(name=name)
    assert problem.name == name and len(problem.initial) == 1
    assert problem.unsafe[0].place == "build_problem: unsafe[1]"


def test_an_expression_too_long_to_write_out_is_refused():
    expression = x
    for _ in range(60):
        expression = sympy.Add(expression, expression, evaluate=False)
    assert "Name repeated parts" in refusal(built, dynamics=[y, expression])


@pytest.mark.parametrize(
    ("changes", "place", "mend"),
    [
        ({"dynamics": ["y", "-kk*x"]}, "dynamics.y", "Did you mean 'k'?"),
        ({"dynamics": ["y"]}, "dynamics", "one for each state"),
        ({"dynamics": {"x": "y", x: "0"}}, "dynamics", "given twice"),
        ({"dynamics": ["y", lambda state: 0]}, "dynamics[2]", "Give a string"),
        ({"dynamics": [y, sympy.I * x], "parameters": {"I": 1}}, "dynamics[2]", "must be real"),
        ({"dynamics": [y, sympy.floor(x)]}, "dynamics[2]", "SymPy's floor is not accepted"),
        ({"dynamics": [y, 2 * sympy.Symbol("x+y")]}, "dynamics[2]", "cannot name a symbol"),
        ({"dynamics": [y, sympy.Function("sin")(x)]}, "dynamics[2]", "is not accepted"),
        ({"parameters": {"k": float("nan")}}, "parameters.k", "must be finite"),
        ({"states": {"x", "y"}}, "states", "a set cannot stand here"),
        ({"unsafe": x == 1}, "unsafe[1].where", "Eq(a, b)"),
        ({"unsafe": sympy.Symbol("x", positive=True) > 0}, "unsafe[1].where", "no assumptions"),
        ({"dynamics": [y, sympy.Piecewise((1, x > 0))]}, "dynamics[2]", "End it with (value, True)"),
        ({"unsafe": {"boxx": {"x": [1, 2]}}}, "unsafe[1].boxx", "Did you mean 'box'?"),
        ({"unsafe": [[1, 2], [1, 2]]}, "unsafe[1]", "a table with a box"),
        ({"time": "sampled"}, "time", '"continuous" or "discrete"'),
    ],
)
def test_a_bad_argument_is_refused_with_its_place_and_a_mend(changes, place, mend):
    message = refusal(built, **changes)
    assert message.startswith(f"build_problem: {place}: ") and mend in message
