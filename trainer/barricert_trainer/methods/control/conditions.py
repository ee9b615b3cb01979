"""What a design asks at each sample point, as a residual that is smooth in the weights of V and of the controller.

One function V does all: B = V - 1 is the barrier, V is at least 0 outside the goal, and it falls between those levels.
A residual is at most 0 where its sample is met with the full margin, and above 1 where it is not met.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from barricert_trainer.methods.control.frames import Frame
from barricert_trainer.methods.control.monomials import Monomials
from barricert_trainer.methods.control.plant import Plant
from barricert_trainer.methods.models.perceptron import Perceptron

_GAP = 0.1  # between V on a set and the level 1, at full margin
_ANGLE = 0.1  # the cosine at which the motion crosses a level or an edge, at full margin
_PULL = 2.0  # how fast the flow's condition eases away from the levels at which it must hold
_LOWEST = 0.15  # the share of the ruler's quadratic that V must keep: a flat V would break every condition only a little
_NUDGE = 1e-6


class Kind(IntEnum):
    INSIDE = 0  # V <= 1
    OUTSIDE = 1  # V > 1
    AWAY = 2  # V >= 0
    MOVING = 3  # V falls
    EDGE = 4  # V > 1, or the motion stays in the domain


@dataclass(frozen=True)
class Samples:
    kind: np.ndarray
    points: np.ndarray
    mode: np.ndarray

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, which: np.ndarray | slice) -> "Samples":
        return Samples(self.kind[which], self.points[which], self.mode[which])

    def __add__(self, other: "Samples") -> "Samples":
        return Samples(*[np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values())])


@dataclass(frozen=True)
class Design:
    """V and a controller. Both see the frame's coordinates."""

    plant: Plant
    frame: Frame
    model: Monomials | Perceptron
    laws: Monomials
    weights: np.ndarray
    gains: np.ndarray  # [inputs, laws], in units of the inputs' radii
    limits: np.ndarray  # on the length of each row of the gains: a harsher controller is not worth a wider margin

    @property
    def parameters(self) -> np.ndarray:
        return np.concatenate([self.weights, self.gains.ravel()])

    def at(self, parameters: np.ndarray) -> "Design":
        size = len(self.weights)
        return replace(self, weights=parameters[:size], gains=parameters[size:].reshape(self.gains.shape))

    def raised(self, amount: float) -> "Design":
        """With this added to V."""
        weights = self.weights.copy()
        weights[0 if isinstance(self.model, Monomials) else -1] += amount
        return replace(self, weights=weights)

    def ellipsoid(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The center and the matrix of V, if that is a positive quadratic about a point of rest."""
        if not (isinstance(self.model, Monomials) and self.model.degree == 2 and self.frame.at_rest):
            return None
        hessian, powers = self.model.hessian(self.weights), self.model.powers
        if not np.linalg.eigvalsh(hessian)[0] > 0:
            return None
        return -np.linalg.solve(hessian, (self.weights * (powers.sum(1) == 1)) @ powers), hessian / 2

    def scaled(self, points: np.ndarray) -> np.ndarray:
        return (points[:, : self.plant.states] - self.frame.center) / self.frame.unit

    def height(self, points: np.ndarray) -> np.ndarray:
        return self.model.values(self.weights, self.scaled(points))

    def inputs(self, y: np.ndarray) -> np.ndarray:
        """Before they are clipped."""
        return self.frame.inputs + self.laws.values(self.gains, y).T * self.plant.input_radius

    def motion(self, samples: Samples, inputs: np.ndarray) -> np.ndarray:
        return self.plant.motion(samples.points, inputs, samples.mode) / self.frame.unit

    def change(self, y: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """V, and its rate of change or its change over a step."""
        if not self.plant.steps:
            return self.model.rates(self.weights, y, v)
        values = self.model.values(self.weights, y)
        return values, self.model.values(self.weights, y + v) - values


@dataclass(frozen=True)
class Ruler:
    """The ellipsoid against which margins are measured. It makes a point near a tiny goal count like any other."""

    center: np.ndarray
    root: np.ndarray  # |(y - center) root| is 1 on the ellipsoid
    inner: float  # the square of that length, down to which V must fall
    decay: float
    margin: float  # the share of the full margins that is asked for

    def squares(self, y: np.ndarray) -> np.ndarray:
        return (((y - self.center) @ self.root) ** 2).sum(1)


class Conditions:
    """The units of the residuals are fixed by the design that it is made with."""

    def __init__(self, design: Design, ruler: Ruler, samples: Samples) -> None:
        plant, self._samples, self._y = design.plant, samples, design.scaled(samples.points)
        squares = ruler.squares(self._y)
        self._gap, size = _GAP * max(ruler.margin**1.5, ruler.margin / 4), squares + ruler.inner
        self._lowest = _LOWEST * (squares - ruler.inner).clip(min=0)
        v = design.motion(samples, design.inputs(self._y))
        pace = np.linalg.norm(v @ ruler.root, axis=1) / np.sqrt(size)
        pace = np.minimum(pace, 1) if plant.steps else pace
        pull = _PULL * ruler.margin**-0.4 * (pace + ruler.decay)
        problem = plant.problem
        self._size, self._fall = size, ruler.margin * size * (2 * _ANGLE * pace + ruler.decay) + 1e-300
        self._above = pull
        self._below = (np.minimum(pull, 1) if plant.steps else pull) * (problem.stay or not problem.goals)
        self._floor = 0.0 if problem.goals else 1.0
        self._speed = np.linalg.norm(v * design.frame.unit / plant.radius, axis=1) + 1e-300
        self._angle = _ANGLE * ruler.margin
        self.residuals = self._evaluate(design, slice(None), v)[0]

    def at(self, design: Design) -> np.ndarray:
        return self._evaluate(design, slice(None), design.motion(self._samples, design.inputs(self._y)))[0]

    def jacobian(self, design: Design, rows: np.ndarray) -> np.ndarray:
        """[rows, parameters]. The slopes by the inputs are differences, so the plant may be any function of them."""
        y, samples, model = self._y[rows], self._samples[rows], design.model
        inputs = design.inputs(y)
        v = design.motion(samples, inputs)
        residuals, by_value, by_change = self._evaluate(design, rows, v)
        v = np.nan_to_num(v, posinf=0, neginf=0)
        if design.plant.steps:
            after = model.jacobian(design.weights, y + v, 0 * v, by_change)
            blocks = [after + model.jacobian(design.weights, y, 0 * v, by_value - by_change)]
        else:
            blocks = [model.jacobian(design.weights, y, by_change[:, None] * v, by_value)]
        features = design.laws.features(y).T
        for shift in np.diag(_NUDGE * design.plant.input_radius) if design.laws.size else ():
            moved = self._evaluate(design, rows, design.motion(samples, inputs + shift))[0]
            blocks.append((moved - residuals)[:, None] / _NUDGE * features)
        return np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)

    def _evaluate(
        self, design: Design, rows: np.ndarray | slice, v: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals, and their slopes by V and by its change."""
        kind, fall = self._samples.kind[rows], self._fall[rows]
        values, changes = design.change(self._y[rows], v)
        moving, away, high = kind == Kind.MOVING, kind == Kind.AWAY, values > 1
        eased = np.where(high, -self._above[rows], self._below[rows] * (values < self._floor)) / fall
        signed = np.where(kind == Kind.INSIDE, 1, np.where(away, -1 / self._size[rows], -1)) / self._gap
        by_value, by_change = np.where(moving, eased, signed), moving / fall
        level = np.where(away, self._lowest[rows], np.where(moving & ~high, self._floor, 1))
        residuals = 1 + by_value * (values - level) + np.where(moving, changes / fall, 0)
        (edges,) = (kind == Kind.EDGE).nonzero()
        if len(edges):
            outward = self._outward(design, self._samples.points[rows][edges], v[edges], self._speed[rows][edges])
            by_value[edges] *= residuals[edges] < outward
            residuals[edges] = np.minimum(residuals[edges], outward)
        return np.where(np.isfinite(residuals), residuals, -1), by_value, by_change

    def _outward(self, design: Design, points: np.ndarray, v: np.ndarray, speed: np.ndarray) -> np.ndarray:
        """A motion exactly along an edge needs no margin: the kernel has a rule for it."""
        plant, x = design.plant, points[:, : design.plant.states]
        time = np.ones(len(x)) if plant.steps else 1e-3 / speed
        beyond = plant.overshoot(x + time[:, None] * v * design.frame.unit) - (0 if plant.steps else plant.overshoot(x))
        return np.where(beyond == 0, -1, 1 + beyond / (time * speed * self._angle))
