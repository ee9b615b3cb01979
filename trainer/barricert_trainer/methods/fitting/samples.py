"""Sample points, and what the barrier conditions ask at each."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.simulation.system import System
from barricert_trainer.methods.models import Model

INSIDE, OUTSIDE, MOVING = 1, -1, 0  # B <= -1 there, B >= 1, or the flow condition


@dataclass(frozen=True)
class Slack:
    """The flow condition on samples is  dB/dt + mu B - kappa |B| <= -1,  with time scaled to unit speed.

    With kappa = 0 it is convex in the last layer. As kappa grows it comes to bind only where B = 0.
    """

    mu: float
    kappa: float = 0.0


@dataclass(frozen=True)
class Samples:
    kind: np.ndarray
    z: np.ndarray  # [count, n], scaled
    share: np.ndarray  # [count, m], each disturbance on a scale from -1 to 1
    v: np.ndarray  # [count, n]: the scaled motion over `speed`
    speed: np.ndarray

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, which: np.ndarray | slice) -> "Samples":
        return Samples(*[array[which] for array in vars(self).values()])


def joined(parts: list[Samples]) -> Samples:
    return Samples(*map(np.concatenate, zip(*[vars(part).values() for part in parts])))


class Sampler:
    """Draws samples of one system. With `all_time`, a point at which the domain leaks counts as unsafe."""

    def __init__(self, system: System, rng: np.random.Generator, all_time: bool) -> None:
        self.system, self.rng, self.all_time = system, rng, all_time
        self.discrete = system.problem.discrete
        self.states, self.disturbances = len(system.center), len(system.disturbance_low)
        self._floor = 0.0

    def draw(self, moving: int, each: int) -> Samples:
        system = self.system
        parts = [self.moving(self.scaled(system.sample_domain(self.rng, moving)))]
        for kind, shapes in ((INSIDE, system.initial), (OUTSIDE, system.unsafe)):
            count = max(each * min(len(shapes), 4) // len(shapes), 8)
            parts += [self.signed(kind, self.scaled(shape.sample(self.rng, count))) for shape in shapes]
        if self.all_time:
            parts.append(self._leaks(moving))
        return joined(parts)

    def scaled(self, x: np.ndarray) -> np.ndarray:
        return (x - self.system.center) / self.system.radius

    def unscaled(self, z: np.ndarray) -> np.ndarray:
        return (z * self.system.radius + self.system.center).clip(self.system.low, self.system.high)

    def signed(self, kind: int, z: np.ndarray) -> Samples:
        count = len(z)
        return Samples(np.full(count, kind), z, np.zeros((count, self.disturbances)), 0 * z, np.ones(count))

    def moving(self, z: np.ndarray, share: np.ndarray | None = None) -> Samples:
        """The points of the domain among these, where the flow is defined."""
        system, x = self.system, self.unscaled(z)
        share = self._shares(len(z)) if share is None else share
        motion = system.motion(x, system.disturbance_at(share) if self.disturbances else None) / system.radius
        speed = np.sqrt((motion * motion).sum(1))
        kept = np.isfinite(speed) & (system.in_domain(x) if system.domain.surfaces else True)
        if not self._floor and kept.any():
            self._floor = 0.1 * float(np.sort(speed[kept])[kept.sum() // 2]) or 1.0
        speed = speed + (self._floor or 1.0)
        found = Samples(np.full(len(z), MOVING), self.scaled(x), share, motion / speed[:, None], speed)
        return found if kept.all() else found[kept]

    def measure(self, model: Model, weights: np.ndarray, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """B, and its change in a unit of scaled time."""
        if not self.discrete:
            return model.rates(weights, samples.z, samples.v)
        values = model.values(weights, samples.z)
        return values, (model.values(weights, self.successors(samples)) - values) / samples.speed

    def successors(self, samples: Samples) -> np.ndarray:
        return samples.z + samples.v * samples.speed[:, None]

    def shares(self, samples: Samples, slack: Slack) -> tuple[np.ndarray, np.ndarray]:
        """The multiple of B in each sample's residual, for B <= 0 and for B > 0."""
        moving = samples.kind == MOVING
        below, above = (np.where(moving, slack.mu + sign * slack.kappa, samples.kind) for sign in (1, -1))
        if self.discrete:  # B(f) <= lambda B needs lambda >= 0
            return np.minimum(below, 1 / samples.speed), np.minimum(above, 1 / samples.speed)
        return below, above

    def residuals(self, samples: Samples, slack: Slack, values: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """At most -1 where a sample is met with its full margin, and at least 0 where it is not met."""
        below, above = self.shares(samples, slack)
        return changes + np.where(values > 0, above, below) * values

    def _shares(self, count: int) -> np.ndarray:
        """Mostly corners."""
        return (self.rng.uniform(-4, 4, (count, self.disturbances))).clip(-1, 1)

    def _leaks(self, count: int) -> Samples:
        system = self.system
        z = self.scaled(system.sample_domain(self.rng, 2 * count))
        if not self.discrete:
            z[np.arange(len(z))[::2], self.rng.integers(self.states, size=len(z[::2]))] = self.rng.choice(
                [-1, 1], len(z[::2])
            )
        found = self.moving(z)
        ahead = self.successors(found) if self.discrete else found.z + 1e-6 * found.v
        leaving = system.domain.violation(ahead * system.radius + system.center) > -1e-9
        return self.signed(OUTSIDE, found.z[leaving])
