"""Rows of text, whatever kind of file they came from, and how large a file may be."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from agent.common.errors import BadInput
from agent.common.translation import Text

MB = 1_000_000
MAX_FILE_BYTES = 400 * MB
MAX_WORKBOOK_BYTES = 200 * MB
MAX_UNPACKED_BYTES = 1_000 * MB
MAX_LINES = 4_000_000
MAX_WORKBOOK_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
MAX_SHEETS = 1_000
MAX_SERIES = 20_000
MAX_SHEET_ROWS = 20_000
HEAD_ROWS = 200

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How the files that may be workbooks begin."""

Row = tuple[int, list[str]]
"""The number of the line on which a row starts, and its cells without the spaces around them."""


class Typed(str):
    """A workbook's number or date, which this program wrote out, so no locale applies to it."""


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a text with one separator, or one sheet of a workbook. It has no empty rows."""

    description: Text
    head: list[Row]
    """The first rows, among which the headings are looked for."""
    rows_from: Callable[[int], Iterator[Row]]
    lines: int | None = None
    separator: str | None = None
    sheet: str | None = None
    ends_mid_line: bool = False


def sheet_grid(title: str, head: list[Row], rows_from: Callable[[int], Iterator[Row]], lines: int | None) -> Grid:
    return Grid(Text('workbook, sheet "{title}"', title=title), head, rows_from, lines, sheet=title)


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise too_large(Text("{count:,} columns", count=count), MAX_COLUMNS)


def check_readings(rows: int, channels: int) -> None:
    if rows * channels > MAX_CELLS:
        size = Text("{rows:,} rows of {channels} channels", rows=rows, channels=channels)
        raise too_large(size, Text("{limit:,} cells", limit=MAX_CELLS))


def too_large(what: Text, limit: int | Text) -> BadInput:
    return BadInput(
        "it has {what}, and the limit is {limit}. Split it into smaller files, such as one a year.",
        what=what,
        limit=Text.in_context("a limit", "{count:,}", count=limit) if isinstance(limit, int) else limit,
    )
