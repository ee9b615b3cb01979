"""A problem in the paper's terms: a box of states, unions of zonotopes, and an enclosure of the flow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from barricert_formats import Affine, Builder, Input, InputError, Problem, Range, Region, approximate
from barricert_trainer.methods.paper.intervals import range_bounder
from barricert_trainer.methods.paper.zonotope import Zonotopes, affine_map, from_boxes

_COVER = 128  # boxes, from which on the cover of a ball or a `where` set is refined no further
_UNBOUNDED = 1e9  # stands for the bound of a flow that may be undefined on a cell


@dataclass(frozen=True)
class System:
    low: Tensor  # [n, 1], the state space
    high: Tensor
    initial: tuple[Zonotopes, ...]  # a batch for each set, whose union covers it
    unsafe: tuple[Zonotopes, ...]
    flow: Callable[[Tensor, Tensor], Zonotopes]  # encloses f on boxes [n, cells]


def system_of(problem: Problem) -> System:
    low, high = _box(problem, problem.box)
    initial, unsafe = (
        tuple(_cover(problem, region, low, high) for region in regions) for regions in (problem.initial, problem.unsafe)
    )
    return System(low, high, initial, unsafe, _flow(problem))


def _numbers(problem: Problem, positions: Sequence[int]) -> Tensor:
    """The values of constant nodes, as one column."""
    return torch.tensor(approximate(problem.graph, positions), dtype=torch.float64)[:, None]


def _box(problem: Problem, ranges: Sequence[Range]) -> tuple[Tensor, Tensor]:
    return _numbers(problem, [r.low for r in ranges]), _numbers(problem, [r.high for r in ranges])


def _flow(problem: Problem) -> Callable[[Tensor, Tensor], Zonotopes]:
    """An exact affine map for a linear system, and interval arithmetic for any other."""
    least, greatest = _box(problem, problem.disturbance_ranges)
    linear = _linear_map(problem)
    bound = range_bounder(problem.graph, problem.flow)

    def enclose(low: Tensor, high: Tensor) -> Zonotopes:
        if problem.disturbances:
            low = torch.cat([low, least.expand(-1, low.shape[1])])
            high = torch.cat([high, greatest.expand(-1, low.shape[1])])
        if linear is not None:
            return affine_map(from_boxes(low, high), *linear)
        low, high = bound(_tamed(low), _tamed(high))
        return from_boxes(
            low.nan_to_num(-_UNBOUNDED, _UNBOUNDED, -_UNBOUNDED), high.nan_to_num(_UNBOUNDED, _UNBOUNDED, -_UNBOUNDED)
        )

    return enclose


def _tamed(corner: Tensor) -> Tensor:
    """The same corners, but with no gradient where the flow's bound has no finite slope, as sqrt has none at 0."""
    if corner.requires_grad:
        corner = corner.clone()
        corner.register_hook(lambda slope: slope.nan_to_num(0, 0, 0))
    return corner


def _linear_map(problem: Problem) -> tuple[Tensor, Tensor] | None:
    """A and b, if f(x) = A x + b."""
    weight = torch.zeros(len(problem.flow), len(problem.coordinates) + len(problem.disturbances), dtype=torch.float64)
    bias = weight.new_zeros(len(problem.flow))
    for row, position in enumerate(problem.flow):
        node = problem.graph[position]
        terms = zip(node.sources, node.weights) if isinstance(node, Affine) else [(position, 1)]
        bias[row] = float(node.offset) if isinstance(node, Affine) else 0
        for source, factor in terms:
            variable = problem.graph[source]
            if not isinstance(variable, Input):
                return None
            weight[row, variable.index] = float(factor)
    return weight, bias


def _cover(problem: Problem, region: Region, low: Tensor, high: Tensor) -> Zonotopes:
    """A box as it is, and a zonotope whole, even where it is cut. Any other set is covered by boxes."""
    least, greatest = _box(problem, [side or whole for side, whole in zip(region.box, problem.box)])
    low, high = torch.maximum(low, least), torch.minimum(high, greatest)
    builder = Builder(problem.graph)
    constraints = [*region.inequalities, *region.equalities, *(builder.scale(-1, h) for h in region.equalities)]
    if region.zonotope:
        rows = [_numbers(problem, row) for row in (region.zonotope.center, *region.zonotope.generators)]
        return Zonotopes(rows[0], torch.stack(rows, 1)[:, 1:])
    if region.ball:
        center, radius = _numbers(problem, region.ball.center), _numbers(problem, [region.ball.radius])
        low, high = torch.maximum(low, center - radius), torch.minimum(high, center + radius)
        offsets = [builder.subtract(builder.input(i), middle) for i, middle in enumerate(region.ball.center)]
        squares = [builder.multiply(side, side) for side in (*offsets, region.ball.radius)]
        constraints.append(builder.subtract(builder.add(*squares[:-1]), squares[-1]))
    constraints += problem.domain_inequalities
    if constraints and (low <= high).all():
        low, high = _pave(range_bounder(builder.freeze(), constraints), low, high)
    if not low.numel() or (low > high).any():
        raise InputError(f"{region.place}: the set has no point in the domain. Move it, or widen the domain")
    return from_boxes(low, high)


def _pave(bound: Callable[[Tensor, Tensor], tuple[Tensor, Tensor]], low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    """Cover the part of a box where all constraints are <= 0, halving the boxes on its edge along each axis in turn."""
    states = len(low)
    for turn in range(16 * states):
        least, greatest = bound(low, high)
        outside, inside = (least > 0).any(0), (greatest <= 0).all(0)
        low, high, edge = low[:, ~outside], high[:, ~outside], ~inside[~outside]
        if len(edge) >= _COVER or not edge.any():
            break
        axis = turn % states
        upper_low, upper_high = low[:, edge], high[:, edge]
        upper_low[axis] = high[axis, edge] = (upper_low[axis] + upper_high[axis]) / 2
        low, high = torch.cat([low, upper_low], 1), torch.cat([high, upper_high], 1)
    return low, high
