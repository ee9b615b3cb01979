"""How near simulated trajectories come to some sets, between their steps too."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from barricert_checker.simulation import Shape, Steps, System, joined

Distance = Callable[..., np.ndarray]  # [..., n] states, and if they are known their times and modes, to [...]

_GRID = np.linspace(0, 1, 9)
_SHARES = _GRID[::2]
_ZOOMED_STEPS = 64


@dataclass(frozen=True)
class Approach:
    """One trajectory, up to the step in which it is nearest."""

    steps: Steps
    distance: float  # negative inside
    time: float
    state: np.ndarray


def distance_to(system: System, shapes: Sequence[Shape]) -> Distance:
    return partial(system.distance, shapes)


def collect(rounds: Iterator[Steps], deadline: float) -> Steps:
    """The steps that are taken by the deadline."""
    parts = []
    for taken in rounds:
        parts.append(taken)
        if time.monotonic() > deadline:
            break
    return joined(parts)


def approaches(system: System, steps: Steps, distance: Distance, count: int, *, inbound: bool = True) -> list[Approach]:
    """The nearest approaches of the `count` nearest trajectories, the nearest first.

    With `inbound`, a trajectory counts only from its first move towards the sets: where it starts says nothing new.
    """
    if not len(steps.index):
        return []
    steps = steps[np.argsort(steps.index, kind="stable")]
    share, least, closing = _within_steps(system, steps, distance)
    order = np.argsort(np.where(closing | (not inbound), least, np.inf), kind="stable")
    first = np.sort(np.unique(steps.index[order], return_index=True)[1])
    return [
        Approach(
            steps[int(np.searchsorted(steps.index, steps.index[row])) : row + 1],
            float(least[row]),
            float(steps[row : row + 1].times(share[row : row + 1])[0, 0]),
            steps[row : row + 1].between(share[row : row + 1])[0, 0],
        )
        for row in order[first[:count]]
    ]


def zoom(
    values: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise one function on each interval, narrowing it fourfold each round. `values` maps [rows, k] to the same."""
    rows = np.arange(len(low))
    for _ in range(rounds):
        grid = low[:, None] + (high - low)[:, None] * _GRID
        found = values(grid)
        best = found.argmin(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, len(_GRID) - 1)]
    return grid[rows, best], found[rows, best]


def along(distance: Distance, steps: Steps, shares: np.ndarray) -> np.ndarray:
    """[rows, k]: the distance at these shares of each step."""
    return distance(steps.between(shares), steps.times(shares), steps.mode[:, None])


def _within_steps(system: System, steps: Steps, distance: Distance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where in each step the distance is least, its value, and whether the step closes in at all."""
    values = along(distance, steps, _SHARES[-1:] if steps.leap.all() else _SHARES)
    share, least = _SHARES[values.argmin(axis=1)], values.min(axis=1)
    closing = (share > 0) | (least <= 0) | steps.leap
    # A thin set may lie between two of those points, if it is nearer to one than they are to each other.
    spacing = np.linalg.norm((steps.end - steps.start) / system.radius, axis=1) * _SHARES[1] * ~steps.leap
    rows = np.flatnonzero((least > 0) & (least < spacing))
    rows = rows[np.argsort(least[rows] / spacing[rows], kind="stable")[:_ZOOMED_STEPS]]
    for rounds in (3, 18):
        if not len(rows):
            break
        low, high = np.maximum(share[rows] - _SHARES[1], 0), np.minimum(share[rows] + _SHARES[1], 1)
        share[rows], least[rows] = zoom(partial(along, distance, steps[rows]), low, high, rounds)
        closing[rows] |= share[rows] > 0
        rows = rows[(least[rows] > 0) & (least[rows] < spacing[rows] / 4**rounds)]
    return share, least, closing
