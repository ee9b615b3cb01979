"""Starting from an old barrier: first as it is, and then from its weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from barricert_checker.search.layers import Program, compile_graph
from barricert_checker.simulation.system import System
from barricert_formats.onnx import parse_network
from barricert_formats.onnx.protobuf import messages
from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.fitting.refinement import Refinement
from barricert_trainer.methods.fitting.samples import Sampler, Slack
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import Polynomial, total_degree
from barricert_trainer.methods.trial import Trial

_SLACKS = (Slack(0, 4), Slack(0, 16))  # an old barrier need not suit any one mu
_MOST_FEATURES = 600
_ACTIVATIONS = {"Tanh": "tanh", "Sigmoid": "sigmoid", "Sin": "sin", "Relu": "relu", "Log": "softplus", "Mul": "square"}


@dataclass(frozen=True)
class _Stored:
    """A barrier that exists only as a file."""

    data: bytes
    program: Program
    name: str

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.program.values(x)[:, 0]

    def onnx(self) -> bytes:
        return self.data


class _Unchanged(Attempt):
    def __init__(self, system: System, all_time: bool, old: _Stored) -> None:
        super().__init__(system, all_time)
        self._old = old

    def improve(self, deadline: float) -> None:
        self.propose(self._old, deadline)

    def learn(self, trial: Trial) -> None:
        self.alive = False


def repairs(start: bytes, sampler: Callable[[], Sampler], shape: Perceptron | None) -> Iterator[Attempt]:
    """With a `shape`, only a barrier of that shape is of use."""
    first = sampler()
    system, network = first.system, parse_network(start, "the old barrier")
    program = compile_graph(network.graph, network.outputs, network.inputs)
    z = first.rng.uniform(-1, 1, (4 * _MOST_FEATURES, first.states))
    values = program.values(first.unscaled(z))[:, 0]
    own = messages().ModelProto.FromString(start).producer_name == "barricert"
    recovered = (_perceptron(start, system, z, values) if own else None) or _polynomial(z, values)
    if shape is not None and (recovered is None or recovered[0] != shape):
        return
    if own:  # another tool's file need not have the form that a certificate promises
        name = recovered[0].name if recovered and _matches(recovered[0], recovered[1], z, values) else "old barrier"
        yield _Unchanged(system, first.all_time, _Stored(start, program, name))
    if recovered is not None:
        yield Refinement(sampler(), recovered[0], _SLACKS, recovered[1])


def _matches(model: Perceptron | Polynomial, weights: np.ndarray, z: np.ndarray, values: np.ndarray) -> bool:
    return bool(abs(model.values(weights, z) - values).max() <= 1e-6 * abs(values).max())


def _polynomial(z: np.ndarray, values: np.ndarray) -> tuple[Polynomial, np.ndarray] | None:
    """The polynomial of least degree that has these values, or else the nearest one of modest size."""
    n, nearest = z.shape[1], None
    z, values = z[np.isfinite(values)], values[np.isfinite(values)]
    for degree in range(1, 21):
        size = comb(n + degree, n)
        if size > min(_MOST_FEATURES, len(z) // 2):
            break
        model = Polynomial(total_degree(n, degree))
        weights = np.linalg.lstsq(model.features(z[: 4 * size + 50]).T, values[: 4 * size + 50], rcond=None)[0]
        if _matches(model, weights, z, values):
            return model, weights
        nearest = (model, weights) if size <= 50 else nearest
    return nearest


def _perceptron(
    start: bytes, system: System, z: np.ndarray, values: np.ndarray
) -> tuple[Perceptron, np.ndarray] | None:
    """The weights of a chain of dense layers that the trainer wrote, for the scaling of this domain."""
    graph = messages().ModelProto.FromString(start).graph
    stored = {tensor.name: tensor for tensor in graph.initializer}

    def arrays(node: Any) -> list[np.ndarray]:
        tensors = [stored[name] for name in node.input if name in stored]
        return [np.frombuffer(tensor.raw_data, "<f8").reshape(tensor.dims) for tensor in tensors]

    kinds = [node.op_type for node in graph.node]
    try:
        first = kinds.index("Gemm")
        activation = _ACTIVATIONS[kinds[kinds.index("Gemm", first + 1) - 1]]
        shift, scale = (arrays(node)[0] for node in graph.node[:2]) if first else (0.0, 1.0)
        (matrix, bias), *rest = (arrays(node) for node in graph.node if node.op_type == "Gemm")
        layers = [[matrix * scale * system.radius, bias + matrix @ (scale * (system.center - shift))], *rest]
        model = Perceptron((z.shape[1], *[len(layer[0]) for layer in layers]), activation)
        weights = np.concatenate([part.ravel() for layer in layers for part in layer])
        return (model, weights) if len(weights) == model.size and _matches(model, weights, z, values) else None
    except (ValueError, LookupError):  # it is another kind of network
        return None
