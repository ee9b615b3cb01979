"""Networks of dense layers with one activation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from barricert_formats.convert import Writer

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]  # a function, and its first two derivatives


def _tanh(x: np.ndarray) -> Triple:
    y = np.tanh(x)
    return y, 1 - y * y, -2 * y * (1 - y * y)


def _sigmoid(x: np.ndarray) -> Triple:
    y, slope, bend = _tanh(x / 2)
    return (y + 1) / 2, slope / 4, bend / 8


_ACTIVATIONS: dict[str, Callable[[np.ndarray], Triple]] = {
    "tanh": _tanh,
    "sigmoid": _sigmoid,
    "sin": lambda x: (np.sin(x), np.cos(x), -np.sin(x)),
    "square": lambda x: (x * x, 2 * x, np.full_like(x, 2)),
    "relu": lambda x: (x.clip(min=0), (x > 0) * 1.0, np.zeros_like(x)),
    "softplus": lambda x: (np.logaddexp(x, 0), *_sigmoid(x)[:2]),
}


@dataclass(frozen=True)
class Perceptron:
    widths: tuple[int, ...]  # the states, the hidden layers, and 1
    activation: str
    gain: float = 1.0  # of the hidden layers' inputs. With a small one, an odd activation is nearly linear

    @property
    def name(self) -> str:
        return "-".join(map(str, self.widths)) + (f" {self.activation}" if len(self.widths) > 2 else " affine")

    @property
    def size(self) -> int:
        return sum((inputs + 1) * outputs for inputs, outputs in pairwise(self.widths))

    @property
    def scales(self) -> np.ndarray:
        """Each weight's natural size. The last layer undoes the gain."""
        scales = np.ones(self.size)
        *hidden, last = self.layers(scales)
        for part in (*[matrix for matrix, _ in hidden[:1]], *[bias for _, bias in hidden]):
            part *= self.gain
        last[0][:] /= self.gain if hidden else 1
        return scales

    def layers(self, weights: Any) -> list[tuple[Any, Any]]:
        """Views of the vector, from numpy or torch: each layer's matrix [out, in] and its bias."""
        found, start = [], 0
        for inputs, outputs in pairwise(self.widths):
            end = start + inputs * outputs
            found.append((weights[start:end].reshape(outputs, inputs), weights[end : end + outputs]))
            start = end + outputs
        return found

    def random(self, rng: np.random.Generator) -> np.ndarray:
        """The first layer's units bend at points spread over the domain."""
        weights = np.zeros(self.size)
        gain = {"sigmoid": 2.0, "softplus": 2.0, "square": 0.5}.get(self.activation, 1.0)
        for index, (matrix, bias) in enumerate(self.layers(weights)):
            matrix[:] = rng.normal(size=matrix.shape) * gain / np.sqrt(matrix.shape[1])
            if not index:
                matrix *= 1.5
                bias[:] = (matrix * rng.uniform(-0.8, 0.8, matrix.shape)).sum(1)
        return weights * self.scales

    def values(self, weights: np.ndarray, z: np.ndarray) -> np.ndarray:
        *hidden, (last, offset) = self.layers(weights)
        for matrix, bias in hidden:
            z = _ACTIVATIONS[self.activation](z @ matrix.T + bias)[0]
        return z @ last[0] + offset

    def rates(self, weights: np.ndarray, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        *hidden, (last, offset) = self.layers(weights)
        for matrix, bias in hidden:
            z, slope, _ = _ACTIVATIONS[self.activation](z @ matrix.T + bias)
            v = slope * (v @ matrix.T)
        return z @ last[0] + offset, v @ last[0]

    def jacobian(self, weights: np.ndarray, z: np.ndarray, v: np.ndarray, share: np.ndarray) -> np.ndarray:
        """[batch, weights]: the derivative of  share * B + grad B . v  by the weights."""
        layers, inputs, bends = self.layers(weights), [(z, v)], []
        for matrix, bias in layers[:-1]:
            v = v @ matrix.T
            z, slope, bend = _ACTIVATIONS[self.activation](z @ matrix.T + bias)
            bends.append((slope, bend * v))
            v = slope * v
            inputs.append((z, v))
        by_value, by_rate = share[:, None], np.ones((len(share), 1))
        blocks: list[np.ndarray] = []
        for (matrix, _), (z, v) in zip(layers[::-1], inputs[::-1]):
            outer = by_value[:, :, None] * z[:, None] + by_rate[:, :, None] * v[:, None]
            blocks[:0] = [outer.reshape(len(z), matrix.size), by_value]
            if bends:
                slope, turn = bends.pop()
                by_value, by_rate = by_value @ matrix, by_rate @ matrix
                by_value, by_rate = by_value * slope + by_rate * turn, by_rate * slope
        return np.hstack(blocks)

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        *hidden, last = self.layers(weights)
        for layer in hidden:
            z = writer.activate(self.activation, writer.dense(z, *layer))
        return writer.dense(z, *last)
