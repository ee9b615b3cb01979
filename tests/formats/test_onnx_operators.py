"""Each operator means to us what it means to onnxruntime, or to onnx's reference evaluator."""

import math
from importlib.metadata import version

import numpy as np
import pytest

from barricert_formats.errors import InputError
from barricert_formats.onnx import parse_network
from barricert_formats.onnx.reader import OPERATORS
from onnx_forms import FORMS, form
from onnx_models import assert_read_alike, evaluate, model, read


@pytest.mark.parametrize("name", FORMS)
def test_form_is_read_as_onnxruntime_runs_it(name):
    if name in ("Swish", "ReduceSum of none") and int(version("onnxruntime").split(".")[1]) < 24:
        pytest.skip("this onnxruntime is too old to run it")
    assert_read_alike(form(name))


def test_every_supported_operator_is_compared():
    compared = {(node.domain or "ai.onnx", node.op_type) for name in FORMS for node in form(name).graph.node}
    assert compared | {("ai.onnx", "Erfc")} == {(domain, name) for domain, names in OPERATORS.items() for name in names}


def test_erfc_which_onnxruntime_lacks_is_the_complementary_error_function():
    row = [-1.5, 0.0, 0.7]
    np.testing.assert_allclose(evaluate(read(model("y = Erfc(x)")), [row])[0], [math.erfc(x) for x in row])


def test_a_named_output_is_read_whatever_the_others_need():
    policy = model("noise = RandomNormalLike(x) y = Add(x, noise) actions = Tanh(x)")
    policy.graph.output.add(name="actions")
    data = policy.SerializeToString()
    row = [0.1, -0.2, 3.0]
    np.testing.assert_allclose(evaluate(parse_network(data, "policy", output="actions"), [row])[0], np.tanh(row))
    with pytest.raises(InputError, match="RandomNormalLike"):
        parse_network(data, "policy", output="y")
    with pytest.raises(InputError, match="onnx_output is 'noise', but the graph has 2 outputs, 'y', 'actions'"):
        parse_network(data, "policy", output="noise")
