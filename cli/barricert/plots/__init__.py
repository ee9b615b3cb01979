"""Pictures and reports. docs/plots.md says what they show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from barricert_checker import Result, Settings
from barricert_formats import InputError
from barricert_formats.store import require_writable, write_file

__all__ = ["plot"]

_KINDS = ("png", "svg", "pdf", "html")


def plot(
    source: Path | str,
    output: Path | str,
    *,
    axes: Sequence[str] | None = None,
    at: Mapping[str, float] | None = None,
    time_limit: float = 60.0,
) -> Result:
    """Draw a problem file, a certificate or an attempt, and give the result of checking it afresh.

    `axes` names two states, and `at` holds others at given values. The suffix of `output` chooses the format.
    """
    source, output, settings = Path(source), Path(output), Settings(time_limit=time_limit)
    kind = output.suffix.lower().removeprefix(".")
    if kind not in _KINDS:
        raise InputError(f"{output}: the name does not say what to write. End it in .png, .svg, .pdf or .html")
    require_writable(output, [source])

    from barricert.plots.figure import picture
    from barricert.plots.report import report
    from barricert.plots.slicing import choose_plane, read_choice
    from barricert.plots.subject import examine, read_source

    files = read_source(source)
    pair, held = read_choice(files.problem, axes, at)
    subject = examine(files, settings)
    plane = replace(choose_plane(subject.system, pair, held, subject.focus), chosen=pair is not None)
    write_file(output, report(subject, plane).encode() if kind == "html" else picture(subject, plane, kind))
    return subject.result
