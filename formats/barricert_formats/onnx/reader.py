"""Reading a model as the real function of one batch row that its graph denotes, with every stored weight exact."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from math import inf
from pathlib import Path
from typing import Any

from barricert_formats import limits
from barricert_formats.binary_file import read_file
from barricert_formats.errors import InputError
from barricert_formats.model.graph import Network, pruned
from barricert_formats.onnx import activations, arithmetic, constants, indexing, layout, linear, statistics
from barricert_formats.onnx.call import Call, Operator, require
from barricert_formats.onnx.protobuf import decode, quoted
from barricert_formats.onnx.scalars import Scalars
from barricert_formats.onnx.stored import fold_external_data, not_real, read_tensor
from barricert_formats.onnx.tensor import (
    DYNAMIC,
    REALS,
    Batch,
    Infinite,
    Tensor,
    batch_axis,
    element_type,
    mixes_rows,
    size,
)

OPERATORS: dict[str, dict[str, Operator]] = {
    "ai.onnx": {
        name: operator
        for module in (activations, arithmetic, constants, indexing, layout, linear, statistics)
        for name, operator in module.OPERATORS.items()
    },
    "ai.onnx.ml": indexing.ML_OPERATORS | linear.ML_OPERATORS | statistics.ML_OPERATORS,
}
# The opsets whose meaning the operators follow. A later one may change it, so it is refused until it has been read.
OPSETS = {"ai.onnx": range(6, 30), "ai.onnx.ml": range(1, 6)}


def read_network(path: Path) -> Network:
    with _at(str(path)):
        data = read_file(path, limits.NETWORK_BYTES + 1)
    return parse_network(data, str(path), path.parent)


def parse_network(data: bytes, source: str, folder: Path | None = None, output: str | None = None) -> Network:
    """Messages call the model `source`. Its external data is read from the folder, and refused if there is none.

    With the name of an `output`, only the nodes that it needs are read.
    """
    with _at(source):
        model = decode(data)
        digest = sha256(data)
        for external in fold_external_data(model.graph, folder):
            digest.update(external)
        scalars = Scalars()
        inputs, outputs = _lower(model, scalars, output)
        return pruned(scalars.builder.nodes, inputs, outputs, digest.hexdigest())


def self_contained(path: Path) -> bytes:
    """The file's bytes, or the model with its external data folded in."""
    with _at(str(path)):
        data = read_file(path, limits.NETWORK_BYTES + 1)
        model = decode(data)
        return model.SerializeToString(deterministic=True) if fold_external_data(model.graph, path.parent) else data


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _lower(model: Any, scalars: Scalars, wanted: str | None) -> tuple[int, list[int]]:
    """The number of inputs, which are the builder's first nodes, and the outputs."""
    graph = model.graph
    if len(graph.node) + len(graph.initializer) > limits.NETWORK_NODES:
        raise InputError(f"the graph is beyond the limit of {limits.NETWORK_NODES:,} nodes. Use a smaller network")
    if graph.sparse_initializer:
        raise InputError("sparse weights are not supported. Store them densely")
    opsets = _opsets(model)
    functions = {(function.domain or "ai.onnx", function.name) for function in model.functions}
    tensors = _Tensors()
    for proto in graph.initializer:
        with _at(f"tensor {quoted(proto.name)}"):
            tensors.define(proto.name, read_tensor(proto))
    name = _output(graph, wanted)
    used = _used(graph, name)
    state = _state(graph)
    with _at(f"input {quoted(state.name)}"):
        states = _input(state, scalars)
        tensors.define(state.name, states)
    for index, node in enumerate(graph.node, 1):
        try:
            if wanted is None or used.intersection(node.output):
                _run(node, _operator(node, opsets, functions), tensors, scalars, name)
        except InputError as error:
            label = quoted(node.name) if node.name else f"{index} of {len(graph.node)}"
            raise InputError(f"node {label} ({quoted(node.op_type).strip(chr(39))}): {error}") from None
    with _at(f"output {quoted(name)}"):
        output = tensors.get(name)
        require(output.type in REALS, f"it is {output.type.name}, not floating point")
        require(output.values, "it is empty")
        if (batch_axis(output.shape) is None) != (batch_axis(states.shape) is None):
            raise mixes_rows()
        return len(states.values), [scalars.node(value) for value in output.values]


def _opsets(model: Any) -> dict[str, int]:
    opsets: dict[str, int] = {}
    for entry in model.opset_import:
        domain = entry.domain or "ai.onnx"
        require(opsets.setdefault(domain, entry.version) == entry.version, f"it has two opsets for {quoted(domain)}")
    return opsets


def _output(graph: Any, wanted: str | None) -> str:
    names = [value.name for value in graph.output]
    if wanted is None and len(names) != 1:
        raise InputError(
            f"the graph has {_counted('output', names)}. Export it with all outputs in one tensor, "
            "or for a controller name the one to use with the key onnx_output"
        )
    if wanted is not None and wanted not in names:
        raise InputError(f"onnx_output is {quoted(wanted)}, but the graph has {_counted('output', names)}. Name one")
    return names[0] if wanted is None else wanted


