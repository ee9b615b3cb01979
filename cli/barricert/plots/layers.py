"""The layers of a picture. Each draws one thing and gives the entries that it needs in the legend."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from numpy.lib.stride_tricks import sliding_window_view

from barricert.plots import style
from barricert.plots.curves import Curve, is_stepwise
from barricert.plots.regions import Grid, View, section, shadow
from barricert.plots.subject import Boxes, Cell
from barricert_checker.simulation import Shape, System

_MOST_VECTOR_CELLS = 3000


def flow(axes: Axes, view: View, system: System, mode: int, density: float) -> list[Artist]:
    """Streamlines, or in discrete time an arrow towards each state's successor."""

    def motion(states: np.ndarray) -> np.ndarray:
        flat = view.plane.flatten(system.motion(states, mode=mode), 1.0)
        return np.where(system.invariants[mode].contains(states)[:, None], flat, np.nan)

    discrete = is_stepwise(system)
    grid = view.grid(motion, round(17 * density) if discrete else 120)
    scaled = np.ma.masked_invalid(grid.values / view.size)
    speed = np.ma.hypot(scaled[..., 0], scaled[..., 1])
    if not speed.filled(0).any():
        return []
    if discrete:
        arrows = scaled * view.size * min(1, 0.033 / np.ma.median(speed[speed > 0]))
        arrows /= np.ma.maximum(np.ma.hypot(*(arrows / view.size).transpose(2, 0, 1)) / 0.05, 1)[..., None]
        shape: dict[str, Any] = {"width": 0.0022, "headwidth": 4.5, "angles": "xy", "scale_units": "xy", "scale": 1}
        axes.quiver(grid.u, grid.v, arrows[..., 0], arrows[..., 1], color=style.FLOW, zorder=3, **shape)
    else:
        course = scaled / speed[..., None] * view.size
        course[_near_rest(scaled.filled(0))] = np.ma.masked
        u, v = (np.linspace(axis[0], axis[-1], len(axis)) - axis[0] for axis in (grid.u, grid.v))
        axes.streamplot(
            *(u, v, course[..., 0], course[..., 1]),
            transform=style.shifted(axes, view.corners[0]),
            color=style.FLOW,
            linewidth=0.6,
            density=0.9 * density,
            arrowsize=0.7,
            minlength=0.15,
            zorder=3,
        )
    label = "direction of a step" if discrete else "flow"
    label += ", loop closed" * (system.controller is not None)
    return [Line2D([], [], color=style.FLOW, linewidth=0.9, marker=">", markersize=3.5, label=label)]


def outside(axes: Axes, view: View, shape: Shape, colour: str, label: str) -> list[Artist]:
    """Cover what lies beyond the domain, or beyond an invariant."""
    grid = view.grid(lambda states: shape.violation(states) - shape.tolerance, 300)
    grid = Grid(grid.u, grid.v, -np.nan_to_num(grid.values, nan=1.0, neginf=-1.0))
    if not (grid.values < -1e-9).any():
        return []
    fill(axes, grid, colour, zorder=4)
    if (grid.values > 0).any():
        axes.contour(grid.u, grid.v, grid.values, [0], colors=[style.MUTED], linewidths=0.8, zorder=4)
    return [Patch(facecolor=colour, edgecolor=style.MUTED, linewidth=0.8, label=label)]


def barrier(
    axes: Axes, view: View, values: Callable[[np.ndarray], np.ndarray], within: Shape, filled: bool = True
) -> list[Artist]:
    """The side B <= 0, and the zero level."""
    grid = view.grid(lambda states: np.where(within.violation(states) < 0.005, values(states), np.nan), 400)
    grid = Grid(grid.u, grid.v, np.ma.masked_invalid(grid.values))
    entries: list[Artist] = []
    if np.ma.filled(grid.values <= 0, False).any():
        fill(axes, grid, style.SAFE if filled else "none", zorder=1)
        entries.append(Patch(facecolor=style.SAFE, label="B ≤ 0"))
    if entries and np.ma.filled(grid.values > 0, False).any():
        axes.contour(grid.u, grid.v, grid.values, [0], colors=[style.INK], linewidths=2, zorder=7)
        entries.insert(0, Line2D([], [], color=style.INK, linewidth=2, label="barrier, B = 0"))
    return entries


