"""A box round the runs of a problem that has no domain. It gives lengths a unit, and pictures their axes."""

import numpy as np

from barricert_checker.simulation.dynamics import Controller
from barricert_checker.simulation.system import Frame, System
from barricert_checker.simulation.trajectories import simulate
from barricert_formats import Problem

_BLOWN_UP = 1e6  # times the initial states' own size


def frame_of(problem: Problem, controller: Controller | None) -> Frame:
    """Initial states are sought in ever larger boxes, and the frame holds their runs with a little room."""
    rng, ones = np.random.default_rng(0), np.ones(len(problem.coordinates))
    for reach in (1e0, 3e1, 1e3, 3e4, 1e6):
        starts, modes = System(problem, controller, (-reach * ones, reach * ones)).starts(rng, 16)
        if len(starts):
            break
    else:
        return -ones, ones
    sizes = np.abs(starts).max(axis=0)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    system = System(problem, controller, (-sizes, sizes))
    w = system.sample_disturbances(rng, len(starts))
    ends = simulate(system, starts, w, modes=modes, steps=80, tolerance=1e-3, stride=0.5).end
    visited = np.vstack([starts, ends[(np.abs(ends) < _BLOWN_UP * sizes).all(axis=1)]])
    low, high = visited.min(axis=0), visited.max(axis=0)
    room = np.where(high - low > 1e-9 * sizes, (high - low) / 4, sizes)
    return low - room, high + room
