"""The options that many commands share."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from agent.cli.echo import localized
from agent.common.errors import BadInput
from agent.common.times import parse_day
from agent.common.translation import LANGUAGES, Language, Text
from drivers.settings import parse_duration

DEFAULT_SITE = Path("/etc/flarelog/site.toml")

Command = Callable[..., Any]

if TYPE_CHECKING:
    _DayType = click.ParamType[date]
    _SecondsType = click.ParamType[int]
else:  # before click 8.4 it takes no type
    _DayType = _SecondsType = click.ParamType

FILE = click.Path(dir_okay=False, path_type=Path)

site_option = click.option(
    "--site",
    "site_path",
    type=FILE,
    envvar="FLARELOG_SITE",
    default=DEFAULT_SITE,
    help=f"The site file.  [default: $FLARELOG_SITE, then {DEFAULT_SITE}]",
)
database_option = click.option(
    "--database", "database_url", metavar="URL", required=True, help="The replica: an SQLite file, or postgresql://..."
)
site_id_option = click.option("--site-id", metavar="ID", required=True, help="Which site in that database.")


class BadOption(click.BadParameter):
    """Refuses an option's value as click does, but in the user's language."""

    def __init__(self, problem: Text) -> None:
        super().__init__(str(problem))
        self._problem = problem

    def format_message(self) -> str:
        assert self.ctx and self.param  # click adds both
        with self.ctx.scope(cleanup=False):
            option = self.param.get_error_hint(self.ctx)
            return localized(Text("Invalid value for {option}: {problem}", option=option, problem=self._problem))


class Day(_DayType):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return parse_day(str(value))
        except BadInput as error:
            raise BadOption(error.text) from None


class Duration(_SecondsType):
    """In whole seconds."""

    name = "duration"

    def __init__(self, longest: str) -> None:
        self._longest = longest

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            seconds = parse_duration(value)
        except ValueError:
            seconds = 0
        if not 1 <= seconds <= parse_duration(self._longest):
            why = Text(
                '"{value}" is not a duration from 1s to {longest}. Write it like 30m or 1h.',
                value=value,
                longest=self._longest,
            )
            raise BadOption(why)
        return round(seconds)


def site_was_typed() -> bool:
    """Whether --site is on this command line, and not taken from the environment or the default."""
    return click.get_current_context().get_parameter_source("site_path") is click.core.ParameterSource.COMMANDLINE


def with_days(command: Command) -> Command:
    """Adds --from and --to, as `first` and `last`."""
    command = click.option("--to", "last", type=Day(), help="The last local day, included.")(command)
    return click.option("--from", "first", type=Day(), help="The first local day.")(command)


def format_option(*formats: str) -> Callable[[Command], Command]:
    return click.option("--format", "form", type=click.Choice(formats), default=formats[0], show_default=True)


def language_option(words: str = "[default: the site's]") -> Callable[[Command], Command]:
    """Adds --language. It is read before the other options, so that it applies to their refusals too."""

    def remember(context: click.Context, _option: click.Parameter, language: Language | None) -> Language | None:
        context.meta["language"] = language
        return language

    return click.option("--language", type=click.Choice(LANGUAGES), is_eager=True, callback=remember, help=words)


def decimal_option(words: str) -> Callable[[Command], Command]:
    """Adds --decimal, which the command gets as the mark itself."""
    marks = {"point": ".", "comma": ","}
    return click.option(
        "--decimal",
        type=click.Choice(list(marks)),
        callback=lambda _context, _option, name: marks.get(name),
        help=words,
    )
