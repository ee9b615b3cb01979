"""What is read is the exact function of the stored weights, in the files that other tools really write."""

import math
import random
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from hashlib import sha256
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

from barricert_formats.model.graph import Affine, Apply
from barricert_formats.onnx import read_network
from onnx_models import assert_read_alike, by_onnxruntime, by_reference, evaluate, model, read
from onnx_mutations import compare, mutant

CLOSED_LOOP = Path(__file__).resolve().parents[3] / "shared" / "problems" / "closed-loop"


def weight_of(proto):
    """The w of a network that is w x."""
    network = read(proto)
    node = network.graph[network.outputs[0]]
    assert isinstance(node, Affine) and node.sources == (0,) and not node.offset
    return node.weights[0]


@pytest.mark.parametrize(
    ("kind", "stored", "expected"),
    [
        ("float", np.float32(0.1), Fraction(13421773, 2**27)),
        ("double", np.float64(0.1), Fraction(3602879701896397, 2**55)),
        ("float16", np.float16(0.1), Fraction(819, 2**13)),
        ("float", np.float32(1e-45), Fraction(1, 2**149)),
        ("double", np.float64(-5e-324), Fraction(-1, 2**1074)),
    ],
)
@pytest.mark.parametrize("raw", [True, False])
def test_stored_weight_is_exact(kind, stored, expected, raw):
    proto = model("y = Mul(x, w)", shape="N,1", kind=kind, w=np.array([stored]))
    tensor = proto.graph.initializer[0]
    if not raw:
        tensor.CopyFrom(helper.make_tensor("w", tensor.data_type, [1], [stored]))
    assert bool(tensor.raw_data) == raw
    assert weight_of(proto) == expected


def test_bfloat16_weight_is_exact():
    proto = model("c = Cast<to=1>(w) y = Mul(x, c)", shape="N,1")
    proto.graph.initializer.add(name="w", data_type=TensorProto.BFLOAT16, dims=[1], raw_data=bytes([0xCD, 0xBD]))
    assert weight_of(proto) == Fraction(-205, 2**11)


def test_weights_combine_without_rounding():
    proto = model("a = Mul(x, big) b = Add(a, x) c = Sub(b, a) y = Div(c, three)", shape="N,1", big=1e30, three=3.0)
    assert weight_of(proto) == Fraction(1, 3)


def test_attribute_and_its_default_are_float32():
    assert weight_of(model("y = Gemm<alpha=0.1>(x, w)", shape="N,1", kind="double", w=np.ones((1, 1)))) == Fraction(
        13421773, 2**27
    )
    assert evaluate(read(model("y = LeakyRelu(x)", shape="N,1", kind="double")), [[-1]]) == -float(np.float32(0.01))


@pytest.mark.parametrize(("to", "dtype"), [(1, np.float32), (10, np.float16)])
def test_cast_rounds_a_constant_as_numpy_does(to, dtype):
    step, least = float(np.finfo(dtype).eps), float(np.finfo(dtype).smallest_subnormal)
    ties = [1 + step / 2, 1 + 3 * step / 2, 2 - step / 2, least / 2, 3 * least / 2, float(np.finfo(dtype).max)]
    values = np.array([*ties, *np.negative(ties), *np.random.default_rng(0).normal(size=100) ** 5])
    body = f"n = Cast<to={to}>(w) c = Cast<to=11>(n) y = Mul(x, c)"
    network = read(model(body, shape="N,1", kind="double", w=values))
    assert evaluate(network, [[1]])[0].tolist() == values.astype(dtype).tolist()


def test_where_on_the_input_is_undefined_where_it_switches():
    for comparison in ("Greater", "GreaterOrEqual", "Less", "LessOrEqual"):
        network = read(model(f"c = {comparison}(x, t) y = Where(c, x, t)", shape="N,1", t=0.5))
        assert np.isnan(evaluate(network, [[0.25], [0.5], [0.75]])).ravel().tolist() == [False, True, False]


