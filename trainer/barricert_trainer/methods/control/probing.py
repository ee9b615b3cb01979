"""Drawing the samples of a design, and finding those that it does not meet."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from barricert_checker.simulation import Shape
from barricert_trainer.methods.control.conditions import ON_LEVEL, Conditions, Kind, Ruler, Samples
from barricert_trainer.methods.control.design import Design

_LENGTHS = np.array([0.6, 0.2, 0.05])  # of a step uphill, as shares of the distance from the ruler's center
_REACH = 0.12  # the distance, by the ruler, from which a sample is put on the level
_CLIMBERS = 8
_SHIFT = 1e-5
_FLOWING = (Kind.MOVING, Kind.FALLING)


class Prober:
    def __init__(self, design: Design, ruler: Ruler, rng: np.random.Generator) -> None:
        self._design, self._ruler, self._rng = design, ruler, rng
        self._plant, self._system = design.plant, design.plant.system
        self._axes = np.linalg.inv(ruler.root) * design.frame.unit  # rows of length one, in the problem's units
        self._center = design.frame.center + ruler.center * design.frame.unit

    def sets(self, count: int) -> Samples:
        """Samples of the initial and the unsafe sets, and of the domain with its edge."""
        system, rng = self._system, self._rng
        found = self.of_states(system.sample_domain(rng, count))
        for kind, shapes in ((Kind.INSIDE, system.initial), (Kind.OUTSIDE, system.unsafe)):
            for shape in shapes:
                found += self.tagged(kind, shape.sample(rng, max(count // len(shapes), 16)))
        return found

    def draw(self, count: int, known: Samples) -> Samples:
        """Samples where the conditions bind: near the level 1, and on the way down from it."""
        rng, design, n = self._rng, self._design, self._plant.states
        extremes = np.vstack([self._axes.T, -self._axes.T])  # towards the ellipsoid's ends in each state
        directions = np.vstack([rng.normal(size=(count, n)), extremes.repeat(4, 0)])
        rays = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ self._axes
        x = self._center + rays * rng.uniform(0.8, 1.25, (len(rays), 1))
        if not design.ellipsoid:
            x = np.vstack([x[::2], self._on_level(known.points[:, :n], count)])
        if not self._system.goals:
            return self.of_states(x)
        shares = np.sqrt(self._ruler.inner / 4) ** rng.random((len(x), 1))
        found = self.of_states(np.vstack([x, self._center + shares * (x - self._center)]))
        x = self._on_goal(design.frame.center + 2 * rays[:: 1 + design.frame.at_rest], 14)
        if self._plant.problem.stay and len(self._plant.hidden_low):  # where V = 0, it is hardest to make it fall
            center = np.broadcast_to(self._center, x.shape)
            x = np.vstack([x, _crossing(lambda x: design.functions[-1](design.scaled(x)) > 0, center, x, 8)])
        return found + self.of_states(x)

    def level(self, count: int, known: Samples) -> Samples:
        """Moving samples on the level 1."""
        found = self.of_states(self._on_level(known.points[:, : self._plant.states], count))
        return found[np.isin(found.kind, _FLOWING)]

    def of_states(self, x: np.ndarray, share: float = 0.3) -> Samples:
        """All that is asked at these states. One outside the domain is first moved to its edge.

        A step may leave the domain from anywhere, which is tested at this share of the states.
        """
        plant, system = self._plant, self._system
        points = self._within(system.domain, plant.points(x, self._rng))
        away = plant.away(points)
        frame = self._design.frame
        unsafe = (plant.distance(system.unsafe, points) <= 0) | (
            abs(points[:, : plant.states] - frame.center) > frame.fence
        ).any(1)
        live = (away | plant.problem.stay) & ~unsafe
        edge = (live & plant.confined) & (
            (plant.overshoot(points) > -1e-9) | (plant.steps & (self._rng.random(len(points)) < share))
        )
        found, tied = self.tagged(Kind.OUTSIDE, points[unsafe]), self._design.tied
        found += self.tagged(Kind.AWAY, points[away & ~unsafe & (tied or plant.problem.stay)])
        found += self.tagged(Kind.MODEST, points[live & (not tied)][::3])
        kinds = [Kind.FALLING] * bool(system.goals) + [Kind.MOVING] * (not system.goals or not tied)
        for mode, invariant in enumerate(system.invariants):
            within = plant.distance((invariant,), points) <= system.tolerance if plant.problem.modes[1:] else True
            for kind in kinds:
                found += self.tagged(kind, points[live & within], mode)
            found += self.tagged(Kind.EDGE, points[edge & within], mode)
        return found

    def tagged(self, kind: Kind, x: np.ndarray, mode: int = 0) -> Samples:
        return Samples(np.full(len(x), kind), self._plant.points(x, self._rng), np.full(len(x), mode))

    def ridden(self, samples: Samples) -> Samples:
        """The samples, with the moving ones that are near the level 1 put on it, if they stay where the flow counts."""
        design, plant, n = self._design, self._plant, self._plant.states
        (near,) = ((samples.kind == Kind.MOVING) & design.rides).nonzero()
        if not len(near):
            return samples
        points = samples.points.copy()
        x = points[near]
        for step in range(3):
            values, slopes = design.functions[0].gradient(design.scaled(x))
            slopes = slopes / design.frame.unit @ self._axes.T
            move = slopes * ((1 - values) / ((slopes * slopes).sum(1) + 1e-300))[:, None]
            x[:, :n] += move @ self._axes
            if not step:
                close = (move * move).sum(1) < _REACH**2
                x, near = x[close], near[close]
        invariants = np.array([plant.distance((shape,), x) for shape in self._system.invariants])
        kept = (abs(design.level(x) - 1) < ON_LEVEL) & (invariants[samples.mode[near], range(len(x))] <= 1e-9)
        kept &= plant.away(x) | plant.problem.stay
        points[near[kept]] = x[kept]
        return replace(samples, points=points)

    def highest(self, known: Samples) -> Samples:
        """Where H is highest on the initial sets: from the best samples, far along its slope and back, repeatedly."""
        design, plant, found = self._design, self._plant, known[:0]
        starts = known.points[known.kind == Kind.INSIDE]
        for shape in self._system.initial:
            points = starts[plant.distance((shape,), starts) <= 1e-6]
            points = points[np.argsort(-design.level(points))[:_CLIMBERS]]
            for _ in range(2 * plant.states):
                slopes = design.functions[0].gradient(design.scaled(points))[1] / design.frame.unit * plant.radius
                points[:, : plant.states] += 2 * plant.radius * slopes / (abs(slopes).max(1, keepdims=True) + 1e-300)
                points = self._within(shape, points)
            found += self.tagged(Kind.INSIDE, points)
        return found

    def residuals(self, samples: Samples) -> np.ndarray:
        return Conditions(self._design, self._ruler, samples).residuals

    def climb(self, samples: Samples, residuals: np.ndarray, count: int) -> Samples:
        """Offspring of the worst samples of each kind, a step uphill from them. A moving one keeps to its level."""
        n, rng, design = self._plant.states, self._rng, self._design
        ranks = np.argsort(-residuals)
        chosen = [
            ranks[samples.kind[ranks] == kind][: 3 * count if kind in _FLOWING else count]
            for kind in Kind
            if kind != Kind.MODEST
        ]
        parents = samples[np.concatenate(chosen)]
        falling = parents.kind == Kind.FALLING
        radii = np.sqrt(self._ruler.squares(design.scaled(parents.points)) + self._ruler.inner / 100)[:, None]
        shifted = parents[np.arange(len(parents)).repeat(n + 1)]
        shifted.points[:, :n] += (_SHIFT * radii[:, None] * np.vstack([np.zeros(n), self._axes])).reshape(-1, n)
        scores, heights = (row.reshape(-1, n + 1) for row in (self.residuals(shifted), self._heights(shifted)))
        uphill, normal = scores[:, 1:] - scores[:, :1], (heights[:, 1:] - heights[:, :1]) / (_SHIFT * radii)
        normal *= np.isin(parents.kind, _FLOWING)[:, None]
        across = normal / ((normal * normal).sum(1, keepdims=True) + 1e-300)
        uphill -= across * (uphill * normal).sum(1, keepdims=True)
        uphill *= radii / (np.linalg.norm(uphill, axis=1, keepdims=True) + 1e-300)
        origin = np.tile(np.arange(len(parents)), len(_LENGTHS))
        children, lengths = (
            parents[origin],
            _LENGTHS.repeat(len(parents))[:, None] * rng.uniform(0.5, 2, (len(origin), 1)),
        )
        children.points[:, :n] += lengths * uphill[origin] @ self._axes
        levels = heights[origin, 0] * np.exp(0.2 * lengths[:, 0] * rng.normal(size=len(origin)) * falling[origin])
        children.points[:, :n] -= (self._heights(children) - levels)[:, None] * across[origin] @ self._axes
        redrawn = self._plant.points(children.points[:, :n], rng)
        children = replace(children, points=np.where(rng.random(redrawn.shape) < 0.15, redrawn, children.points))
        return self._settled(children[np.isfinite(children.points).all(1)])

    def _heights(self, samples: Samples) -> np.ndarray:
        """Of the function that is to fall at each."""
        values = [function(self._design.scaled(samples.points)) for function in self._design.functions]
        return np.where(samples.kind == Kind.FALLING, values[-1], values[0])

    def _settled(self, samples: Samples) -> Samples:
        """The samples, each moved back to where its kind belongs."""
        system, points, kinds = self._system, samples.points, samples.kind
        loose = [points[np.isin(kinds, (*_FLOWING, Kind.EDGE))]]
        if system.goals:
            center, x = self._design.frame.center, points[kinds == Kind.AWAY, : self._plant.states]
            loose.append(self._plant.points(self._on_goal(center + 4 * (x - center), 9), self._rng))
        found = self.of_states(np.vstack(loose))
        for kind, shapes in ((Kind.INSIDE, system.initial), (Kind.OUTSIDE, system.unsafe)):
            own = points[kinds == kind]
            if len(own) and shapes:
                nearest = np.argmin([self._plant.distance((shape,), own) for shape in shapes], axis=0)
                for index in np.unique(nearest):
                    found += self.tagged(kind, self._within(shapes[index], own[nearest == index]))
        return found

    def _within(self, shape: Shape, points: np.ndarray) -> np.ndarray:
        projected, found = shape.project(points[:, : self._plant.coordinates])
        return np.hstack([projected, points[:, self._plant.coordinates :]])[found]

    def _on_level(self, x: np.ndarray, count: int) -> np.ndarray:
        """States where V = 1, on chords between these."""
        high = self._design.level(x) > 1
        if high.all() or not high.any():
            return x[:0]
        ends = [x[self._rng.choice(np.flatnonzero(side), count)] for side in (~high, high)]
        return _crossing(lambda x: self._design.level(x) > 1, ends[0], ends[1], 9)

    def _on_goal(self, x: np.ndarray, steps: int) -> np.ndarray:
        """States just outside the goals, between the frame's center and these."""
        plant, center = self._plant, np.broadcast_to(self._design.frame.center, x.shape)
        return _crossing(lambda x: plant.distance(plant.system.goals, plant.points(x)) > 0, center, x, steps)


def _crossing(beyond: Callable[[np.ndarray], np.ndarray], near: np.ndarray, far: np.ndarray, steps: int) -> np.ndarray:
    for _ in range(steps):
        middle = (near + far) / 2
        past = beyond(middle)[:, None]
        near, far = np.where(past, near, middle), np.where(past, middle, far)
    return far
