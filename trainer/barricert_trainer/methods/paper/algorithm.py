"""Algorithm 1: descend on the set-based loss until it is zero."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import torch
from torch import Tensor

from barricert_trainer.methods.adam import Adam
from barricert_trainer.methods.paper.loss import set_based_loss
from barricert_trainer.methods.paper.network import Barrier, glorot
from barricert_trainer.methods.paper.pretraining import pretrain
from barricert_trainer.methods.paper.system import System
from barricert_trainer.methods.paper.zero_level import ZeroLevel


@dataclass(frozen=True)
class Parameters:
    """What the paper chooses for each of its benchmarks."""

    hidden: tuple[int, ...]
    activation: str
    learning_rate: float
    beta1: float
    zero_level: ZeroLevel


def initialize(system: System, parameters: Parameters, pretrained: bool, random: torch.Generator) -> Barrier:
    barrier = glorot(len(system.low), parameters.hidden, parameters.activation, random)
    if pretrained:
        with _torch_for_training():
            pretrain(barrier, system, random)
    return barrier


def learn(barrier: Barrier, system: System, parameters: Parameters, epsilon: float) -> Iterator[float]:
    """Train the barrier in place, and yield each epoch's loss before the update. Ends at zero, or if it diverges."""
    optimizer = Adam(barrier.parameters(), parameters.learning_rate, parameters.beta1)
    while True:
        with _torch_for_training():
            loss = set_based_loss(barrier, system, parameters.zero_level, epsilon)
        yield loss.item()
        if not 0 < loss.item() < math.inf:
            return
        with _torch_for_training():
            optimizer.step(_clipped(torch.autograd.grad(loss, barrier.parameters())))


def _clipped(gradients: Sequence[Tensor]) -> list[Tensor]:
    """The gradient, shortened to a length of at most 1.

    The sum over cells can outweigh the other two hinges by many orders. One such gradient would fill Adam's second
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
