"""The panels of a picture. Each fills one pair of axes, and gives the entries that it needs in the legend."""

from collections.abc import Callable
from functools import partial
from itertools import islice, product

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from barricert.plots import layers, style
from barricert.plots.curves import Curve, is_stepwise
from barricert.plots.plane import Plane, upright
from barricert.plots.regions import Grid, View
from barricert.plots.slicing import limited
from barricert.plots.subject import Subject
from barricert_checker.kernel import Wish
from barricert_checker.simulation import Shape, System
from barricert_formats import shortened

_MOST_GUARDS = 8  # in one panel


def view_of(subject: Subject, plane: Plane) -> View:
    """The domain, and with it any run that leaves it and any tube that outgrows a frame."""
    system, tube = subject.system, subject.tube
    corners = plane.flatten(np.array([system.low, system.high]))
    beyond = [tube.low, tube.high] if tube and not system.bounded else []
    beyond += [curve.states for curve in filter(None, [subject.escape, subject.failure])]
    points = plane.flatten(np.vstack([system.center, *beyond]))
    low, high = points.min(axis=0), points.max(axis=0)
    if subject.result.escape and not subject.result.escape.then_unsafe:  # it may go on without end
        low, high = (
            np.maximum(low, 1.1 * corners[0] - 0.1 * corners[1]),
            np.minimum(high, 1.1 * corners[1] - 0.1 * corners[0]),
        )
    room = 0.06 * (np.maximum(high, corners[1]) - np.minimum(low, corners[0]))
    corners = np.array(
        [np.where(low < corners[0], low - room, corners[0]), np.where(high > corners[1], high + room, corners[1])]
    )
    if plane.across is None:
        special = [curve for curve in (subject.failure, subject.escape) if curve and len(curve.times) > 1]
        last = max((curve.times[-1] for curve in special or subject.curves), default=0)
        corners[:, 0] = 0, (subject.duration if subject.over_time else min(1.2 * last, system.horizon)) or 1
    return View(plane, corners)


def portrait(axes: Axes, view: View, subject: Subject, mode: int, density: float = 1.0) -> list[Artist]:
    """One mode in the plane: its sets, its barrier, its flow and its runs."""
    system, problem, invariant = subject.system, subject.files.problem, subject.system.invariants[mode]
    _label(axes, view, subject)
    axes.set_title(f"mode {shortened(problem.modes[mode].name)}" * bool(problem.modes[mode].name))

    def here(shapes: tuple[Shape, ...]) -> list[Shape]:
        own = [shape for shape in shapes if shape.mode in (None, mode)]
        return (
            [shape.intersection(invariant) for shape in own]
            if problem.modes[mode].invariant and not subject.escape
            else own
        )

    entries = layers.sets(axes, view, here(system.initial), style.INITIAL, "initial set")
    entries += layers.sets(
        axes, view, here(subject.unsafe), style.UNSAFE, "unsafe set", "////", 4.5 if subject.escape else 2
    )
    entries += layers.sets(axes, view, here(system.goals), style.GOAL, "goal", zorder=2.5)
    if subject.has_barrier:
        entries += layers.barrier(axes, view, partial(subject.barrier, modes=mode), invariant)
    if subject.tube:
        entries += layers.tube(axes, view, subject.tube)
    if not problem.sampled:  # a held output is no function of the state
        entries += layers.flow(axes, view, _steered(subject), mode, density)
    for obligation, leaves in subject.cells:
        if obligation.condition.wish is Wish.INWARD and obligation.mode == mode:
            entries += layers.cells(axes, view, leaves, system, obligation.condition.demand)
    leaving = [(jump, guard) for jump, guard in zip(problem.jumps, system.guards) if jump.source == mode]
    for jump, guard in leaving[:_MOST_GUARDS]:
        entries += layers.guard(axes, view, guard.intersection(invariant), shortened(problem.modes[jump.target].name))
    entries += _runs(axes, view, subject, mode)
    found = subject.result.counterexample
    if subject.failure and found and found.condition in ("flow", "boundary") and subject.failure.modes[-1] == mode:
        w = np.array([found.disturbance[name] for name in problem.disturbances]) if found.disturbance else None
        state = subject.failure.states[-1:]
        layers.heading(axes, view, state[0], _steered(subject).motion(state, w, mode=mode)[0])
    if problem.modes[mode].invariant:
        entries += layers.outside(axes, view, invariant, style.FORBIDDEN, "outside the invariant")
    return entries + layers.outside(axes, view, system.domain, style.OUTSIDE, "outside the domain")


def timeline(axes: Axes, subject: Subject, state: int) -> list[Artist]:
    """One state against time. An unsafe set is cut where the other states are on one of the runs."""
    system, guide = subject.system, subject.failure or _middling(subject)
    view = view_of(subject, upright(None, state, system.center))
    _label(axes, view, subject)
    entries = layers.tube(axes, view, subject.tube) if subject.tube else []
    u, v = np.linspace(view.corners[0], view.corners[1], max(40, min(300, int(np.sqrt(4e6 / len(system.low)))))).T
    along = (
        [np.interp(u, guide.times, column) for column in guide.states.T] if guide else system.center[:, None] + 0 * u
    )
    states = np.tile(np.transpose(along), (len(v), 1, 1))
    states[:, :, state] = v[:, None]
    shapes = [
        shape
        for shape, region in zip(subject.unsafe, system.problem.unsafe)
        if state in limited(system.problem, region)
    ]
    grid = Grid(u, v, np.clip(np.nan_to_num(system.distance(shapes, states, u), nan=1.0), -1, 1) - 1e-9)
    if (grid.values <= 0).any():
        layers.fill(axes, grid, style.tint(style.UNSAFE), 1, "////")
        if (grid.values > 0).any():
            axes.contour(u, v, grid.values, [0], colors=[style.UNSAFE], linewidths=1.3, zorder=5)
        entries.append(
            Patch(facecolor=style.tint(style.UNSAFE), edgecolor=style.UNSAFE, hatch="////", label="unsafe set")
        )
    return entries + _runs(axes, view, subject, None)


