"""The options of the commands that write a report, and where it goes."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import click

from agent.cli.options import FILE, Command, format_option
from agent.cli.place import Place
from agent.errors import BadInput
from agent.files import writing_whole
from agent.ledger.ledger import Ledger
from agent.site.times import parse_time

_DATABASE_HEADER = b"SQLite format 3\0"
_DOCUMENT_ENDINGS = ("pdf", "doc", "docx", "odt", "xls", "xlsx", "ods", "htm", "zip")

output_option = click.option("--output", type=FILE, help="Write it to this file.  [default: standard output]")
as_of_option = click.option("--as-of", metavar="TIME", help="Stands for now: later readings are left out.")
language_option = click.option("--language", type=click.Choice(["en", "es"]), help="[default: the site's]")


def report_options(*formats: str) -> Callable[[Command], Command]:
    """Adds --format, --output, --as-of and --language."""
    return lambda command: format_option(*formats)(output_option(as_of_option(language_option(command))))


def read_as_of(ledger: Ledger, text: str | None) -> int:
    return ledger.now() if text is None else parse_time(text, ledger.site.zone)


def chosen_format(form: str, output: Path | None, forms: Collection[str]) -> str:
    """Without --format, the one that the ending of the --output file names."""
    ending = output.suffix.lower()[1:] if output else ""
    is_default = click.get_current_context().get_parameter_source("form") is click.ParameterSource.DEFAULT
    if is_default and ending in _DOCUMENT_ENDINGS and ending not in forms:
        raise BadInput(
            f"{output} would not open: this command writes no {ending}. End the name in .html, "
            "which a browser prints as a PDF, or give --format."
        )
    return ending if is_default and ending in forms else form


def write_output(content: bytes, path: Path | None, place: Place) -> None:
    if path is None:
        click.echo(content, nl=False)
    else:
        with replacing(path, place) as file:
            file.write(content)


@contextmanager
def replacing(path: Path, place: Place) -> Iterator[IO[bytes]]:
    """A file is replaced whole or not at all, and never one that the site cannot do without."""
    try:
        if path.exists() and not path.is_file():  # a pipe, or /dev/stdout
            with path.open("wb") as pipe:
                yield pipe
            return
        if path.exists() and _precious(path, place):
            raise BadInput(f"{path} is a site file or a journal, and would be lost. Give --output another name.")
        with writing_whole(path, replace=True) as partial, partial.open("wb") as file:
            yield file
    except OSError as error:
        raise BadInput(f"{path} cannot be written: {error.strerror}. Check --output.") from None


def _precious(path: Path, place: Place) -> bool:
    if place.site_path and path.samefile(place.site_path):
        return True
    database = path.with_name(path.name.removesuffix("-wal").removesuffix("-shm"))
    with (database if database.exists() else path).open("rb") as file:
        return file.read(len(_DATABASE_HEADER)) == _DATABASE_HEADER
