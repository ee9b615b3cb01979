"""A barrier that can be called on an array."""

from functools import cached_property
from typing import TYPE_CHECKING

from barricert_formats.errors import InputError
from barricert_formats.model.graph import Network

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from barricert_checker.search.layers import Program


class Barrier:
    """B, evaluated in floats. Get one from a result or from `load_barrier`."""

    def __init__(self, onnx: bytes, source: str = "barrier") -> None:
        self.onnx = onnx  # the model, as the bytes of one self-contained file
        self._source = source

    def __call__(self, states: "ArrayLike") -> "NDArray[np.float64]":
        """States [..., n] give values [...]. B <= 0 on the safe side."""
        import numpy as np

        points, inputs = np.asarray(states, dtype=np.float64), self._network.inputs
        if points.shape[-1:] != (inputs,):
            raise InputError(f"the barrier takes {inputs} states. Give an array [..., {inputs}], not {[*points.shape]}")
        if not points.size:
            return np.empty(points.shape[:-1])
        return self._program.values(points.reshape(-1, inputs)).reshape(points.shape[:-1])

    def __reduce__(self) -> tuple[type, tuple[bytes, str]]:
        return Barrier, (self.onnx, self._source)

    @cached_property
    def _network(self) -> Network:
        from barricert_formats.onnx import parse_network

        network = parse_network(self.onnx, self._source)
        if len(network.outputs) != 1:
            raise InputError(f"{self._source}: it has {len(network.outputs)} outputs. A barrier has one")
        return network

    @cached_property
    def _program(self) -> "Program":
        from barricert_checker.search.layers import compile_graph

        return compile_graph(self._network.graph, self._network.outputs, self._network.inputs)
