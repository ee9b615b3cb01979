"""Time, modes, inputs and goals: what is read, what is refused, and what fingerprints and `show` make of them."""

import shutil
import subprocess
import sys
import tomllib
from functools import partial

import pytest
from onnx import TensorProto, helper, save

from barricert import build_problem
from barricert_formats import InputError, limits
from barricert_formats.convert.description import describe
from barricert_formats.convert.problem_writer import problem_text
from barricert_formats.store.certificate import read_certificate
from barricert_formats.typed.reader import parse_problem
from problem_texts import CLEAN, ROOT, changed, exact, meaning, refusal

MODES, GOAL = ((ROOT / "tests" / "samples" / f"problem-1-{name}.toml").read_text() for name in ("modes", "goal"))
DISCRETE = MODES.replace("horizon", 'time = "discrete"\nhorizon').replace("period = 0.1", "period = 2")
SWITCHED = {"positive": lambda x: int(x > 0), "relu": lambda x: max(x, 0), "reciprocal": lambda x: 1 / x}


def edited(text, old, new):
    assert text.count(old) == 1
    return parse_problem(text.replace(old, new), "p.toml")


def test_modes_jumps_and_a_sampled_law_are_read_as_written():
    problem = parse_problem(MODES)
    assert problem.variables == ("p", "v", "m", "d", "w", "t")

    def values(*nodes):
        return [exact(problem.graph, node, [-1, 0, 2, 7, 10, 4], SWITCHED) for node in nodes]

    free, held = problem.modes
    assert (free.name, values(*free.flow), values(*held.flow)) == ("free", [0, 2.5, 0], [0, 12, 0])
    assert [(jump.source, jump.target, jump.guard.label) for jump in problem.jumps] == [
        (0, 1, "1, part 1"),
        (0, 1, "1, part 2"),
        (1, 0, "2"),
    ]
    assert [values(*jump.reset) for jump in problem.jumps[1:]] == [[0, -1, 2], [-1, 0, 2]]
    assert values(*problem.sampled[0].laws, problem.horizon) == [3, 20]
    assert [bool(bounds) for bounds in problem.domain] == [True, False, True]
    assert [region.mode for region in problem.initial + problem.unsafe] == [0, None, None]


def test_an_uncertain_constant_keeps_its_value_in_discrete_time():
    problem = parse_problem(DISCRETE)
    assert exact(problem.graph, problem.modes[0].flow[2], [0, 0, 7]) == 7


def test_a_law_with_no_period_is_a_definition():
    law = changed("-k*x - y", "u - y") + "[[controllers]]\nlaws = '-k*x'\noutputs = 'u'"
    assert meaning(parse_problem(law)) == meaning(parse_problem(CLEAN))


def test_names_that_differ_in_case_are_different_names():
    problem = build_problem(
        states=["x", "X"], parameters={"m": 2, "M": 3}, dynamics={"X": "M*x", "x": "m*X"},
        domain={"x": (0, 1), "X": (0, 2)}, initial="x <= 0", unsafe="X >= 1",
    )  # fmt: skip
    assert [exact(problem.graph, node, [5, 7]) for node in problem.flow] == [14, 15]
    assert "p.toml:7: parameters.K: " in refusal(edited, CLEAN, "k = 0.5", "k = 0.5\nl = 1\nK = 'what'")


def test_a_mode_is_found_in_another_case_unless_two_are_alike():
    assert meaning(edited(MODES, 'to = "held"', 'to = "ＨＥＬＤ"')) == meaning(parse_problem(MODES))
    assert "unknown mode 'HELD'" in refusal(edited, MODES + "[modes.Held]", 'to = "held"', 'to = "HELD"')


@pytest.mark.parametrize("text", [MODES, GOAL, DISCRETE, "scope = 'all-time'\n" + CLEAN], ids=range(4))
def test_writing_a_problem_out_or_building_it_in_python_gives_the_same_problem(text):
    problem = parse_problem(text)
    assert parse_problem(problem_text(problem.document)).document == problem.document
    built = build_problem(**tomllib.loads(text))
    assert (meaning(built), built.scope) == (meaning(problem), problem.scope)
    assert all(jump.guard.place.startswith("build_problem: jumps[") for jump in built.jumps)


def test_a_modes_dynamics_and_a_reset_may_be_lists_in_python():
    tables = tomllib.loads(MODES)
    tables["modes"]["held"]["dynamics"], tables["jumps"][0]["reset"] = ["v", "w/M + d"], ["v", "p"]
    assert meaning(build_problem(**tables)) == meaning(edited(MODES, '{ v = "w', '{ p = "v", v = "w'))


