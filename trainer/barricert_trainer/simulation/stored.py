"""A trajectory's CSV, read back. Its start and disturbances are simulated again: the other rows are not believed."""

import csv
import io
from itertools import product

import numpy as np

from barricert_checker.simulation.system import System
from barricert_checker.simulation.trajectories import Steps
from barricert_trainer.simulation.approach import Approach
from barricert_trainer.simulation.confirming import confirm
from barricert_trainer.simulation.overlap import overlap
from barricert_trainer.simulation.trajectory import Trajectory


def simulate_again(system: System, text: str, deadline: float) -> Trajectory | None:
    """The trajectory that the CSV describes, if it is one of this problem and it does enter the unsafe set."""
    table, n = _table(system, text), len(system.low)
    if table is None:
        return None
    times, states, w = table[:, 0], table[:, 1 : n + 1], table[:-1, n + 1 :]
    allowed = ((system.disturbance_low <= w) & (w <= system.disturbance_high)).all()
    if not allowed or not any(shape.contains(states[:1])[0] for shape in system.initial):
        return None
    if len(times) == 1:
        pairs = product(range(len(system.initial)), range(len(system.unsafe)))
        return next(filter(None, (overlap(system, initial, unsafe, states) for initial, unsafe in pairs)), None)
    slopes, zeros = np.zeros_like(states[1:]), np.zeros(len(w))
    steps = Steps(zeros, times[:-1], np.diff(times), states[:-1], states[1:], slopes, slopes, slopes, w, zeros, zeros)
    approach = Approach(steps, 0.0, times[-1], states[-1])
    return confirm(system, approach, deadline)


def _table(system: System, text: str) -> np.ndarray | None:
    """Rows of finite numbers, from time zero on."""
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
        table = np.array(rows, dtype=float).reshape(len(rows), len(header))
    except (ValueError, csv.Error):
        return None
    if header[1:] != [*system.problem.coordinates, *system.problem.disturbances] or not rows:
        return None
    return table if np.isfinite(table).all() and table[0, 0] == 0 and (np.diff(table[:, 0]) > 0).all() else None
