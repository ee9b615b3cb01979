import hashlib
import json
from fractions import Fraction

import pytest

from barricert_checker import smt
from barricert_checker.proving import verdict
from barricert_checker.result import Counterexample
from barricert_checker.terminal.report import counterexample_rows
from barricert_formats.convert.network_writer import Writer
from running import DECAY, GROWTH, circle, contents, edit, run, write_certificate, write_claim

KEYS = {"format", "problem", "verdict", "scope", "proof", "cells", "seconds", "training", "z3", "counterexample"}
KEYS |= {"reason", "warnings", "arithmetic", "kind", "escape", "formula", "control", "laws", "time_bound"}
KEYS |= {"horizon", "safe_until", "remarks"}


@pytest.fixture
def folder(tmp_path):
    return write_certificate(tmp_path / "decay")


def test_a_certificate_replays_and_no_file_changes(folder):
    before = contents(folder)
    ran = run("check", folder, "--replay-only", "--json")
    assert ran.code == 0
    assert ran.json.keys() == KEYS
    assert [ran.json[key] for key in ("problem", "verdict", "scope", "proof")] == [
        "decay",
        "proved",
        "all-time",
        "replayed",
    ]
    assert ran.json["warnings"] == []
    assert contents(folder) == before


def test_the_report_gives_the_verdict_and_the_scope(folder):
    lines = run("check", folder).out.splitlines()
    assert lines[0] == "decay: proved"
    assert lines[1].split()[:2] == ["scope", "all-time:"]


def test_a_saved_proof_names_the_digests_of_the_files(folder):
    digests = json.loads((folder / "proof.json").read_text())["sha256"]
    files = ("barrier.onnx", "problem.toml")
    assert digests == {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in files}


def test_a_problem_and_a_network_are_enough(folder):
    pair = (folder / "problem.toml", folder / "barrier.onnx")
    assert run("check", *pair, "--json").json["proof"] == "searched"
    assert run("check", *pair, "--replay-only").code == 3
    assert run("check", *pair, "--proof", folder / "proof.json", "--replay-only").code == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_certificate_replays_after_its_line_ends_change(folder, encoding):
    for name in ("problem.toml", "proof.json"):
        (folder / name).write_text((folder / name).read_text(), encoding=encoding, newline="\r\n")
    assert run("check", folder, "--replay-only").code == 0


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda folder: (folder / "proof.json").unlink(), "proof.json"),
        (lambda folder: (folder / "proof.json").write_text("{"), "not JSON"),
        (lambda folder: edit(folder / "proof.json", '"format": 1', '"format": 99'), "Upgrade"),
        (lambda folder: edit(folder / "proof.json", '"flow"', '"other"'), "flow"),
        (lambda folder: edit(folder / "problem.toml", "rate = 1", "rate = 2"), "problem.toml changed"),
        (lambda folder: (folder / "barrier.onnx").write_bytes(circle(1.1)), "barrier.onnx changed"),
    ],
)
def test_a_proof_that_fails_is_reported_and_replaced_by_a_search(folder, damage, said):
    damage(folder)
    strict, lenient = run("check", folder, "--replay-only", "--json"), run("check", folder, "--json")
    assert (strict.code, strict.json["verdict"]) == (3, "unknown")
    assert said in strict.json["reason"]
    assert (lenient.code, lenient.json["proof"]) == (0, "searched")
    assert said in lenient.err


def test_an_old_proof_does_not_prove_a_changed_system(folder):
    edit(folder / "problem.toml", "rate = 1", "rate = -1")
    ran = run("check", folder, "--json", "--save-proof", folder / "new.json")
    assert (ran.code, ran.json["verdict"], ran.json["scope"]) == (1, "refuted", None)
    assert ran.json["counterexample"]["condition"] == "flow"
    assert not (folder / "new.json").exists()
    assert ran.err.count("ran its own search") == 1


@pytest.mark.parametrize(
    ("text", "radius", "condition"), [(DECAY, 0.25, "initial"), (DECAY, 1.75, "unsafe"), (GROWTH, 1, "flow")]
)
def test_a_counterexample_names_its_condition_and_holds_exactly(tmp_path, text, radius, condition):
    folder = write_claim(tmp_path, text, radius)
    found = run("check", folder, "--json").json["counterexample"]
    assert found["condition"] == condition
    squares = [sum(Fraction(value) ** 2 for value in point.values()) for point in found["witness"]]
    if condition == "initial":
        assert radius**2 < squares[0] <= 0.25
    elif condition == "unsafe":
        assert 2.25 <= squares[0] <= radius**2
    else:
        assert min(squares) <= 1 <= max(squares)
    assert f"condition   {condition}" in run("check", folder).out


def test_a_weaker_scope_is_said_and_all_time_refuses_it(tmp_path):
    folder = write_claim(tmp_path, DECAY.replace("x = [-2, 2]", "x = [-0.75, 2]").replace("-rate*x", "-0.9 - x"), 1.25)
    ran = run("check", folder, "--json")
    assert ran.json["scope"] == "while-in-domain"
    assert "leave the domain" in ran.err
    assert run("check", folder, "--all-time", "--json").json["counterexample"]["condition"] == "boundary"


