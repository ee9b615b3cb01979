"""A graph as layers of like nodes, so that numpy does a whole layer on a whole batch in one call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from barricert_checker.kernel.arithmetic.layers import layered
from barricert_checker.search.functions import value
from barricert_formats import PARTIAL_FUNCTIONS, Affine, Apply, Input, Node, Product, nearest, operands


class Dense(NamedTuple):
    rows: slice
    sources: np.ndarray
    weights: np.ndarray  # [rows, sources]
    offsets: np.ndarray  # [rows, 1]
    uses: np.ndarray  # [rows, sources], true even where a weight is zero


class Products(NamedTuple):
    rows: slice
    left: np.ndarray
    right: np.ndarray | None  # None for squares


class Functions(NamedTuple):
    rows: slice
    function: str
    arguments: np.ndarray
    positions: tuple[int, ...]  # in the graph


Layer = Dense | Products | Functions


@dataclass(frozen=True, eq=False)
class Program:
    """Each node has a row of one table. The inputs come first."""

    inputs: int
    rows: int
    layers: tuple[Layer, ...]
    outputs: np.ndarray
    fragile: bool  # whether a function in it can be undefined or overflow

    @cached_property
    def weights(self) -> int:
        return sum(int(layer.uses.sum()) for layer in self.layers if isinstance(layer, Dense))

    def values(self, points: np.ndarray) -> np.ndarray:
        """[batch, inputs] to [batch, outputs], NaN where undefined."""
        table = np.empty((self.rows, len(points)))
        table[: self.inputs], rows = points.T, table.take
        with np.errstate(all="ignore"):
            for layer in self.layers:
                if isinstance(layer, Dense):
                    np.add(weigh(layer, layer.weights, rows(layer.sources, 0)), layer.offsets, table[layer.rows])
                elif isinstance(layer, Products):
                    left = rows(layer.left, 0)
                    np.multiply(left, left if layer.right is None else rows(layer.right, 0), table[layer.rows])
                else:
                    table[layer.rows] = value(np, layer.function, rows(layer.arguments, 0))
        return rows(self.outputs, 0).T


def weigh(layer: Dense, weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """weights @ sources, where a source that is not finite spoils only the rows that use it."""
    result = weights @ sources
    if len(result) < 2 or not math.isnan(np.vdot(result, result)):
        return result
    lost = ~np.isfinite(sources)
    return np.where(layer.uses.astype(float) @ lost > 0, math.nan, weights @ np.where(lost, 0, sources))


def compile_graph(graph: Sequence[Node], outputs: Sequence[int], inputs: int) -> Program:
    groups = layered(graph, outputs)
    nodes = [(position, graph[position]) for kind, positions in groups if kind == "input" for position in positions]
    row = {position: node.index for position, node in nodes if isinstance(node, Input)}
    layers, size = [], inputs
    for kind, positions in groups:
        if kind != "input":
            layers.append(_layer(graph, positions, slice(size, size + len(positions)), row))
            row.update(zip(positions, range(size, size + len(positions))))
            size += len(positions)
    fragile = any(kind in PARTIAL_FUNCTIONS or kind == "exp" for kind, _ in groups)
    return Program(inputs, size, tuple(layers), np.array([row[output] for output in outputs], dtype=int), fragile)


def _layer(graph: Sequence[Node], positions: list[int], rows: slice, row: dict[int, int]) -> Layer:
    nodes = [graph[position] for position in positions]
    first = nodes[0]
    if isinstance(first, Product | Apply):
        columns = np.array([[row[operand] for operand in operands(node)] for node in nodes]).T
        if isinstance(first, Apply):
            return Functions(rows, first.function, columns[0], tuple(positions))
        return Products(rows, columns[0], None if first.left == first.right else columns[1])
    sources = sorted({source for node in nodes for source in operands(node)})
    column = {source: index for index, source in enumerate(sources)}
    weights = np.full((len(nodes), len(sources)), math.nan)
    offsets = np.full((len(nodes), 1), math.pi)
    for index, node in enumerate(nodes):
        if isinstance(node, Affine):
            offsets[index] = nearest(node.offset)
            weights[index, [column[source] for source in node.sources]] = list(map(nearest, node.weights))
    uses = ~np.isnan(weights)
    weights[~uses] = 0
    return Dense(rows, np.array([row[source] for source in sources], dtype=int), weights, offsets, uses)
