import math
import re
import tomllib
from fractions import Fraction as F

import numpy as np
import pytest

from barricert_formats.convert.network_writer import Writer
from barricert_formats.convert.problem_writer import problem_text
from barricert_formats.model.approximate import approximate
from barricert_formats.typed.reader import parse_problem, read_problem
from problem_texts import CLEAN, ROOT, SAMPLE, changed, exact, meaning, refusal

BENCHMARKS = sorted((ROOT / "benchmarks" / "problems").glob("*/*.toml"))
FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan")}
FLOATS = FUNCTIONS | {"reciprocal": lambda x: 1 / x, "abs": abs, "relu": lambda x: max(x, 0)}
FLOATS |= {"positive": lambda x: int(x > 0), "pi": math.pi}


def values(problem, nodes, *state):
    return [exact(problem.graph, node, [F(part) for part in state]) for node in nodes]


def bounds(problem, ranges):
    return [part and values(problem, (part.low, part.high)) for part in ranges]


def test_the_sample_of_format_1_keeps_its_sets():
    problem = read_problem(SAMPLE)
    assert (problem.name, problem.states, problem.disturbances) == ("sample", ("theta", "omega"), ("wind",))
    assert not problem.discrete and not problem.warnings
    assert approximate(problem.graph, (problem.domain[0].low, problem.domain[0].high)) == [-math.pi / 2, math.pi / 2]
    assert bounds(problem, problem.domain[1:]) == [[-4, 4]]
    assert values(problem, problem.domain_inequalities, 1, 2) == [1 + 4 - 17]
    assert bounds(problem, problem.disturbance_ranges) == [[F(-1, 20), F(1, 20)]]
    disc, line = problem.initial
    assert values(problem, (*disc.ball.center, disc.ball.radius)) == [0, F(1, 10), F(1, 5)]
    assert (disc.box, disc.zonotope, disc.inequalities, disc.equalities) == ((None, None), None, (), ())
    assert bounds(problem, line.box) == [[F(-1, 10), F(1, 10)], None]
    assert values(problem, line.equalities, 1, 3) == [2]
    cut, zonotope = problem.unsafe
    assert bounds(problem, cut.box) == [[1, F(3, 2)], None]
    assert values(problem, cut.inequalities, 1, 2) == [F(6, 5) - 5, -5, -1]
    assert values(problem, zonotope.zonotope.center) == [F(-6, 5), 0]
    assert [values(problem, row) for row in zonotope.zonotope.generators] == [[F(1, 10), 0], [F(1, 10), F(1, 2)]]
    assert zonotope.place == f"{SAMPLE}:45: unsafe[2]"


@pytest.mark.parametrize(("theta", "omega", "wind"), [(0.3, -1.7, 0.02), (-1.1, 2.5, -0.05)])
def test_the_sample_of_format_1_keeps_its_dynamics(theta, omega, wind):
    problem = read_problem(SAMPLE)
    drag = 0.1 * omega * abs(omega) + min(omega, 1) - max(omega, -1)
    ripple = math.cos(theta) ** 2 + math.tan(theta / 2) + math.exp(-omega * omega) + math.log(2 + theta)
    ripple += math.sqrt(5 + omega) + math.tanh(omega) + math.atan(theta)
    torque = -2 * theta - 0.5 * math.tanh(2 * omega)
    expected = [omega, -29.43 * math.sin(theta) - drag + ripple / 100 + torque + wind]
    flow = [float(exact(problem.graph, node, [theta, omega, wind], FLOATS)) for node in problem.flow]
    assert flow == pytest.approx(expected, rel=1e-12)


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("path", BENCHMARKS, ids=lambda path: path.stem)
def test_every_benchmark_is_read_as_python_would_compute_it(path):
    problem, tables = read_problem(path), tomllib.loads(path.read_text(encoding="utf-8"))
    point = [0.3 + 0.4 * math.sin(index) ** 2 for index in range(len(problem.variables))]
    names = FUNCTIONS | {"pi": math.pi, "sign": np.sign, "clip": np.clip, "where": np.where}
    names |= dict(zip(problem.variables, point))

    def python(text):
        if isinstance(text, list):
            return np.matrix([python(row).A1 if isinstance(row, list) else [python(row)] for row in text])
        return eval(re.sub(r"\bif\(", "where(", str(text).replace("^", "**").replace("'", ".T")), names)

    for name, text in (
        tables.get("vectors", {}) | tables.get("parameters", {}) | tables.get("definitions", {})
    ).items():
        names[name] = python(text)
    for table, mode in zip(tables.get("modes", {"": {}}).values(), problem.modes, strict=True):
        expected = {}
        for key, text in (tables.get("dynamics", {}) | table.get("dynamics", {})).items():
            expected |= zip(tables.get("vectors", {}).get(key, [key]), np.ravel(python(text)), strict=True)
        flow = [float(exact(problem.graph, node, point, FLOATS)) for node in mode.flow]
        assert dict(zip(tables["states"], flow)) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    for kind, regions in (("initial", problem.initial), ("unsafe", problem.unsafe), ("goal", problem.goals)):
        assert len({region.place for region in regions}) == len(tables.get(kind, ()))
    assert problem.discrete == (tables.get("time") == "discrete")
    assert parse_problem(problem_text(problem.document)).document == problem.document


