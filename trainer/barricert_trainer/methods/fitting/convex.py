"""Fitting the last layer over fixed features, by Newton's method on a smooth hinge."""

from time import monotonic

import numpy as np

from barricert_trainer.methods.fitting.samples import MOVING, Sampler, Samples, Slack, joined
from barricert_trainer.methods.models.polynomial import Polynomial

MET = -0.5  # the largest residual at which a sample counts as met
_MOST_DECAY, _LEAST_DECAY = 0.03, 1e-11
_REACH = 1.5


class LastLayer:
    """Minimises  sum hinge(residual + 1.5)^4 / 2 + decay |weights|^2.  The decay falls only as far as it must.

    With the fourth power many samples have a small say, and Newton's method takes half the steps that a square needs.
    """

    def __init__(self, model: Polynomial, sampler: Sampler, samples: Samples) -> None:
        self.model, self._sampler = model, sampler
        self._costs = model.powers.sum(1).clip(min=1) ** 2.0  # a smooth barrier takes fewer cells
        self.samples = samples
        self._values, self._changes = self._rows(samples)
        self.weights = np.zeros(model.size)
        self.steps, self.work, self.loss = 0, 0.0, np.inf
        self._decay = _MOST_DECAY

    def add(self, samples: Samples) -> None:
        values, changes = self._rows(samples)
        self.samples = joined([self.samples, samples])
        self._values, self._changes = np.vstack([self._values, values]), np.vstack([self._changes, changes])

    def keep(self, which: np.ndarray) -> None:
        self.samples, self._values, self._changes = self.samples[which], self._values[which], self._changes[which]

    def measure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._values @ self.weights, self._changes @ self.weights

    def separates(self, deadline: float) -> bool:
        """Whether the model can tell the initial set from the unsafe set at all."""
        alone = LastLayer(self.model, self._sampler, self.samples[self.samples.kind != MOVING])
        met = alone.fit(Slack(0), deadline)
        self.work += alone.work
        return met

    def restart(self) -> None:
        self.weights, self._decay = np.zeros(self.model.size), _MOST_DECAY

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
            rows = (self._changes[active] + share[active, None] * self._values[active]) * over[:, None]
            gradient = over**2 @ rows + decay * self.weights
            hessian = rows.T @ rows * 3
            hessian.flat[:: size + 1] += decay + 1e-15 * hessian.trace()
            step = -np.linalg.solve(hessian, gradient)
            self.loss = float(over**2 @ over**2) / 2
            self.steps += 1
            self.work += 1.2e-4 + 1.5e-9 * size * (len(excess) + len(active) * (4 + size / 20) + size * size / 25)
            objective = self.loss + decay @ self.weights**2
            if -gradient @ step < 0.02 * objective or monotonic() > deadline:
                break
            more_values, more_changes = self._values @ step, self._changes @ step
            slopes = more_changes + share * more_values
            # No one sample may cost more than the whole objective does now.
            longest = 1 / max((slopes / ((2 * objective) ** 0.25 - excess + 1e-9)).max(), 1)
            length = _line_search(excess, slopes, longest, (decay * self.weights) @ step, decay @ step**2)
            self.weights = self.weights + length * step
            values, changes = values + length * more_values, changes + length * more_changes
        return float((changes + np.where(values > 0, above, below) * values).max(initial=-1))

    def _rows(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        if self._sampler.discrete:
            values = self.model.features(samples.z)
            changes = (self.model.features(self._sampler.successors(samples)) - values) / samples.speed
        else:
            values, changes = self.model.feature_rates(samples.z, samples.v)
        return np.ascontiguousarray(values.T), np.ascontiguousarray(changes.T)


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
