"""Fit to samples, add the samples that fail, and try the set-based loss once none does."""

from collections.abc import Sequence

import numpy as np

from barricert_checker.kernel.claims.obligation import Wish
from barricert_trainer.methods.attempt import Attempt, Network
from barricert_trainer.methods.fitting.convex import LastLayer
from barricert_trainer.methods.fitting.marquardt import AllLayers
from barricert_trainer.methods.fitting.probing import probe
from barricert_trainer.methods.fitting.run_samples import WORK, run_samples
from barricert_trainer.methods.fitting.samples import INSIDE, MOVING, OUTSIDE, Sampler, Samples, Slack, joined
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import Polynomial
from barricert_trainer.methods.trial import Trial, Violations

_GUIDED_SIZE = 14  # weights. A smaller model fails or succeeds in less time than a simulation takes


class Refinement(Attempt):
    """Takes the next of its slacks whenever the samples cannot be met, and gives up after the last."""

    def __init__(
        self, sampler: Sampler, model: Polynomial | Perceptron, slacks: Sequence[Slack], start: np.ndarray | None = None
    ) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler, self._model, self._slacks, self._start = sampler, model, list(slacks), start
        self._batch = min(24 + 2 * sampler.states + model.size // 2, 400)
        self._fitter: LastLayer | AllLayers | None = None
        self._rounds, self._separable, self._guided = 0, False, False

    @property
    def network(self) -> Network:
        return Network(self.system, self._model, self._fit.weights)

    @property
    def _fit(self) -> LastLayer | AllLayers:
        if self._fitter is None:
            model, sampler = self._model, self._sampler
            samples = sampler.draw(8 * self._batch, 2 * self._batch)
            self._fitter = (
                LastLayer(model, sampler, samples)
                if isinstance(model, Polynomial)
                else AllLayers(model, sampler, samples)
            )
            self._fitter.weights = self._fitter.weights if self._start is None else self._start
        return self._fitter

    def improve(self, deadline: float) -> None:
        fitter, slack = self._fit, self._slacks[0]
        before = fitter.work
        met = fitter.fit(slack, deadline)
        self.work, self.steps = self.work + fitter.work - before, fitter.steps
        if not met:
            if not self._guided and self._model.size >= _GUIDED_SIZE:
                self._guided, self.work = True, self.work + WORK
                fitter.add(run_samples(self._sampler, 3 * self._batch))
            if isinstance(fitter, LastLayer) and not self._rounds and not self._separable:
                self._separable = fitter.separates(deadline)
                self._slacks = self._slacks if self._separable else self._slacks[:1]
            self._move_on()
            return
        self._rounds += 1
        depth = min((self._sampler.states - 1) // 2 + self._rounds // 3, 8)
        found, residuals = probe(self._sampler, self._model, fitter.weights, slack, fitter.samples, self._batch, depth)
        points = len(fitter.samples) + self._batch * (12 + 4 * depth)
        self.work += 4e-4 * (1 + depth) + points * (
            5e-7 + 1e-8 * self._model.size + 2e-8 * len(self.system.problem.graph)
        )
        self._add(found)
        if residuals.max(initial=-1) < 0:
            self.propose(self.network, deadline)

    def learn(self, trial: Trial) -> None:
        if trial.violations:
            self._add(joined([self._samples(found) for found in trial.violations]))
        elif isinstance(self._model, Perceptron):  # it meets its samples, so more slack would not move it
            self.alive = False
        else:
            self._move_on()

    def _move_on(self) -> None:
        last = self._slacks.pop(0)
        self.alive = bool(self._slacks)
        if not self.alive:
            self.note(self.network)
        elif self._slacks[0].kappa <= last.kappa:
            self._fit.restart()

    def _add(self, samples: Samples) -> None:
        """Past a limit, the samples that are met most easily make room."""
        fitter = self._fit
        if len(fitter.samples) > 60 * self._batch:
            values, changes = fitter.measure()
            residuals = self._sampler.residuals(fitter.samples, self._slacks[0], values, changes)
            fitter.keep((residuals >= np.median(residuals)) | (self._sampler.rng.random(len(values)) < 0.3))
        fitter.add(samples)

    def _samples(self, found: Violations) -> Samples:
        sampler, system = self._sampler, self.system
        z = sampler.scaled(found.states)
        kind = {Wish.BELOW: INSIDE, Wish.INWARD: MOVING}.get(found.condition.wish, OUTSIDE)
        if kind != MOVING:
            return sampler.signed(kind, z)
        reach = np.maximum(system.disturbance_high - system.disturbance_center, 1e-300)
        return sampler.moving(z, ((found.disturbances - system.disturbance_center) / reach).clip(-1, 1))
