"""Runs at the switches of a flow in continuous time.

During a step each run keeps its side of each switch, so that the flow is smooth, and the step ends where a side is
wrong. Where both sides push towards a switch the run slides, by the mixture of their flows that keeps it there.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from barricert_checker.search.layers import compile_graph
from barricert_checker.simulation.dynamics import Context, Dynamics, evaluate, spread
from barricert_checker.simulation.steppers import size
from barricert_checker.simulation.surfaces import TINY
from barricert_formats import SWITCH, Affine, Apply, Graph, Input, Node, needed

_STUCK = 1e-9  # of either side's speed: a mixture as slow as this is rounding, and the run sticks
_SWEEPS = 40


class Sides(NamedTuple):
    """Each is [runs, switches]."""

    above: np.ndarray
    sliding: np.ndarray


class Switches:
    def __init__(self, dynamics: Dynamics, unit: np.ndarray, pace: float, samples: np.ndarray) -> None:
        """`pace` is that of the clock, in units in a unit of time. The samples of the variables give scales."""
        self._dynamics, self._unit, self._pace = dynamics, unit, pace
        graph, arguments = _opened(dynamics.problem.graph, dynamics.flows, dynamics.width)
        self.count = len(arguments)
        self._flow, self._arguments = (
            compile_graph(graph, nodes, dynamics.width + self.count) for nodes in (dynamics.flows, arguments)
        )
        self._scale = spread(dynamics.compiled(arguments).values(samples))

    def arguments(self, x: np.ndarray, at: Context, above: np.ndarray) -> np.ndarray:
        """[..., runs, switches], scaled. The sides matter only to a switch on another's value."""
        return evaluate(self._arguments, self._inputs(x, at, above)) / self._scale

    def settle(self, x: np.ndarray, at: Context, sides: Sides, near: np.ndarray, sign: int) -> Sides:
        """The sides for the next step. A run within `near` of a switch is on it. `sign` is -1 if time runs back."""
        above = sides.above
        for _ in range(self.count + 1):
            z = self.arguments(x, at, above)
            before, above = above, np.where(np.abs(z) <= near, above, z > 0)
            if (before == above).all():
                break
        loose = np.abs(z) <= near
        if not loose.any():
            return Sides(above, loose)
        shares = self._mixture(x, at, Sides(above, loose), sign)[0]
        return Sides(shares > 0.5, (shares > 0) & (shares < 1))

    def flow(self, x: np.ndarray, at: Context, sides: Sides, sign: int) -> np.ndarray:
        sliding = sides.sliding.any()
        flow = self._mixture(x, at, sides, sign)[1] if sliding else sign * self._sided(x, at, sides.above)
        if np.isnan(flow.sum()):  # a branch need not be defined past its switch
            return np.where(np.isnan(flow), sign * self._dynamics.flow(x, at), flow)
        return flow

    def _mixture(self, x: np.ndarray, at: Context, sides: Sides, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """The share of each switch's upper side, and the flow that results."""
        loose = np.flatnonzero(sides.sliding.any(axis=0))
        base = sides.above & ~sides.sliding
        raised = np.eye(self.count + 1, self.count, -1, dtype=bool)[np.append(0, loose + 1), None] & sides.sliding
        points = np.broadcast_to(x[..., None, :, :], (*x.shape[:-2], len(loose) + 1, *x.shape[-2:]))
        flows = sign * self._sided(points, at, base | raised)
        speed = size(flows, self._unit).max(axis=-2, keepdims=True)
        instant = 1e-5 / (speed + self._pace + TINY)
        ahead, behind = (
            self.arguments(points + dt[..., None] * flows, at._replace(time=at.time + dt), base)[..., loose]
            for dt in (instant, -instant)
        )
        rates = np.nan_to_num(np.moveaxis(ahead - behind, -3, -1))
        shares = np.zeros((*x.shape[:-1], self.count)) + sides.above
        shares[..., loose] = _balance(rates, shares[..., loose], sides.sliding[:, loose])
        mixed = (shares * sides.sliding)[..., loose]
        if len(loose) > 1:  # raise the switches one after another, so that this is a mixture even if they interact
            mixed = -np.sort(-mixed, axis=-1)
            chain = sides.sliding & (shares[..., None, :, :] >= np.moveaxis(mixed, -1, -2)[..., None])
            flows[..., 1:, :, :] = sign * self._sided(points[..., 1:, :, :], at, base | chain)
        flow = flows[..., 0, :, :] + np.einsum("...bk,...kbn->...bn", mixed, np.diff(flows, axis=-3))
        return shares, flow * ~(size(flow, self._unit) < _STUCK * speed[..., 0, :])[..., None]

    def _sided(self, x: np.ndarray, at: Context, above: np.ndarray) -> np.ndarray:
        return self._dynamics.of_mode(evaluate(self._flow, self._inputs(x, at, above)), at.mode)

    def _inputs(self, x: np.ndarray, at: Context, above: np.ndarray) -> np.ndarray:
        table = np.empty((*x.shape[:-1], self._dynamics.width + self.count))
        table[..., : -self.count], table[..., -self.count :] = self._dynamics.variables(x, at), above
        return table


def switches_in(graph: Graph, nodes: list[int]) -> list[tuple[int, int]]:
    """The position and the argument of each switch on which these nodes depend."""
    used = ((position, graph[position]) for position in needed(graph, nodes))
    return [(position, node.argument) for position, node in used if isinstance(node, Apply) and node.function == SWITCH]


def _opened(graph: Graph, flows: list[int], width: int) -> tuple[list[Node], list[int]]:
    """The graph with a further input in place of each switch, and their arguments.

    Switches on multiples of one argument, such as the two of a `sign`, share an input.
    """
    opened, arguments = list(graph), list[int]()
    known: dict[object, tuple[int, Fraction]] = {}
    for position, argument in switches_in(graph, flows):
        node = graph[argument]
        if not (isinstance(node, Affine) and node.sources and node.weights[0]):
            node = Affine((argument,), (Fraction(1),), Fraction(0))
        lead = node.weights[0]
        key = (node.sources, *(number / lead for number in (*node.weights, node.offset)))
        first, first_lead = known.setdefault(key, (position, lead))
        if first == position:
            opened[position] = Input(width + len(arguments))
            arguments.append(argument)
        else:
            opposite = lead * first_lead < 0
            opened[position] = Affine((first,), (Fraction(-1 if opposite else 1),), Fraction(opposite))
    return opened, arguments


def _balance(rates: np.ndarray, shares: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """Shares at which each argument is still, or moves away to the side that is taken, by projected Gauss-Seidel.

    rates[..., i, 0] is that of argument i with all loose switches below, and rates[..., i, 1 + j] with switch j above.
    """
    pulls = rates[..., 1:] - rates[..., :1]
    for _ in range(_SWEEPS if loose.shape[1] > 1 else 1):
        before = shares.copy()
        for i in range(loose.shape[1]):
            rate, pull = rates[..., i, 0] + (pulls[..., i, :] * shares).sum(axis=-1), pulls[..., i, i]
            away = np.where(rate == 0, shares[..., i], rate > 0)
            share = np.where(pull < 0, (shares[..., i] - rate / np.minimum(pull, -TINY)).clip(0, 1), away)
            shares[..., i] = np.where(loose[:, i], share, shares[..., i])
        if np.abs(shares - before).max() < 1e-13:
            break
    return shares
