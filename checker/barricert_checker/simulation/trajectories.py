"""Many trajectories at once, each with a step size of its own. Lengths are in units of the domain's radius."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from barricert_checker.simulation.leaks import leaks, leaving
from barricert_checker.simulation.system import System
from barricert_formats.model.problem import Problem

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
_ERROR_AND_BULGE = np.array(
    [
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
        [
            -1.12701756538628,
            0,
            2.6754244843516,
            -5.6855269615885,
            3.52193236792079,
            -1.76728125707575,
            2.38246893177815,
        ],
    ]
)
# Hairer and Wanner's RODAS, a Rosenbrock pair of orders 4 and 3: for each stage, its point and its feedback.
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_RODAS = (
    ([1.544], [-5.6688]),
    ([0.9466785280815826, 0.2557011698983284], [-2.430093356833875, -0.2063599157091915]),
    (
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    ),
    (_LAST, [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616]),
    ([*_LAST, 1], [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054]),
)
_RODAS_BENDS = (
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
)
_IDLE_STEPS = 24  # a trajectory that hardly moves for so many steps is at rest, and not in a stiff transient
_IMPLICIT_WORK = 3e4  # trajectories times states cubed, for each step allowed: a long simulation can afford more
_FOR_EVER = 1e150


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
    bulge: np.ndarray  # the interpolant's term of degree 4
    disturbance: np.ndarray
    error: np.ndarray  # the sum of the trajectory's local error estimates so far
    outside: np.ndarray  # the domain's violation at the end

    def __getitem__(self, rows: np.ndarray | slice) -> "Steps":
        return Steps(*(column[rows] for column in vars(self).values()))

    def between(self, share: np.ndarray) -> np.ndarray:
        """[k] or [rows, k] shares of each step to [rows, k, n] states, by Hermite interpolation."""
        s, h = share[..., None], self.duration[:, None, None]
        chord = (self.end - self.start)[:, None]
        bend = (1 - s) * (h * self.start_slope[:, None] - chord) - s * (h * self.end_slope[:, None] - chord)
        return self.start[:, None] + s * (chord + (1 - s) * (bend + s * (1 - s) * self.bulge[:, None]))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The states of one trajectory at times of any shape."""
        steps = self[np.maximum(self.time.searchsorted(times.ravel()) - 1, 0)]
        return steps.between(((times.ravel() - steps.time) / steps.duration)[:, None]).reshape(*times.shape, -1)


