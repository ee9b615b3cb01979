"""`barricert show`, `plot` and `import`: the commands that give no verdict of their own."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import click

from barricert_checker import FAULT, require_seconds
from barricert_checker.terminal import flags, progress_line, remark, say, status
from barricert_formats import InputError, printable, quoted


@click.command()
@click.argument("path", type=flags.PATH, metavar="PROBLEM")
def show(path: Path) -> int:
    """Print the problem as it was understood."""
    from barricert.api import load_problem
    from barricert_checker.proving import screen
    from barricert_formats.convert import describe

    problem = load_problem(path)
    say(describe(problem))
    for warning in (*problem.warnings, *screen(problem)):
        remark(f"warning: {warning}")
    return 0


@click.command(short_help="Draw a certificate or a problem, or write a report.")
@click.argument("source", type=flags.PATH, metavar="DIR | PROBLEM")
@click.option("-o", "--output", type=flags.PATH, required=True, metavar="FILE", help=".png, .svg, .pdf or .html.")
@click.option("--axes", metavar="X,Y", help="The two states to draw. By default they are chosen.")
@click.option("--at", multiple=True, metavar="STATE=VALUE", help="Where to slice the other states. Repeatable.")
@flags.time_limit(60, "Of the check that gives the verdict.")
def plot(source: Path, output: Path, axes: str | None, at: Sequence[str], time_limit: float) -> int:
    """Draw the flow, the sets, the zero level and the proof's cells. An .html file is a whole report.

    It exits 0 once FILE is written, whatever the verdict that it shows.
    """
    names = None if axes is None else axes.replace(",", " ").split()
    values, seconds = _slice(at), require_seconds(time_limit)
    with progress_line("drawing"):
        from barricert import plots

        result = plots.plot(source, output, axes=names, at=values or None, time_limit=seconds)
    say(f"{printable(result.problem or '')}: {status(result)}")
    say(f"wrote {printable(str(output))}")
    for warning in result.warnings:
        remark(f"warning: {printable(warning)}")
    return FAULT if result.fault else 0


def _slice(settings: Sequence[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for setting in (part for text in settings for part in re.split(",(?=[^,]*=)", text)):
        name, _, number = (part.strip() for part in setting.replace("−", "-").partition("="))
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not name or not math.isfinite(value):
            raise InputError(f"--at: cannot read {quoted(setting)}. Give a state and a number, such as --at z=0.5")
        if values.setdefault(name, value) != value:
            raise InputError(f"--at: {quoted(name)} is given two values. Remove one")
    return values
