"""A trajectory from the initial set into the unsafe set."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from barricert_checker.result import Counterexample
from barricert_formats.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The last row is the first to lie in the unsafe set. Each row's disturbances hold until the next row."""

    problem: Problem
    times: np.ndarray  # [rows]; in discrete time, the number of steps taken
    states: np.ndarray  # [rows, n]
    disturbances: np.ndarray  # [rows, m]
    unsafe: int  # which of the problem's unsafe sets it enters

    @property
    def reason(self) -> str:
        start, target = named(self.problem.coordinates, self.states[0]), f"unsafe[{self.unsafe + 1}]"
        if len(self.times) == 1:
            return f"the initial set overlaps {target}: {start} lies in both, so a simulation is unsafe from its start"
        reason = f"a simulated trajectory from {start} enters {target} {moment(self.problem, self.times[-1])}"
        if (self.disturbances != self.disturbances[0]).any():
            reason += ", under disturbances that switch as the trajectory's CSV lists"
        elif self.problem.disturbances:
            reason += f", with {named(self.problem.disturbances, self.disturbances[0])} throughout"
        return f"{reason}, without leaving the domain. This is a simulation in floating point, not a proof"

    def counterexample(self) -> Counterexample:
        disturbance = dict(zip(self.problem.disturbances, self.disturbances[0].tolist()))
        state = dict(zip(self.problem.coordinates, self.states[0].tolist()))
        return Counterexample("trajectory", state, disturbance=disturbance or None, time=float(self.times[-1]))

    def csv(self) -> str:
        """A header, then the time, the states and the disturbances of each row."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["time", *self.problem.coordinates, *self.problem.disturbances])
        writer.writerows(np.column_stack([self.times, self.states, self.disturbances]).tolist())
        return text.getvalue()


def named(names: Sequence[str], values: np.ndarray, scale: np.ndarray | None = None, most: int = 8) -> str:
    """Such as `(x, y) = (0.5, -1)`. With a scale, each value is rounded to a millionth of it."""
    if scale is None:
        numbers = [f"{value:.10g}" for value in values[:most]]
    else:
        places = 6 - np.floor(np.log10(scale)).astype(int)
        numbers = [f"{round(float(value), int(place)) + 0.0:.15g}" for value, place in zip(values[:most], places)]
    if len(names) == 1:
        return f"{names[0]} = {numbers[0]}"
    rest = ", ..." if len(names) > most else ""
    return f"({', '.join(names[:most])}{rest}) = ({', '.join(numbers)}{rest})"


def moment(problem: Problem, time: float) -> str:
    return f"at step {time:.0f}" if problem.discrete else f"at t = {time:.6g}"