def test_the_benchmarks_are_found():
    assert len(BENCHMARKS) >= 61


@pytest.mark.parametrize(
    ("written", "expected"),
    [("0.1", F(1, 10)), ("1e-400", F(1, 10**400)), ("1.000_000_000_000_000_000_1", 1 + F(1, 10**19)), ("0x1", 1)],
)
def test_a_toml_number_never_passes_through_a_float(written, expected):
    problem = parse_problem(changed("[1, 1.5]", f"[{written}, 1.5]", "0.25", written))
    assert values(problem, [problem.unsafe[0].box[0].low, problem.initial[0].ball.radius]) == [expected] * 2


def test_tables_follow_the_order_of_the_states_and_not_their_own():
    problem = parse_problem(changed('["x", "y"]', '["y", "x"]'))
    assert values(problem, problem.flow, 3, 2) == [-4, 3]
    assert bounds(problem, problem.domain) == [[-3, 3], [-2, 2]]
    assert bounds(problem, problem.unsafe[0].box) == [None, [1, F(3, 2)]]


@pytest.mark.parametrize(
    ("condition", "inequalities", "equalities"),
    [
        ("x <= y", [-3], []),
        ("x < y", [-3], []),
        ("x ≥ y", [3], []),
        ("x > y", [3], []),
        ("x == y", [], [-3]),
        ("0 <= x <= y", [-2, -3], []),
        ("9 >= y >= x", [-4, -3], []),
        ("x == y <= 6", [-1], [-3]),
    ],
)
def test_a_condition_becomes_terms_that_are_at_most_zero_inside(condition, inequalities, equalities):
    problem = parse_problem(changed("y >= 1", condition))
    assert values(problem, problem.unsafe[0].inequalities, 2, 5) == inequalities
    assert values(problem, problem.unsafe[0].equalities, 2, 5) == equalities


def test_names_may_be_used_before_they_are_defined():
    problem = parse_problem(changed("k = 0.5", 'k = "2*m"\nm = 3', "- y", "- a") + '[definitions]\na = "b^2"\nb = "y"')
    assert values(problem, problem.flow, 1, 5) == [5, -31]


def test_the_name_defaults_to_the_stem_and_survives_in_a_certificate():
    problem = parse_problem(changed('name = "spring"', "# a comment"), "models/cart.toml")
    assert problem.name == parse_problem(problem.files["problem.toml"].decode()).name == "cart"


