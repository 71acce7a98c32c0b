"""The options of the commands that write a report, and where it goes."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from datetime import date
from functools import wraps
from pathlib import Path
from typing import IO, Any

import click

from agent.cli.echo import echo
from agent.cli.options import FILE, Command, format_option, language_option, with_days
from agent.cli.target import Target, with_target
from agent.common.errors import BadInput
from agent.common.files import writing_whole
from agent.common.times import parse_time
from agent.common.translation import Language, Text
from agent.ledger.ledger import Ledger
from agent.site.model import Site

_DATABASE_HEADER = b"SQLite format 3\0"
_DOCUMENT_ENDINGS = ("pdf", "doc", "docx", "odt", "xls", "xlsx", "ods", "htm", "zip")

as_of_option = click.option("--as-of", metavar="TIME", help="Stands for now: later readings are left out.")
output_option = click.option("--output", type=FILE, help="Write it to this file.  [default: standard output]")


@dataclass(frozen=True)
class ReportOptions:
    """Which report the user asks for, and where it is to go."""

    target: Target
    first: date | None
    last: date | None
    form: str
    output: Path | None
    as_of: str | None
    language: Language | None

    def days_and_now(self, ledger: Ledger) -> tuple[date | None, date | None, int]:
        return self.first, self.last, read_as_of(ledger, self.as_of)

    def language_at(self, site: Site) -> Language:
        return self.language or site.header.language

    def write(self, content: bytes | Iterable[bytes]) -> None:
        pieces = [content] if isinstance(content, bytes) else content
        if self.output is None:
            for piece in pieces:
                click.echo(piece, nl=False)
        else:
            with replacing(self.output, self.target) as file:
                file.writelines(pieces)


def with_report_options(*forms: str) -> Callable[[Command], Command]:
    """Adds the days, --format, --output, --as-of, --language and the target, and hands them over as `options`."""

    def decorate(command: Command) -> Command:
        @with_days
        @format_option(*forms)
        @output_option
        @as_of_option
        @language_option()
        @with_target
        @wraps(command)
        def wrapper(**arguments: Any) -> Any:
            given = {field.name: arguments.pop(field.name) for field in fields(ReportOptions)}
            given["form"] = chosen_format(given["form"], given["output"], forms)
            return command(options=ReportOptions(**given), **arguments)

        return wrapper

    return decorate


def read_as_of(ledger: Ledger, text: str | None) -> int:
    return ledger.now() if text is None else parse_time(text, ledger.site.zone)


def chosen_format(form: str, output: Path | None, forms: Collection[str]) -> str:
    """Without --format, the one that the ending of the --output file names."""
    ending = output.suffix.lower()[1:] if output else ""
    is_default = click.get_current_context().get_parameter_source("form") is click.core.ParameterSource.DEFAULT
    if is_default and ending in _DOCUMENT_ENDINGS and ending not in forms:
        raise BadInput(
            "{output} would not open: this command writes no {ending}. "
            "End the name in .html, which a browser prints as a PDF, or give --format.",
            output=output,
            ending=ending,
        )
    return ending if is_default and ending in forms else form


def refuse_unless_a_page(output: Path) -> None:
    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise BadInput("This is a web page. End {output} in .html, which a browser prints as a PDF.", output=output)


def write_to_be_finished(page: str, output: Path, target: Target) -> None:
    with replacing(output, target) as file:
        file.write(page.encode())
    echo(Text("Wrote {output}. Open it in a browser, fill in what is marked, and print it.", output=output))


@contextmanager
def replacing(path: Path, target: Target) -> Iterator[IO[bytes]]:
    """A file is replaced whole or not at all, and never one that the site cannot do without."""
    try:
        if path.exists() and not path.is_file():  # a pipe, or /dev/stdout
            with path.open("wb") as pipe:
                yield pipe
            return
        if path.exists() and _is_site_file_or_journal(path, target):
            raise BadInput(
                "{path} is a site file or a journal, and would be lost. Give --output another name.", path=path
            )
        with writing_whole(path, replace=True) as partial, partial.open("wb") as file:
            yield file
    except OSError as error:
        raise BadInput("{path} cannot be written: {cause}. Check --output.", path=path, cause=error.strerror) from None


def _is_site_file_or_journal(path: Path, target: Target) -> bool:
    if target.site_path and path.samefile(target.site_path):
        return True
    database = path.with_name(path.name.removesuffix("-wal").removesuffix("-shm"))
    with (database if database.exists() else path).open("rb") as file:
        return file.read(len(_DATABASE_HEADER)) == _DATABASE_HEADER
