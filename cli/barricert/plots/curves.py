"""Simulated trajectories as smooth curves to draw."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Steps, simulate

_COUNT = 12
_LONGEST = 7.0  # radii of the domain. More would fill the picture with one oscillation
_SHARES = np.linspace(0, 1, 7)[1:]


@dataclass(frozen=True, eq=False)
class Curve:
    times: np.ndarray  # [rows]
    states: np.ndarray  # [rows, n]


def sample_curves(system: System) -> list[Curve]:
    """Trajectories from well-spread initial states, each until it leaves the domain or all but stops."""
    rng = np.random.default_rng(0)
    share = max(1, (_COUNT if len(system.low) > 1 else _COUNT // 2) // len(system.initial))
    starts = np.vstack([_starts(shape, rng, share) for shape in system.initial])
    if len(starts) and system.problem.disturbances:
        starts = np.resize(starts, (max(len(starts), _COUNT // 2), starts.shape[1]))
    if not len(starts):
        return []
    steps = 40 if system.problem.discrete else int(np.clip(100_000 // len(system.low), 100, 1500))
    w = system.sample_disturbances(rng, len(starts))
    taken = simulate(system, starts, w, steps=steps, tolerance=1e-5, stride=0.1)
    return [_curve(system, start, taken[taken.index == index]) for index, start in enumerate(starts)]


def _starts(shape: Shape, rng: np.random.Generator, count: int) -> np.ndarray:
    """Mostly on the set's edge. Some are pulled inward, as from the edge all may leave the domain at once."""
    points = _spread(shape.sample(rng, 20 * count), shape.unit, count)
    if len(points) > 2:
        pulled = (points[2::3] + 2 * points.mean(axis=0)) / 3
        points[2::3] = np.where(shape.contains(pulled)[:, None], pulled, points[2::3])
    return points


def _spread(points: np.ndarray, unit: np.ndarray, count: int) -> np.ndarray:
    """Each point is the farthest from those before it."""
    chosen: list[int] = []
    gaps = np.full(len(points), np.inf)
    while len(chosen) < count and gaps.max(initial=0) > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm((points - points[chosen[-1]]) / unit, axis=1))
    return points[chosen]


def _curve(system: System, start: np.ndarray, steps: Steps) -> Curve:
    if system.problem.discrete:
        times, states = steps.time + 1, steps.end
    else:
        times = (steps.time[:, None] + steps.duration[:, None] * _SHARES).ravel()
        states = steps.between(_SHARES).reshape(-1, len(start))
    times, states = np.append(0.0, times), np.vstack([start, states])
    strides = np.abs(np.diff(states, axis=0, prepend=states[:1]) / system.radius).max(axis=1)
    to_go = np.abs((states - states[-1]) / system.radius).max(axis=1)
    moving = np.maximum.accumulate(to_go[::-1])[::-1] >= 0.005 * to_go.max()
    going = np.logical_and.accumulate(system.in_domain(states) & moving & (np.cumsum(strides) < _LONGEST))
    kept = going.sum() + 1
    return Curve(times[:kept], states[:kept])
