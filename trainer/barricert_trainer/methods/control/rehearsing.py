"""Finding a first controller by simulation, where no regulator will do: round an obstacle, or with no point of rest."""

from dataclasses import replace

import numpy as np

from barricert_checker.simulation import System, simulate
from barricert_trainer.methods.control.conditions import Kind, Samples
from barricert_trainer.methods.control.design import Design
from barricert_trainer.methods.control.designing import Designing
from barricert_trainer.methods.control.probing import Prober
from barricert_trainer.methods.control.writing import controller_of

_POPULATION, _ELITE, _STARTS = 48, 12, 10
_STRIDE = 0.2  # of the domain's radius: how far one step goes at nearly the highest speed
_STEPS = {True: 100, False: 300}  # with a goal, and without
_JOLT = 0.01  # of the domain's radius. It is added at each step, so that only a robust controller does well
_CLOSE = 0.06  # the clearance at which a run starts to pay for its risk
_PRICE = 0.004  # of the squared gains
_MOST_GENERATIONS, _SETTLING = 80, 8  # in all, and after the first in which no run of the mean controller failed


class Rehearsing(Designing):
    """Evolves the gains by the cross-entropy method, and then goes on as any design does."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        super().__init__(design, rng)
        self._covariance = np.eye(design.gains.size)
        self._left, self._works = (_MOST_GENERATIONS, False) if design.gains.size else (0, True)

    def improve(self, deadline: float) -> None:
        if self._left:
            self._evolve()
        elif self._works:
            super().improve(deadline)
        else:
            self.alive = False

    def _first_samples(self, deadline: float) -> Samples:
        """H is first fitted to the runs alone, which puts its level in the right place, and then to the held loop."""
        samples, (visited, doomed, remaining) = super()._first_samples(deadline), self._fates()
        design, prober = self.design, Prober(self.design, self._ruler, self._rng)
        if not design.tied and len(remaining):
            height = design.functions[-1].through(design.scaled(remaining), remaining[:, -1])
            self.design = replace(design, functions=(design.functions[0], height))
        guides = prober.tagged(Kind.INSIDE, visited) + prober.tagged(Kind.OUTSIDE, doomed)
        self._fit(guides + samples[samples.kind <= Kind.OUTSIDE], True, deadline)
        samples += prober.of_states(visited[::2])
        samples += guides + Prober(self.design, self._ruler, self._rng).draw(self._batch, samples + guides)
        self._fit(samples, True, deadline)
        return samples

    def _evolve(self) -> None:
        gains, size = self.design.gains, self.design.gains.size
        offsets = self._rng.normal(size=(_POPULATION, size)) @ np.linalg.cholesky(self._covariance).T
        offsets[0] = 0
        members = gains + offsets.reshape(-1, *gains.shape)
        costs, failed = self._runs(members)
        if self._left == _MOST_GENERATIONS and not failed[0]:  # nothing is gentler than where it starts
            self._left, self._works = 0, True
            return
        best = offsets[np.argsort(costs + _PRICE * (members**2).sum((1, 2)))[:_ELITE]]
        shares = np.log(_ELITE + 0.5) - np.log(np.arange(1, _ELITE + 1))
        shares /= shares.sum()
        rate = min(4 / size, 0.3)
        self._covariance = (1 - rate) * self._covariance + rate * (best.T * shares) @ best + 1e-6 * np.eye(size)
        self.design = replace(self.design, gains=gains + (shares @ best).reshape(gains.shape))
        self._works = self._works or not failed[0]
        self._left = min(self._left - 1, _SETTLING) if self._works else self._left - 1

    def _fates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From accurate runs of the controller: states that it visits from the initial set, states that fail, and
        states that do not, each followed by a first guess at V: how much distance to the goal its run has yet to pay.
        """
        plant, rng = self.design.plant, self._rng
        system = System(plant.problem, controller_of(self.design))
        starts, modes = system.starts(rng, 4 * _STARTS)
        x = np.vstack([starts, system.sample_domain(rng, self._batch)])
        modes = np.append(modes, rng.integers(len(plant.problem.modes), size=len(x) - len(modes)))
        runs = simulate(
            system, x, system.sample_disturbances(rng, len(x)), modes=modes, steps=200, tolerance=1e-3, stride=0.15
        )
        self.work += 0.1
        lost = ~(plant.clearance(runs.end) > 0) & ~runs.arrived
        end = np.full(len(x), np.inf)
        np.minimum.at(end, runs.index[lost], runs.time[lost])
        visited = runs.start[(runs.index < len(starts)) & (end[runs.index] == np.inf)]
        doomed = runs.start[(runs.index >= len(starts)) & (runs.time <= end[runs.index]) & (end[runs.index] < np.inf)]
        stuck = system.equilibria(rng) if system.goals else x[:0]
        stuck = stuck[plant.distance(system.goals, stuck) > 0].repeat(_STARTS, axis=0)
        doomed = np.vstack([stuck, rng.permutation(doomed)[: 3 * self._batch]])
        runs = runs[(end[runs.index] == np.inf) & bool(system.goals)]
        runs = runs[np.argsort(runs.index, kind="stable")]
        distance = plant.distance(system.goals, runs.start)
        ahead = np.append(np.cumsum((distance.clip(min=0) * runs.duration)[::-1])[::-1], 0)
        costs = np.sqrt((ahead[:-1] - ahead[np.searchsorted(runs.index, runs.index, side="right")]).clip(min=0))
        heights = costs / (costs.max(initial=0) or 1) - 0.1 * (distance < 0)
        return rng.permutation(visited)[: 3 * self._batch], doomed, np.column_stack([runs.start, heights])

    def _runs(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each member's gains the mean cost of its runs, and whether any failed. All take the same coarse steps."""
        design, plant, rng = self.design, self.design.plant, self._rng
        system, n = plant.system, plant.states
        x, modes = system.starts(rng, _STARTS)
        points, modes = np.tile(plant.points(x, rng), (len(members), 1)), np.tile(modes, len(members))
        owner = np.arange(len(members)).repeat(len(x))
        runs, costs, failed = np.arange(len(owner)), np.zeros(len(owner)), np.zeros(len(owner), dtype=bool)
        steps, time = _STEPS[bool(system.goals)], self._time_step()

        def moved(points: np.ndarray, by: np.ndarray, time: float) -> np.ndarray:
            laws = np.einsum("rik,kr->ri", members[owner[runs]], design.laws.features(design.scaled(by)))
            motion = plant.motion(by, design.frame.inputs + laws * plant.input_radius, modes[runs])
            return np.hstack([points[:, :n] + time * motion, points[:, n:]])

        for step in range(steps):
            self.work += 3e-4 + len(runs) * (3e-7 + 1e-8 * design.gains.size + 5e-8 * len(system.unsafe))
            points = moved(points, points if plant.steps else moved(points, points, time / 2), time)
            points[:, :n] += _JOLT * plant.radius * rng.normal(size=(len(x), n))[runs % len(x)]
            clearance = np.nan_to_num(plant.clearance(points), nan=-1)
            distance = (
                (plant.distance(system.goals, points) - 3 * _JOLT).clip(0, 2) if system.goals else np.zeros(len(runs))
            )
            lost = clearance <= 0
            costs[runs] += np.where(lost, (3 + np.nan_to_num(distance)) * (steps - step), distance) / steps
            costs[runs] += np.exp(-clearance.clip(min=0) / _CLOSE) / steps
            failed[runs] = lost | (distance > 0) & (failed[runs] | (step == 0))
            going = ~lost & ((distance > 0) | plant.problem.stay | (not system.goals))
            runs, points = runs[going], points[going]
            if not len(runs):
                break
        return costs.reshape(len(members), -1).mean(1), failed.reshape(len(members), -1).any(1)

    def _time_step(self) -> float:
        plant, rng = self.design.plant, np.random.default_rng(0)
        if plant.steps:
            return 1.0
        points = plant.points(plant.system.sample_domain(rng, 64), rng)
        inputs = plant.input_low + 2 * plant.input_radius * rng.random((len(points), len(plant.ranges)))
        speeds = np.nan_to_num(abs(plant.motion(points, inputs) / plant.radius)).max(1)
        return _STRIDE / (np.quantile(speeds, 0.9) or 1.0)
