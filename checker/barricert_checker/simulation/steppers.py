"""One step of many runs at once: an explicit and a stiff method for continuous time, and one for discrete time."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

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
_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)  # the share of the step at which each stage stands
_RODAS_NODES = (0.386, 0.21, 0.63, 1, 1)
_RODAS_DRIFTS = (0.25, -0.1043, 0.1035, -0.0362, 0, 0)  # the weights of the flow's change with the clock


class Field(NamedTuple):
    """The flow during one step."""

    at: Callable[[np.ndarray, float], np.ndarray]  # given [..., runs, n] states and a share of the step
    unit: np.ndarray  # in which lengths are measured
    shift: np.ndarray  # for differences
    clocked: bool  # whether the share matters


class Step(NamedTuple):
    end: np.ndarray
    flow: np.ndarray  # at the end
    shape: tuple[np.ndarray, np.ndarray, np.ndarray]  # to interpolate: the slopes at both ends, and the bulge
    error: np.ndarray  # an estimate
    strained: np.ndarray | None = None  # whether the step is about as long as stability lets it be


class Stepper(Protocol):
    def __call__(self, field: Field, x: np.ndarray, slope: np.ndarray, h: np.ndarray) -> Step:
        """A step of the length h, which is a column, from states at which the flow is `slope`."""


def mapped(field: Field, x: np.ndarray, slope: np.ndarray, h: np.ndarray) -> Step:
    flow = field.at(slope, 1)
    return Step(slope, flow, (slope, flow, np.zeros_like(x)), np.zeros(len(x)))


def explicit(field: Field, x: np.ndarray, slope: np.ndarray, h: np.ndarray) -> Step:
    """The last two stages are at one time, so their difference gives the fastest rate, as in Hairer's DOPRI5."""
    stages, unit, end = np.empty((7, *x.shape)), field.unit, x
    stages[0], flat = slope, stages.reshape(7, -1)
    for count, (weights, node) in enumerate(zip(_STAGES, _NODES), 1):
        before, end = end, x + h * (weights @ flat[:count]).reshape(x.shape)
        stages[count] = field.at(end, node)
    strained = size(h * (stages[6] - stages[5]), unit) > 2 * size(end - before, unit)
    error, bulge = h * (_ERROR_AND_BULGE @ flat).reshape(2, *x.shape)
    return Step(end, stages[6], (slope, stages[6], bulge), size(error, unit), strained)


def implicit(field: Field, x: np.ndarray, slope: np.ndarray, h: np.ndarray) -> Step:
    """L-stable. The slopes are those of its own interpolant: in a stiff system the flow magnifies the least error."""
    unit, stages = field.unit, np.empty((6, *x.shape))
    scaled = jacobians(lambda points: field.at(points, 0), x, field.shift) * unit / unit[:, None]
    try:
        inverse = np.linalg.inv(4 * np.eye(len(unit)) - h[:, :, None] * scaled) * unit[:, None] / unit
    except np.linalg.LinAlgError:
        return Step(x, slope, (slope, slope, x), np.full(len(x), np.inf))
    drift = (field.at(x, 1e-3) - field.at(x, -1e-3)) / 2e-3 if field.clocked else 0
    stages[0], flat = np.einsum("bij,bj->bi", inverse, h * (slope + _RODAS_DRIFTS[0] * drift)), stages.reshape(6, -1)
    for count, (weights, node) in enumerate(zip(_RODAS, _RODAS_NODES), 1):
        chord, feedback = (weights @ flat[:count]).reshape(2, *x.shape)
        flow = field.at(x + chord, node) + _RODAS_DRIFTS[count] * drift
        stages[count] = np.einsum("bij,bj->bi", inverse, h * flow + feedback)
    chord, (early, late) = chord + stages[5], (_RODAS_BENDS @ flat[:5]).reshape(2, *x.shape)
    shape = ((chord + early) / h, (chord - early - late) / h, np.zeros_like(x))
    return Step(x + chord, field.at(x + chord, 1), shape, size(stages[5], unit))


def jacobians(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """[batch, n] to [batch, n, n], by central differences. A slope that is undefined counts as zero."""
    points = x + np.array([1, -1])[:, None, None, None] * np.diag(shift)[:, None]
    values = function(points)
    with np.errstate(all="ignore"):
        slopes = (values[0] - values[1]) / np.einsum("ibi->ib", points[0] - points[1])[:, :, None]
    return np.where(np.isfinite(slopes), slopes, 0).transpose(1, 2, 0)


def size(vectors: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.maximum.reduce(np.abs(vectors / unit), axis=-1)
