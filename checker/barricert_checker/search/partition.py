"""A box split into cells, and the proof tree that records the splits."""

from array import array
from collections.abc import Sequence

import numpy as np

from barricert_formats import Cut, Sign, Step, Tree


class Partition:
    """Cells are known by number. The root is 0. Equal cuts are held once, so that millions of cells fit."""

    def __init__(self) -> None:
        self._steps: list[Step | Tree] = [()]  # by cell: what splits it, or what closes it
        self._lower = array("q", [0])  # by cell that is split, the number of its lower part
        self._cuts: dict[tuple[int, float], Cut] = {}

    def __len__(self) -> int:
        return len(self._steps) // 2 + 1

    def cut(self, cells: np.ndarray, variables: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The numbers of all lower parts, and then those of all upper parts."""
        keys = zip(variables.tolist(), places.tolist())
        return self.split(cells, [self._cuts.get(key) or self._cuts.setdefault(key, Cut(*key)) for key in keys])

    def split(self, cells: np.ndarray, steps: Sequence[Cut | Sign]) -> np.ndarray:
        lower = len(self._steps) + 2 * np.arange(len(cells))
        self._steps += [()] * (2 * len(cells))
        self._lower.extend([0] * (2 * len(cells)))
        for cell, step, first in zip(cells.tolist(), steps, lower.tolist()):
            self._steps[cell], self._lower[cell] = step, first
        return np.concatenate([lower, lower + 1])

    def close(self, cell: int, tree: Tree) -> None:
        self._steps[cell], self._lower[cell] = tree[0] if len(tree) == 1 else tree, 0

    def tree(self) -> Tree:
        steps: list[Step] = []
        waiting = [0]
        while waiting:
            cell = waiting.pop()
            step, lower = self._steps[cell], self._lower[cell]
            steps += step if isinstance(step, tuple) else (step,)
            waiting += (lower + 1, lower) if lower else ()
        return tuple(steps)


def halves(low: np.ndarray, high: np.ndarray, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut each cell across the middle of its variable. Return the places, and all lower parts above all upper parts."""
    count = len(low)
    rows = np.arange(count)
    places = low[rows, variables] / 2 + high[rows, variables] / 2
    low, high = np.concatenate([low, low]), np.concatenate([high, high])
    high[rows, variables] = low[rows + count, variables] = places
    return places, low, high