def law(axes: Axes, view: View, subject: Subject, index: int) -> list[Artist]:
    """One output of the controller over the plane, between the ends of its range."""
    system, name = subject.system, shortened(subject.files.problem.inputs[index])
    low, high = system.input_low[index], system.input_high[index]
    grid = view.grid(lambda states: subject.inputs(states)[:, index], 150)
    axes.set_title(f"the controller's {name}")
    if view.plane.across is None:
        axes.plot(grid.v, grid.values[:, 0], color=style.INK)
        axes.hlines([low, high], grid.v[0], grid.v[-1], color=style.MUTED, linewidth=0.8, linestyle="--")
        axes.set(xlabel=shortened(subject.files.problem.coordinates[0]), ylabel=name, xlim=view.corners[:, 1])
        return []
    _label(axes, view, subject)
    colours = axes.contourf(grid.u, grid.v, np.clip(grid.values, low, high), np.linspace(low, high, 21), cmap="PuOr_r")
    axes.figure.colorbar(
        colours, cax=axes.inset_axes((1.02, 0, 0.03, 1)), ticks=[low, low / 2 + high / 2, high], format="%.3g"
    )
    layers.barrier(axes, view, subject.barrier, system.domain, filled=False)
    return []


def along_runs(axes: Axes, subject: Subject, label: str, values: Callable[[Curve], np.ndarray]) -> list[Artist]:
    """A function of all the states along each run, which unlike a projection hides nothing."""
    axes.set(xlabel=_time_label(subject), ylabel=label)
    for curve in subject.curves:
        inside = curve[: np.logical_and.accumulate(subject.system.in_domain(curve.states)).sum()]
        layers.run(axes, np.column_stack([inside.times, values(inside)]), inside, None, style.RUN)
    axes.margins(x=0, y=0.12)
    return []


def barrier_along_runs(axes: Axes, subject: Subject) -> list[Artist]:
    axes.axhline(0, color=style.INK, linewidth=2)
    along_runs(axes, subject, "B(x(t))", lambda curve: subject.barrier(curve.states, curve.modes))
    low, high = axes.get_ylim()
    axes.axhspan(low, 0, color=style.SAFE, zorder=0)
    axes.set_ylim(low, high)
    return []


def input_along_runs(axes: Axes, subject: Subject, index: int) -> list[Artist]:
    for end in (subject.system.input_low[index], subject.system.input_high[index]):
        axes.axhline(end, color=style.MUTED, linewidth=0.8, linestyle="--")
    name = shortened(subject.files.problem.inputs[index])
    axes.set_title(f"{name} along the runs")
    return along_runs(axes, subject, "", lambda curve: subject.inputs(curve.states)[:, index])


def _runs(axes: Axes, view: View, subject: Subject, mode: int | None) -> list[Artist]:
    entries = layers.trajectories(axes, view, subject.curves, mode)
    if subject.failure:
        entries += layers.failure(axes, view, subject.failure, mode, "unsafe trajectory")
    if subject.escape and subject.result.escape:
        unsafe = subject.result.escape.then_unsafe
        entries += layers.failure(axes, view, subject.escape, mode, "a run that leaves the domain", unsafe)
    return entries


def _steered(subject: Subject) -> System:
    """The loop. If it is open and there is a barrier, each state takes the extreme inputs that lower B most."""
    system = subject.system
    if not subject.is_open or not subject.has_barrier:
        return system
    corners = np.array(list(islice(product(*zip(system.input_low, system.input_high)), 32)))

    def best(states: np.ndarray) -> np.ndarray:
        x = np.hstack([states, np.tile(system.center[states.shape[1] :], (len(states), 1))])
        flows = np.array([system.flow(x, u=u) for u in corners])
        pace = 1e-5 / (np.abs(flows / system.radius).max(axis=(0, 2))[:, None] + 1e-300)
        ahead = flows if is_stepwise(system) else x + pace * flows
        return corners[np.nan_to_num([subject.barrier(points) for points in ahead], nan=np.inf).argmin(axis=0)]

    return System(system.problem, best)


def _middling(subject: Subject) -> Curve | None:
    """The run that starts nearest to the middle of all starts."""
    if not subject.curves:
        return None
    starts = np.array([curve.states[0] for curve in subject.curves]) / subject.system.radius
    return subject.curves[int(np.abs(starts - starts.mean(axis=0)).sum(axis=1).argmin())]


def _label(axes: Axes, view: View, subject: Subject) -> None:
    names, plane = subject.files.problem.coordinates, view.plane
    axes.set(xlim=view.corners[:, 0], ylim=view.corners[:, 1], ylabel=shortened(names[plane.up]))
    axes.set_xlabel(_time_label(subject) if plane.across is None else shortened(names[plane.across]))


def _time_label(subject: Subject) -> str:
    return "step" if is_stepwise(subject.system) else "time"
