"""Proof files keep every hint exactly, and a broken or hostile one is refused by place and cause."""

import json
import math
import random
import struct
from pathlib import Path

import numpy as np
import pytest

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.proof import Choice, Cut, Descent, Leaf, Proof, Sign
from barricert_formats.store.proof_file import dump_proof, parse_proof, read_proof

SAMPLE = Path(__file__).parents[1] / "samples" / "proof-1.json"
PROOF = Proof(
    53,
    {"barrier.onnx": "ab" * 32, "problem.toml": "01" * 32},
    {
        "flow": (
            Cut(1, 0.1),
            Leaf(True, mus=(-1.0,)),
            Leaf(False, (0.5, 0.0), (2.0,), 2, True, ((1.0, -2.0), (3.0,)), (1e-300,)),
        ),
        "initial[1]": (Leaf(False),),
    },
)


def parse(data):
    return parse_proof(data.encode() if isinstance(data, str) else data, "proof.json")


def with_step(step):
    return '{"format": 1, "precision": 53, "sha256": {}, "trees": {"flow": [{"leaf": "empty"}, ' + step + "]}}"


def changed(**keys):
    return json.dumps({key: value for key, value in (json.loads(dump_proof(PROOF)) | keys).items() if value != ...})


def test_sample_of_format_1_is_read():
    assert read_proof(SAMPLE) == PROOF


def test_every_double_survives_bit_for_bit():
    chance = random.Random(0)
    doubles = [x for x in struct.unpack("2000d", chance.randbytes(16000)) if math.isfinite(x)] + [5e-324, -0.0]
    proof = Proof(53, {}, {"flow": (*[Cut(0, x) for x in doubles], Leaf(False, mus=tuple(doubles)))})
    *cuts, leaf = parse(dump_proof(proof)).trees["flow"]
    assert [cut.at.hex() for cut in cuts] == [mu.hex() for mu in leaf.mus] == [x.hex() for x in doubles]


def test_numpy_scalars_are_written_as_numbers():
    tree = (Cut(np.int64(1), np.float32(0.5)), Leaf(np.True_, (np.float64(2),), order=np.int64(2), linked=np.True_))
    assert parse(dump_proof(Proof(53, {}, {"flow": tree}))).trees["flow"] == tree


def test_bytes_do_not_depend_on_the_order_of_the_trees():
    assert dump_proof(Proof(53, PROOF.digests, dict(reversed(PROOF.trees.items())))) == dump_proof(PROOF)


def test_hint_that_is_not_finite_is_never_written():
    with pytest.raises(ValueError):
        dump_proof(Proof(53, {}, {"flow": (Leaf(False, (math.nan,)),)}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_file_saved_again_by_another_tool_is_read(encoding):
    text = json.dumps(json.loads(dump_proof(PROOF)), indent="\t", sort_keys=True).replace("2.0", "2")
    assert parse(text.replace("\n", "\r\n").encode(encoding)) == PROOF


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        *[
            (f'{{"cut": 0, "at": {x}}}', "finite number")
            for x in ("NaN", "-Infinity", "1e999", "9" * 400, "true", '"1"')
        ],
        ('{"leaf": "holds", "lambdas": [1, NaN]}', "'lambdas' holds something other than a finite number"),
        ('{"leaf": "holds", "squares": [[null]]}', "'squares' holds something other than a finite number"),
        ('{"leaf": "holds", "squares": [1]}', "other than a list"),
        ('{"leaf": "holds", "mus": 1}', "other than a list"),
        ('{"leaf": "holds", "mus": [{"leaf": "holds"}]}', "finite number"),
        ('{"leaf": "holds", "order": 0}', "'order' must be a whole number from 1"),
        (f'{{"leaf": "holds", "order": {limits.ORDER + 1}}}', "'order' must be"),
        ('{"leaf": "holds", "linked": 1}', "true or false"),
        ('{"leaf": "holds", "trusted": true}', "unknown key 'trusted'"),
        ('{"cut": -1, "at": 0}', "'cut' must be a whole number from 0"),
        ('{"cut": 0}', "just the keys"),
        ('{"cut": 0, "at": 0, "leaf": "holds"}', "just the keys"),
        *[(step, "a step has") for step in ('{"cut": true, "at": 0}', '{"leaf": "proved"}', '{"leaf": []}', "{}", "1")],
    ],
)
def test_broken_step_is_refused_by_its_place(step, cause):
    with pytest.raises(InputError, match=f"^proof.json: tree 'flow', step 2: .*{cause}"):
        parse(with_step(step))


