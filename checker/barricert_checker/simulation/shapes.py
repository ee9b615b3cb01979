"""Sets of states in floats: how far a point is from one, a nearby point of it, and samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from barricert_checker.simulation.surfaces import TINY, Ball, Surface, Times, Zonotope, cube, far, norms, pattern

_PROJECTION_STEPS = 200


@dataclass(frozen=True, eq=False)
class Shape:
    """The points of a box that lie within some surfaces. Lengths are in `unit`, the domain's radius."""

    low: np.ndarray
    high: np.ndarray
    unit: np.ndarray
    tolerance: float  # the distance that rounding alone can account for
    surfaces: tuple[Surface, ...] = ()
    body: Ball | Zonotope | None = None  # the surface from which samples are drawn, if not the box
    center: np.ndarray | float = 0.0  # near which samples are drawn, on a side where the box has no end
    mode: int | None = None  # the only one in which the set lies

    def violation(self, x: np.ndarray, time: Times = None, mode: np.ndarray | int | None = None) -> np.ndarray:
        """[batch, n] to [batch]: at most 0 inside, and roughly the distance to the boundary.

        With no time or no mode, that is at a time or in a mode at which the set exists. At any other it is far away.
        """
        worst = (np.maximum(self.low - x, x - self.high) / self.unit).max(axis=1)
        for surface in self.surfaces:
            worst = np.maximum(worst, surface.planes(x, time)[0].max(axis=1))
        return worst if mode is None or self.mode is None else np.where(mode == self.mode, worst, far(self.unit))

    def contains(self, x: np.ndarray) -> np.ndarray:
        """Membership, up to rounding."""
        return self.violation(x) <= self.tolerance

    def intersection(self, other: "Shape") -> "Shape":
        surfaces = tuple(dict.fromkeys(self.surfaces + other.surfaces))
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        return replace(self, low=low, high=high, surfaces=surfaces, body=self.body or other.body)

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Up to `count` points of the set, many on its boundary and corners. None at all if it seems empty."""
        if (self.low > self.high).any() or not count:
            return np.empty((0, len(self.unit)))
        points = self._proposals(rng, count)
        if not self.surfaces:
            return points
        if self.surfaces == (self.body,) and ((points >= self.low) & (points <= self.high)).all():
            return points
        projected, found = self.project(points)
        inner = found & (projected == points).all(axis=1)
        kept = projected[found]
        if not len(kept):
            projected, found = self.project(self.uniform(rng, 64))
            kept = projected[found][:count]
        if not len(kept):
            return kept
        # Projection lands on the boundary. Chords between its points fill the inside, and the place of those lost.
        chords = _chords(rng, kept, max(count // 2 - int(inner.sum()), count - len(kept)))
        chords = chords[self.contains(chords)] if len(chords) else chords
        return rng.permutation(np.vstack([chords, kept])[:count])

    def uniform(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Uniform points of the box, which need not lie in the set."""
        low, high = self._window
        return low + (high - low) * rng.random((count, len(self.unit)))

    def project(self, points: np.ndarray, depth: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Move each point into the set, and `depth` within its surfaces, by Gauss-Newton steps. Say which arrived."""
        points = np.minimum(np.maximum(points, self.low), self.high)
        found = np.full(len(points), not self.surfaces and bool((self.low <= self.high).all()))
        if not self.surfaces or (self.low > self.high).any():
            return points, found
        index, x = np.arange(len(points)), points
        last = best = np.full(len(points), np.inf)
        for step in range(1, _PROJECTION_STEPS):
            planes = [surface.planes(x) for surface in self.surfaces]
            distance, normals = planes[0] if len(planes) == 1 else map(np.hstack, zip(*planes))
            distance = distance + depth
            worst = distance.max(axis=1)
            points[index], found[index] = x, worst <= self.tolerance
            going = worst > self.tolerance
            if step % 8 == 0:
                going &= worst < 0.8 * best
                best = worst
            if not going.any():
                break
            # The ratio of two distances in turn gives the curvature, and this stretch is then exact for a sphere.
            stretch = 2 / (1 + np.sqrt(1 - 4 * np.minimum(np.abs(worst / last), 0.499) ** 2))
            index, x, last, best = index[going], x[going], worst[going], best[going]
            move = self._correction(x, distance[going], normals[going]) * stretch[going, None]
            x = np.minimum(np.maximum(x - move * self.unit, self.low), self.high)
        return points, found

    def _proposals(self, rng: np.random.Generator, count: int) -> np.ndarray:
        inner = np.empty((count, 0)) if self.body is None else self.body.sample(rng, count)
        low, high = (ends[inner.shape[1] :] for ends in self._window)
        share = (1 + cube(rng, count, len(low))) / 2 if len(low) else inner[:, :0]
        return np.hstack([inner, np.minimum(np.maximum(low * (1 - share) + high * share, low), high)])

    def _correction(self, x: np.ndarray, distance: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """The shortest move that undoes all distances at once, by conjugate gradients, without leaving the box."""
        rows, columns, starts, order, first = self._pattern

        def spread(weights: np.ndarray) -> np.ndarray:
            move = np.zeros_like(x)
            move[:, columns[order[first]]] = np.add.reduceat((normals * weights[:, rows])[:, order], first, axis=1)
            return move

        residual = np.maximum(distance, 0)
        slope = spread(residual)
        blocked = np.where(slope > 0, x <= self.low, x >= self.high) & (slope != 0) | (self.low == self.high)
        normals = normals * ((distance > -1e-3 * residual.max(axis=1, keepdims=True))[:, rows] & ~blocked[:, columns])
        slope = slope * ~blocked
        move, direction, size = np.zeros_like(x), slope, norms(slope) ** 2
        floor = 1e-20 * size
        for remaining in reversed(range(min(len(starts), 8))):
            image = np.add.reduceat(normals * direction[:, columns], starts, axis=1)
            length = np.where(size > floor, size, 0) / (norms(image) ** 2 + TINY)
            move += length * direction
            if remaining:
                residual = residual - length * image
                slope = spread(residual)
                size, previous = norms(slope) ** 2, size
                direction = slope + size / (previous + TINY) * direction
        return move

    @cached_property
    def _window(self) -> tuple[np.ndarray, np.ndarray]:
        """The box, with ends where it has none."""
        low = np.where(np.isinf(self.low), np.minimum(self.center, self.high) - self.unit, self.low)
        return low, np.where(np.isinf(self.high), np.maximum(self.center, self.low) + self.unit, self.high)

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, ...]:
        rows, columns, starts = pattern([support for surface in self.surfaces for support in surface.supports])
        order = np.argsort(columns, kind="stable")
        return rows, columns, starts, order, np.flatnonzero(np.diff(columns[order], prepend=-1))


def _chords(rng: np.random.Generator, points: np.ndarray, count: int) -> np.ndarray:
    """Points between two of these, and between one and their mean, which in high dimension no chord comes near."""
    first, second = points[rng.integers(len(points), size=(2, count))]
    second[::2] = points.mean(axis=0)
    return first + (second - first) * rng.random((count, 1)) ** 2
