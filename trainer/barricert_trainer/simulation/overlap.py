"""A state that is both initial and unsafe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.surfaces import Surface
from barricert_checker.simulation.system import System
from barricert_trainer.simulation.exact import lands
from barricert_trainer.simulation.trajectory import Trajectory


def meeting(system: System, initial: Shape, unsafe: Shape, points: np.ndarray) -> np.ndarray:
    """Points that lie in both sets as far as floats can tell, sought from these points of the first."""
    nearest = points[np.argsort(unsafe.violation(points), kind="stable")[: max(4, len(points) // 8)]]
    projected, found = initial.intersection(unsafe).project(nearest)
    return projected[found]


def overlap(system: System, initial: int, unsafe: int, points: np.ndarray) -> Trajectory | None:
    """A trajectory of no length, if the sets meet by more than rounding, or meet exactly."""
    first, second = system.initial[initial], system.unsafe[unsafe]
    common = meeting(system, first, second, points)
    if not len(common):
        return None
    both, margin = first.intersection(second), 100 * system.tolerance
    common = np.vstack([common, both.sample(np.random.default_rng(0), 32)])
    best = common[both.violation(common).argmin()][None]
    if both.violation(best)[0] > -margin and not _crossing(first, second, best, margin):
        runs = (lands(system, point, np.empty((0, 0)), initial, unsafe) for point in common[:3])
        exact = next((run for run in runs if run is not None), None)
        if exact is None:
            return None
        best = exact
    return Trajectory(system.problem, np.zeros(1), best, system.disturbance_center[None], unsafe)


def _crossing(first: Shape, second: Shape, point: np.ndarray, margin: float) -> bool:
    """Whether the sets still meet when one is nudged along any axis, as thin ones that cross do."""
    if second.violation(point)[0] < -margin:
        return True
    for shift in np.vstack([np.diag(second.unit), -np.diag(second.unit)]) * (10 * margin):
        surfaces = tuple(_Shifted(surface, shift) for surface in second.surfaces)
        moved = replace(second, low=second.low + shift, high=second.high + shift, surfaces=surfaces)
        if not first.intersection(moved).project(point)[1][0]:
            return False
    return True


@dataclass(frozen=True, eq=False)
class _Shifted:
    surface: Surface
    shift: np.ndarray

    @property
    def supports(self) -> Sequence[np.ndarray]:
        return self.surface.supports

    def planes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.surface.planes(x - self.shift)
