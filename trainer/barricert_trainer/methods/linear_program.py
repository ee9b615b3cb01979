"""Linear programs, by HiGHS, in a way that no other user of it in this process can notice."""

from collections.abc import Sequence
from time import monotonic

import highspy
import numpy as np

from barricert_checker.search import run_apart

_PRESOLVED = 2000  # unknowns. A smaller program is solved in less time than its presolve takes


def minimise(
    cost: np.ndarray, rows: Sequence[tuple[np.ndarray, np.ndarray]], limits: Sequence[float], deadline: float
) -> np.ndarray | None:
    """The x >= 0 of least cost whose product with each row is within its limit. A row is its columns and entries.

    Each program has a new solver, whose time limit counts all its runs together.
    """
    solver, size = highspy.Highs(), len(cost)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "on" if size > _PRESOLVED else "off")
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("time_limit", max(deadline - monotonic(), 0.01))
    indices, values = map(np.concatenate, zip(*rows))
    offsets = np.cumsum([0] + [len(columns) for columns, _ in rows[:-1]])
    statuses = [
        solver.addCols(size, cost, np.zeros(size), np.full(size, np.inf), 0, [], [], []),
        solver.addRows(len(rows), np.full(len(rows), -np.inf), np.array(limits), len(values), offsets, indices, values),
    ]
    statuses.append(run_apart(solver))
    if highspy.HighsStatus.kError in statuses or solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.array(solver.getSolution().col_value).clip(min=0)
