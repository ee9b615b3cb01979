"""The part of the domain in which the runs stay, with axes in which that part is round."""

from dataclasses import dataclass

import numpy as np

_ROUNDS = 24
_NARROWEST = 0.03  # of a state's width, against that of the widest
_THINNEST = 0.1  # of an axis, against the states' widths
_ROOM = 2.0  # the window's size over that of the runs


@dataclass(frozen=True)
class Window:
    """The scaled states  center + u axes,  for |u| <= 1."""

    center: np.ndarray
    axes: np.ndarray
    inverse: np.ndarray

    def local(self, z: np.ndarray) -> np.ndarray:
        return (z - self.center) @ self.inverse

    def distance(self, z: np.ndarray) -> np.ndarray:
        """From the centre. It is 1 on the window's edge."""
        return np.linalg.norm(self.local(z), axis=1)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points at all distances up to a little beyond the edge, moved into the domain's box."""
        u = rng.normal(size=(count, len(self.center)))
        u *= rng.uniform(0.1, 1.5, (count, 1)) / np.linalg.norm(u, axis=1, keepdims=True)
        return (self.center + u @ self.axes).clip(-1, 1)


def window_around(z: np.ndarray) -> Window:
    """From about the least ellipsoid that holds the points, by Titterington's reweighting."""
    widths = np.ptp(z, axis=0) / 2
    widths = np.maximum(widths, _NARROWEST * widths.max() or _NARROWEST)
    points, n = z / widths, z.shape[1]
    weights = np.full(len(z), 1 / len(z))
    for _ in range(_ROUNDS):
        center = weights @ points
        spread = n * (points - center).T * weights @ (points - center) + _THINNEST**2 * np.eye(n)
        reach = ((points - center) @ np.linalg.inv(spread) * (points - center)).sum(1)
        weights *= (1 + n * reach) / (weights @ (1 + n * reach))
    sizes, directions = np.linalg.eigh(spread * max(reach.max(), 1))
    axes = _ROOM * (directions * np.sqrt(sizes)) @ directions.T * widths
    return Window(center * widths, axes, np.linalg.inv(axes))
