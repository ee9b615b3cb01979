"""A problem as a controller meets it. The only module of this folder that knows the kind of time."""

import math
from fractions import Fraction

import numpy as np

from barricert_checker.simulation import Shape, System
from barricert_formats import Builder, Problem, Range, approximate

_FINENESS = 2.0**-14  # of its range, by which an input's end may be moved inward
_AMPLE = 10.0  # times the input that matches the plant's own motion
_TIE = 1e-9


class Plant:
    """A point is a row of the states and then all that a controller cannot see: constants, disturbances and time."""

    def __init__(self, problem: Problem, confined: bool) -> None:
        self.confined = confined  # whether it is a failure to leave the domain
        self.problem, self.system = problem, System(problem)
        system, self.steps = self.system, problem.discrete
        self.states, self.coordinates = len(problem.states), len(problem.coordinates)
        self.radius = system.radius[: self.states]
        clock = [system.horizon] if problem.clock else []
        self.hidden_low = np.concatenate([system.low[self.states :], system.disturbance_low, np.zeros(len(clock))])
        self.hidden_high = np.concatenate([system.high[self.states :], system.disturbance_high, clock])
        self.ranges = tuple(_inward(problem, ends) for ends in problem.input_ranges)
        self.input_low, self.input_high = np.reshape(self.ranges, (-1, 2)).T
        self.idle = np.clip(0, self.input_low, self.input_high)
        self.input_radius = self.input_high / 2 - self.input_low / 2  # or less, if far less is ample
        if self.ranges:
            self.input_radius = np.fmin(self.input_radius, _AMPLE * self._matching_inputs())

    def points(self, x: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """Fill the rows up with hidden values: mostly the ends of their ranges, or with no generator the middles."""
        low, high = self.hidden_low[x.shape[1] - self.states :], self.hidden_high[x.shape[1] - self.states :]
        if not len(low):
            return x
        share = rng.uniform(-1.5, 2.5, (len(x), len(low))).clip(0, 1) if rng else np.full((len(x), 1), 0.5)
        return np.hstack([x, low * (1 - share) + high * share])

    def motion(self, points: np.ndarray, inputs: np.ndarray, modes: np.ndarray | int = 0) -> np.ndarray:
        """The states' derivative, or their change over one step."""
        x, w = points[:, : self.coordinates], points[:, self.coordinates :]
        w, time = (w[:, :-1], w[:, -1]) if self.problem.clock else (w, 0)
        flow = self.system.flow(x, w, mode=modes, time=time, u=inputs.clip(self.input_low, self.input_high))
        return (flow - x if self.steps else flow)[:, : self.states]

    def distance(self, shapes: tuple[Shape, ...], points: np.ndarray) -> np.ndarray:
        """Roughly to the nearest of the shapes, in units of the domain's radius, and below zero inside one."""
        x = points[:, : self.coordinates]
        return np.min([shape.violation(x) for shape in shapes], axis=0) if shapes else np.full(len(x), np.inf)

    def away(self, points: np.ndarray) -> np.ndarray:
        """Whether each is outside the goals or on their edge. Where a goal meets the domain's edge is inside it."""
        distance = self.distance(self.system.goals, points)
        return (distance > _TIE) | ((distance > -_TIE) & (distance > self.overshoot(points) + _TIE))

    def overshoot(self, x: np.ndarray) -> np.ndarray:
        """Roughly how far these states are outside the domain."""
        return self.system.domain.violation(self.points(x[:, : self.states])[:, : self.coordinates])

    def clearance(self, points: np.ndarray, edge: bool = True) -> np.ndarray:
        """To the nearest unsafe set, or the domain's edge if that counts."""
        distance = self.distance(self.system.unsafe, points)
        return np.minimum(distance, -self.overshoot(points)) if edge else distance

    def paces(self, rng: np.random.Generator) -> np.ndarray:
        """How fast the fastest state moves, in units of its radius, at random points and with random inputs."""
        points = self.points(self.system.sample_domain(rng, 64), rng)
        inputs = self.random_inputs(rng, len(points))
        return np.nan_to_num(abs(self.motion(points, inputs) / self.radius), posinf=0).max(1)

    def random_inputs(self, rng: np.random.Generator, count: int) -> np.ndarray:
        low = np.maximum(
            self.input_low, np.minimum(self.idle - self.input_radius, self.input_high - 2 * self.input_radius)
        )
        return low + 2 * self.input_radius * rng.random((count, len(self.ranges)))

    @np.errstate(all="ignore")
    def _matching_inputs(self) -> np.ndarray:
        """For each input, about how much of it moves the states as fast as they move alone. NaN if they do not."""
        points = self.points(self.system.domain.uniform(np.random.default_rng(0), 32))
        steps = np.where(self.idle < self.input_high, 0.1, -0.1) * self.input_radius
        rows = self.idle + np.vstack([0 * steps, np.diag(steps)])
        motions = np.array([self.motion(points, np.tile(inputs, (len(points), 1))) / self.radius for inputs in rows])
        own, effects = (
            np.sqrt((np.nan_to_num(part) ** 2).mean((-2, -1))) for part in (motions[0], motions[1:] - motions[0])
        )
        return abs(steps) * (own or np.nan) / effects


def _inward(problem: Problem, ends: Range) -> tuple[float, float]:
    """Doubles within the exact range: its own ends if they are doubles, and otherwise short ones just inside."""
    b, (low, high) = Builder(problem.graph), approximate(problem.graph, [ends.low, ends.high])
    grid = 2.0 ** math.floor(math.log2(max((high / 2 - low / 2) * _FINENESS, 4 * math.ulp(low), 4 * math.ulp(high))))
    return (
        low if b.value(ends.low) == Fraction(low) else math.ceil(low / grid + 0.5) * grid,
        high if b.value(ends.high) == Fraction(high) else math.floor(high / grid - 0.5) * grid,
    )
