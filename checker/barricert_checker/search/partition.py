"""A box cut into cells, and the proof tree that records the cuts."""

from collections.abc import Mapping

import numpy as np

from barricert_formats.model.proof import Cut, Leaf, Tree


class Partition:
    """Cells are known by number. The root is 0."""

    def __init__(self) -> None:
        self._cuts: dict[int, tuple[int, float, int]] = {}  # the variable, the place, and the lower part's number

    def __len__(self) -> int:
        return len(self._cuts) + 1

    def split(self, cells: np.ndarray, variables: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The numbers of all lower parts, and then those of all upper parts."""
        lower = 2 * len(self._cuts) + 1 + 2 * np.arange(len(cells))
        self._cuts.update(zip(cells.tolist(), zip(variables.tolist(), places.tolist(), lower.tolist())))
        return np.concatenate([lower, lower + 1])

    def tree(self, leaves: Mapping[int, Leaf]) -> Tree:
        steps: list[Cut | Leaf] = []
        waiting = [0]
        while waiting:
            cell = waiting.pop()
            if cell in self._cuts:
                variable, at, lower = self._cuts[cell]
                steps.append(Cut(variable, at))
                waiting += [lower + 1, lower]
            else:
                steps.append(leaves[cell])
        return tuple(steps)


def halves(low: np.ndarray, high: np.ndarray, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut each cell across the middle of its variable. Return the places, and all lower parts above all upper parts."""
    count = len(low)
    rows = np.arange(count)
    places = low[rows, variables] / 2 + high[rows, variables] / 2
    low, high = np.concatenate([low, low]), np.concatenate([high, high])
    high[rows, variables] = low[rows + count, variables] = places
    return places, low, high
