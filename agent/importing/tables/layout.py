"""Finds the table in a file: its separator or sheet, its headings, and where its rows begin."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from operator import attrgetter
from typing import NamedTuple

from agent.common.errors import BadInput
from agent.common.translation import Text, any_of
from agent.common.words import quoted
from agent.importing.cells import numbers, timestamps
from agent.importing.grid import HEAD_ROWS, Grid, Row, check_columns
from agent.importing.tables import analytes
from agent.importing.tables.headings import MAX_HEADING_LENGTH, Heading, Names, columns_called
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.sheet_choice import named_sheets, require_months, titles
from agent.importing.tables.table import Kind, Table, naming_sheet

KEY_NAMES = {"entry": "entry", "entrada": "entry", "month": "month", "mes": "month"}
_KEYS = Names.of((), KEY_NAMES)
_KEYED = {"time", "month", "entry", "day", "day_of_year"}
_MAX_UNIT_ROWS = 3
_IGNITION_MARKS = ["#NAMES", "#TYPES", "#ROWS"]
"""Its headings stand under the first, their types under the second, and its data under the third."""
_RANK = attrgetter("known", "width")


class _Header(NamedTuple):
    """A row that may hold the headings."""

    grid: Grid
    at: int
    known: int
    """How many of its headings name a channel or a kind of sheet. The latter weighs twice."""
    width: int


def find_tables(grids: Sequence[Grid], options: ImportOptions, known: Names, warnings: list[Text]) -> list[Table]:
    """One for each sheet that is read. `known` finds the channels, whose headings tell the header from a title."""
    if grids[0].sheet is None:
        return [_with_rows(_table(grids, options, known))]
    chosen = named_sheets(grids, options.sheets) if options.sheets else _sheets_with_tables(grids, options, known)
    if len(chosen) > 1 and not (options.sheets or options.all_sheets):
        require_months(chosen)
    tables = []
    for grid in chosen:
        name = grid.sheet if len(chosen) > 1 else None
        with naming_sheet(name):
            tables.append(replace(_table([grid], options, known), sheet_among_several=name))
    tables = [each for each in tables if each.has_rows] or [_with_rows(tables[0])]  # the months to come are empty
    offered = chosen if options.sheets else grids
    if others := [grid for grid in offered if grid.head and not any(grid is each.grid for each in tables)]:
        warnings.append(Text("Sheets not used: {sheets}.", sheets=titles(others)))
    return tables


def _sheets_with_tables(grids: Sequence[Grid], options: ImportOptions, known: Names) -> list[Grid]:
    if not (found := [best for grid in grids if (best := _header(grid, options, known))]):
        return [grid for grid in grids if _dated_rows(grid, options)] or [next(grid for grid in grids if grid.head)]
    unknown = found if options.all_sheets else [max(found, key=_RANK)]
    return [each.grid for each in [each for each in found if each.known] or unknown]


def _table(grids: Sequence[Grid], options: ImportOptions, known: Names) -> Table:
    """`grids` are the ways to read one text or one sheet."""
    if found := [best for grid in grids if (best := _header(grid, options, known))]:
        grid, at, _, _ = max(found, key=_RANK)
        return _under_header(grid, at, options, known)
    return _without_header(grids, options, known)


def _with_rows(table: Table) -> Table:
    if not table.has_rows:
        raise BadInput("it has headings, and no rows under them. Fill it in, or export it again.")
    return table


def _header(grid: Grid, options: ImportOptions, known: Names) -> _Header | None:
    """The row above the data with the most headings that mean something."""
    candidates = []
    mapped = Names(options.columns.items())
    points: set[int] = set()
    for at, (_, cells) in enumerate(grid.head):
        check_columns(len(cells))
        headings = [Heading(index, text) for index, text in enumerate(cells) if text and not _is_datum(text)]
        if any(each.index in points and analytes.side_called(each.text) for each in headings):
            continue  # a sample from the Entrada, with no valid date, is not an entry sheet's header
        keys = sum(bool(each.may_be_time or _KEYS.find(each) or mapped.find(each) & _KEYED) for each in headings)
        if keys and not any(map(timestamps.is_timestamp, cells)):
            named = sum(bool(known.find(each) or mapped.find(each) or _KEYS.find(each)) for each in headings)
            named += any(map(_KEYS.find, headings)) + _has_series(headings, options)
            candidates.append(_Header(grid, at, named, len(headings)))
            points |= {index for index, name in analytes.name_columns(headings).items() if name == "point"}
            points |= {each.index for each in headings if "point" in mapped.find(each)}
    return max(candidates, key=_RANK, default=None)


def _has_series(headings: Sequence[Heading], options: ImportOptions) -> bool:
    """Whether they are those of a table with a row for each reading."""
    roles, given = {each.role for each in headings}, Names.of([*options.series, *options.values])
    return bool(roles & {"series", "name"} and roles & {"value", "state"}) or any(map(given.find, headings))


def _is_datum(text: str) -> bool:
    return numbers.is_number(text) or (text[:1].isdigit() and timestamps.is_timestamp(text))


def _under_header(grid: Grid, at: int, options: ImportOptions, known: Names) -> Table:
    line, cells = grid.head[at]
    headings = [Heading(index, text) for index, text in enumerate(cells)]
    mapped = _mapped(headings, options)
    names = {
        each.index: mapped.get(each.index) or min(_KEYS.find(each) | known.find(each), default="") for each in headings
    }
    _refuse_data_above(grid.head[:at], [each for each in headings if each.is_time or names[each.index] in _KEYED], line)
    is_told = bool(options.series or options.values)
    kind: Kind = "readings" if is_told or any(map(known.called, names.values())) else _kind(headings, names, options)
    keyed = [index for index, name in names.items() if name == "entry"]
    labels = takewhile(lambda row: _is_labels(row[1], keyed), grid.head[at + 1 : at + 1 + _MAX_UNIT_ROWS])
    end = at + 1 + len(list(labels))
    below = [dict(enumerate(row)) for _, row in grid.head[at + 1 : end]]
    above = dict(enumerate(grid.head[at - 1][1])) if at and len(grid.head[at - 1][1]) > 1 else {}
    if grid.head[0][1][0] == "TOA5":  # the logger's details, headings, units, and how each value was worked out
        above, below = {}, below[:1]
    if [row[0] for _, row in grid.head[:5:2]] == _IGNITION_MARKS:
        above, below, end = {}, [], 5
    headings = [
        replace(
            each,
            below=tuple(row.get(each.index, "")[:MAX_HEADING_LENGTH] for row in below),
            above=above.get(each.index, ""),
        )
        for each in headings
    ]
    if not is_told and _is_laboratory(kind, headings, mapped, known):
        kind = "laboratory"
    first_line = grid.head[end][0] if end < len(grid.head) else grid.head[-1][0] + 1
    return Table(grid, kind, headings, mapped, grid.head[:end], line, first_line)


def _kind(headings: Sequence[Heading], names: dict[int, str], options: ImportOptions) -> Kind:
    """Of a table in which no column is a channel. A month beside its day or its series is only part of a time."""
    if "entry" in names.values():
        return "entries"
    parts = {names[each.index] or each.time_part for each in headings}
    is_daily = {"year", "day"} <= parts and "month" in names.values()
    is_long = _has_series(headings, options) and any(each.may_be_time for each in headings)
    return "months" if "month" in names.values() and not is_daily and not is_long else "readings"


def _refuse_data_above(rows: Sequence[Row], keys: Sequence[Heading], header_line: int) -> None:
    """As when two exports are joined, or the headings were sorted with the rows. It must not be taken for a title."""
    for line, cells in rows:
        dated = any(timestamps.is_dated(cells[each.index]) for each in keys if each.index < len(cells))
        if dated and any(map(numbers.is_number, cells)):
            raise BadInput(
                "line {line} holds data, above the headings on line {header_line}. "
                "Put the headings first, and each table in a file of its own.",
                line=line,
                header_line=header_line,
            )


def _is_laboratory(kind: Kind, headings: Sequence[Heading], mapped: dict[int, str], known: Names) -> bool:
    """Beside a column of parameters, Entrada is the influent and no kind of entry."""
    names = analytes.name_columns(headings) | mapped
    if any(known.find(each) for each in headings if each.index not in names) or any(map(known.called, mapped.values())):
        return False
    is_entry_sheet = kind == "entries" and "point" in names.values() and "parameter" not in names.values()
    return analytes.is_laboratory_sheet(names) and not is_entry_sheet


def _is_labels(cells: list[str], entry_columns: Sequence[int]) -> bool:
    """Whether a row under the headings gives units, and no data."""
    if any(
        cell[:1].isalpha() and not analytes.parameter_called(cell)
        for at, cell in enumerate(cells)
        if at in entry_columns
    ):
        return False
    return not any(re.match(r"[-+.,]?\d", cell) or timestamps.is_timestamp(cell) for cell in cells if cell != "0-1")


def _mapped(headings: Sequence[Heading], options: ImportOptions) -> dict[int, str]:
    return {each.index: name for key, name in options.columns.items() for each in columns_called(key, headings)}


def _dated_rows(grid: Grid, options: ImportOptions) -> list[int]:
    """Those of its first rows that have a date in the columns that --map gives by number."""
    numbered = [int(key) - 1 for key, name in options.columns.items() if key.isdecimal() and name in ("time", "year")]
    is_in_parts = len(numbered) > 2 or "year" in options.columns.values()

    def is_date(text: str) -> bool:
        return timestamps.is_in_time_column(text) or (is_in_parts and text.isdecimal() and len(text) in (2, 4))

    return [
        at
        for at, (_, cells) in enumerate(grid.head)
        if any(0 <= index < len(cells) and is_date(cells[index]) for index in numbered)
    ]


def _no_times(options: ImportOptions) -> BadInput:
    if keys := [key for key, name in options.columns.items() if name in ("time", "year")]:
        return BadInput(
            "its first {count} rows have no column of times that is {heading}, by heading or by number. "
            "Check that against the file, and that its times are like 2025-03-01 10:20.",
            count=HEAD_ROWS,
            heading=any_of(map(quoted, keys)),
        )
    return BadInput(
        "no column is headed time, month or entry in its first {count} rows. Name the column of times with "
        "--map 'HEADING=time'; with no headings, name each column by its number, like --map 1=time --map "
        "2=ft1.total.",
        count=HEAD_ROWS,
    )


def _without_header(grids: Sequence[Grid], options: ImportOptions, known: Names) -> Table:
    """A file whose columns are given by number begins at its first time. The row above may yet be its headings."""
    found = [(len(grid.head[at][1]), grid, at) for grid in grids for at in _dated_rows(grid, options)]
    if not found:
        raise _no_times(options)
    width, grid, _ = max(found, key=lambda each: each[0])
    at = next(at for _, other, at in found if other is grid)
    while at and any(map(_is_datum, grid.head[at - 1][1])) and len(grid.head[at - 1][1]) == width:
        at -= 1  # a first row whose time is invalid is no title
    labels = [index for index in range(max(0, at - 1 - _MAX_UNIT_ROWS), at) if len(grid.head[index][1]) == width]
    if labels:
        return _under_header(grid, labels[0], options, known)
    headings = [Heading(index, "") for index in range(width)]
    return Table(grid, "readings", headings, _mapped(headings, options), grid.head[:at], None, grid.head[at][0])
