"""A state that is both initial and unsafe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from barricert_checker.simulation import Shape, Surface, System, Times
from barricert_trainer.simulation.exact import lands
from barricert_trainer.simulation.trajectory import Trajectory


def meeting(initial: Shape, unsafe: Shape, points: np.ndarray) -> np.ndarray:
    """Points that lie in both sets at time 0 as far as floats can tell, sought from these points of the first."""
    if unsafe.mode not in (None, initial.mode):
        return points[:0]
    nearest = points[np.argsort(unsafe.violation(points, 0.0), kind="stable")[: max(4, len(points) // 8)]]
    projected, found = initial.intersection(_at_first(unsafe)).project(nearest)
    return projected[found]


def overlap(system: System, origin: int, unsafe: int, points: np.ndarray) -> Trajectory | None:
    """A trajectory of no length, if the sets meet by more than rounding, or meet exactly."""
    (initial, first), second = system.origins[origin], system.unsafe[unsafe]
    common, mode = meeting(first, second, points), first.mode or 0
    if not len(common):
        return None
    both, margin = first.intersection(_at_first(second)), 100 * system.tolerance
    common = np.vstack([common, both.sample(np.random.default_rng(0), 32)])
    best = common[both.violation(common).argmin()][None]
    if both.violation(best)[0] > -margin and not _crossing(first, second, best, margin):
        runs = (lands(system, point, np.empty((0, 0)), initial, unsafe, mode) for point in common[:3])
        exact = next((run for run in runs if run is not None), None)
        if exact is None:
            return None
        best = exact
    return Trajectory(system, np.zeros(1), best, system.disturbance_center[None], np.array([mode]), unsafe)


def _crossing(first: Shape, second: Shape, point: np.ndarray, margin: float) -> bool:
    """Whether the sets still meet when one is nudged along any axis, as thin ones that cross do."""
    if second.violation(point, 0.0)[0] < -margin:
        return True
    shifts = np.vstack([np.diag(second.unit), -np.diag(second.unit)]) * (10 * margin)
    return all(first.intersection(_at_first(second, shift)).project(point)[1][0] for shift in shifts)


def _at_first(shape: Shape, shift: np.ndarray | float = 0.0) -> Shape:
    """The set as it is at time 0, and moved."""
    surfaces = tuple(_AtFirst(surface, shift) for surface in shape.surfaces)
    return replace(shape, low=shape.low + shift, high=shape.high + shift, surfaces=surfaces)


@dataclass(frozen=True, eq=False)
class _AtFirst:
    surface: Surface
    shift: np.ndarray | float

    @property
    def supports(self) -> Sequence[np.ndarray]:
        return self.surface.supports

    def planes(self, x: np.ndarray, time: Times = None) -> tuple[np.ndarray, np.ndarray]:
        return self.surface.planes(x - self.shift, 0.0)
