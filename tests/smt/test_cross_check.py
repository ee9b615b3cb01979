"""z3 is asked exactly the conditions. Each false case here stands beside a true twin, and was worked out by hand."""

import re
import subprocess
import sys
import time
from dataclasses import replace
from fractions import Fraction

import pytest

from barricert_checker import smt
from barricert_checker.result import Counterexample, Result
from barricert_checker.smt.script import number
from barricert_checker.workers import z3_process
from barricert_formats.errors import InputError
from onnx_models import model
from smt_problems import DISCRETE, TINY, WIND, barrier, holds, line, linear, plane

TWINS = {
    "initial up to the zero level": ("initial-1", "initial", "box = {{ x = [0, {}] }}", "1", f'"1 + {TINY}"'),
    "unsafe down to the zero level": ("unsafe-1", "unsafe", "box = {{ x = [{}, 2] }}", f'"1 + {TINY}"', "1"),
    "ball": ("initial-1", "initial", "ball = {{ center = [0.3], radius = {} }}", "0.7", f'"0.7 + {TINY}"'),
    "root as a radius": ("initial-1", "initial", 'ball = {{ center = [0], radius = "sqrt({})" }}', "0.99", "1.01"),
    "zonotope": ("initial-1", "initial", "zonotope = {{ center = [0.1], generators = [[0.4], [{}]] }}", "-0.5", "-0.6"),
    "where": ("initial-1", "initial", 'where = ["x^3 <= {}"]', "1", "1.001"),
    "equality": ("unsafe-1", "unsafe", 'where = ["x^3 == {}"]', "2", "1"),
    "intersection": ("unsafe-1", "unsafe", 'box = {{ x = [{}, 3] }}\nwhere = ["x^2 >= 4"]', "-1.9", "-2"),
    "pole in a set": ("unsafe-1", "unsafe", 'where = ["1/x >= {}", "1/x <= 0.5"]', "0.4", "-0.5"),
    "second set": ("unsafe-2", "unsafe", "box = {{ x = [2, 3] }}\n[[unsafe]]\nbox = {{ x = [{}, 2] }}", "1.5", "0"),
    "flow tangent to the zero level": ("flow", "flow", "{} - x", f"1 - {TINY}", "1"),
    "rational flow": ("flow", "flow", "1/(x + 4) - {}", "0.21", "0.2"),
    "root in the flow": ("flow", "flow", "sqrt(x + 3) - {}", "2.01", "2"),
    "min and max in the flow": ("flow", "flow", "max(x, 0) + min(x, 0.5) - {}", "1.51", "1.5"),
}


@pytest.mark.parametrize(("name", "part", "text", "true", "false"), TWINS.values(), ids=TWINS)
def test_twins_are_told_apart(name, part, text, true, false):
    assert holds(name, line(**{part: text.format(true)}))
    assert not holds(name, line(**{part: text.format(false)}))


def test_weight_is_the_stored_double_and_a_bound_is_the_written_decimal():
    assert holds("unsafe-1", line(unsafe="box = { x = [0.3, 1] }"), barrier(level=0.3))  # that double is below 3/10
    assert not holds("unsafe-1", line(unsafe="box = { x = [0.1, 1] }"), barrier(level=0.1))  # and this one above 1/10


def test_sets_are_cut_by_the_domain_and_its_constraints():
    wide = "box = { x = [0, 9] }"
    assert holds("initial-1", line(initial=wide), barrier(level=3))
    assert not holds("initial-1", line(initial=wide), barrier(level=2))
    assert holds("initial-1", line(initial=wide, domain='x = [-3, 3]\nwhere = ["x^2 <= 4"]'), barrier(level=2))


def test_zonotope_has_one_generator_a_row():
    problem = plane("zonotope = { center = [0, 0], generators = [[1, 1], [0, 0.5]] }")
    assert holds("initial-1", problem, linear(1, -1, 0.5))
    assert not holds("initial-1", problem, linear(1, -1, 0.49))


@pytest.mark.parametrize(("term", "peak"), [("w", 1), ("-w", 1), ("(0.25 - (w - 0.3)^2)", 0.25)])
def test_flow_must_hold_for_every_disturbance(term, peak):
    assert holds("flow", line(head=WIND, flow=f"{term} - {peak}*x - {TINY}"))
    assert not holds("flow", line(head=WIND, flow=f"{term} - {peak}*x"))


def test_discrete_step_may_reach_the_zero_level_but_not_jump_from_deep_inside():
    assert holds("flow", line(head=DISCRETE, flow="1 - (x + 2)^2"))
    assert not holds("flow", line(head=DISCRETE, flow=f"1 + {TINY} - (x + 2)^2"))