def sets(
    axes: Axes, view: View, shapes: Sequence[Shape], colour: str, label: str, hatch: str = "", zorder: float = 2
) -> list[Artist]:
    """Each set where the plane meets it. One that a slice misses is shown by the outline of its projection."""
    face, entries = style.tint(colour), {}
    for shape in shapes:
        grid = section(view, shape)
        if grid is not None:
            fill(axes, grid, face, zorder=zorder, hatch=hatch)
            if (grid.values > 0).any():
                axes.contour(grid.u, grid.v, grid.values, [0], colors=[colour], linewidths=1.3, zorder=5)
            if np.ptp(grid.u) < 0.012 * view.size[0] and np.ptp(grid.v) < 0.012 * view.size[1]:
                axes.plot(grid.u.mean(), grid.v.mean(), "o", color=colour, markersize=7, zorder=8, clip_on=False)
            entries[label] = Patch(facecolor=face, edgecolor=colour, linewidth=1.3, hatch=hatch, label=label)
        elif view.plane.is_slice and len(outline := shadow(view, shape)):
            off = f"{label}, off the slice"
            axes.add_patch(Polygon(outline, fill=False, edgecolor=colour, linestyle="--", linewidth=1.2, zorder=5))
            entries[off] = Patch(fill=False, edgecolor=colour, linestyle="--", linewidth=1.2, label=off)
    return list(entries.values())


def cells(axes: Axes, view: View, leaves: Sequence[Cell], system: System, demand: str) -> list[Artist]:
    """The cells of the flow condition that the plane meets, at the middle of each other variable's range."""
    low, high, empty = (np.array(column) for column in zip(*leaves))
    high = np.where(high < high.max(axis=0), np.nextafter(high, -np.inf), high)  # a slice along a cut takes one side
    n = len(system.low)
    middle = low[:, n:].min(axis=0) / 2 + high[:, n:].max(axis=0) / 2
    corners = view.plane.cut(low[:, :n], high[:, :n])
    met = (corners[:, 0] <= corners[:, 1]).all(axis=1) & ((low[:, n:] <= middle) & (middle <= high[:, n:])).all(axis=1)
    rectangles = _rectangles(np.clip(corners, *view.corners))
    entries: list[Artist] = []
    for chosen, colour, width, says in (
        (met & empty, style.EMPTY, 0.5, "no such state"),
        (met & ~empty, style.CELL, 0.65, demand),
    ):
        if chosen.any():
            drawn = PolyCollection(list(rectangles[chosen]), facecolors="none", edgecolors=colour, zorder=3.5)
            drawn.set(linewidth=width if met.sum() < 300 else 0.6 * width, rasterized=chosen.sum() > _MOST_VECTOR_CELLS)
            axes.add_collection(drawn)
            entries.insert(0, Patch(fill=False, edgecolor=colour, linewidth=width, label=f"cell: {says}"))
    return entries


def guard(axes: Axes, view: View, shape: Shape, target: str) -> list[Artist]:
    """Where a jump may be taken, and the mode that it leads to."""
    grid = section(view, shape)
    if grid is None or not (grid.values <= 0).any():
        return []
    if (grid.values > 0).any():
        axes.contour(grid.u, grid.v, grid.values, [0], colors=[style.GUARD], linewidths=1.5, zorder=5.5)
    rows, columns = np.nonzero(grid.values <= 0)
    top = np.argmin(np.abs(columns - columns.mean()) - len(grid.u) * rows)
    share = np.clip((np.array([grid.u[columns[top]], grid.v[rows[top]]]) - view.corners[0]) / view.size, 0.14, 0.86)
    while any(np.abs(share - text.get_position()).max() < 0.06 for text in axes.texts):
        share[1] -= 0.07
    look: dict[str, Any] = {
        "color": style.GUARD,
        "size": 8,
        "weight": "bold",
        "ha": "center",
        "va": "bottom",
        "zorder": 8,
    }
    axes.text(
        share[0], share[1], f"→ {target}", transform=axes.transAxes, path_effects=style.HALO, clip_on=True, **look
    )
    return [Patch(fill=False, edgecolor=style.GUARD, linewidth=1.5, label="guard of a jump")]


def tube(axes: Axes, view: View, boxes: Boxes) -> list[Artist]:
    """The boxes round the tube, projected onto the two axes."""
    times = boxes.times + np.array([-0.2, 0.2]) * (not np.ptp(boxes.times, axis=1).any())  # a step has no width
    corners = [view.plane.flatten(ends, moments) for ends, moments in zip((boxes.low, boxes.high), times.T)]
    look: dict[str, Any] = {"facecolors": style.TUBE, "edgecolors": style.TUBE, "linewidths": 1.2, "zorder": 1.5}
    axes.add_collection(PolyCollection(list(_rectangles(np.stack(corners, axis=1))), rasterized=True, **look))
    return [Patch(facecolor=style.TUBE, label="tube, which holds every run")]


