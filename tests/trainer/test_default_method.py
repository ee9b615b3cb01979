"""The default method, through `train`."""

import numpy as np
import pytest

from barricert_checker.search.layers import compile_graph
from barricert_formats.convert.network_writer import Writer
from barricert_formats.onnx import parse_network
from barricert_trainer.methods.models.focused import Focused
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import Polynomial, total_degree
from barricert_trainer.options import ACTIVATIONS
from running import DECAY, ROOT, contents, edit, run
from small_problems import BENCHMARKS, problem_text

MODELS = [
    Polynomial(total_degree(1, 5)),
    Polynomial(total_degree(3, 1)),
    Polynomial(total_degree(3, 2)),
    Polynomial(total_degree(2, 9)),
    Polynomial(total_degree(5, 4, (0, 2, 3))),
    Polynomial(total_degree(4, 3, (2,))),
    Focused(total_degree(2, 6), np.array([0.2, -0.4]), 0.25),
    *[Perceptron((2, 4, 3, 1), activation) for activation in ACTIVATIONS],
]
SPIRAL = {"x": "-x + 2*y", "y": "-2*x - y"}
CENTRE, SIDES = "ball = { center = [0, 0], radius = 0.4 }", 'where = ["x^2 + y^2 >= 1.5"]'
ROUND = 'x = [-2, 2]\ny = [-2, 2]\nwhere = ["x^2 + y^2 <= 3"]'
AWKWARD = {
    "one state": problem_text({"x": "x - x^3"}, "box = { x = [0.2, 0.4] }", 'where = ["abs(x - 0.8) >= 0.7"]'),
    "a point": problem_text(SPIRAL, "box = { x = [0.5, 0.5], y = [0, 0] }", SIDES),
    "a ball of no radius": problem_text(SPIRAL, "ball = { center = [0, 0], radius = 0 }", SIDES),
    "a segment": problem_text(SPIRAL, "zonotope = { center = [0, 0], generators = [[0.3, 0.3]] }", SIDES),
    "two curves": problem_text(SPIRAL, 'where = ["x^2 + y^2 == 0.2"]', 'where = ["x^2 + y^2 == 2"]'),
    "a root at the edge": problem_text(
        {"x": "1 - sqrt(x)", "y": "sqrt(x) - sqrt(y)"},
        "box = { x = [0.5, 1.5], y = [0.5, 1.5] }",
        'where = ["y >= 3"]',
        domain="[0, 4]",
    ),
    "a pole inside": problem_text({"x": "-x/(x - 1.8)^2", "y": "-y"}, CENTRE, 'where = ["x^2 + y^2 >= 1"]'),
    "a steep flow": problem_text({"x": "-x - x*exp(40*x)", "y": "-y"}, CENTRE, SIDES),
    "saturation": problem_text({"x": "y", "y": "max(-1, min(1, -2*x - 2*y))"}, CENTRE, SIDES),
    "a strip": problem_text(SPIRAL | {"x": "-x"}, "box = { x = [-0.5, 0.5] }", 'where = ["abs(x) >= 1"]'),
    "a map that flips": problem_text({"x": "-0.9*x", "y": "0.5*y + 0.1*x^2"}, CENTRE, SIDES, top='time = "discrete"'),
    "a wind inside a sine": problem_text(
        SPIRAL | {"x": "-x + 2*y + 0.5*sin(w)"}, CENTRE, SIDES, more="[disturbances]\nw = [0, 6]\nidle = [1, 1]"
    ),
}
CONFINED = {
    "a round domain": problem_text(SPIRAL, CENTRE, 'where = ["x >= 1"]', domain=ROUND),
    "a box that leaks": problem_text({"x": "-x + 3*y", "y": "-3*x - y"}, CENTRE, 'where = ["x >= 1.5"]'),
    "a map in a round domain": problem_text(
        {"x": "0.5*x + 1.2*y", "y": "0.4*y"}, CENTRE, 'where = ["x >= 1.5"]', domain=ROUND, top='time = "discrete"'
    ),
}


