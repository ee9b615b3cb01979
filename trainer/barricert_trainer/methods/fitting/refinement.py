"""Fit to samples, add the samples that fail, and try the set-based loss once none does."""

from collections.abc import Sequence

import numpy as np

from barricert_checker.kernel import Wish
from barricert_trainer.methods.attempt import Attempt, Network, Proposal
from barricert_trainer.methods.fitting.convex import LastLayer
from barricert_trainer.methods.fitting.marquardt import AllLayers
from barricert_trainer.methods.fitting.probing import probe
from barricert_trainer.methods.fitting.run_samples import WORK, run_samples
from barricert_trainer.methods.fitting.samples import INSIDE, OUTSIDE, Sampler, Samples, Slack, joined
from barricert_trainer.methods.formulas.decimals import MOST_TERMS
from barricert_trainer.methods.formulas.shortening import shortened
from barricert_trainer.methods.models.focused import Focused
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import Polynomial
from barricert_trainer.methods.models.terms import Terms
from barricert_trainer.methods.trial import Trial, Violations

_DEEPEST, _WIDER = 8, 6  # the most generations of a search for failing samples, and the multiple of its first
_GUIDED_SIZE = 14  # weights. A smaller model fails or succeeds in less time than a simulation takes


class Refinement(Attempt):
    """Takes the next of its slacks whenever the samples cannot be met, and gives up after the last.

    If `guided`, a ramp that is not convex starts from a barrier that just holds the states of simulated runs.
    """

    def __init__(
        self,
        sampler: Sampler,
        model: Polynomial | Terms | Perceptron,
        slacks: Sequence[Slack],
        start: np.ndarray | None = None,
        guided: bool = False,
    ) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler, self._model, self._slacks, self._start = sampler, model, list(slacks), start
        self._batch = min(24 + 2 * sampler.states + model.size // 2, 400)
        self._batch *= sampler.sites.modes
        self._fitter: LastLayer | AllLayers | None = None
        self._rounds, self._separable, self._guided = 0, False, False
        self._enclosing, self._fresh = guided, True

    @property
    def network(self) -> Network:
        return Network(self.system, self._model, self._fit.weights, self._sampler.sites.columns.tolist())

    @property
    def _fit(self) -> LastLayer | AllLayers:
        if self._fitter is None:
            model, sampler = self._model, self._sampler
            samples = sampler.draw(8 * self._batch, 2 * self._batch)
            if self._enclosing:
                samples, self._guided = joined([samples, run_samples(sampler, 3 * self._batch, (INSIDE,))]), True
            self._fitter = (
                AllLayers(model, sampler, samples)
                if isinstance(model, Perceptron)
                else LastLayer(model, sampler, samples)
            )
            self._fitter.weights = self._fitter.weights if self._start is None else self._start
        return self._fitter

    def improve(self, deadline: float) -> None:
        fitter, slack = self._fit, self._slacks[0]
        before = fitter.work
        if self._fresh and slack.kappa and self._enclosing and isinstance(fitter, LastLayer):
            separator = fitter.separator(deadline)
            fitter.weights = fitter.weights if separator is None else separator
        met, self._fresh = fitter.fit(slack, deadline), False
        self.work, self.steps = self.work + fitter.work - before, fitter.steps
        if not met:
            if not self._guided and self._model.size >= _GUIDED_SIZE:
                self._guided, self.work = True, self.work + WORK
                fitter.add(run_samples(self._sampler, 3 * self._batch))
            if isinstance(fitter, LastLayer) and not self._rounds and not self._separable:
                self._separable = fitter.separator(deadline) is not None
                self._slacks = self._slacks if self._separable else self._slacks[:1]
            self._move_on()
            return
        self._rounds += 1
        n = self._sampler.states
        costly = n >= 3 or self.all_time or self._sampler.sites.modes > 1  # so that a trial in vain is worth sparing
        if self._passes(min((n - 1) // 2 + self._rounds // 3, _DEEPEST), 1) and (
            not costly or self._passes(_DEEPEST if n >= 3 else 1, _WIDER)
        ):
            self.propose(self._proposal(), deadline)

    def learn(self, trial: Trial) -> None:
        if trial.violations:
            self._add(
                joined([self._fit.samples[:0], *[part for found in trial.violations for part in self._samples(found)]])
            )
        elif isinstance(self._model, Perceptron):  # it meets its samples, so more slack would not move it
            self.alive = False
        else:
            self._move_on()

    def _passes(self, depth: int, breadth: int) -> bool:
        """Whether no failing sample is found. Those that come near are added."""
        sampler, fitter, model = self._sampler, self._fit, self._model
        found, residuals = probe(
            sampler, model, fitter.weights, self._slacks[0], fitter.samples, self._batch, depth, breadth
        )
        points, nodes = len(fitter.samples) + self._batch * (12 * breadth + 4 * depth), len(self.system.problem.graph)
        self.work += 8e-4 * (1 + depth) * len(sampler.sites.shapes)
        self.work += points * (5e-7 + 1e-8 * model.size + 2e-8 * nodes / sampler.sites.modes)
        self._add(found)
        return bool(residuals.max(initial=-1) < 0)

    def _move_on(self) -> None:
        last = self._slacks.pop(0)
        self.alive = bool(self._slacks)
        if not self.alive:
            self.note(self.network)
        elif self._slacks[0].kappa <= last.kappa:
            self._fit.restart()
            self._fresh = True

    def _add(self, samples: Samples) -> None:
        """Past a limit, the samples that are met most easily make room."""
        fitter = self._fit
        if len(fitter.samples) > 60 * self._batch:
            values, changes = fitter.measure()
            residuals = self._sampler.residuals(fitter.samples, self._slacks[0], values, changes)
            fitter.keep((residuals >= np.median(residuals)) | (self._sampler.rng.random(len(values)) < 0.3))
        fitter.add(samples)

    def _proposal(self) -> Proposal:
        model, sampler, fitter = self._model, self._sampler, self._fit
        if isinstance(model, Perceptron | Focused) or len(fitter.weights) > MOST_TERMS:
            return self.network
        self.work += 2e-3
        return shortened(self.network, sampler, fitter.samples, self._slacks[0])

    def _samples(self, found: Violations) -> list[Samples]:
        sampler, wish = self._sampler, found.condition.wish
        z, sites = sampler.scaled(found.states), sampler.sites
        if wish is Wish.INWARD:
            return [sampler.moving(z, sites.shares(found.disturbances), found.mode, sure=True)]
        if wish is Wish.CARRIED:
            jumps = sites.between(found.mode, found.target)
            return [sampler.moving(z, sites.shares(found.disturbances), site, len(jumps) == 1) for site in jumps]
        return [sampler.signed(INSIDE if wish is Wish.BELOW else OUTSIDE, z, found.mode)]
