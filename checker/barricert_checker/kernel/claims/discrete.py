"""Discrete time: what each step keeps, a run keeps."""

from collections.abc import Iterator

from barricert_checker.kernel.claims.obligation import Condition, Obligation, Wish
from barricert_checker.kernel.claims.sets import Space, inside
from barricert_checker.kernel.claims.stage import Stage, Time

STEP = Condition("flow", Wish.INWARD, "B <= 0 again after a step from B <= 0", "B after the step")
STAYS = Condition("boundary", Wish.ABOVE, "a step from B <= 0 stays in the domain", "overshoot")


def moves(stage: Stage, space: Space) -> Space:
    """A step must end in the invariant."""
    return inside(stage.b, space, stage.invariant, stage.flow)


def change(stage: Stage, node: int) -> int:
    return stage.b.subtract(stage.at(node, stage.flow), node)


def flow(stage: Stage) -> Obligation:
    return stage.oblige(stage.name("flow"), STEP, moves(stage, stage.safe_side), stage.at(stage.barrier, stage.flow))


def boundary(stage: Stage) -> Iterator[Obligation]:
    space = moves(stage, stage.safe_side)
    for face in stage.faces():
        if face.side:
            index, sign, end = face.side
            overshoot = stage.b.affine([(sign, stage.flow[index]), (-sign, end)])
        else:
            overshoot = stage.at(face.level, stage.flow)
        yield stage.oblige(stage.name("boundary", face.label), STAYS, space, overshoot)


DISCRETE = Time(True, moves, change, flow, boundary)
