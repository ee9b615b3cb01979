"""What a tube has to show: where runs start, when controllers read, and what runs must stay out of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import gcd, lcm

from barricert_checker.kernel.arithmetic.enclosure import Cell, Encloser
from barricert_checker.kernel.arithmetic.interval import Grid, Undefined
from barricert_checker.kernel.claims.sets import Bounds, at, at_most, conditions, inputs_of, limits, multiple, root_cell
from barricert_checker.kernel.tubes.extent import implied_bounds, linear
from barricert_checker.kernel.tubes.integers import Scalar
from barricert_checker.kernel.tubes.stepping import Compiler, Flow, Map
from barricert_formats import HALVINGS, Builder, Haven, Problem, Range, Region

FINE = Grid(256)  # on which cells are cut


@dataclass(frozen=True)
class Start:
    """The values of `coordinates` wherever its own variables are in bounds and each of the `constraints` is <= 0."""

    name: str
    bounds: tuple[Bounds, ...]
    cell: Cell  # the bounds, rounded outward
    coordinates: tuple[int, ...]
    constraints: tuple[int, ...]
    inside: tuple[int, ...] | None  # a point of the domain is in the set if these nodes of it are below zero
    cut: bool  # whether the set may go on beyond the domain, where it is not covered

    @property
    def factors(self) -> list[int]:
        """The variables that have a width."""
        return [index for index, (low, high) in enumerate(self.cell) if high - low > 1 << 64]


@dataclass(frozen=True)
class Hazard:
    """A set that holds an unsafe set, or a part of the domain's outside: the points where all `constraints` are <= 0,
    at the times t where  weight t + offset <= 0  for each entry of `window`, and < 0 if that is strict.
    """

    name: str
    constraints: tuple[int, ...]
    window: tuple[tuple[Fraction, Fraction, bool], ...]
    edge: bool  # whether it is just where its one constraint is below zero, and no run starts in it

    def during(self, first: Fraction, last: Fraction) -> tuple[Fraction, Fraction] | None:
        """Those of these times that are in the window, with their limits."""
        for weight, offset, _ in self.window:
            first, last = (first, min(last, -offset / weight)) if weight > 0 else (max(first, -offset / weight), last)
        shut = any(strict and weight * (first + last) / 2 + offset == 0 for weight, offset, strict in self.window)
        return None if first > last or shut else (first, last)


def refusal(problem: Problem) -> str | None:
    """Why no tube can serve."""
    if len(problem.modes) > 1 or problem.jumps or problem.modes[0].invariant:
        return "a tube cannot follow modes and jumps. Write a switch with `if`, or give a [domain] and no period"
    if problem.inputs or problem.goals:
        return "a tube proves neither goals nor free inputs"
    return None


class TubeClaim:
    """For a problem with no refusal. Raises Undefined if an initial set has no known bounds.

    It alone knows the kind of time. The first `tracked` variables have one value at a step's start that decides the
    step, so they are worth a factor: the coordinates, and in discrete time the disturbances too.
    """

    def __init__(
        self, problem: Problem, havens: Sequence[Haven] = (), directions: Sequence[Sequence[float]] = ()
    ) -> None:
        self.problem, self.builder = problem, Builder(problem.graph)
        b, self._encloser = self.builder, Encloser(self.builder.nodes, FINE)
        self._x = tuple(map(b.input, range(len(problem.coordinates))))
        self.periods = [self.enclose(controller.period)[0] for controller in problem.sampled]
        self.horizon = None if problem.horizon is None else self.enclose(problem.horizon)[1]
        self.unit, self.longest = "time", min(self.periods or [self.horizon or Fraction(1024)])
        self.most_halvings, self.tracked = max(HALVINGS), len(problem.coordinates)
        if problem.discrete:
            self.unit, self.longest = "step", Fraction(1)
            self.most_halvings, self.tracked = 0, self.tracked + len(problem.disturbances)
        ratios = [period.as_integer_ratio() for period in self.periods]
        self.cycle = Fraction(lcm(*[n for n, _ in ratios]), gcd(*[d for _, d in ratios])) if ratios else None
        self._doubted: set[tuple[int, str]] = set()  # faces of the domain beyond which runs may start
        self.starts = [*map(self._initial, problem.initial), *map(self._haven, havens)]
        self.unsafe = [self._unsafe(region, directions) for region in problem.unsafe]
        self.outside = list(self._outside())

    def enclose(self, constant: int) -> tuple[Fraction, Fraction]:
        value = self.builder.value(constant)
        if value is not None:
            return value, value
        low, high = self._encloser.enclose((constant,))[0].interval
        return Fraction(low >> 192, 1 << 64), Fraction((high >> 192) + 1, 1 << 64)

    def stepper(self, a: Scalar, compiler: Compiler, deadline: float, rough: bool) -> Flow | Map:
        problem = self.problem
        return Map(a, problem, compiler) if problem.discrete else Flow(a, problem, compiler, rough, deadline)

    def stride(self, halvings: int) -> Fraction:
        """The length of a step that nothing cuts short."""
        return self.longest / 2 ** min(halvings, self.most_halvings)

    def length(self, time: Fraction, halvings: int, end: Fraction | None) -> Fraction:
        """Of a step from this time. It passes neither a controller's next reading nor the end."""
        stops = [period - time % period for period in self.periods] + ([] if end is None else [end - time])
        return min([self.stride(halvings), *stops])

    def repeats(self, time: Fraction) -> bool:
        """Whether what follows this time is what follows time zero: every controller reads, and nothing has a clock."""
        return time > 0 and not self.problem.clock and (self.cycle is None or time % self.cycle == 0)

    def _sides(self, ranges: Sequence[Sequence[Range]]) -> list[int]:
        subtract = self.builder.subtract
        return [g for x, own in zip(self._x, ranges) for r in own for g in (subtract(r.low, x), subtract(x, r.high))]

    def _constraints(self, region: Region) -> list[int]:
        """All of a region but its zonotope."""
        b = self.builder
        opposite = [b.scale(-1, h) for h in region.equalities]
        return [*conditions(b, region), *region.equalities, *opposite, *self._sides(limits(b, region))]

    def _reach(self, region: Region, direction: Sequence[Fraction]) -> Range:
        """Of direction . x on a zonotope."""
        b, zonotope = self.builder, region.zonotope
        assert zonotope
        center = b.affine(zip(direction, zonotope.center))
        reach = b.add(*[b.apply("abs", b.affine(zip(direction, row))) for row in zonotope.generators])
        return Range(b.subtract(center, reach), b.add(center, reach))

    def _axes(self) -> list[list[Fraction]]:
        return [[Fraction(0)] * i + [Fraction(1)] for i in range(len(self.problem.states))]

    def _initial(self, region: Region) -> Start:
        """Its variables are the coordinates, or else its zonotope's factors and the uncertain constants.

        The domain limits it only on a side on which it has no known bound. If its own bound may lie beyond the
        domain's, that face is `_doubted`.
        """
        b, problem, n = self.builder, self.problem, len(self.problem.states)
        name, ranges, constraints = f"initial[{region.label}]", limits(b, region), self._constraints(region)
        for own, axis in zip(ranges, self._axes() if region.zonotope else ()):
            own.append(self._reach(region, axis))
        for own, given in zip(ranges[n:], filter(None, problem.domain[n:])):
            own.append(given)
        bounds = [Bounds(tuple(r.low for r in own), tuple(r.high for r in own)) for own in ranges]
        bounds, named, cut = implied_bounds(b, bounds, constraints), inputs_of(b, constraints), False
        for i, (ends, whole) in enumerate(zip(bounds[:n], problem.domain)):
            if whole:
                bounds[i] = Bounds(ends.lows or (whole.low,), ends.highs or (whole.high,))
                cut |= i in named and bounds[i] != ends
                if not any(at_most(b, whole.low, low) for low in bounds[i].lows):
                    self._doubted.add((i, "lower"))
                if not any(at_most(b, high, whole.high) for high in bounds[i].highs):
                    self._doubted.add((i, "upper"))
        bounds, x = implied_bounds(b, bounds, constraints) if cut else bounds, self._x
        for state, ends in zip(problem.states, bounds):
            if not (ends.lows and ends.highs):
                raise Undefined(f"no bounds on {state} are known in {name}. Give it a range in that set's `box`")
        if cut and any(low > high for low, high in root_cell(self._encloser, bounds)):
            raise Undefined(f"{name} lies outside the domain. Widen the domain, or leave that set out")
        if region.zonotope:
            rows, center = region.zonotope.generators, region.zonotope.center
            x = tuple(b.add(center[i], *[b.multiply(r[i], b.input(k)) for k, r in enumerate(rows)]) for i in range(n))
            x += tuple(b.input(len(rows) + k) for k in range(len(problem.uncertain)))
            bounds = [Bounds((b.constant(-1),), (b.constant(1),))] * len(rows) + bounds[n:]
        inside = None if region.zonotope else tuple(constraints)
        return Start(name, tuple(bounds), root_cell(self._encloser, bounds), x, at(b, constraints, x), inside, cut)

    def _haven(self, haven: Haven) -> Start:
        """It holds all values of the uncertain constants."""
        b, n = self.builder, len(self.problem.states)
        if not len(haven.low) == len(haven.high) == n:
            raise Undefined("a haven has the wrong number of states")
        ranges = [Range(*[b.constant(Fraction(end)) for end in ends]) for ends in zip(haven.low, haven.high)]
        bounds = tuple(Bounds((r.low,), (r.high,)) for r in (*ranges, *self.problem.domain[n:]) if r)
        inside = tuple(self._sides([[r] for r in ranges]))
        return Start("a haven", bounds, root_cell(self._encloser, bounds), self._x, (), inside, cut=False)

    def _unsafe(self, region: Region, directions: Sequence[Sequence[float]]) -> Hazard:
        b, n, kept, window = self.builder, len(self.problem.states), [], []
        clock = {len(self.problem.variables) - 1} if self.problem.clock else None
        for g in self._constraints(region):
            weights, offset = linear(b, g) or ({}, Fraction(0))
            if weights.keys() == clock:
                window.append((sum(weights.values(), Fraction(0)), offset, g in region.strict))
            else:
                kept.append(g)
        for direction in (
            (self._axes() + [list(map(Fraction, row[:n])) for row in directions]) if region.zonotope else ()
        ):
            along, ends = b.affine(zip(direction, self._x)), self._reach(region, direction)
            kept += [b.subtract(ends.low, along), b.subtract(along, ends.high)]
        edge = not window and len(kept) == 1 and kept[0] in region.strict and self._starts_clear(kept[0])
        return Hazard(f"unsafe[{region.label}]", tuple(kept), tuple(window), edge)

    def _outside(self) -> Iterator[Hazard]:
        b, problem = self.builder, self.problem
        for i, (state, x, ends) in enumerate(zip(problem.states, self._x, problem.domain)):
            for side, g in (("lower", b.subtract(x, ends.low)), ("upper", b.subtract(ends.high, x))) if ends else ():
                yield Hazard(f"the domain's {side} limit of {state}", (g,), (), (i, side) not in self._doubted)
        for number, g in enumerate(problem.domain_inequalities, 1):
            beyond = b.scale(-1, g)
            yield Hazard(f"the edge of the domain's condition {number}", (beyond,), (), self._starts_clear(beyond))

    def _starts_clear(self, g: int) -> bool:
        """Whether g is surely not negative on any initial set: by one of the set's own conditions, or on its cell."""
        b = self.builder
        if self.problem.clock and len(self.problem.variables) - 1 in inputs_of(b, [g]):
            return False
        for region, start in zip(self.problem.initial, self.starts):
            if not any(multiple(b, b.scale(-1, g), own) for own in self._constraints(region)):
                try:
                    if self._encloser.enclose(at(b, [g], start.coordinates), start.cell)[0].interval[0] < 0:
                        return False
                except Undefined:
                    return False
        return True