MISTAKES = [
    (("[[unsafe]]", "[[unsafes]]"), "18: unsafes", "Did you mean 'unsafe'?"),
    (("where", "were"), "20: unsafe[1].were", "Did you mean 'where'?"),
    (("center", "centre"), "16: initial[1].ball.centre", "Did you mean 'center'?"),
    (("box = { x", "box = { xx"), "19: unsafe[1].box.xx", "Did you mean 'x'?"),
    (("box = { x = [1, 1.5] }", "x = [1, 1.5]"), "19: unsafe[1].x", "The keys are box, ball"),
    (('where = ["y >= 1"]', 'time = "discrete"'), "20: unsafe[1].time", "Move it above the first table"),
    (("k = 0.5", 'k = 0.5\ntime = "discrete"'), "6: parameters.time", "Move it above the first table"),
    (("y = [-3, 3]", "y = [-3, 3]\nball = 1"), "14: domain.ball", "written with `where`"),
    (('where = ["y >= 1"]', "box = { y = [1, 2] }"), "20: unsafe[1].box", "its own [[header]]"),
    (('where = ["y >= 1"]', "[[Unsafe]]\nwhere = 'x > 0'"), "20: Unsafe", "differ only in case"),
    (('where = ["y >= 1"]', "Box = { y = [1, 2] }"), "20: unsafe[1].Box", "differ only in case"),
    (('where = ["y >= 1"]', "[[unsafe]]"), "20: unsafe[2]", "Give it a box"),
    (("k = 0.5", "k = 0.5\nk = 1"), "6: parameters.k", "first on line 5. Remove one"),
    (("k = 0.5", "k = 0.5\nx = 1"), "6: parameters.x", "a state too (p.toml:2: states[1]). Rename one"),
    (("k = 0.5", "k = 0.5\npi = 3"), "6: parameters.pi", "Remove it or rename it"),
    (("k = 0.5", 'k = "x"'), "5: parameters.k", "move it to [definitions]"),
    (("k = 0.5", 'k = "m"\nm = "k"'), "5: parameters.k", "k -> m -> k. Break the cycle"),
    (("k = 0.5", "k = 0,5"), "5: parameters.k", "Write '0.5'"),
    (("k = 0.5", "k = true"), "5: parameters.k", "Write a number"),
    (("k = 0.5", "k = nan"), "5: parameters.k", "must be finite"),
    (("k = 0.5", "k = 2020-01-01"), "5: parameters.k", "this is a date. Write a number"),
    (("k = 0.5", "k ="), "5: parameters.k", "Write one"),
    (("k = 0.5", "k: 0.5"), "5: parameters.k", "Write key = value"),
    (("k = 0.5", "// a note"), "5", "start a comment with #"),
    (('"x", "y"]', '"x", "x"]'), "2: states[2]", "Rename one"),
    (('"x", "y"]', '"x, y"]'), "2: states[1]", "give each name its own quotes"),
    (('"x", "y"]', '"x", "x²"]'), "2: states[2]", "is not a name"),
    (('["x", "y"]', "[]"), "2: states", "there is no state"),
    (('["x", "y"]', '"x", "y"'), "2: states", "Put a list in brackets"),
    (('name = "spring"', "format = 2\nnovel = 1"), "1: format", "Upgrade barricert"),
    (('name = "spring"', 'format = "one"'), "1: format", "Write format = 1"),
    (('name = "spring"', 'time = "discret"'), "1: time", "Did you mean 'discrete'?"),
    (('name = "spring"', 'name = ""'), "1: name", "leave the key out"),
    (('name = "spring"', 'name = "spring'), "1: name", "Add the closing one"),
    (('x = "y"\n', ""), "7: dynamics", "there is no entry for x"),
    (('x = "y"', 'x = "\\sin(y)"'), "8", "Write plain text"),
    (('x = "y"', "dx/dt = y"), "8: dynamics.dx", "a state's plain name as the key"),
    (("[domain]", "[domain"), "11", "Write it as [domain]"),
    (("y = [-3, 3]", "[domain]\ny = [-3, 3]"), "13", "Merge the two tables"),
    (("[-2, 2]", "[2, -2]"), "12: domain.x", "Write it as [low, high]"),
    (("[-2, 2]", '["pi", 3.14]'), "12: domain.x", "Write it as [low, high]"),
    (("[-2, 2]", "[2, 2.0]"), "12: domain.x", "Widen it"),
    (("[-2, 2]", "[-2, inf]"), "12: domain.x[2]", "must be finite"),
    (("[-2, 2]", "[-2,5, 2]"), "12: domain.x", "never a comma (0,5)"),
    (("[-2, 2]", "[-2, 2,05]"), "12: domain.x[3]", "Write '2.05'"),
    (("[-2, 2]", "[-2 -1]"), "12: domain.x", "Write [-2, -1]"),
    (("[-2, 2]", "[-2 -k]"), "12: domain.x[1]", "Add a comma"),
    (("[-2, 2]", "[-2, 2"), "12: domain.x", "needs a ',' or a ']'"),
    (("[-2, 2]", '[-2, "y"]'), "12: domain.x[2]", "put a bound that varies in `where`"),
    (("[-2, 2]", "2"), "12: domain.x", "Write a range as [low, high]"),
    (("y = [-3, 3]", 'y = [-3, 3]\nwhere = ["x == y"]'), "14: domain.where[1]", "Use <= or >="),
    (("[0, 0]", "[0]"), "16: initial[1].ball.center", "one value for each state"),
    (("0.25", "-0.25"), "16: initial[1].ball.radius", "Make it positive"),
    (("0.25", "0,25"), "16: initial[1].ball.radius", "Write '0.25'"),
    ((", radius = 0.25", ""), "16: initial[1].ball", "'radius' is missing"),
    (("0.25 }", "0.25"), "16: initial[1].ball", "needs a ',' or a '}'"),
    (
        ("box = { x = [1, 1.5] }", "zonotope = { center = [0, 0], generators = [[1, 0, 0], [0, 1, 1]] }"),
        "19: unsafe[1].zonotope.generators[1]",
        "each row as a list with one value for each state",
    ),
    (("y >= 1", "y"), "20: unsafe[1].where[1]", "Write a condition"),
    (("y >= 1", "0 <= y >= 1"), "20: unsafe[1].where[1]", "write two conditions"),
    (("y >= 1", "k >= 1"), "20: unsafe[1].where[1]", "the set is empty"),
    (('"y >= 1"]', '"y >= w"]\n[disturbances]\nw = [0, 1]'), "20: unsafe[1].where[1]", "the states alone"),
]


