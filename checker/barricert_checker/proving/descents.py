"""Finding how fast a given V falls on the way to a goal. A descent is a hint: the kernel checks each of its numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from time import monotonic

import numpy as np

from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.goals import FALLS, FLOOR, TOP
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.search.hunting import climb
from barricert_checker.search.layers import compile_graph
from barricert_checker.search.task import Task
from barricert_formats import Descent, Network, Problem

# How far the floor is below V's least value outside the goal, as a share of the way to its least value anywhere, and
# the share of the sampled rates that is claimed.
_CAUTIONS = ((0.15, 0.75), (0.02, 0.3), (0.6, 0.02))
_DECAYS = np.array([0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995])  # as shares of the largest that the samples allow
_SLOWEST = 2.0**-200
_STARTS, _STEPS, _ROUNDS = 48, 36, 6


def descents(problem: Problem, network: Network, controller: Network | None, deadline: float) -> Iterator[Descent]:
    """Descents that no point found contradicts, the boldest first.

    If V does not fall at some point, the last has next to no speed, and checking it shows where.
    """
    rng, plain = np.random.default_rng(0), Claim(problem, network, controller, Descent(0, 0, _SLOWEST, 0))
    tops, floors = ([part for part in plain.progress if part.condition is kind] for kind in (TOP, FLOOR))
    anywhere = [replace(part, inequalities=(plain.barriers[part.mode],), excluded=frozenset()) for part in floors]
    top, deepest = _highest(plain, tops, rng), -_highest(plain, anywhere, rng)
    top = top if np.isfinite(top) else 0.0
    least = min(-_highest(plain, floors, rng), top)
    span = max(top - deepest, 0) or 1.0
    depth = least - deepest if least - deepest > 1e-12 * span else 0.01 * span
    for drop, share in _CAUTIONS:
        if monotonic() > deadline:
            return
        slowest = Descent(top + 0.03 * span, least - drop * depth, _SLOWEST, 0)
        found = _fitted(Claim(problem, network, controller, slowest), slowest, share, rng, deadline)
        if found or (drop, share) == _CAUTIONS[-1]:
            yield found or replace(slowest, floor=least - 0.02 * depth)


def quickest(top: float, floor: float, heights: np.ndarray, rates: np.ndarray, share: float, steps: bool) -> Descent:
    """The descent with the least time bound that claims this share of the rates at which V falls from these heights.

    The rates must be positive. With `steps`, the decay is at most 1.
    """
    above = np.maximum(heights - floor, 1e-300)
    if not len(above):
        return Descent(top, floor, float(f"{abs(top - floor) or 1:.3g}"), 0)
    decays = np.minimum(_DECAYS * (rates / above).min(), 1 / share if steps else np.inf)
    speeds = (rates - decays[:, None] * above).min(1)
    linear = max(top - floor, 0) / speeds
    best = np.append(linear[0], np.log1p(decays * linear)[1:] / decays[1:]).argmin()
    return Descent(top, floor, float(f"{share * speeds[best]:.3g}"), float(f"{share * decays[best]:.3g}"))


def _fitted(claim: Claim, slowest: Descent, share: float, rng: np.random.Generator, deadline: float) -> Descent | None:
    """Fit a descent to the points so far, and climb to those at which V falls more slowly, until there are none."""
    b, descent, table = claim.builder, slowest, np.empty((0, 2))
    for _ in range(_ROUNDS):
        for part in (part for part in claim.progress if part.condition is FALLS):
            height = claim.stages[part.mode].height
            points = _climbed(
                claim, replace(part, goal=b.affine([(1, part.goal), (Fraction(descent.decay), height)])), rng
            )[0]
            table = np.vstack([table, compile_graph(b.nodes, [height, part.goal], len(part.bounds)).values(points)])
        heights, rates = table[:, 0], -table[:, 1]
        if (rates <= 0).any():
            return None
        asked = descent.speed + descent.decay * (heights - descent.floor)
        if descent is not slowest and ((rates * (1 + share) / 2 > asked).all() or monotonic() > deadline):
            break
        descent = quickest(descent.top, descent.floor, heights, rates, share, claim.time.STEPS)
    return descent


def _highest(claim: Claim, obligations: Sequence[Obligation], rng: np.random.Generator) -> float:
    """About the largest value that the goal of any of these takes."""
    return max((float(_climbed(claim, part, rng)[1].max(initial=-np.inf)) for part in obligations), default=-np.inf)


def _climbed(claim: Claim, obligation: Obligation, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """From random points, with first steps of many lengths, since a goal may be tiny."""
    task = Task(claim.graph, obligation)
    points = task.low + (task.high - task.low) * rng.random((_STARTS, len(task.low)))
    return climb(task, points, np.geomspace(0.5, 0.05, _STARTS)[:, None] * (task.high - task.low), _STEPS)
