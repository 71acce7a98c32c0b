"""The options that many commands share."""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import Any

import click

from agent.errors import BadInput
from agent.ledger.ledger import MAX_ATTACHMENT_BYTES, Attachment

DEFAULT_SITE = Path("/etc/flarelog/site.toml")

Command = Callable[..., Any]

FILE = click.Path(dir_okay=False, path_type=Path)

site_option = click.option(
    "--site",
    "site_path",
    type=FILE,
    envvar="FLARELOG_SITE",
    default=DEFAULT_SITE,
    help=f"The site file.  [default: $FLARELOG_SITE, then {DEFAULT_SITE}]",
)
attach_option = click.option(
    "--attach", "attached", type=FILE, multiple=True, help="A certificate or a sheet to keep with it."
)


class Day(click.ParamType[date]):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            day = date.fromisoformat(str(value).strip())
        except ValueError:
            self.fail(f'"{value}" is not a day. Write it like 2025-01-31.', param, ctx)
        if not 1970 < day.year < 2200:
            self.fail(f"{day} is out of range. Check the year.", param, ctx)
        return day


def site_was_typed() -> bool:
    """Whether --site is on this command line, and not taken from the environment or the default."""
    return click.get_current_context().get_parameter_source("site_path") is click.ParameterSource.COMMANDLINE


def with_days(command: Command) -> Command:
    """Adds --from and --to, as `first` and `last`."""
    command = click.option("--to", "last", type=Day(), help="The last local day, included.")(command)
    return click.option("--from", "first", type=Day(), help="The first local day.")(command)


def format_option(*formats: str) -> Callable[[Command], Command]:
    return click.option("--format", "form", type=click.Choice(formats), default=formats[0], show_default=True)


def read_attachments(paths: Iterable[Path]) -> list[Attachment]:
    attachments = []
    for path in paths:
        try:
            with path.open("rb") as file:
                attachments.append(Attachment(path.name, file.read(MAX_ATTACHMENT_BYTES + 1)))
        except OSError as error:
            raise BadInput(f"{path} cannot be attached: {error.strerror}. Check the path.") from None
    return attachments
