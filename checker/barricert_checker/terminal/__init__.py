"""What every command shares: flags, the progress line, the report and exit codes. Nothing here imports numpy."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

if TYPE_CHECKING:
    from barricert_checker.terminal.progress import progress_line
    from barricert_checker.terminal.report import (
        CLAIMS,
        Row,
        announce,
        counterexample_rows,
        escape_words,
        extent,
        qualified,
        rows,
        status,
        table,
        times,
    )
    from barricert_checker.terminal.running import run_process
    from barricert_checker.terminal.streams import remark, say, say_json
else:
    __all__, __getattr__ = deferred(
        __package__,
        report="CLAIMS Row announce counterexample_rows escape_words extent qualified rows status table times",
        progress="progress_line",
        streams="remark say say_json",
        running="run_process",
    )
