"""Choosing starts and disturbances that bring a trajectory nearer to the unsafe set."""

import numpy as np

from barricert_checker.simulation.surfaces import TINY, norms
from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Policy
from barricert_trainer.simulation.approach import Approach, Distance, distance_to

_VARIANTS = 16
_LONGEST = 1e6  # the largest entry of J h
_MOST_SLOPES = 20_000_000


def switching(system: System, rng: np.random.Generator, count: int) -> Policy:
    """Half jump at random. The others switch with the direction of motion, which is how one pumps a resonance."""
    held = system.sample_disturbances(rng, count)
    chance = 0.5 ** rng.uniform(1, 6, count)
    gains = rng.standard_normal((count, held.shape[1], len(system.low))) * (rng.random((count, 1, 1)) < 0.5)

    def policy(index: np.ndarray, time: np.ndarray, x: np.ndarray) -> np.ndarray:
        jumping = index[rng.random(len(index)) < chance[index]]
        held[jumping] = system.sample_disturbances(rng, len(jumping))
        push = np.sign(np.einsum("bij,bj->bi", gains[index], np.nan_to_num(system.motion(x) / system.radius)))
        return np.where(push == 0, held[index], system.disturbance_at(push))

    return policy


def variants(
    system: System, rng: np.random.Generator, approach: Approach, distance: Distance
) -> tuple[np.ndarray, Policy]:
    """Starts and disturbances near those of a trajectory, most of them a step of some length down the gradient."""
    steps = approach.steps
    costates = _costates(system, approach, distance)
    slope = float(np.linalg.norm(costates[0])) + TINY
    newton = min(max(approach.distance, system.tolerance) / slope, 2.0)
    lengths = np.concatenate([[0], newton * np.array([0.25, 0.6, 1, 1.1, 1.5, 3, 10]), [0.03, 0.2, 1, 5]])[:, None]
    jitter = rng.standard_normal((_VARIANTS - len(lengths), len(system.low))) * newton
    moves = np.vstack([-lengths * costates[0] / slope, jitter * 0.1 ** rng.uniform(0, 2, (len(jitter), 1))])
    shape = min(system.initial, key=lambda shape: distance_to([shape])(steps.start[:1])[0])
    starts, found = shape.project(steps.start[0] + moves * system.radius)
    starts[~found] = steps.start[0]

    blend = np.resize([1, 0.5, 0, 1, 0.1], _VARIANTS)[:, None, None]
    table = steps.disturbance + blend * (_worst_disturbances(system, rng, approach, costates) - steps.disturbance)
    table = np.clip(table, system.disturbance_low, system.disturbance_high)
    middles = steps.time + steps.duration / 2

    def policy(index: np.ndarray, time: np.ndarray, x: np.ndarray) -> np.ndarray:
        return table[index, np.minimum(np.searchsorted(middles, time), len(middles) - 1)]

    return starts, policy


def _costates(system: System, approach: Approach, distance: Distance) -> np.ndarray:
    """[steps + 1, n]: the gradient of the nearest distance by the scaled state, at the start and after each step."""
    steps, unit = approach.steps, system.radius
    identity = np.eye(len(unit))
    costates = np.zeros((len(steps.time) + 1, len(unit)))
    shift = identity * unit * np.clip(approach.distance / 100, 100 * system.tolerance, 1e-3)
    with np.errstate(all="ignore"):
        slope = (distance(approach.state + shift) - distance(approach.state - shift))[None]
        costates[:] = np.nan_to_num(slope / (norms(slope) + TINY))
        if len(costates) * identity.size > _MOST_SLOPES:
            return costates
        middles = steps.start if system.problem.discrete else (steps.start + steps.end) / 2
        maps = system.jacobians(middles, steps.disturbance) * unit / unit[:, None]
        if not system.problem.discrete:  # a Padé approximant of exp(J h) that damps stiff modes
            maps *= np.diff(steps.time, append=approach.time)[:, None, None]
            # At rest the steps grow until rounding swallows the identity, so they are cut to a length that does not.
            maps = np.nan_to_num(maps / np.maximum(np.abs(maps).max(axis=(1, 2), keepdims=True) / _LONGEST, 1))
            maps = np.linalg.solve(identity - 2 / 3 * maps + maps @ maps / 6, identity + maps / 3)
        for step in reversed(range(len(maps))):
            costates[step] = costates[step + 1] @ maps[step]
    return np.clip(np.nan_to_num(costates), -1e100, 1e100)


def _worst_disturbances(
    system: System, rng: np.random.Generator, approach: Approach, costates: np.ndarray
) -> np.ndarray:
    """Pontryagin's choice for each step, one disturbance at a time: the value whose flow most lowers the distance."""
    steps = approach.steps
    weights = (costates[1:] if system.problem.discrete else costates[1:] + costates[:-1]) / system.radius
    worst = steps.disturbance.copy()
    values = system.disturbance_at(np.concatenate([[-1, 1, 0], rng.uniform(-1, 1, 5)])[:, None])
    for column in range(worst.shape[1]):
        options = np.tile(worst, (len(values) + 1, 1, 1))
        options[1:, :, column] = values[:, column, None]
        flows = system.flow(np.tile(steps.start, (len(options), 1)), options.reshape(-1, worst.shape[1]))
        with np.errstate(all="ignore"):
            effect = (flows.reshape(len(options), *weights.shape) * weights).sum(axis=2)
        worst = options[np.nan_to_num(effect, nan=np.inf).argmin(axis=0), np.arange(len(worst))]
    return worst
