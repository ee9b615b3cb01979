"""Many trajectories at once, each with a step size of its own. Lengths are in units of the domain's radius."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from barricert_checker.search.system import System
from barricert_formats.problem import Problem

# Given which trajectories are running, and their times and states, the disturbances to hold over the next step.
Policy = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

# Dormand and Prince's pair of orders 5 and 4. The last stage is the step's end.
_STAGES = (
    np.array([1 / 5]),
    np.array([3 / 40, 9 / 40]),
    np.array([44 / 45, -56 / 15, 32 / 9]),
    np.array([19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729]),
    np.array([9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656]),
    np.array([35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]),
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_IDLE_STEPS = 12  # a trajectory that hardly moves for so many steps has come to rest


@dataclass(frozen=True)
class Steps:
    """Steps of trajectories, one a row. Those of one trajectory are in order of time."""

    index: np.ndarray  # of the trajectory's start
    time: np.ndarray  # at the step's start
    duration: np.ndarray
    start: np.ndarray
    end: np.ndarray  # outside the domain only on a trajectory's last step
    start_slope: np.ndarray
    end_slope: np.ndarray
    disturbance: np.ndarray
    error: np.ndarray  # the sum of the trajectory's local error estimates so far
    outside: np.ndarray  # the domain's violation at the end

    def __getitem__(self, rows: np.ndarray | slice) -> "Steps":
        return Steps(*(column[rows] for column in vars(self).values()))

    def between(self, share: np.ndarray) -> np.ndarray:
        """[k] or [rows, k] shares of each step to [rows, k, n] states, by cubic Hermite interpolation."""
        s, h = share[..., None], self.duration[:, None, None]
        chord = (self.end - self.start)[:, None]
        bend = (1 - s) * (h * self.start_slope[:, None] - chord) - s * (h * self.end_slope[:, None] - chord)
        return self.start[:, None] + s * (chord + (1 - s) * bend)


def joined(parts: list[Steps]) -> Steps:
    return Steps(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


def simulate(
    system: System,
    starts: np.ndarray,
    disturbances: np.ndarray | Policy | None = None,
    *,
    steps: int = 60,
    tolerance: float = 1e-4,
    stride: float = 0.25,
) -> Steps:
    """All steps of `advance` together."""
    return joined(list(advance(system, starts, disturbances, steps=steps, tolerance=tolerance, stride=stride)))


def reached(system: System, starts: np.ndarray, disturbances: np.ndarray | None = None, steps: int = 60) -> np.ndarray:
    """[count, n]: the starts, and the states in the domain through which their trajectories pass."""
    taken = simulate(system, starts, disturbances, steps=steps)
    return np.vstack([starts, taken.end[taken.outside <= system.tolerance]])


def advance(
    system: System,
    starts: np.ndarray,
    disturbances: np.ndarray | Policy | None = None,
    *,
    steps: int,
    tolerance: float = 1e-4,
    stride: float = 0.25,
    backward: bool = False,
    stiff: bool = False,
) -> Iterator[Steps]:
    """Try `steps` rounds of steps, each about `stride` long at most, and yield those of each round that succeed.

    A trajectory stops when it leaves the domain, comes to rest, or meets a point where the flow is undefined.
    `disturbances` is one constant row for each start, or a policy. `stiff` takes implicit steps, which cost n^3 each.
    """
    discrete = system.problem.discrete
    method = _jump if discrete else _implicit if stiff else _explicit
    x, index = starts, np.arange(len(starts))
    time, total, idle = np.zeros((3, len(x)))
    if callable(disturbances):
        w = disturbances(index, time, x)
    else:
        w = np.tile(system.disturbance_center, (len(x), 1)) if disturbances is None else disturbances
    slope = system.flow(x, w)
    speed = np.abs(slope / system.radius).max(axis=1)
    h = np.ones(len(x)) if discrete else (-0.3 if backward else 0.3) * stride / np.maximum(speed, 1e-100)
    for _ in range(steps):
        with np.errstate(all="ignore"):
            end, end_slope, deviation = method(system, x, w, slope, h[:, None])
            error = np.abs(deviation / system.radius).max(axis=1)
            moved = np.abs((end - x) / system.radius).max(axis=1)
            good = np.isfinite(moved) if discrete else (error <= tolerance) & (moved <= 2 * stride)
            total = np.where(good, total + error, total)
            outside = system.domain.violation(np.where(good[:, None], end, x))
            growth = np.minimum(0.9 * (tolerance / error) ** (1 / 3 if stiff else 1 / 5), stride / moved)
            end_speed = np.abs(end_slope / system.radius).max(axis=1)
            still = moved <= system.tolerance if discrete else (moved < tolerance) & ~(end_speed > 1.01 * speed)
        taken = Steps(index, time, h, x, end, slope, end_slope, w, total, outside)
        yield taken if good.all() else taken[good]
        x, slope = np.where(good[:, None], end, x), np.where(good[:, None], end_slope, slope)
        time, speed = np.where(good, time + h, time), np.where(good, end_speed, speed)
        idle = np.where(good & ~still, 0, idle + good)
        h = h if discrete else h * np.minimum(np.fmax(growth, 0.1), 5)
        going = (outside <= system.tolerance) & (idle < _IDLE_STEPS) & np.isfinite(speed) & (time + h != time)
        if not going.any():
            return
        if not going.all():
            index, time, total, idle, h, x, w, slope, speed = (
                column[going] for column in (index, time, total, idle, h, x, w, slope, speed)
            )
        if callable(disturbances):
            w = disturbances(index, time, x)
            slope = system.flow(x, w)


def first_leaver(system: System, starts: np.ndarray, w: np.ndarray, steps: int) -> Steps | None:
    """A step that ends farther outside the domain than the errors of its trajectory could account for."""
    for taken in advance(system, starts, w, steps=steps, tolerance=3e-4, stride=0.7):
        clear = taken.outside > 10 * taken.error + 1e3 * system.tolerance
        if clear.any():
            return taken[np.flatnonzero(clear)[:1]]
    return None


def leaving_warning(problem: Problem) -> str | None:
    """Say so if a short simulation from the initial set leaves the domain. The same problem gets the same answer."""
    system, rng = System(problem), np.random.default_rng(0)
    starts = np.vstack([shape.sample(rng, max(2, 12 // len(system.initial))) for shape in system.initial])
    if first_leaver(system, starts, system.sample_disturbances(rng, len(starts)), steps=40) is None:
        return None
    return "simulated trajectories from the initial set leave the domain, and the proof says nothing of them after that"


_Step = tuple[np.ndarray, np.ndarray, np.ndarray]  # the end, the flow there, and an estimate of the error


def _jump(system: System, x: np.ndarray, w: np.ndarray, slope: np.ndarray, h: np.ndarray) -> _Step:
    return slope, system.flow(slope, w), np.zeros_like(x)


def _explicit(system: System, x: np.ndarray, w: np.ndarray, slope: np.ndarray, h: np.ndarray) -> _Step:
    stages = np.empty((7, *x.shape))
    stages[0], flat = slope, stages.reshape(7, -1)
    for count, weights in enumerate(_STAGES, 1):
        end = x + h * (weights @ flat[:count]).reshape(x.shape)
        stages[count] = system.flow(end, w)
    return end, stages[6], h * (_ERROR @ flat).reshape(x.shape)


def _implicit(system: System, x: np.ndarray, w: np.ndarray, slope: np.ndarray, h: np.ndarray) -> _Step:
    """Shampine and Reichelt's Rosenbrock pair of orders 2 and 3, which is L-stable."""
    unit = system.radius
    scaled = system.jacobians(x, w) * unit / unit[:, None] * (h[:, :, None] / (2 + np.sqrt(2)))
    try:
        inverse = np.linalg.inv(np.eye(len(unit)) - scaled)
    except np.linalg.LinAlgError:
        return x, slope, np.full_like(x, np.inf)

    def solve(vector: np.ndarray) -> np.ndarray:
        return np.einsum("bij,bj->bi", inverse, vector / unit) * unit

    first = solve(slope)
    middle = system.flow(x + h / 2 * first, w)
    second = solve(middle - first) + first
    end = x + h * second
    end_slope = system.flow(end, w)
    third = solve(end_slope - (6 + np.sqrt(2)) * (second - middle) - 2 * (first - slope))
    return end, end_slope, h / 6 * (first - 2 * second + third)