def _used(graph: Any, output: str) -> set[str]:
    """The names of the output and of all that it is computed from."""
    used = {output}
    for node in reversed(graph.node):
        if used.intersection(node.output):
            used.update(filter(None, node.input))
    return used


def _state(graph: Any) -> Any:
    stored = {proto.name for proto in graph.initializer}
    inputs = [value for value in graph.input if value.name not in stored]
    if len(inputs) == 1:
        return inputs[0]
    mend = "Export it with all inputs in one tensor"
    if any(str(value.name).endswith("/Sub/y:0") for value in inputs):
        mend = (
            "TensorFlow left the mean of a Normalization layer out of the file. "
            "Export with KERAS_BACKEND=torch, or use Rescaling(1/std, -mean/std) in its place"
        )
    raise InputError(f"the graph has {_counted('input', [value.name for value in inputs])}. {mend}")


def _counted(kind: str, names: Sequence[str]) -> str:
    return f"{len(names)} {kind}{'s' * (len(names) != 1)}" + "".join(f", {quoted(name)}" for name in names[:10])


def _input(value: Any, scalars: Scalars) -> Tensor:
    """The first axis is the batch, unless it is the only one and has a fixed length."""
    declared = value.type.tensor_type
    require(declared.HasField("shape"), "it is not a tensor of a declared shape")
    kind = element_type(declared.elem_type)
    if kind not in REALS:
        raise InputError(f"it is {kind.name}, and states are real. Export with a float32 or float64 input")
    shape = [dim.dim_value if dim.dim_value > 0 else DYNAMIC for dim in declared.shape.dim]
    if any(length is DYNAMIC for length in shape[1:]):
        raise InputError("only its first axis, the batch, may be dynamic. Export with a fixed number of states")
    if len(shape) > 1 and shape[0] is not DYNAMIC and shape[0] > 1:
        size((shape[0],))
        shape[0] = Batch(shape[0])
    count = size(tuple(shape))
    scalars.builder.spend(16 * count)
    return Tensor(kind, tuple(shape), [scalars.builder.input(index) for index in range(count)])


def _operator(node: Any, opsets: dict[str, int], functions: set[tuple[str, str]]) -> tuple[Operator, int]:
    domain = node.domain or "ai.onnx"
    if (domain, node.op_type) in functions or getattr(node, "overload", False):
        raise InputError("it calls a function of the model's own. Expand it with onnx.inliner.inline_local_functions")
    operator = OPERATORS.get(domain, {}).get(node.op_type)
    if operator is None:
        supported = ", ".join([*sorted(OPERATORS["ai.onnx"]), *[f"ai.onnx.ml.{n}" for n in OPERATORS["ai.onnx.ml"]]])
        raise InputError(f"this operator of the domain {quoted(domain)} is not supported. Use only {supported}")
    require(domain in opsets, f"the model names no opset for {domain}")
    opset, understood = opsets[domain], OPSETS[domain]
    if opset not in understood:
        raise InputError(f"opset {opset} is not supported. Export with one from {understood[0]} to {understood[-1]}")
    require(opset >= operator.since, f"it is not in opset {opset}, only from {operator.since} on")
    return operator, opset


class _Tensors:
    """The tensors that are defined so far, by name."""

    def __init__(self) -> None:
        self._tensors: dict[str, Tensor] = {}
        self._infinities: dict[str, float] = {}

    def define(self, name: str, tensor: Tensor) -> None:
        require(name and name not in self._tensors, f"the name {quoted(name)} is empty or defined twice")
        self._tensors[name] = tensor
        if Infinite in map(type, tensor.values):
            self._infinities[name] = inf * next(value for value in tensor.values if type(value) is Infinite)

    def get(self, name: str, infinite: bool = False) -> Tensor:
        if name not in self._tensors:
            raise InputError(f"nothing before it defines {quoted(name)}. Export the network again, with its weights")
        if name in self._infinities and not infinite:
            raise InputError(f"tensor {quoted(name)}: {not_real(self._infinities[name])}")
        return self._tensors[name]


def _run(node: Any, known: tuple[Operator, int], tensors: _Tensors, scalars: Scalars, output: str) -> None:
    operator, opset = known
    names = list(node.output)
    require(names, "it has no output")
    scalars.builder.spend(16 * (len(node.input) + len(names)))
    inputs = [tensors.get(name, operator.infinite) if name else None for name in node.input]
    call = Call(node, inputs, opset, scalars, last=names[0] == output)
    lowered = operator.lower(call)
    call.finish()
    results = [lowered] if isinstance(lowered, Tensor) else lowered
    if any(names[len(results) :]):
        raise InputError(f"it has {len(names)} outputs, and only {len(results)} is supported. Export without the rest")
    for name, result in zip(names, results):
        if result:
            call.spend(size(result.shape))
            if name:
                tensors.define(name, result)
