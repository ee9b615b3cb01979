"""Inputs: either a controller sets them, or each leaf of the flow's proof chooses them."""

from collections.abc import Iterator
from dataclasses import replace

from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish, oblige
from barricert_checker.kernel.claims.sets import at, domain_space
from barricert_formats import Builder, InputError, Network, Problem, Region

RANGE = Condition("input", Wish.NOTHING, "the controller's output is in its range", "excess")


def closed_loop(problem: Problem, controller: Network) -> Problem:
    """The problem with the controller in place of its inputs. The old graph's nodes keep their positions."""
    b = Builder(problem.graph)
    laws, first = _laws(b, problem, controller), free_inputs(problem).start
    point = [*map(b.input, range(first)), *laws, *map(b.input, range(first, len(problem.variables) - len(laws)))]

    def moved(region: Region) -> Region:
        inequalities, equalities = at(b, region.inequalities, point), at(b, region.equalities, point)
        strict = frozenset(at(b, sorted(region.strict), point))
        return replace(region, inequalities=inequalities, equalities=equalities, strict=strict)

    return replace(
        problem,
        inputs=(),
        input_ranges=(),
        modes=tuple(replace(mode, flow=at(b, mode.flow, point)) for mode in problem.modes),
        jumps=tuple(replace(jump, guard=moved(jump.guard), reset=at(b, jump.reset, point)) for jump in problem.jumps),
        sampled=tuple(replace(held, laws=at(b, held.laws, point)) for held in problem.sampled),
        unsafe=tuple(map(moved, problem.unsafe)) if problem.clock else problem.unsafe,
        graph=b.freeze(),
    )


def in_range(b: Builder, problem: Problem, controller: Network) -> Iterator[Obligation]:
    """That each output of the controller is defined and in its range, on the whole domain."""
    space = domain_space(b, problem, False)
    for name, law, ends in zip(problem.inputs, _laws(b, problem, controller), problem.input_ranges):
        yield oblige(b, f"input[{name} low]", RANGE, space, b.subtract(ends.low, law), strict=False)
        yield oblige(b, f"input[{name} high]", RANGE, space, b.subtract(law, ends.high), strict=False)


def chosen(problem: Problem, flow: Obligation) -> Obligation:
    """The flow's obligation, whose proof may fix the inputs from the states alone.

    No other obligation may, since two of them could choose differently at one state.
    """
    inputs = free_inputs(problem)
    hidden = tuple(index for index in range(len(problem.states), len(flow.bounds)) if index not in inputs)
    return replace(flow, inputs=tuple(inputs), hidden=hidden, alternatives=tuple) if inputs else flow


def free_inputs(problem: Problem) -> range:
    """Their places among the problem's variables."""
    first = len(problem.coordinates) + len(problem.disturbances)
    return range(first, first + len(problem.inputs))


def _laws(b: Builder, problem: Problem, controller: Network) -> tuple[int, ...]:
    n, m = len(problem.states), len(problem.inputs)
    if (controller.inputs, len(controller.outputs)) != (n, m):
        raise InputError(
            f"the controller maps {controller.inputs} inputs to {len(controller.outputs)} outputs, but "
            f"{problem.source} has {n} states and {m} inputs. Export it with shapes [batch, {n}] and [batch, {m}]"
        )
    return b.inline(controller.graph, controller.outputs, [b.input(index) for index in range(n)])
