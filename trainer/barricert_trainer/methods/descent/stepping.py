"""Adam on the set-based loss, over a partition that is kept from step to step."""

from time import monotonic

import numpy as np
import torch

from barricert_trainer.methods.adam import Adam
from barricert_trainer.methods.attempt import Attempt, Network
from barricert_trainer.methods.descent.cells import gathered, patches
from barricert_trainer.methods.descent.loss import bounds
from barricert_trainer.methods.fitting.marquardt import AllLayers
from barricert_trainer.methods.fitting.samples import Sampler, Slack
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.trial import Trial
from barricert_trainer.options import Options

_MARGIN = 0.05
_FLOW_WEIGHT, _EASING = 0.1, 30  # the sets count most, and for so many steps the flow is eased in
_STEPS_PER_SPLIT = 5
_MOST_NUMBERS = 400_000  # in one layer's forms. Past that, the partition starts again
_PATIENCE = 200  # steps without progress


class Descent(Attempt):
    def __init__(self, sampler: Sampler, model: Perceptron, options: Options) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler, self._model, self._options = sampler, model, options
        self._patches = patches(self.system, self.all_time)
        self._weights = torch.from_numpy(model.random(sampler.rng)).requires_grad_()
        rate = options.learning_rate or 0.05 * min(1, 16 / max(model.widths[1:]))
        self._adam = Adam([self._weights], rate, 0.7 if options.beta1 is None else options.beta1)
        self._margin = _MARGIN
        self._record = (np.inf, 0)  # the least loss, and its step

    @property
    def network(self) -> Network:
        return Network(self.system, self._model, self._weights.detach().numpy().copy())

    def improve(self, deadline: float) -> None:
        if self._options.warm_start and not self.work:
            self._warm_up(deadline)
        batch, threads = gathered(self._patches), torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            for _ in range(_STEPS_PER_SPLIT):
                with torch.enable_grad():
                    bound, error = bounds(self._model, self._weights, batch, self.system.problem.discrete)
                    excess = (bound + self._margin).clip(min=0) * torch.from_numpy(batch.known)
                    failing = np.bincount(batch.owner, excess.detach().numpy() > 0).clip(min=1)
                    emphasis = np.where(batch.sign, 1, _FLOW_WEIGHT * min(self.steps / _EASING, 1))
                    objective = excess @ torch.from_numpy(emphasis * failing[batch.owner] ** -0.5)
                loss = float((bound.detach() + self._margin - _MARGIN).clip(min=0).sum()) + (~batch.known).sum()
                self.first_loss = loss if self.first_loss is None else self.first_loss
                self.work += 1.5e-3 * len(self._model.widths) + 2e-7 * batch.states.terms[0].size * sum(
                    self._model.widths
                )
                if loss == 0:
                    self.propose(self.network, deadline)
                    return
                self._step(objective, loss)
                if not self.alive or monotonic() > deadline:
                    return
        finally:
            torch.set_num_threads(threads)
        over = excess.detach().numpy()
        self._split(batch.owner, np.where(batch.known, np.where((over > 0) & (error > 0.3 * over), error, 0), np.inf))
        if self.steps % 100 == 0:
            self.note(self.network, loss)

    def learn(self, trial: Trial) -> None:
        self._margin *= 2

    def _warm_up(self, deadline: float) -> None:
        fitter = AllLayers(self._model, self._sampler, self._sampler.draw(600, 150))
        fitter.fit(Slack(0, 4), deadline)
        self.work += fitter.work
        with torch.no_grad():
            self._weights.copy_(torch.from_numpy(fitter.weights))

    def _step(self, objective: torch.Tensor, loss: float) -> None:
        (gradient,) = torch.autograd.grad(objective, [self._weights])
        self._adam.step([gradient.nan_to_num(0, 0, 0)])
        self.steps += 1
        if objective < 0.9 * self._record[0] or self.steps <= _EASING:
            self._record = (float(objective.detach()), self.steps)
        if self.steps == self._options.epochs or self.steps > self._record[1] + _PATIENCE:
            self.alive = False
            self.note(self.network, loss)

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
