"""Where runs move: the flow in each mode, and each jump. Samples are drawn site by site."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from barricert_checker.simulation import Shape, System
from barricert_formats import Input, Jump, Problem, Region

_RESERVE = 512  # points of one set
_NEAR = 1e-9  # a landing point so near to a set counts as in it


class Sites:
    """The modes are the first sites, and the jumps follow. `columns` says which column of the barrier each mode has.

    To a barrier the clock is one more disturbance, and the last.
    """

    def __init__(self, system: System) -> None:
        problem = system.problem
        self._system, self.modes = system, len(problem.modes)
        self.disturbances = len(problem.disturbances) + bool(problem.clock)
        ends = [(mode, mode) for mode in range(self.modes)] + [(jump.source, jump.target) for jump in problem.jumps]
        self._leaving, self._landing = np.array(ends).T
        self.stepping = (np.arange(len(ends)) >= self.modes) | problem.discrete
        self.shapes = [own if mode.invariant else system.domain for own, mode in zip(system.invariants, problem.modes)]
        self._still = {site for site, jump in enumerate(problem.jumps, self.modes) if _still(problem, jump)}
        for site, (jump, guard) in enumerate(zip(problem.jumps, system.guards), self.modes):
            shape = guard.intersection(self.shapes[jump.source])
            self.shapes.append(shape.intersection(self.shapes[jump.target]) if site in self._still else shape)
        self._reserves: dict[Shape, np.ndarray] = {}
        self.runs: dict[int, Any] = {}  # simulated samples by kind, once they are asked for
        self.initial = self._by_mode(problem.initial, system.initial)
        self.unsafe = self._by_mode(problem.unsafe, system.unsafe)
        self._assign((0,) * self.modes)

    def with_columns(self, columns: Sequence[int]) -> "Sites":
        other = copy(self)
        other._assign(columns)
        return other

    def groupings(self, rng: np.random.Generator) -> list[tuple[int, ...]]:
        """Ways to give the modes their columns: one for all, one for modes that swap freely, and one each.

        Where a run can jump to and fro without moving, the two barriers must have the same sign.
        """
        still = {(self._leaving[site], self._landing[site]): self.shapes[site] for site in sorted(self._still)}
        groups = np.arange(self.modes)
        for (source, target), there in still.items():
            back = still.get((target, source))
            if source < target and back is not None and len(there.intersection(back).sample(rng, 4)):
                groups[groups == groups[target]] = groups[source]
        swapping = np.unique(groups, return_inverse=True)[1].tolist()
        return list(dict.fromkeys([(0,) * self.modes, tuple(swapping), tuple(range(self.modes))]))

    def sample(self, shape: Shape, rng: np.random.Generator, count: int) -> np.ndarray:
        """To find points of a curved set takes about as long for a few as for many, so they come from a reserve."""
        if not shape.surfaces or shape.surfaces == (shape.body,) or count > _RESERVE:
            return shape.sample(rng, count)
        if shape not in self._reserves:
            self._reserves[shape] = shape.sample(np.random.default_rng(0), _RESERVE)
        return rng.permutation(self._reserves[shape])[:count]

    def motion(self, site: int, x: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The derivative, or the change over a step or a jump."""
        system, count = self._system, len(self._system.problem.disturbances)
        w = system.disturbance_at(share[:, :count]) if count else None
        time = (1 + share[:, -1]) / 2 * system.horizon if system.problem.clock else 0
        if site < self.modes:
            moved = system.flow(x, w, mode=site, time=time)
        else:
            moved = system.reset(site - self.modes, x, w, time)
        return moved - x if self.stepping[site] else moved

    def allows(self, site: int, x: np.ndarray, motion: np.ndarray) -> np.ndarray:
        """Whether a run can move from each point of the domain's box."""
        shape, landing = self.shapes[site], self.shapes[self._landing[site]]
        allowed = np.ones(len(x), dtype=bool)
        if shape.surfaces or shape is not self._system.domain:
            allowed = shape.violation(x) <= 10 * shape.tolerance
        if site >= self.modes or (self.stepping[site] and landing is not self._system.domain):
            allowed &= landing.violation(x + motion) <= _NEAR
        return allowed

    def between(self, source: int, target: int) -> list[int]:
        """The sites of the jumps from one mode to another."""
        return [site for site in self.jumps if (self._leaving[site], self._landing[site]) == (source, target)]

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Values of the disturbances and the clock, each on a scale from -1 to 1."""
        system, timed = self._system, bool(self._system.problem.clock)
        low, high = (
            np.append(system.disturbance_low, [0] * timed),
            np.append(system.disturbance_high, [system.horizon] * timed),
        )
        return ((2 * values - low - high) / np.maximum(high - low, 1e-300)).clip(-1, 1)

    def _assign(self, columns: Sequence[int]) -> None:
        """A jump that changes neither the state nor the column asks nothing."""
        self.columns, self.width = np.array(columns), max(columns) + 1
        self.source, self.target = self.columns[self._leaving], self.columns[self._landing]
        idle = {site for site in self._still if self.source[site] == self.target[site]}
        self.jumps = [site for site in range(self.modes, len(self.shapes)) if site not in idle]

    def _by_mode(self, regions: Sequence[Region], shapes: Sequence[Shape]) -> list[list[Shape]]:
        found: list[list[Shape]] = [[] for _ in range(self.modes)]
        for region, shape in zip(regions, shapes):
            for mode in range(self.modes) if region.mode is None else [region.mode]:
                whole = self.shapes[mode] is self._system.domain
                found[mode].append(shape if whole else shape.intersection(self.shapes[mode]))
        return found


def _still(problem: Problem, jump: Jump) -> bool:
    return all(problem.graph[node] == Input(index) for index, node in enumerate(jump.reset))
