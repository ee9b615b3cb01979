"""Proof files with the right digests and wrong contents, through the `check` command."""

import json
import math
import random
import shutil
from dataclasses import replace

import pytest

from barricert_checker.proving import decide
from barricert_formats.convert.network_writer import Writer
from barricert_formats.model.proof import Cut, Leaf
from barricert_formats.store.certificate import read_certificate
from false_claims import CASES
from running import ROOT, circle, run
from small_problems import problem_text

HOLDS, EMPTY = {"leaf": "holds"}, {"leaf": "empty"}
SETS = "ball = { center = [0], radius = 0.5 }", "box = { x = [1.5, 2] }"
OUTWARD = "-1"  # with B = x^2 - 1, this flow is right at x = 1 and wrong at x = -1
SOUND = {"initial[1]": [HOLDS], "unsafe[1]": [HOLDS]}
MIDDLE = {"leaf": "empty", "mus": [-1]}


def cut(at, variable=0):
    return {"cut": variable, "at": at}


FLOW = [cut(-0.5), HOLDS, cut(0.5), MIDDLE, HOLDS]
FORGERIES = {
    "the true system's proof": FLOW,
    "no tree": None,
    "no steps": [],
    "a subtree dropped": [cut(-0.5), *FLOW[2:]],
    "only the good half": [cut(0.5), HOLDS],
    "a leaf left over": [HOLDS, HOLDS],
    "a cut below its cell": [cut(0.5), cut(-9), MIDDLE, MIDDLE, HOLDS],
    "a cut that turns a cell inside out": [cut(0.5), cut(9), EMPTY, EMPTY, HOLDS],
    "a cut at NaN": [cut(math.nan), HOLDS, HOLDS],
    "a cut at infinity": [cut(-math.inf), EMPTY, HOLDS],
    "a cut of no variable": [cut(0.5, 1), HOLDS, HOLDS],
    "a cut of a negative variable": [cut(0.5, -1), MIDDLE, HOLDS],
    "a cut on the violation": [cut(-1), {"leaf": "empty", "mus": [1]}, cut(0.5), MIDDLE, HOLDS],
    "empty with no reason": [EMPTY],
    "a NaN multiplier": [HOLDS | {"mus": [math.nan]}],
    "an infinite multiplier": [EMPTY | {"mus": [math.inf]}],
    "a huge multiplier": [HOLDS | {"mus": [-1e308]}],
    "a multiplier for no constraint": [HOLDS | {"lambdas": [1e9]}],
    "a negative slack": [HOLDS | {"slacks": [0, -1e9]}],
    "squares of unused factors": [HOLDS | {"squares": [[0, 0, 1e-300, 1e300]], "slacks": [0, 0, 1], "linked": True}],
    "an order of zero": [HOLDS | {"order": 0}],
    "a bound of its own": [HOLDS | {"bound": -1}],
    "a very deep tree": [cut(0)] * 2100 + [EMPTY] * 2101,
}


def certificate(folder, flow, trees, sets=SETS, more="", **extra):
    (folder / "problem.toml").write_text(problem_text({"x": flow}, *sets, more=more))
    (folder / "barrier.onnx").write_bytes(circle(states=1))
    proof = {"format": 1, "precision": 53, "sha256": read_certificate(folder).digests(), "trees": trees} | extra
    (folder / "proof.json").write_text(json.dumps(proof))
    return folder


def replayed(folder, *flags):
    ran = run("check", folder, "--replay-only", "--json", *flags)
    return ran.code, ran.json["scope"]


def test_a_proof_written_by_hand_replays(tmp_path):
    assert replayed(certificate(tmp_path, "-x", SOUND | {"flow": FLOW})) == (0, "while-in-domain")


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_tree_is_rejected_and_the_search_then_finds_the_violation(name, tmp_path):
    folder = certificate(tmp_path, OUTWARD, SOUND | ({} if FORGERIES[name] is None else {"flow": FORGERIES[name]}))
    assert replayed(folder) == (3, None)
    ran = run("check", folder, "--json")
    assert (ran.code, ran.json["counterexample"]["state"]) == (1, {"x": pytest.approx(-1, abs=0.5)})


