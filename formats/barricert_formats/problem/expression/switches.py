"""Lowering `if`, whose branches need be defined only where they are taken.

A condition becomes its indicator s, a polynomial in switch nodes that is 1 where the condition holds and 0 elsewhere.
Then if(c, a, b) = b + s (a - b) at every point, the switch itself included. A switch node's enclosure holds both 0 and
1 wherever its argument may be zero, so the result's enclosure holds the limit from each side too.
"""

from fractions import Fraction
from functools import reduce

from barricert_formats.model.builder import ZERO, Builder
from barricert_formats.model.graph import SWITCH, Affine, Apply, Product, operands
from barricert_formats.problem.expression.conditions import Comparison, Condition, excess, joined, negated, operands_of

_TINY = Fraction(1, 2**40)
_NEVER_NEGATIVE = ("abs", "relu", "sqrt", "exp", "softplus", SWITCH)


class Switches:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._floors: list[Fraction | None] = []

    def choose(self, condition: Condition, a: int, b: int) -> int:
        builder = self._builder
        condition = self._in_turn(condition)
        taken = self._indicator(condition)
        if builder.value(taken) is not None:
            return a if builder.value(taken) else b
        a, b = self._guarded(a, condition), self._guarded(b, negated(builder, condition))
        return builder.add(b, builder.multiply(taken, builder.subtract(a, b)))

    def _indicator(self, condition: Condition) -> int:
        builder = self._builder
        if isinstance(condition, Comparison):
            if condition.sign == "<":
                return builder.apply(SWITCH, builder.scale(-1, condition.node))
            return builder.scale(-1, builder.apply(SWITCH, excess(builder, condition)), 1)
        parts = [self._indicator(part) for part in condition.parts]
        if condition.word == "and":
            return reduce(builder.multiply, parts)
        return builder.scale(-1, reduce(builder.multiply, [builder.scale(-1, part, 1) for part in parts]), 1)

    def _in_turn(self, condition: Condition, asked: Condition | None = None) -> Condition:
        """The same condition, where each part need be defined only if those before it leave the answer open."""
        if isinstance(condition, Comparison):
            return Comparison(self._guarded(condition.node, asked), condition.sign) if asked else condition
        parts: list[Condition] = []
        for part in condition.parts:
            parts.append(self._in_turn(part, asked))
            undecided = parts[-1] if condition.word == "and" else negated(self._builder, parts[-1])
            asked = joined("and", [asked, undecided]) if asked else undecided
            self._builder.count(len(operands_of("and", asked)))
        return joined(condition.word, parts)

    def _guarded(self, output: int, condition: Condition) -> int:
        """A node that is the output where the condition holds, undefined points and all, and is defined elsewhere."""
        builder = self._builder
        partial, pending = set(), [output]
        while pending:
            position = pending.pop()
            if builder.partial[position] and position not in partial:
                partial.add(position)
                pending += operands(builder.nodes[position])
        copies: dict[int, int] = {}
        for position in sorted(partial):
            node = builder.nodes[position]
            parts = [copies.get(operand, operand) for operand in operands(node)]
            if isinstance(node, Affine):
                copies[position] = builder.affine(zip(node.weights, parts), node.offset)
            elif isinstance(node, Apply):
                copies[position] = self._applied(node.function, parts[0], condition)
            else:
                copies[position] = builder.multiply(*parts)
        return copies.get(output, output)

    def _applied(self, function: str, x: int, condition: Condition) -> int:
        """f(x) where the condition holds. With s its indicator, and d zero where s = 1 and positive elsewhere:

            1/x     = x / (x^2 + d)
            log(x)  = log(|x| + d)  + 0 sqrt(1 + s (x - 1))
            sqrt(x) = sqrt(|x|)     + 0 sqrt(1 + s (x - 1))

        The last term is undefined just where s = 1 and x < 0, so it is left out if the condition rules that out.
        d is all but continuous, so an enclosure across the switch stays tight.
        """
        builder, floor = self._builder, self._floor(x)
        if function not in ("reciprocal", "log", "sqrt") or (floor is not None and (floor > 0 or function == "sqrt")):
            return builder.apply(function, x)
        taken = self._indicator(condition)
        size = (
            x if floor is not None else builder.multiply(x, x) if function == "reciprocal" else builder.apply("abs", x)
        )
        if function != "sqrt":
            distance = builder.apply("relu", excess(builder, condition))
            size = builder.affine([(1, size), (1, distance), (-_TINY, taken)], _TINY)
        value = builder.apply(function, size)
        if function == "reciprocal":
            return value if floor is not None else builder.multiply(x, value)
        if floor is not None or any(self._bounds(part, x) for part in operands_of("and", condition)):
            return value
        test = builder.apply("sqrt", builder.scale(1, builder.multiply(taken, builder.scale(1, x, -1)), 1))
        return builder.affine([(1, value), (0, test)])

    def _bounds(self, condition: Condition, x: int) -> bool:
        """Whether the condition gives x >= 0: it says that g <= 0, and plainly x + k g >= 0 for some k >= 0."""
        if not isinstance(condition, Comparison):
            return False
        ours, theirs = self._terms(x), self._terms(condition.node)
        k = next((-ours[source] / weight for source, weight in theirs.items() if weight * ours.get(source, 0) < 0), 0)
        return self._floor(self._builder.affine([(1, x), (k, condition.node)])) is not None

    def _terms(self, position: int) -> dict[int, Fraction]:
        node = self._builder.nodes[position]
        return dict(zip(node.sources, node.weights)) if isinstance(node, Affine) else {position: Fraction(1)}

    def _floor(self, position: int) -> Fraction | None:
        """A lower bound >= 0 that the node's form shows wherever it is defined, if there is one."""
        floors = self._floors
        for node in self._builder.nodes[len(floors) : position + 1]:
            known = all(floors[operand] is not None for operand in operands(node))
            if isinstance(node, Affine):
                terms = [(weight, floors[source]) for weight, source in zip(node.weights, node.sources) if weight]
                plain = node.offset >= 0 and all(weight > 0 and floor is not None for weight, floor in terms)
                floors.append(node.offset if plain else None)
            elif isinstance(node, Product):
                floors.append(ZERO if known or node.left == node.right else None)
            else:
                floors.append(ZERO if isinstance(node, Apply) and node.function in _NEVER_NEGATIVE else None)
        return floors[position]
