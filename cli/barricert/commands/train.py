"""`barricert train`."""

from pathlib import Path
from typing import Any

import click

from barricert_checker.terminal import announce, flags, progress_line
from barricert_trainer import ACTIVATIONS, METHODS, Options, parse_hidden


@click.command(short_help="Find a barrier, check it, and write the certificate.")
@click.argument("problem", type=flags.PATH)
@click.option("-o", "--output", type=flags.PATH, required=True, metavar="DIR", help="The certificate's folder.")
@click.option("--seed", type=int, default=0, metavar="N", help="One seed gives one certificate.  [default: 0]")
@flags.time_limit(60)
@flags.all_time
@click.option("--from", "start", type=flags.PATH, metavar="DIR", help="Start from this folder's barrier and repair it.")
@click.option("--hidden", metavar="8,8|none", help="The hidden layers' widths. By default the network is chosen.")
@click.option("--activation", type=str.lower, metavar="NAME", help=f"One of {', '.join(ACTIVATIONS)}.")
@click.option("--no-warm-start", is_flag=True, help="Use random weights and the set-based loss alone.")
@click.option(
    "--method", type=str.lower, default=METHODS[0], metavar="NAME", help="`paper` is the paper's Algorithm 1."
)
@click.option("--learning-rate", type=float, metavar="X", help="Adam's step size.")
@click.option("--beta1", type=float, metavar="X", help="Adam's first-moment decay.")
@click.option("--zero-level", metavar="2-8-n", help="How the paper's method encloses the zero level.")
@click.option("--epochs", type=int, metavar="N", help="The most gradient steps for one network.")
@flags.arithmetic
@flags.jobs
@flags.scheduler
@flags.as_json
def train(
    problem: Path,
    output: Path,
    start: Path | None,
    hidden: str | None,
    no_warm_start: bool,
    as_json: bool,
    **chosen: Any,
) -> int:
    """Find a barrier for PROBLEM, check it, and write the certificate to DIR.

    A run that proves nothing leaves an earlier certificate alone, and keeps what it found in DIR/attempt.

    Exit codes: 0 proved, 1 unsafe, 2 bad input, 3 unknown, 4 a fault in barricert.
    """
    options = Options(hidden=None if hidden is None else parse_hidden(hidden), warm_start=not no_warm_start, **chosen)
    with progress_line("reading") as progress:
        from barricert_trainer import train as train_into

        outcome = train_into(problem, output, options, start, progress)
    label = "certificate" if outcome.result.proved else "attempt"
    return announce(outcome.result, as_json, [(label, str(outcome.written))] if outcome.written else [])
