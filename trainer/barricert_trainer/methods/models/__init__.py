"""The kinds of network that a barrier can be. Each sees the states scaled so that the domain is [-1, 1]."""

from typing import Protocol

import numpy as np

from barricert_formats.convert import Writer


class Model(Protocol):
    """A network's shape. Its weights are one vector. Points `z` and velocities `v` are [batch, n]."""

    @property
    def name(self) -> str: ...

    def values(self, weights: np.ndarray, z: np.ndarray) -> np.ndarray: ...

    def rates(self, weights: np.ndarray, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B and grad B . v."""

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        """Add the network to an ONNX file, after the tensor z."""


class Linear(Model, Protocol):
    """A sum of fixed features. It also takes weights [batch, size], for modes with columns of their own."""

    size: int
    degree: int  # how fast its features grow
    costs: np.ndarray  # of each weight's square. A smooth barrier takes fewer cells

    def features(self, z: np.ndarray) -> np.ndarray:
        """[batch, n] to [size, batch]."""

    def feature_rates(self, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


def weighed(weights: np.ndarray, features: np.ndarray, part: slice = slice(None)) -> np.ndarray:
    """The sums of the features of this part of a batch."""
    return weights @ features if weights.ndim == 1 else np.einsum("ij,ji->i", weights[part], features)
