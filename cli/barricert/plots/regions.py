"""Where sets and levels lie in the plane, as grids to contour."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from barricert.plots.plane import Plane
from barricert_checker.simulation import Shape

_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Grid:
    u: np.ndarray  # [columns]
    v: np.ndarray  # [rows]
    values: np.ndarray  # [rows, columns, ...]


@dataclass(frozen=True, eq=False)
class View:
    """The part of a plane that is shown."""

    plane: Plane
    corners: np.ndarray  # [low or high, u or v]

    @property
    def size(self) -> np.ndarray:
        return self.corners[1] - self.corners[0]

    def grid(self, function: Callable[[np.ndarray], np.ndarray], side: int, corners: np.ndarray | None = None) -> Grid:
        """A function of states on a grid, which is coarser where there are many states."""
        side = min(side, max(48, int(np.sqrt(4e6 / len(self.plane.anchor)))))
        low, high = self.corners if corners is None else corners
        u, v = np.linspace(low, high, side).T
        points = np.stack(np.meshgrid(u, v), axis=-1).reshape(-1, 2)
        with np.errstate(all="ignore"):
            parts = [function(self.plane.lift(points[at : at + _CHUNK])) for at in range(0, len(points), _CHUNK)]
        return Grid(u, v, np.concatenate(parts).reshape(side, side, *parts[0].shape[1:]))


def section(view: View, shape: Shape) -> Grid | None:
    """A grid around the set's part of the plane, at most zero on it, or None if the plane misses it.

    A set with no inside, such as a curve or a point, is thickened until the grid sees it.
    """
    slack = shape.tolerance * shape.unit
    box = view.plane.cut(shape.low[None] - slack, shape.high[None] + slack)[0]
    box = np.array([np.maximum(box[0], view.corners[0]), np.minimum(box[1], view.corners[1])])
    if (box[0] > box[1]).any():
        return None
    if not shape.surfaces:
        return _rectangle(view, box)
    for side in (64, 64, 256):
        margin = 0.02 * np.maximum(box[1] - box[0], 0.01 * view.size)
        grid = view.grid(shape.violation, side, box + np.array([-margin, margin]))
        spacing = np.array([grid.u[1] - grid.u[0], grid.v[1] - grid.v[0]])
        reach = float(np.linalg.norm(spacing @ np.abs(view.plane.slopes) / shape.unit))
        rows, columns = np.nonzero(grid.values <= reach)
        if not len(rows):
            return None
        box = np.array([[grid.u[columns.min()], grid.v[rows.min()]], [grid.u[columns.max()], grid.v[rows.max()]]])
    level = shape.tolerance if (grid.values <= shape.tolerance).mean() > 0.01 else reach
    return Grid(grid.u, grid.v, np.nan_to_num(grid.values - level, nan=1.0))


def _rectangle(view: View, box: np.ndarray) -> Grid:
    """Four lines each way, so that the corners are sharp. A box with no width gets a sliver of it."""
    half = np.maximum(box[1] - box[0], 2e-3 * view.size) / 2
    u, v = (box.mean(axis=0) + half * np.array([[-1.001], [-0.999], [0.999], [1.001]])).T
    return Grid(u, v, np.pad(-np.ones((2, 2)), 1, constant_values=1))


def shadow(view: View, shape: Shape) -> np.ndarray:
    """[corners, 2]: a convex outline of the set's projection onto the two axes. Empty if no state of it is found."""
    samples = shape.sample(np.random.default_rng(0), 256)
    if not len(samples):
        return np.empty((0, 2))
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    far = np.tile(samples.mean(axis=0), (len(angles), 1))
    far[:, [view.plane.across or 0, view.plane.up]] += directions * view.size
    edge, found = shape.project(far)
    points = view.plane.flatten(np.vstack([samples, edge[found]]))
    return points[((points - view.corners[0]) / view.size @ directions.T).argmax(axis=0)]
