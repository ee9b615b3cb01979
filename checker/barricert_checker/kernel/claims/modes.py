"""Jumps between modes: each carries B <= 0 from its source to its target."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish
from barricert_checker.kernel.claims.sets import Space, inside, multiple
from barricert_checker.kernel.claims.stage import Stage
from barricert_formats import Jump, Region

JUMP = Condition("jump", Wish.CARRIED, "B <= 0 again after a jump from B <= 0", "B after the jump")
LANDS = Condition("boundary", Wish.ABOVE, "a jump from B <= 0 lands in the domain", "overshoot")


def jumps(stages: Sequence[Stage]) -> Iterator[tuple[str, Jump, Stage, Stage, Space]]:
    """Each jump with its label, its source and its target, and where B <= 0 and it may be taken."""
    for number, jump in enumerate(stages[0].problem.jumps, 1):
        source, target = stages[jump.source], stages[jump.target]
        space = inside(source.b, source.safe_side, jump.guard, source.still.states)
        yield (
            jump.guard.label or str(number),
            jump,
            source,
            target,
            inside(source.b, space, target.invariant, jump.reset),
        )


def carried(stages: Sequence[Stage]) -> Iterator[Obligation]:
    """A jump that leaves the domain ends the claim. Where B <= 0, the goal is at most goal - c B for any c >= 0: so
    modes that share their B need no margin.
    """
    for label, jump, source, target, space in jumps(stages):
        b, problem = source.b, source.problem
        if jump.reset != source.still.states:
            moved = [ends if x != new else None for ends, x, new in zip(problem.box, source.still.states, jump.reset)]
            space = inside(b, space, Region("", tuple(moved), inequalities=problem.domain_inequalities), jump.reset)
        after = source.at(target.barrier, jump.reset)
        if c := multiple(b, after, source.barrier):
            after = b.affine([(1, after), (-c, source.barrier)])
        yield replace(source.oblige(f"jump[{label}]", JUMP, space, after), motion=jump.reset, target=jump.target)


def landings(stages: Sequence[Stage]) -> Iterator[Obligation]:
    """A face whose level the reset leaves as it is needs nothing."""
    for label, jump, source, _, space in jumps(stages):
        for face in source.faces():
            if (after := source.at(face.level, jump.reset)) != face.level:
                made = source.oblige(f"boundary[{face.label}, jump {label}]", LANDS, space, after)
                yield replace(made, motion=jump.reset)
