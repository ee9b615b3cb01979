"""Walking a proof tree."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from functools import cache
from math import isfinite

from barricert_checker.kernel.arithmetic.enclosure import Cell, Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Interval
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.kernel.kinks import Sides
from barricert_formats import Choice, Cut, Leaf, Sign, Tree, limits


class Malformed(Exception):
    """The tree does not cover its cell."""


@dataclass(frozen=True, slots=True)
class Path:
    """What the steps above a cell leave to those below, apart from the cell itself."""

    sides: Sides = ()
    informed: bool = False  # whether a step has told apart what a controller cannot


TOP = Path()
Job = tuple[Cell, Leaf, Path]


def walk(encloser: Encloser, obligation: Obligation, root: Cell, tree: Tree, path: Path = TOP) -> Iterator[Job]:
    """Each leaf with its cell. If this ends without raising Malformed, the leaves cover the root.

    That is so because the two parts of a split cell meet, and each part is either split again or a leaf. A choice
    stands only below cuts in variables that a controller sees. So these variables alone lead to a last choice, whose
    leaves cover all values of the others, and each side of each kink.
    """

    @cache
    def ends(variable: int) -> tuple[Interval, Interval]:
        bounds = obligation.bounds[variable]
        lows, highs = (zip(*[f.interval for f in encloser.enclose(nodes)]) for nodes in (bounds.lows, bounds.highs))
        return (max(next(lows)), max(next(lows))), (min(next(highs)), min(next(highs)))

    def choose(cell: Cell, choice: Choice) -> Cell:
        """The point of a range nearest to a number rises with the number and with both ends."""
        if len(choice.inputs) != len(obligation.inputs) or not all(map(isfinite, choice.inputs)):
            raise Malformed("a choice does not give each input a finite number")
        chosen = list(cell)
        for variable, number in zip(obligation.inputs, choice.inputs):
            value, (low, high) = encloser.grid.ratio(*number.as_integer_ratio()), ends(variable)
            chosen[variable] = min(max(value[0], low[0]), high[0]), min(max(value[1], low[1]), high[1])
        return tuple(chosen)

    return _walk(encloser.grid, root, tree, path, {*obligation.hidden, *obligation.inputs}, choose)


def leaves(grid: Grid, root: Cell, tree: Tree) -> Iterator[tuple[Cell, Leaf]]:
    """For pictures: each leaf with the box that the cuts above it leave."""
    return ((cell, leaf) for cell, leaf, _ in _walk(grid, root, tree, TOP, (), lambda cell, choice: cell))


def _walk(
    grid: Grid, root: Cell, tree: Tree, path: Path, unseen: Container[int], choose: Callable[[Cell, Choice], Cell]
) -> Iterator[Job]:
    waiting = [(root, path)]
    for step in tree:
        if not waiting:
            raise Malformed("steps are left over after the last leaf")
        cell, path = waiting.pop()
        if isinstance(step, Leaf):
            yield cell, step, path
        elif max(len(waiting), len(path.sides)) > limits.PROOF_DEPTH:
            raise Malformed("a step lies too deep")
        elif isinstance(step, Cut):
            path = replace(path, informed=True) if step.variable in unseen else path
            waiting += [(part, path) for part in _parts(grid, cell, step)]
        elif isinstance(step, Sign):
            waiting += [(cell, Path((*path.sides, (step.kink, upper)), True)) for upper in (True, False)]
        elif path.informed:
            raise Malformed("a choice of inputs depends on what a controller cannot see")
        else:
            waiting.append((choose(cell, step), path))
    if waiting:
        raise Malformed("a part of a cell has no leaf")


def _parts(grid: Grid, cell: Cell, cut: Cut) -> tuple[Cell, Cell]:
    """The upper one, and the lower."""
    if not 0 <= cut.variable < len(cell) or not isfinite(cut.at):
        raise Malformed("a cut names no variable, or is not finite")
    low, high = cell[cut.variable]
    at = grid.ratio(*cut.at.as_integer_ratio())[0]
    if not low <= at <= high:
        raise Malformed("a cut lies outside its cell")
    before, after = cell[: cut.variable], cell[cut.variable + 1 :]
    return (*before, (at, high), *after), (*before, (low, at), *after)
