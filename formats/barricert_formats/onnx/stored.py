"""Stored tensors: their exact values, from the model or from a file beside it."""

import math
import os
import struct
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path, PureWindowsPath
from typing import Any

from barricert_formats import limits
from barricert_formats.binary_file import read_file
from barricert_formats.errors import InputError
from barricert_formats.onnx.protobuf import quoted
from barricert_formats.onnx.tensor import INTEGERS, Infinite, Scalar, Tensor, Type, element_type, size

# For each type, its struct code in raw data, and the field that holds it otherwise.
_LAYOUTS = {
    Type.FLOAT: ("f", "float_data"),
    Type.DOUBLE: ("d", "double_data"),
    Type.FLOAT16: ("H", "int32_data"),
    Type.BFLOAT16: ("H", "int32_data"),
    Type.BOOL: ("B", "int32_data"),
    Type.UINT8: ("B", "int32_data"),
    Type.INT8: ("b", "int32_data"),
    Type.INT16: ("h", "int32_data"),
    Type.INT32: ("i", "int32_data"),
    Type.INT64: ("q", "int64_data"),
}
_DATA = {"raw_data", "float_data", "double_data", "int32_data", "int64_data", "uint64_data", "string_data"}
_DATA |= {"external_data", "segment"}
_EXTERNAL = 1


def not_real(value: float) -> InputError:
    return InputError(f"it holds {value}, which is no real number. Training may have diverged: mend the weights")


def exact(value: float, infinite: bool = False) -> Fraction:
    if not math.isfinite(value):
        if math.isnan(value) or not infinite:
            raise not_real(value)
        return Infinite(1 if value > 0 else -1)
    return Fraction(*value.as_integer_ratio())


def read_tensor(proto: Any) -> Tensor:
    kind, shape = element_type(proto.data_type), tuple(proto.dims)
    count = size(shape)
    code, field = _LAYOUTS[kind]
    present = _data_fields(proto)
    if present not in ({field}, {"raw_data"}, set()):
        raise InputError(f"it holds {' and '.join(sorted(present))}, not {field} or raw_data. Export it again")
    raw = proto.raw_data
    numbers = getattr(proto, field)
    if len(raw) != count * struct.calcsize("<" + code) if "raw_data" in present else len(numbers) != count:
        raise InputError(f"its data does not match its shape of {count} entries. Export or copy it again")
    numbers = struct.unpack(f"<{count}{code}", raw) if raw else list(numbers)
    return Tensor(kind, shape, _values(kind, numbers))


def _values(kind: Type, numbers: Sequence[Any]) -> Sequence[Scalar]:
    if kind not in (Type.FLOAT, Type.DOUBLE):
        allowed = INTEGERS.get(kind, range(2) if kind == Type.BOOL else range(2**16))
        if not all(number in allowed for number in numbers):
            raise InputError(f"it holds a value that is out of range for {kind.name}. Export it again")
    if kind in INTEGERS:
        return numbers
    if kind == Type.FLOAT16:
        numbers = [struct.unpack("<e", bits.to_bytes(2, "little"))[0] for bits in numbers]
    elif kind == Type.BFLOAT16:
        numbers = [struct.unpack("<f", (bits << 16).to_bytes(4, "little"))[0] for bits in numbers]
    return [exact(number, infinite=True) for number in numbers]


def _data_fields(proto: Any) -> set[str]:
    return _DATA.intersection([field.name for field, _ in proto.ListFields()])


def fold_external_data(graph: Any, folder: Path | None) -> list[bytes]:
    """Move external data into the graph's tensors, and return it. Their total size is checked before any is read."""
    external: list[bytes] = []
    weights = 0
    for place, proto in _stored_tensors(graph):
        try:
            count = size(tuple(proto.dims))
            weights += count
            if weights > limits.NETWORK_WEIGHTS:
                raise InputError(f"the weights pass the limit of {limits.NETWORK_WEIGHTS:,}. Use a smaller network")
            if proto.data_location == _EXTERNAL:
                code, _ = _LAYOUTS[element_type(proto.data_type)]
                external.append(_read_external(proto, count * struct.calcsize("<" + code), folder))
                proto.ClearField("external_data")
                proto.ClearField("data_location")
                proto.raw_data = external[-1]
        except InputError as error:
            raise InputError(f"tensor {quoted(place)}: {error}") from None
    return external


def _stored_tensors(graph: Any) -> Iterator[tuple[str, Any]]:
    for proto in graph.initializer:
        yield proto.name, proto
    for node in graph.node:
        for attribute in node.attribute:
            if attribute.HasField("t"):
                yield node.name or attribute.name, attribute.t


def _read_external(proto: Any, count: int, folder: Path | None) -> bytes:
    entries = {entry.key: entry.value for entry in proto.external_data}
    location, offset, length = entries.get("location"), entries.get("offset", "0"), entries.get("length", str(count))
    if (
        _data_fields(proto) != {"external_data"}
        or len(entries) != len(proto.external_data)
        or not entries.keys() <= {"location", "offset", "length", "checksum"}
        or not (isinstance(location, str) and location and "\0" not in location)
        or not all(text.isascii() and text.isdigit() and len(text) < 19 for text in (offset, length))
        or int(length) != count
    ):
        raise InputError("its external data is described wrongly. Export the network again")
    if folder is None:
        raise InputError(f"its data is in another file, {quoted(location)}. Save the model as a single file")
    home = os.path.realpath(folder)
    path = Path(os.path.realpath(os.path.join(home, location)))
    written = PureWindowsPath(location)  # which knows both kinds of slash
    if written.anchor or ".." in written.parts or not path.is_relative_to(home):
        raise InputError(f"its data file {quoted(location)} lies outside the model's folder. Put it beside the model")
    try:
        data = read_file(path, count, int(offset))
    except InputError as error:
        raise InputError(f"its data file {quoted(location)}, which belongs beside the model: {error}") from None
    if len(data) != count:
        raise InputError(f"its data file {quoted(location)} is cut short. Copy it again")
    return data
