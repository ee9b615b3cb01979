"""Fitting all weights of a perceptron to samples, by Levenberg-Marquardt steps on a squared hinge."""

from time import monotonic

import numpy as np

from barricert_trainer.methods.fitting.convex import MET
from barricert_trainer.methods.fitting.samples import Sampler, Samples, Slack, joined
from barricert_trainer.methods.models.perceptron import Perceptron

_LARGEST_JACOBIAN = 4_000_000
_INNER_COST = 30.0  # of a change in a hidden layer, against one in the last: steep units take many cells


class AllLayers:
    """Offers what LastLayer does."""

    def __init__(self, model: Perceptron, sampler: Sampler, samples: Samples) -> None:
        self.model, self._sampler = model, sampler
        self.samples = samples
        self.steps, self.work, self.loss = 0, 0.0, np.inf
        self._scales = np.full(model.size, _INNER_COST**-0.5)
        self._scales[-model.widths[-2] - 1 :] = 1
        self._scales *= model.scales
        self.weights = model.random(sampler.rng)

    def add(self, samples: Samples) -> None:
        self.samples = joined([self.samples, samples])

    def keep(self, which: np.ndarray) -> None:
        self.samples = self.samples[which]

    def measure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sampler.measure(self.model, self.weights, self.samples)

    def restart(self) -> None:
        self.weights = self.model.random(self._sampler.rng)

    def fit(self, slack: Slack, deadline: float) -> bool:
        below, above = self._sampler.shares(self.samples, slack)

        def excesses(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
            values, changes = self._sampler.measure(self.model, weights, self.samples)
            share = np.where(values > 0, above, below)
            excess = (changes + share * values + 1).clip(min=0)
            self.work += 1e-4 + 4e-8 * len(values) * sum(self.model.widths) + 1e-9 * len(values) * self.model.size
            return excess, share, float(excess @ excess)

        excess, share, self.loss = excesses(self.weights)
        damping, history = 0.1, []
        while excess.max(initial=0) > MET + 1 and monotonic() < deadline:
            history.append(self.loss)
            if len(history) > 300 or (len(history) > 15 and self.loss > 0.93 * history[-15]):
                break
            (active,) = excess.nonzero()
            active = active[:: 1 + len(active) // min(_LARGEST_JACOBIAN // self.model.size + 1, 3000)]
            rows = self._jacobian(self.samples[active], share[active]) * self._scales
            tall = len(rows) > self.model.size
            gram = rows.T @ rows if tall else rows @ rows.T
            self.steps += 1
            self.work += 2e-4 + 1e-9 * rows.size * (10 + len(gram) / 20)
            while damping < 1e9:
                damped = gram + (damping + 1e-14 * gram.trace()) * np.eye(len(gram))
                step = (
                    np.linalg.solve(damped, excess[active] @ rows)
                    if tall
                    else np.linalg.solve(damped, excess[active]) @ rows
                )
                tried = excesses(self.weights - step * self._scales)
                if tried[2] < self.loss:
                    self.weights, (excess, share, self.loss) = self.weights - step * self._scales, tried
                    damping = max(damping / 3, 1e-6)
                    break
                damping *= 5
            else:
                break
        return bool(excess.max(initial=0) <= MET + 1)

    def _jacobian(self, samples: Samples, share: np.ndarray) -> np.ndarray:
        stepping = self._sampler.stepping(samples)
        rate = stepping / samples.speed
        rows = self.model.jacobian(self.weights, samples.z, samples.v * ~stepping[:, None], share - rate)
        if stepping.any():
            rows += self.model.jacobian(self.weights, self._sampler.successors(samples), 0 * samples.v, rate)
        return rows
