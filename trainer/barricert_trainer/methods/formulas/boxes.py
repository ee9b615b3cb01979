"""A box that no run leaves, as the barrier max(x_i - high_i, low_i - x_i).

Where each state is pushed one way by each other, as in tanks, compartments and heat flow, the least such box is about
as tight as any barrier, and a smooth one fits into its corners badly.
"""

from fractions import Fraction
from functools import reduce

import numpy as np

from barricert_formats import Builder
from barricert_trainer.methods.attempt import Attempt, Stored
from barricert_trainer.methods.fitting.samples import INSIDE, OUTSIDE, Sampler
from barricert_trainer.methods.formulas.decimals import decimal, formula
from barricert_trainer.methods.trial import Trial

_MARGINS = (0.03, 0.005, 0.001)  # in the domain's radii, how far each side lies beyond where the flow turns
_ROUNDS = 150
_POINTS = 24  # on each side
_SIGNS = np.array([[-1], [1]])  # a box is its low ends above its high ends, scaled


class Boxes(Attempt):
    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler, self._margins = sampler, list(_MARGINS)

    def improve(self, deadline: float) -> None:
        sampler, margin = self._sampler, self._margins.pop(0)
        self.alive, self.steps = bool(self._margins), self.steps + 1
        samples = sampler.draw(200, 200)
        inside, outside = (samples.z[samples.kind == kind] for kind in (INSIDE, OUTSIDE))
        if not len(inside):
            return
        box = np.array([inside.min(0), inside.max(0)]) + margin * _SIGNS
        for _ in range(_ROUNDS):
            box = box.clip(-1, 1)
            if _holds(box, outside):
                return
            shift = (self._lag(box) + margin).clip(min=0) * (abs(box) < 1)
            if shift.max() < margin / 2:
                self.propose(self._barrier(self._opened(box, outside), margin), deadline)
                return
            box = box + _SIGNS * shift

    def learn(self, trial: Trial) -> None:
        """The next box has another margin."""

    def _lag(self, box: np.ndarray) -> np.ndarray:
        """How far out each side must move until the flow stops pushing it, by a secant step."""
        sampler, n, rng = self._sampler, self._sampler.states, self._sampler.rng
        upper = np.random.default_rng(0).random((2, n, _POINTS, n)) < np.linspace(-0.1, 1.1, _POINTS)[:, None]
        slopes = self.system.jacobian(sampler.unscaled(box.mean(0)))
        upper[:, :, 1:5] = (_SIGNS[:, :, None] * slopes > 0)[:, :, None]  # the corner that pushes hardest
        z, sides = np.where(upper, box[1], box[0]), np.arange(n)
        z[:, sides, :, sides] = box.T[:, :, None]
        shares = rng.choice([-1.0, 1.0], (2 * n * _POINTS, sampler.disturbances))

        def outward(z: np.ndarray) -> np.ndarray:
            motion = sampler.sites.motion(0, sampler.unscaled(z.reshape(-1, n)), shares) / self.system.radius
            return np.fmax.reduce(_SIGNS * motion.reshape(z.shape)[:, sides, :, sides], axis=2).T

        speed = outward(z)
        z[:, sides, :, sides] += 1e-3 * _SIGNS
        slowing = (speed - outward(z)) / 1e-3
        self.work += 3e-4 + 1e-8 * z.size
        return np.where(slowing > 0, speed / slowing, np.sign(speed)).clip(-1, 0.2)

    def _opened(self, box: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """Without the sides that nothing needs."""
        for side in np.ndindex(box.shape):
            wider = box.copy()
            wider[side] = 2 * side[0] - 1
            if not _holds(wider, outside) and (self._lag(wider)[abs(wider) < 1] < 0).all():
                box = wider
        return box

    def _barrier(self, box: np.ndarray, margin: float) -> Stored:
        system, b, sides = self.system, Builder(), []
        for end, state in np.argwhere(abs(box) < 1).tolist():
            place, radius = system.center[state] + box[end, state] * system.radius[state], system.radius[state]
            short = round(Fraction(place), -int(np.floor(np.log10(margin * radius / 10))))
            weight = (2 * end - 1) * decimal(1 / radius, 1)
            sides.append(b.scale(weight, b.input(state), -weight * short))
        barrier = reduce(b.maximum, sides) if sides else b.constant(-1)
        return formula(system, b, [barrier], f"{len(system.center)}-{len(sides)}-1 box")


def _holds(box: np.ndarray, points: np.ndarray) -> bool:
    """Whether any of the points is in the box."""
    return bool(((box[0] - 1e-12 <= points) & (points <= box[1] + 1e-12)).all(1).any())
