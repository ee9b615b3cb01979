"""Finding a first controller by simulation, where no regulator will do: round an obstacle, or with no point of rest."""

from dataclasses import replace

import numpy as np

from barricert_trainer.methods.control.conditions import Design
from barricert_trainer.methods.control.designing import Designing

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
        self._left = _MOST_GENERATIONS if design.gains.size else 0

    def improve(self, deadline: float) -> None:
        if self._left:
            self._evolve()
        elif self.visited is None:
            _, failed, visited = self._runs(self.design.gains[None], 4 * _STARTS, 0.0)
            self.visited, self.alive = self._rng.permutation(visited)[:600], not failed.any() and len(visited) > 0
            self.design = replace(self.design, limits=0.25 + 1.3 * np.linalg.norm(self.design.gains, axis=1))
        else:
            super().improve(deadline)

    def _evolve(self) -> None:
        gains, size = self.design.gains, self.design.gains.size
        offsets = self._rng.normal(size=(_POPULATION, size)) @ np.linalg.cholesky(self._covariance).T
        offsets[0] = 0
        members = gains + offsets.reshape(-1, *gains.shape)
        costs, failed, _ = self._runs(members, _STARTS, _JOLT)
        best = offsets[np.argsort(costs + _PRICE * (members**2).sum((1, 2)))[:_ELITE]]
        shares = np.log(_ELITE + 0.5) - np.log(np.arange(1, _ELITE + 1))
        shares /= shares.sum()
        rate = min(4 / size, 0.3)
        self._covariance = (1 - rate) * self._covariance + rate * (best.T * shares) @ best + 1e-6 * np.eye(size)
        self.design = replace(self.design, gains=gains + (shares @ best).reshape(gains.shape))
        self._left = self._left - 1 if failed[0] else min(self._left - 1, _SETTLING)

    def _runs(self, members: np.ndarray, count: int, jolt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each member's gains the mean cost of its runs and whether any failed, and the first member's states."""
        design, plant, rng = self.design, self.design.plant, self._rng
        system, n = plant.system, plant.states
        x, modes = system.starts(rng, count)
        points, modes = np.tile(plant.points(x, rng), (len(members), 1)), np.tile(modes, len(members))
        owner = np.arange(len(members)).repeat(len(x))
        runs, costs, failed = np.arange(len(owner)), np.zeros(len(owner)), np.zeros(len(owner), dtype=bool)
        steps, time, visited = _STEPS[bool(system.goals)], self._time_step(), [x[:0, :n]]

        def moved(points: np.ndarray, by: np.ndarray, time: float) -> np.ndarray:
            laws = np.einsum("rik,kr->ri", members[owner[runs]], design.laws.features(design.scaled(by)))
            motion = plant.motion(by, design.frame.inputs + laws * plant.input_radius, modes[runs])
            return np.hstack([points[:, :n] + time * motion, points[:, n:]])

        for step in range(steps):
            self.work += 3e-4 + len(runs) * (3e-7 + 1e-8 * design.gains.size + 5e-8 * len(system.unsafe))
            points = moved(points, points if plant.steps else moved(points, points, time / 2), time)
            points[:, :n] += jolt * plant.radius * rng.normal(size=(len(x), n))[runs % len(x)]
            clearance = np.nan_to_num(plant.clearance(points), nan=-1)
            distance = plant.distance(system.goals, points).clip(0, 2) if system.goals else np.zeros(len(runs))
            lost = clearance <= 0
            costs[runs] += np.where(lost, (3 + np.nan_to_num(distance)) * (steps - step), distance) / steps
            costs[runs] += np.exp(-clearance.clip(min=0) / _CLOSE) / steps
            failed[runs] = lost | (distance > 0) & (failed[runs] | (step == 0))
            going = ~lost & ((distance > 0) | plant.problem.stay | (not system.goals))
            runs, points = runs[going], points[going]
            visited.append(points[owner[runs] == 0, :n])
            if not len(runs):
                break
        return costs.reshape(len(members), -1).mean(1), failed.reshape(len(members), -1).any(1), np.vstack(visited)

    def _time_step(self) -> float:
        plant, rng = self.design.plant, np.random.default_rng(0)
        if plant.steps:
            return 1.0
        points = plant.points(plant.system.sample_domain(rng, 64), rng)
        inputs = plant.input_low + 2 * plant.input_radius * rng.random((len(points), len(plant.ranges)))
        speeds = np.nan_to_num(abs(plant.motion(points, inputs) / plant.radius)).max(1)
        return _STRIDE / (np.quantile(speeds, 0.9) or 1.0)
