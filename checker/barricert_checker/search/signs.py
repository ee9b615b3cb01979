"""Closing one cell by splitting on the signs of its kinks and switches, and by cuts where none is left.

Each side is one more constraint, so the multipliers come from a linear program. The cell's inputs stay as they are,
which lets the cuts be in hidden variables too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from barricert_checker.kernel.kinks import BRANCHES, Kinks, Sides
from barricert_checker.search.enclosing import Enclosure
from barricert_checker.search.forms import Basis, Forms, upper_bound
from barricert_checker.search.functions import finite
from barricert_checker.search.highs import run_apart
from barricert_checker.search.layers import Functions
from barricert_checker.search.partition import Partition, halves
from barricert_checker.search.task import Task
from barricert_formats import Leaf, Sign, Tree

_AT_ONCE = 24  # parts
_CAP = 1e4  # of the multipliers' sum, in units of the goal's size over a constraint's
_ROUNDING = 1e-11
_TANGENTS = 8  # rounds of them
_DEEPEST = 40  # cuts


@dataclass(frozen=True)
class _Part:
    number: int
    low: np.ndarray
    high: np.ndarray
    sides: Sides
    cuts: int = 0


class SignSearch:
    """Depth first, so that a part that cannot be closed soon ends it. With `must_split` the cell gets no leaf."""

    def __init__(
        self, task: Task, low: np.ndarray, high: np.ndarray, sides: Sides = (), must_split: bool = False
    ) -> None:
        self._task, self._kinks, self._must_split = task, Kinks(task.graph, task.obligation), must_split
        self.partition, self.work, self.failed = Partition(), 0.0, False
        self._open = [_Part(0, low, high, sides)]
        layers = [layer for layer in task.program.layers if isinstance(layer, Functions)]
        rows = {
            p: (layer.rows.start + i, layer.arguments[i]) for layer in layers for i, p in enumerate(layer.positions)
        }
        self._rows, self._arguments = np.array([rows[p] for p, _ in self._kinks.nodes], dtype=int).reshape(-1, 2).T
        self._numbers = {position: number for number, (position, _) in enumerate(self._kinks.nodes)}
        self._solver: Any = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_solver": None}

    @property
    def done(self) -> bool:
        return not (self._open or self.failed)

    def run(self, most_parts: int) -> Tree | None:
        while self._open and len(self.partition) <= most_parts:
            self.advance()
        return self.partition.tree() if self.done else None

    def advance(self) -> None:
        task, mode, before = self._task, self._task.signs_mode, self._task.work
        count = min(_AT_ONCE, task.batch(mode))
        parts, self._open = self._open[-count:], self._open[:-count]
        low, high = np.array([part.low for part in parts]), np.array([part.high for part in parts])
        taken = np.zeros((task.program.rows, len(parts)), dtype=np.int8)
        for column, part in enumerate(parts):
            for position, branch in self._kinks.take(part.sides)[1].items():
                number = self._numbers[position]
                taken[self._rows[number], column] = (
                    2 * BRANCHES[self._kinks.nodes[number][1].function].index(branch) - 1
                )
        task.work += task.cost(len(parts), mode)
        enclosure = Enclosure(task.program, low, high, task.basis(mode), sides=taken)
        forms, costs = task.outputs(enclosure, mode)
        verdicts, table = task.verdicts(enclosure, forms, costs, mode), enclosure.table
        with np.errstate(all="ignore"):
            harm = sum(finite(cost[self._rows] / cost.sum(0)) for cost in costs) + 1e-9
        harm *= (table.low[self._arguments] <= 0) & (table.high[self._arguments] >= 0) & (taken[self._rows] == 0)
        for column, part in enumerate(parts):
            bound, leaf, hopeless = verdicts.bound[column], None, False
            if bound < -verdicts.noise[column] or (bound <= verdicts.noise[column] and not task.obligation.strict):
                leaf = task.leaf(bool(bound == -np.inf), verdicts.weights[column].tolist(), mode)
            elif part.sides:
                leaf, hopeless = self._solved(enclosure, forms, column, part.sides)
            if leaf and not self._must_split:
                self.partition.close(part.number, (leaf,))
            elif harm[:, column].any():
                self._split(part, int(harm[:, column].argmax()))
            else:
                self.failed |= hopeless or not self._cut(part, verdicts.blame[column], verdicts.slopes[column])
        self._open, self._must_split = [] if self.failed else self._open, False
        self.work += task.work - before

    def _split(self, part: _Part, kink: int) -> None:
        numbers = self.partition.split(np.array([part.number]), [Sign(kink)]).tolist()
        self._open += [
            replace(part, number=n, sides=(*part.sides, (kink, up))) for n, up in zip(numbers, (False, True))
        ]

    def _cut(self, part: _Part, blame: np.ndarray, slopes: np.ndarray) -> bool:
        task, middle = self._task, part.low / 2 + part.high / 2
        shares = task.shares(part.low, part.high) * (task.used & (part.low < middle) & (middle < part.high))
        if part.cuts >= _DEEPEST or not shares.any():
            return False
        with np.errstate(all="ignore"):
            pull = finite(blame + abs(slopes) / 10)
            variable = ((finite(pull / pull.max()) + shares / shares.max() / 10) * (shares > 0)).argmax(keepdims=True)
        if len(self.partition) == 1 and task.relevant[variable] and not self._must_split:
            return False  # a first cut in a state is better made above the choice of inputs
        places, low, high = halves(part.low[None], part.high[None], variable)
        numbers = self.partition.cut(np.array([part.number]), variable, places).tolist()
        self._open += [_Part(*each, part.sides, part.cuts + 1) for each in zip(numbers, low, high)]
        return True

    def _solved(self, enclosure: Enclosure, forms: Forms, column: int, sides: Sides) -> tuple[Leaf | None, bool]:
        """A leaf that closes this part, if one is found. And whether the goal fails by far more than its errors."""
        task, table, mode = self._task, enclosure.table, self._task.signs_mode
        rows, signs = self._arguments[[kink for kink, _ in sides]], np.array([-1 if up else 1 for _, up in sides])
        terms, errors, first = forms.terms[:, :, column], forms.error[:, column], 1 + task.inequalities
        # An equality is two inequalities.
        terms = np.vstack([terms[:first], signs[:, None] * table.terms[rows, :, column], -terms[first:], terms[first:]])
        errors = np.concatenate([errors[:first], table.error[rows, column], errors[first:], errors[first:]])
        with np.errstate(all="ignore"):
            sizes = abs(terms).sum(1) + errors
        defined = np.isfinite(sizes)
        sizes = np.where(defined & (sizes > 0), sizes, 1)
        terms, errors = np.where(defined[:, None], terms, 0) / sizes[:, None], np.where(defined, errors, 0) / sizes
        hopeless = False
        for weights in self._multipliers(task.basis(mode), terms, errors):
            slack, rest, noise = weights @ errors[1:], -weights @ terms[1:], _ROUNDING * (1 + weights.sum())
            without, within = upper_bound(task.basis(mode), np.array([rest, rest + terms[0]]).T) + slack
            empty, bound = bool(without < -noise), within + errors[0]
            if empty or (defined[0] and bound <= (-noise if task.obligation.strict else noise)):
                break
            hopeless = bool(defined[0] and mode.order == 1 and bound > 20 * (slack + errors[0]))
        else:
            return None, hopeless
        weights *= sizes[0] / sizes[1:]
        lambdas, (rising, falling) = weights[: first - 1 + len(sides)], np.split(weights[first - 1 + len(sides) :], 2)
        mus = falling - rising if empty else rising - falling
        return Leaf(empty, tuple(lambdas.tolist()), tuple(mus.tolist()), mode.order, backward=True), False

    def _multipliers(self, monomials: Basis, terms: np.ndarray, errors: np.ndarray) -> Iterator[np.ndarray]:
        """The duals of: maximise the goal less _CAP t, where each constraint is at most its error plus t >= 0.

        Each monomial is an unknown of its own. Tangents are then added to hold each square above its parabola.
        """
        import highspy

        if self._solver is None:
            self._solver = highspy.Highs()
            self._solver.setOptionValue("output_flag", False)
            self._solver.setOptionValue("presolve", "off")
            self._solver.setOptionValue("threads", 1)
        count, size = len(terms) - 1, monomials.size
        lowest, matrix = np.full(size, -1.0), terms[1:].copy()
        lowest[[0, *monomials.squares]], matrix[:, 0] = 0, -1
        program = highspy.HighsLp()
        program.num_col_, program.num_row_ = size, count
        program.col_cost_ = np.append(_CAP, -terms[0, 1:])
        program.col_lower_, program.col_upper_ = lowest, np.append(np.inf, np.ones(size - 1))
        program.row_lower_, program.row_upper_ = np.full(count, -np.inf), errors[1:] - terms[1:, 0]
        program.a_matrix_.start_, program.a_matrix_.value_ = np.arange(size + 1) * count, matrix.T.ravel()
        program.a_matrix_.index_ = np.tile(np.arange(count), size)
        solver, squares = self._solver, monomials.squares
        solver.passModel(program)
        for _ in range(_TANGENTS):
            self._task.work += 4e-4 + 1e-7 * matrix.size
            if run_apart(solver) == highspy.HighsStatus.kError or not (solution := solver.getSolution()).dual_valid:
                return
            yield (-np.array(solution.row_dual[:count])).clip(min=0)
            point = np.array(solution.col_value)
            at = point[1 : 1 + len(squares)]
            (loose,) = ((at * at > point[squares] + 1e-6) & terms[:, squares].any(0)).nonzero()
            if not len(loose):
                return
            at, n = at[loose], len(loose)
            columns, values = np.array([1 + loose, squares[loose]]).T, np.array([2 * at, -np.ones(n)]).T
            solver.addRows(n, np.full(n, -np.inf), at * at, 2 * n, 2 * np.arange(n), columns.ravel(), values.ravel())
