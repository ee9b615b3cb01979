"""The paper's problems, end to end, held against onnxruntime and scipy's integrator.

The problems are read here with tomllib and Python's own arithmetic, so that a misreading by barricert shows too.
"""

import tomllib

import numpy as np
import pytest

from running import ROOT, run

PROBLEMS = sorted((ROOT / "benchmarks" / "problems" / "paper").glob("*.toml"))
NAMES = {name: getattr(np, name) for name in ("sin", "cos", "exp", "sqrt", "pi")}


def value(expression, **names):
    return eval(str(expression).replace("^", "**"), {"__builtins__": {}}, NAMES | names)


def numbers(entries):
    return np.array([numbers(entry) if isinstance(entry, list) else value(entry) for entry in entries], dtype=float)


class Model:
    def __init__(self, path):
        self.document = tomllib.loads(path.read_text(encoding="utf-8"))
        self.states = self.document["states"]
        self.low, self.high = numbers([self.document["domain"][state] for state in self.states]).T
        self.rng = np.random.default_rng(0)

    def flow(self, points):
        names = dict(zip(self.states, points.T))
        rates = [value(self.document["dynamics"][state], **names) for state in self.states]
        return np.stack([rate + 0 * points[..., 0] for rate in rates], axis=-1)

    def inside(self, points):
        return ((self.low <= points) & (points <= self.high)).all(axis=-1)

    def cube(self, size):
        """Points of [-1, 1]^size, with many on its faces and corners."""
        return np.clip(self.rng.uniform(-1.3, 1.3, (2000, size)), -1, 1)

    def sample(self, table):
        ((kind, shape),) = table.items()
        if kind == "box":
            low, high = numbers([shape.get(state, self.document["domain"][state]) for state in self.states]).T
            points = np.clip((low + high) / 2 + (high - low) / 2 * self.cube(len(low)), low, high)
        elif kind == "ball":
            offsets = self.cube(len(self.states))
            offsets /= np.maximum(1, np.linalg.norm(offsets, axis=1, keepdims=True))
            points = numbers(shape["center"]) + value(shape["radius"]) * offsets
        else:
            points = numbers(shape["center"]) + self.cube(len(shape["generators"])) @ numbers(shape["generators"])
        points = points[self.inside(points)]
        assert len(points) > 100
        return points


def runtime(path):
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    (state,), (output,) = session.get_inputs(), session.get_outputs()
    assert (state.type, state.shape[0], output.shape) == ("tensor(double)", "batch", ["batch", 1])
    return lambda points: session.run(None, {state.name: np.ascontiguousarray(points)})[0][:, 0]


def zero_level(barrier, below, above):
    for _ in range(45):
        middle = (below + above) / 2
        is_below = (barrier(middle) <= 0)[:, None]
        below, above = np.where(is_below, middle, below), np.where(is_below, above, middle)
    return below


def trajectory(model, start):
    from scipy.integrate import solve_ivp

    def room(_, x):
        return min((x - model.low).min(), (model.high - x).min()) + 1e-12

    room.terminal = True
    points = solve_ivp(lambda _, x: model.flow(x), (0, 5), start, method="LSODA", events=room, rtol=1e-6).y.T
    return points[model.inside(points)]


@pytest.fixture(scope="module", params=PROBLEMS, ids=lambda path: path.stem)
def trained(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificate")
    assert run("train", request.param, "-o", folder).code == 0
    return request.param, folder


def test_there_are_thirteen():
    assert len(PROBLEMS) == 13


def test_the_proof_replays_and_is_found_again_without_its_file(trained):
    problem, folder = trained
    assert run("check", folder, "--replay-only").code == 0
    ran = run("check", problem, folder / "barrier.onnx", "--json")
    assert (ran.code, ran.json["proof"]) == (0, "searched")


def test_neither_samples_nor_trajectories_break_the_certificate(trained):
    model, barrier = Model(trained[0]), runtime(trained[1] / "barrier.onnx")
    initial, unsafe = (np.vstack([*map(model.sample, model.document[kind])]) for kind in ("initial", "unsafe"))
    assert barrier(initial).max() <= 0 < barrier(unsafe).min()

    points = np.vstack([model.sample({"box": {}}), initial[::10], unsafe[::10]])
    is_below = barrier(points) <= 0
    level = zero_level(barrier, model.rng.choice(points[is_below], 1000), model.rng.choice(points[~is_below], 1000))
    step = 1e-6 * model.flow(level) / np.linalg.norm(model.flow(level), axis=1, keepdims=True)
    assert (barrier(level + step) < barrier(level - step)).all()

    for start in model.rng.choice(initial, 3):
        assert barrier(trajectory(model, start)).max() <= 0
