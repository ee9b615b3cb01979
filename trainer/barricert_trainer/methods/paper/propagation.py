"""Sets through the network: forward (Proposition 1), and backward for the gradients (Proposition 3)."""

from torch import Tensor

from barricert_trainer.methods.paper.activations import ACTIVATIONS, enclose
from barricert_trainer.methods.paper.network import Barrier
from barricert_trainer.methods.paper.zonotope import Zonotopes, affine_map, interval_product


def output_sets(barrier: Barrier, inputs: Zonotopes) -> Zonotopes:
    """Enclose B on each input set. The inputs' factors come first among those of the result."""
    return _forward(barrier, inputs, len(barrier.layers))[0]


def gradient_sets(barrier: Barrier, inputs: Zonotopes) -> Zonotopes:
    """Enclose the gradient of B on each input set."""
    gradients = Zonotopes(barrier.layers[-1][0].T.expand(-1, inputs.center.shape[1]))
    if len(barrier.layers) == 1:
        return gradients
    hidden, bounds = _forward(barrier, inputs, len(barrier.layers) - 1)
    for (weight, _), (low, high) in zip(barrier.layers[-2::-1], [hidden.bounds(), *bounds[::-1]]):
        slopes = ACTIVATIONS[barrier.activation].slopes(low, high)
        gradients = affine_map(interval_product(*slopes, gradients), weight.T)
    return gradients


def _forward(barrier: Barrier, inputs: Zonotopes, depth: int) -> tuple[Zonotopes, list[tuple[Tensor, Tensor]]]:
    """The sets after `depth` linear layers, and the bounds of what entered each nonlinear layer on the way."""
    sets = affine_map(inputs, *barrier.layers[0])
    bounds = []
    for layer in barrier.layers[1:depth]:
        bounds.append(sets.bounds())
        sets = affine_map(enclose(ACTIVATIONS[barrier.activation], sets, *bounds[-1]), *layer)
    return sets, bounds
