import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import barricert
from running import DECAY, circle, run, write_certificate


@pytest.fixture(scope="module")
def problem():
    return barricert.build_problem(
        states=["x", "y"],
        dynamics=["-x", "-y"],
        domain=[[-2, 2], [-2, 2]],
        initial="x^2 + y^2 <= 0.25",
        unsafe="x >= 1.5",
    )


def test_the_public_names_are_these():
    functions = {"build_problem", "import_problem", "load_problem", "load_barrier", "train", "check"}
    types = {"Problem", "Barrier", "Result", "Counterexample", "Training", "InputError", "Controller", "Escape"}
    assert set(barricert.__all__) == functions | types | {"__version__"}


def test_training_is_silent_and_needs_no_folder(problem, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = barricert.train(problem)
    assert result.proved
    assert result.barrier([0, 0]) <= 0 < result.barrier([1.5, 0])
    assert barricert.check(problem, pickle.loads(pickle.dumps(result)).barrier)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_the_command_checks_what_python_wrote(problem, tmp_path):
    lines = []
    result = barricert.train(problem, str(tmp_path), hidden=[4], activation="tanh", progress=lines.append)
    assert result.training.network == "2-4-1 tanh"
    assert any("checking" in line for line in lines)
    assert run("check", tmp_path, "--replay-only").code == 0
    assert barricert.load_barrier(tmp_path).onnx == result.barrier.onnx
    assert barricert.load_problem(tmp_path).states == ("x", "y")


def test_a_folder_gives_the_commands_answer(tmp_path):
    answer = barricert.check(write_certificate(tmp_path), replay_only=True).to_json()
    assert answer | {"seconds": 0} == run("check", tmp_path, "--json").json | {"seconds": 0}


def test_only_a_proof_is_true(problem):
    assert barricert.check(problem, circle(1))
    assert not barricert.check(problem, circle(1.75))
    assert not barricert.check(problem, circle(1), replay_only=True)


def test_threads_may_train_at_once(problem):
    with ThreadPoolExecutor(3) as pool:
        assert len({result.barrier.onnx for result in pool.map(barricert.train, [problem] * 3)}) == 1


@pytest.mark.parametrize("shape", [(2,), (5, 2), (3, 4, 2), (0, 2)])
def test_a_barrier_is_called_on_any_array_of_states(problem, shape):
    states = np.random.default_rng(0).normal(size=shape)
    values = barricert.check(problem, circle()).barrier(states)
    assert values.shape == shape[:-1]
    np.testing.assert_allclose(values, (states**2).sum(axis=-1) - 1)


def test_an_onnx_model_is_checked_and_its_proof_replays(problem, tmp_path):
    import onnx

    assert barricert.check(problem, onnx.load_from_string(circle()), save_proof=tmp_path / "proof.json")
    assert barricert.check(problem, circle(), proof=tmp_path / "proof.json", replay_only=True)


def test_a_formula_is_a_barrier_as_text_and_in_sympy(problem):
    import sympy

    x, y = sympy.symbols("x y")
    for formula in ("x^2 + y^2 - 1", x**2 + y**2 - 1):
        result = pickle.loads(pickle.dumps(barricert.check(problem, formula)))
        assert result.proved and result.barrier([[3, 4]]).tolist() == [24]
        assert barricert.check(problem, result.barrier)
    with pytest.raises(barricert.InputError, match=r"absent\.onnx"):
        barricert.check(problem, "absent.onnx")


def module(forward):
    import torch

    class Net(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.drop, self.last = torch.nn.Dropout(0.5), torch.nn.Linear(2, 1)
            torch.nn.init.ones_(self.last.weight)
            torch.nn.init.constant_(self.last.bias, -1)

        def forward(self, x):
            return forward(self.last(self.drop(x * x)))

    return Net()


@pytest.mark.parametrize("double", [False, True])
def test_a_torch_module_is_checked_in_evaluation_mode_and_left_alone(problem, capfd, double):
    net = module(lambda value: value).double() if double else module(lambda value: value[:, 0])
    assert barricert.check(problem, net).scope == "all-time"
    assert net.training
    assert capfd.readouterr() == ("", "")
    assert barricert.check(problem, module(lambda value: value + 0.9)).counterexample.condition == "initial"


def test_a_module_that_branches_on_its_input_is_refused(problem):
    with pytest.raises(barricert.InputError, match="Python value"):
        barricert.check(problem, module(lambda value: -value if value.abs().min() < 1e-12 else value))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda problem: barricert.check(problem), "Give a barrier"),
        (lambda problem: barricert.check(problem, lambda x: x), "torch.nn.Module"),
        (lambda problem: barricert.check(problem, b"text"), "not an ONNX model"),
        (lambda problem: barricert.check(problem, module(lambda value: value @ value)), r"\[batch, 2\]"),
        (lambda problem: barricert.check(problem, circle()).barrier([1, 2, 3]), "takes 2 states"),
        (lambda problem: barricert.train(None), "expected a path"),
        (lambda problem: barricert.train(DECAY), "file"),
        (lambda problem: barricert.train(problem, hidden=[2.5]), "whole number"),
        (lambda problem: barricert.train(problem, time_limit="1"), "seconds"),
    ],
)
def test_bad_input_raises_input_error(problem, call, said):
    with pytest.raises(barricert.InputError, match=said):
        call(problem)
