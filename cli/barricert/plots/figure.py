"""The picture: which panels it has, where they stand, and the words around them."""

import io
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from barricert.plots import panels, style
from barricert.plots.plane import Plane
from barricert.plots.regions import View
from barricert.plots.slicing import limited
from barricert.plots.subject import Subject
from barricert_checker.terminal import extent, qualified, times
from barricert_formats import shortened

_WIDTH, _LEFT, _RIGHT = 7.2, 0.95, 0.35  # inches, as are all lengths here
_FULL = _WIDTH - _LEFT - _RIGHT
_GAP, _BELOW, _TITLE = 0.95, 0.6, 0.22  # between two panels, for the labels of a row, and for its titles
_HALF = (_FULL - _GAP) / 2
_LINE = 0.19
_STRIP, _TIMELINE = 1.2, 1.7
_COLUMNS = 84  # of a note
_MOST_MODES, _MOST_INPUTS, _MOST_TIMELINES = 6, 2, 4
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SCOPES = {
    "while-in-domain": "safe while in the domain",
    "all-time": "safe for all time",
    "until-horizon": "safe",
    "reach": "safe until the goal",
    "reach-and-stay": "safe, and settles",
}


@dataclass(frozen=True)
class _Row:
    panels: list[Callable[[Axes], list[Artist]]]
    height: float
    width: float = _FULL  # of each


def picture(subject: Subject, plane: Plane, kind: str, *, titled: bool = True) -> bytes:
    """The bytes of a file of that kind: png, svg or pdf."""
    problem, output = subject.files.problem, io.BytesIO()
    names = [problem.name, *problem.variables, *(mode.name for mode in problem.modes)]
    with style.applied("".join(map(shortened, names))):
        draw(subject, plane, titled).savefig(output, format=kind, metadata=_UNDATED[kind])
    return output.getvalue()


