"""Descent on the set-based loss, over a partition that is kept from step to step.

Adam finds the barrier's rough shape, and BFGS the exact directions that its last cells need. With ReLU the loss
jumps, so Adam goes on alone.
"""

from collections import deque
from collections.abc import Sequence
from math import inf
from time import monotonic

import numpy as np
import torch

from barricert_trainer.methods.adam import Adam
from barricert_trainer.methods.attempt import Attempt, Network
from barricert_trainer.methods.descent.bfgs import Bfgs
from barricert_trainer.methods.descent.cells import gathered, patches
from barricert_trainer.methods.descent.loss import bounds
from barricert_trainer.methods.fitting.marquardt import AllLayers
from barricert_trainer.methods.fitting.samples import Sampler, Slack
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.trial import Trial
from barricert_trainer.options import Options

_AIM, _LEAST_AIM = 0.05, 5e-5  # how far below zero the steps push each bound, in spreads of B
_PROBES = 64
_FLOW_WEIGHT, _EASING = 0.1, 30  # the sets count most, and for so many steps the flow is eased in
_ROUGH_STEPS = 40
_LARGEST_BFGS = 2000  # weights
_FIRST_SPAN, _LONGER = 4.5, 1.3  # the nominal seconds that a start is given, and the factor from one to the next
_STEPS_PER_SPLIT = 5
_MOST_NUMBERS = 400_000  # in one layer's forms. Past that, the partition starts again
_STALL, _PATIENCE = 8, 25  # steps without progress, after which any open cell is cut, and the aim is lowered


class Stepping(Attempt):
    """Starts again with the next of its models whenever it is stuck or slow, as the start matters most."""

    def __init__(self, sampler: Sampler, models: Sequence[Perceptron], options: Options, lives: float = inf) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler, self._models, self._options = sampler, deque(models), options
        self._patches = patches(self.system, self.all_time)
        self._probes = torch.from_numpy(sampler.rng.uniform(-1, 1, (_PROBES, len(self.system.center))))
        self._lives, self._span = lives, _FIRST_SPAN
        self._start()

    def _start(self) -> None:
        self._until = self.work + self._span
        self._model = model = self._models[0]
        self._models.rotate(-1)
        self._scales, options = model.scales, self._options
        self._weights = model.random(self._sampler.rng) / self._scales
        rate = options.learning_rate or 0.05 * min(1, 16 / max(model.widths[1:]))
        self._adam = Adam([torch.from_numpy(self._weights)], rate, 0.7 if options.beta1 is None else options.beta1)
        self._bfgs = Bfgs(model.size, 4 * rate)
        self._margin, self._aim = 0.0, _AIM
        self._age, self._record = 0, (np.inf, 0)  # the steps since the start. The least objective, and its age

    @property
    def network(self) -> Network:
        return Network(self.system, self._model, self._weights * self._scales)

    def improve(self, deadline: float) -> None:
        if self._aim < _LEAST_AIM or (self.work > self._until and self._options.epochs is None):
            self._lives -= 1
            if not self._lives:
                self.alive = False
                return
            self._span *= _LONGER
            self._start()
            for patch in self._patches:
                patch.reset()
        if self._options.warm_start and not self._age:
            fitter = AllLayers(self._model, self._sampler, self._sampler.draw(600, 150))
            fitter.fit(Slack(0, 4), deadline)
            self._weights[:], self.work = fitter.weights / self._scales, self.work + fitter.work
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            self._descend(deadline)
        finally:
            torch.set_num_threads(threads)

    def learn(self, trial: Trial) -> None:
        self._margin = 2 * self._margin + self._aim

    def _descend(self, deadline: float) -> None:
        """A few steps on one partition, which is then cut where that gains most."""
        batch, emphasis, bound, error = gathered(self._patches), np.zeros(0), np.zeros(0), np.zeros(0)

        def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal emphasis, bound, error
            self.work += 2.5e-3 * len(self._model.widths) + 2e-7 * batch.states.terms[0].size * sum(self._model.widths)
            with torch.enable_grad():
                free = torch.from_numpy(weights * self._scales).requires_grad_()
                found, error = bounds(self._model, free, batch, self._probes)
                bound = np.where(batch.known, found.detach().numpy() + self._margin, np.inf)
                if not len(emphasis):
                    failing = np.bincount(batch.owner, bound + self._aim > 0).clip(min=1)[batch.owner]
                    eased = _FLOW_WEIGHT * min((self._age + 1) / _EASING, 1)
                    emphasis = np.where(batch.sign, 1, eased) * batch.known / np.sqrt(failing)
                value = (found + self._margin + self._aim).clip(min=0) @ torch.from_numpy(emphasis)
                (gradient,) = torch.autograd.grad(value, [free])
            return value.item(), gradient.nan_to_num(0, 0, 0).numpy() * self._scales

        value, gradient = objective(self._weights)
        for _ in range(_STEPS_PER_SPLIT):
            loss = float(bound.clip(0, 1e300)[batch.known].sum() + (~batch.known).sum())
            self.first_loss = loss if self.first_loss is None else self.first_loss
            if loss == 0:
                self.propose(self.network, deadline)
                return
            self._count(value, loss)
            if not self.alive or monotonic() > deadline:
                return
            if self._age <= _ROUGH_STEPS or self._model.size > _LARGEST_BFGS or self._model.activation == "relu":
                self._adam.step([torch.from_numpy(gradient)])
                value, gradient = objective(self._weights)
            elif found := self._bfgs.step(objective, self._weights, value, gradient):
                self._weights, value, gradient = found
            else:
                value, gradient = objective(self._weights)
        over, stalled = bound + self._aim, self._age > self._record[1] + _STALL
        gain = np.where((over > 0) & (error > 0.3 * over), error, 0) + stalled * bound.clip(min=0)
        self._split(batch.owner, np.where(batch.known, gain, np.inf))

    def _count(self, value: float, loss: float) -> None:
        self.alive = self.steps != self._options.epochs
        if self.steps % 100 == 0 or not self.alive:
            self.note(self.network, loss)
        self.steps, self._age = self.steps + self.alive, self._age + 1
        if value < 0.9 * self._record[0] or self._age <= _EASING:
            self._record = (value, self._age)
        elif self._age > self._record[1] + _PATIENCE:
            self._adam.learning_rate, self._aim = self._adam.learning_rate / 2, self._aim / 5
            self._record = (self._record[0], self._age)

    def _split(self, owner: np.ndarray, gain: np.ndarray) -> None:
        """Cut the cells with most to gain, but no more than a share of all."""
        if len(owner) * (len(self.system.center) + 1) * max(self._model.widths) > _MOST_NUMBERS:
            for patch in self._patches:
                patch.reset()
            return
        chosen = np.zeros(len(gain), dtype=bool)
        chosen[np.argsort(-gain, kind="stable")[: min(np.count_nonzero(gain), 8 + len(gain) // 16)]] = True
        pull = abs(self._model.layers(self.network.weights)[0][0]).sum(0)
        for number, patch in enumerate(self._patches):
            patch.split(chosen[owner == number], 0.5 + pull / (pull.max() + 1e-300))
