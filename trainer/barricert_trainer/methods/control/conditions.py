"""What a design asks at each sample point, as a residual that is piecewise smooth in its parameters.

A residual is at most 0 where its sample is met with the full margin, and above 1 where it is not met.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from barricert_trainer.methods.control.design import Design

MET = 0.35  # the largest residual at which a sample counts as met
ON_LEVEL = 2e-3  # how near to 1 H must be, for a sample to ride on that level
WIDE = 0.5  # the `inner` of a ruler with no small goal at its center
_GAP = 0.1  # between H on a set and the level 1, at full margin
_ANGLE = 0.1  # the cosine at which the motion crosses a level or an edge, at full margin
_PULLS = {True: 2.0, False: 8.0}  # how fast a condition on the motion eases off its level: near a rest, and with none
_RIDING = -0.1  # the share of that for a sample on the level. Below zero, it keeps the level from moving far at once
_LOWEST = 0.15  # the share of the ruler's quadratic that V must keep: a flat V would break each condition only a little
_LEAN = 0.5  # V must fall faster where it is higher. That pulls it below zero wherever runs settle
_NUDGE = 1e-6


class Kind(IntEnum):
    INSIDE = 0  # H <= 1
    OUTSIDE = 1  # H > 1
    EDGE = 2  # H > 1, or the motion stays in the domain
    MODEST = 3  # H >= 0, and V <= 2 if H <= 1: or else steep functions would make any margin meaningless
    MOVING = 4  # H falls if it is 1
    AWAY = 5  # V > 0
    FALLING = 6  # V falls if H <= 1, and to stay only if V >= 0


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

    def motion(self, design: Design, inputs: np.ndarray) -> np.ndarray:
        return design.plant.motion(self.points, inputs, self.mode) / design.frame.unit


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
        plant, kind, self._samples, self._y = design.plant, samples.kind, samples, design.scaled(samples.points)
        v, squares = samples.motion(design, design.inputs(self._y)), ruler.squares(self._y)
        self._size = squares + np.where(kind >= Kind.AWAY, ruler.inner, WIDE)
        self._lowest = _LOWEST * (squares - ruler.inner).clip(min=0)
        self._gap, self._angle = _GAP * max(ruler.margin**1.5, ruler.margin / 4), _ANGLE * ruler.margin
        most = 1 if plant.steps else np.inf  # no step may be asked to take more than all that there is
        pace = np.minimum(np.linalg.norm(v @ ruler.root, axis=1) / np.sqrt(self._size), most)
        self._fall = self._size * (2 * self._angle * pace + ruler.margin * ruler.decay) + 1e-300
        self._above = _PULLS[design.frame.at_rest] * ruler.margin**-0.5 * (pace + ruler.decay) * (kind != Kind.AWAY)
        self._below = np.minimum(self._above, most) * ((kind == Kind.MOVING) | plant.problem.stay)
        self._lean = (
            _LEAN * (plant.problem.stay and (len(plant.hidden_low) > 0 or not design.frame.at_rest)) / self._size
        )
        self._speed = np.linalg.norm(v * design.frame.unit / plant.radius, axis=1) + 1e-300
        levels = design.functions[0](self._y)
        self.root, self._within = ruler.root, levels <= 1
        (riding,) = ((kind == Kind.MOVING) & (abs(levels - 1) < ON_LEVEL) & design.rides).nonzero()
        self.riding = len(riding) > 0
        if self.riding:
            tilt = _tilt(design, samples[riding], v[riding]).clip(-3 * self._above[riding], 3 * self._above[riding])
            slack = _RIDING * self._above[riding]
            self._above[riding], self._below[riding] = slack + tilt, slack - tilt
        self._edges = edges = kind == Kind.EDGE  # where the motion is not inward yet, only H > 1 is asked
        if edges.any():
            edges[edges] = self._outward(design, samples.points[edges], v[edges], self._speed[edges]) < MET
        self.residuals = self._evaluate(design, slice(None), v)[0]

    def at(self, design: Design) -> np.ndarray:
        return self._evaluate(design, slice(None), self._samples.motion(design, design.inputs(self._y)))[0]

    def jacobian(self, design: Design, rows: np.ndarray) -> np.ndarray:
        """[rows, parameters]. The slopes by the inputs are differences, so the plant may be any function of them."""
        y, samples, inputs = self._y[rows], self._samples[rows], design.inputs(self._y[rows])
        v = samples.motion(design, inputs)
        residuals, shares = self._evaluate(design, rows, v)
        v, shares = np.nan_to_num(v, posinf=0, neginf=0), shares.sum(0)[None] if design.tied else shares
        blocks = [part.jacobian(y, v, design.plant.steps, share) for part, share in zip(design.functions, shares)]
        features = design.laws.features(y).T
        for shift in np.diag(_NUDGE * design.plant.input_radius) if design.laws.size else ():
            moved = self._evaluate(design, rows, samples.motion(design, inputs + shift))[0]
            blocks.append((moved - residuals)[:, None] / _NUDGE * features)
        return np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)

    def _evaluate(self, design: Design, rows: np.ndarray | slice, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their slopes [H or V, value or change, rows]. Where the flow is undefined, none fails."""
        kind, fall = self._samples.kind[rows], self._fall[rows]
        measured = [function.change(self._y[rows], v, design.plant.steps) for function in design.functions]
        (level, rise), (height, climb) = measured[0], measured[-1]
        moving, away, falling = kind == Kind.MOVING, kind == Kind.AWAY, kind == Kind.FALLING
        below, shares = self._below[rows] / fall, np.empty((2, 2, len(kind)))
        eased = np.where(level > 1, -self._above[rows] / fall, below * moving)
        shares[0, 0] = np.where(kind >= Kind.MOVING, eased, np.where(kind == Kind.INSIDE, 1, -1) / self._gap)
        shares[1, 0] = np.where(
            away, -1 / (self._gap * self._size[rows]), falling * np.where(height < 0, below, self._lean[rows])
        )
        shares[0, 1], shares[1, 1] = moving / fall, falling / fall
        residuals = 1 + shares[0, 0] * (level - 1) + shares[1, 0] * (height - away * self._lowest[rows])
        residuals += np.where(moving, rise, np.where(falling, climb, 0)) / fall
        if not design.tied:
            modest = kind == Kind.MODEST
            slopes = np.array([-1.0 * (level < 0), (height > 2) & self._within[rows]])[:, modest] / _GAP
            shares[:, 0, modest], residuals[modest] = (
                slopes,
                slopes[0] * level[modest] + slopes[1] * (height[modest] - 2) - 0.5,
            )
        (edges,) = self._edges[rows].nonzero()
        if len(edges):
            outward = self._outward(design, self._samples.points[rows][edges], v[edges], self._speed[rows][edges])
            shares[0, 0, edges] *= residuals[edges] < outward
            residuals[edges] = np.minimum(residuals[edges], outward)
        return np.where(np.isfinite(residuals), residuals, -1), shares

    def _outward(self, design: Design, points: np.ndarray, v: np.ndarray, speed: np.ndarray) -> np.ndarray:
        """A motion exactly along an edge needs no margin: the kernel has a rule for it."""
        plant, x = design.plant, points[:, : design.plant.states]
        time = np.ones(len(x)) if plant.steps else 1e-3 / speed
        beyond = plant.overshoot(x + time[:, None] * v * design.frame.unit) - (0 if plant.steps else plant.overshoot(x))
        return np.where(beyond == 0, -1, 1 + beyond / (time * speed * self._angle))


def _tilt(design: Design, samples: Samples, v: np.ndarray) -> np.ndarray:
    """How dH/dt changes with H, across the level.

    With it a sample on the level stands for the nearest point of the level as that moves. Otherwise a fit would meet
    its samples by moving the level just past them.
    """
    function, y = design.functions[0], design.scaled(samples.points)
    normals = function.gradient(y)[1]
    shift = _NUDGE * normals / ((normals * normals).sum(1, keepdims=True) + 1e-12)
    points = np.hstack([(y + shift) * design.frame.unit + design.frame.center, samples.points[:, y.shape[1] :]])
    moved = Samples(samples.kind, points, samples.mode).motion(design, design.inputs(y + shift))
    return np.nan_to_num((function.change(y + shift, moved, False)[1] - (normals * v).sum(1)) / _NUDGE)
