"""The attempts that the default method makes, in order."""

from collections.abc import Callable, Iterator
from itertools import count, cycle
from math import comb

import numpy as np

from barricert_checker.simulation.system import System
from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.ellipsoids import Ellipsoids
from barricert_trainer.methods.fitting.refinement import Refinement
from barricert_trainer.methods.fitting.run_samples import narrowest, run_samples
from barricert_trainer.methods.fitting.samples import Sampler, Slack
from barricert_trainer.methods.models.focused import Focused
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import Polynomial, total_degree
from barricert_trainer.methods.relevance import subsets
from barricert_trainer.options import Options

_DEGREES = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20)
_MOST_FEATURES = 1000
_RAMPS = ((1, 0, 2, 8), (0.2, 0, 1, 4), (-0.5, 0, 2, 8))  # a mu, and the kappas that follow one another with it
_HEAD_START = 1.5  # nominal seconds for an old barrier, before any new one is tried
_FOCUS = 0.25
_HIDDEN = ((8,), (16,), (8, 8), (32,), (16, 16))


def attempts(system: System, options: Options, start: bytes | None) -> Iterator[Attempt]:
    """Without end, unless the epochs are limited. Each has its own random numbers, and so repeats anywhere."""
    numbers = count()

    def sampler() -> Sampler:
        return Sampler(system, np.random.default_rng([options.seed, next(numbers)]), options.all_time)

    n, activation = len(system.center), options.activation or "tanh"
    shapes = [Perceptron((n, *hidden, 1), activation) for hidden in _HIDDEN]
    shapes = shapes if options.hidden is None else [Perceptron((n, *options.hidden, 1), activation)]
    free = options.hidden is None and options.activation is None
    if start is not None:
        from barricert_trainer.methods.repair import repairs

        yield from (attempt.favoured(_HEAD_START) for attempt in repairs(start, sampler, None if free else shapes[0]))
    if free and options.warm_start:
        yield from _polynomials(sampler)
    for turn, shape in enumerate(cycle(shapes) if options.epochs is None else shapes):
        if free and options.warm_start and 3 <= n <= 12:
            ramps = _RAMPS[::-1] if turn % 2 == 0 else _RAMPS[1:]
            yield Refinement(sampler(), Polynomial(total_degree(n, 2)), _slacks(*ramps))
        if options.warm_start and turn % 4 < 3:
            yield Refinement(sampler(), shape, _slacks((*_RAMPS[turn % 2], 16)))
        else:
            from barricert_trainer.methods.descent.stepping import Descent

            yield Descent(sampler(), shape, options)


def _polynomials(sampler: Callable[[], Sampler]) -> Iterator[Attempt]:
    """In order of size. The few that come before the ellipsoids take a moment each."""
    first = sampler()
    system, n = first.system, first.states
    slacks = _slacks(*_RAMPS)
    if n <= 24:
        yield Refinement(sampler(), Polynomial(total_degree(n, 1)), slacks)
    if 4 <= n <= 300:
        yield Ellipsoids(system, first.rng, first.all_time)
    choices = [tuple(range(n)), *(subsets(system, first.rng) if n >= 4 else ())]
    plans = [(comb(len(among) + degree, degree), degree, among) for among in choices for degree in _DEGREES]
    focus = None
    for size, degree, among in sorted(plans, key=lambda plan: plan[0] * (plan[1] + 2) / len(plan[2])):
        if size <= _MOST_FEATURES and (degree > 1 or len(among) < n or n > 24):
            yield Refinement(sampler(), Polynomial(total_degree(n, degree, among)), slacks)
        if degree == 3 and 4 <= len(among) == n <= 12:  # a quadratic has local minima, and by far the fewest cells
            for _ in range(3):
                yield Refinement(sampler(), Polynomial(total_degree(n, 2)), _slacks((-0.5, 2), (-1.5, 3)))
        if size <= _MOST_FEATURES and n <= 3 and degree >= 8:
            focus = narrowest(run_samples(first, 400)) if focus is None else focus
            yield Refinement(sampler(), Focused(total_degree(n, degree), focus, _FOCUS), slacks)


def _slacks(*ramps: tuple[float, ...]) -> list[Slack]:
    return [Slack(mu, kappa) for mu, *kappas in ramps for kappa in kappas]
