"""Algorithm 1: descend on the set-based loss until it is zero."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import torch
from torch import Tensor

from barricert_trainer.adam import Adam
from barricert_trainer.paper.loss import set_based_loss
from barricert_trainer.paper.network import Barrier, glorot
from barricert_trainer.paper.pretraining import pretrain
from barricert_trainer.paper.system import System
from barricert_trainer.paper.zero_level import ZeroLevel


@dataclass(frozen=True)
class Parameters:
    """What the paper chooses for each of its benchmarks."""

    hidden: tuple[int, ...]
    activation: str
    learning_rate: float
    beta1: float
    zero_level: ZeroLevel


@dataclass(frozen=True)
class Outcome:
    best: Barrier  # the weights with the least loss
    epochs: int
    first_loss: float
    least_loss: float  # infinite if it was never a number


def initialize(system: System, parameters: Parameters, pretrained: bool, random: torch.Generator) -> Barrier:
    barrier = glorot(len(system.low), parameters.hidden, parameters.activation, random)
    if pretrained:
        with _torch_for_training():
            pretrain(barrier, system, random)
    return barrier


def learn(
    barrier: Barrier, system: System, parameters: Parameters, epsilon: float, epochs: float, deadline: float
) -> Outcome:
    """Train the barrier in place, for at least one epoch. An epoch is one evaluation of the loss, and one update."""
    optimizer = Adam(barrier.parameters(), parameters.learning_rate, parameters.beta1)
    best, epoch, first, least = barrier.snapshot(), 0, math.inf, math.inf
    with _torch_for_training():
        while True:
            loss = set_based_loss(barrier, system, parameters.zero_level, epsilon)
            epoch, value = epoch + 1, loss.item()
            first = value if epoch == 1 else first
            if value < least:
                best, least = barrier.snapshot(), value
            if not 0 < value < math.inf or epoch >= epochs or time.monotonic() >= deadline:
                return Outcome(best, epoch, first, least)
            optimizer.step(_clipped(torch.autograd.grad(loss, barrier.parameters())))


def _clipped(gradients: Sequence[Tensor]) -> list[Tensor]:
    """The gradient, shortened to a length of at most 1.

    The sum over cells can outweigh the other two hinges a millionfold. One such gradient would fill Adam's second
    moment, and leave the steps of the next thousand epochs too short to matter.
    """
    length = torch.cat([part.flatten() for part in gradients]).norm().clamp_min(1)
    return [part / length for part in gradients]


@contextmanager
def _torch_for_training() -> Iterator[None]:
    """Gradients on and one thread, whatever the caller has set: these tensors are too small to share out."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
