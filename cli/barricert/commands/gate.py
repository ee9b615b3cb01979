"""`barricert gate`."""

from collections.abc import Sequence
from pathlib import Path

import click

from barricert_checker import Settings
from barricert_checker.terminal import flags, progress_line, remark, say, say_json
from barricert_formats import InputError
from barricert_formats.store import require_writable, write_file


@click.command(short_help="Check every certificate below the paths, for CI.")
@click.argument("paths", type=flags.PATH, nargs=-1, required=True, metavar="PATH...")
@click.option("--baseline", type=flags.PATH, metavar="FILE", help="Fail on whatever has regressed since this record.")
@click.option("--update-baseline", is_flag=True, help="Accept what is proved now, and write it to the baseline.")
@click.option(
    "--source",
    "sources",
    type=flags.PATH,
    multiple=True,
    metavar="PATH",
    help="Your own problem file, or a folder of them. Each must be proved as it is now. Repeatable.",
)
@click.option("--junit", type=flags.PATH, metavar="FILE", help="Write a JUnit XML report.")
@click.option("--markdown", type=flags.PATH, metavar="FILE", help="Write a Markdown report.")
@flags.arithmetic
@flags.time_limit(600, "Give up on a certificate after this many seconds.")
@click.option("--jobs", type=int, metavar="N", help="Work in this many processes.  [default: one for each core]")
@flags.scheduler
@flags.as_json
def gate(
    paths: Sequence[Path],
    baseline: Path | None,
    update_baseline: bool,
    sources: Sequence[Path],
    junit: Path | None,
    markdown: Path | None,
    arithmetic: str | None,
    time_limit: float,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> int:
    """Check every certificate below the PATHs. One whose dynamics changed is proved again with its stored barrier.

    Against a baseline, one has regressed if it is missing, unproved or weaker in scope, or if its claim changed.
    A PATH with no certificate below it fails, and so does a folder where `train` left only an attempt.

    Exit codes: 0 all proved and none regressed, 1 otherwise, 2 bad input or no certificate, 4 a fault in barricert.
    """
    from barricert.gate import reports
    from barricert.gate.finding import find
    from barricert.gate.running import run_gate
    from barricert_formats.store import BARRIER, PROBLEM, PROOF

    settings = Settings(arithmetic=arithmetic, time_limit=time_limit)
    if update_baseline and baseline is None:
        raise InputError("--update-baseline needs to know which file to write. Add --baseline FILE")
    outputs = [path for path in (junit, markdown) if path]
    for index, path in enumerate(outputs):
        parts = [path.parent / name for name in (PROBLEM, BARRIER, PROOF)]
        require_writable(path, [*outputs[:index], *parts, *sources, *filter(None, [baseline])])
    with progress_line("looking for certificates") as progress:
        outcome = run_gate(find(paths, sources), baseline, update_baseline, settings, jobs, scheduler, progress)
    if junit:
        write_file(junit, reports.junit(outcome))
    if markdown:
        write_file(markdown, reports.markdown(outcome).encode())
    if as_json:
        say_json(reports.json_object(outcome))
    else:
        say(reports.text(outcome))
    for warning in reports.warnings(outcome):
        remark(f"warning: {warning}")
    return outcome.exit_code