def joined(parts: list[Steps]) -> Steps:
    return Steps(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


def simulate(system: System, starts: np.ndarray, *disturbances: Any, steps: int = 60, **settings: Any) -> Steps:
    """All steps of `advance` together."""
    return joined(list(advance(system, starts, *disturbances, steps=steps, **settings)))


def advance(
    system: System,
    starts: np.ndarray,
    disturbances: np.ndarray | Policy | None = None,
    *,
    steps: int,
    tolerance: float | np.ndarray = 1e-4,
    stride: float = 0.25,
    backward: bool = False,
    moments: Sequence[float] = (np.inf,),
) -> Iterator[Steps]:
    """Try about `steps` rounds of steps, each about `stride` long at most, and yield those of each round that succeed.

    A trajectory stops when it leaves the domain, comes to rest, or meets a point where the flow is undefined.
    `disturbances` is one constant row for each start, or a policy. Steps turn implicit if the system proves stiff.
    A step ends at each of the ascending `moments`, and a trajectory at the last.
    """
    discrete, unit = system.problem.discrete, system.radius
    method = _jump if discrete else _explicit
    x, index = starts, np.arange(len(starts))
    time, total, idle = np.zeros((3, len(x)))
    if callable(disturbances):
        w = disturbances(index, time, x)
    else:
        w = np.tile(system.disturbance_center, (len(x), 1)) if disturbances is None else disturbances
    slope = system.flow(x, w)
    speed = _size(slope, unit)
    h = np.ones(len(x)) if discrete else (-0.5 if backward else 0.5) * stride / np.maximum(speed, 1e-100)
    crawling, remaining, stops, tolerances = 0, steps, np.array(moments), np.resize(tolerance, len(x))
    while remaining:
        remaining -= 1
        h, tolerance = np.minimum(h, stops[stops.searchsorted(time * (1 + 1e-15), "right")] - time), tolerances[index]
        with np.errstate(all="ignore"):
            step = method(system, x, w, slope, h[:, None])
            moved, end_speed = _size(step.end - x, unit), _size(step.flow, unit)
            # An error that is large beside the step itself could carry a trajectory past an equilibrium.
            room = np.minimum(tolerance, moved / 50 + system.tolerance) / step.error
            good = np.isfinite(moved) if discrete else (room >= 1) & (moved <= 2 * stride)
            still = moved <= np.where(discrete | (end_speed > 1.01 * speed), system.tolerance, tolerance)
            outside = system.domain.violation(step.end)
            taken = Steps(index, time, h, x, step.end, *step.slopes, w, total + step.error, outside)
            if not discrete:
                room **= 1 / 5 if method is _explicit else 1 / 4
                h = h * np.minimum(np.fmax(np.minimum(0.9 * room, stride / moved), 0.1), 5)
        if good.all():
            x, slope, speed, time, total = step.end, step.flow, end_speed, time + taken.duration, taken.error
            idle = (idle + 1) * still
        else:
            x, slope = np.where(good[:, None], step.end, x), np.where(good[:, None], step.flow, slope)
            speed, time = np.where(good, end_speed, speed), time + good * taken.duration
            total, idle = np.where(good, taken.error, total), np.where(good, (idle + 1) * still, idle)
            outside, taken = np.where(good, outside, 0), taken[good]
        yield taken
        going = (outside <= system.tolerance) & (idle < _IDLE_STEPS) & np.isfinite(speed) & (time + h != time)
        going &= (np.abs(h) < _FOR_EVER) & (time * (1 + 1e-15) < stops[-1])
        if not going.any():
            return
        if step.strained is not None and len(x) * len(unit) ** 3 <= _IMPLICIT_WORK * steps:
            crawling += int((step.strained & good & (moved < stride / 10)).mean() > 0.5)
            if crawling > 1:  # the fast transient has used up rounds, and the slow motion has yet to start
                method, remaining, idle = _implicit, max(remaining, steps * 2 // 3), 0 * idle
        if not going.all():
            index, time, total, idle, h, x, w, slope, speed = (
                column[going] for column in (index, time, total, idle, h, x, w, slope, speed)
            )
        if callable(disturbances):
            w = disturbances(index, time, x)
            slope = system.flow(x, w)


def first_leaver(system: System, starts: np.ndarray, w: np.ndarray, steps: int) -> Steps | None:
    """A step that ends farther outside the domain than the errors of its trajectory could account for.

    If none comes soon, and the flow is nowhere seen to point outward, the search ends early.
    """
    rounds = advance(system, starts, w, steps=steps, tolerance=1e-3, stride=0.7)
    for share in (4, None):
        for taken in islice(rounds, share):
            clear = taken.outside > 10 * taken.error + 1e3 * system.tolerance
            if clear.any():
                return taken[np.flatnonzero(clear)[:1]]
            starts = taken.end if len(taken.end) else starts
        with np.errstate(all="ignore"):
            motion = system.motion(starts)
            ahead = system.domain.project(np.nan_to_num(starts + 2 * motion / _size(motion, system.radius)[:, None]))[0]
        if not (leaving(system, ahead, w[:1]).any() or len(leaks(system, np.random.default_rng(0), 128))):
            break
    return None


def leaving_warning(problem: Problem) -> str | None:
    """Say so if a short simulation from the initial set leaves the domain. The same problem gets the same answer."""
    system, rng = System(problem), np.random.default_rng(0)
    starts = np.vstack([shape.sample(rng, max(2, 12 // len(system.initial))) for shape in system.initial])
    if first_leaver(system, starts, system.sample_disturbances(rng, len(starts)), steps=30) is None:
        return None
    return "simulated trajectories from the initial set leave the domain, and the proof says nothing of them after that"


def _size(vectors: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.maximum.reduce(np.abs(vectors / unit), axis=1)


class _Step(NamedTuple):
    end: np.ndarray
    flow: np.ndarray  # at the end
    slopes: tuple[np.ndarray, np.ndarray, np.ndarray]  # to interpolate: at the start and the end, and the bulge
    error: np.ndarray  # an estimate
    strained: np.ndarray | None = None  # whether the step is about as long as stability lets it be


def _jump(system: System, x: np.ndarray, w: np.ndarray, slope: np.ndarray, h: np.ndarray) -> _Step:
    flow = system.flow(slope, w)
    return _Step(slope, flow, (slope, flow, 0 * x), np.zeros(len(x)))


def _explicit(system: System, x: np.ndarray, w: np.ndarray, slope: np.ndarray, h: np.ndarray) -> _Step:
    """The last two stages are at one time, so their difference gives the fastest rate, as in Hairer's DOPRI5."""
    stages, unit, end = np.empty((7, *x.shape)), system.radius, x
    stages[0], flat = slope, stages.reshape(7, -1)
    for count, weights in enumerate(_STAGES, 1):
        before, end = end, x + h * (weights @ flat[:count]).reshape(x.shape)
        stages[count] = system.flow(end, w)
    strained = _size(h * (stages[6] - stages[5]), unit) > 2 * _size(end - before, unit)
    error, bulge = h * (_ERROR_AND_BULGE @ flat).reshape(2, *x.shape)
    return _Step(end, stages[6], (slope, stages[6], bulge), _size(error, unit), strained)


def _implicit(system: System, x: np.ndarray, w: np.ndarray, slope: np.ndarray, h: np.ndarray) -> _Step:
    """L-stable. The slopes are those of its own interpolant: in a stiff system the flow magnifies the least error."""
    unit, stages = system.radius, np.empty((6, *x.shape))
    try:
        inverse = np.linalg.inv(4 * np.eye(len(unit)) - h[:, :, None] * system.jacobians(x, w) * unit / unit[:, None])
    except np.linalg.LinAlgError:
        return _Step(x, slope, (slope, slope, x), np.full(len(x), np.inf))
    inverse *= unit[:, None] / unit
    stages[0], flat = np.einsum("bij,bj->bi", inverse, h * slope), stages.reshape(6, -1)
    for count, weights in enumerate(_RODAS, 1):
        chord, feedback = (weights @ flat[:count]).reshape(2, *x.shape)
        stages[count] = np.einsum("bij,bj->bi", inverse, h * system.flow(x + chord, w) + feedback)
    chord, (early, late) = chord + stages[5], (_RODAS_BENDS @ flat[:5]).reshape(2, *x.shape)
    slopes = ((chord + early) / h, (chord - early - late) / h, 0 * x)
    return _Step(x + chord, system.flow(x + chord, w), slopes, _size(stages[5], unit))
