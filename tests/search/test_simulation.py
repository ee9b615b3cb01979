"""Sets and trajectories in floats, against closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm

from barricert_checker.simulation import System, find_escape, simulate
from small_problems import problem

STILL = {"x": "0", "y": "0"}
FAR = "box = { x = [1.9, 2] }"
SETS = {
    "box = { x = [0, 1], y = [-1, -1] }": lambda x, y: np.maximum(abs(x - 0.5) - 0.5, abs(y + 1)),
    "ball = { center = [2, 0], radius = 1 }": lambda x, y: np.maximum(np.hypot(x - 2, y) - 1, x - 2),
    "zonotope = { center = [0, 0], generators = [[0.5, 0.5], [0.5, -0.5]] }": lambda x, y: abs(x) + abs(y) - 1,
    "zonotope = { center = [0, 0], generators = [[1, 1]] }": lambda x, y: np.maximum(abs(x - y), abs(x) - 1),
    'where = ["y == x^2", "x >= 0"]': lambda x, y: np.maximum(abs(y - x**2), -x),
    'where = ["1 <= x^2 + y^2 <= 1.0001"]': lambda x, y: abs(x**2 + y**2 - 1.00005) - 0.00005,
    'where = ["(x - 1)^2 + y^2 <= 1e-8"]': lambda x, y: np.hypot(x - 1, y) - 1e-4,
    'where = ["log(x) + y >= 2.5"]': lambda x, y: 2.5 - np.log(x) - y,
}


@pytest.mark.parametrize("written", SETS)
def test_samples_lie_in_the_set_however_thin_it_is(written):
    samples = System(problem(STILL, written, FAR)).initial[0].sample(np.random.default_rng(0), 100)
    assert len(np.unique(samples, axis=0)) > 20
    assert SETS[written](*samples.T).max() < 1e-9


@pytest.mark.parametrize("written", SETS)
def test_membership_is_that_of_the_formula(written):
    points = np.random.default_rng(0).uniform(-2, 2, (2000, 2))
    with np.errstate(invalid="ignore"):
        expected = SETS[written](*points.T) <= 0
    assert (System(problem(STILL, written, FAR)).initial[0].contains(points) == expected).all()


@pytest.mark.parametrize("written", list(SETS)[1:3])
def test_a_ball_or_a_zonotope_leaves_an_uncertain_constant_free(written):
    shape = System(problem(STILL, written, FAR, more="[uncertain]\nm = [1, 3]")).initial[0]
    samples = shape.sample(np.random.default_rng(0), 100)
    assert SETS[written](*samples.T[:2]).max() < 1e-9 and shape.contains(samples).all()
    assert (samples[:, 2].min(), samples[:, 2].max()) == (1, 3)


def test_an_empty_set_has_no_samples():
    shape = System(problem(STILL, 'where = ["x^2 + y^2 <= -1"]', FAR)).initial[0]
    assert shape.sample(np.random.default_rng(0), 10).shape == (0, 2)


@pytest.mark.parametrize("fast", [2, 1e7])
def test_trajectories_and_the_states_between_their_steps_follow_the_matrix_exponential(fast):
    matrix, start = np.array([[-0.3, 1, 0], [-1, -0.3, 0], [fast, 0, -fast]]), np.array([1.0, 0, -1])
    system = System(problem({"x": "-0.3*x + y", "y": "-x - 0.3*y", "z": f"{fast}*(x - z)"}, FAR, FAR))
    steps = simulate(system, start[None], steps=200, tolerance=1e-5)
    expected = [expm(matrix * time) @ start for time in steps.time + steps.duration / 2]
    assert steps.time[-1] > 5
    assert np.abs(steps.between(np.array([0.5]))[:, 0] - expected).max() < 2e-3


def test_all_three_equilibria_of_a_double_well_are_found():
    found = System(problem({"x": "y", "y": "x - x^3 - y"}, FAR, FAR)).equilibria(np.random.default_rng(0))
    assert np.allclose(sorted(found.tolist()), [[-1, 0], [0, 0], [1, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("dynamics", "extras", "leaves"),
    [
        ({"x": "1", "y": "0"}, {}, True),
        ({"x": "-x", "y": "-y"}, {}, False),
        ({"x": "y", "y": "-x"}, {}, False),
        ({"x": "y + x/5", "y": "-x + y/5"}, {}, True),
        ({"x": "y", "y": "1e6*(1 - y)"}, {}, True),
        ({"x": "y", "y": "1e9*(1 - y)"}, {}, True),
        ({"x": "0.001 - y^2", "y": "-50*y"}, {}, True),
        ({"x": "1.5*x", "y": "y"}, {"top": 'time = "discrete"'}, True),
        ({"x": "-x/2", "y": "y"}, {"top": 'time = "discrete"'}, False),
        ({"x": "w - x", "y": "-y"}, {"more": "[disturbances]\nw = [-3, 3]"}, True),
        ({"x": "1.5 - x", "y": "1.5 - y"}, {"domain": 'x = [-2, 2]\ny = [-2, 2]\nwhere = "x^2 + y^2 <= 4"'}, True),
    ],
)
def test_an_escape_is_found_exactly_when_trajectories_leave(dynamics, extras, leaves):
    escape = find_escape(problem(dynamics, "ball = { center = [0.5, 0.5], radius = 0.1 }", FAR, **extras))
    assert (escape is not None) == leaves
