"""One mode of a problem, with its networks: what each kind of claim builds its obligations from."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from barricert_checker.kernel.claims.edges import cancelled
from barricert_checker.kernel.claims.obligation import Condition, Obligation, oblige
from barricert_checker.kernel.claims.sets import Space, at, given
from barricert_formats import Builder, Problem, Region


class Face(NamedTuple):
    """The domain is where each face's `level` is at most zero."""

    label: str
    level: int
    side: tuple[int, int, int] | None = None  # of the box: the state, -1 or 1, and the end


class Stage(NamedTuple):
    b: Builder
    problem: Problem
    mode: int
    barrier: int  # B
    height: int  # V, which falls on the way to a goal
    still: Space  # the mode's part of the domain
    moving: Space  # with all that the flow depends on, and less any goal that ends the claim

    @property
    def flow(self) -> tuple[int, ...]:
        return self.problem.modes[self.mode].flow

    @property
    def invariant(self) -> Region | None:
        return self.problem.modes[self.mode].invariant

    @property
    def safe_side(self) -> Space:
        return given(self.moving, self.barrier)

    def name(self, kind: str, *labels: str) -> str:
        """Such as flow, unsafe[2] or boundary[x low, heating]. A mode of several words is quoted, to be no label."""
        mode = self.problem.modes[self.mode].name
        inner = ", ".join(filter(None, [*labels, mode if re.fullmatch(r"[\w-]*", mode) else json.dumps(mode)]))
        return f"{kind}[{inner}]" if inner else kind

    def at(self, node: int, point: Sequence[int]) -> int:
        return at(self.b, [node], point)[0]

    def oblige(self, name: str, condition: Condition, space: Space, goal: int, strict: bool = False) -> Obligation:
        """An obligation that is only a statement about points, so that algebra may restate it."""
        made = oblige(self.b, name, condition, replace(space, mode=self.mode), goal, strict)
        return replace(made, target=self.mode, alternatives=partial(cancelled, self.b, made))

    def faces(self) -> Iterator[Face]:
        """An uncertain constant never moves, and so has none."""
        b = self.b
        for index, (state, ends) in enumerate(zip(self.problem.states, self.problem.box)):
            for side, sign, end in (("low", -1, ends.low), ("high", 1, ends.high)):
                yield Face(f"{state} {side}", b.affine([(sign, b.input(index)), (-sign, end)]), (index, sign, end))
        for index, g in enumerate(self.problem.domain_inequalities, 1):
            yield Face(f"where {index}", g)


class Time(NamedTuple):
    """A kind of time, as all that the other claims need to know of it."""

    STEPS: bool  # whether it is counted in steps
    moves: Callable[[Stage, Space], Space]  # the part of a space from which a run can move on
    change: Callable[[Stage, int], int]  # of a node, in a unit of time
    flow: Callable[[Stage], Obligation]  # that B stays at most zero
    boundary: Callable[[Stage], Iterator[Obligation]]  # that a run stays in the domain
