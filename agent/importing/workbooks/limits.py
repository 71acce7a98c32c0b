"""Refuses a workbook that is damaged or too large, as early as that can be known."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from agent.common.errors import BadInput
from agent.common.translation import Text
from agent.importing.grid import MAX_CELLS, MAX_SHEETS, MAX_UNPACKED_BYTES, MAX_WORKBOOK_ROWS, MB, too_large

_MAX_HELD_BYTES = 100 * MB
"""For the parts other than sheets, which are held whole in memory."""
_STREAMED = ("xl/worksheets/", "xl/media/", "content.xml", "Pictures/")
_MAX_PACKING = 100
"""Real sheets unpack to about ten times their size."""
_ENDING_BYTES = 200


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except BadInput:
        raise
    except Exception as error:  # the libraries pass on whatever their zip, XML and number parsers raise
        raise BadInput(
            "the workbook is damaged or cut short ({error}). Copy it again, or open it in a spreadsheet and save it.",
            error=error,
        ) from None


def has_password() -> BadInput:
    return BadInput("it has a password. Save a copy without one.")


def check_archive(archive: zipfile.ZipFile) -> None:
    """Before anything is unpacked. The zipfile module never gives more than the size that a part declares."""
    parts = archive.infolist()
    check_unpacked(sum(part.file_size for part in parts))
    held = sum(part.file_size for part in parts if not part.filename.startswith(_STREAMED))
    if held > _MAX_HELD_BYTES:
        raise too_large(Text("{size} of texts and styles", size=_in_mb(held)), _in_mb(_MAX_HELD_BYTES))
    check_packing(sum(part.file_size for part in parts), sum(part.compress_size for part in parts))


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise too_large(Text("{size} once unpacked", size=_in_mb(size)), _in_mb(MAX_UNPACKED_BYTES))


def check_packing(unpacked: int, packed: int) -> None:
    if unpacked > max(10 * MB, _MAX_PACKING * packed):
        raise BadInput(
            "it unpacks to over {limit} times its size, which is the limit. Save the table as CSV.", limit=_MAX_PACKING
        )


def check_sheets(count: int) -> None:
    if count > MAX_SHEETS:
        raise too_large(Text("too many sheets"), MAX_SHEETS)


def check_extent(rows: int, cells: int = 0) -> None:
    if rows > MAX_WORKBOOK_ROWS or cells > MAX_CELLS:
        limit = Text("{rows:,} rows and {cells:,} cells", rows=MAX_WORKBOOK_ROWS, cells=MAX_CELLS)
        raise too_large(Text("too many rows or cells"), limit)


def check_xml(archive: zipfile.ZipFile, part: str, root: bytes, row: bytes) -> None:
    """Counts a part's rows and sees that it ends, without parsing it, which takes a hundred times as long."""
    rows, ending, row_end = 0, b"", row + b">"
    with archive.open(part) as file:
        for chunk in iter(partial(file.read, MB), b""):
            if not ending and b"\0" in chunk[:4]:
                return  # UTF-16, which only the parser reads
            rows += chunk.count(b"</" + row_end)
            check_extent(rows)
            ending = (ending + chunk).rstrip()[-_ENDING_BYTES:]
    if root not in ending:
        raise EOFError(part)


def _in_mb(size: int) -> Text:
    return Text("{size:,} MB", size=size // MB)
