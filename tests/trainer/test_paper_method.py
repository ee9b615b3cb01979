"""`train --method paper`, as a user runs it."""

import time
import tomllib

import numpy as np
import pytest
import torch

from barricert_formats.typed.reader import parse_problem
from barricert_trainer.methods.candidate import Request
from barricert_trainer.methods.paper import candidates
from barricert_trainer.options import ACTIVATIONS, Options
from running import DECAY, GROWTH, ROOT, run

PUBLISHED = tomllib.loads((ROOT / "benchmarks/paper.toml").read_text(encoding="utf-8"))["main"]
QUICK = [name for name in PUBLISHED if name not in ("darboux", "lyapunov", "exponential", "two-barriers")]
LINE = 'states = ["x"]\n[dynamics]\nx = "-x"\n[domain]\nx = [-2, 2]\n[[initial]]\nbox = { x = [-0.5, 0.5] }\n'
BOTH_SIDES = LINE + '[[unsafe]]\nwhere = ["abs(x) >= 1.5"]\n'


def train(tmp_path, text, *flags):
    (tmp_path / "problem.toml").write_text(text, encoding="utf-8")
    return run("train", tmp_path / "problem.toml", "-o", tmp_path / "out", "--method", "paper", "--json", *flags)


def stream(text, seconds=600, **options):
    problem = parse_problem(text, "problem.toml", None)
    return candidates(Request(problem, Options(method="paper", **options), time.monotonic() + seconds))


@pytest.mark.parametrize("name", QUICK)
def test_the_papers_parameters_give_a_certificate_that_replays(name, tmp_path):
    flags = [word for flag, value in PUBLISHED[name]["flags"].items() for word in (f"--{flag}", value)]
    ran = train(tmp_path, (ROOT / f"benchmarks/problems/paper/{name}.toml").read_text(encoding="utf-8"), *flags)
    assert (ran.code, ran.json["verdict"], ran.json["training"]["last_loss"]) == (0, "proved", 0)
    assert run("check", tmp_path / "out", "--replay-only").code == 0


def test_with_no_flags_it_moves_on_to_a_hidden_layer_where_no_affine_barrier_exists(tmp_path):
    ran = train(tmp_path, BOTH_SIDES)
    assert (ran.code, ran.json["training"]["network"]) == (0, "1-8-1 tanh")


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_every_activation_trains_and_exports(activation, tmp_path):
    ran = train(tmp_path, DECAY, "--hidden", 4, "--activation", activation)
    assert (ran.code, ran.json["training"]["network"]) == (0, f"2-4-1 {activation}")


def test_the_set_based_loss_alone_finds_a_barrier(tmp_path):
    ran = train(tmp_path, DECAY, "--hidden", 4, "--no-warm-start")
    training = ran.json["training"]
    assert (ran.code, training["last_loss"]) == (0, 0)
    assert training["first_loss"] > 0 and training["steps"] > 1


def test_an_unsafe_system_never_reaches_a_zero_loss_and_stops_after_its_epochs():
    found = list(stream(GROWTH, hidden=(4,), epochs=30))
    assert found and all(c.training.last_loss > 0 and c.training.steps <= 30 for c in found)


def test_a_deadline_that_has_passed_leaves_one_epoch():
    assert [candidate.training.steps for candidate in stream(GROWTH, seconds=0)] == [1]


def test_the_seed_alone_decides_the_network_whatever_torch_is_set_to():
    def network(seed):
        return list(stream(GROWTH, hidden=(4,), epochs=3, seed=seed))[-1].onnx

    state, first = torch.get_rng_state(), network(1)
    with torch.no_grad():
        assert network(1) == first != network(2)
    assert torch.equal(torch.get_rng_state(), state)


def test_reading_on_after_a_zero_loss_widens_the_margin():
    zeros = (c for c in stream(LINE + "[[unsafe]]\nbox = { x = [1.5, 2] }", hidden=()) if c.training.last_loss == 0)
    margins = [next(zeros).evaluate(np.array([[1.5]]))[0] for _ in range(5)]
    assert margins[0] < 10 <= margins[-1]


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ('time = "discrete"\n' + DECAY, [], "continuous time"),
        (DECAY, ["--all-time"], "boundary"),
        (DECAY, ["--zero-level", "2-0-n"], "at least 1"),
        (DECAY, ["--zero-level", "1-9999-n"], "fit in memory"),
    ],
    ids=["discrete", "all-time", "no splits", "too many splits"],
)
def test_what_the_method_cannot_do_is_an_error_that_says_why(text, flags, cause, tmp_path):
    ran = train(tmp_path, text, *flags)
    assert (ran.code, ran.json["verdict"]) == (2, "error")
    assert cause in ran.json["reason"]
