"""Designs that start from a controller found by simulation, and from what becomes of its runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from barricert_checker.simulation import System, simulate
from barricert_trainer.methods.control.conditions import Kind, Samples
from barricert_trainer.methods.control.design import Design
from barricert_trainer.methods.control.designing import Designing
from barricert_trainer.methods.control.evolving import Evolution
from barricert_trainer.methods.control.writing import Barrier, controller_of

_STARTS, _ELSEWHERE, _GUIDES = 40, 200, 500  # runs from the initial sets and from the domain, and the states kept


@dataclass(frozen=True)
class _Fates:
    visited: np.ndarray  # by runs from the initial sets
    doomed: np.ndarray
    sound: np.ndarray  # the states of all runs that do not fail, if there is a goal
    heights: np.ndarray  # for each, a first guess at V: from how much distance to the goal its run has yet to pay


class Rehearsing(Designing):
    """Evolves a controller, and tries each of the designs with it. All that is done so many `times`."""

    def __init__(self, designs: Sequence[Design], rng: np.random.Generator, times: float) -> None:
        super().__init__(designs[0], rng)
        self._designs, self._times = designs, times
        self._evolution, self._waiting = Evolution(designs[0], rng), list(designs)
        self._fates: _Fates | None = None

    def improve(self, deadline: float) -> None:
        evolution = self._evolution
        if evolution.left:
            before = evolution.work
            evolution.step()
            self.work += evolution.work - before
            self.note(Barrier(evolution.design), None, controller_of(evolution.design))
        elif self._fates is None:
            self._fates = _fates(evolution.design, self._rng) if evolution.works else None
            self.work += 0.2
            self._give_up()
        else:
            super().improve(deadline)

    def _give_up(self) -> None:
        """Only on this design, while there is another."""
        if self._fates and self._waiting:
            self._begin(replace(self._waiting.pop(0), gains=self._evolution.design.gains))
            return
        self._times, self._fates = self._times - 1, None
        self._evolution, self._waiting = Evolution(self._designs[0], self._rng), list(self._designs)
        if self._times <= 0:
            super()._give_up()

    def _first_samples(self, deadline: float) -> Samples:
        """H is first fitted to the runs alone, which puts its level in the right place, and then to the held loop."""
        samples, fates, design = super()._first_samples(deadline), self._fates, self.design
        assert fates is not None
        if len(fates.sound):
            height = design.functions[-1].through(design.scaled(fates.sound), fates.heights)
            self.design = replace(design, functions=(*design.functions[:-1], height))
        guides = self._prober.tagged(Kind.INSIDE, fates.visited) + self._prober.tagged(Kind.OUTSIDE, fates.doomed)
        self._fit(guides + samples[samples.kind <= Kind.OUTSIDE], True, deadline)
        samples += guides + self._prober.of_states(fates.visited[::2])
        for _ in range(3):
            samples = self._prober.ridden(samples + self._prober.level(3 * self._batch, samples))
            self._fit(samples, True, deadline)
        return samples


def _fates(design: Design, rng: np.random.Generator) -> _Fates:
    plant, system = design.plant, System(design.plant.problem, controller_of(design))
    starts, modes = system.starts(rng, _STARTS)
    x = np.vstack([starts, system.sample_domain(rng, _ELSEWHERE)])
    modes = np.append(modes, rng.integers(len(plant.problem.modes), size=len(x) - len(modes)))
    runs = simulate(system, x, system.sample_disturbances(rng, len(x)), modes=modes, steps=200, tolerance=1e-3)
    lost, ends = ~(plant.clearance(runs.end, plant.confined) > 0) & ~runs.arrived, np.full(len(x), np.inf)
    np.minimum.at(ends, runs.index[lost], runs.time[lost])
    initial, fails = runs.index < len(starts), ends[runs.index] < np.inf
    visited = rng.permutation(runs.start[initial & ~fails])[:_GUIDES]
    doomed = rng.permutation(runs.start[~initial & fails & (runs.time <= ends[runs.index])])[:_GUIDES]
    if not system.goals:
        return _Fates(visited, doomed, x[:0], np.zeros(0))
    stuck = system.equilibria(rng)
    stuck = stuck[plant.distance(system.goals, stuck) > 0].repeat(10, axis=0)
    runs = runs[~fails][np.argsort(runs.index[~fails], kind="stable")]
    distance = plant.distance(system.goals, runs.start)
    ahead = np.append(np.cumsum((distance.clip(min=0) * runs.duration)[::-1])[::-1], 0)
    costs = np.sqrt((ahead[:-1] - ahead[np.searchsorted(runs.index, runs.index, side="right")]).clip(min=0))
    return _Fates(
        visited, np.vstack([stuck, doomed]), runs.start, costs / (costs.max(initial=0) or 1) - 0.1 * (distance < 0)
    )
