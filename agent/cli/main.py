"""The `flarelog` program. A command's module is imported only when it runs, so that help is instant."""

import ast
import errno
import importlib
import io
import os
import signal
import sys
from pathlib import Path

import click

from agent import __version__
from agent.cli.echo import localized
from agent.common.errors import BadInput
from agent.common.translation import Text

_MODULES = sorted(Path(__file__).with_name("commands").glob("[a-z]*.py"))
_COMMANDS = {path.stem.rstrip("_").replace("_", "-"): path for path in _MODULES}
_GROUPS = {
    "To try it": "demo simulate",
    "For an installer": "scan profiles init validate probe run status",
    "For an operator": "collect dashboard add-site user configure logs acknowledge snooze backup restore",
    "For an analyst": "import log due report forecast evaluate enteric export monitoring-plan monitoring-report "
    "readiness bundle",
    "For a verifier": "verify explain",
}
_BY_SIGNAL = 128
"""Added to its number for the exit status, as a shell does: click's 1 would mean "not in order"."""


class Refused(click.ClickException):
    exit_code = 2

    def show(self, file: object = None) -> None:
        click.echo(self.message, err=True)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, names in _GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(name, _summary(_COMMANDS[name])) for name in names.split()])

    def invoke(self, ctx: click.Context) -> object:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # a terminal that is not UTF-8 lacks some signs
        try:
            try:
                return super().invoke(ctx)
            finally:
                _flush_output()
        except BadInput as error:
            raise Refused(localized(error.text)) from None
        except BrokenPipeError:
            raise SystemExit(_BY_SIGNAL + signal.SIGPIPE) from None
        except KeyboardInterrupt:
            click.echo("\nAborted!", err=True)
            raise SystemExit(_BY_SIGNAL + signal.SIGINT) from None
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            full = Text("The output is cut short: {cause}. Make room, and run it again.", cause=error.strerror)
            raise Refused(localized(full)) from None


def load_command(name: str) -> click.Command | None:
    if name not in _COMMANDS:
        return None
    command: click.Command = importlib.import_module(f"agent.cli.commands.{_COMMANDS[name].stem}").command
    return command


def _flush_output() -> None:
    """What cannot be written is dropped, or Python would try again as it exits, and print an error."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _summary(module: Path) -> str:
    with module.open(encoding="utf-8") as file:
        return str(ast.literal_eval(file.readline()))


@click.group("flarelog", cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="flarelog")
def main() -> None:
    """Record a digester's or a landfill's gas, and turn it into tonnes of CO2e that a verifier can check.

    New here? Try `flarelog demo`.
    """
    if signal.getsignal(signal.SIGINT) is signal.SIG_DFL:  # the command is loaded by now, and may have to tidy up
        signal.signal(signal.SIGINT, signal.default_int_handler)
