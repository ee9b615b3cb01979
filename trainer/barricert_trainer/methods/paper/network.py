"""The barrier: alternating linear and nonlinear layers (Definition 4)."""

from dataclasses import dataclass
from itertools import pairwise
from math import sqrt

import torch
from torch import Tensor

from barricert_formats.convert import Writer
from barricert_trainer.methods.paper.activations import ACTIVATIONS


@dataclass(frozen=True)
class Barrier:
    layers: tuple[tuple[Tensor, Tensor], ...]  # weight [out, in] and bias [out]
    activation: str

    def parameters(self) -> list[Tensor]:
        return [parameter for layer in self.layers for parameter in layer]

    def __call__(self, states: Tensor) -> Tensor:
        """[batch, n] to [batch]."""
        hidden = torch.nn.functional.linear(states, *self.layers[0])
        for layer in self.layers[1:]:
            hidden = torch.nn.functional.linear(ACTIVATIONS[self.activation].value(hidden), *layer)
        return hidden[:, 0]

    def snapshot(self) -> "Barrier":
        """A copy that further training leaves alone."""
        return Barrier(tuple((w.detach().clone(), b.detach().clone()) for w, b in self.layers), self.activation)

    def shape(self) -> str:
        """Such as "2-8-1 tanh"."""
        widths = "-".join(str(width) for width in [*(weight.shape[1] for weight, _ in self.layers), 1])
        return f"{widths} {self.activation if len(self.layers) > 1 else 'affine'}"

    def export(self) -> bytes:
        writer = Writer(self.layers[0][0].shape[1])
        tensor = writer.input
        for depth, (weight, bias) in enumerate(self.snapshot().layers):
            tensor = writer.activate(self.activation, tensor) if depth else tensor
            tensor = writer.dense(tensor, weight.numpy(), bias.numpy())
        return writer.finish(tensor)


def glorot(states: int, hidden: tuple[int, ...], activation: str, random: torch.Generator) -> Barrier:
    """Weights uniform within sqrt(6 / (inputs + outputs)), and no biases (Glorot and Bengio, 2010)."""
    layers = []
    for inputs, outputs in pairwise((states, *hidden, 1)):
        reach = sqrt(6 / (inputs + outputs))
        weight = torch.empty(outputs, inputs, dtype=torch.float64).uniform_(-reach, reach, generator=random)
        layers.append((weight.requires_grad_(), weight.new_zeros(outputs).requires_grad_()))
    return Barrier(tuple(layers), activation)
