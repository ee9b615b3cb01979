"""`if`, `sign`, conditions and the functions that are lowered by identities, against Python's own."""

import math
import random
from itertools import product

import pytest

from barricert_formats import limits
from barricert_formats.model.approximate import node_value
from barricert_formats.model.graph import Input, needed
from barricert_formats.problem.expression.lowering import Scope
from barricert_formats.typed.reader import parse_problem
from problem_texts import changed, meaning, refusal, with_flow

MUTATES = ["switches", "conditions", "functions"]
GRID = list(product([-2, -1, -0.5, 0, 0.5, 1, 2], repeat=2))
PYTHON = vars(math) | {"sign": lambda x: (x > 0) - (x < 0), "clip": lambda x, low, high: min(max(x, low), high)}


def at(graph, position, point):
    """In floats, with NaN where any node on the way is undefined."""
    values = {}
    for index in needed(graph, [position]):
        node = graph[index]
        values[index] = point[node.index] if isinstance(node, Input) else node_value(node, values)
    return values[position]


def python(text, point):
    try:
        return eval(text, PYTHON | dict(zip("xy", point)))
    except (ValueError, ZeroDivisionError):
        return math.nan


def agree(ours, theirs, error=1e-12):
    scope = Scope(["x", "y"])
    node = scope.value(scope.parse(ours))
    values = [at(scope.builder.nodes, node, point) for point in GRID]
    return values == pytest.approx([python(theirs, point) for point in GRID], nan_ok=True, abs=error)


def condition(rng, depth, partial=True):
    if not depth or rng.random() < 0.4:
        left = rng.choice(["x", "y", "x + y", "x - 2*y", "abs(x)", "x*y", *["1/y", "sqrt(x)", "log(y)"] * partial])
        return f"{left} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {rng.choice([0, 0, 1])}"
    a, b = condition(rng, depth - 1, partial), condition(rng, depth - 1, partial)
    return rng.choice([f"{a} and {b}", f"{a} or {b}", f"({a} or {b})", f"not ({a})", f"not {a}"])


def formula(rng, depth):
    """In our spelling, and in Python's, which evaluates only the branch that it takes."""
    if not depth:
        inner = rng.choice(["x", "y", "-x", "x + y", "2*x - 1", "x*y", "x*x", "abs(y)", "1 - x*x", "x*x + 1"])
        return [rng.choice(["{}", "sqrt({})", "log({})", "1/({})", "sign({})"]).format(inner)] * 2
    test, branches = condition(rng, 2), zip(formula(rng, depth - 1), formula(rng, rng.randrange(depth)))
    forms = rng.choice([("if({2}, {0}, {1})", "(({0}) if {2} else ({1}))")] * 4 + [("({0})*({1})",) * 2])
    return [form.format(a, b, test) for form, (a, b) in zip(forms, branches)]


def test_random_choices_have_pythons_value_and_are_undefined_just_where_it_raises():
    rng = random.Random(1)
    pairs = [formula(rng, 1 + index % 3) for index in range(120)]
    # Floats lose digits on a switch whose other side has a pole there.
    assert [ours for ours, theirs in pairs if not agree(ours, theirs, 1e-3)] == []


@pytest.mark.parametrize(
    "text",
    ["sign(x)", "clip(x, -1, y*y)", "asin(x)", "acos(x)", "sinh(x)", "cosh(x)", "hypot(x, y)", "log10(x)"],
)
def test_each_function_has_pythons_value_and_domain(text):
    assert agree(text, text)


def test_atan2_has_pythons_value_on_both_axes_and_is_undefined_at_the_origin():
    assert agree("atan2(y, x)", "atan2(y, x) + 0/hypot(x, y)")


@pytest.mark.parametrize(
    "typed",
    ["np.where((x > 0) & (y < 1), x, y)", "IF(x > 0 && y < 1, x, y)", "ifelse(x > 0 AND !(y >= 1), x, y)"],
)
def test_other_spellings_of_a_choice_mean_the_same(typed):
    assert agree(typed, "x if x > 0 and y < 1 else y")


def test_a_constant_need_be_defined_only_in_a_branch_that_may_be_taken():
    assert meaning(with_flow("if(k == 0.5, x, 1/(k - 0.5))")) == meaning(with_flow("x"))
    assert "divided by zero" in refusal(with_flow, "if(k != 0.5, x, 1/(k - 0.5))")


def test_a_definition_is_guarded_inside_a_branch_and_nowhere_else():
    problem = parse_problem(
        changed('x = "y"', 'x = "r"', "-k*x - y", "if(x > 1, r, 7)") + "[definitions]\nr = 'log(x)'"
    )
    bare, guarded = (at(problem.graph, flow, [-1, 0]) for flow in problem.flow)
    assert math.isnan(bare) and guarded == 7


