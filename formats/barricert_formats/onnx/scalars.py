"""Exact arithmetic on the entries of real tensors, within a budget. Constants become nodes only when they must."""

from collections.abc import Iterable
from fractions import Fraction

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.builder import ONE, ZERO, Builder, Rational
from barricert_formats.model.graph import Affine, Apply
from barricert_formats.onnx.tensor import Infinite, Scalar

_NODE_COST = 6  # making a node takes about as long as adding this many terms to a sum
_FAR = 2**20


class MeteredBuilder(Builder):
    """A builder that refuses to work past the limit, however small the file that asks for the work."""

    def __init__(self) -> None:
        super().__init__()
        self.work = 0

    def spend(self, work: int) -> None:
        self.afford(work)
        self.work += work

    def afford(self, work: int) -> None:
        """Refuse now if so much work lies ahead."""
        if self.work + work > limits.NETWORK_WORK:
            raise InputError(f"the network is beyond the limit of {limits.NETWORK_WORK:,} terms. Use a smaller one")

    def affine(self, terms: Iterable[tuple[Rational, int]], offset: Rational = ZERO) -> int:
        terms = list(terms)
        nodes = self.nodes
        inner = sum([len(node.sources) for _, source in terms if type(node := nodes[source]) is Affine])
        self.spend(_NODE_COST + len(terms) + min(inner, 4 * len(terms) + 256))
        position = super().affine(terms, offset)
        if isinstance(node := nodes[position], Affine):
            self.spend_on(*node.weights, node.offset)
        return position

    def spend_on(self, *constants: Fraction) -> None:
        """Long fractions cost more, as reducing one takes quadratic time."""
        lengths = [(top.bit_length() + low.bit_length()) >> 8 for top, low in map(Fraction.as_integer_ratio, constants)]
        self.spend(sum([length + (length * length >> 4) for length in lengths if length]))

    def multiply(self, left: int, right: int) -> int:
        self.spend(_NODE_COST)
        return super().multiply(left, right)

    def apply(self, function: str, argument: int) -> int:
        self.spend(_NODE_COST)
        return super().apply(function, argument)


class Scalars:
    def __init__(self) -> None:
        self.builder = MeteredBuilder()

    def node(self, x: Scalar) -> int:
        if isinstance(x, int):
            return x
        self.builder.spend_on(x)
        return self.builder.constant(x)

    def pi(self) -> Scalar:
        return self.builder.pi()

    def dot(self, left: Iterable[Scalar], right: Iterable[Scalar], offset: Scalar = ZERO) -> Scalar:
        """offset + the sum of the pairwise products."""
        terms: list[tuple[Fraction, int]] = []
        for a, b in zip(left, right, strict=True):
            if isinstance(a, int):
                terms.append((ONE, self.builder.multiply(a, b)) if isinstance(b, int) else (b, a))
            else:
                terms.append((a, self.node(b)))
        if isinstance(offset, int):
            return self._scalar(self.builder.affine([*terms, (ONE, offset)]))
        return self._scalar(self.builder.affine(terms, offset))

    def add(self, *terms: Scalar) -> Scalar:
        return self.dot([ONE] * len(terms), terms)

    def subtract(self, a: Scalar, b: Scalar) -> Scalar:
        return self.dot([-ONE], [b], a)

    def negate(self, x: Scalar) -> Scalar:
        return self.dot([-ONE], [x])

    def multiply(self, a: Scalar, b: Scalar, offset: Scalar = ZERO) -> Scalar:
        """a * b + offset."""
        return self.dot([a], [b], offset)

    def divide(self, a: Scalar, b: Scalar) -> Scalar:
        return self.multiply(a, self.apply("reciprocal", b))

    def power(self, base: Scalar, exponent: Scalar) -> Scalar:
        return self._scalar(self.builder.power(self.node(base), self.node(exponent)))

    def apply(self, function: str, x: Scalar) -> Scalar:
        if not isinstance(x, int):
            if (function == "reciprocal" and not x) or (function == "log" and x <= 0) or (function == "sqrt" and x < 0):
                kind = "a negative constant" if x else "zero"
                raise InputError(f"it takes the {function} of {kind}, which is no real number. Mend the weights")
        elif function == "log" and (exponent := self._one_plus_exp(x)) is not None:
            function, x = "softplus", exponent
        return self._scalar(self.builder.apply(function, self.node(x)))

    def maximum(self, a: Scalar, b: Scalar) -> Scalar:
        """max(a, b) = b + relu(a - b)."""
        if Infinite in (type(a), type(b)):
            return _beside_infinity(1, a, b)
        a, b = _ordered(a, b)
        return self.add(b, self.apply("relu", self.subtract(a, b)))

    def minimum(self, a: Scalar, b: Scalar) -> Scalar:
        """min(a, b) = b - relu(b - a)."""
        if Infinite in (type(a), type(b)):
            return _beside_infinity(-1, a, b)
        a, b = _ordered(a, b)
        return self.subtract(b, self.apply("relu", self.subtract(b, a)))

    def log_sum_exp(self, a: Scalar, b: Scalar) -> Scalar:
        """log(exp a + exp b) = a + softplus(b - a), in which nothing overflows."""
        return self.add(a, self.apply("softplus", self.subtract(b, a)))

    def choose(self, condition: Scalar, a: Scalar, b: Scalar) -> Scalar:
        """b + condition * (a - b), for a condition that is 0 or 1 where it is defined."""
        if not isinstance(condition, int):
            return a if condition else b
        return self.multiply(condition, self.subtract(a, b), b)

    def _one_plus_exp(self, position: int) -> int | None:
        """The x for which the node is 1 + exp(x), if there is one."""
        node = self.builder.nodes[position]
        if isinstance(node, Affine) and node.offset == 1 and node.weights == (ONE,):
            inner = self.builder.nodes[node.sources[0]]
            if isinstance(inner, Apply) and inner.function == "exp":
                return inner.argument
        return None

    def _scalar(self, position: int) -> Scalar:
        value = self.builder.value(position)
        return position if value is None else value


def _beside_infinity(sign: int, a: Scalar, b: Scalar) -> Scalar:
    """The larger of two, or for a sign of -1 the smaller, where one is infinite."""
    infinite, other = (a, b) if type(a) is Infinite else (b, a)
    return infinite if infinite == sign else other


def _ordered(a: Scalar, b: Scalar) -> tuple[Scalar, Scalar]:
    """A constant goes second, which gives the tighter enclosure, unless it is so large that it would swamp the rest."""
    if not isinstance(a, int):
        a, b = b, a
    return (b, a) if not isinstance(b, int) and abs(b) > _FAR else (a, b)