@pytest.mark.parametrize(("change", "place", "mend"), MISTAKES, ids=[change[1] for change, _, _ in MISTAKES])
def test_a_mistake_is_refused_with_its_place_and_a_mend(change, place, mend):
    message = refusal(parse_problem, changed(*change), "p.toml")
    assert message.startswith(f"p.toml:{place}: ")
    assert mend in message


@pytest.mark.parametrize("header", ["[dynamics]", "[domain]", "[[initial]]", "[[unsafe]]"])
def test_a_missing_table_is_asked_for(header):
    text = "\n\n".join(part for part in CLEAN.split("\n\n") if not part.startswith(header))
    assert f"{header} table" in refusal(parse_problem, text)


def test_a_message_cannot_steer_a_terminal():
    assert refusal(parse_problem, changed("where", '"\\u001b[2J"'), "a\x1b.toml").isprintable()


@pytest.mark.parametrize(
    ("name", "content", "mend"),
    [
        ("sprung.toml", None, "Did you mean 'spring.toml'?"),
        (".", None, "this is a folder"),
        ("empty.toml", b"", "A problem needs states"),
        ("barrier.onnx", b"\x08\x08\x12\x00\x00\xff", "not a text file"),
        ("config.yaml", b"SYSTEM: [x0]", "barricert import"),
    ],
)
def test_a_path_to_something_else_is_refused_by_name(tmp_path, name, content, mend):
    (tmp_path / "spring.toml").write_text(CLEAN)
    if content is not None:
        (tmp_path / name).write_bytes(content)
    message = refusal(read_problem, tmp_path / name)
    assert message.startswith(f"{tmp_path / name}: ") and mend in message


def gain(folder, path, *weights):
    writer = Writer(len(weights))
    (folder / path).parent.mkdir(exist_ok=True)
    (folder / path).write_bytes(writer.finish(writer.dense(writer.input, [weights])))


def controller(path, inputs='["x", "y"]', outputs='["u"]'):
    return f'[[controllers]]\nonnx = "{path}"\ninputs = {inputs}\noutputs = {outputs}\n'


def test_a_controllers_weights_are_the_stored_doubles(tmp_path):
    gain(tmp_path, "k.onnx", 0.1, 2)
    problem = parse_problem(changed("-k*x - y", "u") + controller("k.onnx", '["y", "x + 1"]'), folder=tmp_path)
    assert values(problem, problem.flow, 3, 1)[1] == F(0.1) + 8


def test_controllers_get_plain_distinct_names_in_a_certificate(tmp_path):
    paths = ["a/k.onnx", "b/K.onnx", "c/barrier.onnx"]
    for number, path in enumerate(paths, 1):
        gain(tmp_path, path, number, 0)
    written = ["a/k.onnx", "b\\K.onnx", (tmp_path / paths[2]).as_posix()]
    tables = "".join(controller(path, outputs=f'["u{index}"]') for index, path in enumerate(written))
    problem = parse_problem(changed("-k*x - y", "u0 + 10*u1 + 100*u2") + tables, folder=tmp_path)
    assert sorted(problem.files) == ["K-2.onnx", "barrier-2.onnx", "k.onnx", "problem.toml"]
    (tmp_path / "moved").mkdir()
    for name, data in problem.files.items():
        (tmp_path / "moved" / name).write_bytes(data)
    copy = read_problem(tmp_path / "moved" / "problem.toml")
    assert values(copy, copy.flow, 1, 0)[1] == 321
    assert copy.files == problem.files and meaning(copy) == meaning(problem)


@pytest.mark.parametrize(
    ("table", "place", "mend"),
    [
        (controller("absent.onnx"), "22: controllers[1].onnx", "Check the path"),
        (controller("k.onnx", inputs='["x"]'), "23: controllers[1].inputs", "has 2 inputs, and this lists 1"),
        (controller("k.onnx", outputs='["u", "v"]'), "24: controllers[1].outputs", "has 1 output, and this lists 2"),
        (controller("k.onnx", outputs='["k"]'), "24: controllers[1].outputs[1]", "Rename one"),
        (controller("k.onnx", inputs='["x", "u"]'), "21: controllers[1]", "Break the cycle"),
    ],
)
def test_a_controller_that_does_not_fit_is_refused(tmp_path, table, place, mend):
    gain(tmp_path, "k.onnx", 1, 2)
    message = refusal(parse_problem, CLEAN + table, "p.toml", tmp_path)
    assert message.startswith(f"p.toml:{place}: ") and mend in message


def test_the_manuals_example_is_read():
    manual = (ROOT / "docs" / "problem-file.md").read_text(encoding="utf-8")
    problem = parse_problem(manual.split("```toml\n")[1].split("```")[0])
    assert (problem.name, problem.states, problem.disturbances) == ("pendulum", ("theta", "omega"), ("wind",))
