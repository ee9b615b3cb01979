"""Barriers that hold with a tie, which no fit with a margin can find: the sets' own functions, and first integrals."""

from collections.abc import Iterator
from fractions import Fraction
from math import comb

import numpy as np

from barricert_formats.model.builder import Builder
from barricert_trainer.methods.attempt import Attempt, Stored
from barricert_trainer.methods.fitting.convex import LastLayer
from barricert_trainer.methods.fitting.probing import Level
from barricert_trainer.methods.fitting.samples import INSIDE, MOVING, OUTSIDE, Sampler, Samples, Slack, joined
from barricert_trainer.methods.formulas.shortening import formula, monomials, shortened
from barricert_trainer.methods.formulas.vocabulary import conserved, potentials, set_functions
from barricert_trainer.methods.models.polynomial import total_degree
from barricert_trainer.methods.models.terms import Terms, orthonormal
from barricert_trainer.methods.trial import Trial

_MOST_FUNCTIONS, _MOST_MONOMIALS, _MOST_DEGREE = 24, 70, 4
_SAMPLES = 400
_TIE = 1e-6  # of the function's spread
_PATIENCE = 2.0  # nominal seconds. A guess that is right needs few cells


class Guesses(Attempt):
    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler = sampler
        self._waiting: list[Stored] | None = None

    def improve(self, deadline: float) -> None:
        if self._waiting is None:
            b, samples = Builder(self.system.problem.graph), self._sampler.draw(_SAMPLES, _SAMPLES)
            self._waiting = [*self._own_functions(b, samples), *self._integrals(b, samples, deadline)]
            self.work += 0.02
        self.alive, self.patience = bool(self._waiting), _PATIENCE
        if self._waiting:
            self.steps += 1
            self.propose(self._waiting.pop(0), deadline)

    def learn(self, trial: Trial) -> None:
        """The proposals are fixed beforehand."""

    def _own_functions(self, b: Builder, samples: Samples) -> Iterator[Stored]:
        problem = self.system.problem
        outside = [b.scale(-1, g) for g in set_functions(b, problem, problem.unsafe)]
        for node in list(dict.fromkeys(outside + set_functions(b, problem, problem.initial)))[:_MOST_FUNCTIONS]:
            if self._plausible(Terms(self.system, b.freeze(), [node]), samples):
                yield formula(self.system, b, node, f"{self._sampler.states}-1 formula of a set")

    def _plausible(self, model: Terms, samples: Samples) -> bool:
        """Whether the one term breaks no sample by more than a tie."""
        sampler, one = self._sampler, np.ones(1)
        values = model.values(one, samples.z)
        tie = _TIE * values.std()
        if not (values * samples.kind <= tie).all():
            return False
        levels = [Level(sampler, model, one, mode) for mode in range(sampler.sites.modes)]
        moving = joined([samples[sampler.stepping(samples)], *[level.on(samples, _SAMPLES // 4) for level in levels]])
        values, changes = sampler.measure(model, one, moving)
        stepping = sampler.stepping(moving)
        after = np.where(stepping, values + changes * moving.speed, changes - 100 * abs(values))
        return bool((after[~stepping | (values <= 0)] <= 100 * tie).all())

    def _integrals(self, b: Builder, samples: Samples, deadline: float) -> Iterator[Stored]:
        """Any function of them is conserved too, so a quadratic in them need only tell the sets apart."""
        system, sampler, n = self.system, self._sampler, self._sampler.states
        degrees = [degree for degree in range(1, _MOST_DEGREE + 1) if comb(n + degree, n) <= _MOST_MONOMIALS]
        if sampler.discrete or not degrees:
            return
        terms = monomials(b, total_degree(n, degrees[-1])[1:], [Fraction(0)] * n) + potentials(b, system)
        self.work += 2e-4 * len(terms) * sampler.sites.modes
        integrals = conserved(b, system.problem, terms)[:n]
        squares = [b.multiply(left, right) for index, left in enumerate(integrals) for right in integrals[index:]]
        signed = samples[(samples.kind == INSIDE) | (samples.kind == OUTSIDE)]
        for nodes in [integrals, integrals + squares] if integrals else []:
            model = orthonormal(system, b.freeze(), [b.constant(1), *nodes], samples[samples.kind == MOVING].z)
            fitter = LastLayer(model, sampler, signed)
            if fitter.fit(Slack(0), deadline):
                yield shortened(model, fitter.weights, sampler, signed, Slack(0))
