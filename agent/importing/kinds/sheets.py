"""Monthly sheets and entry sheets, as the drafts that `log` would make of each row."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from agent.errors import BadInput
from agent.importing.cells import dates, numbers, stamps
from agent.importing.cells.numbers import Numbers
from agent.importing.cells.stamps import Stamps
from agent.importing.choices import Choices
from agent.importing.files.grid import MAX_SHEET_ROWS, too_large
from agent.importing.kinds import results, sheet_columns
from agent.importing.tables.headings import Heading
from agent.importing.tables.table import Table
from agent.importing.words import counted, fold, listed, quoted
from agent.journal.record import Draft
from agent.ledger.entering.drafts import draft_entry, draft_month
from agent.ledger.ledger import MAX_ATTACHMENT_BYTES, Attachment
from agent.site import times
from agent.site.model import Site
from agent.site.wording import suggestion


@dataclass
class Sheet:
    drafts: dict[str, list[Draft]] = field(default_factory=lambda: defaultdict(list))
    """By the site's id."""
    attachments: dict[str, list[Attachment]] = field(default_factory=lambda: defaultdict(list))
    account: list[str] = field(default_factory=list)
    """How the file was read, in sentences."""


@dataclass
class SheetRow:
    line: int
    texts: dict[str, str]
    """The cells that are not empty, by their column's name."""
    values: dict[str, float] = field(default_factory=dict)


def read_months(table: Table, sites: Mapping[str, Site], choices: Choices, now: int) -> Sheet:
    columns = sheet_columns.of_months(table, sites.values())
    keys = [name for name in columns if name not in sheet_columns.BESIDE_MONTHLY_KEYS]
    rows = read_rows(table, columns, wanted=keys)
    table.name_unused(list(columns.values()))
    sheet = Sheet(account=_read_numbers(table, rows, {key: columns[key] for key in keys}, choices))
    rows = [row for row in rows if row.values]

    months = Stamps(dates.month_meanings, "a month like 2025-03")
    for row in rows:
        try:
            months.add(sheet_columns.month_text(row.texts), row.line)
        except ValueError as error:
            table.problem(row.line, error)
    table.raise_problems()
    order, _ = months.order(choices.date_order, _likely_years(sites, now))

    given: dict[tuple[str, str, str], SheetRow] = {}
    for row, first_day in zip(rows, months.days(order), strict=True):
        try:
            site, month = site_of(row, sites, choices), f"{first_day:%Y-%m}"
            for key, value in row.values.items():
                if (other := given.setdefault((site.id, month, key), row)).values[key] != value:
                    raise BadInput(f"line {other.line} gives another {key} for {month}. Keep one of them.")
            remarks = {name: row.texts.get(name) for name in ("by", "note")}
            sheet.drafts[site.id].append(draft_month(site, month, row.values, remarks))
        except BadInput as error:
            table.problem(row.line, error)
    for key in keys:
        if values := [row.values[key] for row in rows if key in row.values]:
            sheet.account.append(f"{key} from {columns[key]}: {counted(len(values), 'value')}, {numbers.span(values)}.")
    return finished(table, sheet)


def read_entries(table: Table, sites: Mapping[str, Site], choices: Choices, now: int, folder: Path) -> Sheet:
    """`folder` holds the sheet, and the files that its `attach` column names."""
    columns = sheet_columns.of_entries(table)
    rows = read_rows(table, columns, wanted=[name for name in columns if name not in ("site", "by", "note")])
    table.name_unused(list(columns.values()))
    numeric = {name: heading for name, heading in columns.items() if name in sheet_columns.NUMERIC_OPTIONS}
    sheet = Sheet(account=_read_numbers(table, rows, numeric, choices))
    sheet.account += _read_analyses(table, rows, columns, choices)
    sheet.account += read_times(table, rows, columns, sites, choices, now)
    for row in rows:
        try:
            site = site_of(row, sites, choices)
            texts = {name: text for name, text in row.texts.items() if name not in ("site", "entry", "attach")}
            texts |= {name: repr(value) for name, value in row.values.items()}
            draft = draft_entry(site, sheet_columns.entry_kind(row.texts.get("entry", "")), texts, now)
            if name := row.texts.get("attach"):
                attachment = _attachment(folder, name)
                sheet.attachments[site.id].append(attachment)
                kept = {"name": attachment.name, "sha256": hashlib.sha256(attachment.content).hexdigest()}
                draft = draft._replace(body={**draft.body, "attachments": [kept]})
            sheet.drafts[site.id].append(draft)
        except BadInput as error:
            table.problem(row.line, error)
    return finished(table, sheet)


def read_rows(table: Table, columns: Mapping[str, Heading], wanted: Sequence[str]) -> list[SheetRow]:
    def is_blank(cells: list[str]) -> bool:
        filled = [name for name in wanted if cells[columns[name].index]]
        return not filled or (filled == ["entry"] and not sheet_columns.is_entry_kind(cells[columns["entry"].index]))

    rows = []
    for line, cells in table.rows(is_blank):
        if not is_blank(cells):
            rows.append(
                SheetRow(line, {name: cells[each.index] for name, each in columns.items() if cells[each.index]})
            )
        if len(rows) > MAX_SHEET_ROWS:
            raise too_large("too many rows for a sheet of entries or months", f"{MAX_SHEET_ROWS:,}")
    return rows