@pytest.mark.parametrize(
    ("text", "functions"),
    [
        ("if(y < 1 and x > 0, sqrt(3*x), 0)", ["abs", "sqrt"]),
        ("if(2*x >= 2, sqrt(x), 0)", ["abs", "sqrt"]),
        ("if(x > 0, sqrt(y*y + abs(x)*abs(y)), 0)", ["abs", "abs", "sqrt"]),
        ("if(x > 0, log(y*y + 1), 0)", ["log"]),
        ("if(x > 0, log(y*y), 0)", ["log", "relu"]),
    ],
)
def test_an_argument_that_is_plainly_in_range_gets_no_test_that_an_enclosure_could_trip_on(text, functions):
    problem = with_flow(text)
    nodes = [problem.graph[position] for position in needed(problem.graph, problem.flow)]
    assert sorted(node.function for node in nodes if getattr(node, "function", "positive") != "positive") == functions


def test_constants_at_the_edge_of_a_functions_range_are_read_and_those_beyond_are_refused():
    assert agree("asin(1) + acos(-1) + clip(x, 2, 2) + clip(y, -3, -1)", "1.5*pi + 2 + clip(y, -3, -1)")
    assert "outside [-1, 1]" in refusal(with_flow, "asin(-1.01)")
    assert "lower limit is above" in refusal(with_flow, "clip(x, 2, 1)")


@pytest.mark.parametrize("text", [f"k {sign} {value}" for sign in ("<", "<=", "==") for value in (0, 0.5, 1)])
def test_a_comparison_of_constants_keeps_or_drops_its_case(text):
    problem = parse_problem(changed("y >= 1", f"y >= 1 or {text}"))
    assert len(problem.unsafe) == 1 + eval(text, {"k": 0.5})


@pytest.mark.parametrize(
    ("name", "text"),
    [("SETS", "x > 0 or x > 1 or y > 0"), ("CONDITION_NESTING", "(x > 0 or y > 0 and x > 1) and (y > 1 or x > 2)")],
)
def test_a_condition_may_reach_its_limit_and_not_pass_it(monkeypatch, name, text):
    monkeypatch.setattr(limits, name, 3)
    assert parse_problem(changed("y >= 1", text)).unsafe
    monkeypatch.setattr(limits, name, 2)
    assert "limit of 2" in refusal(parse_problem, changed("y >= 1", text))


def test_a_long_chain_of_choices_grows_no_faster_than_its_square():
    def size(depth):
        text = "".join(f"if(x < {n}, log(y + {n}), " for n in range(depth)) + "0" + ")" * depth
        return len(needed((problem := with_flow(text)).graph, problem.flow))

    assert size(24) < 4.5 * size(12)


def test_the_parts_of_a_random_set_hold_just_the_points_that_python_accepts():
    rng = random.Random(2)
    for _ in range(60):
        texts = [condition(rng, 2, partial=False) for _ in range(2)]
        problem = parse_problem(changed('["y >= 1"]', str(texts)))

        def holds(region, point, graph=problem.graph):
            below = [(at(graph, node, point), node in region.strict) for node in region.inequalities]
            equal = all(at(graph, node, point) == 0 for node in region.equalities)
            return equal and all(value < 0 if strict else value <= 0 for value, strict in below)

        ours = [any(holds(region, point) for region in problem.unsafe) for point in GRID]
        assert ours == [all(python(text, point) for text in texts) for point in GRID], texts


def test_a_domain_with_or_stays_one_closed_set():
    problem = parse_problem(changed("y = [-3, 3]", "y = [-3, 3]\nwhere = 'x < 0 or y > 1 and x < 1'"))
    (excess,) = problem.domain_inequalities
    assert [at(problem.graph, excess, point) <= 0 for point in GRID] == [x <= 0 or y >= 1 >= x for x, y in GRID]


@pytest.mark.parametrize("word", ["sign", "if", "clip", "and", "or", "not", "hypot", "log10", "sum", "norm"])
def test_a_problem_keeps_its_own_name_that_is_now_a_word_of_the_language(word):
    own = changed("k = 0.5", f"{word} = 0.5", "-k*x - y", f"{word}*x - {word} - y", "y >= 1", f"{word} <= y")
    assert meaning(parse_problem(own)) == meaning(parse_problem(changed("-k*x", "k*x - k", "y >= 1", "k <= y")))


def test_a_name_may_stand_beside_the_operator_that_is_spelled_like_it():
    own = changed("k = 0.5", "k = 0.5\nand = 1\nor = 2", "y >= 1", "y >= and and x <= or or x >= or")
    assert meaning(parse_problem(own)) == meaning(parse_problem(changed("y >= 1", "y >= 1 and x <= 2 or x >= 2")))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (" and ".join(f"(x > {n} or y > {n})" for n in range(40)), limits.SETS),
        ("(x > 0 and (y > 0 or " * 200 + "x > 1" + "))" * 200, limits.CONDITION_NESTING),
        (("(" + "-" * 400) * 200 + "x" + ")" * 200 + " > 1", limits.NESTING),
        ("not " * 100_000 + "x > 1", limits.NESTING),
    ],
    ids=["cases", "conditions", "signs within brackets", "negations"],
)
def test_a_condition_that_would_explode_is_refused_with_its_limit(text, limit):
    assert f"limit of {limit:,}" in refusal(parse_problem, changed("y >= 1", text))
