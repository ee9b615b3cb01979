"""ONNX in and out. docs/networks.md says what is accepted and what it means."""

from barricert_formats.onnx.reader import parse_network, read_network, self_contained
from barricert_formats.onnx.writer import Writer

__all__ = ["Writer", "parse_network", "read_network", "self_contained"]
