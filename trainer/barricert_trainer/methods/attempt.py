"""What the schedule knows of a way to find a barrier."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Protocol

import numpy as np

from barricert_checker.result import Training
from barricert_checker.simulation.system import System
from barricert_formats.errors import InputError
from barricert_trainer.methods.candidate import Candidate
from barricert_trainer.methods.models import Model
from barricert_trainer.methods.models.polynomial import scaled_input
from barricert_trainer.methods.trial import Trial


class Proposal(Protocol):
    @property
    def name(self) -> str: ...

    def __call__(self, x: np.ndarray) -> np.ndarray: ...

    def onnx(self) -> bytes: ...


@dataclass(frozen=True)
class Network:
    """A model with its weights. Called, it takes states in the problem's own units."""

    system: System
    model: Model
    weights: np.ndarray

    @property
    def name(self) -> str:
        return self.model.name

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.model.values(self.weights, (x - self.system.center) / self.system.radius)

    def onnx(self) -> bytes:
        writer, z = scaled_input(self.system)
        return writer.finish(self.model.write(self.weights, writer, z))


class Attempt(ABC):
    """Work is counted in nominal seconds, from the sizes of the arrays. Unlike time, it is the same in every run."""

    def __init__(self, system: System, all_time: bool) -> None:
        self.system, self.all_time = system, all_time
        self.alive = True
        self.patience = 120.0  # the work beyond which a proposal is not worth more cells
        self.work = self.last_turn = self._allowed = 0.0
        self.steps = 0
        self.best: Candidate | None = None  # the latest whose loss is zero, or else the one with the least
        self.first_loss: float | None = None
        self._tried: tuple[Proposal, Trial] | None = None

    def run(self, work: float, seconds: float) -> "Attempt":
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

    def favoured(self, work: float) -> "Attempt":
        """With so much more work in its first turn."""
        self._allowed += work
        return self

    @property
    def forecast(self) -> float:
        """The work that its proposal is expected to take, or infinity if that is not known."""
        return self._tried[1].forecast if self._tried else inf

    @property
    def solved(self) -> bool:
        return self.best is not None and self.best.loss == 0

    @abstractmethod
    def improve(self, deadline: float) -> None:
        """Do a little work. Call `propose` with a network that may be a barrier."""

    @abstractmethod
    def learn(self, trial: Trial) -> None:
        """Take in how the last proposal fared. If it has no violations, the next one needs more margin."""

    def propose(self, network: Proposal, deadline: float) -> None:
        trial = Trial(self.system.problem, network.onnx(), self.all_time, deadline)
        self.first_loss = trial.first_loss if self.first_loss is None else self.first_loss
        self._tried = network, trial
        self.work += trial.work
        self._conclude(network, trial)

    def note(self, network: Network, loss: float | None = None) -> None:
        """Keep a network that is no barrier yet, if there is nothing better to show."""
        least = self.best.loss if self.best else inf
        if np.isfinite(network.weights).all() and (least == inf or (loss is not None and loss < least)):
            self.best = Candidate(network.onnx(), network, Training(network.name, self.steps, self.first_loss, loss))

    def _refine(self, network: Proposal, trial: Trial, deadline: float) -> None:
        before = trial.work + trial.kernel_work / 8  # so that a barrier with few cells overtakes one with many
        trial.step(deadline)
        self.work += trial.work + trial.kernel_work / 8 - before
        self._conclude(network, trial)

    def _conclude(self, network: Proposal, trial: Trial) -> None:
        hopeless = trial.kernel_work > self.patience or self.patience < trial.forecast < inf
        if not (trial.done or trial.violations or hopeless):
            return
        training = Training(network.name, self.steps, self.first_loss, trial.loss)
        if self.best is None or trial.loss <= self.best.loss:
            self.best = Candidate(trial.onnx, network, training, trial.trees() if trial.done else {})
        self._tried = None
        self.learn(trial)
