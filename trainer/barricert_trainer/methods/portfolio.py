"""The attempts that the default method makes, in order."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count, cycle
from math import comb

import numpy as np

from barricert_checker.simulation import System
from barricert_formats import Builder
from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.ellipsoids import Ellipsoids
from barricert_trainer.methods.fitting.refinement import Refinement
from barricert_trainer.methods.fitting.run_samples import narrowest, reached, run_samples
from barricert_trainer.methods.fitting.samples import INSIDE, Sampler, Slack
from barricert_trainer.methods.fitting.sites import Sites
from barricert_trainer.methods.fitting.window import Window, window_around
from barricert_trainer.methods.formulas.boxes import Boxes
from barricert_trainer.methods.formulas.decimals import monomials, origin
from barricert_trainer.methods.formulas.guesses import Guesses
from barricert_trainer.methods.formulas.vocabulary import conserved, potentials, set_functions
from barricert_trainer.methods.models.focused import Focused
from barricert_trainer.methods.models.framed import Framed
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import Polynomial, total_degree
from barricert_trainer.methods.models.terms import orthonormal
from barricert_trainer.methods.relevance import subsets
from barricert_trainer.options import Options

_DEGREES = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20)
_MOST_FEATURES = 1000
_RAMPS = ((1, 0, 2, 8), (0.2, 0, 1, 4), (-0.5, 0, 2, 8))  # a mu, and the kappas that follow one another with it
_WINDOW_RAMPS = ((0.3, 0, 1, 4, 16), (0, 2, 8, 32))
_HEAD_START = 1.5  # nominal seconds for an old barrier, before any new one is tried
_FOCUS = 0.25
_HIDDEN = ((8,), (16,), (8, 8), (32,), (16, 16))
_MOST_EARLY, _MOST_QUADRATIC, _MOST_WINDOWED, _MOST_ELLIPSOID = 6, 12, 24, 300  # states, for the attempts of each kind
_LARGEST_WINDOW = 1.3  # the mean of its axes, in units of the domain's radius


class _Samplers:
    """Each has its own random numbers, and so repeats anywhere."""

    def __init__(self, system: System, options: Options) -> None:
        self.system, self._options, self._numbers = system, options, count()
        self._sites = Sites(system)

    def __call__(self, columns: Sequence[int] | None = None, window: Window | None = None) -> Sampler:
        rng = np.random.default_rng([self._options.seed, next(self._numbers)])
        return Sampler(
            self.system,
            rng,
            self._options.all_time,
            window,
            self._sites.with_columns(columns) if columns else self._sites,
        )

    @cached_property
    def window(self) -> Window | None:
        """Round the simulated runs, unless that is about the whole domain."""
        n = len(self.system.center)
        if not 2 <= n <= _MOST_WINDOWED or len(runs := reached(self(), INSIDE)) < 2:
            return None
        window = window_around(runs.z)
        return window if np.linalg.slogdet(window.axes)[1] < n * np.log(_LARGEST_WINDOW) else None


def attempts(system: System, options: Options, start: bytes | None) -> Iterator[Attempt]:
    """Without end, unless the epochs are limited."""
    sampler, n, activation = _Samplers(system, options), len(system.center), options.activation or "tanh"
    shapes = [Perceptron((n, *hidden, 1), activation) for hidden in _HIDDEN]
    shapes = shapes if options.hidden is None else [Perceptron((n, *options.hidden, 1), activation)]
    free = options.hidden is None and options.activation is None
    if start is not None:
        from barricert_trainer.methods.repair import repairs

        yield from (attempt.favoured(_HEAD_START) for attempt in repairs(start, sampler, None if free else shapes[0]))
    if not (free and options.warm_start):
        from barricert_trainer.methods.networks import networks

        yield from networks(sampler, shapes, options)
        return
    yield from _polynomials(sampler)
    for turn, shape in enumerate(cycle(shapes) if options.epochs is None else shapes):
        if 3 <= n <= _MOST_QUADRATIC:
            ramps = _RAMPS[::-1] if turn % 2 == 0 else _RAMPS[1:]
            yield Refinement(sampler(), Polynomial(total_degree(n, 2)), _slacks(*ramps))
        if turn % 4 < 3:
            yield Refinement(sampler(), shape, _slacks((*_RAMPS[turn % 2], 16)))
        else:
            from barricert_trainer.methods.descent.stepping import Stepping

            yield Stepping(sampler(), [shape], options)


def _polynomials(sampler: _Samplers) -> Iterator[Attempt]:
    """In order of size. A barrier for all time is mostly a closed surface round the runs, so then that comes first."""
    first = sampler()
    system, n = first.system, first.states
    slacks, plain = _slacks(*_RAMPS), len(first.sites.shapes) == 1
    ways = first.sites.groupings(first.rng)
    if n <= _MOST_QUADRATIC:
        yield from (Refinement(sampler(columns), Polynomial(total_degree(n, 1)), slacks) for columns in ways)
    early = first.all_time and n <= _MOST_EARLY
    if early:
        yield from (attempt.favoured(_HEAD_START / 4) for attempt in _windowed(sampler, 2, ways))
    if plain and 4 <= n <= _MOST_ELLIPSOID:
        yield Ellipsoids(first)
    if first.all_time:
        yield from _formulas(sampler, plain)
    choices = [tuple(range(n)), *(subsets(system, first.rng) if n >= 4 else ())]
    plans = [(comb(len(among) + degree, degree), degree, among) for among in choices for degree in _DEGREES]
    focus = None
    for size, degree, among in sorted(plans, key=lambda plan: plan[0] * (plan[1] + 2) / len(plan[2])):
        whole = len(among) == n
        if size > _MOST_FEATURES or (degree == 1 and whole and n <= _MOST_QUADRATIC):
            continue
        powers = total_degree(n, degree, among)
        if whole and degree > 2 and degree % 2 == 0 and first.all_time:
            yield from _windowed(sampler, degree, ways)
        yield from (Refinement(sampler(columns), Polynomial(powers), slacks) for columns in ways)
        if whole and degree % 2 == 0 and (not early if degree == 2 else not first.all_time):
            yield from _windowed(sampler, degree, ways)
        if whole and degree == 2 and not first.all_time:
            yield from _formulas(sampler, plain)
        if whole and degree == 3 and 4 <= n <= _MOST_QUADRATIC:
            for _ in range(3):  # a quadratic has local minima, and by far the fewest cells
                yield Refinement(sampler(), Polynomial(total_degree(n, 2)), _slacks((-0.5, 2), (-1.5, 3)))
        if plain and n <= 3 and degree >= 8:
            focus = narrowest(run_samples(first, 400)) if focus is None else focus
            yield Refinement(sampler(), Focused(powers, focus, _FOCUS), slacks)


def _windowed(sampler: _Samplers, degree: int, ways: Sequence[Sequence[int]]) -> Iterator[Attempt]:
    if window := sampler.window:
        model = Framed(total_degree(len(window.center), degree), window)
        for columns in ways:
            yield Refinement(sampler(columns, window), model, _slacks(*_WINDOW_RAMPS), guided=True)


def _formulas(sampler: _Samplers, plain: bool) -> Iterator[Attempt]:
    yield Guesses(sampler())
    if len(sampler.system.center) <= _MOST_QUADRATIC:
        yield from [Boxes(sampler())] if plain else []
        yield from _energies(sampler)


def _energies(sampler: _Samplers) -> Iterator[Attempt]:
    """Quadratics whose derivative is quadratic too, and quadratics with the terms that the problem suggests."""
    system, problem, window = sampler.system, sampler.system.problem, sampler.window
    b, n, states = Builder(problem.graph), len(system.center), len(problem.states)
    center = origin(system, window)
    quadratic = monomials(b, total_degree(n, 2), center)
    tame = [] if problem.discrete else conserved(b, problem, quadratic[n + 1 :], degree=2)
    own = monomials(b, total_degree(n, 2, tuple(range(states))), center)
    more = [b.multiply(b.input(constant), term) for constant in range(states, n) for term in own]
    more += potentials(b, system) + set_functions(b, problem, (*problem.initial, *problem.unsafe))
    plans = [(quadratic[:linear] + tame, None) for linear in (1, n + 1) if 0 < len(tame) < len(quadratic) - n - 1]
    for nodes, chosen in [*plans, (quadratic + more, window)]:
        drawer, points = sampler(None, chosen), 100 + 8 * len(nodes)
        z = chosen.draw(drawer.rng, points) if chosen else drawer.rng.uniform(-1, 1, (points, n))
        model = orthonormal(system, b.freeze(), nodes, z)
        if model.size != len(quadratic):
            yield Refinement(drawer, model, _slacks(*_WINDOW_RAMPS), guided=True)


def _slacks(*ramps: tuple[float, ...]) -> list[Slack]:
    return [Slack(mu, kappa) for mu, *kappas in ramps for kappa in kappas]
