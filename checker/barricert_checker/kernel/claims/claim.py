"""What has to be shown of a problem and a barrier. docs/soundness.md proves that it is enough."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish, oblige
from barricert_checker.kernel.claims.sets import Bounds, Space, domain_space, fits_domain, region_space
from barricert_formats.errors import InputError
from barricert_formats.model.builder import Builder
from barricert_formats.model.graph import Network
from barricert_formats.model.problem import Problem

INITIAL = Condition("initial", Wish.BELOW, "B <= 0 on the initial set")
UNSAFE = Condition("unsafe", Wish.ABOVE, "B > 0 on the unsafe set")
FLOW = Condition("flow", Wish.INWARD, "dB/dt < 0 where B = 0", "dB/dt")
STEP = Condition("flow", Wish.INWARD, "B <= 0 again after a step from B <= 0", "B after the step")
INWARD = Condition("boundary", Wish.ABOVE, "the flow points inward where B <= 0", "outward speed")
STAYS = Condition("boundary", Wish.ABOVE, "a step from B <= 0 stays in the domain", "overshoot")
REGULAR = Condition("defined", Wish.NOTHING, "B is defined and locally Lipschitz", refutable=False)
WHERE = Condition("defined", Wish.NOTHING, "the `where` is defined", refutable=False)
INSIDE = Condition("inside", Wish.NOTHING, "the initial set lies in the domain", refutable=False)


class Claim:
    """That the network is a barrier for the problem. All its obligations share one graph."""

    def __init__(self, problem: Problem, network: Network) -> None:
        n = len(problem.coordinates)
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
                found.append(
                    oblige(b, f"{kind}[{index}]", INITIAL if sign > 0 else UNSAFE, space, goal, strict=kind == "unsafe")
                )
        if problem.discrete:
            found.append(oblige(b, "flow", STEP, self._safe_side, self._barrier_at(problem.flow), strict=False))
        else:
            level = replace(self._moving, equalities=(self.barrier,))
            found.append(oblige(b, "flow", FLOW, level, self._rate(self.barrier), strict=True))
        if b.partial[self.barrier]:
            regular = (self.barrier, *gradient(b, self.barrier, self._still.states))
            found.append(oblige(b, "defined", REGULAR, self._still, b.constant(0), strict=False, defined=regular))
        return tuple(found)

    @cached_property
    def confinement(self) -> tuple[Obligation, ...]:
        """With `safety` and `starts_inside`, these keep every trajectory in the domain."""
        problem, b = self.problem, self.builder
        found = []
        for index, (state, ends) in enumerate(zip(problem.coordinates, problem.box)):
            for side, sign, end in (("low", -1, ends.low), ("high", 1, ends.high)):
                name, space, flow = f"boundary[{state} {side}]", self._safe_side, problem.flow[index]
                if problem.discrete:
                    found.append(oblige(b, name, STAYS, space, b.affine([(sign, flow), (-sign, end)]), strict=False))
                else:
                    bounds = (*space.bounds[:index], Bounds((end,), (end,)), *space.bounds[index + 1 :])
                    found.append(
                        oblige(b, name, INWARD, replace(space, bounds=bounds), b.scale(sign, flow), strict=True)
                    )
        for index, g in enumerate(problem.domain_inequalities, 1):
            name = f"boundary[where {index}]"
            if problem.discrete:
                found.append(oblige(b, name, STAYS, self._safe_side, b.inline(self.graph, [g], problem.flow)[0], False))
            else:
                found.append(
                    oblige(b, name, INWARD, replace(self._safe_side, equalities=(g,)), self._rate(g), strict=True)
                )
            if b.partial[g]:  # where g is defined on the whole box, the domain is closed
                box = replace(self._still, inequalities=())
                found.append(
                    oblige(b, f"defined[where {index}]", WHERE, box, b.constant(0), strict=False, defined=(g,))
                )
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
    return [
        oblige(b, f"inside[initial {number}, where {i}]", INSIDE, space, g, strict=False)
        for i, g in enumerate(goals, 1)
    ]
