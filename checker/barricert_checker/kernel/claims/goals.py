"""Goals: V starts at most at its top, is above its floor outside the goal, and falls, so a run cannot stay outside."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from fractions import Fraction
from functools import reduce

from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.claims.modes import jumps
from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish
from barricert_checker.kernel.claims.sets import Space, at_most, conditions, given
from barricert_checker.kernel.claims.stage import Stage, Time
from barricert_formats import HALF, Builder, Descent, Problem, Region

TOP = Condition("goal", Wish.LEVEL, "V is at most its top on the initial set", refutable=False)
FLOOR = Condition("goal", Wish.LEVEL, "V is above its floor where B <= 0 outside the goal", refutable=False)
FALLS = Condition("goal", Wish.FALLING, "V falls where B <= 0, until the goal", refutable=False)
SETTLED = Condition("goal", Wish.LEVEL, "V is at most its floor again after a step from there", refutable=False)
NO_RISE = Condition("goal", Wish.LEVEL, "a jump from B <= 0 does not raise V", refutable=False)


def outside(b: Builder, problem: Problem, space: Space) -> Space:
    """A space with all that it has outside the goals of its mode. A goal's edge is left out only if it is in it."""
    for goal in problem.goals:
        if goal.mode in (None, space.mode):
            g = b.scale(-1, gap(b, goal))
            excluded = space.excluded if goal.strict else space.excluded | {g}
            space = replace(space, inequalities=(*space.inequalities, g), excluded=excluded)
    return space


def gap(b: Builder, goal: Region) -> int:
    """The largest of a goal's conditions. Where it is below zero the point is in the goal, and where above, not."""
    if goal.ball and not at_most(b, b.constant(0), goal.ball.radius):
        return b.constant(1)
    parts = conditions(b, goal) + [b.apply("abs", h) for h in goal.equalities]
    for index, ends in enumerate(goal.box):
        if ends:
            offset = b.affine([(1, b.input(index)), (-HALF, ends.low), (-HALF, ends.high)])
            parts.append(b.affine([(1, b.apply("abs", offset)), (HALF, ends.low), (-HALF, ends.high)]))
    return reduce(b.maximum, parts) if parts else b.constant(-1)


def is_descent(descent: Descent, steps: bool) -> bool:
    """A step that may take more than all of V - floor would turn the bound on V around."""
    finite = all(map(math.isfinite, astuple(descent)))
    return finite and descent.speed > 0 and 0 <= descent.decay <= (1 if steps else math.inf)


def progress(
    stages: Sequence[Stage], time: Time, descent: Descent, starts: Sequence[tuple[str, Stage, Space]]
) -> Iterator[Obligation]:
    b, problem = stages[0].b, stages[0].problem
    top, floor, speed, decay = map(Fraction, astuple(descent))
    for label, stage, space in starts:
        yield stage.oblige(stage.name("top", label), TOP, space, b.scale(1, stage.at(stage.height, space.states), -top))
    for stage in stages:
        above, below = b.scale(1, stage.height, -floor), b.scale(-1, stage.height, floor)
        away = outside(b, problem, given(stage.still, stage.barrier))
        yield stage.oblige(stage.name("floor"), FLOOR, away, below, strict=True)
        space, change = time.moves(stage, stage.safe_side), time.change(stage, stage.height)
        falling = given(space, below) if problem.stay else space
        slack = b.affine([(1, change), (decay, above)], speed)
        yield replace(stage.oblige(stage.name("falls"), FALLS, falling, slack), motion=stage.flow)
        if problem.stay and time.STEPS:
            yield stage.oblige(stage.name("settled"), SETTLED, given(space, above), b.add(above, change))
    for label, jump, source, target, space in jumps(stages):
        rise = b.subtract(source.at(target.height, jump.reset), source.height)
        made = source.oblige(f"falls[jump {label}]", NO_RISE, space, rise)
        yield replace(made, motion=jump.reset, target=jump.target)


def time_bound(descent: Descent, steps: bool) -> float:
    """When W' = -speed - decay W, from top - floor, reaches zero. It is rounded up, to four digits or a whole step."""
    b, grid = Builder(), Grid(256)
    top, floor, speed, decay = map(Fraction, astuple(descent))
    time = max(top - floor, Fraction(0)) / speed
    if decay and time:
        growth = b.apply("log", b.constant(1 + decay * time))
        time = min(time, Fraction(Encloser(b.nodes, grid).enclose((growth,))[0].interval[1], grid.one) / decay)
    if steps or not time or time > 1e300:
        return math.ceil(time) if time <= 1e300 else math.inf
    unit = Fraction(10) ** (math.floor(math.log10(max(float(time), 1e-300))) - 3)
    rounded = float(math.ceil(time / unit) * unit)
    return rounded if rounded >= time else math.nextafter(rounded, math.inf)
