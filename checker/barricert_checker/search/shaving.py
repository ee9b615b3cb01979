"""Cutting off the slabs of a cell that the constraints rule out.

Cuts across the middle need 2^n cells to close in on a small set in n states. Slabs need 2n.
"""

import numpy as np

from barricert_checker.search.squares import find_squares
from barricert_checker.search.task import Task
from barricert_formats import Leaf

_THINNEST = 0.1  # share of the cell that is worth a leaf


def empty_leaves(task: Task, low: np.ndarray, high: np.ndarray, deadline: float) -> dict[int, Leaf]:
    """By cell, for those where the constraints alone, with a sum of squares, show that 1 < 0."""
    bare = task.without_goal
    mode = bare.squares_mode or bare.mode
    verdicts = bare.judge(low, high, mode)
    found = {
        int(i): bare.leaf(True, verdicts.weights[i].tolist(), mode) for i in np.flatnonzero(verdicts.bound == -np.inf)
    }
    (rest,) = (verdicts.bound > -np.inf).nonzero()
    if len(rest) and mode.order > 1:
        forms = bare.forms(low[rest], high[rest], mode)
        solved = find_squares(bare.basis(mode), forms, task.inequalities, 0 * verdicts.weights[rest], deadline)
        for index, squares in solved.items():
            weights = squares.weights[: task.inequalities] + [-mu for mu in squares.weights[task.inequalities :]]
            found[int(rest[index])] = bare.with_squares(bare.leaf(True, weights, mode), squares)
    task.work += 0.01 + 5e-4 * len(low)
    return found


def slabs(task: Task, low: np.ndarray, high: np.ndarray, deadline: float) -> list[tuple[int, bool, float]]:
    """For each side of a cell with a slab to spare: the variable, whether it is the upper side, and where to cut."""
    variables = np.flatnonzero(task.relevant & (high > low)).repeat(2)
    upper = np.arange(len(variables)) % 2 == 1
    known = np.zeros(len(variables))  # the share of the cell that is known to be empty

    def places(shares: np.ndarray) -> np.ndarray:
        return low[variables] + (high - low)[variables] * np.where(upper, 1 - shares, shares)

    for step in (_THINNEST, 0.4, 0.2, 0.1, 0.05, 0.025):
        (sides,) = ((known > 0) | (step == _THINNEST and not known.any())).nonzero()
        if not len(sides):
            break
        lows, highs = np.tile(low, (len(sides), 1)), np.tile(high, (len(sides), 1))
        for row, (side, place) in enumerate(zip(sides, places(known + step)[sides])):
            (lows if upper[side] else highs)[row, variables[side]] = place
        known[sides[list(empty_leaves(task, lows, highs, deadline))]] += step
    if (known[::2] + known[1::2] >= 1).any():  # the whole cell is empty, which halving finds as well
        return []
    return [(int(v), bool(u), float(p)) for v, u, p, share in zip(variables, upper, places(known), known) if share]
