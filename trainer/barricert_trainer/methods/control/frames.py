"""Where a design starts: a point of rest, a linear-quadratic regulator about it, and an ellipsoid that it shrinks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from barricert_checker.simulation import Ball, Shape
from barricert_trainer.methods.control.monomials import rounded
from barricert_trainer.methods.control.plant import Plant

_DIFFERENCE = 1e-6  # of a range
_GUESSES = 24
_MANY_STATES, _SNUG = 4, 2.5
_STRIDES = np.geomspace(2, 2e-4, 48)  # along an axis, in units of the domain's radius
_RESERVE = 0.6  # the share of the slowest linear decay that a design is asked to keep


@dataclass(frozen=True)
class Frame:
    """Coordinates y = (x - center) / unit, in which  y' shape y <= 1  is a first guess at the safe side."""

    center: np.ndarray
    unit: np.ndarray
    shape: np.ndarray
    inputs: np.ndarray  # at the center
    gains: np.ndarray  # [inputs, states], in units of the inputs' radii
    decay: float  # the rate at which the quadratic should fall
    at_rest: bool = True
    fence: np.ndarray | float = np.inf  # how far from the center the safe side may reach in each state


@dataclass(frozen=True)
class Rest:
    """An equilibrium, with the slopes of the motion there. States are in units of `room`."""

    state: np.ndarray
    inputs: np.ndarray
    room: np.ndarray  # how far each state alone can move before it fails
    fence: np.ndarray  # that room, for a state that was given less than it has
    by_state: np.ndarray
    by_input: np.ndarray  # in units of the inputs' radii


def middle(plant: Plant, shape: Shape, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray] | None:
    """A central state of a set, and the set's half widths."""
    x = shape.sample(rng, 64)[:, : plant.states]
    if not len(x):
        return None
    center, size = x.max(0) / 2 + x.min(0) / 2, np.maximum(np.ptp(x, axis=0) / 2, 1e-9 * plant.radius)
    if isinstance(shape.body, Ball) and shape.contains(shape.body.center[None])[0]:
        return shape.body.center[: plant.states], size
    center = rounded(center, size / 2) if shape.surfaces else center
    return (center if plant.distance((shape,), plant.points(center[None])) <= 0 else x[0]), size


def rests(plant: Plant, starts: np.ndarray, rng: np.random.Generator) -> Iterator[Rest]:
    """Safe points at which inputs in range hold the plant still, and which lie in a goal if there is one.

    The middles of the goals or the initial sets are tried first, and most often they will do.
    """
    system, seen = plant.system, [np.full(plant.states, np.inf)]
    aims = system.goals or system.initial
    middles = list(filter(None, [middle(plant, shape, rng) for shape in aims]))
    if not middles:
        return
    size = np.min([size for _, size in middles], axis=0) if system.goals else plant.radius
    for first in (True, False):
        x = np.array([center for center, _ in middles])
        u = np.tile(plant.idle, (len(x), 1))
        if not first:
            x = np.vstack([shape.sample(rng, _GUESSES) for shape in (*aims, system.domain)])[:, : plant.states]
            u = plant.random_inputs(rng, len(x))
        for mode, invariant in enumerate(system.invariants):
            state, inputs = _settled(plant, x, u, mode)
            points = plant.points(state)
            merit = plant.clearance(points) * (plant.distance((invariant,), points) <= system.tolerance)
            if system.goals:
                merit = np.minimum(merit, -plant.distance(system.goals, points))
            else:
                merit /= abs((starts - state[:, None]) / plant.radius).max((1, 2), initial=0) + 0.01
            for index in np.argsort(-merit, kind="stable")[: np.count_nonzero(merit > 0)]:
                if (abs((seen - state[index]) / size).max(1) > 0.2).all():
                    seen.append(rounded(state[index], 1e-3 * size))
                    yield _linearised(plant, seen[-1], inputs[index], mode, starts)


