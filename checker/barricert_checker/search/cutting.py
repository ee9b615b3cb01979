"""Cells with their bounds, and the choice of where to cut each."""

from dataclasses import dataclass, replace

import numpy as np

from barricert_checker.search.functions import finite
from barricert_checker.search.partition import Partition, halves
from barricert_checker.search.shape import Mode
from barricert_checker.search.task import Task

TRIED_VARIABLES = 4  # for each cut
_SLIMMEST = 2.0**-6  # a variable's share of its range, against the largest such share, at which it is cut no more
_THINNEST = 2.0**-200


@dataclass(frozen=True)
class Cells:
    numbers: np.ndarray
    low: np.ndarray
    high: np.ndarray
    bound: np.ndarray
    noise: np.ndarray
    weights: np.ndarray
    slopes: np.ndarray
    blame: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: np.ndarray | np.bool_ | slice) -> "Cells":
        return Cells(*[array[which] for array in vars(self).values()])

    def __add__(self, other: "Cells") -> "Cells":
        return Cells(*[np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values())])


def judged(task: Task, numbers: np.ndarray, low: np.ndarray, high: np.ndarray, mode: Mode) -> Cells:
    low, high = task.choose(low, high)
    return Cells(numbers, low, high, *vars(task.judge(low, high, mode)).values())


def cuttable(task: Task, cells: Cells) -> np.ndarray:
    """Each variable's width over its whole range, or zero if it cannot be cut."""
    middle = cells.low / 2 + cells.high / 2
    shares = task.shares(cells.low, cells.high)
    return shares * ((cells.low < middle) & (middle < cells.high) & task.relevant & (shares > _THINNEST))


def cut(task: Task, partition: Partition, cells: Cells, shares: np.ndarray, mode: Mode) -> Cells:
    """Try a cut across each promising variable, and keep the one whose halves have the lowest bounds.

    Traced errors tell which variable is to blame, and so save the trials.
    """
    if mode.backward:
        pull = finite(cells.blame + abs(cells.slopes) / 4)
        promise = finite(pull / pull.max(1, keepdims=True)) + shares / shares.max(1, keepdims=True) / 5
        chosen = (promise * (shares > 0)).argmax(1)
        places, low, high = halves(cells.low, cells.high, chosen)
        return judged(task, partition.cut(cells.numbers, chosen, places), low, high, mode)
    count, tried = len(cells), min(int(shares.any(0).sum()), TRIED_VARIABLES)
    pull = abs(cells.slopes) if mode.order == 1 else cells.blame + abs(cells.slopes) / 10
    pull = finite(pull / pull.max(1, keepdims=True))
    promise = shares * (1 + pull) if mode.order == 1 else (shares / 10 + pull) * (shares > 0)
    variables = np.argsort(-promise, axis=1, kind="stable")[:, :tried]
    shares = np.take_along_axis(shares, variables, 1)
    places, low, high = halves(cells.low.repeat(tried, 0), cells.high.repeat(tried, 0), variables.ravel())
    parts = judged(task, np.zeros(len(low), dtype=int), low, high, mode)
    excess = parts.bound.clip(0, 1e300).reshape(2, count, tried)
    scores = (excess.max(0) + 0.3 * excess.min(0)) * np.take_along_axis(promise + _THINNEST, variables, 1) ** -0.4
    slim = shares <= _SLIMMEST * shares.max(1, keepdims=True)
    whole = cells.bound[:, None].clip(max=1e300)
    useless = (excess.max(0) > 0.9 * whole) | ((excess.max(0) > 0.55 * whole) & (excess.min(0) > 0))
    scores[(shares == 0) | (slim & useless)] = np.inf
    best = np.arange(count) * tried + scores.argmin(1)
    numbers = partition.cut(cells.numbers, variables.ravel()[best], places[best])
    return replace(parts[np.concatenate([best, best + count * tried])], numbers=numbers)
