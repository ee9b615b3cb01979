"""One obligation, made ready for floats."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from math import comb

import numpy as np

from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import Bounds
from barricert_checker.search.enclosing import enclose
from barricert_checker.search.forms import Basis, Forms, basis
from barricert_checker.search.layers import Functions, Products, compile_graph
from barricert_checker.search.multipliers import Verdicts, judge
from barricert_formats.model.approximate import approximate
from barricert_formats.model.graph import Affine, Apply, Input, Node, Product, needed
from barricert_formats.model.proof import Leaf

_BATCH_NUMBERS = 1_000_000  # in the table of one batch
_LARGEST_TABLE = 30_000_000  # for a single cell
_NETWORK = 12  # more functions than this are too many to link at a high order
_KINKS = ("relu", "abs", "step", "positive")


@dataclass(frozen=True)
class Mode:
    order: int = 1
    linked: bool = False


def float_bounds(graph: Sequence[Node], bounds: Sequence[Bounds]) -> tuple[np.ndarray, np.ndarray]:
    nodes = sorted({node for ends in bounds for node in ends.lows + ends.highs})
    value = dict(zip(nodes, approximate(graph, nodes))).__getitem__
    low = np.array([max(map(value, ends.lows)) for ends in bounds])
    return low, np.maximum([min(map(value, ends.highs)) for ends in bounds], low)


class Task:
    def __init__(self, graph: Sequence[Node], obligation: Obligation) -> None:
        self.graph, self.obligation = graph, obligation
        self.inequalities = len(obligation.inequalities)
        self.constraints = self.inequalities + len(obligation.equalities)
        self._outputs = (obligation.goal, *obligation.inequalities, *obligation.equalities, *obligation.defined)
        self.program = compile_graph(graph, self._outputs, len(obligation.bounds))
        self.low, self.high = float_bounds(graph, obligation.bounds)
        self.work = 0.0  # so far, in nominal seconds: a count that is the same in every run

    def values(self, points: np.ndarray) -> np.ndarray:
        """[batch, variables] to [batch, 1 + constraints]: the goal, the inequalities and the equalities."""
        self.work += 1e-4 + 8e-6 * len(self.program.layers) + 6e-9 * self.program.rows * len(points)
        return self._folded(self.program.values(points).T).T

    def basis(self, mode: Mode) -> Basis:
        return basis(len(self.low) + mode.linked * len(self.obligation.factors), mode.order)

    def batch(self, mode: Mode) -> int:
        """How many cells to enclose at once."""
        return max(_BATCH_NUMBERS // (max(self.program.rows, 16) * self.basis(mode).size), 1)

    def forms(self, low: np.ndarray, high: np.ndarray, mode: Mode) -> Forms:
        self.work += 3e-4 + 5e-5 * len(self.program.layers) + len(low) * self._size(mode) * 1.2e-8
        forms = enclose(self.program, low, high, self.basis(mode), self.obligation.factors if mode.linked else None)
        return Forms(*map(self._folded, forms))

    def judge(self, low: np.ndarray, high: np.ndarray, mode: Mode) -> Verdicts:
        size = self.batch(mode)
        parts = [
            judge(
                self.basis(mode),
                self.forms(low[i : i + size], high[i : i + size], mode),
                self.inequalities,
                len(self.low),
            )
            for i in range(0, len(low), size)
        ]
        if len(parts) == 1:
            return parts[0]
        return Verdicts(*[np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Verdicts)])

    def leaf(self, empty: bool, weights: list[float], mode: Mode) -> Leaf:
        lambdas, mus = weights[: self.inequalities], weights[self.inequalities :]
        for multipliers in (lambdas, mus):
            while multipliers and not multipliers[-1]:
                multipliers.pop()
        return Leaf(empty, tuple(lambdas), tuple(mus), mode.order, mode.linked)

    @cached_property
    def without_goal(self) -> "Task":
        """The same set, with the goal 1 < 0. The factors keep their numbers."""
        graph = (*self.graph, Affine((), (), Fraction(1)))
        return Task(graph, replace(self.obligation, goal=len(graph) - 1, defined=()))

    @cached_property
    def kernel_work(self) -> float:
        """For one leaf, in nominal seconds."""
        functions, weights = self._functions, self.program.weights
        terms = min(self.basis(self.mode).size, 40)
        return 5e-6 * self.program.rows + 1e-4 * functions + 1e-7 * (3 + terms) * (weights + 4 * self.program.rows)

    @cached_property
    def relevant(self) -> np.ndarray:
        """For each variable, whether anything depends on it."""
        nodes = [self.graph[position] for position in needed(self.graph, self._outputs)]
        indices = {node.index for node in nodes if isinstance(node, Input)}
        return np.array([index in indices for index in range(len(self.low))], dtype=bool)

    @cached_property
    def mode(self) -> Mode:
        """The tightest forms that cost the kernel no more than the cells that they save."""
        functions = self._functions
        degree, kinks = self._shape
        if functions > _NETWORK and 2 * kinks > functions and self._fits(Mode(1, True)):
            return Mode(1, True)
        if functions > _NETWORK:  # a controller has few products, and so a higher order costs the kernel little
            products = sum(len(layer.left) for layer in self.program.layers if isinstance(layer, Products))
            return Mode(2 if products < functions and self._monomials(Mode(2)) <= 120 else 1)
        linked = kinks > 0  # at a kink the error of a slope does not shrink with the cell, and has to cancel
        affordable = [Mode(3, linked)] * (self._monomials(Mode(3, linked)) <= 60 and degree > 2)
        affordable += [Mode(2, linked)] * (self._monomials(Mode(2, linked)) <= 120 and degree > 1)
        order = (*affordable, Mode(1))[0].order
        return Mode(order, linked or (functions > 0 and self._monomials(Mode(order, True)) <= 60))

    @cached_property
    def finest_mode(self) -> Mode:
        """For tiny cells. Where kinks meet, only linked forms of some order come as close as the truth."""
        modes = [Mode(max(self.mode.order, 2), True), Mode(self.mode.order, True)] if self._shape[1] else []
        return next((mode for mode in modes if self._monomials(mode) <= 1500 and self._fits(mode)), self.mode)

    @cached_property
    def squares_mode(self) -> Mode | None:
        """The forms for a sum of squares, where splitting alone would be slow and one may help."""
        if self.relevant.sum() < 4 or self._shape[0] < 2:
            return None
        if self._functions > 2 * len(self.low) + _NETWORK:
            return self.mode if self.mode.order > 1 else None
        degree, linked = self._shape[0], self._functions > 0
        for mode in (Mode(4, linked), Mode(3, linked)):
            if mode.order <= degree + linked and self._monomials(mode) <= (2000 if mode.order == 3 else 4000):
                return mode
        modes = (Mode(2, linked), Mode(2))
        return next((mode for mode in modes if self._fits(mode) and self._monomials(mode) <= 80_000), None)

    @cached_property
    def _functions(self) -> int:
        return sum(len(layer.positions) for layer in self.program.layers if isinstance(layer, Functions))

    @cached_property
    def _shape(self) -> tuple[int, int]:
        """The degree, taking each function for a line, and the number of kinks."""
        degrees: dict[int, int] = {}
        kinks = 0
        for position in needed(self.graph, self._outputs):
            node = self.graph[position]
            if isinstance(node, Affine):
                degrees[position] = max(map(degrees.__getitem__, node.sources), default=0)
            elif isinstance(node, Product):
                degrees[position] = min(degrees[node.left] + degrees[node.right], 99)
            elif isinstance(node, Apply):
                degrees[position] = degrees[node.argument]
                kinks += node.function in _KINKS
            else:
                degrees[position] = isinstance(node, Input)
        return max(degrees.values()), kinks

    def _size(self, mode: Mode) -> float:
        return (self.program.rows + 20 + self.program.weights / 100) * (self.basis(mode).size + 3) * mode.order

    def _monomials(self, mode: Mode) -> int:
        return comb(len(self.low) + mode.linked * len(self.obligation.factors) + mode.order, mode.order)

    def _fits(self, mode: Mode) -> bool:
        return self.program.rows * self._monomials(mode) <= _LARGEST_TABLE

    def _folded(self, rows: np.ndarray) -> np.ndarray:
        """Drop the nodes that need only be defined. Where one is not, neither is the goal."""
        if self.obligation.defined:
            with np.errstate(all="ignore"):
                rows[0] += 0 * rows[1 + self.constraints :].sum(0)
        return rows[: 1 + self.constraints]
