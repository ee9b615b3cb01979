"""Turning parsed expressions into graph nodes."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.approximate import nearest, node_value
from barricert_formats.model.builder import ONE, ZERO, Builder
from barricert_formats.model.graph import Affine, Apply, Input, operands
from barricert_formats.problem.expression.names import function_named, is_euler, is_pi
from barricert_formats.problem.expression.parser import Expression, parse, unknown_function
from barricert_formats.wording import listed, quoted, shortened, suggestion

# A rational times a node, or with no node the rational alone. Factors are held back so that 2*x*y and 3*x*y share x*y.
_Value = tuple[Fraction, int | None]

_UNDEFINED = {
    "reciprocal": "a constant is divided by zero",
    "sqrt": "a negative constant is under a square root",
    "log": "a constant that is not positive is under a logarithm or a fractional power",
}
_TOO_LARGE = "a constant is too large for a floating-point number (1.8e308). Rescale the problem"


class Scope:
    """A graph under construction, with the names defined so far. Its inputs are the first nodes."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self.builder = Builder(limit=limits.GRAPH_SIZE)
        self.names = {name: self.builder.input(index) for index, name in enumerate(inputs)}
        self.declared = set(inputs)  # with the names that are yet to be defined
        self._last_inputs: list[int] = []
        self._values: dict[int, float] = {}
        self._tokens = 0

    def parse(self, text: str) -> Expression:
        return parse(text, self._count_token)

    def value(self, expression: Expression) -> int:
        if expression.comparisons:
            raise InputError("a comparison stands where a value is needed. Write only the formula, with no '=' or '<'")
        return self._sides(expression)[0]

    def condition(self, expression: Expression) -> tuple[list[int], list[int]]:
        """The nodes that the comparisons hold <= 0, and those that they hold == 0."""
        if not expression.comparisons:
            raise InputError('this compares nothing. Write a condition, such as "x + y <= 1"')
        if {"<=", ">="} <= set(expression.comparisons):
            raise InputError("the chain has both <= and >=. Turn one round, or write two conditions")
        sides = self._sides(expression)
        inequalities: list[int] = []
        equalities: list[int] = []
        for left, comparison, right in zip(sides, expression.comparisons, sides[1:]):
            difference = self.builder.subtract(*((right, left) if comparison == ">=" else (left, right)))
            (equalities if comparison == "==" else inequalities).append(difference)
        self.inspect()
        return inequalities, equalities

    def last_input(self, position: int) -> int:
        """The highest index of an input that the node depends on, or -1 for a constant."""
        self.inspect()
        return self._last_inputs[position]

    def estimate(self, position: int) -> float:
        """A constant's value in floating point."""
        self.inspect()
        return self._values[position]

    def inspect(self) -> None:
        """Note what each new node depends on, and refuse a constant that is undefined or out of range."""
        nodes, last_inputs = self.builder.nodes, self._last_inputs
        for position in range(len(last_inputs), len(nodes)):
            node = nodes[position]
            own = node.index if isinstance(node, Input) else -1
            last_inputs.append(max([own, *[last_inputs[operand] for operand in operands(node)]]))
            if last_inputs[position] < 0:
                value = self._values[position] = node_value(node, self._values)
                if math.isnan(value) and isinstance(node, Apply) and node.function in _UNDEFINED:
                    raise InputError(f"{_UNDEFINED[node.function]}. Check the numbers and parameters in it")
                if not math.isfinite(value):
                    raise InputError(_TOO_LARGE)
            elif isinstance(node, Affine) and any(math.isinf(nearest(part)) for part in (*node.weights, node.offset)):
                raise InputError(_TOO_LARGE)

    def _count_token(self) -> None:
        self._tokens += 1
        if self._tokens > limits.TOKENS:
            raise InputError(
                f"the expressions are beyond the limit of {limits.TOKENS:,} numbers, names and signs in all. "
                "Name repeated parts under [definitions]"
            )

    def _sides(self, expression: Expression) -> list[int]:
        stack: list[_Value] = []
        for kind, argument in expression.steps:
            if kind == "number":
                stack.append((self.builder.bounded(argument), None))
            elif kind == "name":
                stack.append(self._held(self._named(argument)))
            elif kind == "negate":
                stack[-1] = (-stack[-1][0], stack[-1][1])
            elif kind == "sum":
                stack[-argument:] = [self._sum(stack[-argument:])]
            elif kind == "call":
                spelling, function, count = argument
                stack[-count:] = [self._held(self._call(spelling, function, stack[-count:]))]
            else:
                stack[-2:] = [self._operate(kind, *stack[-2:])]
        sides = [self._node(value) for value in stack]
        self.inspect()
        return sides

    def _held(self, position: int) -> _Value:
        rational = self.builder.value(position)
        return (ONE, position) if rational is None else (rational, None)

    def _node(self, value: _Value) -> int:
        weight, position = value
        if position is None:
            return self.builder.constant(weight)
        return position if weight is ONE else self.builder.scale(weight, position)

    def _sum(self, terms: list[_Value]) -> _Value:
        alike: dict[int | None, list[Fraction]] = {}
        for weight, position in terms:
            alike.setdefault(position, []).append(weight)
        offset = self._total(alike.pop(None, [ZERO]))
        varying = [(self._total(weights), position) for position, weights in alike.items() if position is not None]
        return self._held(self.builder.affine(varying, offset)) if varying else (offset, None)

    def _total(self, weights: list[Fraction]) -> Fraction:
        """Added in pairs, so that few of the partial sums of 1/1 + 1/2 + 1/3 + ... are long."""
        while len(weights) > 1:
            sums = [self.builder.bounded(a + b) for a, b in zip(weights[::2], weights[1::2])]
            weights = sums + weights[2 * len(sums) :]
        return weights[0]

    def _operate(self, operator: str, left: _Value, right: _Value) -> _Value:
        builder = self.builder
        if operator == "^":
            return self._held(builder.power(self._node(left), self._node(right)))
        if operator == "/":
            plain = right[1] is None and right[0]
            right = (1 / right[0], None) if plain else self._held(builder.apply("reciprocal", self._node(right)))
        (a, x), (b, y) = left, right
        weight = b if a is ONE else a if b is ONE else builder.bounded(a * b)
        return weight, (y if x is None else x if y is None else builder.multiply(x, y))

    def _call(self, spelling: str, function: str | None, arguments: list[_Value]) -> int:
        if spelling in self.declared or is_pi(spelling):
            name = shortened(spelling)
            raise InputError(f"'{name}' is a value, not a function. Write '{name}' alone, or '{name}*(' for a product")
        if function is None:
            raise unknown_function(spelling)
        builder = self.builder
        nodes = [self._node(argument) for argument in arguments]
        binary = {"min": builder.minimum, "max": builder.maximum, "pow": builder.power}
        return reduce(binary[function], nodes) if function in binary else builder.apply(function, nodes[0])

    def _named(self, name: str) -> int:
        if name in self.names:
            return self.names[name]
        if is_pi(name):
            return self.builder.pi()
        if is_euler(name):
            return self.builder.apply("exp", self.builder.constant(1))
        if function := function_named(name):
            raise InputError(f"{quoted(name)} is a function. Give it an argument, as in {function}(x)")
        raise InputError(f"unknown name {quoted(name)}. {self._mend(name)}")

    def _mend(self, name: str) -> str:
        if name.lower() in ("inf", "infinity", "nan", "oo"):
            return "Every number must be finite. For a set that is open on one side, use the domain's bound or `where`"
        if name in ("discrete", "continuous"):
            return "Put `time` above the first table"
        if name == "e":
            return "Write exp(1) for Euler's number, and exp(x) for e^x"
        if name == "t" and "T" not in self.declared:
            return 'To use time, add a state t whose derivative is "1"'
        known = sorted(self.declared)
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self.declared and name[cut:] in self.declared:
                return suggestion(name, known) + f" For a product, write {quoted(f'{name[:cut]}*{name[cut:]}')}"
        return suggestion(name, [*known, "pi"]) or f"Define it under [parameters], or use one of {listed(known)}"
