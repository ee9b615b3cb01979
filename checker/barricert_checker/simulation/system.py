"""A problem in floats. Nothing here is rigorous: it serves searches, training and pictures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from barricert_checker.search.layers import Program
from barricert_checker.simulation.dynamics import Context, Controller, Dynamics, spread
from barricert_checker.simulation.equilibria import roots
from barricert_checker.simulation.events import Edges
from barricert_checker.simulation.regions import bounds, constraints, numbers, root, shape_of
from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.steppers import Stepper, explicit, jacobians, mapped, size
from barricert_checker.simulation.surfaces import TINY, Clock, cube
from barricert_checker.simulation.switches import Switches, switches_in
from barricert_formats import Problem, Region

Each = np.ndarray | float  # one value for all states, or one for each
Frame = tuple[np.ndarray, np.ndarray]

_EPSILON = float(np.finfo(float).eps)


class System:
    """The flow and the sets, on batches of points. Each part is built when it is first used.

    `low` and `high` are the domain's box. Where that has no end, they are those of a frame round the runs.
    """

    def __init__(self, problem: Problem, controller: Controller | None = None, frame: Frame | None = None) -> None:
        self.problem, self.controller, self.bounded = problem, controller, all(problem.domain)
        self.low, self.high = self._box = bounds(problem.graph, problem.domain)
        if not self.bounded:
            from barricert_checker.simulation.framing import frame_of

            self.low, self.high = np.where(np.isfinite(self._box), self._box, frame or frame_of(problem, controller))
        self.center = self.low / 2 + self.high / 2
        self.radius = np.where(self.high > self.low, self.high / 2 - self.low / 2, 1.0)  # never zero: it is the unit
        self.disturbance_low, self.disturbance_high = bounds(problem.graph, problem.disturbance_ranges)
        self.disturbance_center = self.disturbance_low / 2 + self.disturbance_high / 2
        self.input_low, self.input_high = bounds(problem.graph, problem.input_ranges)
        self.horizon = np.inf if problem.horizon is None else float(numbers(problem.graph, [problem.horizon])[0])
        self.periods = numbers(problem.graph, [controller.period for controller in problem.sampled])
        self.stepper: Stepper = mapped if problem.discrete else explicit
        # Whether a run is a curve that the state alone continues, forwards and backwards.
        self.reversible = not (problem.discrete or problem.jumps or problem.sampled or problem.clock)
        self.ends_in_goal = bool(problem.goals) and not problem.stay
        spacing = _EPSILON * (1 + np.abs(self.center) / self.radius)  # of floats, in units of the radius
        self.shift = np.cbrt(spacing) * self.radius  # for central differences
        self.tolerance = 1e-13 + 8 * float(spacing.max())  # the distance that rounding alone can account for
        self.slack = 1e-11 + 100 * self.tolerance  # within which a run is on a wall, a gate or a switch
        self.dynamics = Dynamics(problem, controller, self.disturbance_center, self.input_low / 2 + self.input_high / 2)

    @cached_property
    def domain(self) -> Shape:
        where = Region("", (), inequalities=self.problem.domain_inequalities)
        surfaces = constraints(self.problem.graph, where, self.radius, self.tolerance, None)
        return Shape(*self._box, self.radius, self.tolerance, surfaces, center=self.center)

    @cached_property
    def initial(self) -> tuple[Shape, ...]:
        return tuple(map(self._shape, self.problem.initial))

    @cached_property
    def unsafe(self) -> tuple[Shape, ...]:
        return tuple(map(self._shape, self.problem.unsafe))

    @cached_property
    def goals(self) -> tuple[Shape, ...]:
        return tuple(map(self._shape, self.problem.goals))

    @cached_property
    def invariants(self) -> tuple[Shape, ...]:
        shapes = (self._shape(mode.invariant) if mode.invariant else self.domain for mode in self.problem.modes)
        return tuple(replace(shape, mode=mode) for mode, shape in enumerate(shapes))

    @cached_property
    def guards(self) -> tuple[Shape, ...]:
        return tuple(replace(self._shape(jump.guard), mode=jump.source) for jump in self.problem.jumps)

    @cached_property
    def origins(self) -> tuple[tuple[int, Shape], ...]:
        """Each initial set's index, with its part in each mode's invariant."""
        return tuple(
            (index, replace(shape.intersection(invariant), mode=invariant.mode))
            for index, shape in enumerate(self.initial)
            for invariant in (self.invariants if shape.mode is None else [self.invariants[shape.mode]])
        )

    @cached_property
    def edges(self) -> Edges | None:
        bounded = self.problem.jumps or any(mode.invariant for mode in self.problem.modes)
        return Edges(self.dynamics, self._typical) if bounded else None

    @cached_property
    def switches(self) -> Switches | None:
        if self.problem.discrete or not switches_in(self.problem.graph, self.dynamics.flows):
            return None
        return Switches(self.dynamics, self.radius, bool(self.problem.clock) / self.horizon, self._typical)

    @cached_property
    def moments(self) -> list[float]:
        """The times at which a plain condition on the clock alone, such as t >= 5, starts or ends."""
        graph, clock = self.problem.graph, len(self.problem.variables) - 1
        found = (root(graph, position) for position in range(len(graph) if self.problem.clock else 0))
        return sorted({time for index, time, _ in filter(None, found) if index == clock and 0 < time < self.horizon})

    def flow(
        self,
        x: np.ndarray,
        w: np.ndarray | None = None,
        *,
        mode: np.ndarray | int = 0,
        time: Each = 0.0,
        u: np.ndarray | None = None,
        held: np.ndarray | None = None,
    ) -> np.ndarray:
        """The derivative or next state, [batch, n], NaN where undefined. Context describes the defaults."""
        return self.dynamics.flow(x, Context(w, mode, time, u, held))

    def motion(self, x: np.ndarray, w: np.ndarray | None = None, *, mode: np.ndarray | int = 0) -> np.ndarray:
        """The derivative, or in discrete time the change over one step. It is zero at an equilibrium."""
        flow = self.flow(x, w, mode=mode)
        return flow - x if self.problem.discrete else flow

    def leaving(self, x: np.ndarray, at: Context) -> np.ndarray:
        """Whether the flow takes each state of the domain out of it at once. To run along its edge is not to leave."""
        domain, flow = self.domain, self.dynamics.flow(x, at)
        with np.errstate(all="ignore"):
            if self.problem.discrete:
                return domain.violation(flow) > self.slack
            outward = np.where(flow > 0, x >= domain.high, (flow < 0) & (x <= domain.low)).any(axis=1)
            ahead = x + 1e-6 * flow / (size(flow, self.radius)[:, None] + TINY)
            return outward | (domain.violation(ahead) > 10 * self.slack)

    def whole(self, span: float) -> float:
        """The least time of at least this length that a run can take."""
        return float(np.ceil(span)) if self.problem.discrete else span

    def moment(self, time: float) -> str:
        return f"at step {time:.0f}" if self.problem.discrete else f"at t = {time:.6g}"

    def reset(self, jump: np.ndarray | int, x: np.ndarray, w: np.ndarray | None = None, time: Each = 0.0) -> np.ndarray:
        return self.dynamics.reset(jump, x, Context(w, time=time))

    def jacobian(self, x: np.ndarray, *, mode: int = 0) -> np.ndarray:
        """[n] to [n, n]: entry (i, j) is d flow_i / d x_j, in the problem's units."""
        return self.jacobians(x[None], mode=mode)[0]

    def jacobians(self, x: np.ndarray, w: np.ndarray | None = None, *, mode: np.ndarray | int = 0) -> np.ndarray:
        """[batch, n] to [batch, n, n]. A slope that is undefined counts as zero."""
        return jacobians(lambda points: self.flow(points, w, mode=mode), x, self.shift)

    def distance(
        self, shapes: Sequence[Shape], x: np.ndarray, time: Each | None = None, mode: np.ndarray | int | None = None
    ) -> np.ndarray:
        """The least violation of these sets, [..., n] to [...]. Times and modes are broadcast."""
        rows, points = x.shape[:-1], x.reshape(-1, x.shape[-1])
        times = None if time is None or not self.problem.clock else np.broadcast_to(time, rows).ravel()
        modes = None if mode is None or len(self.problem.modes) < 2 else np.broadcast_to(mode, rows).ravel()
        with np.errstate(all="ignore"):
            violations = [shape.violation(points, times, modes) for shape in shapes]
        return np.fmin.reduce([np.full(len(points), np.inf), *violations]).reshape(rows)

    def borders(self, x: np.ndarray, at: Context) -> np.ndarray:
        """[batch, k]: scaled functions at whose zeros a run may be sent another way: switches, walls and gates."""
        program, scale = self._switching
        values = program.values(self.dynamics.variables(x, at)) / scale
        return np.hstack([values, self.edges.values(x, at)]) if self.edges else values

    def in_domain(self, x: np.ndarray) -> np.ndarray:
        """[batch, n] to [batch], up to rounding."""
        return self.domain.contains(x)

    def starts(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """About so many initial states, many of them extreme, and the mode of each."""
        samples = [shape.sample(rng, max(2, count // len(self.origins))) for _, shape in self.origins]
        modes = np.array([shape.mode for _, shape in self.origins])
        return np.vstack(samples), np.repeat(modes, [len(points) for points in samples])

    def sample_domain(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points of the domain: most are uniform, and some lie on its boundary."""
        inner = self.domain.uniform(rng, count - count // 4)
        inner = inner[self.in_domain(inner)] if self.domain.surfaces else inner
        points = np.vstack([inner, self.domain.sample(rng, count - len(inner))])
        return points if len(points) in (0, count) else points[np.arange(count) % len(points)]

    def sample_disturbances(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """[count, m]: more than half are corners of the ranges."""
        share = cube(rng, count, len(self.disturbance_low))
        share[::2] = np.sign(share[::2])
        return self.disturbance_at(share)

    def disturbance_at(self, share: np.ndarray) -> np.ndarray:
        """Map [-1, 1] onto each disturbance's range."""
        low, high = self.disturbance_low, self.disturbance_high
        return np.minimum(np.maximum(low * ((1 - share) / 2) + high * ((1 + share) / 2), low), high)

    def equilibria(self, rng: np.random.Generator, starts: np.ndarray | None = None, *, mode: int = 0) -> np.ndarray:
        """[count, n]: the distinct points of the domain at rest that Newton's method finds, the most central first."""
        n = len(self.low)
        if starts is None:
            guesses = [self.center, np.clip(0.0, self.low, self.high)]
            starts = np.vstack([*guesses, self.domain.uniform(rng, min(24, 20_000 // n**2))])
        found = roots(self, starts, mode)
        found = found[self.invariants[mode].contains(found)]
        found = found[np.argsort(np.abs((found - self.center) / self.radius).sum(axis=1), kind="stable")]
        close = (np.abs(found[:, None] - found) < 1e-4 * self.radius).all(axis=2)
        return found[~np.tril(close, -1).any(axis=1)]

    @cached_property
    def _switching(self) -> tuple[Program, np.ndarray]:
        problem = self.problem
        nodes = [*(jump.reset for jump in problem.jumps), *(each.laws for each in problem.sampled), self.dynamics.flows]
        switches = switches_in(problem.graph, [node for part in nodes for node in part])
        program = self.dynamics.compiled([argument for _, argument in switches])
        return program, spread(program.values(self._typical))

    @cached_property
    def _typical(self) -> np.ndarray:
        """Samples of the graph's inputs, from which functions get their scales."""
        rng, count = np.random.default_rng(0), 16
        time = rng.random(count) * self.horizon if self.problem.clock else 0.0
        at = Context(self.sample_disturbances(rng, count), time=time)
        return self.dynamics.variables(self.domain.uniform(rng, count), at)

    def _shape(self, region: Region) -> Shape:
        problem = self.problem
        clock = Clock(len(problem.variables) - 1, (0.0, *self.moments, self.horizon)) if problem.clock else None
        return shape_of(problem.graph, region, self.domain, clock)
