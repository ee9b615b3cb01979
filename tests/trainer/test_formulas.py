"""Barriers for all time on models as engineers write them, and the formulas that they print as."""

import re
from fractions import Fraction

import numpy as np
import onnxruntime
import pytest

import barricert
from barricert_checker.kernel.claims.polynomials import expand
from barricert_formats.convert.graph_writer import OPERATORS, write_graph
from barricert_formats.model.builder import Builder
from barricert_formats.onnx import parse_network
from barricert_trainer.methods.fitting.window import window_around
from barricert_trainer.methods.formulas.decimals import monomials
from barricert_trainer.methods.formulas.vocabulary import conserved
from barricert_trainer.methods.models.polynomial import total_degree
from small_problems import BENCHMARKS, problem

NUMPY = {"abs": abs, "reciprocal": np.reciprocal, "relu": lambda x: x.clip(min=0)}


@pytest.mark.parametrize(
    "name",
    [
        "everyday/coulomb",
        "everyday/half-plane",
        "everyday/lorenz96",
        "everyday/pi-antiwindup",
        "everyday/sir",
        "everyday/tank",
        "everyday/uncertain-mass",
        "fields/infusion",
        "fields/reactor",
    ],
)
def test_an_everyday_model_is_proved_for_all_time_by_a_short_formula(tmp_path, name):
    result = barricert.train(BENCHMARKS / f"{name}.toml", tmp_path, time_limit=300)
    assert (result.verdict, result.scope) == ("proved", "all-time")
    assert max(len(number.replace(".", "").strip("0")) for number in re.findall(r"[\d.]+|$", result.formula)) <= 6
    assert barricert.check(tmp_path, replay_only=True).scope == "all-time"


@pytest.mark.parametrize("name", ["paper/darboux", "paper/lyapunov"])
def test_an_affine_barrier_is_short_too(name):
    assert len(barricert.train(BENCHMARKS / f"{name}.toml").formula) < 40


def test_a_pendulum_with_no_friction_is_proved_by_its_energy():
    swing = {"x": "v", "v": "-9.81/0.7*sin(x)"}
    sets = "box = { x = [-0.5, 0.5], v = [-1, 1] }", 'where = ["abs(x) >= 1"]'
    result = barricert.train(problem(swing, *sets, domain="x = [-2, 2]\nv = [-8, 8]"), all_time=True, time_limit=300)
    assert result.scope == "all-time"
    assert "cos(x)" in result.formula


def test_closed_orbits_in_one_of_two_wells_are_proved_to_stay_there():
    assert barricert.train(BENCHMARKS / "no-barrier/keymaera-hamiltonian1.toml", time_limit=300).proved


@pytest.mark.parametrize(("friction", "energies"), [("0", [{"x^4": 1, "v^2": 2}]), ("1e-30", [])])
def test_only_what_is_exactly_conserved_is_taken_for_a_first_integral(friction, energies):
    spring = problem({"x": "v", "v": f"-x^3 - {friction}*v"}, "box = { x = [0, 1] }", "box = { x = [1.5, 2] }")
    b = Builder(spring.graph)
    x, v = b.input(0), b.input(1)
    found = [expand(b, node) for node in conserved(b, spring, monomials(b, total_degree(2, 4)[1:], [Fraction(0)] * 2))]
    names = {(x,) * 4: "x^4", (v,) * 2: "v^2"}
    assert [{names[term]: c / energy[(x,) * 4] for term, c in energy.items()} for energy in found] == energies


def test_a_short_decimal_is_read_back_from_onnx_exactly():
    b = Builder()
    weights = [Fraction("0.37"), Fraction("-1e-9")]
    node = b.affine(zip(weights, [b.input(0), b.multiply(b.input(1), b.input(1))]), Fraction("0.049"))
    network = parse_network(write_graph(b.nodes, [node], 2), "formula")
    assert b.inline(network.graph, network.outputs, [b.input(0), b.input(1)]) == (node,)


@pytest.mark.parametrize("function", OPERATORS)
def test_every_function_that_a_formula_may_hold_runs_in_onnxruntime(function):
    b, x = Builder(), np.array([[0.25], [3.0]])
    data = write_graph(b.nodes, [b.apply(function, b.scale(Fraction(1, 3), b.input(0), 1)), b.constant(2)], 1)
    (found,) = onnxruntime.InferenceSession(data).run(None, {"state": x})
    assert found == pytest.approx(np.hstack([(NUMPY.get(function) or getattr(np, function))(x / 3 + 1), 2 + 0 * x]))


def test_a_window_holds_a_slanted_cloud_and_makes_it_round():
    angles = np.linspace(0, 2 * np.pi, 200)
    ellipse = np.column_stack([np.cos(angles), np.sin(angles)]) @ [[0.2, 0.02], [0, 0.01]] + [0.5, -0.3]
    assert window_around(ellipse).distance(ellipse) == pytest.approx(0.5, abs=0.02)
