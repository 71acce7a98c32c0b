"""A laboratory's own sheet, as the drafts that `log laboratory` would make.

A result's sampling point and its parameter may each stand in its row or over its column. Results are read as
laboratories write them: <10, 45.300, 2,4 x 10^6.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from agent.common.errors import BadInput, BadValue
from agent.common.translation import Text
from agent.common.words import fold, listed, quoted
from agent.importing.cells import numbers
from agent.importing.cells.numbers import Numbers
from agent.importing.kinds.sheets import Sheet, SheetRow, checked, read_rows, read_times, site_of
from agent.importing.tables import analytes
from agent.importing.tables.headings import Heading
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.table import Table
from agent.importing.tables.time_columns import whole_time_columns
from agent.ledger.entering.drafts import draft_entry
from agent.ledger.entering.samples import split_sign
from agent.ledger.laboratory import ANALYTES, EFFLUENT, INFLUENT, Finding
from agent.site.model import Site

_POWER_OF_TEN = re.compile(r"([0-9][0-9.,]*) ?[x×*·] ?10(?:\^|\*\*|[eE]|(?=[⁰¹²³⁴-⁹]))\+?([0-9⁰¹²³⁴-⁹]{1,2})")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_NOT_FOUND = re.compile(
    r"n\.? ?d\.?|not? detect\w*|absent|ausen\w+|negativ[eo]|b[dq]l|<? ?l\.?[do]\.?[dqm]?\.?|<? ?lcm?"
)
_SIDES = (INFLUENT, EFFLUENT)
_BESIDE_RESULTS = ("point", "parameter", "unit", "site", "by", "note")
_RESULTS = (*ANALYTES, "result", *_SIDES, *(f"{side}.{name}" for side in _SIDES for name in ANALYTES))

_Place = tuple[SheetRow, str]
"""A result's row and its sampling point."""


class Cell(NamedTuple):
    line: int
    heading: Heading
    text: str
    analyte: str
    unit: str = ""
    """Where its row states one."""


def read_results(table: Table, cells: Sequence[Cell], options: ImportOptions) -> tuple[list[str], list[Text]]:
    """Each as `log` takes it, in its analyte's own unit, or "" for no value; and how the numbers were read."""
    # Results run from units to millions, so the separator does not decide the mark in 45.300.
    columns = {cell.heading: Numbers(is_often_large=True, no_value=options.no_value) for cell in cells}
    scales = []
    for cell in cells:
        with table.collecting_problem(cell.line, cell.heading):
            scales.append(_scale(cell))
            columns[cell.heading].add(_digits(_without_unit(cell), options), cell.line)
    table.raise_problems()
    marks = numbers.resolve_marks(list(columns.values()), options.decimal, table.grid.separator)
    for heading, column in columns.items():
        table.warnings += column.no_value_warnings(heading.label)
    values = {heading: iter(column.values) for heading, column in columns.items()}
    texts = [_text(cell, next(values[cell.heading]) * scale) for cell, scale in zip(cells, scales, strict=True)]
    return texts, numbers.describe_marks(marks)


def _units(cell: Cell) -> list[str]:
    return [cell.unit] if cell.unit else analytes.stated_units(cell.heading)


def _without_unit(cell: Cell) -> str:
    """A result may repeat the unit of its column or its row, as a cell shown as a percentage does."""
    for unit in _units(cell):
        if found := re.fullmatch(rf"(.*[0-9])\s*{re.escape(unit)}", cell.text, re.IGNORECASE):
            return found[1]
    return cell.text


def _scale(cell: Cell) -> float:
    scales = {analytes.factor(cell.analyte, unit) for unit in _units(cell)} or {1.0}
    if len(scales) > 1:
        raise BadValue("its heading names two units. Keep the right one")
    return scales.pop()


def _digits(text: str, options: ImportOptions) -> str:
    if text in options.no_value:
        return text
    if _NOT_FOUND.fullmatch(fold(text)):
        raise BadValue(
            "{text} gives no limit. Write it as less than the laboratory's, like <3; if it means that nothing was "
            "measured, add --no-value for it",
            text=quoted(text),
        )
    sign, digits = split_sign(text)
    if power := _POWER_OF_TEN.fullmatch(digits):
        return f"{power[1]}e{power[2].translate(_SUPERSCRIPTS)}"
    return digits if sign else text


