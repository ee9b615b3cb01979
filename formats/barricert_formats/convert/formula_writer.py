"""Writing a network as a formula that reads back as exactly the same function."""

from collections import Counter
from fractions import Fraction

from barricert_formats import limits
from barricert_formats.model.graph import Affine, Apply, Graph, Input, Network, Product, needed
from barricert_formats.model.numerals import numeral
from barricert_formats.model.problem import Problem
from barricert_formats.problem.expression.names import key_of
from barricert_formats.problem.tables import declared_names

LONGEST = 2000  # characters
# Only functions whose names no problem can take for its own.
_CALLS = {name: name + "({})" for name in ("sin", "cos", "exp", "log", "sqrt", "tanh", "atan", "abs")} | {
    "relu": "max({}, 0)",
    "softplus": "log(1 + exp({}))",
}

# How tightly a text binds: as a sum, a product, or a name or call.
_SUM, _PRODUCT, _ATOM = range(3)
_Text = tuple[int, str]


def write_formula(network: Network, problem: Problem) -> str | None:
    """The columns, parted by `;`. None if that is too long, or holds a function that formulas lack, such as erf."""
    if network.inputs > len(problem.coordinates):
        return None
    writer = _Writer(network.graph, problem)
    for position in needed(network.graph, network.outputs):
        text = writer.text(position)
        if text is None or len(text[1]) > LONGEST:
            return None
        writer.texts[position] = text
    shared = network.outputs == network.outputs[:1] * len(problem.modes)  # one formula serves every mode
    formula = "; ".join(writer.texts[output][1] for output in network.outputs[: 1 if shared else None]).replace(
        "*1/", "/"
    )
    return formula if len(formula) <= LONGEST else None


class _Writer:
    def __init__(self, graph: Graph, problem: Problem) -> None:
        self._graph, self._names = graph, problem.coordinates
        self._clips = "clip" not in map(key_of, declared_names(problem.document))
        self._powers: dict[int, Counter[int]] = {}  # of each product's factors
        self.texts: dict[int, _Text] = {}

    def text(self, position: int) -> _Text | None:
        """Of a node whose operands have theirs."""
        node = self._graph[position]
        if isinstance(node, Affine):
            if len(node.sources) > LONGEST:
                return None
            return min(self._limited(node), self._sum(node), key=lambda text: len(text[1]))
        if isinstance(node, Product):
            left, right = (self._powers.get(side, Counter([side])) for side in (node.left, node.right))
            powers = self._powers[position] = left + right
            factors = [
                f"{self._operand(base, _ATOM)}^{power}" if power > 1 else self._operand(base, _PRODUCT)
                for base, power in sorted(powers.items())
            ]
            return (_PRODUCT, "*".join(factors)) if max(powers.values()) <= limits.EXPONENT else None
        if not isinstance(node, Apply):
            return _ATOM, self._names[node.index] if isinstance(node, Input) else "pi"
        if node.function == "reciprocal":
            return _PRODUCT, f"1/{self._operand(node.argument, _ATOM)}"
        call = _CALLS.get(node.function)
        return (_ATOM, call.format(self.texts[node.argument][1])) if call else None

    def _operand(self, position: int, binding: int) -> str:
        own, text = self.texts[position]
        return text if own >= binding else f"({text})"

    def _sum(self, node: Affine) -> _Text:
        terms = [(weight, self._operand(source, _PRODUCT)) for weight, source in zip(node.weights, node.sources)]
        terms += [(node.offset, "")] * bool(node.offset or not terms)
        text = "".join((" - " if weight < 0 else " + ") + _term(abs(weight), factor) for weight, factor in terms)
        return (_PRODUCT if len(terms) == 1 and text[1] == "+" else _SUM), "-" * (text[1] == "-") + text[3:]

    def _limited(self, node: Affine) -> _Text:
        """With min, max or clip in place of a relu that is all that varies."""
        if not (inner := self._unlimited(node)):
            return self._sum(node)
        bound, core = self._bound(node), self._unlimited(inner)
        if core and self._clips and (node.weights[0] > 0) != (inner.weights[0] > 0):
            low, high = (node, inner) if node.weights[0] > 0 else (inner, node)
            if low.offset <= high.offset:
                return _ATOM, f"clip({self._sum(core)[1]}, {self._bound(low)}, {self._bound(high)})"
        within = self._limited(inner) if core and not self._unlimited(core) else self._sum(inner)
        return _ATOM, f"{'max' if node.weights[0] > 0 else 'min'}({within[1]}, {bound})"

    def _unlimited(self, node: Affine) -> Affine | None:
        """For c + w relu(g), the sum c + w g. The node is the larger of that and c if w > 0, and else the smaller."""
        relu = self._graph[node.sources[0]] if len(node.sources) == 1 and node.weights[0] else None
        if not isinstance(relu, Apply) or relu.function != "relu":
            return None
        g, weight = self._graph[relu.argument], node.weights[0]
        if not isinstance(g, Affine):
            return Affine((relu.argument,), (weight,), node.offset)
        return Affine(g.sources, tuple(weight * own for own in g.weights), node.offset + weight * g.offset)

    def _bound(self, node: Affine) -> str:
        return self._sum(Affine((), (), node.offset))[1]


def _term(weight: Fraction, factor: str) -> str:
    """A double's exact decimal has up to 53 digits and more, and is then shorter over its power of two."""
    number, twos = numeral(weight), weight.denominator.bit_length() - 1
    if weight.denominator == 1 << twos and twos <= limits.EXPONENT and len(number) > 12 and weight < 2**64:
        number = min(number, f"{weight.numerator}/2^{twos}", key=len)
    return number if not factor else factor if weight == 1 else f"{number}*{factor}"