def test_the_precision_that_was_asked_for_is_saved(folder, tmp_path):
    assert run("check", folder, "--precision", 200, "--save-proof", tmp_path / "p.json").code == 0
    assert json.loads((tmp_path / "p.json").read_text())["precision"] == 200


def test_z3_agrees_and_its_queries_are_saved(folder, tmp_path):
    ran = run("check", folder, "--z3", "--save-smt", tmp_path / "queries", "--json")
    assert ran.json["z3"] == dict.fromkeys(["initial", "unsafe", "flow", "boundary"], "agrees")
    assert "(check-sat)" in (tmp_path / "queries" / "flow.smt2").read_text()


def test_z3_contradicting_the_kernel_is_a_fault(folder, monkeypatch):
    monkeypatch.setattr(smt, "cross_check", lambda *_, **__: {"flow": smt.Opinion("fails", "x = 1")})
    ran = run("check", folder, "--z3", "--json", "--save-proof", folder / "new.json")
    assert (ran.code, ran.json["verdict"], ran.json["scope"]) == (4, "error", None)
    assert not (folder / "new.json").exists()


@pytest.mark.parametrize("crash", [RuntimeError, MemoryError, RecursionError, EOFError, BrokenPipeError, SystemExit])
def test_no_crash_exits_0_or_1(folder, monkeypatch, crash):
    def decide(*_, **__):
        raise crash

    monkeypatch.setattr(verdict, "decide", decide)
    ran = run("check", folder, "--json")
    assert (ran.code, ran.json["verdict"]) == (4, "error")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", "Missing argument"),
        ("absent", "no such folder"),
        (".", "not a certificate"),
        ("decay/problem.toml", "Give its folder"),
        ("decay/barrier.onnx decay/problem.toml", "Swap"),
        ("decay/problem.toml absent.onnx", "absent.onnx"),
        ("decay/problem.toml decay/proof.json", "not an ONNX model"),
        ("decay/problem.toml three.onnx", "3"),
        ("decay --barrier x+z", "unknown name 'z'"),
        ("decay --barrier=", "the formula"),
        ("decay/problem.toml three.onnx --barrier x", "Leave one out"),
        ("decay --arithmetic floats", "batched or mpmath"),
        ("decay --replay", "--replay-only"),
        ("decay --time-limit 0", "--time-limit"),
        ("decay --time-limit nan", "--time-limit"),
        ("decay --precision 2", "--precision"),
        ("decay --jobs 0", "--jobs"),
        ("decay --save-proof decay", "folder"),
        ("decay --save-proof decay/barrier.onnx", "already"),
        ("decay --save-proof three.onnx", "names a model"),
        ("decay --save-smt three.onnx", "cannot write"),
    ],
)
def test_bad_input_exits_2_with_one_object_and_loses_nothing(folder, monkeypatch, words, said):
    monkeypatch.chdir(folder.parent)
    (folder.parent / "three.onnx").write_bytes(circle(states=3))
    before = contents(folder.parent)
    ran = run("check", *words.split(), "--json")
    assert (ran.code, ran.json["verdict"], ran.json.keys()) == (2, "error", KEYS)
    assert said in ran.json["reason"]
    assert ran.err == f"error: {ran.json['reason']}\n"
    assert contents(folder.parent) == before


def test_a_control_character_in_a_path_cannot_steer_the_terminal(tmp_path):
    ran = run("check", tmp_path / "a\x1b[31mb")
    assert "a\\x1b[31mb" in ran.err


def test_a_formula_is_checked_and_its_proof_replays(folder):
    words = ("check", folder / "problem.toml", "--barrier", "x^2 + y^2 - rate")
    assert "barrier     x^2 + y^2 - 1" in run(*words, "--save-proof", folder / "formula.json").out
    assert run(*words, "--proof", folder / "formula.json", "--replay-only").code == 0
    assert run("check", folder, "--barrier", "-1 + x^2", "--json").json["counterexample"]["condition"] == "unsafe"


def test_the_formula_of_a_network_is_the_same_function(tmp_path):
    """Doubles are not the decimals that they print as: 0.1 is above 1/10, and 0.3 below 3/10."""
    for level, code in ((0.1, 0), (0.3, 1)):
        writer = Writer(2)
        folder = write_claim(
            tmp_path, DECAY.replace("ball = { center = [0, 0], radius = 0.5 }", f"box = {{ x = [0, {level}] }}")
        )
        edit(folder / "problem.toml", "box = { y = [1.5, 2] }", "box = { x = [1, 2] }")
        (folder / "barrier.onnx").write_bytes(writer.finish(writer.dense(writer.input, [[1.0, 0.0]], [-level])))
        network = run("check", folder, "--json")
        assert network.code == run("check", folder, "--barrier", network.json["formula"]).code == code


@pytest.mark.parametrize(
    ("value", "shown"), [(1 + 2**-40, "1.0000000000009095"), (0.1 + 0.2, "0.3"), (1 / 3, "0.3333333333")]
)
def test_a_value_is_not_rounded_onto_the_bound_that_it_breaks(value, shown):
    assert dict(counterexample_rows(Counterexample("initial", {"x": value})))["state"] == f"x = {shown}"
