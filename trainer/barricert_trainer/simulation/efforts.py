"""When to look for an unsafe trajectory. A problem that the first candidate proves never pays for it."""

import time
from typing import TYPE_CHECKING

from barricert_formats import Problem
from barricert_trainer.options import Options

if TYPE_CHECKING:
    from barricert_trainer.simulation.falsify import Trajectory

# For each effort, when it is due: after so many seconds or that share of the time limit, whichever is less.
_DUE = ((0.0, 0.0), (1.0, 0.1), (15.0, 0.4))
_SHARE = 0.2  # of the time limit, the most that one effort may take


class Falsifier:
    """Runs each effort of the falsifier once, between candidates."""

    def __init__(self, problem: Problem, options: Options, deadline: float) -> None:
        self._problem, self._options, self._deadline = problem, options, deadline
        began = deadline - options.time_limit
        self._due = [began + min(seconds, share * options.time_limit) for seconds, share in _DUE]
        if options.method == "paper":  # its time is compared with the paper's, so the costly efforts come last
            self._due[1:] = [deadline - _SHARE * options.time_limit / 4] * 2
        self._effort = 0
        self.hopeless = False  # whether a run leaves a domain that a barrier would have to keep it in

    def look(self, *, last_chance: bool = False) -> "Trajectory | None":
        """Run the efforts that are due, or on the last chance all that are left."""
        while self._effort < len(self._due) and (last_chance or time.monotonic() >= self._due[self._effort]):
            from barricert_trainer.simulation.falsify import falsify

            now = time.monotonic()
            deadline = max(min(self._deadline, now + _SHARE * self._options.time_limit), now + 0.2)
            found = falsify(self._problem, self._options.seed, deadline, self._effort)
            self._effort += 1
            if found is not None:
                return found
            if self._effort == 2 and not last_chance:
                self.hopeless = self._escapes()
        return None

    def _escapes(self) -> bool:
        """A tube is still worth its search, as it shows up to what time the system is safe."""
        from barricert_checker.simulation import find_escape

        problem = self._problem
        return self._options.all_time and problem.horizon is None and not problem.sampled and bool(find_escape(problem))
