"""Writing a network as a formula that reads back as exactly the same function."""

from fractions import Fraction

from barricert_formats import limits
from barricert_formats.model.graph import Affine, Apply, Graph, Input, Network, Product, needed
from barricert_formats.model.numerals import numeral
from barricert_formats.model.problem import Problem

LONGEST = 2000  # characters
# Only functions whose names no problem can take for its own.
_CALLS = {name: name + "({})" for name in ("sin", "cos", "exp", "log", "sqrt", "tanh", "atan", "abs")} | {
    "relu": "max({}, 0)",
    "softplus": "log(1 + exp({}))",
}

# How tightly a text binds: as a sum, a product, a power, or a name or call.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_Text = tuple[int, str]


def write_formula(network: Network, problem: Problem) -> str | None:
    """The columns, parted by `;`. None if that is too long, or holds a function that formulas lack, such as erf."""
    graph, texts = network.graph, dict[int, _Text]()
    if network.inputs > len(problem.coordinates):
        return None
    for position in needed(graph, network.outputs):
        node = graph[position]
        text = (_ATOM, problem.coordinates[node.index]) if isinstance(node, Input) else _text(graph, position, texts)
        if text is None or len(text[1]) > LONGEST:
            return None
        texts[position] = text
    columns = [texts[output][1] for output in network.outputs]
    formula = "; ".join(columns).replace("*1/", "/")
    return formula if len(formula) <= LONGEST else None


def _text(graph: Graph, position: int, texts: dict[int, _Text]) -> _Text | None:
    def operand(position: int, binding: int) -> str:
        own, text = texts[position]
        return text if own >= binding else f"({text})"

    node = graph[position]
    if isinstance(node, Affine):
        if len(node.sources) > LONGEST:
            return None
        terms = [(weight, operand(source, _PRODUCT)) for weight, source in zip(node.weights, node.sources)]
        terms += [(node.offset, "")] * bool(node.offset or not terms)
        text = "".join((" - " if weight < 0 else " + ") + _term(abs(weight), factor) for weight, factor in terms)
        return (_PRODUCT, text[3:]) if len(terms) == 1 and text[1] == "+" else (_SUM, "-" * (text[1] == "-") + text[3:])
    if isinstance(node, Product):
        if node.left == node.right:
            return _POWER, operand(node.left, _ATOM) + "^2"
        return _PRODUCT, f"{operand(node.left, _PRODUCT)}*{operand(node.right, _PRODUCT)}"
    if not isinstance(node, Apply):
        return _ATOM, "pi"
    if node.function == "reciprocal":
        return _PRODUCT, f"1/{operand(node.argument, _POWER)}"
    return (_ATOM, _CALLS[node.function].format(texts[node.argument][1])) if node.function in _CALLS else None


def _term(weight: Fraction, factor: str) -> str:
    """A double's exact decimal has up to 53 digits and more, and is then shorter over its power of two."""
    number, twos = numeral(weight), weight.denominator.bit_length() - 1
    if weight.denominator == 1 << twos and twos <= limits.EXPONENT and len(number) > 12 and weight < 2**64:
        number = min(number, f"{weight.numerator}/2^{twos}", key=len)
    return number if not factor else factor if weight == 1 else f"{number}*{factor}"
