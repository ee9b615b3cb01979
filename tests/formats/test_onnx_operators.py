"""Each operator means to us what it means to onnxruntime, or to onnx's reference evaluator."""

import pytest

from barricert_formats.onnx.reader import OPERATORS
from onnx_forms import FORMS, form
from onnx_models import assert_read_alike


@pytest.mark.parametrize("name", FORMS)
def test_form_is_read_as_onnxruntime_runs_it(name):
    assert_read_alike(form(name))


def test_every_supported_operator_is_compared():
    compared = {(node.domain or "ai.onnx", node.op_type) for name in FORMS for node in form(name).graph.node}
    assert compared == {(domain, name) for domain, names in OPERATORS.items() for name in names}