def test_controller_is_part_of_the_flow(tmp_path):
    head = '[[controllers]]\nonnx = "u.onnx"\ninputs = ["2*x"]\noutputs = ["u"]'
    for gain, expected in ((-0.75, True), (-0.5, False)):
        controller = model("r = Relu(x) y = Mul(r, gain)", shape="N,1", gain=gain)
        (tmp_path / "u.onnx").write_bytes(controller.SerializeToString())
        assert holds("flow", line(tmp_path, head=head, flow="x + u")) == expected


@pytest.mark.parametrize(
    ("body", "level", "slope"),
    [
        ("s = Mul(x, x) h = Mul(s, x)", 8, 12),
        ("r = Reciprocal(x) h = Neg(r)", -0.5, 0.25),
        ("s = Mul(x, x) t = Mul(s, x) u = Add(t, one) h = Sqrt(u)", 3, 2),
        ("n = Neg(x) a = Abs(n) r = Relu(x) h = Add(a, r)", 4, 2),
        ("c = Greater(x, one) s = Mul(x, x) h = Where(c, s, x)", 4, 4),
    ],
)
def test_lie_derivative_has_the_exact_slope(body, level, slope):
    """B = h(x) - level + y, so at (2, 0) with x' = 1 and y' = -c, dB/dt is h'(2) - c."""
    renamed = body.replace("h =", "g =").replace("x", "first")
    parts = f"first, second = Split<axis=1>(x) {renamed} h = Add(g, second)"
    network = barrier(parts, level, "N,2", one=1.0)
    for rate, expected in ((f"-{slope} - {TINY}", True), (f"-{slope}", False)):
        assert holds("flow", plane(domain='where = ["0 <= y <= 0", "x >= 1.5"]', flow=("1", rate)), network) == expected


def test_both_sides_of_a_kink_count():
    ramp = barrier("h = Relu(x)", 0)  # flat on the left, so dB/dt may be zero at the kink
    assert not holds("flow", line(flow="-1", domain="x = [0, 3]"), ramp)
    assert holds("flow", line(flow="-1", domain="x = [0, 3]"), barrier("h = LeakyRelu(x)", 0))


@pytest.mark.parametrize(
    "body", ["h = Reciprocal(x)", "s = Sub(x, tiny) h = Sqrt(s)", "c = Less(x, tiny) h = Cast<to=11>(c)"]
)
def test_barrier_must_be_defined_on_the_whole_domain(body):
    network = barrier(body, tiny=1e-300)
    assert holds("defined", line(domain="x = [0.1, 3]"), network)
    assert not holds("defined", line(domain="x = [0, 3]"), network)


def test_face_counts_only_where_the_barrier_is_not_positive():
    assert holds("boundary-x1-high", line(flow="x"))
    assert not holds("boundary-x1-high", line(flow="x"), barrier(level=3))
    assert holds("boundary-x1-low", line(flow=f"x + 3 + {TINY}"))
    assert not holds("boundary-x1-low", line(flow="x + 3"))


def test_domain_constraint_is_a_face():
    disc = 'where = ["x^2 + y^2 <= 4"]'
    assert holds("boundary-where-1", plane(domain=disc, flow=(f"y - {TINY}*x", f"-x - {TINY}*y")), linear(1, 0, 1))
    assert not holds("boundary-where-1", plane(domain=disc, flow=("y", "-x")), linear(1, 0, 1))


def test_initial_set_must_lie_in_the_domain():
    assert holds("boundary-initial-1", plane("box = { x = [0, 3] }"), linear(1, 0, 1))
    assert not holds("boundary-initial-1", plane(f'box = {{ x = [0, "3 + {TINY}"] }}'), linear(1, 0, 1))
    ball, disc = "ball = {{ center = [0.6, 0.8], radius = {} }}", 'where = ["x^2 + y^2 <= 4"]'
    assert holds("boundary-initial-1", plane(ball.format(1), disc), linear(1, 0, 1))
    assert not holds("boundary-initial-1", plane(ball.format(1.001), disc), linear(1, 0, 1))


def test_discrete_step_must_stay_in_the_domain():
    assert holds("boundary", line(head=DISCRETE, flow="-x"))
    assert not holds("boundary", line(head=DISCRETE, flow=f"-x + {TINY}"))
    assert not holds("boundary", line(head=DISCRETE, flow=f"x - {TINY}"))
    assert not holds("boundary", line(head=DISCRETE, flow="-x", domain='x = [-3, 3]\nwhere = ["x <= 2.9"]'))


def test_each_condition_gets_its_own_opinion():
    sets = 'box = { x = [2, 3] }\n[[unsafe]]\nwhere = ["sin(x) >= 0.5"]\n[[unsafe]]\nwhere = ["x^2 == 0.5", "x >= 0"]'
    assert smt.cross_check(line(flow="-exp(x)", unsafe=sets), barrier()) == {
        "initial": smt.Opinion("holds"),
        "unsafe": smt.Opinion("fails", "x = 0.707106781"),
        "flow": smt.Opinion("inexpressible", "exp stands in the dynamics"),
    }