def _read_numbers(
    table: Table, rows: Sequence[SheetRow], columns: Mapping[str, Heading], choices: Choices
) -> list[str]:
    """Moves those columns' cells from each row's texts to its values."""
    read: dict[str, Numbers] = {name: sheet_columns.numbers_of(name, choices) for name in columns}
    for row in rows:
        for name, column in read.items():
            try:
                column.add(row.texts.pop(name, ""), row.line)
            except ValueError as error:
                table.problem(row.line, error, columns[name])
    table.raise_problems()
    marks = numbers.settle(list(read.values()), choices.decimal, table.grid.separator)
    for name, column in read.items():
        table.warnings += column.blanks_named(columns[name])
        for row, value in zip(rows, column.values, strict=True):
            if not math.isnan(value):
                row.values[name] = value
    return numbers.account(marks)


def _read_analyses(
    table: Table, rows: Sequence[SheetRow], columns: Mapping[str, Heading], choices: Choices
) -> list[str]:
    """Rewrites each laboratory result as `log` takes it."""
    found = [(row, cell) for row in rows for cell in results.cells_of(row.line, row.texts, columns)]
    texts, account = results.read_results(table, [cell for _, cell in found], choices)
    for (row, cell), text in zip(found, texts, strict=True):
        row.texts[cell.analyte] = text
    return account


def read_times(
    table: Table,
    rows: Sequence[SheetRow],
    columns: Mapping[str, Heading],
    sites: Mapping[str, Site],
    choices: Choices,
    now: int,
) -> list[str]:
    """Rewrites each time in ISO 8601. One with no zone stays so, to be taken in that of its row's site."""
    found = Stamps()
    places = [(row, name) for row in rows for name in sheet_columns.TIME_OPTIONS if name in row.texts]
    for row, name in places:
        try:
            clock = row.texts.pop("clock", "") if name == "time" and "clock" in columns else None
            found.add(row.texts[name], row.line, clock)
        except ValueError as error:
            table.problem(row.line, error, columns[name])
    table.raise_problems()
    headings = [heading for name, heading in columns.items() if name in {*sheet_columns.TIME_OPTIONS, "clock"}]
    site_zones = {site.zone for site in sites.values()}
    site_zone = site_zones.pop() if len(site_zones) == 1 else None
    zone = table.zone(headings, choices.zone, site_zone) if found.any_local else None
    order, evidence = found.order(choices.date_order, _likely_years(sites, now))
    for (row, name), moment in zip(places, found.moments(order), strict=True):
        try:
            row.texts[name] = times.format_utc(times.resolve(moment, zone)) if zone else moment.isoformat()
        except BadInput as error:
            table.problem(row.line, error, columns[name])
    table.raise_problems()
    if found.clockless:
        table.warnings.append(f"No time of day in {counted(found.clockless, 'cell')}: taken as 00:00.")
    return found.account(headings, zone or site_zone or "each site's zone", order, evidence)


def _likely_years(sites: Mapping[str, Site], now: int) -> range:
    return stamps.likely_years([times.local_date(site.start, site.zone) for site in sites.values()], now)


def site_of(row: SheetRow, sites: Mapping[str, Site], choices: Choices) -> Site:
    """By its id, or else by its name."""
    named = row.texts.get("site", "")
    if not named and choices.any_site:
        raise BadInput("it names no site. Fill in a `site` column, or add --site-id.")
    matches = [site for site in sites.values() if not named or fold(named) == site.id]
    matches = matches or [site for site in sites.values() if fold(named) == fold(site.header.name)]
    if len(matches) == 1:
        return matches[0]
    if choices.any_site:
        raise BadInput(f"{quoted(named)} is not one site of this database. {suggestion(named, sites)}")
    raise BadInput(
        f"it is for the site {quoted(named)}, and this is {listed(sites)}. "
        "Mend it, or import a sheet of several sites in the office, with --database alone."
    )


def _attachment(folder: Path, name: str) -> Attachment:
    """Others write these sheets, so one can name no file outside its own folder."""
    try:
        path = (folder / name.replace("\\", "/")).resolve()
        if not path.is_relative_to(folder.resolve()) or not path.is_file():
            raise BadInput(f"attach: {quoted(name)} is no file in the sheet's folder or below it. Put it there.")
        if path.stat().st_size > MAX_ATTACHMENT_BYTES:
            raise BadInput(f"attach: {quoted(name)} is over {MAX_ATTACHMENT_BYTES // 10**6} MB. Attach a smaller copy.")
        return Attachment(path.name, path.read_bytes())
    except OSError as error:
        raise BadInput(f"attach: {quoted(name)} cannot be read: {error.strerror}. Check the file.") from None


def finished(table: Table, sheet: Sheet) -> Sheet:
    table.raise_problems()
    if not sheet.drafts:
        raise BadInput("it has headings, and no values under them. Fill it in.")
    return sheet
