"""Barriers that hold with a tie, which no fit with a margin can find: the sets' own functions, and first integrals."""

from collections.abc import Iterator
from fractions import Fraction
from math import comb

import numpy as np

from barricert_formats import Builder
from barricert_formats.reading import parse_network
from barricert_trainer.methods.attempt import Attempt, Network, Stored
from barricert_trainer.methods.fitting.convex import LastLayer
from barricert_trainer.methods.fitting.probing import Level
from barricert_trainer.methods.fitting.samples import INSIDE, MOVING, OUTSIDE, Sampler, Samples, Slack, joined
from barricert_trainer.methods.formulas.decimals import decimal, formula, monomials
from barricert_trainer.methods.formulas.shortening import shortened
from barricert_trainer.methods.formulas.vocabulary import conserved, potentials, set_functions
from barricert_trainer.methods.models.polynomial import total_degree
from barricert_trainer.methods.models.terms import Terms, orthonormal
from barricert_trainer.methods.trial import Trial

_MOST_FUNCTIONS, _MOST_MONOMIALS, _MOST_DEGREE = 24, 70, 4
_MOST_WALLS, _WALLS = 4, (0.1, 0.5)  # and their places, as shares of the way from the unsafe set to the initial ones
_SAMPLES = 400
_TIE = 1e-6  # of the function's spread


class Guesses(Attempt):
    most_work = 3.0  # a guess that is right needs few cells

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler.system, sampler.all_time)
        self._sampler = sampler
        self._waiting: list[Stored] | None = None

    def improve(self, deadline: float) -> None:
        if self._waiting is None:
            b, samples = Builder(self.system.problem.graph), self._sampler.draw(_SAMPLES, _SAMPLES)
            self._waiting = [*self._own_functions(b, samples), *self._integrals(b, samples, deadline)]
            self.work += 0.02
        self.alive = bool(self._waiting)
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
                yield formula(self.system, b, [node], f"{self._sampler.states}-1 formula of a set")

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
        """Any function of them is conserved too, so a quadratic in them need only tell the sets apart.

        Where both sets meet the same levels, as in two wells of one depth, a wall between them picks the right part.
        """
        system, sampler, n = self.system, self._sampler, self._sampler.states
        degrees = [degree for degree in range(1, _MOST_DEGREE + 1) if comb(n + degree, n) <= _MOST_MONOMIALS]
        if sampler.discrete or not degrees:
            return
        terms = monomials(b, total_degree(n, degrees[-1])[1:], [Fraction(0)] * n) + potentials(b, system)
        self.work += 2e-4 * len(terms) * sampler.sites.modes
        integrals = conserved(b, system.problem, terms)[:n]
        squares = [b.multiply(left, right) for index, left in enumerate(integrals) for right in integrals[index:]]
        for wall, signed in self._walls(b, samples) if integrals else ():
            for nodes in (integrals, integrals + squares):
                model = orthonormal(system, b.freeze(), [b.constant(1), *nodes], samples[samples.kind == MOVING].z)
                fitter = LastLayer(model, sampler, signed)
                if fitter.fit(Slack(0), deadline):
                    level = shortened(Network(system, model, fitter.weights), sampler, signed, Slack(0))
                    yield level if wall is None else self._walled(b, level, wall)
                    break

    def _walls(self, b: Builder, samples: Samples) -> Iterator[tuple[int | None, Samples]]:
        """None, and then each unsafe side moved towards the initial sets, with the samples left to tell apart."""
        sampler, problem, one = self._sampler, self.system.problem, np.ones(1)
        signed = samples[samples.kind != MOVING]
        yield None, signed
        for g in set_functions(b, problem, problem.unsafe)[:_MOST_WALLS] if sampler.sites.modes == 1 else ():
            gap = Terms(self.system, b.freeze(), [g]).values(one, signed[signed.kind == INSIDE].z).min(initial=np.inf)
            for share in _WALLS if 0 < gap < np.inf else ():
                wall = b.scale(-1, g, decimal(share * gap, 2))
                model = Terms(self.system, b.freeze(), [wall])
                along = sampler.signed(OUTSIDE, Level(sampler, model, one, 0).on(samples, _SAMPLES).z)
                yield wall, joined([signed[model.values(one, signed.z) <= 0], along])

    def _walled(self, b: Builder, level: Stored, wall: int) -> Stored:
        network = parse_network(level.data, level.name)
        (node,) = b.inline(network.graph, network.outputs, [b.input(index) for index in range(network.inputs)])
        return formula(self.system, b, [b.maximum(node, wall)], f"{level.name} with a wall")
