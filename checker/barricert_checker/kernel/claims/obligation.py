"""The one shape in which every claim states what has to be shown."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import NamedTuple

from barricert_checker.kernel.claims.sets import Space
from barricert_formats import Apply, Builder, needed


class Wish(Enum):
    """What a condition asks of the networks, and so how a trainer can mend a point that breaks it."""

    BELOW = "B <= 0 at the point"
    ABOVE = "B > 0 at the point"
    INWARD = "the flow from the point does not take B above zero"
    CARRIED = "the jump from the point does not take B above zero"
    FALLING = "V falls along the flow from the point"
    LEVEL = "V is on the right side of a level"
    NOTHING = "no weight can change it"


class Condition(NamedTuple):
    """A kind of obligation, with the words that describe it."""

    name: str  # as results give it, such as "flow"
    wish: Wish
    demand: str  # such as "dB/dt < 0 where B = 0"
    quantity: str | None = None  # what the goal's value is called, if it says more than B does
    refutable: bool = True  # whether a point that breaks it shows that the network is no barrier


@dataclass(frozen=True, kw_only=True)
class Obligation(Space):
    """For all values of the variables within their bounds: unless an inequality is defined and above zero, or an
    equality is defined and not zero, the goal and the nodes of `defined` are defined, and the goal is below zero (or at
    most zero, if not `strict`).
    """

    name: str
    condition: Condition
    goal: int
    strict: bool
    defined: tuple[int, ...]
    factors: Mapping[int, int]  # by function node, the factor that a linked leaf gives to its error
    motion: tuple[int, ...] = ()  # for trainers: the flow or the reset that the goal follows
    target: int = 0  # and the mode in which it ends
    # Other obligations, any one of which may be shown in place of this one.
    alternatives: Callable[[], Iterable["Obligation"]] = field(default=tuple, compare=False, repr=False)


def oblige(
    b: Builder, name: str, condition: Condition, space: Space, goal: int, strict: bool, defined: tuple[int, ...] = ()
) -> Obligation:
    nodes = needed(b.nodes, [goal, *defined, *space.inequalities, *space.equalities])
    functions = [position for position in nodes if isinstance(b.nodes[position], Apply)]
    factors = {position: len(space.bounds) + index for index, position in enumerate(functions)}
    where = {part.name: getattr(space, part.name) for part in fields(Space)}
    return Obligation(
        name=name, condition=condition, **where, goal=goal, strict=strict, defined=defined, factors=factors
    )
