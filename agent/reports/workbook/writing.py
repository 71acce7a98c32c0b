"""From sheets in memory to the bytes of an xlsx file."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import cache
from io import BytesIO
from itertools import groupby
from operator import attrgetter
from tempfile import TemporaryDirectory
from textwrap import wrap
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from agent.reports.workbook.formulas import Term, is_number
from agent.reports.workbook.sheets import FIRST_ROW, TEXT, TIME, Cell, Column, Link, Mark, Role, Sheet, Tier

_BRAND, _MUTED = "#14594C", "#566170"
_ROLES: dict[Role, dict[str, Any]] = {
    Role.LABEL: {},
    Role.FORMULA: {},
    Role.INPUT: {"font_color": "#0B3FD1", "bg_color": "#EEF4FF"},
    Role.DECISION: {"font_color": "#7A2E8E", "italic": True},
    Role.RESULT: {"bold": True, "bg_color": "#E4F2EB"},
    Role.LINK: {"font_color": "#12579B", "underline": 1},
    Role.HEADING: {"bold": True, "font_color": _BRAND, "font_size": 12, "bottom": 1, "bottom_color": _BRAND},
}
_MARKS = {Mark.SUBSTITUTED: "#FDF1D6", Mark.EXCLUDED: "#E3E5E8"}
_BAND = {"bold": True, "font_color": "white", "bg_color": _BRAND, "border": 1, "border_color": "white"}
_TABS = {Tier.SUMMARY: _BRAND, Tier.RESULT: _BRAND, Tier.INPUTS: "#0B3FD1", Tier.READINGS: "#0B3FD1"}
_WIDEST = 105
_A4 = 9


def as_xlsx(sheets: Sequence[Sheet], names: Mapping[str, Cell], title: str, created: datetime) -> bytes:
    content = BytesIO()
    with TemporaryDirectory() as folder, Workbook(content, {"constant_memory": True, "tmpdir": folder}) as workbook:
        workbook.set_properties({"title": title, "author": "Flarelog", "created": created})
        writer = _Writer(workbook)
        for sheet in sheets:
            writer.add(sheet)
        for name, cell in names.items():
            workbook.define_name(name, f"={cell.column.sheet.prefix('')}${cell.column.letter}${cell.row}")
    return content.getvalue()


class _Style(NamedTuple):
    format: Any
    number: int
    """What a cell's XML calls it."""


class _Page(Worksheet):  # type: ignore[misc]
    """Also takes a run of cells as their finished XML. All that we use of XlsxWriter's private parts is in this class.

    A year has two million formulas and numbers. `write_formula` searches each formula for newer functions, of which we
    use none, and the public calls alone take longer than all the rest of the workbook.
    """

    @staticmethod
    def style_of(made: Any) -> _Style:
        return _Style(made, made._get_xf_index())

    def begin(self, row: int) -> dict[int, list[str]]:
        """Moves on to a row, and returns its cells by column."""
        self.write_string(row, 0, "")
        cells: dict[int, list[str]] = self.table[row]
        cells.clear()
        return cells

    def write_words(self, row: int, column: int, words: str | Link | None, style: Any) -> None:
        if isinstance(words, Link):
            self.write_url(row, column, f"internal:'{words.sheet}'!A{words.row}", style, words.text)
        elif not words:
            self.write_blank(row, column, None, style)
        else:
            self.write_string(row, column, words, style)

    def _write_cell(self, row: int, col: int, cell: Any) -> None:
        if type(cell) is list:
            self.fh.write("".join(cell))
        else:
            super()._write_cell(row, col, cell)


