"""Bounding leaves in this process: by the batched path where it is faster and closes them, and else one by one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from math import comb
from typing import TYPE_CHECKING

from barricert_checker.kernel.arithmetic.enclosure import Branch, Encloser
from barricert_checker.kernel.arithmetic.form import from_interval
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.leaf import LeafRule, Parts
from barricert_checker.kernel.tree import Job
from barricert_formats import Apply, Leaf, needed, operands

if TYPE_CHECKING:
    from barricert_checker.kernel.arithmetic.batch import Batch

Outcome = int | str  # a leaf's bound, or why it has none
Answer = tuple[Outcome, bool]  # with whether the batched path gave it

_LEAST_PRECISION = 64  # below this, the scalar kernel might fail to replay what the batched path accepts


class Bounder(LeafRule):
    """The `arithmetic` "mpmath" never takes the batched path, and "batched" takes it even where it is slower."""

    def __init__(self, encloser: Encloser, obligation: Obligation, arithmetic: str | None = None) -> None:
        super().__init__(encloser, obligation)
        self.arithmetic = "mpmath" if encloser.grid.precision < _LEAST_PRECISION else arithmetic
        self._batches: dict[tuple[int, ...], Batch] = {}

    def answers(self, jobs: Sequence[Job]) -> Iterator[Answer]:
        quick = {} if self.arithmetic == "mpmath" else self._batched(jobs)
        for index, (cell, leaf, path) in enumerate(jobs):
            try:
                yield (quick[index], True) if index in quick else (self.bound(cell, leaf, path.sides), False)
            except Undefined as cause:
                yield str(cause), False

    def _batched(self, jobs: Sequence[Job]) -> dict[int, int]:
        """By job, the bounds below zero that it finds."""
        groups: dict[tuple[bool, Leaf], list[int]] = defaultdict(list)
        for index, (_, leaf, path) in enumerate(jobs):
            groups[leaf.empty and not path.sides, _kind(leaf)].append(index)
        bounds = {}
        for (constraints_only, kind), indices in groups.items():
            plans: dict[int, tuple[Parts, dict[int, Branch]]] = {}
            for index in indices:
                with suppress(Undefined):
                    plans[index] = self.parts(jobs[index][1], jobs[index][2].sides)
            if not plans or not (self.arithmetic or self._is_faster(kind, len(plans))):
                continue
            outputs = sorted({node for parts, _ in plans.values() for _, node in parts})
            inputs = [[from_interval(x, variable) for variable, x in enumerate(jobs[index][0])] for index in plans]
            branches = [taken for _, taken in plans.values()]
            batch = self._batch(constraints_only)
            found = batch.enclose(outputs, inputs, kind.order, self.factors(kind), branches, kind.backward)
            for (index, (parts, _)), forms in zip(plans.items(), found, strict=True):
                with suppress(Undefined):
                    if forms is not None:
                        by_node = dict(zip(outputs, forms))
                        bounds[index] = self.total(jobs[index][1], parts, [by_node[node] for _, node in parts])
        return {index: bound for index, bound in bounds.items() if bound < 0}

    def _batch(self, constraints_only: bool) -> "Batch":
        from barricert_checker.kernel.arithmetic.batch import Batch  # numpy is slow to import

        roots = self._roots[constraints_only]
        if roots not in self._batches:
            self._batches[roots] = Batch(self.encloser, roots)
        return self._batches[roots]

    @cached_property
    def _roots(self) -> dict[bool, tuple[int, ...]]:
        constraints = self.obligation.inequalities + self.obligation.equalities
        return {True: constraints, False: (*constraints, self.obligation.goal, *self.obligation.defined)}

    def _is_faster(self, kind: Leaf, count: int) -> bool:
        """By measured costs, in microseconds. A scalar form holds only the terms that it needs."""
        nodes, edges, functions, depth = self._shape
        variables = len(self.obligation.bounds)
        terms = comb(variables + len(self.factors(kind)) + kind.order, kind.order)
        scalar = 6 * nodes + 150 * functions + 0.15 * edges * (4 + min(terms, 1 + variables + edges / nodes) / 2)
        batched = 5 * variables + (0.02 * nodes + 0.3) * (terms + 10) * kind.order**2
        return count * (scalar - batched) > 500 * depth + (0 if self._batches else 10 * nodes + 2 * edges)

    @cached_property
    def _shape(self) -> tuple[int, int, int, int]:
        """The numbers of nodes, edges and functions, and the depth."""
        graph, depths, edges = self.encloser.graph, dict[int, int](), 0
        for position in needed(graph, self._roots[False]):
            depths[position] = 1 + max(map(depths.__getitem__, operands(graph[position])), default=0)
            edges += len(operands(graph[position]))
        return len(depths), edges, sum(isinstance(graph[p], Apply) for p in depths), max(depths.values())


def _kind(leaf: Leaf) -> Leaf:
    """What leaves must share to be enclosed together."""
    return Leaf(leaf.empty, order=leaf.order, linked=leaf.linked, backward=leaf.backward)
