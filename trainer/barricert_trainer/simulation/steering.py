"""Choosing starts and disturbances that bring a trajectory nearer to the unsafe set."""

from functools import partial
from typing import Any

import numpy as np

from barricert_checker.simulation import TINY, Context, Policy, Shape, System, jacobians, norms
from barricert_trainer.simulation.approach import Approach, Distance
from barricert_trainer.simulation.script import Script

_VARIANTS = 16
_LONGEST = 1e6  # the largest entry of J h
_MOST_SLOPES = 20_000_000
_MOST_PUMPS = 8  # disturbances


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


def pumping(system: System, rng: np.random.Generator, starts: np.ndarray, modes: np.ndarray) -> Policy:
    """Each disturbance takes the end that drives the run away from a centre, as one pumps a swing by standing up."""
    held, pumps = (
        system.sample_disturbances(rng, len(starts)),
        rng.permutation(len(system.disturbance_low))[:_MOST_PUMPS],
    )
    centres = np.array([system.center, starts.mean(axis=0), np.clip(0.0, system.low, system.high)])
    centres = centres[rng.integers(3, size=len(starts))]
    weights = 10 ** rng.uniform(-2, 0, starts.shape) / system.radius**2

    def policy(index: np.ndarray, time: np.ndarray, x: np.ndarray) -> np.ndarray:
        w = held[index]
        for pump in pumps:
            ends = np.array([w, w])
            ends[0, :, pump], ends[1, :, pump] = system.disturbance_low[pump], system.disturbance_high[pump]
            low, high = system.flow(np.array([x, x]), ends, mode=modes[index], time=time)
            w = np.where(
                ((high - low) * (x - centres[index]) * weights[index]).sum(axis=1, keepdims=True) > 0, *ends[::-1]
            )
        return w

    return policy


def variants(
    system: System, rng: np.random.Generator, approach: Approach, distance: Distance
) -> tuple[np.ndarray, Policy, dict[str, Any]]:
    """Starts, disturbances and jumps near those of a trajectory, most of them a step down the gradient."""
    steps, script = approach.steps, Script.of(system, approach.steps)
    costates = _costates(system, approach, distance)
    slope = float(np.linalg.norm(costates[0])) + TINY
    newton = min(max(approach.distance, system.tolerance) / slope, 2.0)
    lengths = np.concatenate([[0], newton * np.array([0.25, 0.6, 1, 1.1, 1.5, 3, 10]), [0.03, 0.2, 1, 5]])[:, None]
    jitter = rng.standard_normal((_VARIANTS - len(lengths), len(system.low))) * newton
    moves = np.vstack([-lengths * costates[0] / slope, jitter * 0.1 ** rng.uniform(0, 2, (len(jitter), 1))])
    shapes: list[Shape] = [shape for _, shape in system.origins if shape.mode == script.modes[0]]
    shape = min(shapes, key=lambda shape: system.distance([shape], steps.start[:1])[0])
    starts, found = shape.project(steps.start[0] + moves * system.radius)
    starts[~found] = steps.start[0]

    blend = np.resize([1, 0.5, 0, 1, 0.1], _VARIANTS)[:, None, None]
    table = steps.disturbance + blend * (_worst_disturbances(system, rng, approach, costates) - steps.disturbance)
    table = np.clip(table, system.disturbance_low, system.disturbance_high)
    middles = steps.time + steps.duration / 2

    def policy(index: np.ndarray, time: np.ndarray, x: np.ndarray) -> np.ndarray:
        return table[index, np.minimum(np.searchsorted(middles, time), len(middles) - 1)]

    stretch = np.exp(rng.standard_normal(_VARIANTS) * np.resize([0, 0.01, 0, 0.1], _VARIANTS)) if system.edges else None
    return starts, policy, {"modes": np.full(_VARIANTS, script.modes[0]), "jumper": script.jumper(system, stretch)}


def _costates(system: System, approach: Approach, distance: Distance) -> np.ndarray:
    """[steps + 1, n]: the gradient of the nearest distance by the scaled state, at the start and after each step."""
    steps, unit = approach.steps, system.radius
    identity = np.eye(len(unit))
    costates = np.zeros((len(steps.time) + 1, len(unit)))
    shift = identity * unit * np.clip(approach.distance / 100, 100 * system.tolerance, 1e-3)
    with np.errstate(all="ignore"):
        slope = -np.diff(distance(approach.state + np.array([shift, -shift]), approach.time, steps.mode[-1]), axis=0)
        costates[:] = np.nan_to_num(slope / (norms(slope) + TINY))
        if len(costates) * identity.size > _MOST_SLOPES:
            return costates
        middles = np.where(steps.leap[:, None], steps.start, (steps.start + steps.end) / 2)
        slopes = system.jacobians(middles, steps.disturbance, mode=steps.mode) * unit / unit[:, None]
        maps = slopes * (np.diff(steps.time, append=approach.time) * ~steps.leap)[:, None, None]
        # At rest the steps grow until rounding swallows the identity, so they are cut to a length that does not.
        maps = np.nan_to_num(maps / np.maximum(np.abs(maps).max(axis=(1, 2), keepdims=True) / _LONGEST, 1))
        maps = np.linalg.solve(identity - 2 / 3 * maps + maps @ maps / 6, identity + maps / 3)  # damps stiff modes
        maps = np.where((steps.leap & (steps.duration > 0))[:, None, None], slopes, maps)
        if len(rows := np.flatnonzero(steps.jump >= 0)):
            reset = partial(system.reset, steps.jump[rows], w=steps.disturbance[rows], time=steps.time[rows])
            maps[rows] = jacobians(reset, steps.start[rows], system.shift) * unit / unit[:, None]
        for step in reversed(range(len(maps))):
            costates[step] = costates[step + 1] @ maps[step]
    return np.clip(np.nan_to_num(costates), -1e100, 1e100)


def _worst_disturbances(
    system: System, rng: np.random.Generator, approach: Approach, costates: np.ndarray
) -> np.ndarray:
    """Pontryagin's choice for each step, one disturbance at a time: the value whose flow most lowers the distance."""
    steps = approach.steps
    weights = (costates[1:] + costates[:-1] * ~steps.leap[:, None]) / system.radius
    worst = steps.disturbance.copy()
    values = system.disturbance_at(np.concatenate([[-1, 1, 0], rng.uniform(-1, 1, 5)])[:, None])
    for column in range(worst.shape[1]):
        options = np.tile(worst, (len(values) + 1, 1, 1))
        options[1:, :, column] = values[:, column, None]
        at = Context(options, steps.mode, steps.time, held=steps.held)
        flows = system.dynamics.flow(np.tile(steps.start, (len(options), 1, 1)), at)
        with np.errstate(all="ignore"):
            effect = (flows * weights).sum(axis=2)
        worst = options[np.nan_to_num(effect, nan=np.inf).argmin(axis=0), np.arange(len(worst))]
    return worst
