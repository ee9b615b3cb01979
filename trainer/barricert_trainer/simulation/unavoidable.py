"""With free inputs, a run into an unsafe set shows nothing unless no input could have kept it out."""

from dataclasses import replace

from barricert_checker.simulation import System, inputs_of
from barricert_formats import Problem, Region


def unavoidable(system: System) -> System:
    """The system with just those unsafe sets that a run enters or not whatever the inputs are."""
    problem = system.problem
    if not problem.inputs:
        return system
    # An input could also save a run by ending it: in a goal, at an invariant, or outside the domain if that will do.
    saving = system.ends_in_goal or system.edges or problem.scope == "while-in-domain"
    steered = _steered(problem)
    unsafe = tuple(region for region in problem.unsafe if not saving and steered.isdisjoint(_limited(problem, region)))
    return System(replace(problem, unsafe=unsafe))


def _steered(problem: Problem) -> set[int]:
    """The variables that the inputs can move, in any mode and by way of any others."""
    sources = [set[int]() for _ in problem.coordinates]
    for mode in problem.modes:
        for used, node in zip(sources, mode.flow):
            used.update(inputs_of(problem.graph, node))
    found = set(map(problem.variables.index, problem.inputs))
    while more := {index for index, used in enumerate(sources) if used & found} - found:
        found |= more
    return found


def _limited(problem: Problem, region: Region) -> set[int]:
    if region.ball or region.zonotope:
        return set(range(len(problem.coordinates)))
    used = (inputs_of(problem.graph, node) for node in region.inequalities + region.equalities)
    return {index for index, ends in enumerate(region.box) if ends}.union(*used)
