"""Closing a cell by cuts across one variable alone, where fixing that variable leaves a quadratic.

That is common in mechanics, with an angle. A sum of squares then closes each thin slice whole, and a cut across any
other variable would only double the work.
"""

from time import monotonic

import numpy as np

from barricert_checker.search.shape import Mode
from barricert_checker.search.squares import find_squares
from barricert_checker.search.task import Task
from barricert_formats import Cut, Leaf, Tree

_PROBES, _THIN = np.array([0.37, 0.57]), 2.0**-10  # where trial slices lie and how thick they are, as shares
_MOST_VARIABLES, _MOST_OPEN, _MOST_DEPTH = 14, 256, 16


def sliced(task: Task, low: np.ndarray, high: np.ndarray, deadline: float) -> Tree | None:
    """A tree for the cell, if thin slices across some variable close."""
    variables, mode = np.flatnonzero(task.relevant & (high > low)), task.squares_mode
    if mode is None or task.quadratic or task.kinks or not 3 <= len(variables) <= _MOST_VARIABLES:
        return None
    mode = Mode(min(mode.order, 3), mode.linked)

    def closed(across: np.ndarray, ends: np.ndarray) -> dict[int, Leaf]:
        lows, highs, rows = np.tile(low, (len(ends), 1)), np.tile(high, (len(ends), 1)), np.arange(len(ends))
        lows[rows, across], highs[rows, across] = ends.T
        weights = task.judge(lows, highs, task.mode).weights
        solved = find_squares(task.basis(mode), task.forms(lows, highs, mode), task.inequalities, weights, deadline)
        task.work += 0.01 + len(ends) * (3e-4 + 1e-5 * task.basis(mode).factors ** 2)
        return {i: task.with_squares(task.leaf(False, found.weights, mode), found) for i, found in solved.items()}

    across, shares = variables.repeat(len(_PROBES)), np.tile(_PROBES, len(variables))[:, None] + [0, _THIN]
    solved = closed(across, low[across, None] + shares * (high - low)[across, None])
    helps = np.isin(np.arange(len(across)), list(solved)).reshape(len(variables), -1).all(1)
    if not helps.any():
        return None
    variable, leaves = int(variables[helps.argmax()]), dict[tuple[float, float], Leaf]()
    whole = (float(low[variable]), float(high[variable]))
    waiting = [quarter for half in _halves(whole) for quarter in _halves(half)]
    for _ in range(_MOST_DEPTH):
        waiting = [half for ends in waiting for half in _halves(ends)]
        if not waiting or len(waiting) > _MOST_OPEN or monotonic() > deadline:
            break
        leaves |= {waiting[i]: leaf for i, leaf in closed(np.array(variable), np.array(waiting)).items()}
        waiting = [ends for ends in waiting if ends not in leaves]

    def tree(ends: tuple[float, float]) -> Tree:
        lower, upper = _halves(ends)
        return (leaves[ends],) if ends in leaves else (Cut(variable, lower[1]), *tree(lower), *tree(upper))

    return None if waiting else tree(whole)


def _halves(ends: tuple[float, float]) -> tuple[tuple[float, float], tuple[float, float]]:
    middle = ends[0] / 2 + ends[1] / 2
    return (ends[0], middle), (middle, ends[1])
