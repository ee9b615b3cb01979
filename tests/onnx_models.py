"""Small ONNX models from text, and their values by barricert's reading and by other people's."""

import os

import numpy as np
import onnx
from onnx.reference import ReferenceEvaluator

from barricert_formats.model.approximate import node_value
from barricert_formats.model.graph import Input
from barricert_formats.onnx import parse_network


def model(body, /, *, shape="N,3", kind="float", out=None, opset=17, **weights):
    """The model from x to y with these nodes, in ONNX's text syntax.

    A weight is a shape (a tuple, filled with seeded numbers), a float, integers, or an array that is stored as it is.
    """
    header = f'<ir_version: 8, opset_import: ["": {opset}, "ai.onnx.ml": 1]>'
    declared = f"{kind}[{shape}]" if shape else kind
    body = body.replace('""', "left_out")  # which older versions of onnx cannot parse
    result = onnx.parser.parse_model(f"{header} g ({declared} x) => ({out or kind}[] y) {{ {body} }}")
    for node in result.graph.node:
        node.input[:] = [name.replace("left_out", "") for name in node.input]
    real = {"float": np.float32, "double": np.float64, "float16": np.float16}.get(kind, np.float32)
    random = np.random.default_rng(0)
    for name, value in weights.items():
        if isinstance(value, tuple):
            value = random.uniform(-1, 1, value).astype(real)
        elif isinstance(value, float):
            value = np.array(value, real)
        elif isinstance(value, int | list):
            value = np.array(value, np.int64)
        result.graph.initializer.append(onnx.numpy_helper.from_array(value, name))
    return result


def read(proto):
    return parse_network(proto.SerializeToString(), "model.onnx")


def evaluate(network, rows):
    """The network's outputs for each row, in floats. NaN where it is undefined."""
    results = []
    for row in rows:
        values = {}
        for position, node in enumerate(network.graph):
            values[position] = float(row[node.index]) if isinstance(node, Input) else node_value(node, values)
        results.append([values[output] for output in network.outputs])
    return np.array(results)


def state_input(proto):
    stored = {tensor.name for tensor in proto.graph.initializer}
    return next(value for value in proto.graph.input if value.name not in stored)


def sample(proto, seed=0, reach=2.0, rows=5):
    """A value for the model's input, with so many rows if the batch is dynamic."""
    declared = state_input(proto).type.tensor_type
    shape = [dim.dim_value or rows for dim in declared.shape.dim]
    values = np.random.default_rng(seed).uniform(-reach, reach, shape)
    return np.asarray(values, onnx.helper.tensor_dtype_to_np_dtype(declared.elem_type))


def by_onnxruntime(proto, x):
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # for the scripts in fuzz/, which run without conftest.py
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(proto.SerializeToString(), options)
    return session.run(None, {state_input(proto).name: x})[0]


def by_reference(proto, x):
    return ReferenceEvaluator(proto).run(None, {state_input(proto).name: x})[0]


def assert_read_alike(proto, judge=by_onnxruntime, network=None, reach=2.0):
    """Our reading gives the judge's values, row by row of the batch."""
    network = network or read(proto)
    for seed in range(3):
        x = sample(proto, seed, reach)
        rows = x.reshape(-1, network.inputs)
        expected = np.asarray(judge(proto, x), np.float64).reshape(len(rows), -1)
        tolerance = {2: 1e-2, 4: 2e-5, 8: 1e-11}[x.itemsize]
        assert np.isfinite(expected).all()
        found = evaluate(network, rows)
        assert found.shape == expected.shape
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)
