"""Floating-point values of constant nodes, for messages, plots and first guesses. They prove nothing."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction

from barricert_formats.model.graph import Affine, Apply, Node, Pi, Product, needed

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "log": math.log,
    "sqrt": math.sqrt,
    "reciprocal": lambda x: 1 / x,
    "gate": lambda x: float(x > 0) if x else math.nan,
    "exp": math.exp,
    "sin": math.sin,
    "cos": math.cos,
    "tanh": math.tanh,
    "atan": math.atan,
    "erf": math.erf,
    "softplus": lambda x: max(x, 0.0) + math.log1p(math.exp(-abs(x))),
    "relu": lambda x: max(x, 0.0),
    "abs": abs,
    "step": lambda x: float(x > 0),
    "positive": lambda x: float(x > 0),
}


def approximate(graph: Sequence[Node], positions: Iterable[int]) -> list[float]:
    """The values of these nodes. One that is undefined, or depends on an input, is NaN."""
    positions = list(positions)
    values: dict[int, float] = {}
    for position in needed(graph, positions):
        values[position] = node_value(graph[position], values)
    return [values[position] for position in positions]


def node_value(node: Node, values: Mapping[int, float]) -> float:
    """The value of one node, given those of its operands."""
    if isinstance(node, Affine):
        terms = (nearest(weight) * values[source] for weight, source in zip(node.weights, node.sources))
        return sum(terms, nearest(node.offset))
    if isinstance(node, Product):
        return values[node.left] * values[node.right]
    if isinstance(node, Apply) and not math.isnan(values[node.argument]):
        try:
            return _FUNCTIONS[node.function](values[node.argument])
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan
    return math.pi if isinstance(node, Pi) else math.nan


def nearest(value: Fraction) -> float:
    """The nearest double, or an infinity."""
    try:
        return value.numerator / value.denominator
    except OverflowError:
        return math.inf if value > 0 else -math.inf
