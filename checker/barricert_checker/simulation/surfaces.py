"""The curved or slanted parts of a set, each seen from a point as a few planes.

Distances and normals are in units of the domain's radius, so they do not depend on the problem's own units.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from math import comb
from typing import NamedTuple, Protocol

import numpy as np

from barricert_checker.kernel.claims.gradient import gradient
from barricert_checker.search.layers import Program, compile_graph
from barricert_formats import Builder, Graph, Input, Region, needed

Times = np.ndarray | float | None

TINY = 1e-300
STRICT = 1000  # times what rounding can do: how far within a strict inequality a point must lie
_MOST_FACETS = 2000


class Surface(Protocol):
    @property
    def supports(self) -> Sequence[np.ndarray]:
        """For each plane, the states in which its normal may be other than zero."""

    def planes(self, x: np.ndarray, time: Times = None) -> tuple[np.ndarray, np.ndarray]:
        """How far each point lies beyond each plane, [batch, planes], and the unit normals' entries side by side."""


class Ball:
    """Like a zonotope, it lies in the states, and leaves the uncertain constants after them free."""

    def __init__(self, center: np.ndarray, radius: float, unit: np.ndarray) -> None:
        self.center, self.radius, self.unit = center, radius, unit
        self.supports = [np.arange(len(center))]

    def planes(self, x: np.ndarray, time: Times = None) -> tuple[np.ndarray, np.ndarray]:
        offset = x[:, : len(self.center)] - self.center
        length = norms(offset)
        normal = np.where(length > 0, offset / (length + TINY), 1 / np.sqrt(len(self.unit))) * self.unit
        slope = norms(normal)
        return (length - self.radius) / slope, normal / slope

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Half on the sphere, the rest inside it."""
        directions = rng.standard_normal((count, len(self.center)))
        depth = np.minimum(2 * rng.random((count, 1)), 1) ** (1 / min(len(self.center), 3))
        return self.center + directions * (self.radius * depth / norms(directions))


class Zonotope:
    """Two planes: the facet that a point is most beyond, and one that leads back to the span of a flat zonotope."""

    def __init__(self, center: np.ndarray, generators: np.ndarray, unit: np.ndarray, tolerance: float) -> None:
        self.center, self.generators, self.unit, self.tolerance = center, generators, unit, tolerance
        self.supports = [np.arange(len(center))] * 2

    def planes(self, x: np.ndarray, time: Times = None) -> tuple[np.ndarray, np.ndarray]:
        _, sizes, span = self._axes
        offset = (x[:, : len(self.center)] - self.center) / self.unit
        within = offset @ span.T
        beyond, normal = self._facet(within) if len(sizes) else (np.full((len(x), 1), -np.inf), within)
        aside = offset - within @ span
        away = norms(aside)
        flat = away - self.tolerance if len(sizes) < len(self.unit) else np.full_like(away, -np.inf)
        return np.hstack([beyond, flat]), np.hstack([normal @ span, aside / (away + TINY)])

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """A quarter are vertices, which random signs seldom give when there are many generators."""
        factors = cube(rng, count, len(self.generators))
        directions = rng.standard_normal((len(factors[::4]), len(self.unit))) / self.unit
        factors[::4] = np.sign(directions @ self.generators.T)
        return self.center + factors @ self.generators

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mixing, sizes, span = np.linalg.svd(self.generators / self.unit, full_matrices=False)
        kept = sizes > 1e-13 * sizes.max(initial=0)
        return mixing[:, kept], sizes[kept], span[kept]

    @cached_property
    def _facets(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Unit normals within the span, one for each pair of facets, and their offsets. None if there are too many."""
        mixing, sizes, _ = self._axes
        count, rank = mixing.shape
        if count == rank:
            normals = mixing
        elif rank == 1:
            normals = np.ones((1, 1))
        elif rank <= 12 and comb(count, rank - 1) <= _MOST_FACETS:
            normals = np.linalg.svd(mixing[list(combinations(range(count), rank - 1))])[2][:, -1]
        else:
            return None
        normals = normals / sizes / norms(normals / sizes)
        return normals, np.abs(normals @ (mixing * sizes).T).sum(axis=1)

    def _facet(self, within: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._facets is None:
            return self._nearest(within)
        normals, offsets = self._facets
        heights = within @ normals.T
        rows, worst = np.arange(len(within)), (np.abs(heights) - offsets).argmax(axis=1)
        height = heights[rows, worst][:, None]
        return np.abs(height) - offsets[worst, None], np.sign(height) * normals[worst]

    def _nearest(self, within: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Look for each point's factors by alternating projections. A point counts as inside only if they are found."""
        mixing, sizes, _ = self._axes
        target = within / sizes
        factors = previous = target @ mixing.T
        for step in range(100):
            clipped = np.clip(factors + step / (step + 3) * (factors - previous), -0.999, 0.999)
            residual = target - clipped @ mixing
            factors, previous = clipped + residual @ mixing.T, factors
        normal = residual / sizes / (norms(residual / sizes) + TINY)
        gap = (normal * within).sum(axis=1) - np.abs(normal @ (mixing * sizes).T).sum(axis=1)
        excess = (np.abs(factors).max(axis=1) - 1) * sizes.min()
        return np.where(excess > 0, np.maximum(gap, excess), excess)[:, None], normal


class Clock(NamedTuple):
    column: int  # among the graph's inputs
    moments: tuple[float, ...]  # from 0 to the horizon, with those at which a set may come or go


class Constraints:
    """`where`: inequalities g <= 0 and equalities h = 0, at the first-order distance g / |grad g|.

    A condition on the clock alone is no matter of distance: it is met far inside, or missed by far.
    """

    def __init__(self, graph: Graph, region: Region, unit: np.ndarray, tolerance: float, clock: Clock | None) -> None:
        self.graph, self.unit, self.tolerance, self.clock = graph, unit, tolerance, clock
        self.outputs, self.inequalities = (*region.inequalities, *region.equalities), len(region.inequalities)
        inputs = [inputs_of(graph, output) for output in self.outputs]
        self.supports = [np.array([index for index in used if index < len(unit)] or [0]) for used in inputs]
        self._rows, self._columns, self._starts = pattern(self.supports)
        self._strict = np.array([g in region.strict for g in region.inequalities] + [False] * len(region.equalities))
        self._timing = np.array([clock is not None and used == [clock.column] for used in inputs])

    def planes(self, x: np.ndarray, time: Times = None) -> tuple[np.ndarray, np.ndarray]:
        both = self._values(x, self._usual_time if time is None else time)
        values, slopes = both[:, : len(self.outputs)], both[:, len(self.outputs) :] * self.unit[self._columns]
        slopes[~np.isfinite(slopes)] = 0
        most = far(self.unit)
        with np.errstate(all="ignore"):
            length = np.sqrt(np.add.reduceat(slopes * slopes, self._starts, axis=1)) + TINY
            distance = np.fmin(np.maximum(values / length, -most), most)  # fmin makes undefined points far
        if self.inequalities < len(self.outputs):
            equalities = distance[:, self.inequalities :]
            length[:, self.inequalities :] *= np.where(equalities < 0, -1, 1)
            distance[:, self.inequalities :] = np.abs(equalities) - self.tolerance
        distance += self._strict * (STRICT * self.tolerance)
        if self.clock:
            distance[:, self._timing] = np.where(self._timely(values) | (time is None), -most, most)
        return distance, slopes / length[:, self._rows]

    def _values(self, x: np.ndarray, time: np.ndarray | float) -> np.ndarray:
        return self._program.values(np.column_stack([x, np.broadcast_to(time, len(x))]) if self.clock else x)

    def _timely(self, values: np.ndarray) -> np.ndarray:
        """Which conditions on the clock alone are met, up to the rounding of the time."""
        assert self.clock
        excess = np.hstack([values[:, : self.inequalities], np.abs(values[:, self.inequalities : len(self.outputs)])])
        return (excess <= np.where(self._strict, -1e-12, 1e-12) * self.clock.moments[-1])[:, self._timing]

    @cached_property
    def _usual_time(self) -> float:
        """One at which the conditions on the clock alone are met."""
        if self.clock is None:
            return 0.0
        times = np.union1d(self.clock.moments, np.linspace(0, self.clock.moments[-1], 33))
        return float(
            times[self._timely(self._values(np.zeros((len(times), len(self.unit))), times)).all(axis=1).argmax()]
        )

    @cached_property
    def _program(self) -> Program:
        builder, n = Builder(), len(self.unit)
        inputs = [builder.input(min(index, n)) for index in range(self.clock.column + 1 if self.clock else n)]
        outputs = builder.inline(self.graph, self.outputs, inputs)
        slopes = [
            slope
            for output, support in zip(outputs, self.supports)
            for slope in gradient(builder, output, [inputs[index] for index in support])
        ]
        return compile_graph(builder.freeze(), (*outputs, *slopes), n + bool(self.clock))


def far(unit: np.ndarray) -> float:
    """A distance beyond that of any two points of the domain."""
    return 2 + 2 * len(unit) ** 0.5


def inputs_of(graph: Graph, output: int) -> list[int]:
    """The indices of the inputs on which a node depends."""
    nodes = (graph[position] for position in needed(graph, [output]))
    return sorted(node.index for node in nodes if isinstance(node, Input))


def pattern(supports: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The plane and the state of each entry of the normals, and where each plane's entries start."""
    sizes = np.array([len(support) for support in supports])
    return np.repeat(np.arange(len(sizes)), sizes), np.concatenate(supports), np.cumsum(sizes) - sizes


def cube(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """Points of [-1, 1]^size: about a quarter are corners, a third lie on other faces, and the rest inside."""
    points = rng.uniform(-1, 1, (count, size))
    return np.where(rng.random((count, size)) < rng.uniform(-0.5, 1.25, (count, 1)), np.sign(points), points)


def norms(rows: np.ndarray) -> np.ndarray:
    """The length of each row, as a column."""
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
