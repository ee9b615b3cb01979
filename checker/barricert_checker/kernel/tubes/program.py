"""Enclosing the nodes of a graph on many pieces, a layer at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from math import prod
from time import monotonic
from typing import Any

import numpy as np

from barricert_checker.kernel.tubes import functions
from barricert_checker.kernel.tubes.forms import Box, Forms, blank, narrowed
from barricert_checker.kernel.tubes.integers import BITS, Array, Batched, Overflow, Scalar
from barricert_checker.kernel.tubes.layers import Made, Sums, function_forms, product_forms, product_ranges
from barricert_formats import FUNCTIONS, Affine, Apply, Input, Node, Product, needed, operands

Note = tuple[Array, Any]  # a layer's own errors, and its slopes if it is a function

MOST_ENTRIES = 30_000_000  # of one array

_NEVER_NEGATIVE = ("relu", "abs", "exp", "sqrt", "softplus", *functions.JUMPS)
_NETWORK = 12  # so many functions in one layer make it pay to trace errors backwards


@dataclass(frozen=True)
class Layer:
    kind: str  # input, sum, product, or a function
    rows: slice
    operands: Any  # rows, or for inputs the variables. A product's are two such arrays
    unsigned: list[int]  # the rows that are never negative, by their very shape
    sums: Sums | None = None

    def clip(self, low: Array) -> None:
        if self.unsigned:
            low[self.unsigned] = np.maximum(low[self.unsigned], 0)


class Program:
    """Some nodes of a graph, in one arithmetic. Each method also says on which pieces they are all surely defined."""

    def __init__(self, a: Scalar, graph: Sequence[Node], outputs: Sequence[int], deadline: float) -> None:
        self.a, self._deadline, self._source = a, deadline, (graph, outputs)
        keys: dict[int, tuple[int, str]] = {}
        signed: dict[int, bool] = {}
        for position in needed(graph, outputs):
            node = graph[position]
            kind, depth = _kind(node), max([keys[operand][0] for operand in operands(node)], default=0) + 1
            keys[position] = 0 if kind == "input" else depth + (depth + (kind == "sum")) % 2, kind
            signed[position] = _signed(node, signed)
        order = sorted(keys, key=keys.__getitem__)
        row = {position: index for index, position in enumerate(order)}
        self.size, self.outputs = len(order), np.array([row[output] for output in outputs], int)
        self.layers: list[Layer] = []
        for (_, kind), group in groupby(order, keys.__getitem__):
            positions = list(group)
            used, sums = self._operands(kind, [graph[position] for position in positions], row)
            rows = slice(row[positions[0]], row[positions[-1]] + 1)
            self.layers.append(Layer(kind, rows, used, [row[p] for p in positions if not signed[p]], sums))
        self._traced = any(layer.kind in FUNCTIONS and len(layer.operands) >= _NETWORK for layer in self.layers)

    def _operands(self, kind: str, nodes: list[Any], row: dict[int, int]) -> tuple[Array, Sums | None]:
        self._in_time()
        if kind == "input":
            return np.array([node.index for node in nodes]), None
        if kind != "sum":
            rows = np.array([[row[operand] for operand in operands(node)] for node in nodes]).T
            return rows if kind == "product" else rows[0], None
        sources = sorted({source for node in nodes for source in operands(node)})
        if len(sources) * len(nodes) > MOST_ENTRIES:
            raise Overflow
        column, grid = {source: index for index, source in enumerate(sources)}, self.a.grid
        weights = [[(column[s], node.weights[k]) for k, s in enumerate(operands(node))] for node in nodes]
        offsets = [grid.ratio(*n.offset.as_integer_ratio()) if isinstance(n, Affine) else grid.pi() for n in nodes]
        return np.array([row[source] for source in sources], int), Sums(self.a, weights, offsets, len(sources))

    def _in_time(self) -> None:
        if monotonic() > self._deadline:
            raise TimeoutError

    @cached_property
    def _wide(self) -> "Program":
        """The same in Python's integers, for when int64 holds the inputs and the outputs but not all between."""
        if not isinstance(self.a, Batched):
            raise Overflow
        return Program(Scalar(BITS), *self._source, self._deadline)

    def ranges(self, inputs: Box) -> tuple[Box, Array]:
        try:
            return self._ranges(inputs)
        except Overflow:
            box, valid = self._wide.ranges((inputs[0].astype(object), inputs[1].astype(object)))
            return (self.a.array(box[0]), self.a.array(box[1])), valid

    def _ranges(self, inputs: Box) -> tuple[Box, Array]:
        a = self.a
        low, high = a.zeros(2, self.size, inputs[0].shape[1])
        valid = np.ones(low.shape[1], bool)
        for layer in self.layers:
            self._in_time()
            ends = inputs if layer.kind == "input" else (low, high)
            box = ends[0][layer.operands], ends[1][layer.operands]
            if layer.sums:
                box = layer.sums.ranges(box)
            elif layer.kind == "product":
                box = product_ranges(a, (box[0][0], box[1][0]), (box[0][1], box[1][1]))
            elif layer.kind != "input":
                box = functions.span(a, layer.kind, functions.admitted(a, layer.kind, box, valid))
            low[layer.rows], high[layer.rows] = box
            layer.clip(low)
        return (low[self.outputs], high[self.outputs]), valid

    def forms(self, inputs: Forms, paired: int, traced: int = 0) -> tuple[Forms, Array]:
        """In a network, the errors of the first `traced` outputs are also accounted for backwards."""
        if self.size * prod(inputs.terms.shape[1:]) > MOST_ENTRIES:
            raise Overflow
        try:
            table, notes, valid = self.evaluate(inputs, paired)
            outputs = table[self.outputs]
            if self._traced and traced:
                outputs[:traced] = self._trace(table, notes, self.outputs[:traced])
        except Overflow:
            outputs, valid = self._wide.forms(Forms(*[x.astype(object) for x in inputs.arrays]), paired, traced)
            outputs = Forms(*map(self.a.array, outputs.arrays))
        return outputs, valid

    def evaluate(self, inputs: Forms, paired: int) -> tuple[Forms, list[Note], Array]:
        """The forms of all nodes, and a note on each layer."""
        a, (_, pieces, columns) = self.a, inputs.terms.shape
        table, valid, depth = blank(a, self.size, pieces, columns), np.ones(pieces, bool), 0
        notes: list[Note] = []
        for layer in self.layers:
            self._in_time()
            x = (inputs if layer.kind == "input" else table)[layer.operands]
            if layer.kind == "input":
                made = Made(x, x.error)
            elif layer.sums:
                made = layer.sums.forms(x)
            elif layer.kind == "product":
                made = product_forms(a, x[0], x[1], (layer.operands[0] == layer.operands[1])[:, None], paired)
            else:
                if self._traced and depth >= 2 and len(layer.operands) <= 2 * columns:
                    x = self._trace(table, notes, layer.operands)
                x.low, x.high = functions.admitted(a, layer.kind, x.box, valid)
                made, depth = function_forms(a, layer.kind, x, paired), depth + 1
            table[layer.rows] = made.forms
            layer.clip(table.low)
            notes.append((made.own, made.slope))
        return table, notes, valid

    def _trace(self, table: Forms, notes: list[Note], rows: Array) -> Forms:
        """These rows, whose errors are sums of each node's own error times its share, in which signs can cancel.

        Rounding a share down changes such a sum by less than that node's whole error in units.
        """
        a, x = self.a, table[rows]
        shares = a.zeros(self.size, table.size.shape[1], len(rows))
        shares[rows, :, range(len(rows))] = a.one
        parts = []
        for layer, (own, slope) in reversed(list(zip(self.layers, notes))):
            share = shares[layer.rows]
            part = a.total(a.up(abs(share), own[..., None]), 0)
            if layer.sums or slope is not None:
                passed = a.apply(layer.sums.transposed, share) if layer.sums else a.down(share, slope[..., None])
                shares[layer.operands] = passed = passed + shares[layer.operands]
                a.size(passed)
                part = part + a.units(table.error[layer.operands]).sum(0)[:, None]
            parts.append(part)
        return narrowed(a, x.terms, np.minimum(x.error, a.total(np.array(parts), 0).T), x.box)


def _kind(node: Node) -> str:
    if isinstance(node, Apply):
        return node.function
    return "input" if isinstance(node, Input) else "product" if isinstance(node, Product) else "sum"


def _signed(node: Node, signed: dict[int, bool]) -> bool:
    """False only if the node is never negative. Rounding would hide that from the root of a sum of squares."""
    if isinstance(node, Affine):
        return node.offset < 0 or any(signed[s] or w.numerator < 0 for s, w in zip(node.sources, node.weights))
    if isinstance(node, Product):
        return node.left != node.right and (signed[node.left] or signed[node.right])
    return not (isinstance(node, Apply) and node.function in _NEVER_NEGATIVE)
