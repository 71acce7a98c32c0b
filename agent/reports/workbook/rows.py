"""A sheet's rows as the XML that an xlsx file holds."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from textwrap import wrap
from types import NoneType
from xml.sax.saxutils import escape

from agent.reports.workbook.blocks import by_block
from agent.reports.workbook.sheets import Column, Role, Sheet, Tier

Styles = Mapping[tuple[Role, str, int], int]
"""The number of a cell's style, by its role, its number format and its row's mark."""

WIDEST = 105
"""Of a column, in characters."""

_LONGEST_TEXT = 32_767  # in a cell of Excel's
_CELL_BYTES = 100  # of its tags, its address and a number
_TEMPLATES_KEPT = 64
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


def rows_as_xml(sheet: Sheet, styles: Styles) -> Iterator[str]:
    """A block of them at a time."""
    writers = [_ColumnWriter(column, styles) for column in sheet.columns.values()]
    for number, rows, place in by_block(sheet.rows):
        names = list(map(str, rows))
        openings = [f'<row r="{name}"{_height(sheet, row)}>' for name, row in zip(names, rows, strict=True)]
        cells = [writer.cells(number, rows, place, names) for writer in writers]
        yield "".join(map("".join, zip(openings, *cells, ["</row>"] * len(rows), strict=True)))


def most_bytes(sheet: Sheet) -> int:
    """That its rows can take."""
    row = sum(_CELL_BYTES + each.longest_formula + 2 * each.longest_text for each in sheet.columns.values())
    return len(sheet.rows) * row


class _ColumnWriter:
    """Each kind of value is written in its own way, so that no text is ever taken for a formula or a link."""

    def __init__(self, column: Column, styles: Styles) -> None:
        self._column, self._styles = column, styles
        self._template = lru_cache(_TEMPLATES_KEPT)(self._new_template)

    def cells(self, number: int, rows: range, place: slice, names: Sequence[str]) -> list[str]:
        block, marks = self._column.blocks[number], self._column.sheet.marks[rows.start : rows.stop]
        values = [_as_text(value) if type(value) is str else value for value in block.values[place]]
        templates = map(
            self._template, block.sources[place], map(type, values), marks, map(self._column.styles.get, rows)
        )
        cells = zip(templates, names, block.slots[place], values, strict=True)
        return [template(name, *slots, value=value) for template, name, slots, value in cells]

    def _new_template(
        self, source: str | Role | None, kind: type, mark: int, own_style: tuple[Role, str] | None
    ) -> Callable[..., str]:
        column, role = self._column, Role.FORMULA if isinstance(source, str) else source or Role.LABEL
        cell = f'<c r="{column.letter}{{0}}" s="{self._styles[*(own_style or (role, column.form)), mark]}"'
        if source is None:
            xml = f"{cell}/>" if mark else ""
        elif isinstance(source, str):
            cell += ' t="str"' if kind is str else ""
            xml = f"{cell}><f>{escape(source)}</f><v>{{value}}</v></c>"
        elif kind is NoneType:
            xml = f"{cell}/>"
        elif kind is str:
            xml = f'{cell} t="inlineStr"><is><t xml:space="preserve">{{value}}</t></is></c>'
        else:
            xml = f"{cell}><v>{{value}}</v></c>"
        return xml.format


@lru_cache(_TEMPLATES_KEPT)
def _as_text(text: str) -> str:
    """What XML cannot hold is written as Excel writes it: _x0007_."""
    return escape(_NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:_LONGEST_TEXT]))


def _height(sheet: Sheet, row: int) -> str:
    """Of a row of prose. Not every program makes one as tall as its wrapped text."""
    if sheet.tier is not Tier.SUMMARY:
        return ""
    *_, prose = sheet.columns.values()
    lines = len(wrap(str(prose.value_in(row) or ""), WIDEST - 5))
    return f' ht="{4 + 15 * max(1, lines)}" customHeight="1"'
