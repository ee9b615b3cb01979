"""One obligation, made ready for floats."""

from collections.abc import Sequence
from concurrent.futures import Executor
from copy import copy
from dataclasses import fields, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.search.choosing import best_inputs, corners, is_linear
from barricert_checker.search.enclosing import Enclosure, float_bounds
from barricert_checker.search.forms import Basis, Forms, basis, narrowed
from barricert_checker.search.multipliers import Verdicts, judge
from barricert_checker.search.shape import Mode, Shape
from barricert_checker.search.squares import Squares
from barricert_formats import Affine, Leaf, Node

_BATCH_NUMBERS = 1_000_000  # in the table of one batch
_BATCHED_SLACK = 1.02  # room in a traced error for the coarser numbers of the batched path
_LONG_WORK = 3.0  # nominal seconds, after which workers are worth starting


class Task(Shape):
    def __init__(self, graph: Sequence[Node], obligation: Obligation, executor: Executor | None = None) -> None:
        super().__init__(graph, obligation)
        self.executor = executor
        self.excluded = [index for index, g in enumerate(obligation.inequalities) if g in obligation.excluded]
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
        light.graph, light.obligation = (), replace(self.obligation, alternatives=tuple)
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
