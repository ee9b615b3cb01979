"""The set-based loss of one network: the sum of the bounds that are above zero, over a partition that adapts to it."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from barricert_checker.kernel import Claim, Condition, Obligation
from barricert_checker.search import Branching, Cells, Mode, Task, compile_graph, hunt
from barricert_formats import Descent, Problem, Tree
from barricert_formats.reading import parse_network

_FIRST_HUNT, _FIRST_FORECAST = 32, 250  # cells
_LONG, _THOROUGH = 20.0, 12  # nominal seconds ahead, from which hunts come more often and start from so many more cells
_ALTERNATIVE_CELLS = 400  # the most that a rule for ties may take before the next is tried
_TIE = 100  # times the rounding of a bound: a goal so near to zero is taken for zero


@dataclass(frozen=True)
class Violations:
    """Points that break a condition, or come so near it that no cell there would close."""

    condition: Condition
    states: np.ndarray
    disturbances: np.ndarray  # the variables that follow the coordinates
    mode: int = 0
    target: int = 0  # the mode in which a jump ends


@dataclass
class _Part:
    """The search for one obligation, or for what stands in for it."""

    number: int
    search: Branching
    next_hunt: float
    tie: Violations | None = None  # why the obligation itself was given up
    alternatives: int = 0  # tried so far

    @property
    def size(self) -> int:
        """A search that closes in on one point has few cells, so its rounds count too."""
        return max(len(self.search.partition), 4 * self.search.rounds)

    @property
    def due(self) -> bool:
        return self.size >= self.next_hunt


class Trial:
    """Cuts cells until the loss is zero or a violation is found. It can pause, and be sent to another process.

    Where an obligation holds only with a tie, its alternatives are tried in turn.
    """

    def __init__(
        self,
        problem: Problem,
        onnx: bytes,
        all_time: bool,
        deadline: float = inf,
        controller: bytes | None = None,
        descent: Descent | None = None,
    ) -> None:
        self.onnx, self.controller, self.descent = onnx, controller, descent
        self._problem, self._all_time = problem, all_time
        claim, first_hunt = self._claim, _FIRST_HUNT if len(problem.coordinates) < 4 else 1
        self._parts = [
            _Part(number, Branching(Task(claim.graph, obligation), deadline, ties=False), first_hunt)
            for number, obligation in enumerate(self._obligations)
        ]
        self._open = [part for part in self._parts if len(part.search.open)]
        self.work = 1e-3 + 3e-5 * len(claim.graph) + sum(part.search.task.work for part in self._parts)
        self.kernel_work = sum(part.search.kernel_work for part in self._parts)  # both in nominal seconds, so far
        self.violations: list[Violations] = []
        self.forecast = inf  # of all its work and the kernel's, once it has outlasted some cells
        self._next_forecast = _FIRST_FORECAST
        self.first_loss = self.loss

    def __getstate__(self) -> dict[str, Any]:
        """The obligations would arrive without their alternatives, so they are made anew."""
        return {key: value for key, value in vars(self).items() if key not in ("_claim", "_obligations")}

    @property
    def loss(self) -> float:
        return sum(part.search.loss for part in self._open)

    @property
    def done(self) -> bool:
        return not self._open

    def step(self, deadline: float) -> None:
        """Hunt where a hunt is due. Otherwise cut the smallest partitions that are still open."""
        due, others = [part for part in self._open if part.due], [part for part in self._open if not part.due]
        least = min((part.size for part in self._open), default=0)
        for part in [*due, *others] if due else others:
            search = part.search
            search.deadline, work, kernel_work = deadline, search.task.work, search.kernel_work
            if part.due or self.violations:
                part.next_hunt = max(part.size * (1.5 if self._long else 3), _FIRST_HUNT)
                self._hunt(part, search.open)
            elif not due and part.size == least:
                self._advance(part)
            self.work += search.task.work - work
            self.kernel_work += part.search.kernel_work - kernel_work
        self._open = [part for part in self._open if len(part.search.open)]

    def trees(self) -> dict[str, Tree]:
        return {part.search.task.obligation.name: part.search.tree() for part in self._parts}

    @property
    def _long(self) -> bool:
        """Whether a violation that is found late would waste much."""
        return _LONG < self.forecast < inf

    @cached_property
    def _claim(self) -> Claim:
        controller = parse_network(self.controller, "controller") if self.controller else None
        return Claim(self._problem, parse_network(self.onnx, "candidate"), controller, self.descent)

    @cached_property
    def _obligations(self) -> tuple[Obligation, ...]:
        claim = self._claim
        return claim.safety + (claim.confinement if self._all_time else ()) + claim.progress

    def _advance(self, part: _Part) -> None:
        search = part.search
        search.advance()
        if part.tie and len(search.open) and len(search.partition) > _ALTERNATIVE_CELLS:
            self._substitute(part, part.tie)
        elif len(search.partition) > self._next_forecast and len(search.open) > len(search.partition) // 4:
            self._next_forecast = 8 * len(search.partition)
            ahead, stubborn = search.forecast()
            self.forecast = ahead + self.work + self.kernel_work
            part.next_hunt = 0 if self._long else part.next_hunt
            if len(stubborn):
                self._hunt(part, stubborn)

    def _hunt(self, part: _Part, cells: Cells) -> None:
        task, n = part.search.task, len(self._problem.coordinates)
        whole = task.judge(task.low[None], task.high[None], Mode())  # whose terms have not cancelled yet
        obligation, noise = task.obligation, _TIE * float(max(cells.noise.max(), whole.noise.max()))
        count, steps = 12 + 2 * n, 8 + min(n, 12)
        points, goals = hunt(task, cells, count * _THOROUGH**self._long, steps * 2**self._long)
        broken = bool((goals > noise).any())
        if part.tie:
            if broken:
                self._substitute(part, part.tie)
            return
        points = points[goals >= (0 if broken else -noise)]
        if len(points):
            states = compile_graph(task.graph, obligation.states, points.shape[1]).values(points)
            found = Violations(obligation.condition, states, points[:, n:], obligation.mode, obligation.target)
            if broken:
                self.violations.append(found)
            else:
                self._substitute(part, found)

    def _substitute(self, part: _Part, tie: Violations) -> None:
        """Go on with the next alternative. With none left, the tie counts as a violation."""
        alternatives = self._claim.alternatives(self._obligations[part.number])
        if part.alternatives == len(alternatives):
            self.violations.append(tie)
            return
        part.search = Branching(Task(self._claim.graph, alternatives[part.alternatives]), part.search.deadline, False)
        part.tie, part.alternatives, part.next_hunt = tie, part.alternatives + 1, 1
        self.work += 2e-3 + part.search.task.work
