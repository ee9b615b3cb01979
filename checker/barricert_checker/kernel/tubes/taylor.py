"""A flow made smooth, and the graphs of its Taylor coefficients. Every node here is exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from time import monotonic

from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.tubes.functions import KINKS
from barricert_formats import SWITCH, Affine, Apply, Builder, Graph, Input, Problem, Product, limits, needed, operands


@dataclass(frozen=True)
class Smoothed:
    """The states' flow, with each kink f(z) whose argument can move replaced by  slope z + offset.

    The problem's variables are followed by a slope and an offset for each kink. With a suitable offset, which varies
    in time like a disturbance, this flow equals the problem's.
    """

    graph: Graph
    flow: tuple[int, ...]
    kinks: tuple[Apply, ...]  # as they stand in the problem's graph


def smoothed(problem: Problem, rough: bool) -> Smoothed:
    b, flow, names = Builder(), problem.flow[: len(problem.states)], problem.variables
    still = {*problem.uncertain, *problem.held}
    copies: dict[int, int] = {}
    moves: dict[int, bool] = {}
    kinks: list[Apply] = []
    for position in needed(problem.graph, flow):
        node = problem.graph[position]
        sources = [copies[operand] for operand in operands(node)]
        moves[position] = names[node.index] not in still if isinstance(node, Input) else False
        moves[position] |= any(moves[operand] for operand in operands(node))
        if isinstance(node, Apply):
            moves[position] |= node.function in (SWITCH, "step")  # at zero these may vary by themselves
            if moves[position] and (node.function in KINKS or (rough and node.function == "sqrt")):
                index = len(names) + 2 * len(kinks)
                copies[position] = b.add(b.multiply(b.input(index), sources[0]), b.input(index + 1))
                kinks.append(node)
            else:
                copies[position] = b.apply(node.function, sources[0])
        elif isinstance(node, Affine):
            copies[position] = b.affine(zip(node.weights, sources), node.offset)
        elif isinstance(node, Product):
            copies[position] = b.multiply(*sources)
        else:
            copies[position] = b.input(node.index) if isinstance(node, Input) else b.pi()
    return Smoothed(b.freeze(), tuple(copies[node] for node in flow), tuple(kinks))


def taylor(
    smooth: Smoothed, clock: int | None, length: Fraction, degree: int, deadline: float
) -> tuple[Builder, list[list[int]]]:
    """The states' coefficients of s^1 to s^degree at the time  t + s length,  as functions of the variables at t."""
    series = _Series(smooth, deadline)
    b, powers = series.builder, list[list[int]]()
    for k in range(1, degree + 1):
        if powers:
            ticking = {clock: b.constant(length)} if clock is not None and k == 2 else {}
            series.extend({**dict(enumerate(powers[-1])), **ticking})
        powers.append([b.scale(length / k, series.terms[node][-1]) for node in smooth.flow])
    return b, powers


def tangent(smooth: Smoothed, variables: Sequence[int], first: int, deadline: float) -> tuple[Builder, list[int]]:
    """The flow's derivative along a direction in these variables, whose entries are the inputs from `first` on."""
    series = _Series(smooth, deadline)
    series.extend({variable: series.builder.input(first + k) for k, variable in enumerate(variables)})
    return series.builder, [series.terms[node][1] for node in smooth.flow]


class _Series:
    """The Taylor coefficients of each node, from those of the inputs."""

    def __init__(self, smooth: Smoothed, deadline: float) -> None:
        self.builder = b = Builder(smooth.graph, 10 * limits.GRAPH_SIZE)
        self._zero, self._deadline = b.constant(0), deadline
        self._slopes: dict[int, int] = {}
        position = 0
        while position < len(b.nodes):  # a derivative may hold further functions, but only a few
            node = b.nodes[position]
            if isinstance(node, Apply) and node.function not in KINKS:
                graph, outputs = _derivative(node.function)
                (self._slopes[position],) = b.inline(graph, outputs, [node.argument])
            position += 1
        self.terms = [[position] for position in range(len(b.nodes))]

    def extend(self, inputs: Mapping[int, int]) -> None:
        """Add each node's next coefficient. That of an input which is not given is zero."""
        b, terms, k = self.builder, self.terms, len(self.terms[0])
        for position, own in enumerate(terms):
            node = b.nodes[position]
            if monotonic() > self._deadline:
                raise TimeoutError
            if isinstance(node, Affine):
                own.append(b.affine(zip(node.weights, [terms[source][k] for source in node.sources])))
            elif isinstance(node, Product):
                own.append(self._sum([(Fraction(1), *pair) for pair in zip(terms[node.left], terms[node.right][::-1])]))
            elif isinstance(node, Apply):  # from y' = f'(x) x'
                moving = [(j, x) for j, x in enumerate(terms[node.argument]) if j and x != self._zero]
                own.append(self._sum([(Fraction(j, k), x, terms[self._slopes[position]][k - j]) for j, x in moving]))
            else:
                own.append(inputs.get(node.index, self._zero) if isinstance(node, Input) else self._zero)

    def _sum(self, products: Sequence[tuple[Fraction, int, int]]) -> int:
        b = self.builder
        return b.affine([(weight, b.multiply(x, y)) for weight, x, y in products if self._zero not in (x, y)])


@cache
def _derivative(function: str) -> tuple[Graph, tuple[int, ...]]:
    b = Builder()
    slope = gradient(b, b.apply(function, b.input(0)), [b.input(0)])
    return b.freeze(), slope
