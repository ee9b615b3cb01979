"""Where a step must end early: at the edge of a mode's invariant, or of a guard, or at a switch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from barricert_checker.search.layers import compile_graph
from barricert_checker.simulation.dynamics import Context, Dynamics, evaluate, spread
from barricert_checker.simulation.steps import Steps
from barricert_formats import Builder, Region

_PROBES = np.linspace(0, 1, 9)
_EVEN = np.linspace(0, 1, 6)
_NEARBY = np.array([-1e-2, -1e-4, -1e-7, 1e-7, 1e-4, 1e-2])  # about the secant's root, in widths of the bracket
_NOISE, _AIM = 1e-15, 1e-14


class Edges:
    """The functions that bound the modes and the jumps, each scaled, and at most zero inside.

    A wall bounds a mode's invariant. A gate bounds the states from which a jump may be taken and lands in its target.
    """

    def __init__(self, dynamics: Dynamics, samples: np.ndarray) -> None:
        problem, b = dynamics.problem, Builder(dynamics.problem.graph)
        variables = [b.input(index) for index in range(dynamics.width)]
        walls = [excesses(b, mode.invariant, variables) if mode.invariant else [] for mode in problem.modes]
        gates = []
        for jump in problem.jumps:
            landing = b.inline(b.nodes, walls[jump.target], [*jump.reset, *variables[len(jump.reset) :]])
            gates.append(list(dict.fromkeys([*excesses(b, jump.guard, variables), *landing])) or [b.constant(-1)])
        self.sources = np.array([jump.source for jump in problem.jumps], dtype=int)
        self.targets = np.array([jump.target for jump in problem.jumps], dtype=int)
        sizes = np.array([len(part) for part in gates + walls])
        self.owner = np.repeat(np.append(self.sources, np.arange(len(walls))), sizes)  # the mode in which each matters
        self.wall = np.repeat(np.arange(len(sizes)) >= len(gates), sizes)
        self._firsts = (np.cumsum(sizes) - sizes)[: len(gates)]
        self._dynamics = dynamics
        self._program = compile_graph(b.nodes, [node for part in gates + walls for node in part], dynamics.width)
        self._scale = spread(self._program.values(samples))

    def values(self, x: np.ndarray, at: Context) -> np.ndarray:
        return evaluate(self._program, self._dynamics.variables(x, at)) / self._scale

    def enabled(self, x: np.ndarray, at: Context, slack: np.ndarray) -> np.ndarray:
        """[runs, jumps]: which may be taken."""
        met = (self.values(x, at) <= slack[:, None]) | self.wall
        return np.logical_and.reduceat(met, self._firsts, axis=1) & (self.sources == np.asarray(at.mode)[:, None])


def excesses(b: Builder, region: Region, variables: list[int]) -> list[int]:
    """Nodes that are all at most zero just where the variables lie in the region. A zonotope is left out."""
    found = list(b.inline(b.nodes, region.inequalities, variables))
    found += [b.scale(sign, h) for h in b.inline(b.nodes, region.equalities, variables) for sign in (1, -1)]
    for x, ends in zip(variables, region.box):
        found += [b.subtract(ends.low, x), b.subtract(x, ends.high)] if ends else []
    if region.ball:
        offsets = map(b.subtract, variables, region.ball.center)
        square = b.add(*(b.multiply(offset, offset) for offset in offsets))
        found.append(b.subtract(square, b.multiply(region.ball.radius, region.ball.radius)))
    return found


class Watch(NamedTuple):
    """Functions along some steps. A wall is crossed on rising above zero, and a gate on changing its sign."""

    values: Callable[[np.ndarray, np.ndarray], np.ndarray]  # some rows and [rows, k] shares, to [k, rows, functions]
    walls: np.ndarray  # [rows, functions]
    gates: np.ndarray


def first_crossing(watch: Watch, steps: Steps, error: np.ndarray, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The share of each step just past its first crossing, or 1, and which functions have crossed there.

    A run that rides along a wall is not stopped by its own errors, and one that starts on a gate is leaving it.
    """
    rows = np.arange(len(steps))
    values = watch.values(rows, np.tile(_PROBES, (len(rows), 1)))
    first, highest = values[0], np.fmax.reduce(values, axis=0)
    riding = (highest - first <= 10 * error[:, None] + _AIM) & (highest <= 10 * steps.error[:, None] + slack)
    sign = np.where(watch.gates & (first > 0), -1, 1)
    level = np.where(watch.walls, np.maximum(first, 0) + _NOISE, 0)
    armed = (watch.walls & ~riding) | (watch.gates & (np.abs(first) > slack))
    armed &= (sign * values > level).any(axis=0)
    share, crossed = np.ones(len(rows)), np.zeros_like(armed)
    rows = np.flatnonzero(armed.any(axis=1))
    grid, values = np.tile(_PROBES, (len(rows), 1)), values[:, rows]
    for _ in range(24 if len(rows) else 0):
        past = np.where(armed[rows] & ~np.isnan(values), sign[rows] * values - level[rows], -np.inf)
        worst, each = past.max(axis=2).T, np.arange(len(rows))
        after = np.where((worst[:, 1:] > 0).any(axis=1), 1 + (worst[:, 1:] > 0).argmax(axis=1), grid.shape[1] - 1)
        low, high, below, above = grid[each, after - 1], grid[each, after], worst[each, after - 1], worst[each, after]
        share[rows], crossed[rows] = high, past[after, each] > 0
        going = (above > _AIM) & (high - low > 4e-16 * high)
        if not going.any():
            break
        secant = np.nan_to_num(below / (below - above))[:, None] + _NEARBY
        parts = np.sort(np.hstack([np.tile(_EVEN, (len(rows), 1)), secant.clip(0, 1)]), axis=1)
        rows, grid = rows[going], (low[:, None] * (1 - parts) + high[:, None] * parts)[going]
        values = watch.values(rows, grid)
    return share, crossed