@pytest.mark.parametrize(
    ("text", "old", "new", "part"),
    [
        (MODES, "horizon = 20", "horizon = 19", "horizon"),
        (MODES, "period = 0.1", "period = 0.2", "periods"),
        (MODES, "m = [1, 3]", "m = [1, 2]", "uncertain"),
        (MODES, "p <= 2", "p <= 1", "modes"),
        (MODES, "t >= 5", "t >= 6", "jumps"),
        (MODES, 'to = "free"', 'to = "held"', "jumps"),
        (MODES, 'mode = "free"', 'mode = "held"', "initial"),
        (MODES, "p > 3", "p >= 3", "strict"),
        (MODES, "p = [-5, 5]", "v = [-5, 5]", "domain"),
        (MODES, "-3*p", "-4*p", None),
        (MODES, "w/M", "w/m", None),
        (MODES, 'v = "p" }', 'v = "-p" }', None),
        (MODES, "p > 0 and", "p >= 0 and", None),
        (GOAL, "stay = true", "stay = false", "stay"),
        (GOAL, "u = [-1, 1]", "u = [-1, 2]", "inputs"),
        (GOAL, "0.05", "0.5", "goal"),
    ],
    ids=lambda value: "" if value in (MODES, GOAL) else None,
)
def test_an_edit_shows_in_its_own_part_of_the_claim_or_else_in_the_dynamics(text, old, new, part):
    (before, flows), (after, new_flows) = meaning(parse_problem(text)), meaning(edited(text, old, new))
    assert [key for key in before if before[key] != after.get(key)] == [part] * bool(part)
    assert part or flows != new_flows


@pytest.mark.parametrize(
    ("text", "old", "new", "place", "cause"),
    [
        (MODES, "horizon = 20", "horizon = 0", "4: horizon", "must be above zero"),
        (MODES, "horizon = 20", "horizon = '-pi'", "4: horizon", "must be above zero"),
        (MODES, "horizon = 20", "horizon = ''", "4: horizon", "is empty"),
        (MODES, "horizon = 20", "horizon = inf", "4: horizon", "must be finite"),
        (MODES, "horizon = 20", "horizon = 'm'", "4: horizon", "the uncertain constant 'm'"),
        (MODES, "period = 0.1", "period = -0.1", "25: controllers[1].period", "must be above zero"),
        (MODES, "period = 0.1", "period = 1e-9", "25: controllers[1].period", f"limit of {limits.STEPS:,}"),
        (MODES, "period = 0.1", "period = 'pi'", "25: controllers[1].period", "a fraction or a decimal"),
        (DISCRETE, "horizon = 20", "horizon = 2.5", "5: horizon", "a whole number"),
        (DISCRETE, "horizon = 20", "horizon = 1e9", "5: horizon", f"limit of {limits.STEPS:,} steps"),
        (MODES, "horizon = 20", "", "50: domain", "no entry for v"),
        (MODES, "horizon = 20", "horizon = 20\nscope = 'all-time'", "5: scope", "a horizon sets the scope itself"),
        (MODES, "-3*p", "-3*w", "22: controllers[1]", "before it is computed"),
        (MODES, '- 2*v"]', '- 2*v", "p"]', "23: controllers[1].laws", "2 values for 1 output"),
        (MODES, "period = 0.1", "onnx = 'a.onnx'", "25: controllers[1].onnx", "takes the place of"),
        (MODES, 'to = "held"', 'to = "hold"', "42: jumps[1].to", "Did you mean 'held'?"),
        (MODES, 'to = "held"', "", "40: jumps[1]", "'to' is missing"),
        (MODES, 'mode = "free"', 'mode = "zzz"', "54: initial[1].mode", "The modes are free, held"),
        (MODES, 'x = "A*x + b*u/m"', 'p = "v"', "33: modes.free", "no entry for v"),
        (MODES, '{ p = "v",', '{ q = "v",', "44: jumps[1].reset.q", "unknown state 'q'"),
        (MODES, '{ p = "v",', '{ m = "v",', "44: jumps[1].reset.m", "is an uncertain constant"),
        (MODES, '{ p = "v",', '{ p = "w",', "44: jumps[1].reset", "the sampled output 'w'"),
        (MODES, "p <= 2", "t <= 2", "34: modes.free.where[1]", "the clock 't'"),
        (MODES, "p <= 2", "sign(p) <= 0", "34: modes.free.where[1]", "can jump"),
        (MODES, "t >= 5", "d >= 0", "43: jumps[1].where[1]", "the disturbance 'd'"),
        (MODES, "x <= 1", "x <= t", "55: initial[1].where[1]", "the clock 't'"),
        (MODES, "m = [1, 3]", "m = [3, 1]", "17: uncertain.m", "the range is empty"),
        (GOAL, "u = [-1, 1]", "u = [1, -1]", "7: inputs.u", "the range is empty"),
        (GOAL, "u = [-1, 1]", "u = [1, 1]", "7: inputs.u", "no width"),
        (GOAL, "[[goal]]", "[[goal]]\nwhere = 'p + u <= 0'", "21: goal[1].where", "the input 'u'"),
        (GOAL, "v = [0, 0]", "u = [0, 0]", "18: initial[1].box.u", "is an input"),
        (GOAL, "v = [-2, 2]", "v = [-2, 2]\nwhere = 'sign(p) <= v'", "16: domain.where", "can jump"),
        (GOAL, "[[goal]]", "[[unsafe]]", "4: stay", "Add a [[goal]]"),
        (GOAL, "stay = true", "stay = 1", "4: stay", "Write true or false"),
        (GOAL, "stay = true", "horizon = 1", "4: horizon", "cannot yet be combined"),
        (GOAL, "stay = true", "clock = 't'", "4: clock", "needs a horizon"),
        (GOAL, "stay = true", "modes = {}\nscope = 'always'", "5: scope", "is no scope"),
        (GOAL, "[inputs]", "[inputs]\nstay = true", "7: inputs.stay", "Move it above the first table"),
    ],
    ids=lambda value: "" if value in (MODES, GOAL, DISCRETE) else None,
)
def test_a_mistake_is_refused_with_its_place_and_cause(text, old, new, place, cause):
    message = refusal(edited, text, old, new)
    assert message.startswith(f"p.toml:{place}: ") and cause in message


