"""Random edits of an ONNX model: other operators, attributes, shapes, wiring, constants and opsets."""

from functools import cache

import numpy as np
import onnx

from barricert_formats.errors import InputError
from onnx_forms import FORMS, form
from onnx_models import by_onnxruntime, evaluate, read, sample

INTEGERS = [-4, -3, -2, -2, -1, -1, -1, 0, 0, 0, 1, 1, 1, 2, 2, 3, 4, 6, 11, 1000, 2**31 - 1, 2**61 - 1, 2**63 - 1]
INTEGERS.append(-(2**63))
REALS = [0.0, 1.0, -1.0, 0.5, -0.5, 2.0, 3.0, 0.1, -1.5, 1e-40, 30.0, 999.0, np.inf, np.nan]


def mutate(proto, chance):
    """Edit the model in place, and return it."""
    if proto.graph.node and proto.graph.input and proto.graph.output and proto.opset_import:
        chance.choice(_EDITS)(proto, chance.choice(proto.graph.node), chance)
    return proto


def mutant(chance):
    proto = onnx.ModelProto()
    proto.CopyFrom(chance.choice(_donors()))
    for _ in range(chance.randint(1, 3)):
        mutate(proto, chance)
    return proto


def compare(proto):
    """How our reading compares with onnxruntime's, where both give moderate numbers."""
    try:
        network = read(proto)
    except InputError:
        return "refused"
    x = sample(proto)
    try:
        theirs = np.asarray(by_onnxruntime(proto, x), np.float64)
    except Exception:  # onnxruntime's errors share no other base
        return "not run"
    ours = evaluate(network, x.reshape(-1, network.inputs))
    if ours.size != theirs.size:
        return "different"
    batch_axes = [axis for axis, length in enumerate(theirs.shape) if length == len(ours)]
    for arranged in [theirs, *[np.moveaxis(theirs, axis, 0) for axis in batch_axes]]:
        rows = arranged.reshape(ours.shape)
        tame = np.isfinite(ours) & ~(np.abs(rows) > 1e6)
        if np.allclose(ours[tame], rows[tame], rtol=2e-2, atol=2e-2):
            return "alike"
    return "different"


@cache
def _donors():
    return [form(name) for name in FORMS]


def _integers(chance):
    return [chance.choice(INTEGERS) for _ in range(chance.choice([0, 1, 1, 1, 2, 2, 3]))]


def _lengths(chance):
    return [chance.choice([1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 0]) for _ in range(chance.randrange(4))]


def _operator(proto, node, chance):
    node.op_type = chance.choice(_donors()).graph.node[-1].op_type


def _opset(proto, node, chance):
    proto.opset_import[0].version = chance.randrange(6, 25)


def _attribute(proto, node, chance):
    if not node.attribute or chance.random() < 0.3:
        nodes = [other for donor in _donors() for other in donor.graph.node if other.attribute]
        alike = [other for other in nodes if other.op_type == node.op_type]
        node.attribute.append(chance.choice(chance.choice(alike or nodes).attribute))
    attribute = chance.choice(node.attribute)
    if chance.random() < 0.15:
        node.attribute.remove(attribute)
    elif attribute.type == attribute.INT:
        attribute.i = chance.choice(INTEGERS)
    elif attribute.type == attribute.FLOAT:
        attribute.f = chance.choice(REALS)
    elif attribute.type == attribute.INTS:
        attribute.ints[:] = _integers(chance)
    elif attribute.type == attribute.STRING:
        at = chance.randrange(len(attribute.s) + 1)
        piece = chance.choice([b"", b"i", b"j", b"b", b"A", b"...", b",", b"->"])
        attribute.s = attribute.s[:at] + piece + attribute.s[at + chance.randrange(3) :]


def _constant(proto, node, chance):
    if not proto.graph.initializer:
        return
    tensor = chance.choice(proto.graph.initializer)
    kind = tensor.data_type if chance.random() < 0.9 else chance.choice([1, 6, 7, 9, 10, 11])
    shape = _lengths(chance) if chance.random() < 0.5 else [min(abs(length), 4) for length in tensor.dims[:4]]
    pool = INTEGERS if kind in (6, 7) else REALS if chance.random() < 0.3 else [-0.7, 0.3, 1.1, 1.9]
    values = np.array([chance.choice(pool) for _ in range(int(np.prod(shape)))]).reshape(shape)
    with np.errstate(all="ignore"):
        values = values.astype({6: np.int32, 7: np.int64, 9: bool, 10: np.float16, 11: np.float64}.get(kind, "f"))
    tensor.CopyFrom(onnx.numpy_helper.from_array(values, str(tensor.name)))


def _input(proto, node, chance):
    dims = proto.graph.input[0].type.tensor_type.shape.dim
    del dims[:]
    dims.add(**chance.choice([{"dim_param": "N"}, {"dim_value": 1}, {"dim_value": 2}, {"dim_value": 3}]))
    for length in _lengths(chance):
        dims.add(dim_value=length)


def _wiring(proto, node, chance):
    names = ["", "x", *[tensor.name for tensor in proto.graph.initializer]]
    names += [name for other in proto.graph.node for name in other.output]
    at = chance.randrange(len(node.input) + 1)
    node.input[:] = [*node.input[:at], *[chance.choice(names)][: chance.randrange(4)], *node.input[at + 1 :]]


def _graft(proto, node, chance):
    """Feed the output into another model."""
    donor, tag = chance.choice(_donors()).graph, f"_{chance.randrange(10**6)}"
    names = {"": "", "x": proto.graph.output[0].name}
    for tensor in donor.initializer:
        proto.graph.initializer.append(tensor)
        proto.graph.initializer[-1].name += tag
    for other in donor.node:
        proto.graph.node.append(other)
        proto.graph.node[-1].input[:] = [names.get(name, name + tag) for name in other.input]
        proto.graph.node[-1].output[:] = [name + tag for name in other.output]
    proto.graph.output[0].name = "y" + tag


_EDITS = [_operator, _opset, _attribute, _attribute, _constant, _constant, _input, _wiring, _graft, _graft]