def trajectories(axes: Axes, view: View, curves: Sequence[Curve], mode: int | None) -> list[Artist]:
    """Each run's parts in this mode, or all of it."""
    for curve in curves:
        points = view.plane.flatten(curve.states, curve.times)
        run(axes, points, curve, mode, style.RUN)
        if mode in (None, curve.modes[0]):
            axes.plot(*points[0], "o", color=style.TRAJECTORY, markersize=2.6, zorder=6)
    entries: list[Artist] = []
    if any(not curve.leaps.all() for curve in curves):
        entries.append(Line2D([], [], label="simulated trajectories", **style.RUN))
    if any(curve.leaps.any() for curve in curves):
        entries.append(Line2D([], [], label="jumps" if entries else "simulated trajectories", **style.RUN | style.LEAP))
    return entries


def run(axes: Axes, points: np.ndarray, curve: Curve, mode: int | None, look: Mapping[str, Any]) -> None:
    """A line where the run flows. Where it leaps the line is dotted, since only the ends are states."""
    here = np.ones(len(points), dtype=bool) if mode is None else curve.modes == mode
    for leaping in (False, True):
        shown = (curve.leaps[1:] == leaping) & (here[1:] | here[:-1])
        if shown.any():
            gaps = np.flatnonzero(~shown) + 1
            kept = np.where((np.append(shown, False) | np.append(False, shown))[:, None], points, np.nan)
            axes.plot(*np.insert(kept, gaps, np.nan, axis=0).T, **{**look, **(style.LEAP if leaping else {})})


def failure(axes: Axes, view: View, curve: Curve, mode: int | None, label: str, star: bool = True) -> list[Artist]:
    """A run that goes wrong, with a star where it is unsafe, or a counterexample, which is the star alone."""
    points = view.plane.flatten(curve.states, curve.times)
    mark: dict[str, Any] = {"marker": "*", "markeredgecolor": "white", "markeredgewidth": 0.8, "color": style.FAILURE}
    if star and mode in (None, curve.modes[-1]):
        axes.plot(*points[-1], markersize=17, zorder=10, clip_on=False, **mark)
    if len(points) == 1:
        return [Line2D([], [], linestyle="", label="counterexample", markersize=13, **mark)]
    look: dict[str, Any] = {"color": style.FAILURE, "linewidth": 2.2, "zorder": 9}
    run(axes, points, curve, mode, look | {"path_effects": style.HALO})
    if mode in (None, curve.modes[0]):
        axes.plot(*points[0], "o", color=style.FAILURE, markeredgecolor="white", markersize=7, zorder=9, clip_on=False)
    return [Line2D([], [], label=label, **look)]


def heading(axes: Axes, view: View, state: np.ndarray, motion: np.ndarray) -> None:
    """An arrow for the direction in which a counterexample moves."""
    point, step = view.plane.flatten(state[None])[0], view.plane.flatten(motion[None], 1.0)[0]
    length = np.hypot(*step / view.size)
    if 0 < length < np.inf:
        arrow = {"arrowstyle": "-|>", "color": style.FAILURE, "linewidth": 2, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", point + 0.09 * step / length, point, arrowprops=arrow, zorder=9, annotation_clip=False)


def _rectangles(corners: np.ndarray) -> np.ndarray:
    """[boxes, low or high, u or v] to [boxes, 4, u or v]."""
    return corners[:, [[0, 0], [1, 0], [1, 1], [0, 1]], [0, 1]]


def _near_rest(motion: np.ndarray) -> np.ndarray:
    """Where both components change sign close by. A streamline there would circle until it made a blot."""
    windows = sliding_window_view(np.pad(motion, ((3, 3), (3, 3), (0, 0)), mode="edge"), (7, 7), axis=(0, 1))
    return ((windows.min(axis=(3, 4)) < 0) & (windows.max(axis=(3, 4)) > 0)).all(axis=2)


def fill(axes: Axes, grid: Grid, colour: str, zorder: float, hatch: str = "") -> None:
    """Colour where the grid is at most zero."""
    levels = [2 * min(float(grid.values.min()), 0) - 1e-300, 0]
    axes.contourf(grid.u, grid.v, grid.values, levels, colors=[colour], hatches=[hatch], zorder=zorder)
