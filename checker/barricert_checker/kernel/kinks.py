"""Splitting on the sign of the argument of a kink or a switch.

A *reading* of the graph at a point gives each slope (`step`) and each switch (`positive`) the value 0 where its
argument is below zero, 1 where it is above, and either at zero. Slopes whose arguments are multiples of one another
take the same side of zero. Switches whose arguments are positive multiples are equal, and of two with opposite
arguments at most one is 1. Nothing ties a slope to a switch. Each reading falls on one side of a split, so the leaves
of a tree show their obligation for every reading. docs/soundness.md needs no more.
"""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property

from barricert_checker.kernel.arithmetic.enclosure import Branch
from barricert_checker.kernel.arithmetic.interval import Undefined
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_formats import SWITCH, Affine, Apply, Node

Sides = tuple[tuple[int, bool], ...]  # for each split above a leaf: the kink's number, and whether it is the upper side

# Below zero, and above.
BRANCHES: dict[str, tuple[Branch, Branch]] = {
    "relu": ((0, 0), (1, 0)),
    "abs": ((-1, 0), (1, 0)),
    "step": ((0, 0), (0, 1)),
    SWITCH: ((0, 0), (0, 1)),
}


class Kinks:
    """The kinks and switches of one obligation."""

    def __init__(self, graph: Sequence[Node], obligation: Obligation) -> None:
        self._graph, self._obligation = graph, obligation
        self._ties: dict[tuple[int, bool], dict[int, Branch]] = {}

    @cached_property
    def nodes(self) -> list[tuple[int, Apply]]:
        """With their positions, in the graph's order."""
        found = [(position, self._graph[position]) for position in sorted(self._obligation.factors)]
        return [(position, node) for position, node in found if isinstance(node, Apply) and node.function in BRANCHES]

    def take(self, sides: Sides) -> tuple[list[tuple[int, int]], dict[int, Branch]]:
        """For each side a sign s and a node z, such that s z <= 0 there. And the branches that the sides decide."""
        inequalities, branches = [], {}
        for number, upper in sides:
            if not 0 <= number < len(self.nodes):
                raise Undefined("a split on a sign names no kink or switch")
            inequalities.append((-1 if upper else 1, self.nodes[number][1].argument))
            branches.update(self.tied(number, upper))
        return inequalities, branches

    def tied(self, number: int, upper: bool) -> dict[int, Branch]:
        """The branch of each node that this side of this kink or switch decides."""
        if (number, upper) not in self._ties:
            named, (ray, rising) = self.nodes[number][1], self._rays[number]
            branches = self._ties[number, upper] = {}
            for (other, node), (other_ray, other_rising) in zip(self.nodes, self._rays):
                same = rising == other_rising
                if node.function == SWITCH:
                    follows = named.function == SWITCH and (same or upper)
                else:
                    follows = node.function != "step" or named.function != SWITCH
                if follows and ray == other_ray:
                    branches[other] = BRANCHES[node.function][upper == same]
        return self._ties[number, upper]

    @cached_property
    def _rays(self) -> list[tuple[int, bool]]:
        """For each, a number that only multiples of its argument share, and the sign of the multiple."""
        numbers: dict[Hashable, int] = {}
        rays = {}
        for argument in {node.argument for _, node in self.nodes}:
            z = self._graph[argument]
            if isinstance(z, Affine) and z.sources and (first := z.weights[0]):
                key = z.sources, *[(weight / first).as_integer_ratio() for weight in (*z.weights, z.offset)]
            else:
                key, first = ((argument,), (1, 1), (0, 1)), Fraction(1)
            rays[argument] = numbers.setdefault(key, len(numbers)), first > 0
        return [rays[node.argument] for _, node in self.nodes]
