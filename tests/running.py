"""Running commands as a user does, and a small claim whose truth is plain by hand."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from barricert.commands import barricert
from barricert_checker.terminal.running import run as run_command
from barricert_formats.convert.network_writer import Writer

ROOT = Path(__file__).resolve().parent.parent

# With a positive rate every circle about the origin is crossed inwards. The sets lie at radii up to 0.5 and from 1.5.
DECAY = """\
name = "decay"
states = ["x", "y"]

[parameters]
rate = 1

[dynamics]
x = "-rate*x"
y = "-rate*y"

[domain]
x = [-2, 2]
y = [-2, 2]

[[initial]]
ball = { center = [0, 0], radius = 0.5 }

[[unsafe]]
box = { x = [1.5, 2] }

[[unsafe]]
box = { y = [1.5, 2] }
"""
GROWTH = DECAY.replace("rate = 1", "rate = -1")


@dataclass(frozen=True)
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(*words):
    """`barricert WORDS`, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = run_command(barricert, "barricert", [str(word) for word in words])
    return Ran(code, out.getvalue(), err.getvalue())


def command(*words, program="barricert"):
    return [str(Path(sys.executable).with_name(program)), *map(str, words)]


def spawn(*words, program="barricert", **options):
    done = subprocess.run(command(*words, program=program), capture_output=True, text=True, timeout=300, **options)
    return Ran(done.returncode, done.stdout, done.stderr)


def circle(radius=1.0, states=2):
    """The ONNX model of |x|^2 - radius^2."""
    writer = Writer(states)
    return writer.finish(writer.dense(writer.activate("square", writer.input), [[1.0] * states], [-(radius**2)]))


def write_claim(folder, text=DECAY, radius=1.0):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "problem.toml").write_text(text, encoding="utf-8")
    (folder / "barrier.onnx").write_bytes(circle(radius))
    return folder


def write_certificate(folder, text=DECAY):
    assert run("check", write_claim(folder, text), "--save-proof", folder / "proof.json").code == 0
    return folder


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
