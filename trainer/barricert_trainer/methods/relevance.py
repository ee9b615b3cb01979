"""Which few states a barrier might depend on. To such a barrier, the others act as disturbances."""

import numpy as np

from barricert_checker.simulation import System, inputs_of
from barricert_formats import Problem, Region

_MOST_ADDED = 8
_MOST_CLOSED = 3


def subsets(system: System, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """The states that the unsafe sets limit, with more and more of those that drive them. Then closed subsystems."""
    problem, n = system.problem, len(system.center)
    chosen = sorted({state for region in problem.unsafe for state in _limited(problem, region)})
    found = [tuple(chosen)]
    points = system.domain.uniform(rng, max(4000 // n**2, 1))
    influence = (abs(system.jacobians(points) - problem.discrete * np.eye(n)) * system.radius).mean(0)
    influence /= influence.sum(1, keepdims=True) + 1e-300
    for added in range(1, _MOST_ADDED + 1):
        pull = influence[chosen].sum(0)
        pull[chosen] = 0
        if pull.max() > 1e-6:
            chosen.append(int(pull.argmax()))
        if added in (1, 2, 4, _MOST_ADDED):
            found.append(tuple(sorted(chosen)))
    reach = (influence > 1e-9) | np.eye(n, dtype=bool)
    for _ in range(n.bit_length()):
        reach = reach.astype(float) @ reach > 0
    found += sorted({tuple(np.flatnonzero(row).tolist()) for row in reach}, key=lambda s: (-len(s), s))[:_MOST_CLOSED]
    return [states for states in dict.fromkeys(found) if 0 < len(states) < n]


def _limited(problem: Problem, region: Region) -> set[int]:
    if region.ball or region.zonotope:
        return set(range(len(problem.coordinates)))
    used = {index for node in region.inequalities + region.equalities for index in inputs_of(problem.graph, node)}
    boxed = {state for state, own in enumerate(region.box) if own not in (None, problem.box[state])}
    return boxed | {index for index in used if index < len(region.box)}
