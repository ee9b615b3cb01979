"""Fitting the last layer over fixed features, by Newton's method on a squared hinge."""

from time import monotonic

import numpy as np

from barricert_trainer.fitting.samples import Sampler, Samples, Slack, joined
from barricert_trainer.models.polynomial import Polynomial

MET = -0.5  # the largest residual at which a sample counts as met
_LEAST_DECAY = 1e-13


class LastLayer:
    """Minimises  sum hinge(residual + 1)^2 + decay |weights|^2.  The decay falls only as far as it must."""

    def __init__(self, model: Polynomial, sampler: Sampler, samples: Samples) -> None:
        self.model, self._sampler = model, sampler
        self.samples = samples
        self._values, self._changes = self._rows(samples)
        self.weights = np.zeros(model.size)
        self.steps, self.work, self.loss = 0, 0.0, np.inf
        self._decay = 1e-3

    def add(self, samples: Samples) -> None:
        values, changes = self._rows(samples)
        self.samples = joined([self.samples, samples])
        self._values, self._changes = np.vstack([self._values, values]), np.vstack([self._changes, changes])

    def keep(self, which: np.ndarray) -> None:
        self.samples, self._values, self._changes = self.samples[which], self._values[which], self._changes[which]

    def measure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._values @ self.weights, self._changes @ self.weights

    def restart(self) -> None:
        self.weights, self._decay = np.zeros(self.model.size), 1e-3

    def fit(self, slack: Slack, deadline: float) -> bool:
        """Whether all samples are met in the end."""
        shares = self._sampler.shares(self.samples, slack)
        while monotonic() < deadline:
            worst = self._minimise(*shares, deadline)
            if worst <= MET:
                return True
            # Once the decay is a small part of the objective, less of it will not meet the samples either.
            if self._decay * (self.weights @ self.weights) < 0.01 * self.loss or self._decay < _LEAST_DECAY:
                self._decay = min(100 * self._decay, 1e-3)
                break
            self._decay /= 10
        return False

    def _minimise(self, below: np.ndarray, above: np.ndarray, deadline: float) -> float:
        """Each step fixes the signs of B. That can only raise a residual, so the true objective falls too."""
        decay, size = self._decay, self.model.size
        values, changes = self.measure()
        for _ in range(60):
            share = np.where(values > 0, above, below)
            excess = changes + share * values + 1
            (active,) = (excess > 0).nonzero()
            rows = self._changes[active] + share[active, None] * self._values[active]
            gradient = excess[active] @ rows + decay * self.weights
            hessian = rows.T @ rows
            hessian.flat[:: size + 1] += decay + 1e-15 * hessian.trace()
            step = -np.linalg.solve(hessian, gradient)
            self.loss = float(excess[active] @ excess[active])
            self.steps += 1
            self.work += 6e-5 + 1e-9 * size * (len(excess) + len(active) * (4 + size / 20) + size * size / 25)
            if -gradient @ step < 2e-3 * (self.loss + decay * (self.weights @ self.weights)) or monotonic() > deadline:
                break
            more_values, more_changes = self._values @ step, self._changes @ step
            slopes = more_changes + share * more_values
            length = _line_search(excess, slopes, decay * (self.weights @ step), decay * (step @ step))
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


def _line_search(excess: np.ndarray, slopes: np.ndarray, tilt: float, bend: float) -> float:
    """The t that minimises  sum hinge(excess + t slope)^2 + 2 tilt t + bend t^2,  by Newton's method from 1."""
    length = 1.0
    for _ in range(12):
        active = slopes * (excess + length * slopes > 0)
        last, length = length, -(active @ excess + tilt) / (active @ active + bend)
        if abs(length - last) < 0.02 * last:
            break
    return length
