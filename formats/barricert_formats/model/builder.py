"""Building graphs. Every rewrite here is an identity of real functions, and keeps the points where one is undefined."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from math import inf, isqrt

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.graph import (
    PARTIAL_FUNCTIONS,
    SWITCH,
    Affine,
    Apply,
    Graph,
    Input,
    Node,
    Pi,
    Product,
    needed,
    operands,
)

ZERO, ONE, HALF = Fraction(0), Fraction(1), Fraction(1, 2)
Rational = Fraction | int

# Constants are folded only up to this length, since repeated squaring doubles it each time.
_FOLDED_BITS = 8192
_NODE_SIZE = 4  # a node costs about as much as this many weights
_AT_ZERO = {"exp": ONE, "cos": ONE, "sin": ZERO, "tanh": ZERO, "atan": ZERO, "erf": ZERO}


class Builder:
    """A growing graph. Methods take and return positions, and equal nodes share one.

    `limit` caps the size, which counts all that was built on the way and so bounds both time and memory.
    """

    def __init__(self, graph: Graph = (), limit: float = inf) -> None:
        self._limit, self._size = limit, 0
        self.nodes: list[Node] = []
        self.partial: list[bool] = []  # whether each node may be undefined somewhere
        self._positions: dict[Hashable, int] = {}
        for node in graph:
            self._intern(node)

    def freeze(self) -> Graph:
        return tuple(self.nodes)

    def value(self, position: int) -> Fraction | None:
        """The node's value, if it is a rational constant."""
        node = self.nodes[position]
        return node.offset if isinstance(node, Affine) and not node.sources else None

    def input(self, index: int) -> int:
        return self._intern(Input(index))

    def pi(self) -> int:
        return self._intern(Pi())

    def constant(self, value: Rational) -> int:
        return self._intern(Affine((), (), _fraction(value)))

    def affine(self, terms: Iterable[tuple[Rational, int]], offset: Rational = ZERO) -> int:
        """offset + sum of weight * node. Inner sums are merged in while that keeps the cost linear."""
        terms = list(terms)
        allowance = 4 * len(terms) + 256
        merged: dict[int, Fraction] = {}
        total = _fraction(offset)
        for weight, position in terms:
            node = self.nodes[position]
            parts: Iterable[tuple[int, Fraction]] = ((position, _fraction(weight)),)
            if isinstance(node, Affine) and len(node.sources) <= allowance:
                allowance -= len(node.sources)
                scaled = node.weights if weight == 1 else [self.bounded(weight * inner) for inner in node.weights]
                parts = zip(node.sources, scaled)
                if node.offset:
                    total = self.bounded(total + weight * node.offset)
            for source, part in parts:
                merged[source] = self.bounded(merged[source] + part) if source in merged else part
        self.count(len(merged))
        sources = tuple(sorted(source for source, weight in merged.items() if weight or self.partial[source]))
        if len(sources) == 1 and not total and merged[sources[0]] == 1:
            return sources[0]
        return self._intern(Affine(sources, tuple(merged[source] for source in sources), total))

    def add(self, *positions: int) -> int:
        return self.affine((ONE, position) for position in positions)

    def subtract(self, left: int, right: int) -> int:
        return self.affine([(ONE, left), (-ONE, right)])

    def scale(self, weight: Rational, position: int, offset: Rational = ZERO) -> int:
        return self.affine([(weight, position)], offset)

    def multiply(self, left: int, right: int) -> int:
        for factor, other in ((left, right), (right, left)):
            weight = self.value(factor)
            if weight is not None and _bits(weight) <= _FOLDED_BITS:
                return self.scale(weight, other)
        (a, x), (b, y) = self._multiple(left), self._multiple(right)
        if x == y and left != right:  # (a x)(b x) = b/a (a x)^2, and a square has the tighter enclosure
            return self.scale(b / a, self._intern(Product(left, left)))
        return self._intern(Product(min(left, right), max(left, right)))

    def divide(self, left: int, right: int) -> int:
        return self.multiply(left, self.apply("reciprocal", right))

    def power(self, base: int, exponent: int) -> int:
        """Integer powers take any base, odd halves a base >= 0, and all others a base > 0."""
        rational = self.value(exponent)
        if rational is None or rational.denominator > 2:
            return self.apply("exp", self.multiply(exponent, self.apply("log", base)))
        if abs(rational) > limits.EXPONENT:
            raise InputError(f"an exponent is beyond the limit of {limits.EXPONENT}. Use a smaller one")
        if rational.denominator == 2:
            base = self.apply("sqrt", base)
        if rational < 0:
            base = self.apply("reciprocal", base)
        if not rational:
            return self.scale(ZERO, base, ONE)
        result = base
        for bit in bin(abs(rational.numerator))[3:]:
            result = self.multiply(result, result)
            if bit == "1":
                result = self.multiply(result, base)
        return result

    def apply(self, function: str, argument: int) -> int:
        """Apply one of FUNCTIONS, or `tan` or `sigmoid`, which lower to them."""
        if function == "tan":
            return self.divide(self.apply("sin", argument), self.apply("cos", argument))
        if function == "sigmoid":
            return self.scale(HALF, self.apply("tanh", self.scale(HALF, argument)), HALF)
        value = self.value(argument)
        folded = None if value is None else _fold(function, value)
        return self._intern(Apply(function, argument)) if folded is None else self.constant(folded)

    def maximum(self, left: int, right: int) -> int:
        """max(a, b) = b + relu(a - b), with b the constant if there is one."""
        if self.value(left) is not None:
            left, right = right, left
        return self.add(right, self.apply("relu", self.subtract(left, right)))

    def minimum(self, left: int, right: int) -> int:
        """min(a, b) = b - relu(b - a), with b the constant if there is one."""
        if self.value(left) is not None:
            left, right = right, left
        return self.subtract(right, self.apply("relu", self.subtract(right, left)))

    def inline(
        self, graph: Sequence[Node], outputs: Sequence[int], inputs: Sequence[int] | Mapping[int, int]
    ) -> tuple[int, ...]:
        """Copy a graph's outputs into this one, with these nodes in place of its inputs."""
        copies: dict[int, int] = {}
        for position in needed(graph, outputs):
            node = graph[position]
            if isinstance(node, Affine):
                copy = self.affine(zip(node.weights, [copies[source] for source in node.sources]), node.offset)
            elif isinstance(node, Product):
                copy = self.multiply(copies[node.left], copies[node.right])
            elif isinstance(node, Apply):
                copy = self.apply(node.function, copies[node.argument])
            else:
                copy = inputs[node.index] if isinstance(node, Input) else self.pi()
            copies[position] = copy
        return tuple(copies[output] for output in outputs)

    def bounded(self, value: Fraction) -> Fraction:
        """The value, once it is counted towards the size. Exact arithmetic is quadratic in a number's length."""
        bits = _bits(value)
        if bits > limits.CONSTANT_BITS:
            raise InputError(f"an exact constant grows beyond the limit of {limits.CONSTANT_BITS} bits. Simplify it")
        self.count(1 + (bits >> 7) + (bits >> 10) ** 2)
        return value

    def count(self, size: int) -> None:
        self._size += size
        if self._size > self._limit:
            raise InputError(f"the problem's graph grows beyond the limit of {self._limit:,}. Simplify the model")

    def _multiple(self, position: int) -> tuple[Fraction, int]:
        node = self.nodes[position]
        if isinstance(node, Affine) and len(node.sources) == 1 and node.weights[0] and not node.offset:
            return node.weights[0], node.sources[0]
        return ONE, position

    def _intern(self, node: Node) -> int:
        key: Hashable = node
        if isinstance(node, Affine):  # integers hash far faster than fractions
            key = (node.sources, *[weight.as_integer_ratio() for weight in (*node.weights, node.offset)])
        self.count(_NODE_SIZE)
        position = self._positions.setdefault(key, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
            self.partial.append(
                (isinstance(node, Apply) and node.function in PARTIAL_FUNCTIONS)
                or any(self.partial[operand] for operand in operands(node))
            )
        return position


def _fold(function: str, x: Fraction) -> Fraction | None:
    """The function's value at x, where it is defined and plainly rational."""
    if function == "relu":
        return max(x, ZERO)
    if function == SWITCH:
        return ONE if x > 0 else ZERO
    if function == "abs":
        return abs(x)
    if function == "sqrt" and x >= 0:
        root = Fraction(isqrt(x.numerator), isqrt(x.denominator))
        return root if root * root == x else None
    if not x:
        return _AT_ZERO.get(function)
    if function == "reciprocal":
        return 1 / x
    if function in ("step", "gate"):
        return ONE if x > 0 else ZERO
    return ZERO if function == "log" and x == 1 else None


def _fraction(value: Rational) -> Fraction:
    return value if type(value) is Fraction else Fraction(value)


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()
