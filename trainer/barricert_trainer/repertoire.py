"""The attempts that the default method makes, in order."""

from collections.abc import Iterator
from itertools import count
from math import comb

import numpy as np

from barricert_checker.search.system import System
from barricert_trainer.attempt import Attempt
from barricert_trainer.fitting.refinement import Refinement
from barricert_trainer.fitting.samples import Sampler, Slack
from barricert_trainer.lyapunov import Ellipsoids
from barricert_trainer.models.perceptron import Perceptron
from barricert_trainer.models.polynomial import Polynomial, total_degree
from barricert_trainer.options import Options

_DEGREES = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20)
_MOST_FEATURES = 1000
_RAMPS = ((1, 0, 2, 8), (0.2, 0, 1, 4), (-0.5, 0, 2, 8))


def _ramp(mu: float, *kappas: float) -> list[Slack]:
    return [Slack(mu, kappa) for kappa in kappas]


def attempts(system: System, options: Options, start: bytes | None) -> Iterator[Attempt]:
    seeds = count()

    def rng() -> np.random.Generator:
        return np.random.default_rng([options.seed, next(seeds)])

    def sampler() -> Sampler:
        return Sampler(system, rng(), options.all_time)

    n = len(system.center)
    if options.hidden is not None or options.activation is not None:
        while True:
            model = Perceptron(
                (n, *((8,) if options.hidden is None else options.hidden), 1), options.activation or "tanh"
            )
            yield Refinement(sampler(), model, _ramp(1, 0, 2, 6, 16))
    for degree in _DEGREES:
        if degree == 2 and 4 <= n <= 300:
            yield Ellipsoids(system, rng(), options.all_time)
        if comb(n + degree, n) <= _MOST_FEATURES:
            yield Refinement(sampler(), Polynomial(total_degree(n, degree)), [s for k in _RAMPS for s in _ramp(*k)])
