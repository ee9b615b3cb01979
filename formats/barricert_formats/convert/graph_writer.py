"""Writing a graph as ONNX. A short decimal stays exact, as a quotient of two whole numbers."""

from collections.abc import Sequence
from math import lcm, pi

from barricert_formats.convert.network_writer import Writer
from barricert_formats.model.approximate import nearest
from barricert_formats.model.graph import Affine, Apply, Input, Node, Product, needed

# The functions that onnxruntime has in float64.
OPERATORS = {
    name: name.capitalize() for name in ("abs", "cos", "exp", "log", "reciprocal", "relu", "sin", "sqrt", "tanh")
}
_WHOLE = 2**53  # every whole number up to this is a double


def write_graph(graph: Sequence[Node], outputs: Sequence[int], inputs: int) -> bytes:
    """The very same function, but that pi and weights with long fractions become the nearest doubles."""
    writer = Writer(inputs)
    return writer.finish(write_nodes(writer, graph, outputs))


def write_nodes(writer: Writer, graph: Sequence[Node], outputs: Sequence[int]) -> str:
    """Add the nodes to a file whose input is the graph's, and return the tensor that has them as its columns."""
    tensors: dict[int, str] = {}

    def columns(positions: Sequence[int]) -> str:
        nodes = [graph[position] for position in positions]
        indices = [node.index for node in nodes if isinstance(node, Input)]
        if len(positions) == 1:
            if positions[0] not in tensors:
                tensors[positions[0]] = writer.gather(writer.input, indices)
            return tensors[positions[0]]
        if len(indices) == len(nodes):
            return writer.gather(writer.input, indices)
        return writer.concat([columns([position]) for position in positions])

    for position in needed(graph, outputs):
        node = graph[position]
        if isinstance(node, Input):
            continue
        if isinstance(node, Product):
            tensors[position] = writer.multiply(columns([node.left]), columns([node.right]))
        elif isinstance(node, Apply):
            tensors[position] = writer.operate(OPERATORS[node.function], columns([node.argument]))
        elif isinstance(node, Affine) and node.sources:
            tensors[position] = _sum(writer, node, columns(node.sources))
        else:
            value = nearest(node.offset) if isinstance(node, Affine) else pi
            tensors[position] = writer.dense(writer.gather(writer.input, [0]), [[0.0]], value)
    return columns(outputs)


def _sum(writer: Writer, node: Affine, sources: str) -> str:
    numbers = (*node.weights, node.offset)
    denominator = lcm(*[number.denominator for number in numbers])
    if denominator > _WHOLE or max(map(abs, numbers)) * denominator > _WHOLE:
        denominator = 1
    *weights, offset = [nearest(number * denominator) for number in numbers]
    total = writer.dense(sources, [weights], offset)
    return total if denominator == 1 else writer.operate("Div", total, denominator)
