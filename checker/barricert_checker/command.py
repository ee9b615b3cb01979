"""`barricert-check`, which is also `barricert check`."""

from pathlib import Path
from typing import Any

import click

from barricert_checker.settings import Settings
from barricert_checker.terminal import flags
from barricert_checker.terminal.progress import progress_line
from barricert_checker.terminal.report import announce
from barricert_checker.terminal.running import run_process
from barricert_formats import InputError


@click.command(context_settings=flags.HELP, short_help="Check a certificate, or any ONNX network against a problem.")
@click.argument("source", type=flags.PATH, metavar="DIR | PROBLEM")
@click.argument("barrier", type=flags.PATH, required=False)
@click.option("--barrier", "formula", metavar="FORMULA", help='Check this formula, such as "x^2 + y^2 - 1", as B.')
@click.option("--proof", type=flags.PATH, metavar="FILE", help="Replay this proof.")
@click.option("--save-proof", type=flags.PATH, metavar="FILE", help="Write the proof that was accepted.")
@click.option("--replay-only", is_flag=True, help="Exit 3 instead of searching if the proof is missing or fails.")
@click.option("--z3", is_flag=True, help="Ask z3 for a second opinion on each condition.")
@click.option("--save-smt", type=flags.PATH, metavar="DIR", help="Write the conditions as SMT-LIB queries.")
@flags.all_time
@click.option("--precision", type=int, metavar="BITS", help="Of the interval arithmetic. By default it is chosen.")
@flags.arithmetic
@flags.time_limit(600)
@flags.jobs
@flags.scheduler
@flags.as_json
@flags.version
def check(
    source: Path,
    barrier: Path | None,
    formula: str | None,
    proof: Path | None,
    save_proof: Path | None,
    save_smt: Path | None,
    as_json: bool,
    **chosen: Any,
) -> int:
    """Check the certificate in DIR, or against PROBLEM the ONNX network BARRIER or a formula.

    A proof is replayed if there is one. With none, or one that fails, the checker searches for its own.
    No file is changed unless a flag asks for it.

    Exit codes: 0 proved, 1 refuted, 2 bad input, 3 unknown, 4 a fault in barricert.
    """
    settings = Settings(**chosen)
    if formula is not None and barrier is not None:
        raise InputError(f"--barrier gives a formula, and {barrier} a network. Leave one out, or quote the formula")
    if formula is not None and formula.lower().endswith(".onnx"):
        barrier, formula = Path(formula), None
    with progress_line("reading") as progress:
        from barricert_checker.proving.files import check_files

        result = check_files(source, barrier or formula, settings, proof, save_proof, save_smt, progress)
    saved = (save_proof if result.proved else None, save_smt)
    return announce(result, as_json, [("written", str(path)) for path in saved if path])


def main() -> None:
    run_process(check, "barricert-check")
