import random
from fractions import Fraction as F

import pytest

from barricert_formats.convert.formula_writer import write_formula
from barricert_formats.model.builder import Builder
from barricert_formats.model.graph import pruned
from barricert_formats.problem.formula import read_formula
from barricert_formats.typed.reader import parse_problem, read_problem
from problem_texts import CLEAN, ROOT, SAMPLE, changed, exact, python_value, refusal

SPRING = parse_problem(CLEAN)
MODES = read_problem(ROOT / "tests" / "samples" / "problem-1-modes.toml")


def values(network, point):
    return [exact(network.graph, output, point) for output in network.outputs]


def test_a_formula_may_use_the_problems_own_names():
    network = read_formula("x'*P*x - M*m", MODES)
    assert network.inputs == 3 and values(network, [1, 2, 3]) == [2, 2]
    assert values(read_formula("p; v;", MODES), [1, 2, 3]) == [1, 2]
    assert values(read_formula("length*omega", read_problem(SAMPLE)), [0, 6]) == [2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p + d", "the formula: this depends on the disturbance 'd'"),
        ("p; t", "the formula, column 2: this depends on the clock 't'"),
        ("sign(p)", "a barrier is continuous"),
        ("u", "a barrier is continuous"),
        ("p; v; m", "one for each mode in the order free, held"),
        ("p^2 <= 1", "Write only the formula"),
        ("x", "a vector of 2, where one value is needed"),
        ("x'*[1 0; 0 1]*x", "under [parameters]"),
        ("", "is empty"),
    ],
)
def test_a_formula_that_is_no_barrier_is_refused(text, cause):
    assert cause in refusal(read_formula, text, MODES)


def random_node(rng, builder, depth):
    if not depth:
        return builder.input(rng.randrange(2))
    a, b = (random_node(rng, builder, rng.randrange(depth)) for _ in range(2))
    weights = [F(rng.choice([rng.gauss(0, 1), 1, -1, 0.5, 1e-30, 1e22, F(1, 3)])) for _ in range(3)]
    return rng.choice(
        [
            builder.affine(zip(weights, (a, b)), weights[2] * rng.randrange(2)),
            builder.scale(weights[0], a),
            builder.multiply(a, b),
            builder.minimum(builder.maximum(a, builder.constant(weights[0])), builder.constant(weights[1])),
            builder.maximum(builder.minimum(a, builder.constant(weights[0])), builder.constant(weights[1])),
            builder.apply(rng.choice(["relu", "abs", "reciprocal"]), builder.scale(1, a, F(1, 977))),
        ]
    )


def test_a_written_formula_is_exactly_the_network_to_our_reader_and_to_pythons():
    rng, point, written = random.Random(0), [F(3, 7), F(-11, 5)], 0
    for _ in range(150):
        builder = Builder()
        builder.input(0), builder.input(1)
        network = pruned(builder.nodes, 2, [random_node(rng, builder, 4)], "")
        if text := write_formula(network, SPRING):
            written += 1
            assert values(read_formula(text, SPRING), point) == values(network, point), text
            if "2^" not in text and "clip" not in text:
                assert [python_value(text, dict(zip("xy", point)))] == values(network, point), text
    assert written > 135


@pytest.mark.parametrize(
    "text",
    [
        "x^2 + 0.25*y^2 - 1",
        "-tanh(x - pi) + 0*log(y)",
        "x/(y^2 + 1)",
        "x^4*y - y^3",
        "clip(-0.4*x - y, -1, 2)",
        "min(x + y, 3)",
    ],
)
def test_a_short_formula_is_written_as_a_person_would(text):
    assert sorted(write_formula(read_formula(text, SPRING), SPRING)) == sorted(text)


@pytest.mark.parametrize(("text", "written"), [("p - 1; p - 1", "p - 1"), ("p - 1; v", "p - 1; v")])
def test_a_barrier_that_the_modes_share_is_written_once(text, written):
    assert write_formula(read_formula(text, MODES), MODES) == written


def test_a_problem_with_its_own_clip_gets_a_formula_that_it_can_read():
    problem = parse_problem(changed("k = 0.5", "k = 0.5\nclip = 1"))
    assert write_formula(read_formula("min(max(x, -1), 2)", problem), problem) == "min(max(x, -1), 2)"


@pytest.mark.parametrize("weight", [0.1, 5e-324, 1.7e308])
def test_any_double_is_written_exactly(weight):
    builder = Builder()
    network = pruned(builder.nodes, 1, [builder.scale(F(weight), builder.input(0))], "")
    assert values(read_formula(write_formula(network, SPRING), SPRING), [1, 0]) == [F(weight)]


def test_there_is_no_formula_for_a_long_network_or_a_function_that_formulas_lack():
    builder = Builder()
    node = x = builder.input(0)
    for _ in range(200):
        node = builder.multiply(builder.apply("sin", node), node)
    for output in (node, builder.apply("erf", x)):
        assert write_formula(pruned(builder.nodes, 1, [output], ""), SPRING) is None
