"""The benchmarks count fairly: what they log, resume, and make of a run that fails."""

import sys

import pytest

from running import ROOT

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "benchmarks")
    from compare import Clock, report
    from harness import Log, Run, exit_on_errors, figure, run_program


def ran(seconds, verdict="proved"):
    return Run({"verdict": verdict, "seconds": seconds, "cells": 3}, wall=seconds + 1, cpu=(seconds + 1) / 2)


def test_a_resumed_log_repeats_only_errors_and_what_was_cut_short(tmp_path):
    path = tmp_path / "runs.jsonl"
    log = Log(path, resume=False)
    for name, verdict in [("kept", "unknown"), ("failed", "error"), ("cut", "proved")]:
        log.run(name, lambda verdict=verdict: ran(1, verdict))
    path.write_bytes(path.read_bytes()[:-9])
    log = Log(path, resume=True)
    assert [log.run(name, lambda: ran(2)).seconds for name in ("kept", "failed", "cut")] == [1, 2, 2]
    assert Log(path, resume=True).run("cut", lambda: ran(3)).seconds == 2
    assert Log(path, resume=False).run("kept", lambda: ran(3)).seconds == 3


def test_a_program_that_hangs_is_unknown_and_one_that_crashes_is_an_error():
    assert run_program([sys.executable, "-c", "import time; time.sleep(600)"], 0.1).verdict == "unknown"
    crashed = run_program([sys.executable, "-c", "raise SystemExit('no solver')"], 600)
    assert crashed.report == {"verdict": "error", "reason": "no solver"}
    with pytest.raises(SystemExit, match="no solver"):
        exit_on_errors([ran(1), crashed])


def test_a_time_out_counts_as_its_limit_and_an_error_not_at_all():
    runs = {
        ("a", "default"): [ran(1), ran(2), ran(9)],
        ("a", "paper"): [ran(4), ran(7, "unknown"), ran(8, "unknown")],
        ("b", "default"): [ran(8)],
        ("b", "paper"): [ran(16), ran(0, "error")],
    }
    lines = report(runs, ["a", "b"], ["default", "paper"], Clock(100, cpu=False)).splitlines()
    assert lines[4:7] == ["| a | 2.0 | 100 | 50 |", "| b | 8.0 | 16 | 2.0 |", "| geometric mean | 4.0 | 40 | 10 |"]
    assert "| a | 3/3 | 1/3 | 3 | 3 | – | – |" in lines


def test_figures_keep_two_digits_and_every_whole_one():
    assert [figure(x) for x in (0.00314, 9.99, 1234.4, 0, None)] == ["0.0031", "10", "1,234", "0", "–"]
