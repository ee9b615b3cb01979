"""One node being lowered. Its operator takes the inputs and attributes that it understands; any left is an error."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from struct import pack, unpack
from typing import Any

from barricert_formats.errors import InputError
from barricert_formats.onnx.protobuf import quoted
from barricert_formats.onnx.scalars import Scalars
from barricert_formats.onnx.stored import exact, read_tensor
from barricert_formats.onnx.tensor import (
    DYNAMIC,
    INTEGERS,
    REALS,
    Scalar,
    Tensor,
    Varying,
    common_shape,
    mixes_rows,
    size,
    stretch,
)

# ONNX's number for each type of attribute, by the field that holds it.
_ATTRIBUTE_TYPES = {"f": 1, "i": 2, "s": 3, "t": 4, "floats": 6, "ints": 7}


class Call:
    def __init__(self, node: Any, inputs: Sequence[Tensor | None], opset: int, scalars: Scalars, last: bool) -> None:
        self.last = last  # whether it gives the network's output
        self.opset = opset
        self.scalars = scalars
        self.inputs = len(inputs)
        self.outputs = len(node.output)
        self._inputs = inputs
        self._unread = {index for index, tensor in enumerate(inputs) if tensor is not None}
        self._attributes = {attribute.name: attribute for attribute in node.attribute}
        if len(self._attributes) != len(node.attribute):
            raise InputError("it has two attributes of one name. Export the network again")

    def finish(self) -> None:
        if self._attributes:
            name = quoted(next(iter(self._attributes)))
            raise InputError(f"the attribute {name} is not understood in opset {self.opset}. Export without it")
        if self._unread:
            raise InputError(f"input {min(self._unread) + 1} is not understood in opset {self.opset}. Remove it")

    def has(self, index: int) -> bool:
        return index < self.inputs and self._inputs[index] is not None

    def tensor(self, index: int) -> Tensor:
        tensor = self._inputs[index] if index < self.inputs else None
        if tensor is None:
            raise InputError(f"input {index + 1} is missing. Export the network again")
        self._unread.discard(index)
        return tensor

    def real(self, index: int) -> Tensor:
        tensor = self.tensor(index)
        if tensor.type not in REALS:
            raise InputError(f"input {index + 1} is {tensor.type.name}, not floating point. Cast it first")
        return tensor

    def reals(self, count: int) -> list[Tensor]:
        """The first so many inputs, which have one real type."""
        return alike([self.real(index) for index in range(max(count, 1))])

    def lengths(self, index: int) -> list[int]:
        """An integer input, in which the length of a dynamic batch may stand."""
        tensor = self.tensor(index)
        if tensor.type not in INTEGERS:
            raise InputError(f"input {index + 1} is {tensor.type.name}, not an integer. Cast it first")
        self.spend(len(tensor.values))
        if any(isinstance(value, Varying) for value in tensor.values):
            raise mixes_rows()
        return [value for value in tensor.values if isinstance(value, int)]

    def indices(self, index: int) -> list[int]:
        return [known(value) for value in self.lengths(index)]

    def axes(self, since: int) -> list[int] | None:
        """The axes: an attribute before that opset, and from then on the second input."""
        if self.opset < since:
            return self.integers("axes")
        return self.indices(1) if self.has(1) else None

    def integer(self, name: str, default: int | None = None) -> int:
        value = self._take(name, "i", default)
        if value is None:
            raise InputError(f"the attribute '{name}' is missing. Export the network again")
        return int(value)

    def flag(self, name: str, default: bool = False, since: int = 0) -> bool:
        value = self.integer(name, default) if self.opset >= since else default
        return bool(self._among(name, value, (0, 1)))

    def number(self, name: str, default: float, infinite: bool = False) -> Fraction:
        """Attributes are float32, and so are their defaults."""
        return exact(self._take(name, "f", unpack("f", pack("f", default))[0]), infinite)

    def text(self, name: str, choices: Sequence[str] = ()) -> str:
        """One of the choices, if there are any. The first is the default."""
        value = self._take(name, "s", choices[0].encode() if choices else b"").decode(errors="replace")
        return self._among(name, value, choices) if choices else value

    def integers(self, name: str) -> list[int] | None:
        values = self._take(name, "ints")
        return None if values is None else list(values)

    def numbers(self, name: str) -> list[Fraction]:
        return [exact(value) for value in self._take(name, "floats", ())]

    def stored(self, name: str) -> Tensor:
        return read_tensor(self._take(name, "t"))

    def given(self, name: str) -> bool:
        return name in self._attributes

    def spend(self, work: int) -> None:
        self.scalars.builder.spend(work)

    def map(self, function: Callable[..., Scalar], *tensors: Tensor) -> Tensor:
        """Apply a function entry by entry, with broadcasting. The result has the type of the first tensor."""
        shape = common_shape([tensor.shape for tensor in tensors])
        self.spend(size(shape) * len(tensors))
        columns = [stretch(tensor, shape).values for tensor in tensors]
        return Tensor(tensors[0].type, shape, list(map(function, *columns)))

    def _take(self, name: str, field: str, default: object = None) -> Any:
        attribute = self._attributes.pop(name, None)
        if attribute is None:
            return default
        if attribute.type != _ATTRIBUTE_TYPES[field] or attribute.ref_attr_name:
            raise InputError(f"the attribute '{name}' has the wrong type. Export the network again")
        value = getattr(attribute, field)
        if field in ("ints", "floats"):
            self.spend(len(value))
        return value

    @staticmethod
    def _among(name: str, value: Any, choices: Collection[object]) -> Any:
        if value not in choices:
            listed = " or ".join(map(str, choices))
            raise InputError(f"the attribute '{name}' is {quoted(str(value))}, which is not supported. Use {listed}")
        return value


@dataclass(frozen=True)
class Operator:
    lower: Callable[[Call], Tensor | Sequence[Tensor | None]]  # None for an output that may be named, but not used
    since: int = 1  # the first opset that has it
    infinite: bool = False  # whether its inputs may hold an infinite constant


def alike(tensors: list[Tensor]) -> list[Tensor]:
    types = {tensor.type.name for tensor in tensors}
    if len(types) > 1:
        raise InputError(f"it mixes {' and '.join(sorted(types))}. Give its inputs one type")
    return tensors


def known(value: Scalar) -> int:
    """An entry of an integer tensor, which must not be the length of a dynamic batch."""
    if isinstance(value, Varying):
        raise mixes_rows()
    if value is DYNAMIC:
        raise InputError("it computes with the size of the batch. Export with a fixed batch of 1")
    return int(value)


def axis_of(axis: int, rank: int) -> int:
    if not -rank <= axis < rank:
        raise InputError(f"axis {axis} is out of range for {rank} axes. Export the network again")
    return axis % rank


def axes_of(axes: Sequence[int], rank: int) -> list[int]:
    result = [axis_of(axis, rank) for axis in axes]
    if len(set(result)) != len(result):
        raise InputError("it names an axis twice. Export the network again")
    return result


def require(condition: object, cause: str) -> None:
    """Refuse a node that ONNX itself does not allow."""
    if not condition:
        raise InputError(f"{cause}. Export the network again")
