"""What only a real process shows: its imports, its streams and its signals."""

import os
import pty
import re
import signal
import subprocess
from contextlib import suppress

import pytest

from running import DECAY, ROOT, command, contents, spawn, write_certificate

HEAVY = {"torch", "scipy", "onnx", "matplotlib", "sympy", "distributed", "z3"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_certificate(tmp_path_factory.mktemp("process") / "decay", DECAY.replace('"decay"', '"déclin"'))


def imported(*words, program="barricert"):
    ran = spawn(*words, program=program, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert ran.code == 0
    modules = set(re.findall(r"\| +([\w.]+)$", ran.err, re.MULTILINE))
    assert "click" in modules
    return modules


def test_help_imports_no_numpy():
    assert not imported("--help") & {"numpy", "mpmath", *HEAVY}


@pytest.mark.parametrize(
    ("program", "words"), [("barricert-check", []), ("barricert", ["check"]), ("barricert", ["gate"])]
)
def test_checking_imports_neither_torch_nor_the_trainer(folder, program, words):
    assert not imported(*words, folder, program=program) & {"barricert_trainer", "onnxruntime", *HEAVY}


def test_a_usual_training_imports_nothing_heavy(tmp_path):
    assert not imported("train", ROOT / "examples" / "pendulum.toml", "-o", tmp_path) & HEAVY


def test_a_terminal_that_lacks_a_character_gets_it_spelled_out(folder):
    ran = spawn("check", folder, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (ran.code, ran.out.splitlines()[0]) == (0, "d\\xe9clin: proved")


def test_a_reader_that_has_gone_changes_no_exit_code(folder):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(command("check", folder), stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_progress_shows_on_a_terminal_and_a_signal_leaves_the_old_certificate(folder, number):
    before = contents(folder.parent)
    problem = ROOT / "benchmarks" / "problems" / "no-barrier" / "keymaera-hamiltonian1.toml"
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        command("train", problem, "-o", folder, "--json"),
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
    ) as process:
        os.close(terminal)
        shown = b""
        while b"s  training" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(number)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert b'"verdict": "unknown"' in process.stdout.read()
    os.close(screen)
    assert process.returncode == 128 + number
    assert shown.endswith(b" \runknown: interrupted\r\n")
    assert contents(folder.parent) == before
