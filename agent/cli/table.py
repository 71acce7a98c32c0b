"""Rows of text in aligned columns."""

from collections.abc import Iterable, Iterator, Sequence

import click


def echo_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for line in table_lines(headings, rows):
        click.echo(line)


def table_lines(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
