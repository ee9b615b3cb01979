"""The kinds of network that a barrier can be. Each sees the states scaled so that the domain is [-1, 1]."""

from typing import Protocol

import numpy as np

from barricert_formats.convert.network_writer import Writer


class Model(Protocol):
    """A network's shape. Its weights are one vector. Points `z` and velocities `v` are [batch, n]."""

    @property
    def name(self) -> str: ...

    def values(self, weights: np.ndarray, z: np.ndarray) -> np.ndarray: ...

    def rates(self, weights: np.ndarray, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B and grad B . v."""

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        """Add the network to an ONNX file, after the tensor z."""
