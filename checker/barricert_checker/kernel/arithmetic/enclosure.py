"""Enclosing the nodes of a graph on a cell."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import inf, lcm
from time import monotonic
from typing import Any

from barricert_checker.kernel.arithmetic.form import Form, combine, from_interval, most_terms, multiply
from barricert_checker.kernel.arithmetic.interval import Grid, Interval, Undefined, ceiling
from barricert_checker.kernel.arithmetic.relaxation import apply
from barricert_formats import Affine, Apply, Input, Node, Product, needed, operands

Cell = tuple[Interval, ...]
Branch = tuple[int, int]  # the slope and the offset of a line that takes the place of a kink or a switch

_LARGEST_BITS = 8192  # of a value's integer part


class Encloser:
    """A graph, a precision and a deadline. What does not depend on the cell is worked out once."""

    def __init__(self, graph: Sequence[Node], grid: Grid, deadline: float = inf) -> None:
        self.graph, self.grid, self.deadline = graph, grid, deadline
        self._sums: dict[int, tuple[list[int], int]] = {}
        self.batched_weights: dict[int, Any] = {}
        self._orders: dict[tuple[int, ...], list[int]] = {}

    def enclose(
        self,
        outputs: tuple[int, ...],
        cell: Sequence[Interval] = (),
        order: int = 1,
        factors: Mapping[int, int] | None = None,
        branches: Mapping[int, Branch] | None = None,
        backward: bool = False,
    ) -> list[Form]:
        """Forms for these nodes, which are then defined on all of the cell. Otherwise raises Undefined.

        Variable i has factor i. `factors` gives each of some function nodes a further factor of its own.
        `branches` puts a line in the place of the function of some others. `backward` asks for traced errors.
        """
        if outputs not in self._orders:
            self._orders[outputs] = needed(self.graph, outputs)
        grid, allowance = self.grid, most_terms(self.grid.precision, order)
        forms: dict[int, Form] = {}
        for position in self._orders[outputs]:
            node = self.graph[position]
            if isinstance(node, Affine):
                if position not in self._sums:
                    self._sums[position] = integers((*node.weights, node.offset))
                weights, denominator = self._sums[position]
                parts = zip(weights, map(forms.__getitem__, node.sources))
                form = combine(parts, weights[-1] * grid.one, denominator)
            elif isinstance(node, Product):
                form = multiply(grid, forms[node.left], forms[node.right], order)
            elif isinstance(node, Apply) and branches and position in branches:
                slope, offset = branches[position]
                form = combine([(slope, forms[node.argument])], offset * grid.one, 1)
            elif isinstance(node, Apply):
                form = apply(grid, node.function, forms[node.argument], factors.get(position) if factors else None)
            elif isinstance(node, Input):
                form = from_interval(cell[node.index], node.index)
            else:
                form = from_interval(grid.pi())
            allowance -= len(form.terms)
            if allowance < 0 or (abs(form.center) + form.error).bit_length() > _LARGEST_BITS + grid.precision:
                raise Undefined("a value is too large, or the forms have too many terms")
            if monotonic() > self.deadline:
                raise TimeoutError
            forms[position] = form
        return [self._traced(forms, output) if backward else forms[output] for output in outputs]

    def _traced(self, forms: dict[int, Form], output: int) -> Form:
        """The output's form, with its miss traced back through the gains, so that what cancels on the way is not paid.

        A share of one node's miss is exchanged for shares of its operands' misses. That leaves a rest within the
        difference of the errors of these shares, also where a share is rounded towards zero.
        """
        shares, total = defaultdict[int, int](int, {output: self.grid.one}), 0
        for position, form in reversed(forms.items()):
            if share := shares.pop(position, 0):
                total += abs(share) * form.error
                for operand, gain in zip(operands(self.graph[position]), form.gains[0]):
                    part = abs(share * gain) // form.gains[1]
                    shares[operand] += part if (share > 0) == (gain > 0) else -part
                    total -= part * forms[operand].error
        return combine([(1, replace(forms[output], error=ceiling(total, self.grid.one)))], 0, 1)


def integers(numbers: Iterable[Fraction | float]) -> tuple[list[int], int]:
    """The numbers, exactly, as numerators over one denominator."""
    ratios = [number.as_integer_ratio() for number in numbers]
    common = lcm(*[denominator for _, denominator in ratios])
    return [numerator * (common // denominator) for numerator, denominator in ratios], common
