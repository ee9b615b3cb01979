"""Training for systems with modes, and for a horizon or a period."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest

import barricert
from barricert_formats.typed.reader import parse_problem
from barricert_trainer.methods.fitting.rows import Rows
from running import DECAY, contents, edit, run
from small_problems import BENCHMARKS

sys.path.append(str(BENCHMARKS.parent))
RING = runpy.run_path(str(BENCHMARKS.parent / "mode_ring.py"))["ring"]
import hybrid_systems  # noqa: E402

THERMOSTAT = (BENCHMARKS / "hybrid/thermostat.toml").read_text()
# Each step in `fill` adds up to 1. A run may go on there only while it stays at or below 5.
BUFFER = """
states = ["level"]
time = "discrete"
scope = "all-time"
disturbances = { inflow = [0.5, 1] }
domain = { level = [-3, 10] }
modes.fill = { where = ["level <= 5"], dynamics = { level = "level + inflow" } }
modes.drain = { where = ["level >= 1"], dynamics = { level = "0.5*level" } }
jumps = [{ from = "fill", to = "drain", where = ["level >= 4"], reset = { level = "level + 1" } },
         { from = "drain", to = "fill", where = ["level <= 2"] }]
initial = [{ mode = "fill", box = { level = [0, 1] } }]
unsafe = [{ where = ["level >= 7"] }, { mode = "fill", where = ["level <= -1"] }]
"""
# A law holds x near 1 or -1, and a kick that grows with the clock comes at each change.
TIMED = """
states = ["x"]
horizon = 5
clock = "t"
controllers = [{ laws = ["-2*x"], outputs = ["u"] }]
domain = { x = [-4, 4] }
modes.up.dynamics = { x = "u + 2 + 0.2*sin(t)" }
modes.down.dynamics = { x = "u - 2" }
jumps = [{ from = "up", to = "down", where = ["t >= 1", "x >= 0.9"], reset = { x = "x + 0.1*t" } },
         { from = "down", to = "up", where = ["x <= -0.9"] }]
initial = [{ mode = "up", box = { x = [0, 0.5] } }]
unsafe = [{ mode = "up", where = ["x >= 1.4"] }, { where = ["abs(x) >= 2.5"] }]
"""


def train(text, folder, **options):
    return barricert.train(parse_problem(text), folder, time_limit=300, **options)


def columns(folder, points):
    return onnxruntime.InferenceSession(folder / "barrier.onnx").run(None, {"state": np.array(points, dtype=float)})[0]


@pytest.mark.parametrize("name", ["bouncing-ball", "fossil-switched", "synhbc-h1", "synhbc-h8", "thermostat"])
def test_a_published_hybrid_system_is_proved_and_replays(tmp_path, name):
    assert barricert.train(BENCHMARKS / f"hybrid/{name}.toml", tmp_path, time_limit=300).proved
    assert barricert.check(tmp_path, replay_only=True).proved


@pytest.mark.parametrize(("text", "scope"), [(BUFFER, "all-time"), (TIMED, "until-horizon")], ids=["steps", "clock"])
def test_modes_combine_with_steps_disturbances_controllers_and_a_clock(tmp_path, text, scope):
    assert train(text, tmp_path).scope == scope


def test_modes_share_their_barrier_where_one_will_do(tmp_path):
    assert train(RING(2, "alike"), tmp_path).proved
    first, second = columns(tmp_path, [[0, 0], [1, 2]]).T
    assert first.tolist() == second.tolist()


def test_each_mode_gets_the_column_of_its_place_in_the_file(tmp_path):
    """Each mode's centre is safe in that mode, and unsafe in the other."""
    assert train(RING(2, "apart"), tmp_path).proved
    assert (columns(tmp_path, [[2, 0], [-1.47, 1.35]]) > 0).tolist() == [[False, True], [True, False]]


