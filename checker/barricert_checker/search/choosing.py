"""Choosing the inputs that make a goal least, at the worst of some points of each cell."""

from collections.abc import Callable, Sequence

import numpy as np

from barricert_formats import Affine, Input, Node, Product, needed, operands

Goal = Callable[[np.ndarray], np.ndarray]  # [batch, variables] to [batch]

_TRIALS = np.array([0, -2, 2, -1, 1, -0.5, 0.5, -0.25, 0.25])  # in reaches from the best value so far, which wins ties
_CORNERS = 8


def is_linear(graph: Sequence[Node], goal: int, inputs: Sequence[int]) -> bool:
    """Whether the goal is linear in these variables."""
    degrees: dict[int, int] = {}
    for position in needed(graph, [goal]):
        node = graph[position]
        below = [degrees[operand] for operand in operands(node)]
        if isinstance(node, Input):
            degrees[position] = node.index in inputs
        else:
            degree = max(below, default=0) if isinstance(node, Affine) else sum(below)
            degrees[position] = min(degree if isinstance(node, Affine | Product) else 2 * degree, 2)
    return degrees[goal] < 2


def corners(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """[cells, points, variables]: a few corners of each cell. Each variable is at each of its ends in half of them."""
    upper = (np.arange(_CORNERS)[:, None] & (1 + np.arange(low.shape[1]) % (_CORNERS - 1))).astype(np.uint8)
    upper = np.unpackbits(upper[..., None], axis=-1).sum(-1) % 2
    return np.where(upper, high[:, None], low[:, None])


def best_inputs(
    goal: Goal, points: np.ndarray, inputs: Sequence[int], low: np.ndarray, high: np.ndarray, linear: bool
) -> np.ndarray:
    """[cells, inputs], within low and high, for points [cells, points, variables]. One input is moved at a time."""
    middle, radius = low / 2 + high / 2, high / 2 - low / 2

    def values(trials: np.ndarray) -> np.ndarray:
        """[trials, cells, inputs] to [trials, cells, points]."""
        probes = np.repeat(points[None], len(trials), 0)
        probes[..., inputs] = trials[:, :, None]
        return goal(probes.reshape(-1, points.shape[2])).reshape(probes.shape[:3])

    best = np.tile(middle, (len(points), 1))
    if linear:
        base, *moved = values(best + np.vstack([0 * radius, np.diag(radius)])[:, None])
        slopes = (np.array(moved) - base) / np.maximum(radius, 1e-300)[:, None, None]
    for reach in (1, 0.25, 1 / 16)[: 1 if linear and points.shape[1] == 1 else 3]:
        for index in range(len(inputs)):
            trials = np.repeat(best[None], len(_TRIALS), 0)
            trials[..., index] += reach * radius[index] * _TRIALS[:, None]
            trials = trials.clip(low, high)
            found = base + np.einsum("tci,icp->tcp", trials - middle, slopes) if linear else values(trials)
            best = trials[np.nan_to_num(found.max(2), nan=np.inf).argmin(0), range(len(best))]
    return best
