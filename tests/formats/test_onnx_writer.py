"""What the writer makes is standard ONNX, runs in onnxruntime, and reads back as the function that was meant."""

import numpy as np
import onnx
import pytest

from barricert_formats.convert.network_writer import Writer
from barricert_formats.model.graph import Apply
from barricert_formats.onnx import parse_network
from onnx_models import assert_read_alike, by_onnxruntime, sample

W, B, V = (np.random.default_rng(0).normal(size=shape) for shape in ((4, 2), 4, (1, 6)))
ACTIVATIONS = {
    "tanh": np.tanh,
    "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "sin": np.sin,
    "relu": lambda x: np.maximum(x, 0),
    "square": np.square,
    "softplus": lambda x: np.logaddexp(x, 0),
}


def written(activation):
    writer = Writer(2)
    x = writer.shift_scale(writer.input, [1, -1], [0.5, 0.1])
    hidden = writer.activate(activation, writer.dense(x, W, B))
    mixed = writer.subtract(writer.add(x, writer.multiply(x, writer.gather(hidden, [3]))), writer.gather(x, [1, 0]))
    return writer.finish(writer.dense(writer.concat([hidden, mixed]), V))


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_written_network_is_the_function_meant(activation):
    proto = onnx.load_from_string(written(activation))
    onnx.checker.check_model(proto, full_check=True)
    states = sample(proto)
    x = (states - [1, -1]) * [0.5, 0.1]
    hidden = ACTIVATIONS[activation](x @ W.T + B)
    expected = np.hstack([hidden, x + x * hidden[:, [3]] - x[:, ::-1]]) @ V.T
    np.testing.assert_allclose(by_onnxruntime(proto, states), expected, rtol=1e-12)
    assert_read_alike(proto)


def test_softplus_reads_back_as_one_function():
    graph = parse_network(written("softplus"), "x").graph
    assert {node.function for node in graph if isinstance(node, Apply)} == {"softplus"}


def test_same_calls_give_the_same_bytes():
    assert written("tanh") == written("tanh")


@pytest.mark.parametrize(
    "misuse",
    [
        lambda writer: writer.dense(writer.input, W.T),
        lambda writer: writer.dense(writer.input, W, B[:3]),
        lambda writer: writer.add(writer.input, writer.dense(writer.input, W)),
    ],
)
def test_wrong_shape_is_caught_when_written(misuse):
    with pytest.raises(ValueError, match=r"do(es)? not"):
        misuse(Writer(2))
