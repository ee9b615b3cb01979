"""Finding a first controller by simulation, where no regulator will do: round an obstacle, or with no point of rest."""

from dataclasses import replace

import numpy as np

from barricert_trainer.methods.control.design import Design

_POPULATION, _ELITE, _STARTS = 64, 16, 6
_STRIDE = 0.22  # of the domain's radius: how far one step goes at nearly the highest speed
_STEPS_TO_GOAL, _STEPS = 100, 300
_JOLT = 0.01  # of the domain's radius. It is added at each step, so that only a robust controller does well
_CLOSE = 0.08  # the clearance at which a run starts to pay for its risk
_PRICE = 0.002  # of the squared gains
_PATIENCE, _SETTLING = 20, 16  # generations with no progress, and after the first in which no run of the mean failed


class Evolution:
    """The cross-entropy method on a design's gains. `works` tells whether its runs have been seen to succeed."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self.design, self._rng = design, rng
        self._covariance = np.eye(design.gains.size)
        self._least = np.inf
        self.left, self.works = (_PATIENCE, False) if design.gains.size else (0, True)  # generations
        self.work = 0.0
        plant = design.plant
        self._time = 1.0 if plant.steps else _STRIDE / (np.quantile(plant.paces(rng), 0.9) or 1.0)

    def step(self) -> None:
        gains, size = self.design.gains, self.design.gains.size
        offsets = self._rng.normal(size=(_POPULATION, size)) @ np.linalg.cholesky(self._covariance).T
        offsets[0] = 0
        members = gains + offsets.reshape(-1, *gains.shape)
        costs, failed = self._runs(members)
        if self._least == np.inf and not failed[0]:  # nothing is gentler than where it starts
            self.left, self.works = 0, True
            return
        ranks = np.argsort(costs + _PRICE * (members**2).sum((1, 2)))[:_ELITE]
        best, shares = offsets[ranks], np.log((_ELITE + 0.5) / np.arange(1, _ELITE + 1))
        shares, rate = shares / shares.sum(), min(2 / size, 0.3)
        self._covariance = (1 - rate) * self._covariance + rate * (best.T * shares) @ best + 1e-6 * np.eye(size)
        self.design = replace(self.design, gains=gains + (shares @ best).reshape(gains.shape))
        self.works = self.works or not failed[0]
        if costs[ranks].mean() < 0.9 * self._least and not self.works:
            self._least, self.left = costs[ranks].mean(), _PATIENCE
        self.left = min(self.left - 1, _SETTLING if self.works else _PATIENCE)

    def _runs(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each member's gains the mean cost of its runs, and whether any failed. All take the same coarse steps."""
        design, plant, rng = self.design, self.design.plant, self._rng
        system, n = plant.system, plant.states
        x, modes = system.starts(rng, _STARTS)
        points, modes = np.tile(plant.points(x, rng), (len(members), 1)), np.tile(modes, len(members))
        owner = np.arange(len(members)).repeat(len(x))
        runs, costs, failed = np.arange(len(owner)), np.zeros(len(owner)), np.full(len(owner), bool(system.goals))
        steps, glance = (_STEPS_TO_GOAL, 1) if system.goals else (_STEPS, 3)  # and the steps between two looks

        def moved(by: np.ndarray, time: float) -> np.ndarray:
            laws = np.einsum("rik,kr->ri", gains, design.laws.features(design.scaled(by)))
            motion = plant.motion(by, design.frame.inputs + laws * plant.input_radius, modes[runs])
            return np.hstack([points[:, :n] + time * motion, points[:, n:]])

        for step in range(0, steps, glance):
            gains = members[owner[runs]]
            self.work += glance * (2e-4 + len(runs) * (3e-7 + 2e-8 * design.gains.size))
            for _ in range(glance):
                points = moved(points if plant.steps else moved(points, self._time / 2), self._time)
                points[:, :n] += _JOLT * plant.radius * rng.normal(size=(len(x), n))[runs % len(x)]
            clearance = np.nan_to_num(plant.clearance(points, plant.confined), nan=-1)
            distance = np.nan_to_num(plant.distance(system.goals, points) - 3 * _JOLT, posinf=0).clip(0, 2)
            lost, risk = clearance <= 0, np.exp(-clearance.clip(min=0) / _CLOSE)
            costs[runs] += np.where(lost, (3 + distance) * (steps - step), glance * (distance + risk)) / steps
            failed[runs] = lost | (distance > 0) & failed[runs]
            going = ~lost & ((distance > 0) | plant.problem.stay | (not system.goals))
            going &= plant.confined or plant.overshoot(points) <= 0
            runs, points = runs[going], points[going]
            if not len(runs):
                break
        return costs.reshape(len(members), -1).mean(1), failed.reshape(len(members), -1).sum(1) > 0
