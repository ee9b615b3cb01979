"""What has to be shown of a problem and a barrier. docs/soundness.md proves that it is enough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from barricert_checker.kernel.gradient import gradient
from barricert_checker.kernel.sets import Bounds, Space, domain_space, fits_domain, region_space
from barricert_formats.builder import Builder
from barricert_formats.errors import InputError
from barricert_formats.graph import Apply, Network, needed
from barricert_formats.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Obligation:
    """For all values of the variables within their bounds: if each inequality is <= 0 and each equality is 0, then the
    goal and the nodes of `defined` are defined, and the goal is below zero (or at most zero, if not `strict`).
    """

    name: str
    bounds: tuple[Bounds, ...]
    states: tuple[int, ...]  # as functions of the variables
    inequalities: tuple[int, ...]
    equalities: tuple[int, ...]
    goal: int
    strict: bool
    defined: tuple[int, ...]
    factors: Mapping[int, int]  # by function node, the factor that a linked leaf gives to its error

    @property
    def condition(self) -> str:
        return self.name.partition("[")[0]


class Claim:
    """That the network is a barrier for the problem. All its obligations share one graph."""

    def __init__(self, problem: Problem, network: Network) -> None:
        n = len(problem.states)
        if network.inputs != n or len(network.outputs) != 1:
            raise InputError(
                f"the network maps {network.inputs} inputs to {len(network.outputs)} outputs, but a barrier for "
                f"{problem.source} maps its {n} states to 1 output. Export it with shapes [batch, {n}] and [batch, 1]"
            )
        self.problem, self.network = problem, network
        self.builder = Builder(problem.graph)
        if len(self.builder.nodes) != len(problem.graph):
            raise ValueError("the problem's graph repeats a node, so its positions would shift")
        self.graph = self.builder.nodes
        self._still, self._moving = (domain_space(self.builder, problem, disturbed) for disturbed in (False, True))
        self.barrier = self.builder.inline(network.graph, network.outputs, self._still.states)[0]

    @cached_property
    def safety(self) -> tuple[Obligation, ...]:
        """Together, these keep every trajectory out of the unsafe set while it is in the domain."""
        problem, b = self.problem, self.builder
        found = []
        for kind, sign, regions in (("initial", 1, problem.initial), ("unsafe", -1, problem.unsafe)):
            for index, region in enumerate(regions, 1):
                space = region_space(b, problem, region)
                goal = b.scale(sign, self._barrier_at(space.states))
                found.append(oblige(b, f"{kind}[{index}]", space, goal, strict=kind == "unsafe"))
        if problem.discrete:
            found.append(oblige(b, "flow", self._safe_side, self._barrier_at(problem.flow), strict=False))
        else:
            level = replace(self._moving, equalities=(self.barrier,))
            found.append(oblige(b, "flow", level, self._rate(self.barrier), strict=True))
        if b.partial[self.barrier]:
            regular = (self.barrier, *gradient(b, self.barrier, self._still.states))
            found.append(oblige(b, "defined", self._still, b.constant(0), strict=False, defined=regular))
        return tuple(found)

    @cached_property
    def confinement(self) -> tuple[Obligation, ...]:
        """With `safety` and `starts_inside`, these keep every trajectory in the domain."""
        problem, b = self.problem, self.builder
        found = []
        for index, (state, ends) in enumerate(zip(problem.states, problem.domain)):
            for side, sign, end in (("low", -1, ends.low), ("high", 1, ends.high)):
                name, space, flow = f"boundary[{state} {side}]", self._safe_side, problem.flow[index]
                if problem.discrete:
                    found.append(oblige(b, name, space, b.affine([(sign, flow), (-sign, end)]), strict=False))
                else:
                    bounds = (*space.bounds[:index], Bounds((end,), (end,)), *space.bounds[index + 1 :])
                    found.append(oblige(b, name, replace(space, bounds=bounds), b.scale(sign, flow), strict=True))
        for index, g in enumerate(problem.domain_inequalities, 1):
            name = f"boundary[where {index}]"
            if problem.discrete:
                found.append(oblige(b, name, self._safe_side, b.inline(self.graph, [g], problem.flow)[0], False))
            else:
                found.append(oblige(b, name, replace(self._safe_side, equalities=(g,)), self._rate(g), strict=True))
            if b.partial[g]:  # where g is defined on the whole box, the domain is closed
                box = replace(self._still, inequalities=())
                found.append(oblige(b, f"defined[where {index}]", box, b.constant(0), strict=False, defined=(g,)))
        for number in range(1, len(problem.initial) + 1):
            found += containment(b, problem, number)
        return tuple(found)

    @cached_property
    def starts_inside(self) -> bool:
        """Whether no initial set overhangs the domain's box."""
        return all(fits_domain(self.builder, self.problem, region) for region in self.problem.initial)

    @cached_property
    def _safe_side(self) -> Space:
        return replace(self._moving, inequalities=(self.barrier, *self._moving.inequalities))

    def _barrier_at(self, states: Sequence[int]) -> int:
        if states == self._still.states:
            return self.barrier
        return self.builder.inline(self.network.graph, self.network.outputs, states)[0]

    def _rate(self, node: int) -> int:
        """The Lie derivative, grad node . f. It is undefined wherever the node is."""
        b = self.builder
        slopes = gradient(b, node, self._still.states)
        return b.affine([(0, node), *[(1, b.multiply(slope, flow)) for slope, flow in zip(slopes, self.problem.flow)]])


def containment(b: Builder, problem: Problem, number: int) -> list[Obligation]:
    """That the box, ball or zonotope of this initial set, counted from 1, meets each `where` of the domain."""
    region = problem.initial[number - 1]
    if not problem.domain_inequalities or not (region.ball or region.zonotope or any(region.box)):
        return []
    space = region_space(b, replace(problem, domain_inequalities=()), region)
    goals = b.inline(b.nodes, problem.domain_inequalities, space.states)
    return [oblige(b, f"inside[initial {number}, where {i}]", space, g, strict=False) for i, g in enumerate(goals, 1)]


def oblige(b: Builder, name: str, space: Space, goal: int, strict: bool, defined: tuple[int, ...] = ()) -> Obligation:
    nodes = needed(b.nodes, [goal, *defined, *space.inequalities, *space.equalities])
    functions = [position for position in nodes if isinstance(b.nodes[position], Apply)]
    factors = {position: len(space.bounds) + index for index, position in enumerate(functions)}
    return Obligation(name=name, **vars(space), goal=goal, strict=strict, defined=defined, factors=factors)
