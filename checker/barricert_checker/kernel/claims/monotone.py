"""A barrier that ends in a rising function, such as a sigmoid, has the same zeros without it.

The function is nearly flat on most cells, and its slope multiplies every error. Without it far fewer cells are needed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from barricert_checker.kernel.claims.obligation import Obligation, oblige
from barricert_formats import HALF, Affine, Apply, Builder

RULE = "stripped"


def _level(b: Builder, function: str, y: Fraction) -> tuple[int, int] | None:
    """The one argument at which the function is y, and its slope there."""
    value = b.constant(y)
    if function == "tanh" and abs(y) < 1:
        return b.scale(HALF, b.apply("log", b.constant((1 + y) / (1 - y)))), b.constant(1 - y * y)
    if function == "exp" and y > 0:
        return b.apply("log", value), value
    if function == "softplus" and y > 0:
        return b.apply("log", b.scale(1, b.apply("exp", value), -1)), b.scale(-1, b.apply("exp", b.constant(-y)), 1)
    if function == "atan" and abs(y) < Fraction(3, 2):
        return b.apply("tan", value), b.multiply(b.apply("cos", value), b.apply("cos", value))
    return None


def ending(b: Builder, node: int) -> tuple[int, int, int] | None:
    """If the node is a f(z) + c: z, the value of z at which the node is zero, and the node's slope in z there."""
    outer = b.nodes[node]
    if isinstance(outer, Affine) and len(outer.sources) == 1 and outer.weights[0]:
        last = b.nodes[outer.sources[0]]
        if isinstance(last, Apply) and (level := _level(b, last.function, -outer.offset / outer.weights[0])):
            return last.argument, level[0], b.scale(outer.weights[0], level[1])
    return None


def stripped(b: Builder, flow: Obligation, change: Callable[[int], int]) -> Iterator[Obligation]:
    """The same statement about the change of the first equality B, in terms of z.

    B is zero just where z has its level, and there dB/dt is the constant slope times dz/dt.
    """
    if found := ending(b, flow.equalities[0]):
        z, level, slope = found
        space = replace(flow, equalities=(b.subtract(z, level), *flow.equalities[1:]))
        goal = b.multiply(slope, change(z))
        yield oblige(b, f"{flow.name}, {RULE}", flow.condition, space, goal, strict=True)