BROKEN = [
    ("", "proof.json:1: this is not JSON"),
    (dump_proof(PROOF)[:200], r"proof.json:\d+: this is not JSON"),
    (dump_proof(PROOF).replace(b'  "trees"', b'<<<<<<< HEAD\n  "trees"'), "proof.json:8: .*merge conflict"),
    (b"\xff\xc0\xc0\xc0", "not text"),
    ("[" * 100_000, "nested too deeply"),
    (with_step("9" * 5000), "too long"),
    (with_step('{"leaf": "holds", "leaf": "empty"}'), "'leaf' stands twice"),
    ("[]", "no format number"),
    ('{"leaf": "holds"}', "no format number"),
    (changed(format=True), "no format number"),
    (changed(format=3), "Upgrade barricert"),
    (changed(scope="all-time"), "'scope' is unknown"),
    (changed(trees=...), "'trees' is missing"),
    (changed(precision=1), "'precision' must be"),
    (changed(precision=10**9), "'precision' must be"),
    (changed(sha256={"a": "AB" * 32}), "64 lower-case"),
    (changed(sha256={"a": "ab" * 32 + "\n"}), "64 lower-case"),
    (changed(sha256={"\ud800": "ab" * 32}), "not text"),
    (changed(trees=[]), "'trees' must map"),
    (changed(trees={"flow": {"leaf": "holds"}}), "not a list of steps"),
    (changed(trees={"\x1b[2J": []}), "not text"),
]


@pytest.mark.parametrize(("data", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_broken_file_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        parse(data)


@pytest.mark.parametrize(("limit", "word"), [("BYTES", "bytes"), ("STEPS", "steps"), ("NUMBERS", "numbers")])
def test_each_limit_is_enforced(monkeypatch, tmp_path, limit, word):
    (tmp_path / "proof.json").write_bytes(dump_proof(Proof(53, {}, {"flow": (Leaf(False),) * 101})))
    assert len(read_proof(tmp_path / "proof.json").trees["flow"]) == 101
    monkeypatch.setattr(limits, f"PROOF_{limit}", 100)
    with pytest.raises(InputError, match=f"limit of 100 {word}"):
        read_proof(tmp_path / "proof.json")


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"proof\.json: cannot read the file"):
        read_proof(tmp_path / "proof.json")


LATER = Proof(
    96,
    {},
    {"flow": (Cut(0, 0.5), Choice((1.0, -0.25)), Sign(3), *[Leaf(False, (0.0, 2.0), backward=True)] * 2, Leaf(True))},
    Descent(1.0, -0.5, 0.01, 2.0),
)


def test_sample_of_format_2_is_read_and_is_what_is_written():
    sample = SAMPLE.with_name("proof-2.json")
    assert read_proof(sample) == LATER and json.loads(dump_proof(LATER)) == json.loads(sample.read_text())


@pytest.mark.parametrize("step", [Sign(0), Choice((1.0,)), Leaf(True, backward=True)])
def test_only_a_step_that_format_1_lacks_makes_format_2(step):
    assert json.loads(dump_proof(PROOF))["format"] == 1
    document = json.loads(dump_proof(Proof(53, {}, {"flow": (step,)})))
    assert document["format"] == 2
    with pytest.raises(InputError, match="format 1 does not have"):
        parse(json.dumps(document | {"format": 1}))


def test_a_proof_beyond_the_limits_of_format_1_is_written_with_repeats_and_shares_them_when_read(monkeypatch):
    proof = Proof(53, {}, {"flow": tuple(Cut(0, k % 3 / 2) for k in range(300))})
    for limit, most in (("PROOF_STEPS", 100), ("PROOF_BYTES", 2000)):
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, most)
            read = parse(dump_proof(proof))
        assert read == proof and len(set(map(id, read.trees["flow"]))) == 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        *[({"trees": {"flow": [{"sign": 0}, step]}}, "step 2") for step in (1, -1, True, 0.0, {"sign": 0.5})],
        ({"trees": {"flow": [{"sign": -1}]}}, "whole number"),
        ({"trees": {"flow": [{"sign": 0, "at": 1}]}}, "step 1"),
        ({"trees": {"flow": [{"choice": [None]}]}}, "finite number"),
        ({"trees": {"flow": [{"sign": 0}, 0]}, "format": 1}, "step 2"),
        ({"descent": {"top": 1}}, "just the keys"),
        ({"descent": dict.fromkeys(("top", "floor", "speed", "decay"), "1")}, "finite number"),
        ({"descent": {}, "format": 1}, "'descent' is unknown"),
    ],
)
def test_a_fault_in_what_format_2_adds_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        parse(changed(**{"format": 2} | keys))
