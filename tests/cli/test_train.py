import csv
import math
import shutil
import time

import numpy as np
import pytest

from barricert_checker.result import Training
from barricert_formats.convert.network_writer import Writer
from barricert_trainer.methods import schedule
from barricert_trainer.methods.candidate import Candidate
from running import DECAY, GROWTH, ROOT, circle, contents, edit, run

FILES = {"problem.toml", "barrier.onnx", "proof.json"}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.toml").write_text(DECAY)
    (tmp_path / "growth.toml").write_text(GROWTH)


@pytest.fixture
def out(tmp_path):
    assert run("train", "decay.toml", "-o", "out").code == 0
    return tmp_path / "out"


def candidate(radius, loss=0.0, error=0.0):
    return Candidate(circle(radius), lambda x: (x**2).sum(axis=1) - radius**2 + error, Training("circle", 1, 1.0, loss))


def offer(monkeypatch, *steps):
    """Replace the training method by these candidates, calling any function among them, and skip the falsifier."""

    def candidates(*_):
        for step in steps:
            yield step() if callable(step) else step

    monkeypatch.setattr(schedule, "candidates", candidates)
    monkeypatch.setattr("barricert_trainer.simulation.falsify.falsify", lambda *_: None)


def test_a_certificate_is_three_files_that_hold_no_path_and_can_move(tmp_path):
    ran = run("train", tmp_path / "decay.toml", "-o", tmp_path / "deep" / "out", "--json")
    assert (ran.code, ran.json["verdict"], ran.json["training"]["last_loss"]) == (0, "proved", 0)
    assert min(ran.json["seconds"].values()) > 0
    moved = shutil.move(tmp_path / "deep" / "out", tmp_path / "moved")
    assert contents(moved).keys() == FILES
    assert not any(tmp_path.name.encode() in data for data in contents(moved).values())
    assert run("check", moved, "--replay-only", "--json").json["scope"] == ran.json["scope"]
    assert {path.name for path in tmp_path.iterdir()} == {"decay.toml", "growth.toml", "deep", "moved"}


@pytest.mark.parametrize("flags", [[], ["--hidden", "6", "--activation", "tanh"]])
def test_the_same_seed_gives_the_same_bytes(tmp_path, flags):
    for name in ("a", "b"):
        assert run("train", ROOT / "examples" / "pendulum.toml", "-o", name, "--seed", 7, *flags).code == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_a_controller_is_copied_and_hashed(tmp_path):
    def policy(gain):
        writer = Writer(1)
        return writer.finish(writer.dense(writer.activate("tanh", writer.input), [[gain]]))

    (tmp_path / "nets").mkdir()
    (tmp_path / "nets" / "policy.onnx").write_bytes(policy(-1.0))
    table = '\n[[controllers]]\nonnx = "nets/policy.onnx"\ninputs = ["x"]\noutputs = ["u"]\n'
    (tmp_path / "loop.toml").write_text(DECAY.replace("-rate*x", "u") + table)
    assert run("train", "loop.toml", "-o", "out").code == 0
    shutil.rmtree("nets")
    assert run("check", "out", "--replay-only").code == 0
    (tmp_path / "out" / "policy.onnx").write_bytes(policy(1.0))
    assert "policy.onnx changed" in run("check", "out", "--replay-only").out
    assert run("check", "out").code == 1


def test_an_unsafe_system_gives_its_trajectory_and_leaves_the_certificate(out):
    before = contents(out)
    ran = run("train", "growth.toml", "-o", out, "--json")
    found = ran.json["counterexample"]
    assert (ran.code, ran.json["verdict"], found["condition"]) == (1, "unsafe", "trajectory")
    assert math.hypot(*found["state"].values()) <= 0.5 + 1e-9
    assert max(found["state"].values()) * math.exp(found["time"]) >= 1.5 - 1e-6
    with open(out / "attempt" / "trajectory.csv") as file:
        rows = list(csv.DictReader(file))
    assert float(rows[-1]["time"]) == found["time"]
    assert before.items() <= contents(out).items()

    assert run("train", "decay.toml", "-o", out).code == 0
    assert contents(out) == before


def test_training_goes_on_when_the_checker_declines(monkeypatch, tmp_path):
    offer(monkeypatch, candidate(0.25), candidate(1.75), candidate(1.0))
    assert run("train", "decay.toml", "-o", "out").code == 0
    assert (tmp_path / "out" / "barrier.onnx").read_bytes() == circle(1.0)


def test_an_export_that_differs_from_the_trained_network_is_not_certified(monkeypatch):
    offer(monkeypatch, candidate(1.0, error=0.01))
    ran = run("train", "decay.toml", "-o", "out")
    assert ran.code == 3
    assert "onnxruntime" in ran.out


def test_unknown_keeps_the_best_candidate_and_says_where_it_fails(monkeypatch, tmp_path):
    offer(monkeypatch, candidate(1.75, loss=2.0), candidate(0.25, loss=0.5), candidate(1.9, loss=math.nan))
    ran = run("train", "decay.toml", "-o", "out", "--json")
    assert (ran.code, ran.json["training"]["last_loss"]) == (3, 0.5)
    assert "initial" in ran.json["reason"]
    assert "at (x, y) = (" in ran.json["reason"]
    assert "Try" in ran.json["reason"]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["attempt"]
    assert (tmp_path / "out" / "attempt" / "barrier.onnx").read_bytes() == circle(0.25)
    assert run("gate", "out").code == 2
    assert "attempt" in run("check", "out").err
    monkeypatch.undo()
    assert run("train", tmp_path / "decay.toml", "-o", tmp_path / "out", "--from", tmp_path / "out").code == 0
    assert contents(tmp_path / "out").keys() == FILES


