"""Symbolic differentiation, by the chain rule from the output backwards."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction

from barricert_formats import HALF, ONE, Affine, Apply, Builder, Product, needed

# The derivative of y = f(x). It is defined only where f is locally Lipschitz. `step` jumps, and so has no entry.
_DERIVATIVES: dict[str, Callable[[Builder, int, int], int]] = {
    "exp": lambda b, x, y: y,
    "log": lambda b, x, y: b.apply("reciprocal", x),
    "sqrt": lambda b, x, y: b.scale(HALF, b.apply("reciprocal", y)),
    "reciprocal": lambda b, x, y: b.scale(-1, b.multiply(y, y)),
    "sin": lambda b, x, y: b.apply("cos", x),
    "cos": lambda b, x, y: b.scale(-1, b.apply("sin", x)),
    "tanh": lambda b, x, y: b.scale(-1, b.multiply(y, y), 1),
    "atan": lambda b, x, y: b.apply("reciprocal", b.scale(1, b.multiply(x, x), 1)),
    "erf": lambda b, x, y: b.divide(b.scale(2, b.apply("exp", b.scale(-1, b.multiply(x, x)))), b.apply("sqrt", b.pi())),
    "softplus": lambda b, x, y: b.apply("sigmoid", x),
    "relu": lambda b, x, y: b.apply("step", x),
    "abs": lambda b, x, y: b.scale(2, b.apply("step", x), -1),
    "gate": lambda b, x, y: b.scale(0, y),
    "positive": lambda b, x, y: b.scale(0, b.apply("gate", x)),
}


def gradient(builder: Builder, output: int, variables: Sequence[int]) -> tuple[int, ...]:
    """The partial derivatives of a node by these inputs.

    Where they and the node are defined, the node is locally Lipschitz, and its one-sided derivative in any direction
    v is gradient . v for some value, 0 or 1, of each `step` whose argument is zero.
    """
    shares: dict[int, list[tuple[Fraction, int]]] = defaultdict(list)  # of the output's derivative by each node
    shares[output].append((ONE, builder.constant(1)))
    for position in reversed(needed(builder.nodes, [output])):
        node = builder.nodes[position]
        if isinstance(node, Affine):
            adjoint = builder.affine(shares[position])
            for source, weight in zip(node.sources, node.weights):
                shares[source].append((weight, adjoint))
        elif isinstance(node, Product):
            adjoint = builder.affine(shares[position])
            shares[node.left].append((ONE, builder.multiply(adjoint, node.right)))
            shares[node.right].append((ONE, builder.multiply(adjoint, node.left)))
        elif isinstance(node, Apply):
            slope = _DERIVATIVES[node.function](builder, node.argument, position)
            shares[node.argument].append((ONE, builder.multiply(builder.affine(shares[position]), slope)))
    return tuple(builder.affine(shares[variable]) for variable in variables)
