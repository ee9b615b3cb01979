"""The picture: its layers, labels and legend."""

import io
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from barricert.plots import layers, style
from barricert.plots.curves import Curve, sample_curves
from barricert.plots.plane import Plane
from barricert.plots.regions import View
from barricert.plots.subject import Subject
from barricert_checker.kernel.claims.obligation import Wish
from barricert_formats.wording import counted, shortened

_WIDTH, _LEFT, _RIGHT = 7.2, 0.95, 0.35  # inches, as are all lengths here
_LINE = 0.19
_STRIP = 1.2
_COLUMNS = 84  # of a note
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SCOPES = {"while-in-domain": "safe while in the domain", "all-time": "safe for all time"}


def picture(subject: Subject, plane: Plane, kind: str, *, titled: bool = True) -> bytes:
    """The bytes of a file of that kind: png, svg or pdf."""
    problem, output = subject.files.problem, io.BytesIO()
    with style.applied(shortened(problem.name) + "".join(map(shortened, problem.coordinates))):
        draw(subject, plane, titled).savefig(output, format=kind, metadata=_UNDATED[kind])
    return output.getvalue()


def draw(subject: Subject, plane: Plane, titled: bool) -> Figure:
    """The parts are stacked from the top, each at a fixed size, so that no name however long can squeeze the plot."""
    system, problem = subject.system, subject.files.problem
    curves = sample_curves(system)
    view = _view(subject, plane, curves)
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    entries = _layers(axes, view, subject, curves)
    axes.set(xlim=view.corners[:, 0], ylim=view.corners[:, 1], ylabel=shortened(problem.coordinates[plane.up]))
    axes.set_xlabel(_time_label(subject) if plane.across is None else shortened(problem.coordinates[plane.across]))

    name = shortened(problem.name)
    lines = [(name, min(14, style.fitting_size(name, _WIDTH - _LEFT - _RIGHT)), "bold", style.INK)] if titled else []
    lines += [(headline(subject), 10.5, "normal", style.VERDICTS[subject.result.verdict])] if titled else []
    lines += [
        (line, 9, "normal", style.MUTED) for note in notes(subject, plane) for line in textwrap.wrap(note, _COLUMNS)
    ]
    tops = 0.2 + np.cumsum([0, *(_LINE * size / 9 for _, size, _, _ in lines)])
    width = _WIDTH - _LEFT - _RIGHT
    boxes = [(axes, tops[-1] + 0.17, width * _aspect(view))]
    if plane.is_slice and subject.files.certificate.network and curves:
        boxes.append((_strip(figure, subject, curves), boxes[0][1] + boxes[0][2] + 0.75, _STRIP))
    foot = boxes[-1][1] + boxes[-1][2] + 0.6
    columns = 3 if len(entries) > 4 else len(entries)
    height = foot + 0.22 * -(-len(entries) // max(columns, 1)) + 0.2

    figure.set_size_inches(_WIDTH, height)
    for (text, size, weight, colour), top in zip(lines, tops):
        figure.text(_LEFT / _WIDTH, 1 - top / height, text, size=size, weight=weight, color=colour, va="top")
    for part, top, size in boxes:
        part.set_position((_LEFT / _WIDTH, 1 - (top + size) / height, width / _WIDTH, size / height))
    if entries:
        anchor = ((_LEFT + width / 2) / _WIDTH, 1 - foot / height)
        figure.legend(handles=entries, loc="upper center", bbox_to_anchor=anchor, ncols=columns, borderaxespad=0)
    return figure


def headline(subject: Subject) -> str:
    result, found = subject.result, subject.result.counterexample
    if result.scope:
        return f"proved: {_SCOPES[result.scope]} ({counted(result.cells, 'cell')})"
    if result.verdict == "unsafe" and found is not None and not found.time:
        return "unsafe: the initial and unsafe sets overlap"
    if result.verdict == "unsafe":
        return "unsafe: a simulated trajectory enters the unsafe set"
    if found is not None:
        return f"refuted: {result.reason}"
    return "unknown: this network is not proved" if subject.files.certificate.network else "not proved: no barrier yet"


def notes(subject: Subject, plane: Plane) -> list[str]:
    """What a reader has to know so as not to be misled."""
    problem, said = subject.files.problem, []
    if plane.is_slice:
        title = " ".join(filter(None, [f"A slice of {len(problem.coordinates):,} states", plane.purpose]))
        where = plane.equations(problem.coordinates, subject.system.radius)
        said += [f"{title}:  {where}"] if len(title + where) + 3 <= _COLUMNS else [f"{title}:", where]
        said.append("Flow and trajectories are projected, so they may seem to cross sets and levels.")
    if problem.disturbances:
        said.append("Disturbances are at mid-range for the flow, and differ between trajectories.")
    return said


def _layers(axes: Axes, view: View, subject: Subject, curves: Sequence[Curve]) -> list[Artist]:
    system = subject.system
    entries = layers.sets(axes, view, system.initial, style.INITIAL, "initial set")
    entries += layers.sets(axes, view, system.unsafe, style.UNSAFE, "unsafe set", "////")
    if subject.files.certificate.network:
        entries += layers.barrier(axes, view, subject.barrier, system)
    entries += layers.flow(axes, view, system)
    entries += layers.trajectories(axes, view, curves, system.problem.discrete)
    for obligation, leaves in subject.cells:
        if obligation.condition.wish is Wish.INWARD:
            entries += layers.cells(axes, view, leaves, system, obligation.condition.demand)
    if subject.failure is not None:
        entries += layers.failure(axes, view, subject.failure, system.problem.discrete)
    found = subject.result.counterexample
    if subject.focus is not None and found is not None and found.condition in ("flow", "boundary"):
        w = np.array([found.disturbance[name] for name in system.problem.disturbances]) if found.disturbance else None
        layers.escape(axes, view, subject.focus, system.motion(subject.focus[None], w)[0])
    return entries + layers.outside(axes, view, system)


def _view(subject: Subject, plane: Plane, curves: Sequence[Curve]) -> View:
    system = subject.system
    corners = plane.flatten(np.array([system.low, system.high]))
    if plane.across is None:
        shown = curves if subject.failure is None or len(subject.failure.times) == 1 else [subject.failure]
        corners[1, 0] = 1.2 * max((curve.times[-1] for curve in shown), default=0) or 1
    return View(plane, corners)


def _aspect(view: View) -> float:
    """Height over width. The two axes have one scale where their ranges are alike, so that a ball looks round."""
    ratio = float(view.size[1] / view.size[0])
    return 0.6 if view.plane.across is None else ratio if 0.45 <= ratio <= 1.25 else 0.8


def _strip(figure: Figure, subject: Subject, curves: Sequence[Curve]) -> Axes:
    """B along the trajectories, which unlike a projection is true of all the states."""
    axes = figure.add_axes((0, 0, 1, 1), xlabel=_time_label(subject), ylabel="B(x(t))")
    for curve in curves:
        inside = subject.system.in_domain(curve.states)
        look = style.trajectory(subject.system.problem.discrete)
        axes.plot(curve.times[inside], subject.barrier(curve.states[inside]), **look)
    axes.axhline(0, color=style.INK, linewidth=2)
    axes.margins(x=0, y=0.12)
    low, high = axes.get_ylim()
    axes.axhspan(low, 0, color=style.SAFE, zorder=0)
    axes.set_ylim(low, high)
    return axes


def _time_label(subject: Subject) -> str:
    return "step" if subject.files.problem.discrete else "time"