class _Writer:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._style = cache(self._new_style)

    def add(self, sheet: Sheet) -> None:
        page, columns = self._workbook.add_worksheet(sheet.name, _Page), list(sheet.columns.values())
        for index, column in enumerate(columns):
            page.set_column(index, index, _width(column))
        page.set_row(0, 24)
        page.write_string(0, 0, sheet.name, self._format(bold=True, font_size=16, font_color=_BRAND))
        page.write_words(1, 0, sheet.about, self._format(font_color=_MUTED))
        page.set_landscape()
        page.set_margins(0.4, 0.4, 0.5, 0.7)
        page.set_paper(_A4)
        page.fit_to_pages(1, 0)
        page.set_footer("&L&A&R&P / &N")
        if sheet.tier in _TABS:
            page.set_tab_color(_TABS[sheet.tier])
        if sheet.tier is Tier.SUMMARY:
            page.hide_gridlines(2)
            page.set_portrait()
            page.set_row(2, 4)
            page.set_row(3, 4)
            _fit_prose(page, sheet.rows, columns[-1])
        else:
            self._headings(page, columns)
        if sheet.tier >= Tier.INTERVALS:
            page.autofilter(FIRST_ROW - 2, 0, sheet.rows[-1] - 1, len(columns) - 1)
        self._body(page, sheet, columns)

    def _headings(self, page: Any, columns: list[Column]) -> None:
        first = 0
        for group, members in groupby(columns, attrgetter("group")):
            count = len(list(members))
            for index in range(count if group else 0):
                style = self._format(bold=True, font_color=_BRAND, bg_color="#CFE5DC", left=0 if index else 1)
                page.write_words(2, first + index, None if index else group, style)
            first += count
        page.set_row(3, 48)
        style = self._format(**_BAND, text_wrap=True, align="center", valign="vcenter")
        for index, column in enumerate(columns):
            page.write_string(3, index, column.heading, style)
        page.freeze_panes(FIRST_ROW - 1, 1)
        page.repeat_rows(2, 3)

    def _body(self, page: _Page, sheet: Sheet, columns: list[Column]) -> None:
        """Each kind of value is written in its own way, so that no text is ever taken for a formula or a link."""
        prose = sheet.tier is Tier.SUMMARY

        @cache
        def style_of(source: Term | Role | None, form: str, mark: Mark | None) -> _Style:
            return self._style(Role.FORMULA if isinstance(source, Term) else source or Role.LABEL, mark, form, prose)

        @cache
        def template(source: Term | Role, column: Column, style: int) -> Callable[..., str]:
            formula = f"<f>{escape(source.text(sheet.name))}</f>" if isinstance(source, Term) else ""
            return f'<c r="{column.letter}{{0}}" s="{style}"{{kind}}>{formula}<v>{{value}}</v></c>'.format

        for row in sheet.rows:
            mark, cells, run, alone = sheet.marks.get(row), page.begin(row - 1), None, (row,)
            for index, column in enumerate(columns):
                source, value = column.sources[row], column.values[row]
                if source is None and mark is None:
                    continue
                own = column.styles.get(row)
                style = style_of(*own, mark) if own else style_of(source, column.form, mark)
                if source is None or (type(source) is Role and not is_number(value)):
                    page.write_words(row - 1, index, value, style.format)
                    run = None
                    continue
                if run is None:
                    run = cells[index] = []
                kind, value = (' t="str"', escape(value)) if type(value) is str else ("", value)
                xml = template(source, column, style.number)
                run.append(xml(*column.slots.get(row, alone), kind=kind, value=value))

    def _new_style(self, role: Role, mark: Mark | None, form: str, prose: bool) -> _Style:
        style: dict[str, Any] = {"valign": "top"} | _ROLES[role] | ({"bg_color": _MARKS[mark]} if mark else {})
        style |= {"align": "left", "indent": 1} if form == TEXT else {"num_format": form, "align": "right"}
        style |= {"align": "left", "indent": 0, "text_wrap": True, "valign": "vcenter"} if prose else {}
        return _Page.style_of(self._format(**style))

    def _format(self, **style: Any) -> Any:
        return self._workbook.add_format(style)


def _fit_prose(page: _Page, rows: range, text: Column) -> None:
    """Not every program makes a row as tall as its wrapped text."""
    for row in rows:
        lines = len(wrap(str(text.values[row] or ""), _WIDEST - 5))
        page.set_row(row - 1, 4 + 15 * max(1, lines))


def _width(column: Column) -> float:
    """In characters: enough for its longest text, and for its heading on three lines."""
    texts = (value.text if type(value) is Link else value for value in column.values if type(value) in (str, Link))
    longest = max(map(len, texts), default=0)
    heading = max(len(column.heading) * 2 // 5, *map(len, column.heading.split()))
    return min(max(longest + 3, heading + 3, 20 if column.form == TIME else 13), _WIDEST)
