"""What a training method is given, and what it hands over."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from math import inf, isnan

import numpy as np

from barricert_checker import Training
from barricert_formats import Descent, Problem, Proof, Tree
from barricert_trainer.options import Options

Function = Callable[[np.ndarray], np.ndarray]  # [batch, inputs] to [batch] or [batch, outputs]


@dataclass(frozen=True, eq=False)
class Request:
    """`options.all_time` is true whenever the scope that must be reached keeps runs in the domain."""

    problem: Problem
    options: Options
    deadline: float
    executor: Executor | None = None
    start: bytes | None = None  # the ONNX of an old certificate's barrier
    start_controller: bytes | None = None
    start_proof: Proof | None = None


@dataclass(frozen=True)
class Candidate:
    """A barrier, or with none a tube. Only one whose loss is zero is worth checking; the others mark progress."""

    onnx: bytes | None
    evaluate: Function | None  # the trainer's own B, to test the export
    training: Training
    trees: Mapping[str, Tree] = field(default_factory=dict)  # the partition on which the loss is zero, as a hint
    controller: bytes | None = None  # ONNX
    descent: Descent | None = None
    control: Function | None = None  # the trainer's own controller
    proof: Proof | None = None  # an old certificate's, with a tube that may still hold

    @property
    def loss(self) -> float:
        loss = self.training.last_loss
        return inf if loss is None or isnan(loss) else loss


Method = Callable[[Request], Iterator[Candidate]]
