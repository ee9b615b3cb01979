"""A problem in floats. Nothing here is rigorous: it serves searches, training and pictures."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from barricert_checker.search.layers import Program, compile_graph
from barricert_checker.simulation.shapes import Shape
from barricert_checker.simulation.surfaces import TINY, Ball, Constraints, Surface, Zonotope, cube
from barricert_formats.model.approximate import approximate
from barricert_formats.model.problem import Problem, Range, Region

_EPSILON = float(np.finfo(float).eps)


class System:
    """The flow and the sets, on batches of points. Each part is built when it is first used."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.low, self.high = self._bounds(problem.box)
        self.center = self.low / 2 + self.high / 2
        self.radius = np.where(self.high > self.low, self.high / 2 - self.low / 2, 1.0)  # never zero: it is the unit
        self.disturbance_low, self.disturbance_high = self._bounds(problem.disturbance_ranges)
        self.disturbance_center = self.disturbance_low / 2 + self.disturbance_high / 2
        self._spacing = _EPSILON * (1 + np.abs(self.center) / self.radius)  # of floats, in units of the radius
        self.tolerance = 1e-13 + 8 * float(self._spacing.max())

    @cached_property
    def domain(self) -> Shape:
        surfaces = self._constraints(self.problem.domain_inequalities, ())
        return Shape(self.low, self.high, self.radius, self.tolerance, surfaces)

    @cached_property
    def initial(self) -> tuple[Shape, ...]:
        return tuple(self._shape(region) for region in self.problem.initial)

    @cached_property
    def unsafe(self) -> tuple[Shape, ...]:
        return tuple(self._shape(region) for region in self.problem.unsafe)

    def flow(self, x: np.ndarray, w: np.ndarray | None = None) -> np.ndarray:
        """The derivative or next state, [batch, n], NaN where undefined. `w` defaults to the middle of its ranges."""
        if self.problem.disturbances:
            inputs = np.empty((len(x), len(self.low) + len(self.disturbance_low)))
            inputs[:, : len(self.low)] = x
            inputs[:, len(self.low) :] = self.disturbance_center if w is None else w
            x = inputs
        return self._flow.values(x)

    def motion(self, x: np.ndarray, w: np.ndarray | None = None) -> np.ndarray:
        """The derivative, or in discrete time the change over one step. It is zero at an equilibrium."""
        return self.flow(x, w) - x if self.problem.discrete else self.flow(x, w)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """[n] to [n, n]: entry (i, j) is d flow_i / d x_j, in the problem's units."""
        return self.jacobians(x[None])[0]

    def jacobians(self, x: np.ndarray, w: np.ndarray | None = None) -> np.ndarray:
        """[batch, n] to [batch, n, n], by central differences. A slope that is undefined counts as zero."""
        batch, n = x.shape
        shift = np.diag(np.cbrt(self._spacing) * self.radius)
        points = np.stack([x[:, None] + shift, x[:, None] - shift], axis=1)
        values = self.flow(points.reshape(-1, n), None if w is None else np.repeat(w, 2 * n, axis=0))
        values = values.reshape(batch, 2, n, n)
        with np.errstate(all="ignore"):
            slopes = (values[:, 0] - values[:, 1]) / np.einsum("bii->bi", points[:, 0] - points[:, 1])[:, :, None]
        return np.where(np.isfinite(slopes), slopes, 0).transpose(0, 2, 1)

    def in_domain(self, x: np.ndarray) -> np.ndarray:
        """[batch, n] to [batch], up to rounding."""
        return self.domain.contains(x)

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

    def equilibria(self, rng: np.random.Generator, starts: np.ndarray | None = None) -> np.ndarray:
        """[count, n]: the distinct points of the domain at rest that Newton's method finds, the most central first."""
        n = len(self.low)
        if starts is None:
            guesses = [self.center, np.clip(0.0, self.low, self.high)]
            starts = np.vstack([*guesses, self.domain.uniform(rng, min(24, 20_000 // n**2))])
        roots = self._roots(starts)
        roots = roots[self.in_domain(roots)]
        roots = roots[np.argsort(np.abs((roots - self.center) / self.radius).sum(axis=1), kind="stable")]
        close = (np.abs(roots[:, None] - roots) < 1e-4 * self.radius).all(axis=2)
        return roots[~np.tril(close, -1).any(axis=1)]

    def _roots(self, x: np.ndarray) -> np.ndarray:
        """Each equation is divided by the length of its gradient, so that its residual is a distance."""
        identity = np.eye(len(self.low))
        roots, best = [x[:0]], np.full(len(x), np.inf)
        with np.errstate(all="ignore"):
            for step in range(1, 100):
                slopes = (self.jacobians(x) - self.problem.discrete * identity) * self.radius
                lengths = np.sqrt((slopes * slopes).sum(axis=2, keepdims=True)) + TINY
                slopes, residual = slopes / lengths, self.motion(x)[:, :, None] / lengths
                distance = np.abs(residual).max(axis=(1, 2))
                arrived = distance <= 100 * self.tolerance
                going = ~arrived & (distance < 1e100)
                if step % 4 == 0:
                    stalled = distance > 0.7 * best
                    arrived |= stalled & (distance < 1e-7)  # a multiple root, where the differences give out
                    going &= ~stalled
                    best = distance
                roots.append(x[arrived])
                if not going.any():
                    break
                x, best, slopes, across = x[going], best[going], slopes[going], slopes[going].transpose(0, 2, 1)
                try:
                    move = (across @ np.linalg.solve(slopes @ across + 1e-13 * identity, residual[going]))[:, :, 0]
                except np.linalg.LinAlgError:
                    break
                move /= np.maximum(np.abs(move).max(axis=1, keepdims=True), 1)
                x = np.minimum(np.maximum(x - move * self.radius, self.low), self.high)
        return np.vstack(roots)

    @cached_property
    def _flow(self) -> Program:
        return compile_graph(self.problem.graph, self.problem.flow, len(self.low) + len(self.disturbance_low))

    def _numbers(self, positions: Sequence[int]) -> np.ndarray:
        return np.array(approximate(self.problem.graph, positions) if positions else [], dtype=float)

    def _bounds(self, ranges: Sequence[Range]) -> tuple[np.ndarray, np.ndarray]:
        ends = self._numbers([bound.low for bound in ranges] + [bound.high for bound in ranges])
        return ends[: len(ranges)], ends[len(ranges) :]

    def _constraints(self, inequalities: Sequence[int], equalities: Sequence[int]) -> tuple[Surface, ...]:
        if not inequalities and not equalities:
            return ()
        return (Constraints(self.problem.graph, inequalities, equalities, self.radius, self.tolerance),)

    def _shape(self, region: Region) -> Shape:
        low, high = self._bounds([own or whole for own, whole in zip(region.box, self.problem.box)])
        bodies: list[Ball | Zonotope] = []
        if region.zonotope is not None:
            rows = (region.zonotope.center, *region.zonotope.generators)
            table = self._numbers([entry for row in rows for entry in row]).reshape(len(rows), -1)
            bodies.append(Zonotope(table[0], table[1:], self.radius, self.tolerance))
        if region.ball is not None:
            numbers = self._numbers([*region.ball.center, region.ball.radius])
            bodies.append(Ball(numbers[:-1], float(numbers[-1]), self.radius))
        surfaces = (*bodies, *self._constraints(region.inequalities, region.equalities))
        own = Shape(low, high, self.radius, self.tolerance, surfaces, bodies[0] if bodies else None)
        return own.intersection(self.domain)
