"""A trajectory from the initial set into the unsafe set."""

import csv
import io
from dataclasses import dataclass

import numpy as np

from barricert_checker import Counterexample
from barricert_checker.simulation import System, in_mode, named
from barricert_formats import Problem, counted

_EVIDENCE = {
    None: "This is a simulation in floating point, not a proof",
    False: "This is a simulation in floating point, which the kernel has not confirmed",
    True: "The kernel has confirmed this run, in outward-rounded arithmetic",
}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The last row is the first to lie in the unsafe set. Each row's disturbances hold until the next row.

    Two rows at one time are the two sides of a jump.
    """

    system: System
    times: np.ndarray  # [rows]; in discrete time, the number of steps taken
    states: np.ndarray  # [rows, n]
    disturbances: np.ndarray  # [rows, m]
    modes: np.ndarray  # [rows]
    unsafe: int  # which of the problem's unsafe sets it enters
    deep: float = 0.0  # a time at which it is well inside
    confirmed: bool | None = None  # by the kernel, if it was asked

    @property
    def problem(self) -> Problem:
        return self.system.problem

    @property
    def reason(self) -> str:
        problem = self.problem
        start = named(problem.coordinates, self.states[0]) + in_mode(problem, self.modes[0])
        target = f"unsafe[{problem.unsafe[self.unsafe].label or self.unsafe + 1}]"
        if len(self.times) == 1:
            reason = (
                f"the initial set overlaps {target}: {start} lies in both, so a simulation is unsafe from its start"
            )
            return reason if self.confirmed is None else f"{reason}. {_EVIDENCE[self.confirmed]}"
        reason = f"a simulated trajectory from {start} enters {target} {self.system.moment(self.times[-1])}"
        if jumps := int((np.diff(self.times) == 0).sum()):
            reason += f"{in_mode(problem, self.modes[-1])}, after {counted(jumps, 'jump')}"
        reason += self._disturbed()
        reason += ", without leaving the domain" if any(problem.domain[: len(problem.states)]) else ""
        reason += ". No input acts on the states that this set limits" if problem.inputs else ""
        return f"{reason}. {_EVIDENCE[self.confirmed]}"

    def counterexample(self) -> Counterexample:
        problem = self.problem
        return Counterexample(
            "trajectory",
            dict(zip(problem.coordinates, self.states[0].tolist())),
            disturbance=dict(zip(problem.disturbances, self.disturbances[0].tolist())) or None,
            time=float(self.times[-1]),
            mode=problem.modes[self.modes[0]].name or None,
            confirmed=self.confirmed,
        )

    def csv(self) -> str:
        """A header, then the time, the states, the disturbances and any mode's name of each row."""
        text, names = io.StringIO(), [[mode.name] if mode.name else [] for mode in self.problem.modes]
        numbers = np.column_stack([self.times, self.states, self.disturbances]).tolist()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns(self.problem))
        writer.writerows(row + names[mode] for row, mode in zip(numbers, self.modes))
        return text.getvalue()

    def _disturbed(self) -> str:
        names, changes = self.problem.disturbances, np.diff(self.disturbances, axis=0).any(axis=1)
        if not changes.any():
            return f", with {named(names, self.disturbances[0])} throughout" if names else ""
        row = 1 + int(changes.argmax())
        first, then = (named(names, self.disturbances[at]) for at in (0, row))
        words = f", under disturbances that switch as the trajectory's CSV lists: {first} at first, {then} "
        return words + self.system.moment(self.times[row]) + (", and so on" if changes.sum() > 1 else "")


def columns(problem: Problem) -> list[str]:
    return ["time", *problem.coordinates, *problem.disturbances, *(["mode"] if problem.modes[0].name else [])]
