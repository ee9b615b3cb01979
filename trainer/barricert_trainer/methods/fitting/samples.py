"""Sample points, and what the barrier conditions ask at each."""

from dataclasses import dataclass

import numpy as np

from barricert_checker.simulation import Context, System, leaks
from barricert_trainer.methods.fitting.sites import Sites
from barricert_trainer.methods.fitting.window import Window
from barricert_trainer.methods.models import Model

INSIDE, OUTSIDE, MOVING = 1, -1, 0  # B <= -1 there, B >= 1, or the condition of a flow or a jump

_JUMP = 0.25  # the scaled time that a jump counts as
_REMOTE = 4.0  # how fast mu falls beyond the window


@dataclass(frozen=True)
class Slack:
    """The flow condition on samples is  dB/dt + mu B - kappa |B| <= -1,  with time scaled to unit speed.

    With kappa = 0 it is convex in the last layer. As kappa grows it comes to bind only where B = 0. For a step or a
    jump, the change of B over its scaled time stands for dB/dt.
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
    site: np.ndarray  # the mode, or the jump

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, which: np.ndarray | slice) -> "Samples":
        return Samples(*[array[which] for array in vars(self).values()])


def joined(parts: list[Samples]) -> Samples:
    return Samples(*map(np.concatenate, zip(*[vars(part).values() for part in parts])))


class Sampler:
    """Draws samples of one system. With `all_time`, a point at which the domain leaks counts as unsafe.

    With a `window`, most samples lie in it and lengths are its own. Beyond it mu turns negative, so that a large B is
    enough there, whatever the flow does.
    """

    def __init__(
        self,
        system: System,
        rng: np.random.Generator,
        all_time: bool,
        window: Window | None = None,
        sites: Sites | None = None,
    ) -> None:
        self.system, self.rng, self.all_time, self.window = system, rng, all_time, window
        self.sites = sites or Sites(system)
        self.discrete = system.problem.discrete
        self.states, self.disturbances = len(system.center), self.sites.disturbances
        self._floors: dict[int, float] = {}  # by mode, the least speed

    def draw(self, moving: int, each: int) -> Samples:
        """About so many for the flow, and for each kind of set. The modes share them."""
        sites = self.sites
        moving, each = max(moving // sites.modes, 16), each // sites.modes
        parts = [self.moving(self._points(mode, moving), site=mode) for mode in range(sites.modes)]
        for kind, sets in ((INSIDE, sites.initial), (OUTSIDE, sites.unsafe)):
            for mode, shapes in enumerate(sets):
                count = max(each * min(len(shapes), 4) // max(len(shapes), 1), 8)
                parts += [
                    self.signed(kind, self.scaled(sites.sample(shape, self.rng, count)), mode) for shape in shapes
                ]
        for site in sites.jumps:
            parts.append(self.moving(self.scaled(sites.sample(sites.shapes[site], self.rng, max(each, 8))), site=site))
        if self.all_time:
            parts += [self._leaks(mode, moving) for mode in range(sites.modes)]
        return joined(parts)

    def scaled(self, x: np.ndarray) -> np.ndarray:
        return (x - self.system.center) / self.system.radius

    def unscaled(self, z: np.ndarray) -> np.ndarray:
        return (z * self.system.radius + self.system.center).clip(self.system.low, self.system.high)

    def directions(self, shape: tuple[int, ...]) -> np.ndarray:
        """Random ones, each about as long as the window is wide in it."""
        normal = self.rng.normal(size=shape)
        return normal if self.window is None else normal @ self.window.axes

    def signed(self, kind: int, z: np.ndarray, mode: int | np.ndarray = 0) -> Samples:
        count = len(z)
        share = np.zeros((count, self.disturbances))
        return Samples(np.full(count, kind), z, share, 0 * z, np.ones(count), np.full(count, mode))

    def moving(self, z: np.ndarray, share: np.ndarray | None = None, site: int = 0, sure: bool = False) -> Samples:
        """Those of these points from which a run can go on at this site. If `sure`, all at which that is defined."""
        x = self.unscaled(z)
        share = self.rng.uniform(-4, 4, (len(z), self.disturbances)).clip(-1, 1) if share is None else share
        motion = self.sites.motion(site, x, share)
        kept = np.isfinite(motion).all(1) & (sure or self.sites.allows(site, x, motion))
        motion = motion / self.system.radius
        speed = self._speeds(site, z, motion, kept) if site < self.sites.modes else np.full(len(z), _JUMP)
        kept &= np.isfinite(speed)
        found = Samples(
            np.full(len(z), MOVING), self.scaled(x), share, motion / speed[:, None], speed, np.full(len(z), site)
        )
        return found if kept.all() else found[kept]

    def leaking(self, z: np.ndarray, mode: int) -> Samples:
        """Those of these points from which the flow leaves the domain. To run along its edge is no leak."""
        x, at = self.unscaled(z), Context(self.system.sample_disturbances(self.rng, len(z)), mode)
        return self.signed(OUTSIDE, z[self.system.leaving(x, at) & self.sites.shapes[mode].contains(x)], mode)

    def stepping(self, samples: Samples) -> np.ndarray:
        """Which samples move by a step or a jump."""
        return self.sites.stepping[samples.site] & (samples.kind == MOVING)

    def successors(self, samples: Samples) -> np.ndarray:
        return samples.z + samples.v * samples.speed[:, None]

    def weights_at(self, weights: np.ndarray, samples: Samples, arriving: bool = False) -> np.ndarray:
        """The weights of each sample's column of the barrier, or just the one vector if all modes share it."""
        if self.sites.width == 1:
            return weights
        columns = self.sites.target if arriving else self.sites.source
        return weights.reshape(self.sites.width, -1)[columns[samples.site]]

    def measure(self, model: Model, weights: np.ndarray, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """B, and its change in a unit of scaled time."""
        if self.discrete:
            values, changes = model.values(self.weights_at(weights, samples), samples.z), np.zeros(len(samples))
        else:
            values, changes = model.rates(self.weights_at(weights, samples), samples.z, samples.v)
        if (stepping := self.stepping(samples)).any():
            steps = samples[stepping]
            after = model.values(self.weights_at(weights, steps, arriving=True), self.successors(steps))
            changes[stepping] = (after - values[stepping]) / steps.speed
        return values, changes

    def shares(self, samples: Samples, slack: Slack) -> tuple[np.ndarray, np.ndarray]:
        """The multiple of B in each sample's residual, for B <= 0 and for B > 0."""
        mu = slack.mu - (0 if self.window is None else _REMOTE * (self.window.distance(samples.z) - 1).clip(min=0))
        below, above = (np.where(samples.kind == MOVING, mu + sign * slack.kappa, samples.kind) for sign in (1, -1))
        most = np.where(self.stepping(samples), 1 / samples.speed, np.inf)  # B(f) <= lambda B needs lambda >= 0
        return np.minimum(below, most), np.minimum(above, most)

    def residuals(self, samples: Samples, slack: Slack, values: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """At most -1 where a sample is met with its full margin, and at least 0 where it is not met."""
        below, above = self.shares(samples, slack)
        return changes + np.where(values > 0, above, below) * values

    def _points(self, mode: int, count: int) -> np.ndarray:
        """Of the mode's part of the domain."""
        near = 0 if self.window is None else 3 * count // 4
        shape = self.sites.shapes[mode]
        whole = shape is self.system.domain
        x = (
            self.system.sample_domain(self.rng, count - near)
            if whole
            else self.sites.sample(shape, self.rng, count - near)
        )
        return self.scaled(x) if self.window is None else np.vstack([self.scaled(x), self.window.draw(self.rng, near)])

    def _speeds(self, mode: int, z: np.ndarray, motion: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Never zero: a tenth of the usual speed is added."""
        speed = np.linalg.norm(motion if self.window is None else motion @ self.window.inverse, axis=1)
        usual = np.sort(speed[kept & np.isfinite(speed)]) if mode not in self._floors else ()
        if len(usual):
            self._floors[mode] = 0.1 * float(usual[len(usual) // 2]) or 1.0
        return speed + self._floors.get(mode, 1.0)

    def _leaks(self, mode: int, count: int) -> Samples:
        found = self.signed(OUTSIDE, self.scaled(leaks(self.system, self.rng, 2 * count, mode)), mode)
        return found if self.window is None else joined([found, self.leaking(self.window.draw(self.rng, count), mode)])
