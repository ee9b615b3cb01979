"""Fitting the last layer over fixed features, by Newton's method on a smooth hinge."""

from time import monotonic

import numpy as np

from barricert_trainer.methods.fitting.rows import rows_of
from barricert_trainer.methods.fitting.samples import MOVING, Sampler, Samples, Slack, joined
from barricert_trainer.methods.models import Linear

MET = -0.5  # the largest residual at which a sample counts as met
_MOST_DECAY, _LEAST_DECAY = 0.03, 1e-11
_REACH = 1.5


class LastLayer:
    """Minimises  sum hinge(residual + 1.5)^4 / 2 + decay |weights|^2.  The decay falls only as far as it must.

    With the fourth power many samples have a small say, and Newton's method takes half the steps that a square needs.
    """

    def __init__(self, model: Linear, sampler: Sampler, samples: Samples) -> None:
        self.model, self._sampler = model, sampler
        self._costs = np.tile(model.costs, sampler.sites.width)
        self.samples, self._rows = samples, rows_of(model, sampler, samples)
        self.steps, self.work, self.loss = 0, 0.0, np.inf
        self.restart()

    def add(self, samples: Samples) -> None:
        self.samples = joined([self.samples, samples])
        self._rows += rows_of(self.model, self._sampler, samples)

    def keep(self, which: np.ndarray) -> None:
        self.samples, self._rows = self.samples[which], self._rows[which]

    def measure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._rows.times(self.weights)

    def separator(self, deadline: float) -> np.ndarray | None:
        """Weights that tell the samples inside from those outside, whatever the flow does, if there are any."""
        alone = LastLayer(self.model, self._sampler, self.samples[self.samples.kind != MOVING])
        met = alone.fit(Slack(0), deadline)
        self.work += alone.work
        return alone.weights if met else None

    def restart(self) -> None:
        self.weights, self._decay = np.zeros(len(self._costs)), _MOST_DECAY

    def fit(self, slack: Slack, deadline: float) -> bool:
        """Whether all samples are met in the end."""
        shares = self._sampler.shares(self.samples, slack)
        least = _LEAST_DECAY ** (0.7 if slack.kappa < 4 else 1)  # huge weights take many cells: first try more slack
        while monotonic() < deadline:
            worst = self._minimise(*shares, deadline)
            if worst <= MET:
                self._decay *= 3 if worst < -0.85 else 1  # a soft margin takes far fewer steps than a hard one
                return True
            # Once the decay is a small part of the objective, less of it will not meet the samples either.
            if self._decay * (self._costs @ self.weights**2) < 0.01 * self.loss or self._decay < least:
                self._decay = min(1000 * self._decay, _MOST_DECAY)
                break
            self._decay /= 4 if worst < 0 else 16
        return False

    def _minimise(self, below: np.ndarray, above: np.ndarray, deadline: float) -> float:
        """Each step fixes the signs of B. That can only raise a residual, so the true objective falls too."""
        decay, size = self._decay * self._costs, self.model.size
        values, changes = self.measure()
        for _ in range(60):
            share = np.where(values > 0, above, below)
            excess = changes + share * values + _REACH
            (active,) = (excess > 0).nonzero()
            over = excess[active]
            step, gradient = self._rows.newton_step(active, share[active], over, decay, self.weights)
            self.loss = float(over**2 @ over**2) / 2
            self.steps += 1
            self.work += 1.2e-4 + 1.5e-9 * size * (len(excess) + len(active) * (4 + size / 20) + size * len(step) / 25)
            self.work += 6e-5 * (self._sampler.sites.width - 1)
            objective = self.loss + decay @ self.weights**2
            if -gradient @ step < 0.02 * objective or monotonic() > deadline:
                break
            more_values, more_changes = self._rows.times(step)
            slopes = more_changes + share * more_values
            # No one sample may cost more than the whole objective does now.
            longest = 1 / max((slopes / ((2 * objective) ** 0.25 - excess + 1e-9)).max(), 1)
            length = _line_search(excess, slopes, longest, (decay * self.weights) @ step, decay @ step**2)
            self.weights = self.weights + length * step
            values, changes = values + length * more_values, changes + length * more_changes
        return float((changes + np.where(values > 0, above, below) * values).max(initial=-1))


def _line_search(excess: np.ndarray, slopes: np.ndarray, length: float, tilt: float, bend: float) -> float:
    """The t that minimises  sum hinge(excess + t slope)^4 / 2 + 2 tilt t + bend t^2,  by Newton's method."""
    squares = slopes * slopes
    for _ in range(16):
        over = (excess + length * slopes).clip(min=0)
        curve = over * over
        move = ((curve * over) @ slopes + tilt + bend * length) / (3 * (curve @ squares) + bend)
        length -= move
        if abs(move) < 0.05 * length:
            break
    return length