def test_what_is_inexpressible_is_named_and_not_exported():
    for problem, network, why in (
        (line(domain='x = ["-pi", 3]'), barrier(), "pi stands in the domain"),
        (line(), barrier("h = Tanh(x)"), "tanh stands in the barrier"),
    ):
        assert set(smt.cross_check(problem, network).values()) == {smt.Opinion("inexpressible", why)}
        assert smt.queries(problem, network) == {}


def test_dynamics_that_the_barrier_does_not_see_need_not_be_expressible():
    assert holds("flow", plane(flow=("-x", "sin(x)")), linear(1, 0, 1))


def test_network_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="maps its 2 states"):
        smt.queries(plane(), barrier())


def test_users_names_stay_in_comments():
    problem = replace(plane(flow=("x", "y")), name='\r\n(assert false)\u2028|"\\', states=("\n(assert false)", "t5"))
    texts = smt.queries(problem, linear(1, 0, 1), all_time=True)
    for name, text in texts.items():
        assert re.fullmatch("[a-z0-9-]+", name) and text.isascii()
        assert all(row.startswith(";") for row in text.splitlines() if "assert false" in row)
    assert not holds("flow", problem, linear(1, 0, 1))


def test_number_of_any_length_is_exact():
    assert number(Fraction(-(10**5000), 3)) == f"(- (/ 1{'0' * 5000}.0 3.0))"


def test_text_is_linear_in_definitions_that_reuse_one_another():
    chain = "\n".join(f'd{index + 1} = "d{index}*(d{index} + 1)"' for index in range(60))
    assert len(smt.queries(line(head=f'[definitions]\nd0 = "x"\n{chain}', flow="d60"), barrier())["flow"]) < 10_000


def test_query_of_enormous_degree_times_out():
    chain = "\n".join(f'd{index + 1} = "d{index}*(d{index} + x/7)"' for index in range(60))
    problem = line(head=f'[definitions]\nd0 = "x"\n{chain}', initial='where = ["d60 <= 1"]')
    opinions = smt.cross_check(problem, barrier(), time_limit=1)
    assert opinions["initial"].answer == "timeout"


def test_solver_that_ignores_its_own_limit_is_killed(monkeypatch):
    deaf = "import time; time.sleep(600)"
    start, started = subprocess.Popen, []

    def start_deaf(_, **options):
        started.append(start([sys.executable, "-S", "-c", deaf], **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start_deaf)
    assert set(smt.cross_check(line(), barrier(), time_limit=1).values()) == {smt.Opinion("timeout")}
    assert started and all(process.returncode for process in started)


def test_a_z3_that_does_not_load_is_named_with_its_mend(monkeypatch, tmp_path):
    (tmp_path / "z3.py").write_text("import pkg_resources_that_is_gone")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"z3 does not load .*pkg_resources.*--upgrade z3-solver"):
        smt.cross_check(line(), barrier())


def test_broken_query_is_a_fault_and_not_a_timeout():
    process = z3_process.Solver(time.monotonic() + 60)
    with pytest.raises(RuntimeError, match="z3 failed"):
        process.ask("(assert nonsense)", 30, 0)
    process.close()


HOLDS, FAILS = smt.Opinion("holds"), smt.Opinion("fails", "x = 1")


def test_failure_of_a_proved_condition_is_a_contradiction():
    opinions = {"initial": HOLDS, "unsafe": smt.Opinion("timeout"), "flow": FAILS}
    comparison = smt.compare(opinions, Result(problem="p", verdict="proved", scope="while-in-domain"))
    assert comparison.statuses == {"initial": "agrees", "unsafe": "timeout", "flow": "contradiction"}
    assert "'flow' fails at x = 1, and the kernel that it holds" in comparison.contradiction


@pytest.mark.parametrize(("opinion", "status"), [(HOLDS, "contradiction"), (FAILS, "agrees")])
def test_refutation_is_compared_on_its_own_condition(opinion, status):
    result = Result(problem="p", verdict="refuted", counterexample=Counterexample("flow", {"x": 1.0}))
    comparison = smt.compare({"initial": FAILS, "flow": opinion}, result)
    assert comparison.statuses == {"flow": status} and bool(comparison.contradiction) == (status == "contradiction")
    assert comparison.notes == ("z3 finds that the condition 'initial' fails at x = 1",)


@pytest.mark.parametrize(("scope", "contradicted"), [("while-in-domain", False), ("all-time", True)])
def test_boundary_is_compared_only_where_the_scope_claims_it(scope, contradicted):
    comparison = smt.compare({"boundary": FAILS}, Result(problem="p", verdict="proved", scope=scope))
    assert bool(comparison.contradiction) == contradicted
