"""The exact terms of a graph's nodes, and of their rates of change along a direction."""

from collections.abc import Callable, Hashable, Sequence

from barricert_checker.smt.script import Script, number, total, weighted
from barricert_formats import ONE, SWITCH, ZERO, Affine, Apply, Input, Node, Product, needed, operands

_ALGEBRAIC = ("relu", "abs", "step", "gate", SWITCH, "sqrt", "reciprocal")


class Inexpressible(Exception):
    """The query needs something that real arithmetic lacks. The message says what."""


class Terms:
    """A graph at one point. Only the nodes that are asked for are written.

    `owner` says where a node stands, if it cannot be written. With `limits`, a switch at zero may also take the value
    of either side, as a flow's does.
    """

    def __init__(
        self,
        script: Script,
        graph: Sequence[Node],
        point: Callable[[int], str],
        owner: Callable[[int], str],
        limits: bool,
    ) -> None:
        self._script, self._graph, self._point, self._owner, self._limits = script, graph, point, owner, limits
        self._doubts: list[str] = []
        self._values: dict[int, str] = {}
        self._sides: dict[Hashable, str] = {}

    def afresh(self) -> "Terms":
        """At the same point, with the side of each kink chosen anew."""
        return Terms(self._script, self._graph, self._point, self._owner, self._limits)

    def take_doubts(self) -> list[str]:
        """Formulas that all hold just where each node written since the last call is defined."""
        doubts, self._doubts = self._doubts, []
        return doubts

    def value(self, position: int) -> str:
        if position not in self._values:
            for at in self._missing(position):
                self._values[at] = self._script.define(self._value(at))
        return self._values[position]

    def rate(self, position: int, flow: Sequence[int]) -> str:
        """The node's derivative along the flow, by the chain rule from the inputs forward."""
        self.value(position)
        rates: dict[int, str] = {}
        for at in needed(self._graph, [position]):
            node = self._graph[at]
            if isinstance(node, Input):
                rates[at] = self.value(flow[node.index])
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

    def _value(self, position: int) -> str:
        node, values = self._graph[position], self._values
        if isinstance(node, Input):
            return self._point(node.index)
        if isinstance(node, Affine):
            terms = weighted(node.weights, [values[source] for source in node.sources])
            return total([*terms, number(node.offset)] if node.offset else terms)
        if isinstance(node, Product):
            return self._script.product(values[node.left], values[node.right])
        if isinstance(node, Apply) and node.function in _ALGEBRAIC:
            return self._function(node)
        raise Inexpressible(f"{node.function if isinstance(node, Apply) else 'pi'} stands in {self._owner(position)}")

    def _function(self, node: Apply) -> str:
        """A root or a reciprocal is a variable of its own, since SMT-LIB lets x / 0 be any number."""
        script, x = self._script, self._values[node.argument]
        if node.function in ("relu", "abs", "step"):
            return self._kinked(node, "1.0" if node.function == "step" else x)
        if node.function == SWITCH and self._limits:
            return f"(ite {self._side(node.argument, SWITCH)} 1.0 0.0)"
        if node.function in ("gate", SWITCH):
            self._doubts += [f"(distinct {x} 0.0)"] * (node.function == "gate")
            return f"(ite (> {x} 0.0) 1.0 0.0)"
        y = script.declare()
        if node.function == "sqrt":
            defined, meaning = f"(>= {x} 0.0)", f"(and (>= {y} 0.0) (= {script.product(y, y)} {x}))"
        else:
            defined, meaning = f"(distinct {x} 0.0)", f"(= {script.product(x, y)} 1.0)"
        script.require(f"(=> {defined} {meaning})")
        self._doubts.append(defined)
        return y

    def _kinked(self, node: Apply, term: str) -> str:
        """The term times the slope of relu or abs, where the solver may take either side of the kink.

        A rate is affine in each slope, so no slope between the two one-sided ones gives a larger rate.
        """
        return f"(ite {self._side(node.argument, 'kink')} {term} {f'(- {term})' if node.function == 'abs' else '0.0'})"

    def _side(self, argument: int, kind: str) -> str:
        """The formula that the argument counts as positive, which at zero is the solver's to choose.

        Multiples of one argument cross zero together. A switch may also rest at zero, on neither side, and it is
        independent of any kink.
        """
        node, script, x = self._graph[argument], self._script, self._values[argument]
        plain = node if isinstance(node, Affine) and any(node.weights) else Affine((argument,), (ONE,), ZERO)
        scale = next(filter(None, plain.weights))
        key = (kind, plain.sources, *[weight / scale for weight in (*plain.weights, plain.offset)])
        if (key, True) not in self._sides:
            own = script.declare("Bool")
            other = script.declare("Bool") if kind == SWITCH else f"(not {own})"
            script.require(f"(ite {own} (>= {x} 0.0) (<= {x} 0.0))")
            if kind == SWITCH:
                script.require(f"(ite {other} (and (<= {x} 0.0) (not {own})) (>= {x} 0.0))")
            self._sides[key, scale > 0], self._sides[key, scale < 0] = own, other
        return self._sides[key, scale > 0]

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
