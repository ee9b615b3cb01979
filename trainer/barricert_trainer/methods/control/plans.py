"""The designs that are attempted, the simplest and gentlest first."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from math import comb

import numpy as np

from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.candidate import Request
from barricert_trainer.methods.control.design import Design, Function
from barricert_trainer.methods.control.designing import LEAST_MARGIN, Designing
from barricert_trainer.methods.control.frames import Frame, Rest, adrift, regulated, rests, widened
from barricert_trainer.methods.control.monomials import Monomials
from barricert_trainer.methods.control.plant import Plant
from barricert_trainer.methods.control.rehearsing import Rehearsing

_GENTLE, _FIRM, _FAINT = 8.0, 0.3, 200.0  # prices of the inputs, for the regulator
_BRISK = 0.15  # the least share of the full margins that gives a good time bound
_HEAD_START = 0.3  # nominal seconds for each state, in which a simple design may finish before a less simple one starts
_MOST_WEIGHTS = 330


def attempts(request: Request) -> Iterator[Attempt]:
    """Without end. Each has its own random numbers, and so repeats anywhere."""
    planner = _Planner(request)
    plant, frames = planner.plant, []
    for rest in islice(rests(plant, planner.starts, planner.rng()), 2):
        yield from (attempt.favoured(_HEAD_START * plant.states) for attempt in planner.simple(rest))
        frames += filter(None, [regulated(plant, rest, planner.starts, price) for price in planner.prices])
        if frames:
            break
    goals = bool(plant.problem.goals)
    wide = widened(plant, frames[0]) if frames and plant.problem.stay else adrift(plant, planner.rng())
    for turn in count():
        for degree in (2, 4, 6, 8):
            for tied in (False, True)[not goals :] if frames and (degree > 2 or turn or goals) else ():
                designs = planner.designs(frames[turn % len(frames)], degree, 1 + 2 * (turn % 2), tied=tied)
                yield from map(planner.designing, designs)
            if not frames or turn or degree > 2:
                law = 3 if turn % 2 or degree > 4 else 1
                yield from (
                    Rehearsing(one, planner.rng()) for one in planner.designs(wide, degree, law, tied=not goals)
                )


class _Planner:
    def __init__(self, request: Request) -> None:
        self.plant, self._options, self._numbers = Plant(request.problem), request.options, count()
        self.starts = self.plant.system.starts(self.rng(), 128)[0][:, : self.plant.states]
        self.prices = (_GENTLE, _FIRM, _FAINT) if self.plant.ranges else (None,)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self._options.seed, next(self._numbers)])

    def designing(self, design: Design, least: float = LEAST_MARGIN) -> Attempt:
        return Designing(design, self.rng(), least)

    def simple(self, rest: Rest) -> Iterator[Attempt]:
        """Constant inputs, and then a linear law. With a goal, only as long as runs arrive briskly."""
        plant, goals = self.plant, bool(self.plant.problem.goals)
        plans = [(2, 0, True, True)] * bool(plant.ranges) + [(2, 1, True, True)]
        if not goals or len(plant.hidden_low):
            plans.append((2, 1, False, not goals))
        elif plant.states < 4:
            plans.append((4, 1, True, True))
        for degree, law, pinned, tied in plans:
            if frame := regulated(plant, rest, self.starts, self.prices[0] if law else None):
                frame = replace(frame, fence=rest.fence) if pinned else frame
                least = _BRISK if goals else _BRISK / 4 if pinned else LEAST_MARGIN
                yield from (self.designing(one, least) for one in self.designs(frame, degree, law, pinned, tied))

    def designs(self, frame: Frame, degree: int, law: int, pinned: bool = False, tied: bool = True) -> Iterator[Design]:
        """The design with functions and laws of these degrees, unless it is too large.

        A pinned design keeps its point of rest, and V its least value, at the frame's center. Only that can meet a
        tiny goal, so any design is pinned that has a goal and nothing to disturb it.
        """
        plant, n = self.plant, self.plant.states
        pinned = pinned or (frame.at_rest and bool(plant.problem.goals) and not len(plant.hidden_low))
        if degree > 2 and comb(n + degree, degree) > _MOST_WEIGHTS:
            return
        law = min(law, 1) if len(plant.ranges) * comb(n + law, law) > _MOST_WEIGHTS / 2 else law
        models = [
            Monomials(n, tuple(k for k in range(degree + 1) if k != 1 or not fixed)) for fixed in (False, pinned)[tied:]
        ]
        functions = tuple(Function(model, model.quadratic(frame.shape, 0.0)) for model in models)
        laws = Monomials(n, tuple(range(pinned, law + 1)) if plant.ranges else ())
        gains = frame.gains @ (laws.powers * (laws.powers.sum(1) == 1)[:, None]).T
        yield Design(plant, frame, functions, laws, gains)