def draw(subject: Subject, plane: Plane, titled: bool) -> Figure:
    """The parts are stacked from the top, each at a fixed size, so that no name however long can squeeze the plot."""
    figure, name = Figure(), shortened(subject.files.problem.name)
    lines = [(name, min(14, style.fitting_size(name, _FULL)), "bold", style.INK)] if titled else []
    lines += [(line, 10.5, "normal", colour(subject)) for line in textwrap.wrap(headline(subject), 76) if titled]
    lines += [
        (line, 9, "normal", style.MUTED) for note in notes(subject, plane) for line in textwrap.wrap(note, _COLUMNS)
    ]
    tops = 0.2 + np.cumsum([0, *(_LINE * size / 9 for _, size, _, _ in lines)])

    boxes, entries, foot = [], dict[str, Artist](), tops[-1]
    for row in _rows(subject, plane):
        parts = [figure.add_axes((0, 0, 1, 1)) for _ in row.panels]
        for panel, axes in zip(row.panels, parts):
            entries |= {str(entry.get_label()): entry for entry in panel(axes)}
        top = foot + 0.15 + _TITLE * any(axes.get_title("left") for axes in parts)
        boxes += [(axes, _LEFT + column * (row.width + _GAP), top, row) for column, axes in enumerate(parts)]
        foot = top + row.height + _BELOW
    columns = 3 if len(entries) > 4 else len(entries)
    height = foot + 0.22 * -(-len(entries) // max(columns, 1)) + 0.2

    figure.set_size_inches(_WIDTH, height)
    for (text, size, weight, ink), top in zip(lines, tops):
        figure.text(_LEFT / _WIDTH, 1 - top / height, text, size=size, weight=weight, color=ink, va="top")
    for axes, left, top, row in boxes:
        axes.set_position((left / _WIDTH, 1 - (top + row.height) / height, row.width / _WIDTH, row.height / height))
    if entries:
        anchor, handles = (0.5, 1 - foot / height), list(entries.values())
        figure.legend(handles=handles, loc="upper center", bbox_to_anchor=anchor, ncols=columns, borderaxespad=0)
    return figure


def headline(subject: Subject) -> str:
    result, found = subject.result, subject.result.counterexample
    if result.scope:
        claim = "only within the domain" if result.escape else _SCOPES[result.scope]
        claim += " for inputs that exist" * (result.control == "exists")
        words = f"proved: {', '.join(filter(None, [claim, times(result)]))} ({extent(result)})"
    elif result.verdict == "unsafe" and found is not None and not found.time:
        words = "unsafe: the initial and unsafe sets overlap"
    elif result.verdict == "unsafe":
        run = "trajectory that the kernel confirmed" if found and found.confirmed else "simulated trajectory"
        words = f"unsafe: a {run} enters the unsafe set"
    elif found is not None:
        words = f"refuted: {result.reason}"
    elif subject.has_barrier:
        words = "unknown: this network is not proved"
    else:
        words = ", ".join(
            filter(None, [f"not proved: no {'tube' if subject.over_time else 'barrier'} yet", times(result)])
        )
    return qualified(result, words)


def colour(subject: Subject) -> str:
    """Only a proof with nothing beside it is green."""
    result = subject.result
    if result.remarks and result.verdict in ("proved", "unknown"):
        return style.VERDICTS["unsafe" if result.escape and result.escape.then_unsafe else "unknown"]
    return style.VERDICTS.get(result.verdict, style.INK)


def notes(subject: Subject, plane: Plane) -> Iterator[str]:
    """What a reader has to know so as not to be misled."""
    problem = subject.files.problem
    if plane.is_slice and not subject.over_time:
        whole = f"{len(problem.states):,} states" + " and the uncertain constants" * bool(problem.uncertain)
        title = " ".join(filter(None, [f"A slice of {whole}", plane.purpose]))
        where = plane.equations(problem.coordinates, subject.system.radius)
        yield from [f"{title}:  {where}"] if len(title + where) + 3 <= _COLUMNS else [f"{title}:", where]
        yield "Flow and trajectories are projected, so they may seem to cross sets and levels."
    if subject.over_time and any(len(limited(problem, region)) > 1 for region in problem.unsafe):
        yield "An unsafe set that limits several states is cut along one run, so others may seem to meet it."
    if subject.tube and problem.horizon is None:
        yield "Where the tube ends, every run is in a set that it covers already."
    if len(problem.modes) > _MOST_MODES and not subject.over_time:
        yield f"These are {_MOST_MODES} of {len(problem.modes):,} modes."
    if problem.disturbances:
        flow = "" if subject.over_time else "are at mid-range for the flow, and "
        yield f"Disturbances {flow}differ between trajectories."
    if problem.clock and not subject.over_time:
        yield "The flow is that at time 0, and a set that depends on the time is shown where it ever is."
    if subject.is_open:
        inputs = "that lower B most" if subject.has_barrier else "at mid-range"
        yield f"No controller is given, and the flow is with the inputs {inputs}."


def _rows(subject: Subject, plane: Plane) -> Iterator[_Row]:
    problem, view = subject.files.problem, panels.view_of(subject, plane)
    if subject.over_time:
        for state in _timeline_states(subject, plane):
            yield _Row([partial(panels.timeline, subject=subject, state=state)], _TIMELINE)
        if len(problem.states) != 2 or plane.is_slice or len(problem.modes) > 1 or problem.clock:
            return
    portrait, modes = partial(panels.portrait, view=view, subject=subject), _modes(subject)
    if len(modes) == 1:
        yield _Row([partial(portrait, mode=0)], _FULL * _aspect(view) * (0.7 if subject.over_time else 1))
    for first in range(0, len(modes) * (len(modes) > 1), 2):
        yield _Row([partial(portrait, mode=mode, density=0.55) for mode in modes[first : first + 2]], _HALF, _HALF)
    if plane.is_slice and subject.has_barrier and subject.curves:
        yield _Row([partial(panels.barrier_along_runs, subject=subject)], _STRIP)
    for index in range(len(problem.inputs))[:_MOST_INPUTS] if subject.system.controller else ():
        law = partial(panels.law, view=view, subject=subject, index=index)
        yield _Row([law, partial(panels.input_along_runs, subject=subject, index=index)], 0.8 * _HALF, _HALF)


def _timeline_states(subject: Subject, plane: Plane) -> list[int]:
    """Those of the plane, and unless the user chose that, others that the unsafe sets limit."""
    problem = subject.files.problem
    others = [] if plane.chosen else [state for region in problem.unsafe for state in limited(problem, region)]
    states = [state for state in (plane.across, plane.up, *others) if state is not None and state < len(problem.states)]
    return sorted(list(dict.fromkeys(states))[:_MOST_TIMELINES])


def _modes(subject: Subject) -> list[int]:
    """If there are too many: that of a failure, and then those that runs enter first."""
    curves = [*filter(None, [subject.failure, subject.escape]), *subject.curves]
    first = [int(subject.failure.modes[-1])] if subject.failure else []
    entered = [mode for curve in curves for mode in curve.modes.tolist()]
    return sorted(list(dict.fromkeys([*first, *entered, *range(len(subject.files.problem.modes))]))[:_MOST_MODES])


def _aspect(view: View) -> float:
    """Height over width. The two axes have one scale where their ranges are alike, so that a ball looks round."""
    ratio = float(view.size[1] / view.size[0])
    return 0.6 if view.plane.across is None else ratio if 0.45 <= ratio <= 1.25 else 0.8
