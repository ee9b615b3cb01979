"""Edges that runs may touch: what may be shown in place of an obligation that holds only with a tie.

docs/soundness.md proves each rule. An alternative's name is its obligation's, with the rule's after it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.claims.obligation import Obligation, oblige
from barricert_checker.kernel.claims.polynomials import TooLong, expand, leading, rebuild, remainder, scaled, total
from barricert_checker.kernel.claims.sets import Bounds, Space, at, multiple, switches
from barricert_formats import Apply, Builder, needed

MARGIN = Fraction(1, 1 << 30)  # any positive number is sound


def cancelled(b: Builder, obligation: Obligation) -> Iterator[Obligation]:
    """Where g <= 0, the goal is at most goal - c g for any c > 0, and below it if g < 0. This c cancels a term."""
    with suppress(TooLong):
        goal = expand(b, obligation.goal)
        for number, g in enumerate(obligation.inequalities, 1):
            with suppress(TooLong):
                head = leading(bound := expand(b, g))
                if head and (c := goal.get(head, 0) / bound[head]) > 0:
                    rest = rebuild(b, total(goal, scaled(-c, bound)))
                    strict = obligation.strict and g not in obligation.excluded
                    yield _restated(b, obligation, f"less {number}", obligation, rest, strict, (g,))
        yield _restated(b, obligation, "expanded", obligation, rebuild(b, goal), obligation.strict)


def tangent(b: Builder, obligation: Obligation, space: Space) -> Iterator[Obligation]:
    """dh/dt <= 0 where h = 0, for the first equality h. That alone is too little, but a leaf shows more: that
    dh/dt + mu h <= 0 on its cell, also where h is not zero. Groenwall's lemma then keeps h at most zero. So it does if
    mu is a polynomial in values that are enclosed on the cell. The other equalities hold all along the run.
    """
    with suppress(TooLong):
        rate = expand(b, obligation.goal)
        yield _restated(b, obligation, "expanded", space, rebuild(b, rate))
        rest = remainder(b, rate, expand(b, space.equalities[0]))
        if rest != rate:
            yield _restated(b, obligation, "reduced", space, rebuild(b, rest))
    yield _restated(b, obligation, "tangent", space, obligation.goal)


def grazed(b: Builder, obligation: Obligation) -> Iterator[Obligation]:
    """The tangent rule for a `where` of the domain. It must hold a little beyond the domain too."""
    return tangent(b, obligation, replace(_near(b, obligation), equalities=obligation.equalities[:1]))


def touched(
    b: Builder, obligation: Obligation, flow: Sequence[int], level: int, side: tuple[int, int, int]
) -> Iterator[Obligation]:
    """An outward speed of at most zero on a side of the box is enough in three cases.

    The flow has no value beyond it. Or the speed is Lipschitz there, as it is if its gradient is defined. Or the speed
    is at most zero just beyond it too.
    """
    index, sign, end = side
    near, states = _near(b, obligation), obligation.states
    speed = _expanded(b, at(b, [obligation.goal], [*states[:index], end])[0])
    parts = map(b.nodes.__getitem__, needed(b.nodes, flow))
    roots = [part.argument for part in parts if isinstance(part, Apply) and part.function == "sqrt"]
    if any(multiple(b, level, b.scale(-1, root)) for root in roots):
        yield _restated(b, obligation, "wall", near, speed)
    yield _restated(b, obligation, "lipschitz", near, speed, defined=gradient(b, obligation.goal, states))
    bounds = [_widened(b, ends) if i < len(states) else ends for i, ends in enumerate(near.bounds)]
    low, high = (end, b.scale(1, end, sign * MARGIN))[::sign]
    bounds[index], beyond = Bounds((low,), (high,)), b.scale(-1, level)
    space = replace(near, bounds=tuple(bounds), inequalities=(*near.inequalities, beyond), excluded=frozenset([beyond]))
    yield _restated(b, obligation, "beyond", space, _expanded(b, obligation.goal))


def _expanded(b: Builder, node: int) -> int:
    with suppress(TooLong):
        return rebuild(b, expand(b, node))
    return node


def _near(b: Builder, space: Space) -> Space:
    """Constraints that hold near each point of the space: its continuous inequalities, with a margin."""
    kept = [b.scale(1, g, -MARGIN) for g in space.inequalities if not b.partial[g] and not switches(b, g)]
    return replace(space, inequalities=tuple(kept), equalities=(), excluded=frozenset())


def _widened(b: Builder, ends: Bounds) -> Bounds:
    lows, highs = (b.scale(1, low, -MARGIN) for low in ends.lows), (b.scale(1, high, MARGIN) for high in ends.highs)
    return Bounds(tuple(lows), tuple(highs))


def _restated(
    b: Builder, old: Obligation, rule: str, space: Space, goal: int, strict: bool = False, defined: Sequence[int] = ()
) -> Obligation:
    """Algebra may drop a part that is undefined, so the old goal must still be defined."""
    partial = tuple(node for node in (old.goal, *defined) if b.partial[node])
    return oblige(b, f"{old.name}, {rule}", old.condition._replace(refutable=False), space, goal, strict, partial)
