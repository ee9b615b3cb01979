"""Enclosing the zero-level set by splitting and preimage constraints (Proposition 2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor

from barricert_formats import InputError
from barricert_trainer.methods.paper.network import Barrier
from barricert_trainer.methods.paper.propagation import output_sets
from barricert_trainer.methods.paper.zonotope import Zonotopes, from_boxes

_MOST_ENTRIES = 2**24  # of the generators of all cells in one layer, which bounds an epoch's time and memory
_MANY = 1000
_NEGLIGIBLE = 1e-14  # widens the constraints, so that an axis on which B does not depend is left whole


@dataclass(frozen=True)
class ZeroLevel:
    """The paper's three parameters: iota, s and s_dim."""

    iterations: int
    splits: int
    dimensions: int


def parse_zero_level(text: str, states: int) -> ZeroLevel:
    """Read "2-8-n", where n stands for the number of states. `Options` has checked the form."""
    iterations, splits, dimensions = (states if part == "n" else int(part) for part in text.split("-"))
    if not (iterations and splits and dimensions):
        raise InputError(f"--zero-level {text}: iterations, splits and split dimensions are each at least 1. Try 2-4-2")
    return ZeroLevel(iterations, splits, min(dimensions, states))


def require_room(setting: ZeroLevel, states: int, hidden: Sequence[int]) -> None:
    most = _most_cells(states, hidden)
    if setting.splits**setting.dimensions > most:
        raise InputError(
            f"--zero-level: {setting.splits} splits along {setting.dimensions} dimensions make more than the {most:,} "
            "cells that fit in memory with this network. Split less, such as 2-4-2, or give a smaller --hidden"
        )


def _most_cells(states: int, hidden: Sequence[int]) -> int:
    return _MOST_ENTRIES // ((states + sum(hidden)) * max(states, 1, *hidden))


def enclose_zero_level(barrier: Barrier, low: Tensor, high: Tensor, setting: ZeroLevel) -> tuple[Tensor, Tensor]:
    """Boxes [n, cells] that cover every zero of B in the state space, which is the box [n, 1] given."""
    most = _most_cells(len(low), [len(bias) for _, bias in barrier.layers[:-1]])
    cell_low, cell_high, influence = _preimage(barrier, low, high)
    for _ in range(setting.iterations):
        if not 0 < cell_low.shape[1] * setting.splits**setting.dimensions <= most:
            break
        cell_low, cell_high, influence = _preimage(barrier, *_split(cell_low, cell_high, influence, setting))
    return cell_low.clamp(low, high), cell_high.clamp(low, high)  # rounding must not carry a cell over the edge


def _preimage(barrier: Barrier, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Shrink each box to the bounds of its constrained zonotope, and drop it if that is empty.

    With B in c + g.beta +- e, where beta are the box's factors, Proposition 2 constrains them by |c + g.beta| <= e.
    So g_i beta_i lies within e + sum of |g_j| over j != i of -c. The third result is |g| on the boxes that remain.
    """
    if low.shape[1] > _MANY and low.requires_grad:  # most will be dropped, so spare them the backward pass
        with torch.no_grad():
            kept = _holding_zero(output_sets(barrier, from_boxes(low, high)))
        low, high = low.index_select(1, kept), high.index_select(1, kept)
    boxes = from_boxes(low, high)
    outputs = output_sets(barrier, boxes)
    assert outputs.generators is not None
    slopes = outputs.generators[0, : len(low)]
    influence = slopes.abs()
    middle, reach = -outputs.center * slopes.sign(), outputs.radius() - influence + _NEGLIGIBLE
    divisor = influence + _NEGLIGIBLE**2
    least, greatest = ((middle - reach) / divisor).clamp(-1, 1), ((middle + reach) / divisor).clamp(-1, 1)
    radius = boxes.radius()
    parts = boxes.center + radius * least, boxes.center + radius * greatest, influence * (greatest - least)
    low, high, influence = torch.stack(parts).index_select(2, _holding_zero(outputs))
    return low, high, influence


@torch.no_grad()
def _holding_zero(outputs: Zonotopes) -> Tensor:
    """The positions of the sets that may hold 0. One that is not a number may."""
    return (~(outputs.center.abs() > outputs.radius() + _NEGLIGIBLE))[0].nonzero()[:, 0]


def _split(low: Tensor, high: Tensor, influence: Tensor, setting: ZeroLevel) -> tuple[Tensor, Tensor]:
    """Cut each box into s equal parts along each of the s_dim axes over which B varies most."""
    starts = _grid(setting.splits, setting.dimensions)[:, None]
    width = high - low
    if setting.dimensions < len(low):
        axes = torch.eye(len(low), dtype=low.dtype)[:, influence.topk(setting.dimensions, dim=0).indices]
        starts = torch.einsum("ndc,dp->ncp", axes, starts[:, 0])
        part = width * (1 - axes.sum(1) * (1 - 1 / setting.splits))
    else:
        part = width / setting.splits
    corners = low[:, :, None] + starts * width[:, :, None]
    return corners.flatten(1), (corners + part[:, :, None]).flatten(1)


@cache
def _grid(splits: int, dimensions: int) -> Tensor:
    """[dimensions, splits^dimensions]: the low corners of the parts of the unit cube."""
    ticks = torch.arange(splits, dtype=torch.float64) / splits
    return torch.stack(torch.meshgrid([ticks] * dimensions, indexing="ij")).flatten(1)
