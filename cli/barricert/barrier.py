"""A barrier and a controller that can be called on an array."""

from functools import cached_property
from typing import TYPE_CHECKING

from barricert_formats import InputError, Network

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from barricert_checker.simulation import Program


class _Function:
    def __init__(self, onnx: bytes, source: str = "barrier", network: Network | None = None) -> None:
        self.onnx = onnx  # the model, as the bytes of one self-contained file. Of a formula there are none
        self._source, self._given = source, network

    def __reduce__(self) -> tuple[type, tuple[bytes, str, Network | None]]:
        return type(self), (self.onnx, self._source, self._given)

    def _columns(self, states: "ArrayLike") -> "NDArray[np.float64]":
        import numpy as np

        points, inputs = np.asarray(states, dtype=np.float64), self._network.inputs
        if points.shape[-1:] != (inputs,):
            kind = type(self).__name__.lower()
            raise InputError(f"the {kind} takes {inputs} states. Give an array [..., {inputs}], not {[*points.shape]}")
        shape = (*points.shape[:-1], len(self._network.outputs))
        return self._program.values(points.reshape(-1, inputs)).reshape(shape) if points.size else np.empty(shape)

    @cached_property
    def _network(self) -> Network:
        from barricert_formats.reading import parse_network

        return self._given or parse_network(self.onnx, self._source)

    @cached_property
    def _program(self) -> "Program":
        from barricert_checker.simulation import compile_graph

        return compile_graph(self._network.graph, self._network.outputs, self._network.inputs)


class Barrier(_Function):
    """B, evaluated in floats. Get one from a result or from `load_barrier`."""

    def __call__(self, states: "ArrayLike") -> "NDArray[np.float64]":
        """States [..., n] give values [...], or [..., columns] if there are several. B <= 0 on the safe side."""
        values = self._columns(states)
        return values[..., 0] if values.shape[-1] == 1 else values


class Controller(_Function):
    """The controller that `train` wrote, evaluated in floats. Get one from a result."""

    def __call__(self, states: "ArrayLike") -> "NDArray[np.float64]":
        """States [..., n] give inputs [..., m], in the order of the problem's [inputs]."""
        return self._columns(states)
