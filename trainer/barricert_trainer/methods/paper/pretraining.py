"""Fitting the network to a radial basis function around the initial set, before the set-based loss takes over."""

import torch
from torch import Tensor

from barricert_trainer.methods.adam import Adam
from barricert_trainer.methods.paper.network import Barrier
from barricert_trainer.methods.paper.system import System
from barricert_trainer.methods.paper.zonotope import from_boxes, sample

_EPOCHS = 10
_SAMPLES = 256  # from the initial sets, as many from the unsafe sets, and twice as many from the state space
_BATCH = 64
_LEARNING_RATE = 0.05
_REACH = 0.7  # of the way to the unsafe set, where the function crosses zero


def pretrain(barrier: Barrier, system: System, random: torch.Generator) -> None:
    """Fit 1 - 2^(1 - (d/r)^2), which is -1 at the initial set's centre and 0 at a distance d = r from it."""
    parts = [sample(from_boxes(system.low, system.high), 2 * _SAMPLES, random)]
    for union in (system.initial, system.unsafe):
        parts += [sample(sets, -(-_SAMPLES // len(union)), random) for sets in union]
    states = torch.cat(parts)
    targets = _radial_basis(system, states)
    optimizer = Adam(barrier.parameters(), _LEARNING_RATE, 0.9)
    for _ in range(_EPOCHS):
        for batch in torch.randperm(len(states), generator=random).split(_BATCH):
            error = torch.nn.functional.mse_loss(barrier(states[batch]), targets[batch])
            optimizer.step(torch.autograd.grad(error, barrier.parameters()))


def _radial_basis(system: System, states: Tensor) -> Tensor:
    """Distances are in units of the state space's widths, from the nearest centre if there are several."""
    width = (system.high - system.low).T
    width = torch.where(width > 0, width, 1.0)
    initial, unsafe = (
        torch.stack([sets.center.mean(1) for sets in union]) / width for union in (system.initial, system.unsafe)
    )
    radius = _REACH * torch.cdist(initial, unsafe).min().clamp_min(0.05)
    return 1 - torch.exp2(1 - (torch.cdist(states / width, initial).amin(1) / radius).square())
