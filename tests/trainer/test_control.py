"""Designed controllers and proofs of arrival, held against onnxruntime and a simulation of their own."""

import math
import runpy
import time
from fractions import Fraction

import numpy as np
import onnx
import pytest

from barricert_checker.proving.descents import descents
from barricert_formats.convert.network_writer import Writer
from barricert_formats.onnx import parse_network
from barricert_formats.typed.reader import read_problem
from barricert_trainer.methods.control.monomials import Monomials
from running import ROOT, circle, edit, run

follow = runpy.run_path(str(ROOT / "benchmarks" / "controlled_runs.py"))["follow"]
PROBLEMS = ROOT / "benchmarks" / "problems"

# x' = x + u needs |u| > |x|. The ends of the range are no doubles.
UNSTABLE = """\
# Simulate: time 8 step 0.02
states = ["x"]
inputs = { u = [-1.7, "pi/2"] }
dynamics = { x = "x + u" }
domain = { x = [-3, 3] }

[[initial]]
box = { x = [-0.5, 0.5] }

[[unsafe]]
where = ["x >= 2.5"]
"""

# From radius 1/2, a run is at radius 1/20 after ln(10) units of time.
DECAY = """\
states = ["x", "y"]
stay = true
dynamics = { x = "-x", y = "-y" }
domain = { x = [-2, 2], y = [-2, 2] }

[[initial]]
ball = { center = [0, 0], radius = 0.5 }

[[goal]]
ball = { center = [0, 0], radius = 0.05 }
"""


def written(folder, text):
    (folder / "p.toml").write_text(text, encoding="utf-8")
    return folder / "p.toml"


def trained(problem, folder, *flags):
    result = run("train", problem, "-o", folder, "--json", *flags).json
    assert result["verdict"] == "proved", result["reason"]
    return result


@pytest.fixture(scope="module")
def unstable(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unstable")
    return written(folder, UNSTABLE), folder / "out", trained(folder / "p.toml", folder / "out")


@pytest.mark.parametrize(
    ("name", "scope"),
    [
        ("control/ames-acc", "all-time"),
        ("reach/fossil-swa-second-order-ctrl", "reach-and-stay"),
        ("designs/sampled-cart", "reach-and-stay"),
        ("designs/falling-ball", "reach"),
    ],
)
def test_simulated_runs_keep_what_was_proved_and_no_input_chatters(name, scope, tmp_path):
    problem = PROBLEMS / f"{name}.toml"
    result = trained(problem, tmp_path)
    runs = follow(problem, tmp_path / "controller.onnx" if result["control"] else None, result["time_bound"])
    assert (result["scope"], runs.faults) == (scope, ())
    assert runs.reversals <= 2
    assert scope == "all-time" or runs.arrival <= result["time_bound"] <= 10 * runs.arrival


def test_the_simulation_notices_a_controller_that_does_nothing(unstable, tmp_path):
    writer = Writer(1)
    (tmp_path / "idle.onnx").write_bytes(writer.finish(writer.dense(writer.input, [[0]])))
    assert follow(unstable[0], tmp_path / "idle.onnx", None).faults == ("a run is unsafe",)
    assert follow(unstable[0], unstable[1] / "controller.onnx", None).faults == ()


def test_a_controller_ends_in_a_clip_just_inside_its_range(unstable):
    graph = onnx.load(unstable[1] / "controller.onnx").graph
    clip = [node for node in graph.node if node.op_type != "Identity"][-1]
    stored = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    low, high = (float(stored[name]) for name in clip.input[1:])
    assert clip.op_type == "Clip"
    assert Fraction("-1.7") <= Fraction(low) < Fraction("-1.699")
    assert 1.57 < high < math.pi / 2
    assert graph.output[0].type.tensor_type.elem_type == onnx.TensorProto.DOUBLE


def test_the_proof_is_about_the_controller_on_disk(unstable, tmp_path):
    for name in ("problem.toml", "barrier.onnx", "controller.onnx"):
        (tmp_path / name).write_bytes((unstable[1] / name).read_bytes())
    assert run("check", tmp_path, "--json").json["control"] == "written"
    writer = Writer(1)
    (tmp_path / "controller.onnx").write_bytes(writer.finish(writer.dense(writer.input, [[0]])))
    assert run("check", tmp_path, "--json").json["verdict"] == "refuted"


def test_a_plant_that_needs_no_help_gets_a_constant_input(tmp_path):
    problem = written(tmp_path, UNSTABLE.replace('"x + u"', '"u - x"'))
    trained(problem, tmp_path / "out")
    assert follow(problem, tmp_path / "out" / "controller.onnx", None).swing == 0


def test_repair_keeps_a_controller_that_still_works(unstable, tmp_path):
    problem = written(tmp_path, UNSTABLE)
    edit(problem, "x >= 2.5", "x >= 0.6")
    trained(problem, tmp_path / "out", "--from", unstable[1])
    assert (tmp_path / "out" / "controller.onnx").read_bytes() == (unstable[1] / "controller.onnx").read_bytes()


def test_a_barrier_has_the_layers_that_were_asked_for(unstable, tmp_path):
    assert trained(unstable[0], tmp_path, "--hidden", "4")["training"]["network"] == "1-4-1 tanh"


def test_an_input_that_is_too_weak_proves_nothing(tmp_path):
    problem = written(tmp_path, UNSTABLE.replace('[-1.7, "pi/2"]', "[-0.4, 0.4]"))
    assert run("train", problem, "-o", tmp_path / "out", "--time-limit", 1, "--json").json["verdict"] != "proved"
    assert not (tmp_path / "out" / "controller.onnx").exists()


def test_check_finds_a_time_bound_near_the_truth_for_a_given_barrier(tmp_path):
    (tmp_path / "b.onnx").write_bytes(circle())
    result = run("check", written(tmp_path, DECAY), tmp_path / "b.onnx", "--json").json
    assert result["scope"] == "reach-and-stay"
    assert math.log(10) <= result["time_bound"] <= 2 * math.log(10)


def test_no_speed_is_claimed_for_a_function_that_stops_falling(tmp_path):
    ring = DECAY.replace('"-x"', '"x*(0.04 - x^2 - y^2)"').replace('"-y"', '"y*(0.04 - x^2 - y^2)"')
    problem, network = read_problem(written(tmp_path, ring)), parse_network(circle(), "b")
    assert all(found.speed < 1e-50 for found in descents(problem, network, None, time.monotonic() + 60))
    (tmp_path / "b.onnx").write_bytes(circle())
    assert run("check", tmp_path / "p.toml", tmp_path / "b.onnx", "--json").json["verdict"] == "unknown"


def test_a_quadratic_in_monomials_has_the_values_and_rates_of_its_matrix():
    rng, model = np.random.default_rng(0), Monomials(3, (0, 2, 3))
    root, y, v = rng.normal(size=(3, 3)), *rng.normal(size=(2, 5, 3))
    matrix = root @ root.T
    weights = model.quadratic(matrix, 0.25)
    values, rates = model.rates(weights, y, v)
    assert values == pytest.approx((y @ matrix * y).sum(1) + 0.25)
    assert rates == pytest.approx(2 * (y @ matrix * v).sum(1))
    assert model.hessian(weights) == pytest.approx(2 * matrix)