def train(tmp_path, source, *flags):
    if isinstance(source, str):
        (tmp_path / "problem.toml").write_text(source)
        source = tmp_path / "problem.toml"
    return run("train", source, "-o", tmp_path / "out", "--json", "--time-limit", 300, *flags).json


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_model_exports_the_function_that_it_trains_and_knows_its_slope(model):
    rng = np.random.default_rng(0)
    states = model.widths[0] if isinstance(model, Perceptron) else model.states
    weights, (z, v) = rng.normal(size=model.size), rng.uniform(-1, 1, (2, 30, states))
    writer = Writer(states)
    network = parse_network(writer.finish(model.write(weights, writer, writer.input)), "model")
    exported = compile_graph(network.graph, network.outputs, states).values
    values, rates = model.rates(weights, z, v)
    assert values == pytest.approx(exported(z)[:, 0])
    assert model.values(weights, z) == pytest.approx(values)
    assert rates == pytest.approx((exported(z + 1e-6 * v) - exported(z - 1e-6 * v))[:, 0] / 2e-6, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_jacobian_by_the_weights_matches_differences(activation):
    rng, model = np.random.default_rng(1), Perceptron((2, 3, 3, 1), activation)
    weights, step, (z, v), share = *rng.normal(size=(2, model.size)), rng.normal(size=(2, 9, 2)), rng.normal(size=9)
    after, before = (np.array(model.rates(weights + sign * 1e-6 * step, z, v)) for sign in (1, -1))
    values, rates = (after - before) / 2e-6
    assert model.jacobian(weights, z, v, share) @ step == pytest.approx(share * values + rates, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_sets_and_flows_are_proved_with_no_flags(tmp_path, name):
    assert train(tmp_path, AWKWARD[name])["verdict"] == "proved"


@pytest.mark.parametrize("name", CONFINED)
def test_all_time_is_trained_for(tmp_path, name):
    assert train(tmp_path, CONFINED[name], "--all-time")["scope"] == "all-time"


def test_all_time_with_an_overhang_ends_early_and_says_why(tmp_path):
    report = train(
        tmp_path,
        problem_text(SPIRAL | {"x": "-x"}, "box = { x = [0, 1], y = [0, 3] }", "box = { x = [1.5, 2] }"),
        "--all-time",
    )
    assert report["verdict"] == "unknown"
    assert "overhangs" in report["reason"]
    assert "training ended" in report["reason"]


@pytest.mark.parametrize(
    "name",
    [
        "published/fossil-barr3",
        "published/synnbc-c16",
        "scale/ratschan-101d",
        "scale/pendulum-ring-20d",
        "disturbed/keymaera-djaballah-ex5",
        "discrete/ibc-halving",
        "discrete/zonotope-interval-linear",
    ],
)
def test_each_kind_of_barrier_proves_a_published_problem(tmp_path, name):
    assert train(tmp_path, BENCHMARKS / f"{name}.toml")["verdict"] == "proved"


def test_the_ring_is_safe_for_all_time_and_ratschan_is_not(tmp_path):
    assert train(tmp_path, BENCHMARKS / "scale/pendulum-ring-10d.toml", "--all-time")["scope"] == "all-time"
    assert train(tmp_path, BENCHMARKS / "paper/ratschan-3d.toml")["scope"] == "while-in-domain"
    assert run("check", tmp_path / "out", "--all-time", "--json").json["counterexample"]["condition"] == "boundary"


def test_a_plant_with_a_published_controller_is_proved(tmp_path):
    path = ROOT.parent / "shared/problems/closed-loop/pendulum.toml"
    if not path.exists():
        pytest.skip("the published controllers are not part of the project")
    assert train(tmp_path, path)["verdict"] == "proved"


@pytest.mark.parametrize(("name", "hidden"), [("lyapunov", "8"), ("exponential", "5,5")])
def test_gradient_steps_alone_take_the_set_based_loss_to_zero(tmp_path, name, hidden):
    report = train(tmp_path, BENCHMARKS / f"paper/{name}.toml", "--hidden", hidden, "--no-warm-start")
    assert report["verdict"] == "proved"
    assert report["training"]["network"].endswith(f"-{hidden.replace(',', '-')}-1 tanh")
    assert report["training"]["first_loss"] > report["training"]["last_loss"] == 0 < report["training"]["steps"]


@pytest.mark.parametrize("name", ["a map that flips", "two curves"])
def test_gradient_steps_handle_discrete_time_and_constraints(tmp_path, name):
    assert train(tmp_path, AWKWARD[name], "--activation", "square", "--no-warm-start")["verdict"] == "proved"


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize("start", [[], ["--no-warm-start"]], ids=["warm", "cold"])
def test_every_activation_trains(tmp_path, activation, start):
    report = train(tmp_path, DECAY, "--hidden", 4, "--activation", activation, *start)
    assert (report["verdict"], report["training"]["network"]) == ("proved", f"2-4-1 {activation}")


def test_limited_epochs_end_the_training(tmp_path):
    report = train(tmp_path, BENCHMARKS / "paper/darboux.toml", "--epochs", 1, "--no-warm-start")
    assert (report["verdict"], report["training"]["steps"]) == ("unknown", 1)


def test_two_jobs_find_the_same_barrier_as_one(tmp_path, monkeypatch):
    monkeypatch.setattr("barricert_trainer.methods.schedule._WORTH_SENDING", 0)
    monkeypatch.setattr("barricert_trainer.methods.schedule._FIRST_TURN", 0.01)
    monkeypatch.setattr("barricert_trainer.methods.portfolio._HEAD_START", 0)
    found = []
    for jobs in (1, 2):
        train(tmp_path, BENCHMARKS / "everyday/sir.toml", "--jobs", jobs)
        found.append(contents(tmp_path / "out"))
    assert found[0] == found[1]
    assert "proof.json" in found[0]


@pytest.mark.parametrize("flags", [[], ["--hidden", 6]], ids=["polynomial", "tanh"])
def test_an_old_barrier_is_kept_if_it_holds_and_repaired_in_its_shape_if_not(tmp_path, flags):
    first = train(tmp_path, problem_text(SPIRAL, CENTRE, SIDES), *flags)
    old, path = (tmp_path / "out/barrier.onnx").read_bytes(), tmp_path / "problem.toml"
    assert train(tmp_path, path, "--from", tmp_path / "out", "--seed", 5)["training"]["steps"] == 0
    assert (tmp_path / "out/barrier.onnx").read_bytes() == old
    edit(path, "center = [0, 0]", "center = [0.7, 0]")
    repaired = train(tmp_path, path, "--from", tmp_path / "out")
    assert (repaired["verdict"], repaired["training"]["network"]) == ("proved", first["training"]["network"])
    assert (tmp_path / "out/barrier.onnx").read_bytes() != old
