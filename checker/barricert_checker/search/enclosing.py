"""Enclosing a program's outputs on many cells."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from barricert_checker.search.forms import Basis, Forms, affine, apply, boxes, multiply
from barricert_checker.search.layers import Dense, Products, Program, weigh


def enclose(
    program: Program, low: np.ndarray, high: np.ndarray, monomials: Basis, factors: Mapping[int, int] | None = None
) -> Forms:
    """Cells are [cells, variables]. `factors` links function nodes, as in the kernel. NaN marks what is undefined."""
    cells = len(low)
    table = Forms(np.empty((program.rows, monomials.size, cells)), *np.empty((3, program.rows, cells)))
    _store(table, slice(program.inputs), boxes(low.T, high.T, monomials.size))
    with np.errstate(all="ignore"):
        for layer in program.layers:
            if isinstance(layer, Dense):
                product = partial(weigh, layer) if program.fragile else None
                forms = affine(np, layer.weights, layer.offsets, table.pick(layer.sources), product)
            elif isinstance(layer, Products):
                left = table.pick(layer.left)
                forms = multiply(np, monomials, left, left if layer.right is None else table.pick(layer.right))
            else:
                linked = np.array([factors[position] for position in layer.positions]) if factors else None
                forms = apply(np, layer.function, table.pick(layer.arguments), linked)
            _store(table, layer.rows, forms)
    return table.pick(program.outputs)


def _store(table: Forms, rows: slice, forms: Forms) -> None:
    for whole, part in zip(table, forms):
        whole[rows] = part
