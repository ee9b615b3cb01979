"""Fuzz the problem reader and the FOSSIL import: python tests/fuzz/fuzz_problem.py -max_total_time=600

A file is refused with one printable line that names it. Or it is read, and then it can be described, standard TOML
keeps its values, and both the certificate's copy and the written document mean the same as it does.
"""

import random
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))
with atheris.instrument_imports(include=["barricert_formats"]):
    from barricert_formats import InputError
    from barricert_formats.convert.description import describe
    from barricert_formats.convert.fossil import convert
    from barricert_formats.convert.problem_writer import problem_text
    from barricert_formats.typed.reader import interpret
    from barricert_formats.typed.text_file import decode
    from problem_texts import CLEAN, ROOT, SAMPLE, meaning

CONTROLLER = SAMPLE.with_name("problem-1-controller.onnx").read_bytes()
FOSSIL = (ROOT / "examples" / "fossil-config.yaml").read_text()
LOOSE = """States = [θ, “ω”]
[Dynamics]
θ = ω
"ω" = −.5*θ²
[domain]
θ = [-pi/2, 1.]
ω = [−1, +1]
[initial]
box.θ = [0, 1]
[unsafe]
ball = { center = [0, 0], # here
  radius = '1', }
"""
SEEDS = (CLEAN, SAMPLE.read_text(), LOOSE, FOSSIL, FOSSIL.replace("Sphere([0, 0], 3)", "Torus([0 0], 3, 0.1)"))
PIECES = [*"[]{}()\"'#,.=\n\\-+0\t“”−²\u00a0\u2028", '"""', "'''", "[[", "]]", "1e400", "true", "where", "x", "0x1f"]


def problem(text, legacy=()):
    return interpret(text, "p.toml", lambda path: CONTROLLER, legacy)


def read(data):
    try:
        text, legacy = decode(data, "p.toml")
        found = problem(convert(text, "p.toml")[0] if "SYSTEM" in text else text, legacy)
    except InputError as error:
        assert str(error).startswith("p.toml") and str(error).isprintable() and len(str(error)) < 3000
        return
    assert describe(found).replace("\n", "").isprintable()
    copy = found.files["problem.toml"].decode()
    assert problem(copy).files == found.files
    assert meaning(problem(copy)) == meaning(found) == meaning(problem(problem_text(found.document)))
    with suppress(tomllib.TOMLDecodeError):
        written, kept = tomllib.loads(text), tomllib.loads(copy)
        for key in ("dynamics", "domain", "parameters", "definitions"):
            assert written.get(key) == kept.get(key)


def mutate(data, most, seed):
    """Most byte changes break the file at once, so two in three move a line or add a sign."""
    rng = random.Random(seed)
    lines = data.split(b"\n")
    at = rng.randrange(len(lines))
    match rng.randrange(3):
        case 0:
            return atheris.Mutate(data, most)
        case 1:
            lines[at : at + rng.randrange(2)] = rng.sample(rng.choice(SEEDS).encode().split(b"\n"), rng.randrange(2))
        case 2:
            cut = rng.randrange(len(lines[at]) + 1)
            lines[at] = lines[at][:cut] + rng.choice(PIECES).encode() + lines[at][cut + rng.randrange(2) :]
    return b"\n".join(lines)[:most]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed.encode())
        options = ["-max_len=2000", "-timeout=60", "-mutate_depth=2"]
        atheris.Setup([sys.argv[0], *options, *sys.argv[1:], corpus], read, custom_mutator=mutate)
        atheris.Fuzz()
