"""A safety problem as plain immutable data.

Every `int` that stands for a number or a function is a position in the problem's graph, whose inputs are the states
and then the disturbances. Bounds, centres, radii and generators are nodes that depend on no input, so `pi/2` is exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from barricert_formats.graph import Graph


@dataclass(frozen=True)
class Range:
    low: int
    high: int


@dataclass(frozen=True)
class Ball:
    center: tuple[int, ...]
    radius: int


@dataclass(frozen=True)
class Zonotope:
    center: tuple[int, ...]
    generators: tuple[tuple[int, ...], ...]  # one generator a row


@dataclass(frozen=True)
class Region:
    """One [[initial]] or [[unsafe]] table: the intersection of its parts, which depend on the states alone."""

    place: str  # for messages, such as "pendulum.toml:31: unsafe[2]"
    box: tuple[Range | None, ...]  # one entry per state
    ball: Ball | None = None
    zonotope: Zonotope | None = None
    inequalities: tuple[int, ...] = ()  # each <= 0
    equalities: tuple[int, ...] = ()  # each == 0


@dataclass(frozen=True)
class Problem:
    """A system, its domain, and the initial and unsafe sets. Only `name` and `states` are public."""

    name: str
    states: tuple[str, ...]
    disturbances: tuple[str, ...] = field(repr=False)
    discrete: bool = field(repr=False)
    graph: Graph = field(repr=False)
    flow: tuple[int, ...] = field(repr=False)  # each state's derivative, or in discrete time its next value
    domain: tuple[Range, ...] = field(repr=False)
    domain_inequalities: tuple[int, ...] = field(repr=False)  # each <= 0
    disturbance_ranges: tuple[Range, ...] = field(repr=False)
    initial: tuple[Region, ...] = field(repr=False)
    unsafe: tuple[Region, ...] = field(repr=False)
    # What a certificate holds of the problem, by file name: problem.toml in UTF-8 with LF, and each controller.
    files: Mapping[str, bytes] = field(repr=False)
    # The file's tables with keys in their standard spelling, and every number and expression as its text.
    document: Mapping[str, Any] = field(repr=False)
    source: str = field(repr=False)  # what to call the file in messages
    warnings: tuple[str, ...] = field(default=(), repr=False)
