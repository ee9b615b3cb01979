"""Walking a proof tree."""

from collections.abc import Iterator
from math import isfinite

from barricert_checker.kernel.arithmetic.enclosure import Cell
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_formats import limits
from barricert_formats.model.proof import Leaf, Tree


class Malformed(Exception):
    """The tree does not cover its cell."""


def leaves(grid: Grid, root: Cell, tree: Tree) -> Iterator[tuple[Cell, Leaf]]:
    """Each leaf with its cell. If this ends without raising Malformed, the cells cover the root.

    That is so because the two parts of a cut cell meet in one plane, and each part is either cut again or a leaf.
    """
    waiting = [root]
    for step in tree:
        if not waiting:
            raise Malformed("steps are left over after the last leaf")
        cell = waiting.pop()
        if isinstance(step, Leaf):
            yield cell, step
            continue
        if not 0 <= step.variable < len(cell) or not isfinite(step.at) or len(waiting) > limits.PROOF_DEPTH:
            raise Malformed("a cut names no variable, is not finite or lies too deep")
        low, high = cell[step.variable]
        at = grid.ratio(*step.at.as_integer_ratio())[0]
        if not low <= at <= high:
            raise Malformed("a cut lies outside its cell")
        before, after = cell[: step.variable], cell[step.variable + 1 :]
        waiting += [(*before, (at, high), *after), (*before, (low, at), *after)]
    if waiting:
        raise Malformed("a part of a cell has no leaf")
