"""A problem's functions on batches of states: its flows, its controllers and its resets."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from barricert_checker.search.layers import Program, compile_graph
from barricert_formats import Network, Problem

Feedback = Callable[[np.ndarray], np.ndarray]  # [batch, states] to [batch, inputs]
Controller = Network | Feedback


class Context(NamedTuple):
    """All that the flow depends on but the coordinates. Each is one value for all, or has a row for each run."""

    w: np.ndarray | None = None  # the disturbances, by default in the middle of their ranges
    mode: np.ndarray | int = 0
    time: np.ndarray | float = 0.0
    u: np.ndarray | None = None  # the inputs, by default the controller's, or else in the middle of their ranges
    held: np.ndarray | None = None  # the sampled controllers' outputs, by default as if they had just read


class Dynamics:
    """States are [..., runs, n], and a value is NaN where it is undefined."""

    def __init__(self, problem: Problem, controller: Controller | None, w: np.ndarray, u: np.ndarray) -> None:
        self.problem, self._middle_w, self._middle_u = problem, w, u
        if isinstance(controller, Network):
            controller = compile_graph(controller.graph, controller.outputs, controller.inputs).values
        self._feedback: Feedback | None = controller
        self._n, self.width = len(problem.coordinates), len(problem.variables)
        ends = np.cumsum([self._n, len(w), len(u), len(problem.held)])
        self._w, self._u, self._held = (slice(*ends[part : part + 2]) for part in range(3))
        self.flows = [node for mode in problem.modes for node in mode.flow]

    def variables(self, x: np.ndarray, at: Context) -> np.ndarray:
        """The graph's inputs."""
        if self.width == self._n:
            return x
        table = np.zeros((*x.shape[:-1], self.width))
        table[..., : self._n] = x
        table[..., self._w] = self._middle_w if at.w is None else at.w
        if at.u is None and self._feedback is not None:
            states = x.reshape(-1, self._n)[:, : len(self.problem.states)]
            table[..., self._u] = self._feedback(states).reshape(*x.shape[:-1], len(self._middle_u))
        elif self.problem.inputs:
            table[..., self._u] = self._middle_u if at.u is None else at.u
        if self.problem.clock:
            table[..., -1] = at.time
        if at.held is not None:
            table[..., self._held] = at.held
        else:
            for columns, law in self._laws:
                table[..., columns] = evaluate(law, table)
        return table

    def flow(self, x: np.ndarray, at: Context) -> np.ndarray:
        return self.of_mode(evaluate(self._flow, self.variables(x, at)), at.mode)

    def reset(self, jump: np.ndarray | int, x: np.ndarray, at: Context) -> np.ndarray:
        return self.of_mode(evaluate(self._reset, self.variables(x, at)), jump)

    def read(self, x: np.ndarray, at: Context, due: np.ndarray) -> np.ndarray:
        """The held outputs, once the controllers that are due, [runs, controllers], have read in their order."""
        table = self.variables(x, at)
        for (columns, law), reading in zip(self._laws, due.T):
            if reading.any():
                table[reading, columns] = evaluate(law, table[reading])
        return table[:, self._held]

    def of_mode(self, values: np.ndarray, mode: np.ndarray | int) -> np.ndarray:
        """Of n values for each mode side by side, each run's own."""
        if values.shape[-1] == self._n:
            return values
        blocks = values.reshape(*values.shape[:-1], values.shape[-1] // self._n, self._n)
        return blocks[..., np.arange(values.shape[-2]), mode, :]

    def compiled(self, nodes: Sequence[int]) -> Program:
        return compile_graph(self.problem.graph, nodes, self.width)

    @cached_property
    def _flow(self) -> Program:
        return self.compiled(self.flows)

    @cached_property
    def _reset(self) -> Program:
        return self.compiled([node for jump in self.problem.jumps for node in jump.reset])

    @cached_property
    def _laws(self) -> list[tuple[slice, Program]]:
        sampled = self.problem.sampled
        ends = self._held.start + np.cumsum([0, *(len(controller.outputs) for controller in sampled)])
        return [(slice(*ends[k : k + 2]), self.compiled(controller.laws)) for k, controller in enumerate(sampled)]


def evaluate(program: Program, table: np.ndarray) -> np.ndarray:
    """[..., inputs] to [..., outputs]."""
    if table.ndim == 2:
        return program.values(table)
    return program.values(table.reshape(-1, table.shape[-1])).reshape(*table.shape[:-1], len(program.outputs))


def spread(values: np.ndarray) -> np.ndarray:
    """A scale for each column of samples: how far it typically lies from its middle, or else 1."""
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=0)
    last, columns = np.isfinite(values).sum(axis=0) - 1, np.arange(values.shape[1])
    width = ordered[(3 * last + 3) // 4, columns] - ordered[last // 4, columns]
    return np.where(width > 0, width, 1.0)
