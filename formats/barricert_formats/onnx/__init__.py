"""ONNX to a graph. docs/networks.md says what is accepted and what it means."""

from barricert_formats.onnx.reader import parse_network, read_network, self_contained

__all__ = ["parse_network", "read_network", "self_contained"]
