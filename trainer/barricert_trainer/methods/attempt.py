"""What the schedule knows of a way to find a barrier."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from barricert_checker import Training
from barricert_checker.search import Program
from barricert_checker.simulation import System
from barricert_formats import Descent, InputError
from barricert_trainer.methods.candidate import Candidate
from barricert_trainer.methods.models import Model
from barricert_trainer.methods.models.polynomial import scaled_input

if TYPE_CHECKING:  # an affine barrier needs no search
    from barricert_trainer.methods.trial import Trial

_PROMISING = 1.0  # nominal seconds for each mode


class Proposal(Protocol):
    @property
    def name(self) -> str: ...

    def __call__(self, x: np.ndarray) -> np.ndarray: ...

    def onnx(self) -> bytes: ...


class Network(NamedTuple):
    """A model with its weights. Called, it takes states in the problem's own units.

    `columns` gives each mode its share of the weights. Without it, all modes have the one barrier.
    """

    system: System
    model: Model
    weights: np.ndarray
    columns: Sequence[int] | None = None

    @property
    def name(self) -> str:
        return self.model.name + (f", {len(self._parts)} columns" if len(self._parts) > 1 else "")

    def __call__(self, x: np.ndarray) -> np.ndarray:
        z = (x - self.system.center) / self.system.radius
        values = np.array([self.model.values(weights, z) for weights in self._parts])
        return values[self._columns].T if len(self._columns) > 1 else values[0]

    def onnx(self) -> bytes:
        writer, z = scaled_input(self.system)
        parts = [self.model.write(weights, writer, z) for weights in self._parts]
        return writer.finish(writer.gather(writer.concat(parts), self._columns) if self._columns[1:] else parts[0])

    @property
    def _columns(self) -> list[int]:
        return [0] * len(self.system.problem.modes) if self.columns is None else list(self.columns)

    @property
    def _parts(self) -> list[np.ndarray]:
        return np.split(self.weights, max(self._columns) + 1)


class Stored(NamedTuple):
    """A barrier that exists only as a file."""

    data: bytes
    program: Program
    name: str

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.program.values(x)

    def onnx(self) -> bytes:
        return self.data


class Attempt(ABC):
    """Work is counted in nominal seconds, from the sizes of the arrays. Unlike time, it is the same in every run."""

    most_work = inf  # that a proposal of this kind can be worth, however much time there is

    def __init__(self, system: System, all_time: bool) -> None:
        self.system, self.all_time = system, all_time
        self.alive = True
        self.patience = 120.0  # the work beyond which a proposal is not worth more cells
        self.work = self.last_turn = self._allowed = 0.0
        self.steps = 0
        self.best: Candidate | None = None  # the latest whose loss is zero, or else the one with the least
        self.first_loss: float | None = None
        self._tried: tuple[Candidate, Trial] | None = None

    def run(self, work: float, seconds: float) -> Attempt:
        """Go on until so much more work is done, the loss is zero or the attempt gives up.

        A few turns of an overrun are owed to the other attempts. But one that has a proposal is near its goal: it
        owes nothing, and its turn is longer.
        """
        self._allowed = max(self._allowed, self.work - 4 * work) + work if self._tried is None else self.work + 2 * work
        deadline, before = monotonic() + seconds, self.work
        self.best = None if self.solved else self.best
        try:
            with np.errstate(all="ignore"):
                while self.alive and self.work < self._allowed and not self.solved and monotonic() < deadline:
                    if self._tried is None:
                        self.improve(deadline)
                    else:
                        self._refine(*self._tried, deadline)
        except (np.linalg.LinAlgError, InputError):  # its numbers overflowed, or its network outgrew the limits
            self.alive = False
        self.last_turn = self.work - before
        return self

    def favoured(self, work: float) -> Attempt:
        """With so much more work for each mode in its first turn."""
        self._allowed += work * len(self.system.problem.modes)
        return self

    @property
    def promising(self) -> bool:
        """Whether it has a proposal that has not yet taken long."""
        return self._tried is not None and self._tried[1].work < _PROMISING * len(self.system.problem.modes)

    @property
    def forecast(self) -> float:
        """The work that its proposal is expected still to take, or infinity if that is not known."""
        return self._tried[1].forecast - self._tried[1].work if self._tried else inf

    @property
    def solved(self) -> bool:
        return self.best is not None and self.best.loss == 0

    @abstractmethod
    def improve(self, deadline: float) -> None:
        """Do a little work. Call `propose` with a network that may be a barrier."""

    @abstractmethod
    def learn(self, trial: Trial) -> None:
        """Take in how the last proposal fared. If it has no violations, the next one needs more margin."""

    def propose(
        self, network: Proposal, deadline: float, controller: Proposal | None = None, descent: Descent | None = None
    ) -> None:
        from barricert_trainer.methods.trial import Trial

        candidate = self._candidate(network, controller, None)
        assert candidate.onnx is not None
        trial = Trial(self.system.problem, candidate.onnx, self.all_time, deadline, candidate.controller, descent)
        self.first_loss = trial.first_loss if self.first_loss is None else self.first_loss
        self._tried = replace(candidate, descent=descent), trial
        self.work += trial.work
        self._conclude(*self._tried)

    def note(self, network: Proposal, loss: float | None = None, controller: Proposal | None = None) -> None:
        """Keep a network that is no barrier yet, if there is nothing better to show."""
        least = self.best.loss if self.best else inf
        if (least == inf or (loss is not None and loss < least)) and np.isfinite(
            network(self.system.center[None])
        ).all():
            self.best = self._candidate(network, controller, loss)

    def _candidate(self, network: Proposal, controller: Proposal | None, loss: float | None) -> Candidate:
        training = Training(network.name, self.steps, self.first_loss, loss)
        written = controller.onnx() if controller else None
        return Candidate(network.onnx(), network, training, controller=written, control=controller)

    def _refine(self, candidate: Candidate, trial: Trial, deadline: float) -> None:
        before = trial.work + trial.kernel_work / 8  # so that a barrier with few cells overtakes one with many
        trial.step(deadline)
        self.work += max(trial.work + trial.kernel_work / 8 - before, 1e-4)
        self._conclude(candidate, trial)

    def _conclude(self, candidate: Candidate, trial: Trial) -> None:
        most = min(self.patience, self.most_work)
        hopeless = trial.kernel_work > most or most < trial.forecast < inf
        if not (trial.done or trial.violations or hopeless):
            return
        if self.best is None or trial.loss <= self.best.loss:
            training = replace(candidate.training, first_loss=self.first_loss, last_loss=trial.loss)
            self.best = replace(candidate, training=training, trees=trial.trees() if trial.done else {})
        self._tried = None
        self.learn(trial)
