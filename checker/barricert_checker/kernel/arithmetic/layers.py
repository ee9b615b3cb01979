"""Laying a graph and its forms out in arrays. The batched path and the search in floats both work this way."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from barricert_formats import Affine, Apply, Input, Node, Pi, Product, needed, operands

WIDEST = 128  # nodes in a layer: a long sparse layer becomes several small dense ones
_SHORT = 3  # sources of a sum
_MANY = 24  # short sums are worth a layer of their own


def layered(graph: Sequence[Node], outputs: Iterable[int]) -> list[tuple[str, list[int]]]:
    """The nodes that the outputs need, in layers of one kind that depend only on earlier ones. Inputs come first."""
    depth: dict[int, int] = {}
    groups: dict[tuple[int, str], list[int]] = defaultdict(list)
    for position in needed(graph, outputs):
        node = graph[position]
        below = max(map(depth.__getitem__, operands(node)), default=0)
        # Sums take the odd depths and all else the even ones, which gathers the nodes into fewer layers.
        depth[position] = 0 if isinstance(node, Input) else below + 1 + (below % 2 == isinstance(node, Affine | Pi))
        groups[depth[position], _kind(node)].append(position)
    for level, kind in list(groups):
        if kind == "short" and len(groups[level, kind]) < _MANY:
            groups[level, "sum"] += groups.pop((level, kind))
    ordered = sorted(groups.items())
    return [(kind, nodes[i : i + WIDEST]) for (_, kind), nodes in ordered for i in range(0, len(nodes), WIDEST)]


def _kind(node: Node) -> str:
    if isinstance(node, Affine):
        return "short" if 0 < len(node.sources) <= _SHORT else "sum"
    if isinstance(node, Product):
        return "square" if node.left == node.right else "product"
    return node.function if isinstance(node, Apply) else "pi" if isinstance(node, Pi) else "input"


def add_rows(array: np.ndarray, rows: np.ndarray, addends: np.ndarray) -> None:
    """array[rows] += addends, also where a row is named twice."""
    if len(set(rows.tolist())) == len(rows):
        array[rows] += addends
    else:
        np.add.at(array, rows, addends)


class Monomials:
    """Those in some factors up to an order, by degree, and which pairs of them multiply to which.

    The products of `left` and `right` come in runs that begin at `starts`, one for each monomial above degree 1.
    """

    def __init__(self, factors: int, order: int) -> None:
        self.factors, self.order = factors, order if factors else 1
        self.ends = [comb(factors + degree, degree) for degree in range(self.order + 1)]  # of those up to a degree
        self.size = self.ends[-1]
        self.all = [m for d in range(self.order + 1) for m in combinations_with_replacement(range(factors), d)]
        self.index = {monomial: position for position, monomial in enumerate(self.all)}
        triples = [
            (self.index[tuple(sorted(left + self.all[right]))], position, right)
            for position, left in enumerate(self.all[1:], 1)
            for right in range(1, self.ends[self.order - len(left)])
        ]
        self.targets, self.left, self.right = np.array(sorted(triples), dtype=int).reshape(-1, 3).T
        self.starts = np.flatnonzero(np.diff(self.targets, prepend=-1))
