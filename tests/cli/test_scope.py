"""What is claimed, and what is said when that is less than it seems."""

import math
import shutil
from pathlib import Path

import pytest
from scipy.integrate import solve_ivp

from running import DECAY, ROOT, edit, run, write_claim

NOT_SAFE = "leaves the domain and then enters the unsafe set, so the system is not safe"

# Runs drift to x = -0.9, which is outside this domain, and never come near the unsafe sets.
LEAKY = DECAY.replace("x = [-2, 2]", "x = [-0.75, 2]").replace("-rate*x", "-0.9 - x")


def test_training_says_when_it_replaces_a_stronger_certificate(tmp_path):
    out = tmp_path / "out"
    (tmp_path / "decay.toml").write_text(DECAY)
    assert run("train", tmp_path / "decay.toml", "-o", out, "--all-time").code == 0
    (out / "problem.toml").write_text(LEAKY)
    said = "had the scope all-time, and the new one has only while-in-domain"
    assert said in run("train", out / "problem.toml", "-o", out).err
    assert "had the scope" not in run("train", out / "problem.toml", "-o", out).err


@pytest.fixture
def falling(tmp_path, monkeypatch):
    """A pendulum that falls over, in a domain too narrow to show it."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(ROOT / "tests" / "samples" / "release" / "certificates" / "falling", tmp_path / "falling")


def test_a_run_that_leaves_the_domain_and_falls_is_in_the_first_line_and_in_json(falling):
    for words in (("check", falling), ("train", falling / "problem.toml", "-o", "new")):
        ran = run(*words)
        assert ran.code == 0 and NOT_SAFE in ran.out.splitlines()[0]
        assert "omega" in ran.err
    escape = run("check", falling, "--json").json["escape"]
    assert escape.keys() == {"state", "time", "then_unsafe"} and escape["then_unsafe"]

    def flow(_, x):
        return [x[1], 9.81 * math.sin(x[0]) - 5 * x[0] - 1.1 * x[1]]

    start = [escape["state"]["theta"], escape["state"]["omega"]]
    assert max(map(abs, start)) <= 0.1
    assert abs(solve_ivp(flow, (0, escape["time"]), start, rtol=1e-9).y[1, -1]) == pytest.approx(0.5, abs=0.01)


def test_the_gates_reports_say_that_the_system_is_not_safe(falling):
    ran = run("gate", falling, "--junit", "gate.xml", "--markdown", "gate.md")
    assert ran.code == 0 and NOT_SAFE in ran.out.splitlines()[0]
    assert NOT_SAFE in Path("gate.xml").read_text() and NOT_SAFE in Path("gate.md").read_text()


def test_a_run_that_only_leaves_is_not_called_unsafe(tmp_path):
    first = run("check", write_claim(tmp_path, LEAKY, 1.25)).out.splitlines()[0]
    assert first == "decay: proved, but a simulated run leaves the domain"


def test_the_key_all_time_is_demanded_by_every_command(falling):
    edit(falling / "problem.toml", "states =", 'scope = "all-time"\nstates =')
    assert run("check", falling).code in (1, 3)
    assert run("gate", falling).code == 1
    assert run("train", falling / "problem.toml", "-o", "new", "--time-limit", 0.5).code in (1, 3)


def test_the_key_while_in_domain_accepts_the_weaker_claim(falling):
    edit(falling / "problem.toml", "states =", 'scope = "while-in-domain"\nstates =')
    ran = run("check", falling)
    assert (ran.code, ran.out.splitlines()[0]) == (0, "falling-pendulum: proved")
    assert "leaves the domain at t =" in ran.out and "leave the domain" not in ran.err


def test_a_tied_model_that_demands_all_time_fails_on_a_weaker_certificate(falling):
    Path("model.toml").write_text('scope = "all-time"\n' + (falling / "problem.toml").read_text())
    ran = run("gate", falling, "--source", "model.toml")
    assert ran.code == 1 and "differs in the scope" in ran.out
