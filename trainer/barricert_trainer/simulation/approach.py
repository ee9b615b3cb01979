"""How near simulated trajectories come to some sets, between their steps too."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Steps, joined

Distance = Callable[[np.ndarray], np.ndarray]  # [batch, n] to [batch]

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


def distance_to(shapes: Sequence[Shape]) -> Distance:
    return partial(_least_violation, shapes)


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
    if system.problem.discrete:
        share, least, states = np.ones(len(steps.index)), distance(steps.end), steps.end
        closing = np.ones(len(least), dtype=bool)
    else:
        share, least, closing = _within_steps(system, steps, distance)
        states = steps.between(share[:, None])[:, 0]
    order = np.argsort(np.where(closing | (not inbound), least, np.inf), kind="stable")
    first = np.sort(np.unique(steps.index[order], return_index=True)[1])
    return [
        Approach(
            steps[int(np.searchsorted(steps.index, steps.index[row])) : row + 1],
            float(least[row]),
            float(steps.time[row] + share[row] * steps.duration[row]),
            states[row],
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


def along(distance: Distance, points: np.ndarray) -> np.ndarray:
    """The distance of [rows, k, n] points."""
    return distance(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])


def _within_steps(system: System, steps: Steps, distance: Distance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where in each step the distance is least, its value, and whether the step closes in at all."""
    values = along(distance, steps.between(_SHARES))
    share, least = _SHARES[values.argmin(axis=1)], values.min(axis=1)
    closing = (share > 0) | (least <= 0)
    # A thin set may lie between two of those points, if it is nearer to one than they are to each other.
    spacing = np.linalg.norm((steps.end - steps.start) / system.radius, axis=1) * _SHARES[1]
    rows = np.flatnonzero((least > 0) & (least < spacing))
    rows = rows[np.argsort(least[rows] / spacing[rows], kind="stable")[:_ZOOMED_STEPS]]
    for rounds in (3, 18):
        if not len(rows):
            break
        low, high = np.maximum(share[rows] - _SHARES[1], 0), np.minimum(share[rows] + _SHARES[1], 1)
        share[rows], least[rows] = zoom(partial(_in_steps, distance, steps[rows]), low, high, rounds)
        closing[rows] |= share[rows] > 0
        rows = rows[(least[rows] > 0) & (least[rows] < spacing[rows] / 4**rounds)]
    return share, least, closing


def _in_steps(distance: Distance, steps: Steps, shares: np.ndarray) -> np.ndarray:
    return along(distance, steps.between(shares))


def _least_violation(shapes: Sequence[Shape], x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.fmin.reduce([np.full(len(x), np.inf), *(shape.violation(x) for shape in shapes)])
