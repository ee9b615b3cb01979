"""Range bounding of a problem's expressions by interval arithmetic, over a batch of boxes."""

from collections.abc import Callable, Sequence
from math import nan, pi

import torch
from torch import Tensor

from barricert_formats import Affine, Apply, Graph, Input, Product, approximate, needed, operands
from barricert_trainer.methods.paper.activations import sine_range, softplus

Interval = tuple[Tensor, Tensor]

_RISING: dict[str, Callable[[Tensor], Tensor]] = {
    "exp": torch.exp,
    "log": torch.log,
    "sqrt": torch.sqrt,
    "tanh": torch.tanh,
    "atan": torch.atan,
    "erf": torch.erf,
    "relu": torch.relu,
    "softplus": softplus,
}


def range_bounder(graph: Graph, outputs: Sequence[int]) -> Callable[[Tensor, Tensor], Interval]:
    """A function from boxes [inputs, boxes] to bounds [outputs, boxes], not finite where an output may be undefined."""
    order = needed(graph, outputs)
    varying: set[int] = set()
    for position in order:
        if isinstance(graph[position], Input) or varying.intersection(operands(graph[position])):
            varying.add(position)
    fixed = [position for position in order if position not in varying]
    constants = dict(zip(fixed, torch.tensor(approximate(graph, fixed), dtype=torch.float64)))
    steps = [(position, graph[position]) for position in order if position in varying]
    weights = {position: [float(w) for w in node.weights] for position, node in steps if isinstance(node, Affine)}

    def bound(low: Tensor, high: Tensor) -> Interval:
        inputs = list(zip(low.unbind(), high.unbind()))
        ranges = {position: (value.expand(low.shape[1]),) * 2 for position, value in constants.items()}
        for position, node in steps:
            match node:
                case Input(index):
                    ranges[position] = inputs[index]
                case Affine(sources, _, offset):
                    ranges[position] = _sum(weights[position], [ranges[source] for source in sources], float(offset))
                case Product(left, right) if left == right:
                    least, greatest = _magnitude(*ranges[left])
                    ranges[position] = least.square(), greatest.square()
                case Product(left, right):
                    corners = torch.stack([a * b for a in ranges[left] for b in ranges[right]])
                    ranges[position] = corners.amin(0), corners.amax(0)
                case Apply(function, argument):
                    ranges[position] = _apply(function, *ranges[argument])
        lows, highs = zip(*(ranges[output] for output in outputs))
        return torch.stack(lows), torch.stack(highs)

    return bound


def _sum(weights: list[float], terms: list[Interval], offset: float) -> Interval:
    low = high = torch.tensor(offset, dtype=torch.float64)
    for weight, term in zip(weights, terms):
        least, greatest = term if weight >= 0 else term[::-1]
        low, high = low.add(least, alpha=weight), high.add(greatest, alpha=weight)
    return low, high


def _magnitude(low: Tensor, high: Tensor) -> Interval:
    return torch.maximum(low, -high).relu(), torch.maximum(-low, high)


def _apply(function: str, low: Tensor, high: Tensor) -> Interval:
    match function:
        case "sin":
            return sine_range(low, high)
        case "cos":
            return sine_range(low + pi / 2, high + pi / 2)
        case "abs":
            return _magnitude(low, high)
        case "step" | "positive" | "gate":
            return (low > 0).double(), (high >= 0).double()
        case "reciprocal":
            pole = (low <= 0) & (high >= 0)
            return torch.where(pole, nan, 1 / high), torch.where(pole, nan, 1 / low)
    return _RISING[function](low), _RISING[function](high)
