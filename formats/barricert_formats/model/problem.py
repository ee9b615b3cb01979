"""A problem as plain immutable data.

Every `int` that stands for a number or a function is a position in the problem's graph, whose inputs are the problem's
`variables`. Bounds, centres, radii and generators are nodes that depend on no input, so `pi/2` is exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from barricert_formats.model.graph import Graph


@dataclass(frozen=True)
class Range:
    low: int
    high: int


@dataclass(frozen=True)
class Ball:
    center: tuple[int, ...]  # one entry per state
    radius: int


@dataclass(frozen=True)
class Zonotope:
    center: tuple[int, ...]  # one entry per state
    generators: tuple[tuple[int, ...], ...]  # one generator a row


@dataclass(frozen=True)
class Region:
    """The intersection of its parts, which depend on the coordinates and the clock alone.

    A table whose conditions hold an `or` becomes several regions.
    """

    place: str  # for messages, such as "pendulum.toml:31: unsafe[2]"
    box: tuple[Range | None, ...]  # one entry per coordinate
    ball: Ball | None = None
    zonotope: Zonotope | None = None
    inequalities: tuple[int, ...] = ()  # each <= 0
    equalities: tuple[int, ...] = ()  # each == 0
    strict: frozenset[int] = frozenset()  # those of the inequalities that are < 0
    mode: int | None = None  # the only one in which the set lies
    label: str = ""  # what names it in brackets: its table's number, as in "2", or "2, part 1"


@dataclass(frozen=True)
class Mode:
    name: str  # empty in a problem that names none
    flow: tuple[int, ...]  # each coordinate's derivative, or in discrete time its next value
    invariant: Region | None = None  # closed, with no zonotope


@dataclass(frozen=True)
class Jump:
    source: int
    target: int
    guard: Region  # closed, with no zonotope. Its place and label are the jump's
    reset: tuple[int, ...]  # each coordinate's new value, from the old coordinates, the disturbances and the clock


@dataclass(frozen=True)
class Sampled:
    """A controller that reads at the times 0, period, 2 period and so on, and holds its outputs in between."""

    outputs: tuple[str, ...]  # which are variables of the graph
    laws: tuple[int, ...]  # their new values. These may use the outputs of the controllers listed before this one
    period: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Problem:
    """A system, its sets, and what is claimed of it. Only `name` and `states` are public."""

    name: str
    states: tuple[str, ...]
    uncertain: tuple[str, ...] = ()  # constants of unknown value: coordinates that never move
    disturbances: tuple[str, ...]
    inputs: tuple[str, ...] = ()  # a controller's to choose
    clock: str | None = None
    discrete: bool
    graph: Graph
    modes: tuple[Mode, ...]  # at least one
    jumps: tuple[Jump, ...] = ()
    sampled: tuple[Sampled, ...] = ()
    domain: tuple[Range | None, ...]  # one entry per coordinate. A state has None only if there is a horizon
    domain_inequalities: tuple[int, ...]  # each <= 0, over the coordinates alone
    disturbance_ranges: tuple[Range, ...]
    input_ranges: tuple[Range, ...] = ()
    initial: tuple[Region, ...]  # which do not depend on the clock
    unsafe: tuple[Region, ...]
    goals: tuple[Region, ...] = ()  # with no zonotope and no clock
    stay: bool = False
    horizon: int | None = None  # a time, or in discrete time a whole number of steps
    scope: str | None = None  # the file's own key
    # What a certificate holds of the problem, by file name: problem.toml in UTF-8 with LF, and each controller.
    files: Mapping[str, bytes] = field(default_factory=dict)
    # The file's tables with keys in their standard spelling, and every number and expression as its text.
    document: Mapping[str, Any] = field(default_factory=dict)
    source: str  # what to call the file in messages
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Problem(name={self.name!r}, states={self.states!r})"

    @property
    def coordinates(self) -> tuple[str, ...]:
        """What a barrier takes."""
        return self.states + self.uncertain

    @property
    def held(self) -> tuple[str, ...]:
        return tuple(name for controller in self.sampled for name in controller.outputs)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the graph's inputs."""
        return (*self.coordinates, *self.disturbances, *self.inputs, *self.held, *filter(None, [self.clock]))

    @property
    def flow(self) -> tuple[int, ...]:
        """Of a problem with just one mode."""
        (mode,) = self.modes
        return mode.flow

    @property
    def box(self) -> tuple[Range, ...]:
        """The domain's ranges, of a problem that has them all."""
        ranges = tuple(filter(None, self.domain))
        if len(ranges) < len(self.domain):
            raise ValueError("this problem has no domain")
        return ranges
