"""Tubes, modes, inputs and goals, as the commands, the gate and Python show them."""

import json
import runpy
import shutil
import sys

import numpy as np
import onnxruntime
import pytest

import barricert
from barricert_checker.result import Result
from barricert_checker.terminal.report import report
from barricert_formats.convert.network_writer import Writer
from running import DECAY, ROOT, contents, edit, run, write_certificate, write_claim

EXAMPLES = ROOT / "examples"

# Held for 0.5, the law halves x. Held for 2.5, it multiplies x by -1.5.
HELD = """\
name = "held"
states = ["x"]
horizon = 2

[[controllers]]
laws = ["-x"]
outputs = ["u"]
period = 0.5

[dynamics]
x = "u"

[[initial]]
box = { x = [0.5, 1] }

[[unsafe]]
where = ["abs(x) >= 1.25"]
"""
STEERED = DECAY.replace('x = "-rate*x"', 'x = "x + u"') + "\n[inputs]\nu = [-3, 3]\n"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gate(*words):
    ran = run("gate", "certs", "--baseline", "baseline.json", "--json", *words)
    return ran.code, ran.json["certificates"][0]


@pytest.fixture
def tube(tmp_path):
    (tmp_path / "held.toml").write_text(HELD)
    assert run("train", "held.toml", "-o", "certs/held").code == 0
    assert gate("--update-baseline")[0] == 0
    return tmp_path / "certs" / "held"


@pytest.fixture
def docking(tmp_path):
    return shutil.copytree(EXAMPLES / "certificates" / "docking", tmp_path / "certs" / "docking")


def test_a_tube_is_two_files_and_says_up_to_when_it_holds(tube):
    assert contents(tube).keys() == {"problem.toml", "proof.json"}
    lines = run("check", tube, "--replay-only").out.splitlines()
    assert lines[0] == "held: proved, up to t = 2" and "replayed, a tube" in lines[2]
    result = barricert.check(tube, z3=True)
    assert (result.scope, result.kind, result.horizon, result.barrier) == ("until-horizon", "tube", 2, None)
    assert "z3 was not asked" in result.warnings[-1]
    assert run("check", "held.toml", "--proof", tube / "proof.json", "--replay-only").code == 0
    assert barricert.check(barricert.load_problem("held.toml"))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("horizon = 2", "horizon = 1.5", "the horizon (from 2 to 1.5)"),
        ("period = 0.5", "period = 0.25", "the controllers' periods"),
    ],
)
def test_a_baseline_notices_a_shorter_horizon_and_another_period(tube, old, new, said):
    edit(tube / "problem.toml", old, new)
    code, entry = gate()
    assert (code, entry["verdict"], entry["regressions"]) == (1, "proved", [f"its claim changed: {said}"])


def test_the_second_format_of_the_baseline_is_written_and_read(tube):
    assert json.loads((tube.parents[1] / "baseline.json").read_text())["format"] == 2
    shutil.copy(ROOT / "tests" / "samples" / "baseline-2.json", "baseline.json")
    assert gate()[0] == 0


def test_a_tube_is_repaired_even_if_its_proof_is_damaged_and_a_shorter_horizon_is_said(tube):
    edit(tube.parents[1] / "held.toml", "horizon = 2", "horizon = 1")
    assert "had the horizon 2, and the new one only 1" in run("train", "held.toml", "-o", tube, "--from", tube).err
    edit(tube / "proof.json", '"format"', '<<<<<<< "format"')
    assert run("train", tube / "problem.toml", "-o", tube, "--from", tube).code == 0
    assert run("check", tube, "--replay-only").code == 0


def test_a_tube_takes_the_place_of_a_barrier(tmp_path):
    (tmp_path / "a.toml").write_text(DECAY)
    assert run("train", "a.toml", "-o", "out").code == 0
    (tmp_path / "a.toml").write_text(HELD)
    assert "had the scope all-time" in run("train", "a.toml", "-o", "out").err
    assert contents(tmp_path / "out").keys() == {"problem.toml", "proof.json"}


