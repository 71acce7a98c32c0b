"""The `flarelog` program. A command's module is imported only when it runs, so that help is instant."""

import ast
import importlib
from pathlib import Path

import click

from agent import __version__
from agent.errors import BadInput

_COMMANDS = {path.stem.rstrip("_"): path for path in sorted(Path(__file__).with_name("commands").glob("[a-z]*.py"))}


class Refused(click.ClickException):
    exit_code = 2

    def show(self, file: object = None) -> None:
        click.echo(self.message, err=True)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"agent.cli.commands.{_COMMANDS[cmd_name].stem}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _summary(path)) for name, path in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BadInput as error:
            raise Refused(str(error)) from None


def _summary(module: Path) -> str:
    with module.open(encoding="utf-8") as file:
        return str(ast.literal_eval(file.readline()))


@click.group("flarelog", cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="flarelog")
def main() -> None:
    """Record a digester's or a landfill's gas, and turn it into tonnes of CO2e that a verifier can check.

    New here? Try `flarelog demo`.
    """
