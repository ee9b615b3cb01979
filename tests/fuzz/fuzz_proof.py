"""Fuzz the proof reader. A file is refused in a printable message, or gives a proof that is written and read unchanged.

python tests/fuzz/fuzz_proof.py CORPUS_FOLDER -max_total_time=600 -timeout=30 -rss_limit_mb=1000
"""

import random
import re
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["barricert_formats"]):
    from barricert_formats.errors import InputError
    from barricert_formats.model.proof import Cut, Leaf, Proof
    from barricert_formats.store.proof_file import dump_proof, parse_proof

TOKEN = re.compile(rb'"[^"]*"|[-+.\w]+|\[[^][]*\]|\{[^{}]*\}')
VALUES = b'null true 0 -1 1.5 -0.0 1e999 NaN -Infinity [] [[]] {} "" "\\ud800" "\\u001b" "leaf" "cut" "holds"'.split()
VALUES += [b"9" * 308, b"9" * 5000, b'{"leaf": "holds"}', b'{"cut": 0, "at": 0}', b'{"cut": 0}']


def read(data):
    try:
        proof = parse_proof(data, "proof.json")
    except InputError as error:
        assert str(error).startswith("proof.json:") and str(error).isprintable() and len(str(error)) < 3000
    else:
        assert parse_proof(dump_proof(proof), "proof.json") == proof


def mutated(data, limit, seed):
    """Half of the time a whole JSON value is replaced, so that the file stays JSON."""
    chance = random.Random(seed)
    token = TOKEN.search(data, chance.randrange(len(data) + 1))
    if token is None or chance.random() < 0.5:
        return atheris.Mutate(data, limit)
    value = chance.choice(chance.choice([VALUES, TOKEN.findall(data) or VALUES]))
    return (data[: token.start()] + value + data[token.end() :])[:limit]


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    tree = (Cut(1, 0.25), Leaf(True, (1.5,)), Leaf(False, (0.5,), (-2.0,), 2, True, ((1.0, 2.0), (3.0,)), (0.1,)))
    trees = {"flow": tree, "initial[1]": (Leaf(False),)}
    (corpus / "whole").write_bytes(dump_proof(Proof(53, {"barrier.onnx": "ab" * 32}, trees)))
    atheris.Setup([*sys.argv, "-max_len=8000"], read, custom_mutator=mutated)
    atheris.Fuzz()
