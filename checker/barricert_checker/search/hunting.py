"""Looking for points that break an obligation, and for witnesses that the kernel can confirm."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from barricert_checker.search.cutting import Cells
from barricert_checker.search.functions import finite
from barricert_checker.search.task import Task

Segment = tuple[list[Fraction], list[Fraction]]

_INSIDE = 1e-11  # how far within an inequality the climb aims, in units of the cell


def hunt(task: Task, cells: Cells, count: int, steps: int = 24) -> tuple[np.ndarray, np.ndarray]:
    """Climb the goal from the worst open cells. Return points within the constraints and their goals, worst first."""
    count = max(min(count, 2_000_000 // ((len(task.low) + 1) * max(task.program.rows, 1))), 1)
    ranks = np.argsort(-cells.bound, kind="stable")
    if len(ranks) > count:  # the very worst, and an even spread of the others
        spread = np.linspace(count // 2, len(ranks) - 1, count - count // 2).astype(int)
        ranks = np.concatenate([ranks[: count // 2], ranks[spread]])
    low, high = cells.low[ranks], cells.high[ranks]
    middle, radius = low / 2 + high / 2, high / 2 - low / 2
    corner = np.where(cells.slopes[ranks] > 0, high, low)
    if (uncut := task.used & ~task.relevant).any():  # in hidden variables, short steps from many places
        middle += np.random.default_rng(0).uniform(-1, 1, middle.shape) * radius * uncut
        radius[:, uncut] /= 16
    return climb(task, np.vstack([middle, corner]), np.vstack([radius, radius]), steps)


def climb(task: Task, points: np.ndarray, radius: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Ever shorter steps up the goal's gradient, each corrected towards the constraints. The unit is `radius`."""
    best, best_goals = points.copy(), np.full(len(points), -np.inf)
    lengths = [*np.geomspace(2 * np.sqrt(points.shape[1] or 1), 10.0 ** (-steps / 6), steps), 0, 0, 0, 0]
    with np.errstate(all="ignore"):
        for length in lengths:
            values, slopes = _linearised(task, points, radius)
            norms = np.sqrt((slopes * slopes).sum(2))
            excess = values[:, 1:].copy()
            excess[:, task.inequalities :] = (
                abs(excess[:, task.inequalities :]) - 1e-7 * norms[:, 1 + task.inequalities :]
            )
            better = (excess <= 0).all(1) & (values[:, 0] > best_goals)
            best[better], best_goals[better] = points[better], values[better, 0]
            least, most = finite((task.low - points) / radius), finite((task.high - points) / radius)
            move = _free(slopes[:, 0], least, most)
            move = (move * (length / (np.linalg.norm(move, axis=1, keepdims=True) + 1e-300))).clip(least, most)
            for index in list(range(1, values.shape[1])) * 2:
                miss = values[:, index] + (slopes[:, index] * move).sum(1)
                if index <= task.inequalities:
                    miss = (miss + _INSIDE * norms[:, index]).clip(min=0)
                if miss.any():
                    back = _free(-miss[:, None] * slopes[:, index], least - move, most - move)
                    back *= finite(-miss / (back * slopes[:, index]).sum(1))[:, None]
                    move = (move + finite(back)).clip(least, most)
            points = np.where(move >= most, task.high, np.where(move <= least, task.low, points + move * radius))
    ranks = np.argsort(-best_goals, kind="stable")[: np.isfinite(best_goals).sum()]
    return best[ranks], best_goals[ranks]


def witnesses(task: Task, point: np.ndarray, inset: np.ndarray) -> Iterator[Segment]:
    """Segments at or near the point, the simplest first: short decimals read well, and ties lie on them.

    The point is first moved this `inset` off the bounds, and where that is not zero no rounding may cross one.
    """
    span = task.high - task.low
    point = point.clip(task.low + inset, task.high - inset)
    scales = np.floor(np.log10(np.where(span > 0, span, 1.0))).astype(int).tolist()
    roundings = [[round(Fraction(x), digits - s) for x, s in zip(point.tolist(), scales)] for digits in (1, 2, 3, 5, 9)]
    roundings.append([Fraction(x).limit_denominator(1000) for x in point.tolist()])
    roundings.append([Fraction(repr(x)) for x in point.tolist()])
    roundings.append([Fraction(x) for x in point.tolist()])
    rounded = np.array(roundings, dtype=float).reshape(len(roundings), -1)
    near = rounded.clip(task.low, task.high)
    values, slopes = _linearised(task, near, np.tile(span, (len(near), 1)))
    with np.errstate(all="ignore"):
        noise = 1e-13 * (abs(values) + abs(slopes).sum(2))
        plausible = (values[:, 0] >= -noise[:, 0]) & (values <= noise)[:, 1:].all(1)
        plausible &= ((near == rounded) | (inset == 0)).all(1)
        plausible &= (values >= -noise)[:, 1 + task.inequalities :].all(1)
    for rounding in dict.fromkeys(tuple(r) for r, keep in zip(roundings, plausible) if keep):
        yield list(rounding), list(rounding)
    if not inset.any():  # the kernel's exact bounds and finer numbers may show what floats cannot
        beyond = (np.where(point >= task.high, 1, 0) - (point <= task.low)) * (1 + abs(point))
        for side in (beyond, abs(beyond) + (span == 0), -abs(beyond) - (span == 0))[: 1 if span.all() else 3]:
            exact = [Fraction(x) for x in (point + side).tolist()]
            yield exact, exact
    if task.constraints > task.inequalities:
        normal = slopes[-1, 1 + task.inequalities]
        across = finite(span * normal / (np.linalg.norm(normal) + 1e-300))
        for length in (1e-6, 1e-9, 1e-12, 1e-15):
            first, last = ((point + sign * length * across).tolist() for sign in (-1, 1))
            yield [Fraction(repr(x)) for x in first], [Fraction(repr(x)) for x in last]


def _free(direction: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The direction without the parts that point out of the box."""
    return np.where(np.where(direction > 0, most > 0, least < 0), direction, 0)


def _linearised(task: Task, points: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values [batch, outputs], and slopes [batch, outputs, variables] in units of the radius, by differences."""
    count, n = points.shape
    shift = np.maximum(1e-7 * radius, 64 * np.spacing(abs(points)))
    shift = np.where(points + shift > task.high, -shift, shift)
    probes = points[:, None].repeat(n + 1, 1)
    probes[:, range(1, n + 1), range(n)] += shift
    values = task.values(probes.reshape(count * (n + 1), n)).reshape(count, n + 1, -1)
    with np.errstate(all="ignore"):
        slopes = (values[:, 1:] - values[:, :1]) * (radius / shift)[:, :, None]
    return values[:, 0], finite(slopes).transpose(0, 2, 1)
