"""One obligation, made ready for floats."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from math import comb

import numpy as np

from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.claims.sets import Bounds
from barricert_checker.kernel.kinks import BRANCHES
from barricert_checker.search.choosing import best_inputs, corners, is_linear
from barricert_checker.search.enclosing import Enclosure
from barricert_checker.search.forms import Basis, Forms, basis, narrowed
from barricert_checker.search.layers import Functions, Products, compile_graph
from barricert_checker.search.multipliers import Verdicts, judge
from barricert_checker.search.squares import Squares
from barricert_formats.model.approximate import approximate
from barricert_formats.model.graph import Affine, Input, Node, Product, needed, operands
from barricert_formats.model.proof import Leaf

_BATCH_NUMBERS = 1_000_000  # in the table of one batch
_LARGEST_TABLE = 30_000_000  # for a single cell
NETWORK = 12  # more functions than this are too many to link at a high order
_BATCHED_SLACK = 1.02  # room in a traced error for the coarser numbers of the batched path
_LONG_WORK = 3.0  # nominal seconds, after which workers are worth starting


@dataclass(frozen=True)
class Mode:
    order: int = 1
    linked: bool = False
    backward: bool = False


def float_bounds(graph: Sequence[Node], bounds: Sequence[Bounds]) -> tuple[np.ndarray, np.ndarray]:
    nodes = sorted({node for ends in bounds for node in ends.lows + ends.highs})
    value = dict(zip(nodes, approximate(graph, nodes))).__getitem__
    low = np.array([max(map(value, ends.lows)) for ends in bounds])
    return low, np.maximum([min(map(value, ends.highs)) for ends in bounds], low)


class Task:
    def __init__(self, graph: Sequence[Node], obligation: Obligation, executor: Executor | None = None) -> None:
        self.graph, self.obligation, self.executor = graph, obligation, executor
        self._inputs = list(obligation.inputs)
        self.excluded = [index for index, g in enumerate(obligation.inequalities) if g in obligation.excluded]
        self.inequalities = len(obligation.inequalities)
        self.constraints = self.inequalities + len(obligation.equalities)
        self._outputs = (obligation.goal, *obligation.inequalities, *obligation.equalities, *obligation.defined)
        self.program = compile_graph(graph, self._outputs, len(obligation.bounds))
        functions = [p for layer in self.program.layers if isinstance(layer, Functions) for p in layer.positions]
        self.factors = {position: factor for factor, position in enumerate(sorted(functions), len(obligation.bounds))}
        self._kinds = Counter(getattr(graph[position], "function", "") for position in functions)
        self._functions, self.kinks = len(functions), sum(self._kinds[kind] for kind in BRANCHES)
        self.low, self.high = float_bounds(graph, obligation.bounds)
        self.work = 0.0  # so far, in nominal seconds: a count that is the same in every run

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"executor": None}

    def values(self, points: np.ndarray) -> np.ndarray:
        """[batch, variables] to [batch, 1 + constraints]: the goal, the inequalities and the equalities.

        Inputs that a proof may choose take their best values, whatever the points say.
        """
        return self._values(self._with_inputs(points, points[:, None]))

    def choose(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells, with each input fixed. At a kink, or with hidden variables, one value must serve many cases."""
        if not self._inputs:
            return low, high
        plain = not (self.kinks or self.obligation.hidden)
        low = self._with_inputs(low, (low / 2 + high / 2)[:, None] if plain else corners(low, high))
        return low, np.where(np.isin(range(len(self.low)), self._inputs), low, high)

    def shares(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Each variable's width over its whole range."""
        return (high / 2 - low / 2) / np.maximum(self.high / 2 - self.low / 2, 1e-300)

    def basis(self, mode: Mode) -> Basis:
        return basis(len(self.low) + mode.linked * len(self.factors), mode.order)

    def batch(self, mode: Mode) -> int:
        """How many cells to enclose at once."""
        return max(_BATCH_NUMBERS // (max(self.program.rows, 16) * self.basis(mode).size), 1)

    def cost(self, cells: int, mode: Mode) -> float:
        """Of enclosing so many at once."""
        size = (self.program.rows + 20 + self.program.weights / 100) * (self.basis(mode).size + 3 + 3 * mode.backward)
        return 3e-4 + 5e-5 * len(self.program.layers) + cells * size * mode.order * 1.2e-8

    def forms(self, low: np.ndarray, high: np.ndarray, mode: Mode) -> Forms:
        self.work += self.cost(len(low), mode)
        return self.outputs(self._enclosure(low, high, mode), mode)[0]

    def outputs(self, enclosure: Enclosure, mode: Mode) -> tuple[Forms, list[np.ndarray]]:
        """The forms of the goal and the constraints, and if errors are traced, each node's part in each of those."""
        forms = Forms(*map(self._folded, enclosure.table.pick(self.program.outputs)))
        if not mode.backward:
            return forms, []
        with np.errstate(all="ignore"):
            costs = [enclosure.costs(row) for row in self.program.outputs[: 1 + self.constraints]]
            error = _BATCHED_SLACK * np.minimum([cost.sum(0) for cost in costs], forms.error)
            return narrowed(np, forms.terms, error, forms.low, forms.high), costs

    def verdicts(self, enclosure: Enclosure, forms: Forms, costs: list[np.ndarray], mode: Mode) -> Verdicts:
        found = judge(self.basis(mode), forms, self.inequalities, len(self.low), self.excluded, mode.backward)
        if not costs:
            return found
        with np.errstate(all="ignore"):
            total = costs[0] + sum(abs(weight) * cost for weight, cost in zip(found.weights.T, costs[1:]))
            return replace(found, blame=found.blame + enclosure.blame(total, len(self.low)))

    def judge(self, low: np.ndarray, high: np.ndarray, mode: Mode) -> Verdicts:
        """A long search shares this among the executor's workers, with the same results."""
        size, workers = self.batch(mode), getattr(self.executor, "workers", 1)
        self.work += sum(self.cost(min(size, len(low) - i), mode) for i in range(0, len(low), size))
        if self.executor is None or self.work < _LONG_WORK or len(low) < 2 * size:
            return self._judge(low, high, mode)
        light, share = copy(self), size * -(-len(low) // (size * workers))
        light.graph = ()
        vars(light).pop("without_goal", None)
        starts = range(0, len(low), share)
        sent = [self.executor.submit(light._judge, low[i : i + share], high[i : i + share], mode) for i in starts]
        return _joined([future.result() for future in sent])

    def leaf(self, empty: bool, weights: list[float], mode: Mode) -> Leaf:
        lambdas, mus = weights[: self.inequalities], weights[self.inequalities :]
        for multipliers in (lambdas, mus):
            while multipliers and not multipliers[-1]:
                multipliers.pop()
        return Leaf(empty, tuple(lambdas), tuple(mus), mode.order, mode.linked, backward=mode.backward)

    def with_squares(self, leaf: Leaf, squares: Squares) -> Leaf:
        """The kernel numbers the factors of all the obligation's functions, and we only those that are left."""
        places = [*range(len(self.low)), *[self.obligation.factors[position] for position in self.factors]]

        def spread(numbers: Sequence[float]) -> tuple[float, ...]:
            by_factor = dict(zip(places, numbers))
            return tuple([by_factor.get(factor, 0.0) for factor in range(max(by_factor, default=-1) + 1)])

        rows = tuple((row[0], *spread(row[1:])) for row in squares.rows)
        return replace(leaf, squares=rows, slacks=spread(squares.slacks))

    @cached_property
    def without_goal(self) -> "Task":
        """The same set, with the goal 1 < 0."""
        graph = (*self.graph, Affine((), (), Fraction(1)))
        return Task(graph, replace(self.obligation, goal=len(graph) - 1, defined=()))

    @cached_property
    def kernel_work(self) -> float:
        """For one leaf, in nominal seconds."""
        functions, weights = self._functions, self.program.weights
        terms = min(self.basis(self.mode).size, 40)
        scalar = 5e-6 * self.program.rows + 1e-4 * functions + 1e-7 * (3 + terms) * (weights + 4 * self.program.rows)
        return min(scalar, 1e-4 + 2 * (self.cost(1, self.mode) - self.cost(0, self.mode)))

    @cached_property
    def relevant(self) -> np.ndarray:
        """For each variable, whether it is worth cutting, and may be cut above a choice of inputs."""
        unseen = [*self._inputs, *self.obligation.hidden] if self._inputs else []
        return self.used & ~np.isin(range(len(self.low)), unseen)

    @cached_property
    def used(self) -> np.ndarray:
        """For each variable, whether anything depends on it."""
        nodes = [self.graph[position] for position in needed(self.graph, self._outputs)]
        indices = {node.index for node in nodes if isinstance(node, Input)}
        return np.array([index in indices for index in range(len(self.low))], dtype=bool)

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

    @property
    def piecewise(self) -> bool:
        """Whether it is a network of kinks."""
        return self._functions > NETWORK and 2 * self.kinks > self._functions

    @cached_property
    def faceted(self) -> bool:
        """Whether the barrier has flat faces, which splits on signs follow far better than cuts."""
        if self.piecewise:
            return bool(self.relevant.sum() >= 4)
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
        if self._functions > 2 * len(self.low) + NETWORK or self.piecewise:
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

    def _judge(self, low: np.ndarray, high: np.ndarray, mode: Mode) -> Verdicts:
        size, parts = self.batch(mode), []
        for i in range(0, len(low), size):
            enclosure = self._enclosure(low[i : i + size], high[i : i + size], mode)
            parts.append(self.verdicts(enclosure, *self.outputs(enclosure, mode), mode))
        return _joined(parts)

    def _enclosure(self, low: np.ndarray, high: np.ndarray, mode: Mode) -> Enclosure:
        return Enclosure(self.program, low, high, self.basis(mode), self.factors if mode.linked else None)

    def _values(self, points: np.ndarray) -> np.ndarray:
        self.work += 1e-4 + 8e-6 * len(self.program.layers) + 6e-9 * self.program.rows * len(points)
        return self._folded(self.program.values(points).T).T

    def _with_inputs(self, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
        if inputs := self._inputs:
            ends, points = (self.low[inputs], self.high[inputs]), points.copy()
            with np.errstate(all="ignore"):
                points[:, inputs] = best_inputs(lambda x: self._values(x)[:, 0], probes, inputs, *ends, self._linear)
        return points

    @cached_property
    def _linear(self) -> bool:
        return is_linear(self.graph, self.obligation.goal, self._inputs)

    def _monomials(self, mode: Mode) -> int:
        return comb(len(self.low) + mode.linked * len(self.factors) + mode.order, mode.order)

    def _fits(self, mode: Mode) -> bool:
        return self.program.rows * self._monomials(mode) <= _LARGEST_TABLE

    def _folded(self, rows: np.ndarray) -> np.ndarray:
        """Drop the nodes that need only be defined. Where one is not, neither is the goal."""
        if self.obligation.defined:
            with np.errstate(all="ignore"):
                rows[0] += 0 * rows[1 + self.constraints :].sum(0)
        return rows[: 1 + self.constraints]


def _joined(parts: list[Verdicts]) -> Verdicts:
    if len(parts) == 1:
        return parts[0]
    return Verdicts(*[np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Verdicts)])
