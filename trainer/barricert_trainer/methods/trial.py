"""The set-based loss of one network: the sum of the bounds that are above zero, over a partition that adapts to it."""

from dataclasses import dataclass
from math import inf

import numpy as np

from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.obligation import Condition
from barricert_checker.search.branching import Branching, Cells
from barricert_checker.search.hunting import hunt
from barricert_checker.search.layers import compile_graph
from barricert_checker.search.task import Task
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Tree
from barricert_formats.onnx import parse_network

_FIRST_HUNT, _FIRST_FORECAST = 32, 250  # cells


@dataclass(frozen=True)
class Violations:
    """Points that break a condition, or come so near it that no cell there would close."""

    condition: Condition
    states: np.ndarray
    disturbances: np.ndarray


class Trial:
    """Cuts cells until the loss is zero or a violation is found. It can pause, and be sent to another process."""

    def __init__(self, problem: Problem, onnx: bytes, all_time: bool, deadline: float = inf) -> None:
        self.onnx = onnx
        claim = Claim(problem, parse_network(onnx, "candidate"))
        obligations = claim.safety + (claim.confinement if all_time else ())
        self._problem, self._graph = problem, claim.graph
        self._searches = [Branching(Task(claim.graph, obligation), deadline, ties=False) for obligation in obligations]
        self._hunts = [_FIRST_HUNT if len(problem.coordinates) < 4 else 1] * len(obligations)
        self._setup = 1e-3 + 3e-5 * len(claim.graph)
        self.violations: list[Violations] = []
        self.forecast = inf  # of all its work and the kernel's, once it has outlasted some cells
        self._next_forecast = _FIRST_FORECAST
        self.first_loss = self.loss

    @property
    def loss(self) -> float:
        return sum(search.loss for search in self._searches)

    @property
    def done(self) -> bool:
        return not any(len(search.open) for search in self._searches)

    @property
    def work(self) -> float:
        """So far, in nominal seconds."""
        return self._setup + sum(search.task.work for search in self._searches)

    @property
    def kernel_work(self) -> float:
        """What the kernel would need for the cells so far, in nominal seconds."""
        return sum(search.kernel_work for search in self._searches)

    def step(self, deadline: float) -> None:
        """Hunt where a hunt is due. Otherwise cut the smallest partition that is still open."""
        waiting = [(len(search.partition), index) for index, search in enumerate(self._searches) if len(search.open)]
        due = [index for size, index in waiting if size >= self._hunts[index]]
        for _, index in waiting if due else ():
            if index in due or self.violations:
                search = self._searches[index]
                self._hunts[index] = max(3 * len(search.partition), _FIRST_HUNT)
                self._hunt(search.task, search.open)
        if waiting and not due:
            search = self._searches[min(waiting)[1]]
            search.deadline = deadline
            search.advance()
            if len(search.partition) > self._next_forecast and len(search.open) > len(search.partition) // 4:
                self._next_forecast = 8 * len(search.partition)
                ahead, stubborn = search.forecast()
                self.forecast = ahead + self.work + self.kernel_work
                if len(stubborn):
                    self._hunt(search.task, stubborn)

    def trees(self) -> dict[str, Tree]:
        return {search.task.obligation.name: search.tree() for search in self._searches}

    def _hunt(self, task: Task, cells: Cells) -> None:
        obligation, n = task.obligation, len(self._problem.coordinates)
        points, goals = hunt(task, cells, 12 + 2 * n, steps=8 + min(n, 12))
        points = points[goals >= 0]
        if len(points):
            states = compile_graph(self._graph, obligation.states, points.shape[1]).values(points)
            self.violations.append(Violations(obligation.condition, states, points[:, n:]))
