"""What an obligation is made of, and which forms suit that."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.kinks import BRANCHES
from barricert_checker.search.layers import Functions, Products, compile_graph
from barricert_formats import Input, Node, Product, needed, operands

_LARGEST_TABLE = 30_000_000  # for a single cell
NETWORK = 12  # more functions than this are too many to link at a high order


@dataclass(frozen=True)
class Mode:
    order: int = 1
    linked: bool = False
    backward: bool = False


class Shape:
    def __init__(self, graph: Sequence[Node], obligation: Obligation) -> None:
        self.graph, self.obligation, self._inputs = graph, obligation, list(obligation.inputs)
        self.inequalities = len(obligation.inequalities)
        self.constraints = self.inequalities + len(obligation.equalities)
        self._outputs = (obligation.goal, *obligation.inequalities, *obligation.equalities, *obligation.defined)
        self.program = compile_graph(graph, self._outputs, len(obligation.bounds))
        functions = [p for layer in self.program.layers if isinstance(layer, Functions) for p in layer.positions]
        self.factors = {position: factor for factor, position in enumerate(sorted(functions), len(obligation.bounds))}
        self._kinds = Counter(getattr(graph[position], "function", "") for position in functions)
        self._functions, self.kinks = len(functions), sum(self._kinds[kind] for kind in BRANCHES)

    @cached_property
    def relevant(self) -> np.ndarray:
        """For each variable, whether it is worth cutting, and may be cut above a choice of inputs."""
        unseen = [*self._inputs, *self.obligation.hidden] if self._inputs else []
        return self.used & ~np.isin(range(self.program.inputs), unseen)

    @cached_property
    def used(self) -> np.ndarray:
        """For each variable, whether anything depends on it."""
        nodes = [self.graph[position] for position in needed(self.graph, self._outputs)]
        indices = {node.index for node in nodes if isinstance(node, Input)}
        return np.array([index in indices for index in range(self.program.inputs)], dtype=bool)

    @cached_property
    def mode(self) -> Mode:
        """The tightest forms that cost the kernel no more than the cells that they save."""
        functions = self._functions
        degree, kinks = self._degree, self.kinks
        if self.piecewise:
            return Mode(1, backward=True)
        if functions > NETWORK:  # a controller has few products, and so a higher order costs the kernel little
            products = sum(len(layer.left) for layer in self.program.layers if isinstance(layer, Products))
            return Mode(2 if products < functions and self._monomials(Mode(2)) <= 120 else 1, backward=True)
        linked = kinks > 0  # at a kink the error of a slope does not shrink with the cell, and has to cancel
        affordable = [Mode(3, linked)] * (self._monomials(Mode(3, linked)) <= 60 and degree > 2)
        affordable += [Mode(2, linked)] * (self._monomials(Mode(2, linked)) <= 120 and degree > 1)
        order = (*affordable, Mode(1))[0].order
        return Mode(order, linked or (functions > 0 and self._monomials(Mode(order, True)) <= 60))

    @property
    def quadratic(self) -> bool:
        """Whether all is of degree 2, so that one sum of squares is nearly always enough."""
        return self._degree == 2 and not self._functions and self.relevant.sum() > 1

    @cached_property
    def piecewise(self) -> bool:
        """Whether the barrier is a network of kinks."""
        many = self._functions > NETWORK and 2 * self.kinks > self._functions
        return many and (self._flat or (self._degrees[self.obligation.goal] < 2 and not self.obligation.motion))

    @cached_property
    def faceted(self) -> bool:
        """Whether splits on signs follow the barrier's faces far better than cuts do."""
        return bool(self.relevant.sum() >= 4) if self.piecewise else self._flat

    @cached_property
    def _flat(self) -> bool:
        """Whether there is the slope of a kink, or the constraints are piecewise linear and have one."""
        constraints = self._outputs[1 : 1 + self.constraints] if self.kinks else ()
        bent = any(getattr(self.graph[p], "function", "") in BRANCHES for p in needed(self.graph, constraints))
        return bool(self._kinds["step"] or (bent and max(map(self._degrees.__getitem__, constraints)) < 2))

    @cached_property
    def signs_mode(self) -> Mode:
        """The forms below a split on a sign. In a network of kinks, only squares are still curved there."""
        squares = any(isinstance(layer, Products) and layer.right is None for layer in self.program.layers)
        curved = squares if self.piecewise else self._degree > 1
        return Mode(2 if curved and self._monomials(Mode(2)) <= 120 else 1, backward=True)

    @cached_property
    def finest_mode(self) -> Mode:
        """For tiny cells. Where kinks meet, only linked forms of some order come as close as the truth."""
        modes = [Mode(max(self.mode.order, 2), True), Mode(self.mode.order, True)] if self.kinks else []
        modes = [] if self.mode.backward else modes
        return next((mode for mode in modes if self._monomials(mode) <= 1500 and self._fits(mode)), self.mode)

    @cached_property
    def squares_mode(self) -> Mode | None:
        """The forms for a sum of squares, where splitting alone would be slow and one may help."""
        if self.relevant.sum() < 4 or self._degree < 2:
            return Mode(2) if self.quadratic else None
        if self._functions > 2 * self.program.inputs + NETWORK or self.piecewise:
            return self.mode if self.mode.order > 1 else None
        degree, linked = self._degree, self._functions > 0
        for mode in (Mode(4, linked), Mode(3, linked)):
            if mode.order <= degree + linked and self._monomials(mode) <= (2000 if mode.order == 3 else 4000):
                return mode
        modes = (Mode(2, linked), Mode(2))
        return next((mode for mode in modes if self._fits(mode) and self._monomials(mode) <= 80_000), None)

    @cached_property
    def _degrees(self) -> dict[int, int]:
        """By node, taking each function for a line."""
        degrees: dict[int, int] = {}
        for position in needed(self.graph, self._outputs):
            node = self.graph[position]
            below = [degrees[operand] for operand in operands(node)]
            degree = min(sum(below), 99) if isinstance(node, Product) else max(below, default=0)
            degrees[position] = 1 if isinstance(node, Input) else degree
        return degrees

    @cached_property
    def _degree(self) -> int:
        return max(self._degrees.values())

    def _monomials(self, mode: Mode) -> int:
        return comb(self.program.inputs + mode.linked * len(self.factors) + mode.order, mode.order)

    def _fits(self, mode: Mode) -> bool:
        return self.program.rows * self._monomials(mode) <= _LARGEST_TABLE
