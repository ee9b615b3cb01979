"""Writing a network as one float64 ONNX file that onnxruntime runs. The same calls give the same bytes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from barricert_formats.onnx.protobuf import messages
from barricert_formats.onnx.tensor import Type

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

OPSET = 17
IR_VERSION = 8
_ACTIVATIONS = {"tanh": "Tanh", "sigmoid": "Sigmoid", "sin": "Sin", "relu": "Relu"}


class Writer:
    """A growing model. Methods take and return the names of tensors, each of shape [batch, k]."""

    input = "state"

    def __init__(self, inputs: int) -> None:
        self._model = messages().ModelProto(ir_version=IR_VERSION, producer_name="barricert")
        self._model.opset_import.add(domain="", version=OPSET)
        self._model.graph.name = "network"
        self._widths = {self.input: inputs}
        _declare(self._model.graph.input.add(), self.input, inputs)

    def dense(self, x: str, weight: "ArrayLike", bias: "ArrayLike | None" = None) -> str:
        """x weight' + bias, for weight [out, in] and bias [out]."""
        matrix = _array(weight)
        if matrix.shape[1:] != (self._widths[x],):
            raise ValueError(f"a weight of shape {matrix.shape} does not take {self._widths[x]} inputs")
        inputs = [x, self._store(matrix)] + ([] if bias is None else [self._vector(bias, len(matrix))])
        return self._node("Gemm", inputs, len(matrix), transB=1)

    def shift_scale(self, x: str, shift: "ArrayLike", scale: "ArrayLike") -> str:
        """(x - shift) * scale."""
        width = self._widths[x]
        shifted = self._node("Sub", [x, self._vector(shift, width)], width)
        return self._node("Mul", [shifted, self._vector(scale, width)], width)

    def activate(self, name: str, x: str) -> str:
        width = self._widths[x]
        if name == "square":
            return self.multiply(x, x)
        if name == "softplus":  # onnxruntime has no float64 Softplus. The reader sees one in log(exp(x) + 1)
            total = self._node("Add", [self._node("Exp", [x], width), self._vector(1, 1)], width)
            return self._node("Log", [total], width)
        return self._node(_ACTIVATIONS[name], [x], width)

    def operate(self, operator: str, x: str, constant: "ArrayLike | None" = None) -> str:
        """An elementwise ONNX operator, on x alone or on x and a constant."""
        width = self._widths[x]
        return self._node(operator, [x] if constant is None else [x, self._vector(constant, width)], width)

    def clip(self, x: str, ranges: Sequence[tuple[float, float]]) -> str:
        """Each column within its own range. ONNX's Clip takes just one range."""
        if len(set(ranges)) > 1:
            return self.concat([self.clip(self.gather(x, [column]), [ends]) for column, ends in enumerate(ranges)])
        return self._node("Clip", [x, *[self._store(_array(end)) for end in ranges[0]]], self._widths[x])

    def multiply(self, a: str, b: str) -> str:
        return self._binary("Mul", a, b)

    def add(self, a: str, b: str) -> str:
        return self._binary("Add", a, b)

    def subtract(self, a: str, b: str) -> str:
        return self._binary("Sub", a, b)

    def concat(self, xs: Sequence[str]) -> str:
        return self._node("Concat", xs, sum(self._widths[x] for x in xs), axis=1)

    def gather(self, x: str, indices: "ArrayLike") -> str:
        columns = _array(indices, "<i8").reshape(-1)
        return self._node("Gather", [x, self._store(columns, Type.INT64)], len(columns), axis=1)

    def finish(self, y: str) -> bytes:
        """The model with this output. The writer itself is left as it was."""
        model = messages().ModelProto()
        model.CopyFrom(self._model)
        model.graph.node.add(op_type="Identity", input=[y], output=["value"])
        _declare(model.graph.output.add(), "value", self._widths[y])
        return model.SerializeToString(deterministic=True)

    def _binary(self, operator: str, a: str, b: str) -> str:
        narrow, wide = sorted((self._widths[a], self._widths[b]))
        if narrow not in (1, wide):
            raise ValueError(f"tensors of {narrow} and {wide} columns do not fit together")
        return self._node(operator, [a, b], wide)

    def _node(self, operator: str, inputs: Sequence[str], width: int, **attributes: int) -> str:
        name = f"{operator.lower()}{len(self._widths)}"
        node = self._model.graph.node.add(op_type=operator, name=name, input=inputs, output=[name])
        for key, value in attributes.items():
            node.attribute.add(name=key, type=messages().AttributeProto.INT, i=value)
        self._widths[name] = width
        return name

    def _vector(self, values: "ArrayLike", width: int) -> str:
        vector = _array(values).reshape(-1)
        if len(vector) not in (1, width):
            raise ValueError(f"{len(vector)} values do not fit {width} columns")
        return self._store(vector)

    def _store(self, array: Any, kind: Type = Type.DOUBLE) -> str:
        stored = self._model.graph.initializer
        return stored.add(name=f"weight{len(stored)}", data_type=kind, dims=array.shape, raw_data=array.tobytes()).name


def _array(values: "ArrayLike", layout: str = "<f8") -> Any:
    import numpy as np

    return np.asarray(values, dtype=layout)


def _declare(value: Any, name: str, width: int) -> None:
    value.name = name
    value.type.tensor_type.elem_type = Type.DOUBLE
    value.type.tensor_type.shape.dim.add(dim_param="batch")
    value.type.tensor_type.shape.dim.add(dim_value=width)
