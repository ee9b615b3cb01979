"""Problem files, ONNX networks, proofs and certificate folders, read into plain immutable data."""

from barricert_formats.errors import InputError

VERSION = "0.1.0"

__all__ = ["InputError"]
