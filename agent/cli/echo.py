"""What commands print: warnings, JSON, and rows in aligned columns."""

from collections.abc import Iterable, Iterator, Sequence

import click

from agent.site.showing import indented_json


def echo_json(value: object) -> None:
    """In UTF-8, whatever the locale."""
    click.echo(indented_json(value).encode(errors="replace"), nl=False)


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


def echo_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for line in table_lines(headings, rows):
        click.echo(line)


def table_lines(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