def test_a_method_that_hangs_is_stopped_at_the_time_limit(monkeypatch):
    monkeypatch.setattr("barricert_trainer.training.GRACE", 0.1)
    offer(monkeypatch, lambda: time.sleep(1000))
    assert run("train", "decay.toml", "-o", "out", "--time-limit", 0.1).code == 3


@pytest.mark.parametrize(("crash", "code"), [(KeyboardInterrupt, 130), (np.linalg.LinAlgError, 4)])
def test_a_run_that_is_cut_short_leaves_the_folder_as_it_was(out, monkeypatch, crash, code):
    def fail(_):
        raise crash

    before = contents(out.parent)
    offer(monkeypatch, Candidate(circle(), fail, Training("circle", 1, 1.0, 0.0)))
    assert run("train", "decay.toml", "-o", out).code == code
    assert contents(out.parent) == before


def test_files_that_train_did_not_write_stay(out):
    run("train", "growth.toml", "-o", out)
    for name in ("notes.txt", "other.onnx", "attempt/mine.csv"):
        (out / name).write_text("mine")
    assert run("train", "decay.toml", "-o", out, "--seed", 1).code == 0
    assert contents(out).keys() == FILES | {"notes.txt", "other.onnx", "attempt/mine.csv"}


@pytest.mark.parametrize("name", sorted(FILES))
def test_a_users_file_in_the_way_is_refused(tmp_path, name):
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    ran = run("train", "decay.toml", "-o", ".")
    assert ran.code == 2
    assert f"{name}: train did not write this" in ran.err
    assert contents(tmp_path) == before


def test_a_certificate_is_written_around_a_problem_as_the_user_typed_it(tmp_path):
    typed = DECAY.replace('"-rate*x"', "“-rate*x”").replace("\n", "\r\n").encode("utf-8-sig")
    (tmp_path / "problem.toml").write_bytes(typed)
    for _ in range(2):
        assert run("train", "problem.toml", "-o", ".").code == 0
    assert run("check", ".", "--replay-only").code == 0
    assert run("train", "growth.toml", "-o", ".").code == 2
    assert (tmp_path / "problem.toml").read_bytes() == typed


def test_edits_to_a_certificates_problem_are_kept_when_it_is_replaced(out):
    edit(out / "problem.toml", "rate = 1", "rate = 3")
    ran = run("train", "decay.toml", "-o", out)
    assert ran.code == 0
    assert "problem.toml.orig" in ran.err
    assert "rate = 3" in (out / "problem.toml.orig").read_text()
    assert (out / "problem.toml").read_text() == DECAY


def test_a_warning_points_into_the_users_own_file(tmp_path):
    text = DECAY.replace('name = "decay"\n', "").replace("x = [-2, 2]", "x = [-0.25, 2]")
    (tmp_path / "over.toml").write_text(text)
    ran = run("train", "over.toml", "-o", "out", "--json")
    assert (ran.json["problem"], ran.json["scope"]) == ("over", "while-in-domain")
    assert [warning.split(":")[0] for warning in ran.json["warnings"] if "initial[1]" in warning] == ["over.toml"]
    assert run("check", "out", "--replay-only", "--json").json["problem"] == "over"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("decay.toml", "--output"),
        ("decai.toml -o out", "decay.toml"),
        ("decay.toml -o growth.toml", "not a folder"),
        ("decay.toml -o growth.toml/out", "cannot write"),
        ("decay.toml -o out --hidden 8,a", "--hidden"),
        ("decay.toml -o out --hidden 99999", "--hidden"),
        ("decay.toml -o out --activation tan", "tanh"),
        ("decay.toml -o out --method best", "paper"),
        ("decay.toml -o out --seed -1", "--seed"),
        ("decay.toml -o out --epochs 0", "--epochs"),
        ("decay.toml -o out --beta1 1", "--beta1"),
        ("decay.toml -o out --learning-rate nan", "--learning-rate"),
        ("decay.toml -o out --zero-level 2-8-n", "--method paper"),
        ("decay.toml -o out --from absent", "absent"),
        ("decay.toml -o out --from .", "no barrier.onnx"),
        ("decay.toml -o out --from three.onnx", "maps 3 values"),
        ("decay.toml -o out --from three.onnx --no-warm-start", "Leave one"),
        ("empty.toml -o out", "unsafe[1]"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, words, said):
    (tmp_path / "three.onnx").write_bytes(circle(states=3))
    (tmp_path / "empty.toml").write_text(DECAY.replace("x = [1.5, 2]", "x = [3, 4]"))
    before = set(tmp_path.iterdir())
    ran = run("train", *words.split(), "--json")
    assert (ran.code, ran.json["verdict"]) == (2, "error")
    assert said in ran.json["reason"]
    assert set(tmp_path.iterdir()) == before
