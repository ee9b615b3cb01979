"""Flags that several commands take."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from barricert_formats import VERSION


class _Path(click.ParamType):
    """Unlike click.Path it looks at no file, since the readers give better messages."""

    name = "path"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        if value == "":  # an unset shell variable, which would otherwise mean the current folder
            self.fail("the path is empty", param, ctx)
        return Path(value)


PATH = _Path()
HELP = {"help_option_names": ["-h", "--help"], "max_content_width": 110}

version = click.version_option(VERSION, message="barricert %(version)s")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for errors too.")
all_time = click.option("--all-time", is_flag=True, help="Demand that no trajectory leaves the domain either.")
arithmetic = click.option(
    "--arithmetic", type=str.lower, metavar="NAME", help="`mpmath` keeps the kernel to scalar intervals, and is slower."
)
jobs = click.option("--jobs", type=int, default=1, metavar="N", help="Work in this many processes.  [default: 1]")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on a Dask cluster, whose workers are trusted.")


def time_limit(default: int, text: str = "Give up after this many seconds.") -> Callable[[Any], Any]:
    return click.option("--time-limit", type=float, default=default, metavar="S", help=f"{text}  [default: {default}]")
