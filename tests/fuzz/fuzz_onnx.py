"""Fuzz the ONNX reader. Anything but a network or a printable refusal is a find.

    python tests/fuzz/fuzz_onnx.py CORPUS_FOLDER -max_total_time=600 -timeout=30 -rss_limit_mb=1000

Most mutations edit the parsed model, since few changes of single bytes get past protobuf.
"""

import random
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["barricert_formats"]):
    from barricert_formats.errors import InputError
    from barricert_formats.model.graph import operands
    from barricert_formats.onnx import parse_network
    from barricert_formats.onnx.protobuf import decode

sys.path.insert(0, str(Path(__file__).parents[1]))

from onnx_forms import FORMS, form
from onnx_mutations import mutate


def read(data):
    try:
        network = parse_network(data, "model.onnx", Path(sys.argv[1]))
    except InputError as error:
        assert str(error).startswith("model.onnx: ") and str(error).isprintable() and len(str(error)) < 3000
    else:
        assert all(0 <= operand < at for at, node in enumerate(network.graph) for operand in operands(node))
        assert network.outputs and all(0 <= output < len(network.graph) for output in network.outputs)


def mutated(data, limit, seed):
    chance = random.Random(seed)
    if chance.random() < 0.8:
        try:
            return mutate(decode(data), chance).SerializeToString()[:limit]
        except (InputError, ValueError):
            pass
    return atheris.Mutate(data, limit)


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for name in FORMS:
        (corpus / name).write_bytes(form(name).SerializeToString())
    atheris.Setup(sys.argv, read, custom_mutator=mutated)
    atheris.Fuzz()