@pytest.mark.parametrize(("name", "value"), [("MODES", 1), ("JUMPS", 1), ("JUMPS", 2), ("MODE_ENTRIES", 7)])
def test_modes_and_jumps_have_limits(monkeypatch, name, value):
    monkeypatch.setattr(limits, name, value)
    assert f"limit of {value}" in refusal(parse_problem, MODES)


def test_a_horizon_that_is_typed_into_a_table_gets_a_warning_unless_it_is_used():
    (warning,) = edited(CLEAN, "k = 0.5", "k = 0.5\nhorizon = 5").warnings
    assert warning.startswith("p.toml:6: parameters.horizon: ") and "above the first table" in warning
    assert not edited(CLEAN, "k = 0.5", "k = '1/horizon'\nhorizon = 5").warnings


def test_a_description_shows_every_kind_of_table():
    lines = {line.strip() for text in (MODES, GOAL) for line in describe(parse_problem(text)).splitlines()}
    assert {
        "until-horizon: no run enters an unsafe set or leaves the domain from time 0 to time 20, both included",
        "x = [p, v]",
        "A = [[0, 1], [-2, -3]]",
        "m in [1, 3]",
        "w = -3*p - 2*v, with period 0.1",
        "dx/dt = A*x + b*u/m",
        "Mode held",
        "while v in [-3, 3]",
        "jumps[1]: from free to held",
        "when p >= 1 or t >= 5",
        "new v = p",
        "jumps[2]: from held to free, at any time",
        "no range for v",
        "initial[1]: in mode free",
        "unsafe[1]: p > 3 or v < -4",
        "u in [-1, 1]",
        "goal[1]: the ball with center [0, 0] and radius 0.05",
    } <= lines
    assert "Declared but never used" not in lines and any(line.startswith("reach-and-stay") for line in lines)


def test_a_stored_problem_is_read_by_the_trusted_modules_alone():
    typed = MODES.replace("[[initial]]", "[Initial]").replace('"w/M + d"', "w/M + d").replace('"held"', "“held”")
    program = """
import sys
from barricert_formats.problem import entry, standard
problem = standard.read_standard(entry.load(sys.stdin.read(), "", entry.dotted), "", None, "")
print(problem.graph, {name.split(".")[1] for name in sys.modules if name.startswith("barricert_formats.")} & {"typed", "store", "convert"})
"""  # noqa: E501
    stored = parse_problem(typed).files["problem.toml"]
    ran = subprocess.run([sys.executable, "-X", "utf8", "-c", program], input=stored, capture_output=True, check=True)
    assert ran.stdout.decode().strip() == f"{parse_problem(MODES).graph} set()"


def test_a_released_certificate_that_holds_typed_slips_is_still_the_one_that_was_proved(tmp_path):
    path = shutil.copytree(ROOT / "tests" / "samples" / "certificate-1", tmp_path / "c") / "problem.toml"
    path.write_bytes(path.read_text().replace("[[initial]]", "[initial]").replace("\n", "\r\n").encode("utf-16"))
    certificate = read_certificate(path.parent)
    assert certificate.proof and certificate.changed() == []


def test_a_controller_uses_the_output_that_it_names(tmp_path):
    value = partial(helper.make_tensor_value_info, elem_type=TensorProto.DOUBLE, shape=[1, 1])
    nodes = [helper.make_node("Neg", ["s"], ["action"]), helper.make_node("Abs", ["s"], ["worth"])]
    graph = helper.make_graph(nodes, "policy", [value("s")], [value("worth"), value("action")])
    save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)]), tmp_path / "policy.onnx")
    text = changed("-k*x - y", "u") + "[[controllers]]\nonnx = 'policy.onnx'\ninputs = 'x'\noutputs = 'u'\n"
    for name, expected in (("action", -3), ("worth", 3)):
        problem = parse_problem(f"{text}onnx_output = '{name}'", folder=tmp_path)
        assert exact(problem.graph, problem.flow[1], [3, 0]) == expected
    assert "onnx_output" in refusal(parse_problem, text, folder=tmp_path)


def test_a_refusal_is_one_line_whatever_a_name_in_it_holds():
    assert str(InputError("a\nproved/\x1b[2J: no such folder")) == "a\\nproved/\\x1b[2J: no such folder"
