"""The set-based loss: one hinge for each property of a barrier certificate."""

import torch
from torch import Tensor

from barricert_trainer.methods.paper.network import Barrier
from barricert_trainer.methods.paper.propagation import gradient_sets, output_sets
from barricert_trainer.methods.paper.system import System
from barricert_trainer.methods.paper.zero_level import ZeroLevel, enclose_zero_level
from barricert_trainer.methods.paper.zonotope import from_boxes, inner_product_bound


def set_based_loss(barrier: Barrier, system: System, setting: ZeroLevel, epsilon: float) -> Tensor:
    """Zero only if B >= epsilon on the unsafe sets, B <= 0 on the initial sets, and dB/dt <= -epsilon where B = 0."""
    least_unsafe = torch.stack([output_sets(barrier, sets).bounds()[0].amin() for sets in system.unsafe])
    greatest_initial = torch.stack([output_sets(barrier, sets).bounds()[1].amax() for sets in system.initial])
    cells = enclose_zero_level(barrier, system.low, system.high, setting)
    greatest_lie = lie_bounds(barrier, system, *cells)
    return (epsilon - least_unsafe).relu().sum() + greatest_initial.relu().sum() + (greatest_lie + epsilon).relu().sum()


def lie_bounds(barrier: Barrier, system: System, low: Tensor, high: Tensor) -> Tensor:
    """[cells]: upper bounds of the Lie derivative, as the inner product of the gradient set and the flow's set."""
    return inner_product_bound(gradient_sets(barrier, from_boxes(low, high)), system.flow(low, high))
