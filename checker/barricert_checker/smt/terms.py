"""The exact terms of a graph's nodes, and of their rates of change along a direction."""

from collections.abc import Callable

from barricert_checker.smt.script import Script, number, total, weighted
from barricert_formats.model.graph import Affine, Apply, Graph, Input, Node, Product, needed, operands


class Inexpressible(Exception):
    """The query needs something that real arithmetic lacks. The message says what."""


class Terms:
    """One graph at one point. Only the nodes that are asked for are written, and only their inputs are asked for."""

    def __init__(self, script: Script, graph: Graph, point: Callable[[int], str]) -> None:
        self.defined: list[str] = []  # formulas that all hold just where every node written so far is defined
        self._script, self._graph, self._point = script, graph, point
        self._values: dict[int, str] = {}
        self._sides: dict[int, str] = {}

    def value(self, position: int, owner: str) -> str:
        """`owner` is what to call the node if it cannot be written."""
        if position not in self._values:
            for at in self._missing(position):
                self._values[at] = self._script.define(self._value(self._graph[at], owner))
        return self._values[position]

    def rate(self, position: int, owner: str, direction: Callable[[int], str]) -> str:
        """The node's derivative along the direction, by the chain rule from the inputs forward."""
        self.value(position, owner)
        rates: dict[int, str] = {}
        for at in needed(self._graph, [position]):
            node = self._graph[at]
            if isinstance(node, Input):
                rates[at] = direction(node.index)
            elif any(operand in rates for operand in operands(node)):
                rates[at] = self._script.define(self._rate(node, self._values[at], rates))
        return rates.get(position, "0.0")

    def _missing(self, position: int) -> list[int]:
        seen, pending = {position}, [position]
        while pending:
            fresh = {at for at in operands(self._graph[pending.pop()]) if at not in seen and at not in self._values}
            seen |= fresh
            pending += fresh
        return sorted(seen)

    def _value(self, node: Node, owner: str) -> str:
        values = self._values
        if isinstance(node, Input):
            return self._point(node.index)
        if isinstance(node, Affine):
            terms = weighted(node.weights, [values[source] for source in node.sources])
            return total([*terms, number(node.offset)] if node.offset else terms)
        if isinstance(node, Product):
            return self._script.product(values[node.left], values[node.right])
        if isinstance(node, Apply):
            return self._function(node, owner)
        raise Inexpressible(f"pi stands in {owner}")

    def _function(self, node: Apply, owner: str) -> str:
        """A root or a reciprocal is a variable of its own, since SMT-LIB lets x / 0 be any number."""
        script, x = self._script, self._values[node.argument]
        if node.function in ("relu", "abs"):
            return self._kinked(node, x)
        if node.function == "gate":
            self.defined.append(f"(distinct {x} 0.0)")
            return f"(ite (> {x} 0.0) 1.0 0.0)"
        if node.function not in ("sqrt", "reciprocal"):
            raise Inexpressible(f"{node.function} stands in {owner}")
        y = script.declare()
        if node.function == "sqrt":
            defined, meaning = f"(>= {x} 0.0)", f"(and (>= {y} 0.0) (= {script.product(y, y)} {x}))"
        else:
            defined, meaning = f"(distinct {x} 0.0)", f"(= {script.product(x, y)} 1.0)"
        script.require(f"(=> {defined} {meaning})")
        self.defined.append(defined)
        return y

    def _kinked(self, node: Apply, term: str) -> str:
        """The term times the slope of relu or abs, where the solver may take either side of the kink.

        A rate is affine in each slope, so no slope between the two one-sided ones gives a larger rate.
        """
        if node.argument not in self._sides:
            x, side = self._values[node.argument], self._script.declare("Bool")
            self._script.require(f"(ite {side} (>= {x} 0.0) (<= {x} 0.0))")
            self._sides[node.argument] = side
        return f"(ite {self._sides[node.argument]} {term} {'0.0' if node.function == 'relu' else f'(- {term})'})"

    def _rate(self, node: Node, y: str, rates: dict[int, str]) -> str:
        script = self._script
        if isinstance(node, Affine):
            moving = [(weight, rates[source]) for weight, source in zip(node.weights, node.sources) if source in rates]
            return total(weighted(*zip(*moving)))
        if isinstance(node, Product):
            pairs = ((node.left, node.right), (node.right, node.left))
            return total(script.product(rates[a], self._values[b]) for a, b in pairs if a in rates)
        assert isinstance(node, Apply)
        inner = rates[node.argument]
        if node.function == "gate":
            return "0.0"
        if node.function == "reciprocal":
            return f"(- {script.product(y, y, inner)})"
        if node.function == "sqrt":  # at zero the slope has no bound, so the rate is left free
            rate = script.declare()
            script.require(f"(=> (> {y} 0.0) (= {script.product('2.0', y, rate)} {inner}))")
            return rate
        return self._kinked(node, inner)
