"""Looking at sets in the few coordinates that they name, so that a small set of a large problem costs little."""

from dataclasses import replace
from itertools import compress

from barricert_formats import Builder, Input, Problem, Range, Region, needed


def narrowed(b: Builder, problem: Problem, *regions: Region) -> tuple[Builder, Problem, list[Region]]:
    """The domain and the regions, without the coordinates that neither they nor the domain's `where` name.

    Each is then the product of its narrow form and the other coordinates' ranges. Of the narrow problem, only
    the coordinates, the domain and the clock mean anything.
    """
    graph, count = problem.graph, len(problem.domain)
    conditions = [*problem.domain_inequalities, *[g for part in regions for g in part.inequalities + part.equalities]]
    named = {node.index for node in map(graph.__getitem__, needed(graph, conditions)) if isinstance(node, Input)}
    named.update(index for part in regions for index in compress(range(count), part.box))
    kept = sorted(index for index in named if index < count) or [0]
    if len(kept) == count or any(part.ball or part.zonotope for part in regions):
        return b, problem, list(regions)
    b = Builder()
    inputs = dict(zip(kept, map(b.input, range(len(kept)))))
    inputs |= {index: b.input(len(kept)) for index in named if index >= count}  # the clock
    boxes = [[box[index] for index in kept] for box in (problem.domain, *[part.box for part in regions])]
    nodes = [*conditions, *[end for box in boxes for ends in box if ends for end in (ends.low, ends.high)]]
    nodes += [problem.horizon] if problem.horizon is not None else []
    new = dict(zip(nodes, b.inline(graph, nodes, inputs))).__getitem__
    domain, *ranges = (tuple(ends and Range(new(ends.low), new(ends.high)) for ends in box) for box in boxes)
    states = len(problem.states)
    small = replace(
        problem,
        states=tuple(problem.states[index] for index in kept if index < states),
        uncertain=tuple(problem.uncertain[index - states] for index in kept if index >= states),
        disturbances=(),
        inputs=(),
        sampled=(),
        modes=(),
        graph=b.freeze(),
        domain=domain,
        domain_inequalities=tuple(map(new, problem.domain_inequalities)),
        horizon=None if problem.horizon is None else new(problem.horizon),
    )
    parts = [
        replace(
            part,
            box=box,
            inequalities=tuple(map(new, part.inequalities)),
            equalities=tuple(map(new, part.equalities)),
            strict=frozenset(map(new, part.strict)),
        )
        for part, box in zip(regions, ranges)
    ]
    return b, small, parts
