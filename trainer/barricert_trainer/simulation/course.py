"""One run as a function of its position: the time, and a span more for each jump that it has taken."""

from collections.abc import Callable

import numpy as np

from barricert_checker.simulation import Steps
from barricert_trainer.simulation.approach import Distance, zoom

Measure = Callable[[np.ndarray], np.ndarray]  # positions of any shape, to a number for each

ZOOMS = 24


class Course:
    def __init__(self, steps: Steps, span: float) -> None:
        self.steps = steps = steps[(steps.duration > 0) | (steps.jump >= 0)]
        self._jumping = steps.jump >= 0
        self._lengths = np.where(self._jumping, span, steps.duration)
        self._knots = steps.time + span * (np.cumsum(self._jumping) - self._jumping)

    @property
    def grid(self) -> np.ndarray:
        """Positions from the start to the end, a few in each step."""
        shares = np.ones(1) if self.steps.leap.all() else np.arange(1, 9) / 8
        return np.union1d(0, self._knots[:, None] + self._lengths[:, None] * shares)

    def at(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states, the times and the modes."""
        rows, shares = self._located(positions.ravel())
        steps, shape = self.steps[rows], positions.shape
        return steps.between(shares).reshape(*shape, -1), steps.times(shares).reshape(shape), steps.mode.reshape(shape)

    def measure(self, distance: Distance) -> Measure:
        return lambda positions: distance(*self.at(positions))

    def until(self, position: float) -> Steps:
        (row,), ((share,),) = self._located(np.array([position]))
        return self.steps[: row + 1].cut(np.append(np.ones(row), share))

    def matching(self, other: "Course", positions: np.ndarray) -> np.ndarray | None:
        """The other run's states after the same jumps and about as long since. None if it takes other jumps."""
        mine = np.flatnonzero(self._jumping & (self._knots < positions[-1]))
        theirs = np.flatnonzero(other._jumping)[: len(mine)]
        if not len(other.steps) or not np.array_equal(self.steps.jump[mine], other.steps.jump[theirs]):
            return None
        # A stretch between jumps is matched end to end, and what follows the last is shifted.
        here, there = (
            np.append(0, np.column_stack([run._knots[rows], run._knots[rows] + run._lengths[rows]]))
            for run, rows in ((self, mine), (other, theirs))
        )
        moved = positions + np.interp(positions, here, there - here)
        # At the edge of a jump, rounding could put the two on different sides of it.
        clear = np.abs(positions[:, None] - here[1::2]).min(axis=1, initial=np.inf) > 1e-9 * positions[-1]
        return np.where(clear[:, None], other.at(moved)[0], self.at(positions)[0])

    def _located(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.maximum(self._knots.searchsorted(positions) - 1, 0)
        return rows, ((positions - self._knots[rows]) / self._lengths[rows]).clip(0, 1)[:, None]


def minima(measure: Measure, grid: np.ndarray, count: int = 8) -> tuple[np.ndarray, np.ndarray]:
    """The positions and values of the lowest local minima, in order."""
    values = np.pad(measure(grid), 1, constant_values=np.inf)
    rows = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    rows = np.sort(rows[np.argsort(values[rows + 1])[:count]])
    if not len(rows):
        return grid[:0], grid[:0]
    places, least = zoom(measure, grid[np.maximum(rows - 1, 0)], grid[np.minimum(rows + 1, len(grid) - 1)], ZOOMS)
    missed = values[rows + 1] <= least  # as when a set exists for one instant
    return np.where(missed, grid[rows], places), np.where(missed, values[rows + 1], least)


def until_level(measure: Measure, grid: np.ndarray, level: float) -> np.ndarray:
    """The grid up to the first position at which the measure is down to the level."""
    inside = np.flatnonzero(measure(grid) <= level)
    if not len(inside):
        return grid
    first = int(inside[0])
    low, high = grid[max(first - 1, 0)], grid[first]
    for _ in range(12):
        positions = np.linspace(low, high, 17)
        step = int(np.append(measure(positions[1:-1]) <= level, True).argmax())
        low, high = positions[step], positions[step + 1]
    return np.append(grid[:first], high)
