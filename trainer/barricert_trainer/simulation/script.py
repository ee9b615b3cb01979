"""All that was chosen in a run, so that it can be run again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from barricert_checker.simulation import Jumper, Runs, Steps, System, advance

_EARLY = 0.02  # of the time since the last jump: so much sooner may a run come to the edge at which it jumped before
_PAST = 1 + 1e-6  # a step ends so long after a jump's time, or it could end a rounding short of the guard
_LATER = 1 + 1e-12  # times that agree to this factor are one instant


@dataclass(frozen=True, eq=False)
class Script:
    """A run's states at some times, in the manner of a Trajectory's rows. Only the start and the choices are used."""

    times: np.ndarray
    states: np.ndarray
    disturbances: np.ndarray
    modes: np.ndarray

    @classmethod
    def of(cls, system: System, steps: Steps) -> "Script":
        steps = steps[(steps.duration > 0) | (steps.jump >= 0) | (np.arange(len(steps)) == 0)]
        first = system.problem.jumps[steps.jump[0]].source if steps.jump[0] >= 0 else steps.mode[0]
        times = np.append(0, steps.time + steps.duration)
        times[1:][steps.jump >= 0] = times[:-1][steps.jump >= 0] = steps.time[steps.jump >= 0]
        w = np.vstack([steps.disturbance, steps.disturbance[-1]])
        return cls(times, np.vstack([steps.start[0], steps.end]), w, np.append(first, steps.mode))

    @property
    def switches(self) -> np.ndarray:
        """The rows from which the disturbances take new values, the first among them."""
        return np.flatnonzero(np.append(True, np.diff(self.disturbances, axis=0).any(axis=1)))

    def jumper(self, system: System, stretch: np.ndarray | None = None) -> Jumper | None:
        """Take the same jumps, each once its time has come or at an edge just before. Times may be stretched."""
        if system.edges is None or not system.problem.jumps:
            return None
        rows, targets = 1 + np.flatnonzero(np.diff(self.times) == 0), system.edges.targets
        times, rows = np.append(self.times[rows], np.inf), np.append(rows, 0)
        soonest = (1 - _EARLY) * times + _EARLY * np.append(0, times[:-1]) * 0.9

        def wishes(runs: Runs, enabled: np.ndarray, taken: int) -> np.ndarray:
            turn = np.minimum(runs.jumps, len(rows) - 1).astype(int)
            now = runs.time * _LATER / (1 if stretch is None else stretch[runs.index])
            due = now >= np.where(runs.on_edge, soonest[turn], times[turn])
            found = np.full(enabled.shape, -2.0)
            run, jump = np.nonzero(enabled & (targets == self.modes[rows[turn], None]))
            ends = system.reset(jump, runs.x[run], runs.w[run], runs.time[run])
            miss = np.nan_to_num(np.abs((ends - self.states[rows[turn[run]]]) / system.radius).max(axis=1))
            found[run, jump] = due[run] - miss / (1 + miss) / 2 - 0.1
            return found

        return wishes

    def play(self, system: System, starts: np.ndarray, tolerance: np.ndarray, steps: int) -> Iterator[Steps]:
        """Runs from these starts under the same choices, and on for a little longer."""
        switches = self.switches

        def held(index: np.ndarray, times: np.ndarray, x: np.ndarray) -> np.ndarray:
            return self.disturbances[switches[self.times[switches].searchsorted(times * _LATER, "right") - 1]]

        return advance(
            system,
            starts,
            held if len(switches) > 1 else self.disturbances[:1],
            modes=np.full(len(starts), self.modes[0]),
            steps=steps,
            tolerance=tolerance,
            moments=[*self.times[switches[1:]], *self.times[1:][np.diff(self.times) == 0] * _PAST],
            until=1.05 * self.times[-1],
            jumper=self.jumper(system),
        )
