"""What a training method is given, and what it hands over."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from math import inf, isnan

import numpy as np

from barricert_checker.result import Training
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Tree
from barricert_trainer.options import Options


@dataclass(frozen=True)
class Request:
    problem: Problem
    options: Options
    deadline: float
    executor: Executor | None = None
    start: bytes | None = None  # an old barrier's ONNX


@dataclass(frozen=True)
class Candidate:
    """A network. Only one whose loss is zero is worth checking; the others mark progress."""

    onnx: bytes
    evaluate: Callable[[np.ndarray], np.ndarray]  # the trainer's own B, [batch, n] to [batch], to test the export
    training: Training
    trees: Mapping[str, Tree] = field(default_factory=dict)  # the partition on which the loss is zero, as a hint

    @property
    def loss(self) -> float:
        loss = self.training.last_loss
        return inf if loss is None or isnan(loss) else loss


Method = Callable[[Request], Iterator[Candidate]]
