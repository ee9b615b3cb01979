"""Enclosing a program's nodes on many cells, and tracing an output's error back to the nodes that make it."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from barricert_checker.kernel.arithmetic.layers import add_rows
from barricert_checker.kernel.claims.sets import Bounds
from barricert_checker.kernel.kinks import BRANCHES
from barricert_checker.search.forms import Basis, Forms, affine, along, boxes, multiply
from barricert_checker.search.functions import Relaxation, relax
from barricert_checker.search.layers import Dense, Functions, Products, Program, weigh
from barricert_formats import Node, approximate


def float_bounds(graph: Sequence[Node], bounds: Sequence[Bounds]) -> tuple[np.ndarray, np.ndarray]:
    nodes = sorted({node for ends in bounds for node in ends.lows + ends.highs})
    value = dict(zip(nodes, approximate(graph, nodes))).__getitem__
    low = np.array([max(map(value, ends.lows)) for ends in bounds])
    return low, np.maximum([min(map(value, ends.highs)) for ends in bounds], low)


def enclose(
    program: Program, low: np.ndarray, high: np.ndarray, monomials: Basis, factors: Mapping[int, int] | None = None
) -> Forms:
    """The outputs' forms."""
    return Enclosure(program, low, high, monomials, factors).table.pick(program.outputs)


class Enclosure:
    """Cells are [cells, variables]. `factors` links function nodes, as in the kernel. NaN marks what is undefined.

    `sides`, [rows, cells], is -1 or 1 where a kink or a switch takes its lower or its upper branch, and else 0.
    """

    def __init__(
        self,
        program: Program,
        low: np.ndarray,
        high: np.ndarray,
        monomials: Basis,
        factors: Mapping[int, int] | None = None,
        sides: np.ndarray | None = None,
    ) -> None:
        self._program, cells = program, len(low)
        self.table = Forms(np.empty((program.rows, monomials.size, cells)), *np.empty((3, program.rows, cells)))
        self._gains: list[list[tuple[np.ndarray, np.ndarray]]] = []  # by layer: operands' rows, and their gains
        self._store(slice(program.inputs), boxes(low.T, high.T, monomials.size))
        with np.errstate(all="ignore"):
            for layer in program.layers:
                if isinstance(layer, Dense):
                    product = partial(weigh, layer) if program.fragile else None
                    forms, gains = affine(np, layer.weights, layer.offsets, self.table.pick(layer.sources), product), []
                elif isinstance(layer, Products):
                    left = self.table.pick(layer.left)
                    right, rows = (
                        (left, layer.left) if layer.right is None else (self.table.pick(layer.right), layer.right)
                    )
                    forms = multiply(np, monomials, left, right)
                    gains = [(layer.left, right.terms[:, 0]), (rows, left.terms[:, 0])]
                else:
                    x = self.table.pick(layer.arguments)
                    line = relax(np, layer.function, x.low, x.high)
                    if sides is not None and layer.function in BRANCHES:
                        line = _branched(layer, x, line, sides[layer.rows])
                    linked = np.array([factors[position] for position in layer.positions]) if factors else None
                    forms, gains = along(x, line, linked), [(layer.arguments, line[0])]
                self._store(layer.rows, forms)
                self._gains.append(gains)

    def costs(self, row: int) -> np.ndarray:
        """[rows, cells]: what each node's own error adds to that of this one. They sum to its traced error."""
        shares = np.zeros(self.table.error.shape)
        shares[row] = 1
        for layer, gains in zip(reversed(self._program.layers), reversed(self._gains)):
            share = shares[layer.rows]
            if layer.rows.start > row or not share.any():
                continue
            if isinstance(layer, Dense):
                shares[layer.sources] += layer.weights.T @ share
            for rows, gain in gains:
                add_rows(shares, rows, np.where(share, share * gain, 0) if self._program.fragile else share * gain)
        return np.where(shares, abs(shares) * self._own, 0)

    def blame(self, costs: np.ndarray, variables: int) -> np.ndarray:
        """[cells, variables]: how fast the sum of these costs grows with the logarithm of each variable's width."""
        pull = np.zeros(costs.shape)
        for layer, gains in zip(self._program.layers, self._gains):
            for rows, _ in gains:
                add_rows(pull, rows, costs[layer.rows] * (2 / len(gains)))
        sizes = abs(self.table.terms[self._operands, 1 : 1 + variables])
        return np.einsum("rc,rvc->cv", pull[self._operands] / (sizes.sum(1) + 1e-300), sizes)

    @cached_property
    def _operands(self) -> np.ndarray:
        return np.unique(
            np.concatenate([np.zeros(0, dtype=int), *[rows for gains in self._gains for rows, _ in gains]])
        )

    @cached_property
    def _own(self) -> np.ndarray:
        error, own = self.table.error, np.zeros(self.table.error.shape)
        for layer, gains in zip(self._program.layers, self._gains):
            if gains:
                own[layer.rows] = error[layer.rows] - sum(abs(gain) * error[rows] for rows, gain in gains)
        return own

    def _store(self, rows: slice, forms: Forms) -> None:
        for whole, part in zip(self.table, forms):
            whole[rows] = part


def _branched(layer: Functions, x: Forms, line: Relaxation, sides: np.ndarray) -> Relaxation:
    slope, offset = np.array(BRANCHES[layer.function], dtype=float).T[:, (sides > 0).astype(int)]
    first, last = slope * x.low + offset, slope * x.high + offset
    branch = slope, offset, 0 * first, np.minimum(first, last), np.maximum(first, last)
    a, b, c, d, e = (np.where(sides, new, old) for new, old in zip(branch, line))
    return a, b, c, d, e
