"""Many runs under way, and all that happens to them between their steps: readings, jumps and switches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from barricert_checker.simulation.dynamics import Context
from barricert_checker.simulation.events import Watch, first_crossing
from barricert_checker.simulation.steppers import Field, size
from barricert_checker.simulation.steps import FLOWING, Steps
from barricert_checker.simulation.switches import Sides
from barricert_checker.simulation.system import System

LATER = 1 + 1e-13  # times that agree to this factor are one instant
_MOST_JUMPS = 8  # between two attempts to flow
_GOAL_PROBES = np.linspace(0.125, 1, 8)


@dataclass
class Runs:
    """One run a row."""

    index: np.ndarray  # of its start
    x: np.ndarray
    time: np.ndarray
    mode: np.ndarray
    w: np.ndarray
    held: np.ndarray
    readings: np.ndarray  # how often each sampled controller has read
    above: np.ndarray  # its side of each switch
    sliding: np.ndarray
    tolerance: np.ndarray
    h: np.ndarray  # the length of the next step
    slope: np.ndarray  # the flow at x
    error: np.ndarray  # the sum of its local error estimates
    idle: np.ndarray  # for how many steps it has hardly moved
    jumps: np.ndarray  # how many it has taken
    on_edge: np.ndarray  # whether it has just started, jumped, or met a wall or a gate
    forced: np.ndarray  # whether it cannot flow on
    over: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Runs":
        return Runs(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def context(self) -> Context:
        return Context(self.w, self.mode, self.time, held=self.held)


# Given runs and which jumps each may take, [runs, jumps], a wish for each jump. The highest is taken if it is positive,
# or if the run is forced. The number counts the jumps that these runs have taken since they last tried to flow.
Jumper = Callable[[Runs, np.ndarray, int], np.ndarray]


def early_and_late(rng: np.random.Generator) -> Jumper:
    """Of four runs one jumps as soon as it may, one only when it must, and two at random, above all at edges."""

    def wishes(runs: Runs, enabled: np.ndarray, taken: int) -> np.ndarray:
        chance = np.choose(runs.index % 4, [1, np.where(runs.on_edge, 0.5, 0.03), 0, 0.2]) / (1 + taken)
        return rng.random(enabled.shape) - (rng.random((len(chance), 1)) >= chance[:, None])

    return wishes


def begin(system: System, starts: np.ndarray, modes: np.ndarray | None, tolerance: np.ndarray | float) -> Runs:
    count, problem, switches = len(starts), system.problem, system.switches.count if system.switches else 0
    return Runs(
        index=np.arange(count),
        x=np.array(starts, dtype=float),
        time=np.zeros(count),
        mode=np.zeros(count, dtype=int) if modes is None else np.array(modes),
        w=np.tile(system.disturbance_center, (count, 1)),
        held=np.zeros((count, len(problem.held))),
        readings=np.zeros((count, len(problem.sampled))),
        above=np.zeros((count, switches), dtype=bool),
        sliding=np.zeros((count, switches), dtype=bool),
        tolerance=np.zeros(count) + tolerance,
        h=np.full(count, np.inf),
        slope=np.zeros_like(starts),
        error=np.zeros(count),
        idle=np.zeros(count),
        jumps=np.zeros(count),
        on_edge=np.ones(count, dtype=bool),
        forced=np.zeros(count, dtype=bool),
        over=np.zeros(count, dtype=bool),
    )


def field(system: System, runs: Runs, h: np.ndarray, sign: int) -> Field:
    """The flow over steps of these lengths. Back in time, `sign` is -1 and the controllers read all the while."""
    at, sides, clocked = runs.context, Sides(runs.above, runs.sliding), bool(system.problem.clock) and sign > 0
    at = at if sign > 0 else Context(runs.w, runs.mode)

    def flow(x: np.ndarray, share: float) -> np.ndarray:
        now = at._replace(time=at.time + share * h) if clocked else at
        if system.switches:
            return system.switches.flow(x, now, sides, sign)
        return system.dynamics.flow(x, now) if sign > 0 else -system.dynamics.flow(x, now)

    return Field(flow, system.radius, system.shift, clocked)


def read(system: System, runs: Runs) -> None:
    """Let the sampled controllers read whose time has come."""
    due = runs.readings * system.periods <= runs.time[:, None] * LATER
    if due.any():
        runs.held, runs.readings = system.dynamics.read(runs.x, runs.context, due), runs.readings + due


def choose_sides(system: System, runs: Runs, sign: int) -> None:
    if system.switches:
        near = system.slack + 10 * runs.tolerance[:, None] * runs.sliding
        sides = system.switches.settle(runs.x, runs.context, Sides(runs.above, runs.sliding), near, sign)
        runs.above, runs.sliding = sides


def jump(system: System, runs: Runs, jumper: Jumper | None) -> Iterator[Steps]:
    """Take the jumps that are wished or forced. A run that is forced and has none is blocked."""
    edges, rows = system.edges, np.flatnonzero(~runs.over)
    for taken in range(_MOST_JUMPS if edges and jumper and system.problem.jumps else 0):
        assert edges and jumper
        some = runs[rows]
        # Only on an edge may rounding have put a run beside a guard. Elsewhere it may be one that it only tends to.
        enabled = edges.enabled(some.x, some.context, system.slack * (some.on_edge | some.forced))
        wishes = np.where(enabled, jumper(some, enabled, taken), -np.inf)
        going = enabled.any(axis=1) & (some.forced | (wishes.max(axis=1) > 0))
        if not going.any():
            break
        rows, some, choice = rows[going], some[going], wishes[going].argmax(axis=1)
        end = system.dynamics.reset(choice, some.x, some.context)
        defined = np.isfinite(end).all(axis=1)
        steps = finished(system, replace(_instant(some), end=end, mode=edges.targets[choice], jump=choice), True)
        yield steps[defined]
        runs.x, runs.mode = runs.x.copy(), runs.mode.copy()  # earlier steps hold these
        runs.x[rows], runs.mode[rows], runs.on_edge[rows], runs.forced[rows] = end, steps.mode, True, False
        runs.jumps[rows] += 1
        runs.idle[rows] *= size(end - some.x, system.radius) <= some.tolerance
        runs.over[rows] = ~defined | steps.arrived | (steps.outside > system.tolerance)
        rows = rows[~runs.over[rows]]
    if (blocked := runs.forced & ~runs.over).any():
        yield replace(_instant(runs[blocked]), blocked=np.ones(blocked.sum(), dtype=bool))
        runs.over |= blocked


def until_event(system: System, runs: Runs, steps: Steps, good: np.ndarray, error: np.ndarray) -> Steps:
    """Each good step up to the first wall, gate or switch that it meets. The runs learn which."""
    edges, switches = system.edges, system.switches
    own = np.zeros((len(good), 0), dtype=bool) if edges is None else (edges.owner == runs.mode[:, None]) & good[:, None]
    wall = own[0] if edges is None else edges.wall

    def values(rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
        some = steps[rows]
        x, at = (
            some.between(shares).transpose(1, 0, 2),
            Context(some.disturbance, 0, some.times(shares).T, None, some.held),
        )
        parts = [edges.values(x, at)] if edges else []
        if switches:
            parts.append(switches.arguments(x, at, runs.above[rows]) * np.where(runs.above[rows], -1, 1))
        return np.concatenate(parts, axis=2)

    if steps.leap.any():  # a step in discrete time is taken whole, or not at all
        runs.forced = (own & wall & ~(values(np.arange(len(good)), np.ones((len(good), 1)))[0] <= 0)).any(axis=1)
        return steps
    sided = ~runs.sliding & good[:, None]
    watch = Watch(values, np.hstack([own & wall, sided]), np.hstack([own & ~wall, np.zeros_like(sided)]))
    share, crossed = first_crossing(watch, steps, error, system.slack)
    met, flipped = crossed[:, : len(wall)], crossed[:, len(wall) :]
    runs.forced, runs.on_edge = (met & wall).any(axis=1), np.where(good, met.any(axis=1), runs.on_edge)
    runs.above = runs.above ^ flipped
    return steps.cut(share) if crossed.any() else steps


def finished(system: System, steps: Steps, arriving: bool) -> Steps:
    """The steps with how far outside the domain they end. With `arriving`, they end where they are in a goal."""
    if arriving and system.ends_in_goal:
        inside = system.distance(system.goals, steps.between(_GOAL_PROBES), mode=steps.mode[:, None]) <= 0
        if inside.any():
            arrived = np.logical_or.reduce(inside, axis=1)
            steps = replace(steps.cut(np.where(arrived, _GOAL_PROBES[inside.argmax(axis=1)], 1)), arrived=arrived)
    steps.outside[:] = system.domain.violation(steps.end)
    return steps


def taken_by(runs: Runs, h: np.ndarray, end: np.ndarray, shape: tuple[np.ndarray, ...], leap: bool) -> Steps:
    no, count = np.zeros(len(h), dtype=bool), len(h)
    own = (runs.w, runs.held, runs.mode, np.full(count, FLOWING), ~no if leap else no, runs.error)
    return Steps(runs.index, runs.time, h, runs.x, end, shape[0], shape[1], shape[2], *own, np.zeros(count), no, no)


def _instant(runs: Runs) -> Steps:
    return taken_by(runs, np.zeros_like(runs.time), runs.x, (np.zeros_like(runs.x),) * 3, True)
