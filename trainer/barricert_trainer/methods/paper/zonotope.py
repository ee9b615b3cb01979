"""Batches of zonotopes (Definition 2), with the affine map and the inner product.

Throughout this package a batch of sets runs along the last axis. It is the long one, and torch is fastest along it.
"""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Zonotopes:
    """The sets <center, [generators, diag(spread)]>. Axis-parallel generators are kept apart, as one vector."""

    center: Tensor  # [n, sets]
    generators: Tensor | None = None  # [n, q, sets]
    spread: Tensor | None = None  # [n, sets], never negative

    def radius(self) -> Tensor:
        """[n, sets]: half the widths of the bounding boxes."""
        if self.generators is None:
            return torch.zeros_like(self.center) if self.spread is None else self.spread
        radius = self.generators.abs().sum(1)
        return radius if self.spread is None else radius + self.spread

    def bounds(self) -> tuple[Tensor, Tensor]:
        radius = self.radius()
        return self.center - radius, self.center + radius


def from_boxes(low: Tensor, high: Tensor) -> Zonotopes:
    """Boxes [n, sets] as zonotopes, with one factor for each axis."""
    center = (low + high) / 2
    return Zonotopes(center, spread=high - center)


def affine_map(sets: Zonotopes, weight: Tensor, bias: Tensor | None = None) -> Zonotopes:
    """W Z + b = <W c + b, W G>, exactly. The factors keep their order."""
    center = weight @ sets.center if bias is None else torch.addmm(bias[:, None], weight, sets.center)
    parts = []
    if sets.generators is not None:
        parts.append((weight @ sets.generators.flatten(1)).view(len(weight), *sets.generators.shape[1:]))
    if sets.spread is not None:
        parts.append(weight[:, :, None] * sets.spread)
    return Zonotopes(center, torch.cat(parts, 1)) if len(parts) > 1 else Zonotopes(center, *parts)


def scale(sets: Zonotopes, factor: Tensor) -> Tensor | None:
    """The generators of an affine image, with each coordinate multiplied by its factor [n, sets]."""
    return None if sets.generators is None else sets.generators * factor[:, None]


def interval_product(low: Tensor, high: Tensor, sets: Zonotopes) -> Zonotopes:
    """Enclose each coordinate of an affine image times any number in [low, high]."""
    middle = (low + high) / 2
    return Zonotopes(sets.center * middle, scale(sets, middle), (high - middle) * (sets.center.abs() + sets.radius()))


def inner_product_bound(first: Zonotopes, second: Zonotopes) -> Tensor:
    """[sets]: the upper end of <c1'c2, [c1'G2, G1'c2, G1'G2]>, which encloses x1'x2. `first` is an affine image."""
    columns = first.center[:, None]
    bound = (first.center * second.center).sum(0)
    if first.generators is not None:
        bound = bound + (first.generators * second.center[:, None]).sum(0).abs().sum(0)
        columns = torch.cat([columns, first.generators], 1)
    if second.generators is not None:
        bound = bound + torch.einsum("nps,nqs->pqs", columns, second.generators).abs().sum((0, 1))
    if second.spread is not None:
        bound = bound + (columns.abs().sum(1) * second.spread).sum(0)
    return bound


def sample(sets: Zonotopes, count: int, random: torch.Generator) -> Tensor:
    """[count, n]: points of the sets' union, with uniform factors."""
    chosen = torch.randint(sets.center.shape[1], (count,), generator=random)
    points = affine_map(sets, torch.eye(len(sets.center), dtype=torch.float64))
    assert points.generators is not None
    factors = 2 * torch.rand(points.generators.shape[1], count, dtype=torch.float64, generator=random) - 1
    return (points.center[:, chosen] + (points.generators[:, :, chosen] * factors).sum(1)).T
