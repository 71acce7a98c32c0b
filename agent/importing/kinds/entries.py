"""An entry sheet or a monthly sheet, as the drafts that `log` would make of each row."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.common.words import listed, quoted
from agent.importing.cells import dates, numbers
from agent.importing.cells.timestamps import Timestamps
from agent.importing.grid import Typed
from agent.importing.kinds.laboratory import Cell, read_results
from agent.importing.kinds.sheets import (
    BESIDE_MONTHLY_KEYS,
    NUMERIC_OPTIONS,
    Sheet,
    SheetRow,
    checked,
    entry_columns,
    entry_kind,
    likely_years,
    month_columns,
    numbers_of,
    read_numbers,
    read_rows,
    read_times,
    site_of,
)
from agent.importing.tables import analytes
from agent.importing.tables.headings import Heading, labels
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.table import Table
from agent.ledger.entering.advice import doubtful_points
from agent.ledger.entering.drafts import draft_entry, draft_month
from agent.ledger.entering.kinds import KINDS
from agent.ledger.ledger import Attachment, read_attachment
from agent.site.model import Site


def read_entries(table: Table, sites: Mapping[str, Site], options: ImportOptions, now: int, folder: Path) -> Sheet:
    """`folder` holds the sheet, and the files that its `attach` column names."""
    columns = entry_columns(table)
    rows = read_rows(table, columns, wanted=[name for name in columns if name not in ("site", "by", "note")])
    unused = table.warn_of_unused(columns.values())
    numeric = {name: numbers_of(name, options.no_value) for name in columns if name in NUMERIC_OPTIONS}
    sheet = _with_numbers(table, rows, columns, numeric, options)
    sheet.read_as += _read_analyses(table, rows, columns, options)
    sheet.read_as += read_times(table, rows, columns, sites, options, now)
    if unused:
        table.hint = Text(
            "Columns not used: {columns}. Name any that an entry needs, like --map 'HEADING=instrument' or --map "
            "'HEADING=percent', and leave one out with --map 'HEADING='.",
            columns=labels(unused),
        )
    for row in rows:
        with table.collecting_problem(row.line):
            site = site_of(row, sites, options)
            if "entry" not in row.texts:
                raise BadInput("it names no kind of entry. Fill in one of {kinds}.", kinds=listed(KINDS))
            texts = {name: text for name, text in row.texts.items() if name not in ("site", "entry", "attach")}
            texts |= {name: repr(value) for name, value in row.values.items()}
            kind = entry_kind(row.texts["entry"])
            if kind == "document" and "to" in texts and "until" not in texts:  # Spanish heads both "Hasta"
                texts["until"] = texts.pop("to")
            draft = draft_entry(site, kind, texts, now)
            if name := row.texts.get("attach"):
                attachment = _attachment(folder, name)
                sheet.attachments[site.id].append(attachment)
                kept = {"name": attachment.name, "sha256": hashlib.sha256(attachment.content).hexdigest()}
                draft = draft._replace(body={**draft.body, "attachments": [kept]})
            sheet.drafts[site.id].append(draft)
    return checked(table, sheet)


def _read_analyses(
    table: Table, rows: Sequence[SheetRow], columns: Mapping[str, Heading], options: ImportOptions
) -> list[Text]:
    """Rewrites each laboratory result as `log` takes it."""
    found = [(row, name) for row in rows for name in row.texts if name in analytes.EVERY]
    cells = [Cell(row.line, columns[name], row.texts[name], name) for row, name in found]
    texts, read_as = read_results(table, cells, options)
    for (row, name), text in zip(found, texts, strict=True):
        row.texts[name] = text
    return read_as


def _attachment(folder: Path, name: str) -> Attachment:
    """Others write these sheets, so one can name no file outside its own folder."""
    path = Path(os.path.realpath(folder / name.replace("\\", "/")))
    if not path.is_relative_to(folder.resolve()) or not os.path.isfile(path):  # noqa: PTH113 (this one never raises)
        raise BadInput("attach: {name} is no file in the sheet's folder or below it. Put it there.", name=quoted(name))
    return read_attachment(path)


def read_months(table: Table, sites: Mapping[str, Site], options: ImportOptions, now: int) -> Sheet:
    columns = month_columns(table, sites.values())
    keys = [name for name in columns if name not in BESIDE_MONTHLY_KEYS]
    rows = read_rows(table, columns, wanted=keys)
    table.warn_of_unused(columns.values())
    numeric = {key: numbers_of(key, options.no_value) for key in keys}
    sheet = _with_numbers(table, rows, columns, numeric, options)
    rows = [row for row in rows if row.values]

    given: dict[tuple[str, str, str], SheetRow] = {}
    for row, first_day in zip(rows, _first_days(table, rows, options, likely_years(sites, now)), strict=True):
        with table.collecting_problem(row.line):
            site, month = site_of(row, sites, options), f"{first_day:%Y-%m}"
            for key, value in row.values.items():
                if (other := given.setdefault((site.id, month, key), row)).values[key] != value:
                    raise BadInput(
                        "line {line} gives another {key} for {month}. Keep one of them.",
                        line=other.line,
                        key=key,
                        month=month,
                    )
            remarks = {name: row.texts.get(name) for name in ("by", "note")}
            sheet.drafts[site.id].append(draft_month(site, month, row.values, remarks))
    for key in keys:
        if values := [row.values[key] for row in rows if key in row.values]:
            count = Text.counting("{count:,} value", "{count:,} values", len(values))
            found = joined(", ", [count, numbers.extremes(values)])
            sheet.read_as.append(
                Text("{name} from {columns}: {found}.", name=key, columns=columns[key].label, found=found)
            )
    return checked(table, sheet)


def _with_numbers(
    table: Table,
    rows: Sequence[SheetRow],
    columns: Mapping[str, Heading],
    numeric: Mapping[str, numbers.Numbers],
    options: ImportOptions,
) -> Sheet:
    """With the warning that `log` gives for an amount like 1.500 that is taken as one and a half.

    There is none where the option, or another number in its column, shows that the point is the decimal mark.
    """
    typed = [dict(row.texts) for row in rows]
    sheet = Sheet(read_as=read_numbers(table, rows, columns, numeric, options.decimal))
    unproven = [] if options.decimal else [key for key, column in numeric.items() if not column.shown]
    for row, texts in zip(rows, typed, strict=True):
        small = (key for key in unproven if abs(row.values.get(key, 1000)) < 1000 and type(texts[key]) is not Typed)
        warnings = doubtful_points({key: texts[key] for key in small})
        table.warnings += (Text("line {line}: {warning}", line=row.line, warning=each) for each in warnings)
    return sheet


def _first_days(table: Table, rows: Sequence[SheetRow], options: ImportOptions, years: range) -> list[date]:
    months = Timestamps(dates.month_meanings, Text("a month like 2025-03"))
    yearless = []
    for row in rows:
        with table.collecting_problem(row.line):
            month, year = row.texts.get("month", ""), row.texts.get("year", "")
            text = f"{month} {year}" if month and year and year not in month else month
            if not dates.month_meanings(text) and dates.month_meanings(f"{text} {years[-1]}"):
                yearless.append(row)
            else:
                months.add(text, row.line)
    if yearless:
        why = Text(
            "{month} has no year. Add a column headed year or año, and fill it in on every row",
            month=quoted(yearless[0].texts["month"]),
        )
        table.problem(yearless[0].line, why)
    table.raise_problems()
    order, _ = months.order(options.date_order, years)
    return months.days(order)
