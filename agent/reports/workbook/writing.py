"""From sheets to an xlsx file.

XlsxWriter makes the file with its styles, names, links and headings, and with no rows below them. Those are written
here, straight into the zip: a year may have 25 million cells, whose XML would fill gigabytes of temporary files.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from io import BytesIO
from itertools import groupby, islice, product
from operator import attrgetter
from typing import IO, Any
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

from xlsxwriter import Workbook

from agent.reports.workbook.rows import WIDEST, Styles, most_bytes, rows_as_xml
from agent.reports.workbook.sheets import FIRST_ROW, TEXT, TIME, Cell, Column, Mark, Role, Sheet, Tier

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
_MARKS: dict[int, str] = {Mark.SUBSTITUTED: "#FDF1D6", Mark.EXCLUDED: "#E3E5E8"}
_BAND = {"bold": True, "font_color": "white", "bg_color": _BRAND, "border": 1, "border_color": "white"}
_TABS = {Tier.SUMMARY: _BRAND, Tier.RESULT: _BRAND, Tier.INPUTS: "#0B3FD1", Tier.READINGS: "#0B3FD1"}
_A4 = 9
_MOST_LINKS = 65_530  # on one sheet, in Excel
_PACKING_LEVEL = 3  # a seventh larger than at zlib's usual 6, in half the time
_LAST_ROW = re.compile(rb'(<dimension ref="A1:[A-Z]+)\d+')
_BODY = re.compile(rb'<row r="(?:[%d-9]|\d\d+)".*(?=</sheetData>)' % FIRST_ROW, re.DOTALL)


def write_xlsx(
    target: IO[bytes], sheets: Sequence[Sheet], names: Mapping[str, Cell], title: str, created: datetime
) -> None:
    """`target` must be seekable."""
    outline = BytesIO()
    with Workbook(outline, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": title, "author": "Flarelog", "created": created})
        writer = _OutlineWriter(workbook)
        bodies = {f"xl/worksheets/sheet{number}.xml": (it, writer.add(it)) for number, it in enumerate(sheets, 1)}
        for name, cell in names.items():
            workbook.define_name(name, f"={cell.column.sheet.prefix('')}${cell.column.letter}${cell.row}")
    with ZipFile(outline) as parts, ZipFile(target, "w", ZIP_DEFLATED, compresslevel=_PACKING_LEVEL) as archive:
        for name in parts.namelist():
            xml, body = parts.read(name), bodies.get(name)
            is_huge = body is not None and len(xml) + most_bytes(body[0]) > ZIP64_LIMIT  # some programs lack ZIP64
            with archive.open(name, "w", force_zip64=is_huge) as part:
                part.writelines(_with_rows(xml, *body) if body else [xml])


def _with_rows(outline: bytes, sheet: Sheet, styles: Styles) -> Iterator[bytes]:
    before, after = _BODY.split(outline)
    yield _LAST_ROW.sub(rb"\g<1>%d" % sheet.rows[-1], before, count=1)
    yield from map(str.encode, rows_as_xml(sheet, styles))
    yield after


class _OutlineWriter:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._style = cache(self._new_style)

    def add(self, sheet: Sheet) -> Styles:
        """Returns the styles that its cells may have."""
        page, columns = self._workbook.add_worksheet(sheet.name), list(sheet.columns.values())
        for index, column in enumerate(columns):
            page.set_column(index, index, _width(column))
        page.set_row(0, 24)
        page.write_string(0, 0, sheet.name, self._format(bold=True, font_size=16, font_color=_BRAND))
        page.write_string(1, 0, sheet.about, self._format(font_color=_MUTED))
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
        else:
            self._headings(page, columns)
        if sheet.tier >= Tier.INTERVALS:
            page.autofilter(FIRST_ROW - 2, 0, sheet.rows[-1] - 1, len(columns) - 1)
        # This states the sheet's width. Its length is put in later, as XlsxWriter keeps memory for each empty row.
        page.write_number(FIRST_ROW - 1, len(columns) - 1, 0)
        links = ((row, index, link) for index, column in enumerate(columns) for row, link in column.links.items())
        for row, index, link in islice(links, _MOST_LINKS):
            page.write_url(row - 1, index, f"internal:'{link.sheet}'!A{link.row}", string=link.text)
        forms = {column.form for column in columns} | {form for it in columns for _, form in it.styles.values()}
        kinds = product(Role, sorted(forms), (0, *Mark))
        return {kind: self._style(*kind, sheet.tier is Tier.SUMMARY) for kind in kinds}

    def _headings(self, page: Any, columns: list[Column]) -> None:
        first = 0
        for group, members in groupby(columns, attrgetter("group")):
            count = len(list(members))
            for index in range(count if group else 0):
                style = self._format(bold=True, font_color=_BRAND, bg_color="#CFE5DC", left=0 if index else 1)
                if index:
                    page.write_blank(2, first + index, None, style)
                else:
                    page.write_string(2, first, group, style)
            first += count
        page.set_row(3, 48)
        style = self._format(**_BAND, text_wrap=True, align="center", valign="vcenter")
        for index, column in enumerate(columns):
            page.write_string(3, index, column.heading, style)
        page.freeze_panes(FIRST_ROW - 1, 1)
        page.repeat_rows(2, 3)

    def _new_style(self, role: Role, form: str, mark: int, prose: bool) -> int:
        style: dict[str, Any] = {"valign": "top"} | _ROLES[role] | ({"bg_color": _MARKS[mark]} if mark else {})
        style |= {"align": "left", "indent": 1} if form == TEXT else {"num_format": form, "align": "right"}
        style |= {"align": "left", "indent": 0, "text_wrap": True, "valign": "vcenter"} if prose else {}
        return int(self._format(**style)._get_xf_index())  # the one private part of XlsxWriter that we use

    def _format(self, **style: Any) -> Any:
        return self._workbook.add_format(style)


def _width(column: Column) -> float:
    """In characters: enough for its longest text, and for its heading on three lines."""
    heading = max(len(column.heading) * 2 // 5, *map(len, column.heading.split()))
    return min(max(column.longest_text + 3, heading + 3, 20 if column.form == TIME else 13), WIDEST)
