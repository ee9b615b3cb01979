"""What the first release wrote, and a program written for it. That release made all of samples/release."""

import inspect
import json
import runpy
import shutil
import sys

import pytest

import barricert
from barricert.commands import barricert as group
from running import ROOT, contents, edit, run

RELEASE = ROOT / "tests" / "samples" / "release"
RECORDS = json.loads((RELEASE / "baseline.json").read_text())["certificates"]


@pytest.fixture
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "copy"))
    return tmp_path / "copy"


@pytest.mark.parametrize("arithmetic", ["batched", "mpmath"])
@pytest.mark.parametrize("name", RECORDS)
def test_a_released_certificate_replays_with_its_scope(name, arithmetic):
    ran = run("check", RELEASE / name, "--replay-only", "--arithmetic", arithmetic, "--json")
    assert (ran.code, ran.json["proof"], ran.json["scope"]) == (0, "replayed", RECORDS[name]["scope"])


def test_a_released_baseline_passes_and_still_notices_a_change(copy):
    words, before = ("gate", "certificates", "--baseline", "baseline.json", "--jobs", 1, "--json"), contents(copy)
    ran = run(*words)
    assert [(entry["passed"], entry["changed"]) for entry in ran.json["certificates"]] == [(True, False)] * len(RECORDS)
    assert contents(copy) == before
    edit(copy / "certificates" / "words" / "problem.toml", "sign > 1.5", "sign > 1.6")
    assert run(*words).json["certificates"][-1]["regressions"] == ["its claim changed: the unsafe set"]


def test_a_problems_own_controller_onnx_outlasts_a_repair(copy):
    folder = copy / "certificates" / "lane-keeping"
    before = contents(folder)
    assert run("train", folder / "problem.toml", "-o", folder, "--from", folder, "--json").json["control"] is None
    assert contents(folder).keys() == before.keys()
    assert contents(folder)["controller.onnx"] == before["controller.onnx"]


def test_a_released_program_prints_what_it_did(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["program.py", str(tmp_path)])
    runpy.run_path(str(RELEASE / "program.py"))
    now, then = json.loads(capsys.readouterr().out), json.loads((RELEASE / "program.json").read_text())
    assert now["printed"] == then["printed"]
    assert {part: [key for key in keys if key in now["keys"][part]] for part, keys in then["keys"].items()} == then[
        "keys"
    ]


def test_every_released_flag_and_argument_is_still_taken():
    released = json.loads((RELEASE / "flags.json").read_text())
    for name, flags in released["commands"].items():
        assert {*flags} <= {flag for option in group.get_command(None, name).params for flag in option.opts}
    for name, arguments in released["functions"].items():
        assert {*arguments} <= {*inspect.signature(getattr(barricert, name)).parameters}
