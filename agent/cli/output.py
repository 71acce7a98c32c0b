"""The options of the commands that write a report, and where it goes."""

import os
from pathlib import Path

import click

from agent.cli.options import FILE, Place
from agent.errors import BadInput
from agent.ledger.ledger import Ledger
from agent.site.times import parse_time

_DATABASE_HEADER = b"SQLite format 3\0"

output_option = click.option("--output", type=FILE, help="Write it to this file.  [default: standard output]")
as_of_option = click.option("--as-of", metavar="TIME", help="Stands for now: later readings are left out.")
language_option = click.option("--language", type=click.Choice(["en", "es"]), help="[default: the site's]")


def read_as_of(ledger: Ledger, text: str | None) -> int:
    return ledger.now() if text is None else parse_time(text, ledger.site.zone)


def write_output(content: bytes, path: Path | None, place: Place) -> None:
    """A file is replaced whole or not at all, and never one that the site cannot do without."""
    if path is None:
        click.echo(content, nl=False)
        return
    try:
        if path.exists() and not path.is_file():  # a pipe, or /dev/stdout
            path.write_bytes(content)
        elif path.exists() and _precious(path, place):
            raise BadInput(f"{path} is a site file or a journal, and would be lost. Give --output another name.")
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        raise BadInput(f"{path} cannot be written: {error.strerror}. Check --output.") from None


def _precious(path: Path, place: Place) -> bool:
    if place.site_path and path.samefile(place.site_path):
        return True
    database = path.with_name(path.name.removesuffix("-wal").removesuffix("-shm"))
    with (database if database.exists() else path).open("rb") as file:
        return file.read(len(_DATABASE_HEADER)) == _DATABASE_HEADER


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
