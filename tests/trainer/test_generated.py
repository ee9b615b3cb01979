"""Problems that nobody has tuned for: a few of those that benchmarks/generated.py runs, and the closed-loop example."""

import runpy

import numpy as np
import pytest

import barricert
from barricert_checker.simulation.system import System
from barricert_formats.typed.reader import parse_problem, read_problem
from small_problems import BENCHMARKS

COPIES = runpy.run_path(str(BENCHMARKS.parent / "copies.py"))
STABLE = runpy.run_path(str(BENCHMARKS.parent / "stable_systems.py"))


def train(text, folder):
    return barricert.train(parse_problem(text), folder / "out")


@pytest.mark.parametrize("kind", COPIES["KINDS"])
@pytest.mark.parametrize("name", ["darboux", "polynomial", "peruffo-4d"])
def test_a_problem_in_other_coordinates_is_proved(tmp_path, name, kind):
    assert train(COPIES["copy_text"](read_problem(BENCHMARKS / "paper" / f"{name}.toml"), kind, 0), tmp_path).proved


def test_a_copy_is_the_same_system():
    original = read_problem(BENCHMARKS / "paper" / "darboux.toml")
    old, new = System(original), System(parse_problem(COPIES["copy_text"](original, "all four", 0)))
    points = old.sample_domain(np.random.default_rng(0), 200) * 0.99
    scale = new.radius / old.radius[::-1]
    moved = new.center + points[:, ::-1] * scale
    assert sorted(scale) == [1, 1e6] and (np.abs(new.center) == 1e6).all()
    assert np.allclose(new.flow(moved) / scale / 1e4, old.flow(points)[:, ::-1], atol=1e-6)
    for before, after in zip(old.initial + old.unsafe, new.initial + new.unsafe):
        assert (before.contains(points) == after.contains(moved)).all()


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_a_random_stable_system_is_proved_and_its_twin_is_unsafe(tmp_path, seed):
    assert train(STABLE["safe_text"](seed), tmp_path).proved
    assert train(STABLE["unsafe_text"](seed), tmp_path).verdict == "unsafe"


def test_the_car_of_the_closed_loop_example_keeps_its_lane_only_in_a_moderate_wind(tmp_path):
    path = BENCHMARKS.parent.parent / "examples" / "closed-loop" / "lane-keeping.toml"
    storm = parse_problem(path.read_text().replace("wind = [-0.2, 0.2]", "wind = [-3, 3]"), folder=path.parent)
    assert barricert.train(path, tmp_path / "calm").proved
    assert barricert.train(storm, tmp_path / "storm").verdict == "unsafe"
