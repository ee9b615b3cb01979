"""The `barricert` command. Each subcommand imports its machinery only when it runs."""

import click

from barricert.commands.gate import gate
from barricert.commands.problems import import_, plot, show
from barricert.commands.train import train
from barricert_checker.command import check
from barricert_checker.terminal import flags
from barricert_checker.terminal.running import run_process
from barricert_checker.terminal.streams import remark


@click.group(
    context_settings=flags.HELP, commands=[train, check, gate, show, plot, import_], invoke_without_command=True
)
@flags.version
@click.pass_context
def barricert(context: click.Context) -> None:
    """Prove that a dynamical system never reaches an unsafe state.

    Start with `barricert train problem.toml -o certificate`.
    """
    if context.invoked_subcommand is None:
        remark(context.get_help())
        context.exit(2)


def main() -> None:
    run_process(barricert)
