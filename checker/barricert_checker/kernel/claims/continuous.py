"""Continuous time: a run cannot cross a level along which it moves back."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from barricert_checker.kernel.claims import edges, monotone
from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish, oblige
from barricert_checker.kernel.claims.sets import Bounds, Space, conditions, limits, multiple
from barricert_checker.kernel.claims.stage import Face, Stage, Time

FLOW = Condition("flow", Wish.INWARD, "dB/dt < 0 where B = 0", "dB/dt")
INWARD = Condition("boundary", Wish.ABOVE, "the flow points inward where B <= 0", "outward speed")


def change(stage: Stage, node: int) -> int:
    """The Lie derivative, grad node . f. It is undefined wherever the node is, or any part of f."""
    b = stage.b
    slopes = gradient(b, node, stage.still.states)
    return b.affine([(0, node), *[(1, b.multiply(slope, flow)) for slope, flow in zip(slopes, stage.flow)]])


def flow(stage: Stage) -> Obligation:
    level = replace(stage.moving, equalities=(stage.barrier, *stage.moving.equalities))
    made = oblige(stage.b, stage.name("flow"), FLOW, level, change(stage, stage.barrier), strict=True)
    return replace(made, target=stage.mode, alternatives=partial(_other_flows, stage, made))


def _other_flows(stage: Stage, made: Obligation) -> Iterator[Obligation]:
    for other in monotone.stripped(stage.b, made, partial(change, stage)):
        yield replace(other, motion=stage.flow, target=stage.mode)
    yield from edges.tangent(stage.b, made, made)


def boundary(stage: Stage) -> Iterator[Obligation]:
    b, space = stage.b, stage.safe_side
    for face in stage.faces():
        if _fenced(stage, face):
            continue
        name = stage.name("boundary", face.label)
        if face.side:
            index, sign, end = face.side
            own = space.bounds[index]  # whose first entries are the domain's, and the rest the invariant's
            pinned = Bounds((end, *own.lows[1:]), (end, *own.highs[1:]))
            on = replace(space, bounds=(*space.bounds[:index], pinned, *space.bounds[index + 1 :]))
            made = oblige(b, name, INWARD, on, b.scale(sign, stage.flow[index]), strict=True)
            yield replace(made, alternatives=partial(edges.touched, b, made, stage.flow, face.level, face.side))
        else:
            on = replace(space, equalities=(face.level, *space.equalities))
            made = oblige(b, name, INWARD, on, change(stage, face.level), strict=True)
            yield replace(made, alternatives=partial(edges.grazed, b, made))


def _fenced(stage: Stage, face: Face) -> bool:
    """Whether the invariant, in which a run stays, keeps it from crossing the face."""
    b, invariant = stage.b, stage.invariant
    if invariant is None:
        return False
    fences = conditions(b, invariant)
    if face.side:
        index, sign, _ = face.side
        ends = [own.high if sign > 0 else own.low for own in limits(b, invariant)[index]]
        fences += [b.affine([(sign, b.input(index)), (-sign, end)]) for end in ends]
    return any(multiple(b, face.level, g) for g in fences)


def _anywhere(stage: Stage, space: Space) -> Space:
    return space


CONTINUOUS = Time(False, _anywhere, change, flow, boundary)