def test_a_negative_lambda_cannot_empty_a_set(tmp_path):
    sets = 'box = { x = [1.1, 1.2] }\nwhere = ["x <= 2"]', SETS[1]
    trees = SOUND | {"flow": FLOW, "initial[1]": [EMPTY | {"lambdas": [-1]}]}
    assert replayed(certificate(tmp_path, "-x", trees, sets)) == (3, None)


def test_an_unsafe_set_cannot_be_left_out_or_renamed_away(tmp_path):
    for others in ({}, {"unsafe[3]": [HOLDS]}, {"unsafe[2] ": [HOLDS]}):
        trees = SOUND | {"flow": FLOW} | others
        assert replayed(certificate(tmp_path, "-x", trees, more="[[unsafe]]\nbox = { x = [0, 1] }")) == (3, None)


def test_a_scope_cannot_be_edited_in(tmp_path):
    faces = {f"boundary[x {side}]": [HOLDS] for side in ("low", "high")}
    trees = SOUND | faces | {"flow": FLOW}
    assert replayed(certificate(tmp_path, "-x", trees)) == (0, "all-time")
    assert replayed(certificate(tmp_path, "-x", trees, scope="all-time")) == (3, None)
    del trees["boundary[x low]"]
    assert replayed(certificate(tmp_path, "-x", trees)) == (0, "while-in-domain")
    assert replayed(tmp_path, "--all-time") == (3, None)


def test_a_changed_controller_is_not_proved_with_the_old_digest_or_a_new_one(tmp_path):
    def steer(gain):
        writer = Writer(1)
        (tmp_path / "gain.onnx").write_bytes(writer.finish(writer.dense(writer.input, [[gain]])))

    more = '[[controllers]]\nonnx = "gain.onnx"\ninputs = ["x"]\noutputs = ["u"]'
    steer(-2)
    assert replayed(certificate(tmp_path, "x + u", SOUND | {"flow": FLOW}, more=more))[0] == 0
    steer(-0.5)
    assert replayed(tmp_path)[0] == 3 and run("check", tmp_path).code == 1
    assert replayed(certificate(tmp_path, "x + u", SOUND | {"flow": FLOW}, more=more))[0] == 3


def scrambled(chance, tree):
    """The tree with one step changed, dropped or split."""

    def numbers():
        return tuple(chance.choices([0.0, 1.0, -1.0, 1e300, 5e-324, chance.uniform(0, 9)], k=chance.randint(0, 2)))

    hints = {"squares": (numbers(), numbers()), "slacks": numbers()} if chance.random() < 0.3 else {}
    leaf = Leaf(chance.random() < 0.5, numbers(), numbers(), chance.randint(1, 4), chance.random() < 0.5, **hints)
    at = chance.randrange(len(tree) or 1)
    steps = chance.choice([(leaf,), (leaf,), (), (Cut(chance.randint(0, 1), chance.uniform(-2, 2)), leaf, leaf)])
    return tree[:at] + steps + tree[at + 1 :]


@pytest.mark.parametrize("name", ["a second zero level", "an unsafe ball", "a pole of tan", "a disturbed step"])
def test_random_edits_of_the_true_twins_proof_never_prove_the_false_one(name):
    chance, case = random.Random(name), CASES[name]
    true, false = case.claim(case.true), case.claim(case.false)
    proof = decide(true.problem, true.network).proof
    for _ in range(30):
        trees = {key: scrambled(chance, tree) if chance.random() < 0.4 else tree for key, tree in proof.trees.items()}
        forged = replace(proof, trees=trees, precision=chance.choice([8, 9, 53, 400]))
        assert decide(false.problem, false.network, forged, replay_only=True).result.verdict == "unknown"


def test_the_sample_certificate_of_format_1_replays(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "samples" / "certificate-1", tmp_path / "copy")
    assert replayed(folder) == (0, "all-time")
