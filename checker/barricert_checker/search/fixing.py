"""Fixing each kink of which the constraints leave just one side, such as a clip that is idle wherever B <= 0.

On a box round the set such a kink is undecided, and its error would spoil every cell. One split on its sign, with an
empty side, removes it from the rest of the search.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from barricert_checker.kernel.kinks import Kinks
from barricert_checker.search.layers import compile_graph
from barricert_checker.search.shaving import empty_leaves
from barricert_checker.search.task import Task
from barricert_formats import Affine, Leaf, Sign, Step, Tree

_MOST_KINKS = 48
_SAMPLES = 256
_MOST_FAILURES = 2


@dataclass(frozen=True)
class Fixed:
    """`task` is what is left of the `whole` below the splits: a kink, the side that is kept, and the other's leaf."""

    whole: Task
    task: Task
    splits: tuple[tuple[int, bool, Leaf], ...] = ()

    def tree(self, rest: Tree) -> Tree:
        """The whole's tree, from one for what is left."""
        tree = tuple(map(self._lifted, rest)) if self.splits else rest
        for kink, upper, leaf in reversed(self.splits):
            tree = (Sign(kink), leaf, *tree) if upper else (Sign(kink), *tree, leaf)
        return tree

    def _lifted(self, step: Step) -> Step:
        if isinstance(step, Sign):
            return Sign(_positions(self.whole).index(_positions(self.task)[step.kink]))
        return self.below(step) if isinstance(step, Leaf) else step

    def below(self, leaf: Leaf) -> Leaf:
        """The leaf, with no multiplier for the side of any of the splits."""
        own, further = leaf.lambdas[: self.whole.inequalities], leaf.lambdas[self.whole.inequalities :]
        return replace(leaf, lambdas=(*own, *[0.0] * len(self.splits), *further)) if further else leaf


def fix_kinks(whole: Task, deadline: float) -> Fixed:
    """Sampled points tell which side may be empty. They take an equality for an inequality, as B = 0 bounds B <= 0."""
    fixed, kinks, failures = Fixed(whole, whole), Kinks(whole.graph, whole.obligation), 0
    if not whole.constraints or whole.obligation.inputs or whole.piecewise or not 0 < whole.kinks <= _MOST_KINKS:
        return fixed
    obligation, arguments = whole.obligation, [node.argument for _, node in kinks.nodes]
    shares = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(whole.low))) * np.linspace(0, 1, _SAMPLES)[:, None]
    points = whole.low / 2 + whole.high / 2 + shares * (whole.high / 2 - whole.low / 2)
    nodes = (*arguments, *obligation.inequalities, *obligation.equalities)
    values = compile_graph(whole.graph, nodes, len(whole.low)).values(points)
    excess = np.nan_to_num(values[:, len(arguments) :], nan=np.inf).max(1)
    inside = values[excess <= max(excess.min(), 0)]
    for number, (position, node) in enumerate(kinks.nodes):
        upper, task = bool(inside[0, number] > 0), fixed.task
        if position not in task.factors or ((inside[:, number] > 0) != upper).any() or failures >= _MOST_FAILURES:
            continue
        graph = (*task.graph, Affine((node.argument,), (Fraction(1 if upper else -1),), Fraction(0)))
        inequalities = (*obligation.inequalities, len(graph) - 1)
        other = Task(graph, replace(obligation, goal=len(graph) - 1, inequalities=inequalities, defined=()))
        leaf = empty_leaves(other, whole.low[None], whole.high[None], deadline).get(0)
        task.work += other.work
        if leaf is None:
            failures += 1
            continue
        splits, changed = (*fixed.splits, (number, upper, fixed.below(leaf))), list(task.graph)
        for tied, (slope, offset) in kinks.tied(number, upper).items():
            changed[tied] = Affine((dict(kinks.nodes)[tied].argument,), (Fraction(slope),), Fraction(offset))
        fixed = Fixed(whole, Task(changed, obligation, whole.executor), splits)
        fixed.task.work = task.work
    return fixed


def _positions(task: Task) -> list[int]:
    return [position for position, _ in Kinks(task.graph, task.obligation).nodes]