def regulated(plant: Plant, rest: Rest, starts: np.ndarray, effort: float | None) -> Frame | None:
    """The regulator at this price of the inputs, or with no price constant inputs.

    None if that loop is unstable, or so stiff that floats cannot hold its ellipsoid.
    """
    with suppress(np.linalg.LinAlgError, ValueError), np.errstate(all="ignore"):
        frame = _regulated(plant, rest, starts, effort)
        if frame and np.isfinite(linalg.cholesky(frame.shape)).all() and np.isfinite(frame.gains / frame.unit).all():
            return frame
    return None


def _regulated(plant: Plant, rest: Rest, starts: np.ndarray, effort: float | None) -> Frame | None:
    n, m = rest.by_input.shape
    gains, identity = np.zeros((m, n)), np.eye(n)
    if effort is not None:
        spare = np.minimum(rest.inputs - plant.input_low, plant.input_high - rest.inputs) / plant.input_radius
        price, b = np.diag(effort / spare.clip(0.2, 1) ** 2), rest.by_input
        with suppress(np.linalg.LinAlgError, ValueError):  # no linear law steers it, but the fit may find another
            if plant.steps:
                cost = linalg.solve_discrete_are(rest.by_state + identity, b, identity, price)
                gains = -np.linalg.solve(price + b.T @ cost @ b, b.T @ cost @ (rest.by_state + identity))
            else:
                gains = -np.linalg.solve(price, b.T @ linalg.solve_continuous_are(rest.by_state, b, identity, price))
    loop = rest.by_state + rest.by_input @ gains
    roots = np.linalg.eigvals(loop)
    slowest = 1 - abs(1 + roots).max() if plant.steps else -roots.real.max()
    shape, decay = identity, 1e-4 * abs(loop).max()
    if slowest > 1e-7 * abs(loop).max() and plant.steps:
        shape = linalg.solve_discrete_lyapunov((loop + identity).T / (1 - _RESERVE * slowest), identity)
        decay = min(1 - (1 - _RESERVE * slowest) ** 2, 0.5)
    elif slowest > 1e-7 * abs(loop).max():
        shape = linalg.solve_continuous_lyapunov(loop.T + _RESERVE * slowest * identity, -identity)
        decay = 2 * _RESERVE * slowest
    elif (m and effort is None) or slowest < -1e-7 * abs(loop).max():
        return None
    offsets, reach = (starts - rest.state) / rest.room, np.linalg.inv(shape).diagonal()
    top, bottom = ((offsets @ shape) * offsets).sum(1).max(initial=0), 1 / reach.max()
    level = np.sqrt(max(top, 0.01 * bottom) * bottom)
    if plant.problem.goals and not len(plant.hidden_low):  # a tight set has a short way down, and few cells
        level = min(level, max(1.3 * top, 0.01 * bottom))
    extent = np.sqrt(level * reach)
    shape = (shape + shape.T) / 2 * np.outer(extent, extent) / level
    return Frame(rest.state, rest.room * extent, shape, rest.inputs, gains * extent, decay)


def widened(plant: Plant, frame: Frame) -> Frame:
    """The frame with the whole domain in its ellipsoid, for runs that must go a long way round."""
    unit = plant.radius + abs(frame.center - plant.system.center[: plant.states]) / 2
    gains = frame.gains * unit / frame.unit
    gains /= np.linalg.norm(gains, axis=1, keepdims=True).clip(min=2) / 2
    return replace(frame, unit=unit, shape=np.eye(plant.states) / 2, gains=gains, decay=frame.decay / 10)


def adrift(plant: Plant, rng: np.random.Generator) -> Frame:
    """A frame with no point of rest: about the middle of a goal, or else of the domain."""
    n, middles = plant.states, filter(None, [middle(plant, shape, rng) for shape in plant.system.goals])
    center, size = next(middles, (plant.system.center[:n], plant.radius))
    inputs = np.clip(0, plant.input_low + plant.input_radius / 2, plant.input_high - plant.input_radius / 2)
    pace = float(np.median(plant.paces(rng)))
    gains = np.zeros((len(inputs), n))
    return widened(plant, Frame(rounded(center, size / 100), plant.radius, np.eye(n), inputs, gains, pace / 5, False))


