"""A trajectory's CSV, read back. Its start and its choices are simulated again: the other numbers are not believed."""

import csv
import io

import numpy as np

from barricert_checker.simulation import System
from barricert_trainer.simulation.confirming import confirm, put_to_kernel
from barricert_trainer.simulation.overlap import overlap
from barricert_trainer.simulation.script import Script
from barricert_trainer.simulation.trajectory import Trajectory, columns
from barricert_trainer.simulation.unavoidable import unavoidable


def simulate_again(system: System, text: str, deadline: float) -> Trajectory | None:
    """The trajectory that the CSV describes, if it is one of this problem and it does enter the unsafe set."""
    script = _script(system, text)
    if script is None:
        return None
    start, w = script.states[:1], script.disturbances
    origins = [
        origin
        for origin, (_, shape) in enumerate(system.origins)
        if shape.mode == script.modes[0] and shape.contains(start)[0]
    ]
    if not origins or not ((system.disturbance_low <= w) & (w <= system.disturbance_high)).all():
        return None
    if len(script.times) > 1:
        return put_to_kernel(confirm(unavoidable(system), script, deadline), deadline)
    overlaps = (overlap(system, origin, unsafe, start) for origin in origins for unsafe in range(len(system.unsafe)))
    return put_to_kernel(next(filter(None, overlaps), None), deadline)


def _script(system: System, text: str) -> Script | None:
    """Rows of finite numbers, from time zero on."""
    problem, n = system.problem, len(system.low)
    width, names = 1 + n + len(problem.disturbances), [mode.name for mode in problem.modes]
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
        table = np.array([row[:width] for row in rows], dtype=float).reshape(len(rows), width)
        modes = np.array([names.index(",".join(row[width:])) for row in rows])
    except (ValueError, csv.Error):
        return None
    if header[1:] != columns(problem)[1:] or not rows or not np.isfinite(table).all():
        return None
    gaps = np.diff(table[:, 0])
    if table[0, 0] != 0 or not (gaps >= 0 if problem.jumps else gaps > 0).all():
        return None
    return Script(table[:, 0], table[:, 1 : n + 1], table[:, n + 1 :], modes)
