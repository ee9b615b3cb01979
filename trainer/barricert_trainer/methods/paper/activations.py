"""Enclosures of the activation functions and of their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi, tau

import torch
from torch import Tensor

from barricert_trainer.methods.paper.zonotope import Zonotopes, scale

_TINY = 1e-12


@dataclass(frozen=True)
class Activation:
    value: Callable[[Tensor], Tensor]
    # From (slope, low, high): points that include those where value(x) - slope*x is extreme inside [low, high].
    tangents: Callable[[Tensor, Tensor, Tensor], list[Tensor]]
    # From (low, high): the least and the greatest derivative.
    slopes: Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]


def enclose(activation: Activation, sets: Zonotopes, low: Tensor, high: Tensor) -> Zonotopes:
    """The secant over the bounds of an affine image, and a new generator per neuron for the secant's error."""
    high = high + _TINY
    at_low = activation.value(low)
    slope = (activation.value(high) - at_low) / (high - low)
    with torch.no_grad():  # the error is stationary at these points, or zero as at the ends
        points = torch.stack(activation.tangents(slope, low, high)).clamp(low, high)
    errors = activation.value(points) - at_low - slope * (points - low)
    above, below = errors.amax(0).relu(), (-errors.amin(0)).relu()
    center = at_low + slope * (sets.center - low) + (above - below) / 2
    return Zonotopes(center, scale(sets, slope), (above + below) / 2)


def sine_range(low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    ends = torch.sin(low), torch.sin(high)
    least = torch.where(_next(-pi / 2, low) <= high, -1.0, torch.minimum(*ends))
    return least, torch.where(_next(pi / 2, low) <= high, 1.0, torch.maximum(*ends))


def softplus(x: Tensor) -> Tensor:
    return torch.logaddexp(x, x.new_zeros(()))


def _next(phase: Tensor | float, low: Tensor) -> Tensor:
    """The first phase + 2 pi k from `low` on."""
    return low + torch.remainder(phase - low, tau)


def _tanh_tangents(slope: Tensor) -> list[Tensor]:
    point = torch.atanh(torch.sqrt(1 - slope.clamp(0, 1)))
    return [-point, point]


def _tanh_slopes(low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    farthest, nearest = torch.maximum(-low, high), torch.maximum(low, -high).relu()
    return 1 - torch.tanh(farthest).square(), 1 - torch.tanh(nearest).square()


def _sigmoid_slopes(low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    least, greatest = _tanh_slopes(low / 2, high / 2)
    return least / 4, greatest / 4


def _sine_tangents(slope: Tensor, low: Tensor, high: Tensor) -> list[Tensor]:
    """The error changes by the same amount each period, so only the first and the last period count."""
    phase = torch.acos(slope.clamp(-1, 1))
    return [_next(side, start) for side in (phase, -phase) for start in (low, high - tau)]


ACTIVATIONS = {
    "tanh": Activation(torch.tanh, lambda slope, *_: _tanh_tangents(slope), _tanh_slopes),
    "sigmoid": Activation(torch.sigmoid, lambda slope, *_: [2 * x for x in _tanh_tangents(4 * slope)], _sigmoid_slopes),
    "sin": Activation(torch.sin, _sine_tangents, lambda low, high: sine_range(low + pi / 2, high + pi / 2)),
    "square": Activation(torch.square, lambda slope, *_: [slope / 2], lambda low, high: (2 * low, 2 * high)),
    "relu": Activation(
        torch.relu,
        lambda slope, *_: [torch.zeros_like(slope)],
        lambda low, high: ((low > 0).double(), (high >= 0).double()),
    ),
    "softplus": Activation(
        softplus,
        lambda slope, *_: [torch.logit(slope.clamp(0, 1))],
        lambda low, high: (torch.sigmoid(low), torch.sigmoid(high)),
    ),
}
