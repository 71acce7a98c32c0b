"""Opens a file by what it holds, never by its name. A text may have any usual encoding, line end and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from agent.common.errors import BadInput
from agent.common.translation import Text, edited
from agent.importing.content import Content, check_size
from agent.importing.grid import HEAD_ROWS, MAX_LINES, MAX_WORKBOOK_BYTES, MB, OLD_OFFICE, ZIP, Grid, Row, too_large

_OTHER_FORMATS = {
    b"%PDF": Text("a PDF"),
    b"\x1f\x8b": Text("compressed with gzip"),
    b"HOBO\x88": Text("a HOBO logger's own data file"),
    b'"TOB': Text("a Campbell logger's binary table"),
    b"SQLite format": Text("a database"),
    b"\x89PNG": Text("a picture"),
    b"\xff\xd8\xff": Text("a picture"),
    b"<": Text("a web page or XML"),
}
_SEPARATORS = {
    ",": Text("{encoding} text, separated by commas"),
    ";": Text("{encoding} text, separated by semicolons"),
    "\t": Text("{encoding} text, separated by tabs"),
    "|": Text("{encoding} text, separated by bars"),
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "mac-roman", "cp850")
_LIKELY_LETTERS = "áéíóúñü°º³µ"
_STRAY_CHARACTERS = "\0\x1a\ufeff\u200b\u200e\u200f"
"""What power cuts, DOS and pasting leave in a file: NUL, Ctrl-Z, and marks of no width."""
_MAX_LINE = MB


def open_file(path: Path) -> tuple[str, list[Grid]]:
    """Its SHA-256 and its grids."""
    content = Content(path)
    for signature, what in _OTHER_FORMATS.items():
        if content.beginning.startswith(signature):
            raise BadInput("it is {what}, which cannot be imported. Save the table as CSV or xlsx.", what=what)
    if content.beginning.startswith((ZIP, OLD_OFFICE)):
        from agent.importing.workbooks import formats  # openpyxl takes a while to load

        check_size(content.size, MAX_WORKBOOK_BYTES)
        grids = formats.grids(b"".join(content))
    else:
        grids = _text_grids(content)
    if not any(grid.head for grid in grids):
        raise BadInput("it is empty. Save or export it again.")
    return content.sha256, grids


def with_file_name(path: Path, error: BadInput) -> BadInput:
    """The same refusal, with the file's name before each of its lines."""
    return BadInput(edited(error.text, lambda lines: "\n".join(f"{path}: {line}" for line in lines.splitlines())))


def _text_grids(content: Content) -> list[Grid]:
    """The text as each separator would split it."""
    encoding, feeds, returns, ending = _encoding(content), 0, 0, b""
    for chunk in content:
        feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
        ending = (ending + chunk)[-4096:]
    if (lines := max(feeds, returns)) > MAX_LINES:
        raise too_large(Text("{count:,} lines", count=lines), MAX_LINES)
    return [
        Grid(
            description=description.format(encoding=encoding.upper()),
            # Bad quoting is allowed here: this may be the wrong separator, and a title follows no rules.
            head=list(islice(_rows(content, encoding, separator, 1, strict=False), HEAD_ROWS)),
            rows_from=partial(_rows, content, encoding, separator),
            lines=lines,
            separator=separator,
            ends_mid_line=not ending.rstrip(b"\0\x1a").endswith((b"\n", b"\r")),
        )
        for separator, description in _SEPARATORS.items()
    ]


def _encoding(content: Content) -> str:
    beginning = content.beginning
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if beginning.startswith(mark):
            return encoding
    even, odd = beginning[:400:2], beginning[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.2 * len(low):
            return encoding
    if beginning.startswith(codecs.BOM_UTF8) or _is_utf8(content):
        return "utf-8"
    return max(_CODE_PAGES, key=lambda page: sum(map(beginning.decode(page, "replace").count, _LIKELY_LETTERS)))


def _is_utf8(content: Content) -> bool:
    try:
        for _ in codecs.iterdecode(content, "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _passages(content: Content, encoding: str) -> Iterator[str]:
    """The text, some whole lines at a time, with each line's end as a line feed."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    unended = ""
    for chunk in content:
        text = unended + decoder.decode(chunk)
        if len(text.partition("\n")[0]) + 1 >= _MAX_LINE:  # the others are shorter than a chunk
            raise BadInput(
                "it has a line of over {limit:,} characters, so it is no table. Save it as CSV or xlsx.",
                limit=_MAX_LINE,
            )
        lines, end, unended = text.rpartition("\n")
        yield lines + end
    yield unended + decoder.decode(b"", final=True)


def _lines(passage: str) -> Iterator[str]:
    for character in _STRAY_CHARACTERS:
        passage = passage.replace(character, "")
    return io.StringIO(passage)


def _rows(content: Content, encoding: str, separator: str, first: int, strict: bool = True) -> Iterator[Row]:
    lines = islice(chain.from_iterable(map(_lines, _passages(content, encoding))), first - 1, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if strict and following > line + 1 and _holds_whole_rows(cells, separator):
                raise csv.Error
            cells = list(map(str.strip, cells))
            if any(cells):
                yield line, cells
            line = following
    except csv.Error:
        if strict:
            raise BadInput(
                'line {line}: a quotation mark (") is not closed where its cell ends. Mend it.', line=line
            ) from None


def _holds_whole_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines is really whole rows, caught between two stray quotation marks."""
    return any(
        cell.count(separator) >= len(cells) - 1 and re.search(r"\n.*\d[-/.:]\d\d", cell)
        for cell in cells
        if "\n" in cell
    )
