"""The one graph that dynamics, sets, controllers and barriers lower to.

A graph is a tuple of nodes. Each denotes one real function of the inputs, with exact rational weights, and refers to
earlier nodes by position, so one loop evaluates it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True, slots=True)
class Input:
    index: int


@dataclass(frozen=True, slots=True)
class Pi:
    pass


@dataclass(frozen=True, slots=True)
class Affine:
    """offset + sum of weight * source. With no source, a constant."""

    sources: tuple[int, ...]
    weights: tuple[Fraction, ...]
    offset: Fraction


@dataclass(frozen=True, slots=True)
class Product:
    left: int
    right: int


@dataclass(frozen=True, slots=True)
class Apply:
    """One of FUNCTIONS, applied to a node."""

    function: str
    argument: int


Node = Input | Pi | Affine | Product | Apply
Graph = tuple[Node, ...]

# `step` is the slope of relu: 0 below zero, 1 above, and at zero any value between.
# `gate` is 0 below zero, 1 above, and undefined at zero. Whatever switches on it is continuous where it is defined.
# `positive` is a switch of the model: 1 above zero, and 0 elsewhere. At zero its enclosure holds the limit 1 too.
SWITCH = "positive"
PARTIAL_FUNCTIONS = frozenset({"log", "sqrt", "reciprocal", "gate"})
FUNCTIONS = PARTIAL_FUNCTIONS | {"exp", "sin", "cos", "tanh", "atan", "erf", "softplus", "relu", "abs", "step", SWITCH}


@dataclass(frozen=True)
class Network:
    """A vector function, as read from an ONNX file."""

    graph: Graph
    inputs: int
    outputs: tuple[int, ...]
    digest: str  # SHA-256 of the model's bytes, followed by those of its external data


def operands(node: Node) -> tuple[int, ...]:
    if isinstance(node, Affine):
        return node.sources
    if isinstance(node, Product):
        return (node.left, node.right)
    return (node.argument,) if isinstance(node, Apply) else ()


def needed(graph: Sequence[Node], outputs: Iterable[int]) -> list[int]:
    """The positions of the outputs and of all that they depend on, in ascending order."""
    seen = set(outputs)
    pending = list(seen)
    while pending:
        for operand in operands(graph[pending.pop()]):
            if operand not in seen:
                seen.add(operand)
                pending.append(operand)
    return sorted(seen)


def pruned(nodes: Sequence[Node], inputs: int, outputs: Sequence[int], digest: str) -> Network:
    """The network of the inputs, which are the first nodes, and of the nodes that the outputs need."""
    moved = {old: new for new, old in enumerate(needed(nodes, [*range(inputs), *outputs]))}
    graph = []
    for old in moved:
        node = nodes[old]
        if isinstance(node, Affine):
            node = Affine(tuple([moved[source] for source in node.sources]), node.weights, node.offset)
        elif isinstance(node, Product):
            node = Product(moved[node.left], moved[node.right])
        elif isinstance(node, Apply):
            node = Apply(node.function, moved[node.argument])
        graph.append(node)
    return Network(tuple(graph), inputs, tuple(moved[output] for output in outputs), digest)
