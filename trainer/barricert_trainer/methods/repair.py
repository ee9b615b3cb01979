"""Starting from an old barrier: first as it is, and then from its weights."""

from collections.abc import Callable, Iterator
from math import comb
from typing import Any

import numpy as np

from barricert_checker.search import compile_graph
from barricert_checker.simulation import System
from barricert_formats.reading import messages, parse_network
from barricert_trainer.methods.attempt import Attempt, Stored
from barricert_trainer.methods.fitting.refinement import Refinement
from barricert_trainer.methods.fitting.samples import Sampler, Slack
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import Polynomial, total_degree
from barricert_trainer.methods.trial import Trial

_SLACKS = (Slack(0, 4), Slack(0, 16))  # an old barrier need not suit any one mu
_MOST_FEATURES = 600
_ACTIVATIONS = {"Tanh": "tanh", "Sigmoid": "sigmoid", "Sin": "sin", "Relu": "relu", "Log": "softplus", "Mul": "square"}


class _Unchanged(Attempt):
    def __init__(self, system: System, all_time: bool, old: Stored) -> None:
        super().__init__(system, all_time)
        self._old = old

    def improve(self, deadline: float) -> None:
        self.propose(self._old, deadline)

    def learn(self, trial: Trial) -> None:
        self.alive = False


def repairs(start: bytes, sampler: Callable[..., Sampler], shape: Perceptron | None) -> Iterator[Attempt]:
    """With a `shape`, only a barrier of that shape is of use. Modes that shared a column go on sharing it."""
    first = sampler()
    system, network, modes = first.system, parse_network(start, "the old barrier"), first.sites.modes
    outputs = (network.outputs * modes)[:modes]
    distinct = list(dict.fromkeys(outputs))
    z = first.rng.uniform(-1, 1, (4 * _MOST_FEATURES, first.states))
    values = compile_graph(network.graph, distinct, first.states).values(first.unscaled(z))
    own = messages().ModelProto.FromString(start).producer_name == "barricert"
    layered = _perceptron(start, system, z, values) if own and len(distinct) == 1 else None
    recovered = layered or _polynomial(z, values)
    if shape is not None and (recovered is None or recovered[0] != shape):
        return
    # Another tool's file need not have the form that a certificate promises.
    if own and (network.inputs, len(network.outputs)) == (first.states, modes):
        name = recovered[0].name if recovered and _matches(recovered[0], recovered[1], z, values) else "old barrier"
        yield _Unchanged(
            system, first.all_time, Stored(start, compile_graph(network.graph, outputs, first.states), name)
        )
    if recovered is not None:
        yield Refinement(sampler(tuple(map(distinct.index, outputs))), recovered[0], _SLACKS, recovered[1])


def _matches(model: Perceptron | Polynomial, weights: np.ndarray, z: np.ndarray, values: np.ndarray) -> bool:
    found = np.array([model.values(column, z) for column in weights.reshape(values.shape[1], -1)]).T
    return bool(abs(found - values).max() <= 1e-6 * abs(values).max())


def _polynomial(z: np.ndarray, values: np.ndarray) -> tuple[Polynomial, np.ndarray] | None:
    """The polynomial of least degree that has these values, or else the nearest one of modest size."""
    n, nearest = z.shape[1], None
    z, values = (rows[np.isfinite(values).all(1)] for rows in (z, values))
    for degree in range(1, 21):
        size = comb(n + degree, n)
        if size > min(_MOST_FEATURES, len(z) // 2):
            break
        model = Polynomial(total_degree(n, degree))
        weights = np.linalg.lstsq(model.features(z[: 4 * size + 50]).T, values[: 4 * size + 50], rcond=None)[
            0
        ].T.ravel()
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
