"""The designs that are attempted, the simplest and gentlest first."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from math import comb, inf

import numpy as np

from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.candidate import Request
from barricert_trainer.methods.control.design import Design, Function
from barricert_trainer.methods.control.designing import LEAST_MARGIN, Designing
from barricert_trainer.methods.control.frames import Frame, Rest, adrift, regulated, rests, widened
from barricert_trainer.methods.control.monomials import Monomials
from barricert_trainer.methods.control.plant import Plant
from barricert_trainer.methods.control.rehearsing import Rehearsing
from barricert_trainer.methods.models.perceptron import Perceptron

_PRICES = (8.0, 0.3, 200.0)  # of the inputs, for the regulator: gentle, firm and faint
_DEGREES = (2, 4, 6, 8)
_BRISK = 0.15  # the least share of the full margins that gives a good time bound
_HEAD_START = 0.3  # nominal seconds for each state, in which a simple design may finish before a less simple one starts
_MOST_WEIGHTS = 330
_RESTS, _TURNS = 3, 12


class Planner:
    """Each attempt has its own random numbers, and so repeats anywhere."""

    def __init__(self, request: Request) -> None:
        self.plant = plant = Plant(request.problem, request.options.all_time)
        self._options, self._numbers, self._goals = request.options, count(), bool(request.problem.goals)
        self._starts = plant.system.starts(self._rng(), 128)[0][:, : plant.states]
        self._prices: tuple[float | None, ...] = _PRICES if plant.ranges else (None,)

    def attempts(self) -> Iterator[Attempt]:
        frames: list[Frame] = []
        later = islice(rests(self.plant, self._starts, self._rng()), _RESTS)
        for rest in later:
            yield from (attempt.favoured(_HEAD_START * self.plant.states) for attempt in self._simple(rest))
            if frames := self._frames(rest):
                break
        for turn in range(_TURNS if frames else 0):
            frame, law = frames[turn % len(frames)], 1 + 2 * (turn % 2)
            for degree in _DEGREES:
                for tied in (False, True)[not self._goals :] if turn or degree > 2 or self._goals else ():
                    yield from (Designing(one, self._rng()) for one in self._designs(frame, degree, law, tied=tied))
                if (turn, degree) == (0, 4):
                    for rest in later:
                        yield from self._simple(rest)
                        frames += self._frames(rest)
                    yield from self._rehearsed(frame if self.plant.problem.stay else None)
        if not frames:
            yield from self._rehearsed(None)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self._options.seed, next(self._numbers)])

    def _frames(self, rest: Rest) -> list[Frame]:
        return list(filter(None, [regulated(self.plant, rest, self._starts, price) for price in self._prices]))

    def _simple(self, rest: Rest) -> Iterator[Attempt]:
        """Constant inputs, and then a linear law. With a goal, only as long as runs arrive briskly."""
        plant = self.plant
        plans = [(2, 0, True, True)] * bool(plant.ranges) + [(2, 1, True, True)]
        if not self._goals or len(plant.hidden_low):
            plans.append((2, 1, False, not self._goals))
        elif plant.states < 4:
            plans.append((4, 1, True, True))
        for degree, law, pinned, tied in plans:
            if frame := regulated(plant, rest, self._starts, self._prices[0] if law else None):
                least = _BRISK if self._goals else _BRISK / 4 if pinned else LEAST_MARGIN
                designs = self._designs(
                    replace(frame, fence=rest.fence) if pinned else frame, degree, law, pinned, tied
                )
                yield from (Designing(design, self._rng(), least) for design in designs)

    def _rehearsed(self, frame: Frame | None) -> Iterator[Attempt]:
        """With linear laws a few times, and with cubic ones for as long as there is time."""
        frame = widened(self.plant, frame) if frame else adrift(self.plant, self._rng())
        plans = (
            ((1, _DEGREES, 2), (3, (6, 4, 8, 2), inf)) if self.plant.ranges else ((0, _DEGREES, 2), (0, (6, 8, 2), 2))
        )
        for law, degrees, times in plans:  # a cubic law bends the runs too much for a function of low degree
            designs = [one for degree in degrees for one in self._designs(frame, degree, law, tied=not self._goals)]
            yield Rehearsing(designs, self._rng(), times)

    def _designs(
        self, frame: Frame, degree: int, law: int, pinned: bool = False, tied: bool = True
    ) -> Iterator[Design]:
        """The design with functions and laws of these degrees, unless it is too large.

        A pinned design keeps its point of rest, and V its least value, at the frame's center. Only that can meet a
        tiny goal, so any design is pinned that has a goal and nothing to disturb it.
        """
        plant, n = self.plant, self.plant.states
        pinned = pinned or (frame.at_rest and self._goals and not len(plant.hidden_low))
        if degree > 2 and comb(n + degree, degree) > _MOST_WEIGHTS:
            return
        law = min(law, 1) if len(plant.ranges) * comb(n + law, law) > _MOST_WEIGHTS / 2 else law
        laws = Monomials(n, tuple(range(pinned, law + 1)) if plant.ranges else ())
        gains = frame.gains @ (laws.powers * (laws.powers.sum(1) == 1)[:, None]).T
        functions = tuple(self._function(frame, degree, fixed) for fixed in (False, pinned)[tied:])
        yield Design(plant, frame, functions, laws, gains)

    def _function(self, frame: Frame, degree: int, pinned: bool) -> Function:
        """The frame's quadratic, as a polynomial, or nearly so as the network that the user asked for."""
        n, hidden, activation = self.plant.states, self._options.hidden, self._options.activation
        if hidden is None and activation is None:
            polynomial = Monomials(n, tuple(k for k in range(degree + 1) if k != 1 or not pinned))
            return Function(polynomial, polynomial.quadratic(frame.shape, 0.0))
        rng, model = (
            self._rng(),
            Perceptron((n, *((4 * degree,) if hidden is None else hidden), 1), activation or "tanh"),
        )
        y = rng.normal(size=(400, n)) * rng.random((400, 1)) @ np.linalg.inv(np.linalg.cholesky(frame.shape))
        function, squares = Function(model, model.random(rng) / 2), (y @ frame.shape * y).sum(1)
        for damping in np.geomspace(1, 1e-4, 12):
            function = function.through(y, 4 * np.tanh(squares / 4), damping)
        return function
