"""What has to be shown of a problem and its networks. docs/soundness.md proves that it is enough."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from barricert_checker.kernel.claims import continuous, discrete, goals, inputs, modes
from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish, oblige
from barricert_checker.kernel.claims.sets import (
    Space,
    at,
    domain_space,
    fits_domain,
    inside,
    is_void,
    region_space,
    switches,
)
from barricert_checker.kernel.claims.stage import Stage
from barricert_formats import Builder, Descent, InputError, Network, Problem, Region

INITIAL = Condition("initial", Wish.BELOW, "B <= 0 on the initial set")
UNSAFE = Condition("unsafe", Wish.ABOVE, "B > 0 on the unsafe set")
REGULAR = Condition("defined", Wish.NOTHING, "B is defined and locally Lipschitz", refutable=False)
WHERE = Condition("defined", Wish.NOTHING, "the `where` is defined", refutable=False)
INSIDE = Condition("inside", Wish.NOTHING, "the initial set lies in the domain", refutable=False)


def demanded_scope(problem: Problem, all_time: bool = False, written: bool = False) -> str:
    """The weakest scope that counts as a proof. A written controller may not win by leaving the domain."""
    if problem.goals:
        return "reach-and-stay" if problem.stay else "reach"
    if problem.horizon is not None:
        return "until-horizon"
    return "all-time" if all_time else problem.scope or ("all-time" if written else "while-in-domain")


def refusal(problem: Problem, written: bool = False) -> str | None:
    """Why no barrier can prove this problem, if none can."""
    if problem.sampled:
        return "a barrier cannot prove a controller with a period. `train` proves it with a tube"
    if None in problem.domain:
        return "a barrier needs a [domain] with a range for each state. Add one, or let `train` prove it with a tube"
    if problem.goals and problem.horizon is not None:
        return "a goal and a horizon cannot yet be combined. Leave out the horizon: a proof gives a time_bound"
    if problem.inputs and not written and (problem.goals or problem.jumps or problem.modes[0].name):
        return "a goal or modes cannot yet be proved with free inputs. `train` writes a controller, and proves that"
    return None


class Claim:
    """That the network is a barrier for the problem. All its obligations share one graph.

    With a controller, `problem` is the loop that it closes.
    """

    def __init__(
        self, problem: Problem, network: Network, controller: Network | None = None, descent: Descent | None = None
    ) -> None:
        if cause := refusal(problem, controller is not None):
            raise InputError(f"{problem.source}: {cause}")
        self.network, self.controller, self._open_loop = network, controller, problem
        self.problem = problem = inputs.closed_loop(problem, controller) if controller else problem
        self.builder = b = Builder(problem.graph)
        if len(b.nodes) != len(problem.graph):
            raise ValueError("the problem's graph repeats a node, so its positions would shift")
        self.graph = b.nodes
        self.time = discrete.DISCRETE if problem.discrete else continuous.CONTINUOUS
        self.descent = descent if descent and goals.is_descent(descent, self.time.STEPS) else None
        self.stages = tuple(self._stages())
        self.barriers = tuple(stage.barrier for stage in self.stages)
        self.barrier = self.barriers[0]
        self._built: dict[tuple[object, str], Obligation] = {}  # the alternatives, by their maker and their name
        self._complete: dict[object, tuple[Obligation, ...]] = {}
        levels = {*self.barriers, *[stage.height for stage in self.stages], *problem.domain_inequalities}
        if not self.time.STEPS and any(switches(b, level) for level in levels):
            raise InputError(
                f"{problem.source}: the barrier and the domain's `where` must not jump in continuous time. "
                "Write them with abs, min and max in place of sign and if"
            )

    @cached_property
    def safety(self) -> tuple[Obligation, ...]:
        """Together, these keep every run out of the unsafe set while it is in the domain."""
        problem, b = self.problem, self.builder
        found = []
        for condition, sign, regions in ((INITIAL, 1, problem.initial), (UNSAFE, -1, problem.unsafe)):
            for label, stage, space in self._parts(regions):
                goal = b.scale(sign, stage.at(stage.barrier, space.states))
                found.append(stage.oblige(stage.name(condition.name, label), condition, space, goal, strict=sign < 0))
        for stage in self.stages:
            found.append(inputs.chosen(problem, replace(self.time.flow(stage), motion=stage.flow)))
            if b.partial[stage.barrier]:
                regular = (stage.barrier, *gradient(b, stage.barrier, stage.still.states))
                found.append(oblige(b, stage.name("defined"), REGULAR, stage.still, b.constant(0), False, regular))
        found += modes.carried(self.stages)
        if self.controller:
            found += inputs.in_range(b, self._open_loop, self.controller)
        return self._inhabited(found)

    @cached_property
    def confinement(self) -> tuple[Obligation, ...]:
        """With `safety` and `starts_inside`, these keep every run in the domain."""
        problem, b = self.problem, self.builder
        found = [replace(face, motion=stage.flow) for stage in self.stages for face in self.time.boundary(stage)]
        found += modes.landings(self.stages)
        box = replace(domain_space(b, problem, False), inequalities=())
        for index, g in enumerate(problem.domain_inequalities, 1):
            if b.partial[g]:  # where g is defined on the whole box, the domain is closed
                found.append(oblige(b, f"defined[where {index}]", WHERE, box, b.constant(0), False, (g,)))
        for number in range(1, len(problem.initial) + 1):
            found += containment(b, problem, number)
        return self._inhabited(found)

    @cached_property
    def progress(self) -> tuple[Obligation, ...]:
        """With all the others, these bring every run to the goal. There are none without a goal and a descent."""
        if not self.problem.goals or not self.descent:
            return ()
        return self._inhabited(goals.progress(self.stages, self.time, self.descent, self._parts(self.problem.initial)))

    @cached_property
    def starts_inside(self) -> bool:
        """Whether no initial set overhangs the domain's box."""
        return all(fits_domain(self.builder, self.problem, region) for region in self.problem.initial)

    def alternatives(self, obligation: Obligation) -> tuple[Obligation, ...]:
        """Any one of these may be shown in place of the obligation."""
        if obligation.alternatives not in self._complete:
            self._complete[obligation.alternatives] = tuple(self._each_alternative(obligation))
        return self._complete[obligation.alternatives]

    def alternative(self, obligation: Obligation, name: str) -> Obligation | None:
        """The one of this name. Those after it are not built, as some take seconds."""
        if not name.startswith(f"{obligation.name}, "):
            return None
        known = self._built.get((obligation.alternatives, name))
        return known or next((other for other in self._each_alternative(obligation) if other.name == name), None)

    def _each_alternative(self, obligation: Obligation) -> Iterator[Obligation]:
        maker = obligation.alternatives
        return (self._built.setdefault((maker, other.name), other) for other in maker())

    def proved_by(self, names: Collection[str]) -> list[Obligation]:
        """The obligations, and alternatives to them, for which a proof has trees with these names."""
        bounded = self.problem.goals or any(name.startswith(("boundary", "inside")) for name in names)
        found = (self.stated(o, names) for o in self.safety + (self.confinement + self.progress if bounded else ()))
        return [obligation for obligation in found if obligation.name in names]

    def stated(self, obligation: Obligation, names: Collection[str]) -> Obligation:
        """The obligation, or if only an alternative to it has one of these names, that."""
        others = () if obligation.name in names else (self.alternative(obligation, name) for name in names)
        return next(filter(None, others), obligation)

    def _stages(self) -> Iterator[Stage]:
        problem, network, b = self.problem, self.network, self.builder
        n, count = len(problem.coordinates), len(problem.modes)
        widths = {1, count, 2 * count if problem.goals else 1}
        if network.inputs not in (n, len(problem.states)) or len(network.outputs) not in widths:
            raise InputError(
                f"the network maps {network.inputs} inputs to {len(network.outputs)} outputs, but a barrier for "
                f"{problem.source} maps its {n} states{' and uncertain constants' * bool(problem.uncertain)} to "
                f"{'1 output' if count == 1 else f'{count} outputs, one for each mode'}. "
                f"Export it with shapes [batch, {n}] and [batch, {count}]"
            )
        whole, disturbed = (domain_space(b, problem, moving) for moving in (False, True))
        columns = b.inline(network.graph, network.outputs, whole.states)
        columns *= 2 * count // len(columns)
        for index, mode in enumerate(problem.modes):
            still, moving = (replace(inside(b, x, mode.invariant, x.states), mode=index) for x in (whole, disturbed))
            moving = moving if problem.stay else goals.outside(b, problem, moving)
            yield Stage(b, problem, index, columns[index], columns[count + index], still, moving)

    def _parts(self, regions: Sequence[Region]) -> list[tuple[str, Stage, Space]]:
        """Each region's label, with each of its modes and its part of that mode."""
        b, found = self.builder, []
        for number, region in enumerate(regions, 1):
            space = region_space(b, self.problem, region)
            for stage in self.stages if region.mode is None else [self.stages[region.mode]]:
                found.append((region.label or str(number), stage, inside(b, space, stage.invariant, space.states)))
        return found

    def _inhabited(self, obligations: Iterable[Obligation]) -> tuple[Obligation, ...]:
        """An invariant or a guard may leave an obligation no point. Of a lone set that is an error, found later."""
        plain = not self.problem.jumps and not any(mode.invariant for mode in self.problem.modes)
        return tuple(obligation for obligation in obligations if plain or not is_void(self.builder, obligation))


def containment(b: Builder, problem: Problem, number: int) -> list[Obligation]:
    """That the box, ball or zonotope of this initial set, counted from 1, meets each `where` of the domain."""
    region = problem.initial[number - 1]
    if not problem.domain_inequalities or not (region.ball or region.zonotope or any(region.box)):
        return []
    space = region_space(b, replace(problem, domain_inequalities=()), region)
    return [
        oblige(b, f"inside[initial {region.label or number}, where {i}]", INSIDE, space, g, strict=False)
        for i, g in enumerate(at(b, problem.domain_inequalities, space.states), 1)
    ]