def test_a_named_network_serves_all_modes(tmp_path):
    assert train(THERMOSTAT, tmp_path, hidden=[4]).training.network == "1-4-1 tanh"
    assert columns(tmp_path, [[20]]).shape == (1, 2)


def test_a_barrier_with_columns_is_kept_if_it_holds_and_repaired_if_not(tmp_path):
    first = train(THERMOSTAT, tmp_path / "old")
    assert train(THERMOSTAT, tmp_path / "same", start=tmp_path / "old", seed=3).formula == first.formula
    repaired = train(THERMOSTAT.replace("29", "31").replace("T >= 30", "T >= 32"), None, start=tmp_path / "old")
    assert (repaired.verdict, repaired.training.network) == ("proved", first.training.network)
    assert repaired.formula != first.formula


@pytest.mark.parametrize("seed", [8, 23])
def test_a_random_system_is_proved_as_its_simulation_suggests_and_not_once_a_run_is_unsafe(seed):
    safe = hybrid_systems.system(seed)
    result = train(hybrid_systems.text(safe), None)
    assert result.proved
    assert not hybrid_systems.contradicts(safe, seed, result.scope)
    twin = replace(safe, limit=round(0.97 * hybrid_systems.farthest(safe, seed, 60, 300)[0], 3))
    assert train(hybrid_systems.text(twin), None).verdict == "unsafe"


@pytest.mark.parametrize("width", [1, 3, 150])
def test_the_newton_step_by_blocks_is_that_of_the_whole_matrix(width):
    rng, count, size = np.random.default_rng(width), 600, 3
    source, target = rng.integers(width, size=(2, count))
    values, changes, arrivals = rng.normal(size=(3, count, size))
    arrivals *= (source != target)[:, None]
    share, over, weights = rng.normal(size=count), rng.random(count), rng.normal(size=width * size)
    whole = np.zeros((count, width, size))
    whole[range(count), source] += changes + share[:, None] * values
    whole[range(count), target] += arrivals
    whole, decay = whole.reshape(count, -1), np.full(width * size, 0.1)
    rows = Rows(values, changes, arrivals[:, : size * (width > 1)], source, target)
    assert rows.times(weights)[1] + share * rows.times(weights)[0] == pytest.approx(whole @ weights)
    expected = -np.linalg.solve(3 * whole.T * over**2 @ whole + np.diag(decay), over**3 @ whole + decay * weights)
    assert rows.newton_step(np.arange(count), share, over, decay, weights)[0] == pytest.approx(expected)


def test_a_horizon_gets_a_barrier_where_one_will_do_and_a_tube_where_none_can(tmp_path):
    assert train(f"horizon = 1\n{DECAY}", tmp_path).kind == "barrier"
    result = train(f"horizon = 1\n{DECAY}".replace("rate = 1", "rate = -0.5"), tmp_path)
    assert (result.kind, result.scope, result.training) == ("tube", "until-horizon", None)
    assert contents(tmp_path).keys() == {"problem.toml", "proof.json"}


def test_a_tube_is_replayed_if_it_holds_and_searched_again_if_not(tmp_path):
    path, out = tmp_path / "growth.toml", tmp_path / "out"
    path.write_text(f"horizon = 1\n{DECAY}".replace("rate = 1", "rate = -0.5"))
    assert run("train", path, "-o", out).code == 0
    assert run("train", path, "-o", out, "--from", out, "--json").json["proof"] == "replayed"
    edit(path, "horizon = 1", "horizon = 2")
    assert run("train", path, "-o", out, "--from", out).code == 0
    assert run("check", out, "--replay-only").code == 0


@pytest.mark.parametrize("text", [THERMOSTAT, f"horizon = 1\n{DECAY}"], ids=["modes", "horizon"])
def test_the_papers_method_refuses_what_it_would_only_half_read(text):
    with pytest.raises(barricert.InputError, match="--method paper knows no"):
        train(text, None, method="paper")
