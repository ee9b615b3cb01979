"""Proofs as plain data. Every number in one is a hint: if it is wrong, the check can only fail."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from barricert_formats.model.tube import Tube


@dataclass(frozen=True, slots=True)
class Cut:
    """Split a cell in two. The tree of the lower part follows, then that of the upper part."""

    variable: int
    at: float


@dataclass(frozen=True, slots=True)
class Choice:
    """Fix each input on a cell, at the value of its range nearest to this number. The tree of that cell follows."""

    inputs: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Sign:
    """Split a cell where the argument of a kink or a switch is zero. The tree of the side below zero comes first."""

    kink: int  # among the obligation's kinks and switches, in the graph's order


@dataclass(frozen=True, slots=True)
class Leaf:
    """A claim about one cell: that no point of it meets the constraints (`empty`), or that the goal holds."""

    empty: bool
    lambdas: tuple[float, ...] = ()  # one per inequality, then one per Sign above the leaf; missing ones are zero
    mus: tuple[float, ...] = ()  # one per equality; missing ones are zero
    order: int = 1  # where the polynomial forms are cut off
    linked: bool = False  # whether each function's relaxation error is a factor of its own
    squares: tuple[tuple[float, ...], ...] = ()  # rows (c, l_0, l_1, ...), each adding (c + sum l_i e_i)^2
    slacks: tuple[float, ...] = ()  # d_i, each adding d_i (1 - e_i^2)
    backward: bool = False  # whether errors are traced back through the graph


Step = Cut | Sign | Choice | Leaf
Tree = tuple[Step, ...]  # in preorder


@dataclass(frozen=True)
class Descent:
    """How a function V shows that runs arrive: it starts at most at `top`, is above `floor` outside the goal, and
    falls at least at the rate  speed + decay (V - floor).
    """

    top: float
    floor: float
    speed: float
    decay: float


@dataclass(frozen=True)
class Proof:
    precision: int
    digests: Mapping[str, str]  # SHA-256 by file name
    trees: Mapping[str, Tree] = field(default_factory=dict)  # by obligation
    descent: Descent | None = None
    tube: "Tube | None" = None