def _text(cell: Cell, value: float) -> str:
    return "" if math.isnan(value) else str(Finding(float(f"{value:.12g}"), split_sign(cell.text)[0]).reported)


def read_laboratory(table: Table, sites: Mapping[str, Site], options: ImportOptions, now: int) -> Sheet:
    columns = _columns(table)
    rows = read_rows(table, columns, wanted=[name for name in columns if name in _RESULTS])
    table.warn_of_unused(columns.values())
    found = list(_results(table, rows, columns))
    texts, read_as = read_results(table, [cell for _, cell in found], options)
    given = [(place, cell.analyte, text) for (place, cell), text in zip(found, texts, strict=True) if text]
    used = list({row.line: row for (row, _), _, _ in given}.values())
    for row in used:
        if "time" not in row.texts:
            table.problem(row.line, Text("it has no date. Fill in the day on which the sample was taken"))
    table.raise_problems()
    sheet = Sheet(read_as=read_as + read_times(table, used, columns, sites, options, now) if used else [])
    for row, sample in _samples(given):
        with table.collecting_problem(row.line):
            site = site_of(row, sites, options)
            sheet.drafts[site.id].append(draft_entry(site, "laboratory", sample, now))
    names = listed(dict.fromkeys(name for _, name, _ in given), 60)
    sheet.read_as.append(Text("Laboratory results: {names}.", names=names))
    return checked(table, sheet)


def _columns(table: Table) -> dict[str, Heading]:
    table.require_mapped_to((*_RESULTS, *_BESIDE_RESULTS, "time"), Text("a laboratory's sheet"))
    names = analytes.name_columns(table.headings)
    columns = table.assign(lambda heading: {names.get(heading.index, "")})
    table.mapped |= {heading.index: name for name, heading in columns.items()}  # TS is no timestamp here
    if not (times := whole_time_columns(table)):
        raise BadInput("no column holds the day on which each sample was taken. Name it with --map 'HEADING=time'.")
    return columns | dict(zip(("time", "clock"), times, strict=False))


def _results(table: Table, rows: Sequence[SheetRow], columns: Mapping[str, Heading]) -> Iterator[tuple[_Place, Cell]]:
    others: dict[str, None] = {}
    for row in rows:
        point, parameter = row.texts.get("point", ""), row.texts.get("parameter", "")
        for name in filter(row.texts.__contains__, _RESULTS):
            side, analyte = name.partition(".")[0], name.rpartition(".")[2]
            place = row, side if side in _SIDES else analytes.side_called(point) or point
            if analyte in ANALYTES:
                yield place, Cell(row.line, columns[name], row.texts[name], analyte)
            elif known := analytes.parameter_called(parameter):
                units = [row.texts.get("unit", ""), *analytes.stated_units(Heading(0, parameter))]
                yield place, Cell(row.line, columns[name], row.texts[name], min(known), next(filter(None, units), ""))
            else:
                others[quoted(parameter)] = None
    if others:
        table.warnings.append(Text("Parameters not used: {parameters}.", parameters=listed(others, 60)))


def _samples(results: Sequence[tuple[_Place, str, str]]) -> Iterator[tuple[SheetRow, dict[str, str]]]:
    """The results of one site, time and point make one sample. A parameter that comes again begins a replicate."""
    samples: dict[tuple[str, ...], list[tuple[SheetRow, dict[str, str]]]] = defaultdict(list)
    for (row, point), analyte, text in results:
        replicates = samples[row.texts.get("site", ""), row.texts["time"], point]
        if not replicates or analyte in replicates[-1][1]:
            remarks: dict[str, str] = {name: row.texts[name] for name in ("time", "by", "note") if name in row.texts}
            replicates.append((row, {"point": point, **remarks}))
        replicates[-1][1][analyte] = text
    for replicates in samples.values():
        yield from replicates