def test_an_unsafe_run_says_whether_the_kernel_confirmed_it(tmp_path):
    (tmp_path / "slow.toml").write_text(
        HELD.replace("period = 0.5", "period = 2.5").replace("horizon = 2", "horizon = 3")
    )
    ran = run("train", "slow.toml", "-o", "out")
    assert ran.code == 1 and "confirmed   yes" in ran.out


def test_the_time_that_was_shown_safe_is_never_rounded_up():
    result = Result(problem="p", verdict="unknown", safe_until=1.99999)
    assert report(result).splitlines()[0] == "p: unknown, though safe up to t = 1.999"


def test_a_written_controller_is_the_file_that_was_proved(docking):
    result = barricert.check(docking, replay_only=True)
    assert (result.scope, result.control) == ("reach-and-stay", "written") and result.time_bound > 0
    states = np.random.default_rng(0).uniform(-3, 3, (50, 2))
    session = onnxruntime.InferenceSession(docking / "controller.onnx")
    (expected,) = session.run(None, {session.get_inputs()[0].name: states})
    np.testing.assert_allclose(result.controller(states), expected, atol=1e-12)
    law = barricert.check(docking, result.laws["thrust"], replay_only=True).barrier
    np.testing.assert_allclose(law(states), expected[:, 0], atol=1e-12)


def test_a_lost_or_changed_controller_does_not_pass(docking):
    (docking / "controller.onnx").unlink()
    ran = run("check", docking)
    assert ran.code == 2 and "has no controller.onnx" in ran.err
    writer = Writer(2)
    (docking / "controller.onnx").write_bytes(writer.finish(writer.dense(writer.input, [[0.0, 0.0]], [0.5])))
    assert "controller.onnx changed" in run("check", docking, "--replay-only").out
    assert run("gate", docking).code == 1


def test_a_proof_that_inputs_exist_says_so_and_can_be_gated(tmp_path):
    folder = write_claim(tmp_path / "certs" / "a", STEERED)
    ran = run("check", folder / "problem.toml", folder / "barrier.onnx", "--save-proof", folder / "proof.json")
    assert ran.out.splitlines()[0] == "decay: proved that safe inputs exist"
    assert gate("--update-baseline")[1]["control"] == "exists"
    assert "for inputs that exist" in run("gate", "certs").out


def test_a_baseline_notices_a_goal_that_need_not_be_kept(docking):
    assert gate("--update-baseline")[0] == 0
    edit(docking / "problem.toml", "stay = true", "")
    assert gate()[1]["regressions"][0] == "its scope fell from reach-and-stay to reach"


def test_a_mode_that_is_never_entered_stands_beside_the_verdict(tmp_path):
    text = DECAY.replace("[[initial]]", '[modes.on]\n[modes.idle]\n[[initial]]\nmode = "on"')
    ran = run("check", write_certificate(tmp_path / "a", text))
    assert ran.out.startswith("decay: proved, but mode 'idle' is never entered") and "never entered" in ran.err
    assert "never entered" in run("gate", "a").out


def test_a_counterexample_names_its_mode(tmp_path):
    text = DECAY.replace("[[initial]]", '[modes.on]\n[modes.wild]\ndynamics = { x = "x" }\n[[initial]]')
    assert "mode        wild" in run("check", write_claim(tmp_path, text)).out
    assert barricert.check(tmp_path, "x^2 + y^2 - 1; x").barrier([2, 0]).tolist() == [3, 2]


def test_the_lqr_example_ends_in_a_gated_proof_for_all_time(tmp_path, monkeypatch, capsys):
    pytest.importorskip("control")
    monkeypatch.setattr(sys, "argv", ["lqr.py", "certs/lqr"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(EXAMPLES / "lqr.py"))
    assert capsys.readouterr().out == "lqr-pendulum: proved, all-time\n"
    ran = run("gate", "certs", "--source", EXAMPLES / "certificates" / "lqr-pendulum" / "problem.toml")
    assert ran.code == 0 and "proved, all-time" in ran.out
