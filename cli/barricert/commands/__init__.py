"""The `barricert` command. A subcommand is imported only when it is named, so `check` loads nothing of the trainer."""

from importlib import import_module

import click

from barricert_checker.terminal import flags, remark, run_process

_COMMANDS = {
    "train": ("barricert.commands.train", "train"),
    "check": ("barricert_checker.command", "check"),
    "gate": ("barricert.commands.gate", "gate"),
    "show": ("barricert.commands.problems", "show"),
    "plot": ("barricert.commands.problems", "plot"),
    "import": ("barricert.commands.importing", "import_"),
}


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            ctx.fail(f"No such command {cmd_name!r}. Choose one of {', '.join(_COMMANDS)}.")
        module, name = _COMMANDS[cmd_name]
        return getattr(import_module(module), name)


@click.group(cls=_Group, context_settings=flags.HELP, invoke_without_command=True, subcommand_metavar="COMMAND ...")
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
    run_process(barricert, "barricert")
