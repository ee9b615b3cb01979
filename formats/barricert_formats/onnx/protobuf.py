"""Decoding ONNX's protobuf, within limits."""

from typing import Any

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.onnx.schema import messages


def decode(data: bytes) -> Any:
    """The ModelProto in these bytes."""
    from google.protobuf.message import DecodeError

    if len(data) > limits.NETWORK_BYTES:
        raise InputError(f"the file is beyond the limit of {limits.NETWORK_BYTES:,} bytes. Use a smaller network")
    model = messages().ModelProto()
    try:
        if len(data) > 2 * limits.NETWORK_FIELDS:
            _count_fields(data, model.DESCRIPTOR)
        model.ParseFromString(data)
    except (DecodeError, UnicodeDecodeError, IndexError):
        raise InputError(_not_onnx(data)) from None
    if not model.HasField("graph"):
        raise InputError(_not_onnx(data))
    return model


def quoted(name: str | bytes) -> str:
    """A name from the file, made safe to print. protobuf gives bytes for one that is not UTF-8."""
    return repr(name[:80]) + ("..." if len(name) > 80 else "")


def _not_onnx(data: bytes) -> str:
    if not data:
        return "the file is empty. Export the network again"
    if data.startswith(b"version https://git-lfs"):
        return "this is a Git LFS pointer, not the network. Run `git lfs pull`"
    if data.startswith((b"PK\x03\x04", b"\x80", b"\x89HDF")):
        return "this looks like a torch or Keras checkpoint, not ONNX. Export it, say with torch.onnx.export"
    return "this is not an ONNX model, or it is cut short. Export or copy it again, as a binary file"


def _count_fields(data: bytes, root: Any) -> None:
    """Refuse a flood of tiny fields before protobuf spends a hundred times their size on them."""
    pending = [(root, 0, len(data))]
    count = 0
    while pending:
        message, at, end = pending.pop()
        while at < end:
            count += 1
            if count > limits.NETWORK_FIELDS:
                raise InputError(f"the file is beyond the limit of {limits.NETWORK_FIELDS:,} fields. Simplify it")
            tag, at = _varint(data, at)
            if tag & 7 == 0:
                at = _varint(data, at)[1]
            elif tag & 7 == 2:
                length, at = _varint(data, at)
                field = message.fields_by_number.get(tag >> 3) if tag < 1 << 32 else None
                if field is not None and field.message_type is not None:
                    pending.append((field.message_type, at, at + length))
                at += length
            elif tag & 7 in (1, 5):
                at += 8 if tag & 7 == 1 else 4
            else:
                raise InputError(_not_onnx(data))


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return value, at
    raise InputError(_not_onnx(data))