def _slopes(plant: Plant, x: np.ndarray, u: np.ndarray, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """The motion [batch, n] and its slopes [batch, n, n + m], with all in units of their radii."""
    n, size = plant.states, np.concatenate([plant.radius, plant.input_radius])
    margin = _DIFFERENCE * plant.input_radius  # an input beyond its range would be clipped
    both = np.hstack([x, u.clip(plant.input_low + margin, plant.input_high - margin)])
    shifts = np.diag(_DIFFERENCE * size)
    rows = np.hstack([np.hstack([x, u])[:, None], both[:, None] + shifts, both[:, None] - shifts]).reshape(
        -1, len(size)
    )
    motion = (plant.motion(plant.points(rows[:, :n]), rows[:, n:], mode) / plant.radius).reshape(len(x), -1, n)
    slopes = (motion[:, 1 : 1 + len(size)] - motion[:, 1 + len(size) :]) / (2 * _DIFFERENCE)
    return motion[:, 0], np.where(abs(slopes) < 1e100, slopes, 0).swapaxes(1, 2)


@np.errstate(all="ignore")
def _settled(plant: Plant, x: np.ndarray, u: np.ndarray, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """The roots that Gauss-Newton steps reach from these guesses. They move an input sooner than a state."""
    n, system = plant.states, plant.system
    ease = np.concatenate([np.ones(n), np.full(u.shape[1], 30.0)])
    for _ in range(20):
        motion, slopes = _slopes(plant, x, u, mode)
        lengths = np.linalg.norm(slopes, axis=2) + 1e-300
        miss = np.nan_to_num(motion / lengths, nan=1).clip(-2, 2)
        if (abs(miss) < 1e-11).all():
            break
        for _ in range(2):  # the second time, without the inputs that would leave their ranges
            move = -(np.linalg.pinv(slopes * ease / lengths[:, :, None], 1e-9) @ miss[:, :, None])[:, :, 0] * ease
            slopes[:, :, n:] *= np.where(move[:, n:] > 0, u < plant.input_high, u > plant.input_low)[:, None]
        x = (x + move[:, :n].clip(-0.5, 0.5) * plant.radius).clip(system.low[:n], system.high[:n])
        u = (u + move[:, n:] * plant.input_radius).clip(plant.input_low, plant.input_high)
    found = (abs(miss) < 1e-4).all(1)
    return x[found], u[found]


@np.errstate(all="ignore")
def _linearised(plant: Plant, state: np.ndarray, inputs: np.ndarray, mode: int, starts: np.ndarray) -> Rest:
    """In many states cells are dear, so a state in which the motion bends gets little more room than runs start in."""
    n = plant.states
    steps = np.vstack([np.eye(n), -np.eye(n)])[:, None] * _STRIDES[:, None] * plant.radius
    failing = plant.clearance(plant.points((state + steps).reshape(-1, n))).reshape(2, n, -1) <= 0
    room = np.where(failing, _STRIDES, 2).min((0, 2))
    moved = state + np.vstack([np.zeros(n), np.diag(room * plant.radius / 2)])
    slopes = _slopes(plant, moved, np.tile(inputs, (n + 1, 1)), mode)[1]
    bends = (abs(slopes[1:] - slopes[0]) > 0.1 * np.linalg.norm(slopes[0], axis=1, keepdims=True)).any((1, 2))
    snug = np.maximum(_SNUG * abs(starts - state).max(0, initial=0) / plant.radius, 0.03 * room)
    fence = np.where(bends & (n >= _MANY_STATES) & (snug < room), snug, np.inf)
    room = np.minimum(room, fence)
    slopes = slopes[0] / room[:, None]
    return Rest(state, inputs, room * plant.radius, fence * plant.radius, slopes[:, :n] * room, slopes[:, n:])