@pytest.mark.parametrize(
    "body",
    [
        "r = Reciprocal(x) y = Mul(r, zero)",
        "r = Log(x) y = Sub(r, r)",
        "y = Div(x, x)",
        "r = Log(x) y = Pow(r, zero)",
        "c = Greater(x, zero) y = Where(c, x, x)",
    ],
)
def test_simplifying_keeps_undefined_points(body):
    values = evaluate(read(model(body, shape="N,1", zero=0.0)), [[0], [1]]).ravel()
    assert math.isnan(values[0]) and math.isfinite(values[1])


def test_old_clip_of_doubles_stops_at_the_largest_float32():
    network = read(model("y = Clip<min=0.0>(x)", shape="N,1", kind="double", opset=9))
    assert evaluate(network, [[1e39]])[0, 0] == pytest.approx(float(np.finfo(np.float32).max))


@pytest.mark.parametrize(
    ("attributes", "shape", "placed"),
    [
        ("", (2, 2, 2), ...),
        ("<broadcast=1>", (2,), ...),
        ("<broadcast=1, axis=1>", (2,), np.s_[:, None]),
        ("<broadcast=1, axis=1>", (), ...),
    ],
)
def test_opset_6_broadcasts_from_its_axis(attributes, shape, placed):
    w = np.arange(1, math.prod(shape) + 1, dtype=np.float32).reshape(shape)
    w = w if attributes else w[:1]
    proto = model(f"y = Sub{attributes}(x, w)", shape="1,2,2", opset=6, w=w)
    assert_read_alike(proto, lambda _, x: x - w[placed])


@pytest.mark.parametrize("opset", [6, 29])
def test_gemm_keeps_leading_axes(opset):
    proto = model(
        "h = Gemm<transB=1>(x, w, b) y = MatMul(v, h)", shape="N,1,3", opset=opset, w=(2, 3), b=(2,), v=(4, 1)
    )
    w, b, v = map(onnx.numpy_helper.to_array, proto.graph.initializer)
    assert_read_alike(proto, lambda _, x: v @ (x @ w.T + b))


def test_initializer_listed_as_an_input_is_a_weight():
    proto = model("y = MatMul(x, w)", w=(3, 1))
    proto.graph.input.insert(0, helper.make_tensor_value_info("w", TensorProto.FLOAT, [3, 1]))
    assert_read_alike(proto)


def test_long_name_of_the_default_domain_is_known():
    proto = model("y = Tanh(x)")
    proto.graph.node[0].domain = proto.opset_import[0].domain = "ai.onnx"
    assert [node.function for node in read(proto).graph if isinstance(node, Apply)] == ["tanh"] * 3


def test_unused_state_still_counts_as_an_input():
    network = read(model("y = Gather<axis=1>(x, i)", i=[1]))
    assert network.inputs == 3 and evaluate(network, [[5, 6, 7]]) == 6


def test_digest_is_that_of_the_file():
    proto = model("y = Tanh(x)")
    assert read(proto).digest == sha256(proto.SerializeToString()).hexdigest()


def test_randomly_edited_models_are_refused_or_read_as_onnxruntime_runs_them():
    chance = random.Random(0)
    outcomes = Counter(compare(mutant(chance)) for _ in range(500))
    assert not outcomes["different"] and outcomes["alike"] > 100 and outcomes["refused"] > 100


@pytest.mark.parametrize("name", ["acc", "attitude", "pendulum", "tora"])
def test_published_controller_is_read_as_others_run_it(name):
    path = CLOSED_LOOP / f"{name}.onnx"
    if not path.exists():
        pytest.skip("the published controllers are other people's data, and are not here")
    assert_read_alike(onnx.load(path), by_reference if name == "acc" else by_onnxruntime, read_network(path))


def test_reading_and_writing_do_not_import_onnx_and_leave_it_usable():
    script = """
import sys
from barricert_formats.convert.network_writer import Writer
from barricert_formats.onnx import parse_network
writer = Writer(1)
data = writer.finish(writer.activate("tanh", writer.input))
assert parse_network(data, "x").inputs == 1
assert not {"onnx", "numpy", "onnxruntime"} & set(sys.modules)
import onnx
onnx.checker.check_model(onnx.load_from_string(data))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
