"""`barricert import`."""

import os
from pathlib import Path

import click

from barricert_checker.terminal import flags, remark, say
from barricert_formats import InputError, printable
from barricert_formats.store import require_writable, write_file


@click.command("import", short_help="Convert a FOSSIL configuration or a SpaceEx model.")
@click.argument("source", type=flags.PATH, metavar="FILE")
@click.argument("config", type=flags.PATH, required=False, metavar="[CFG]")
@click.option("-o", "--output", type=flags.PATH, required=True, metavar="PROBLEM", help="The problem file to write.")
@click.option("--input-range", nargs=2, metavar="LOW HIGH", help="Of FOSSIL's inputs. By default it is chosen.")
def import_(source: Path, config: Path | None, output: Path, input_range: tuple[str, str] | None) -> int:
    """Convert FILE to a problem file, and say what had to be chosen.

    FILE is a FOSSIL 2 configuration in YAML, or a SpaceEx model in XML. CFG holds the model's settings, and by default
    is the .cfg beside it.
    """
    from barricert.importing import convert_file

    require_writable(output, [source, *filter(None, [config])])
    text, notes = convert_file(source, config, input_range)
    if os.path.isfile(output) and os.path.getsize(output) and output.read_bytes() != text.encode():
        mend = "Delete it, or choose another name"
        raise InputError(f"{printable(str(output))}: this file exists, and may hold your own edits. {mend}")
    write_file(output, text.encode())
    for note in notes:
        remark(f"note: {note}")
    say(f"wrote {printable(str(output))}")
    return 0
