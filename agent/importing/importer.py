"""Imports a file: reads it whole first, then stores it, then says what was stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agent.common.errors import BadInput
from agent.common.printing import printable
from agent.common.times import format_utc
from agent.common.translation import Text
from agent.common.words import quoted
from agent.importing.kinds import cautions
from agent.importing.kinds.channel_columns import channel_names, require_channels
from agent.importing.kinds.entries import read_entries, read_months
from agent.importing.kinds.laboratory import read_laboratory
from agent.importing.kinds.readings import FileReadings, read_readings
from agent.importing.kinds.series_columns import has_series, series_of
from agent.importing.kinds.sheets import Sheet, joined_sheets
from agent.importing.opening import open_file, with_file_name
from agent.importing.storing import Outcome, Source, store_readings, store_sheet
from agent.importing.tables.headings import Names, columns_called, labels
from agent.importing.tables.layout import find_tables
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.series import Layout, find_layout
from agent.importing.tables.table import Kind, Table, in_sheet, naming_sheet
from agent.ledger.ledger import Attachment, Ledger
from agent.site.model import Site

_MAX_LINES, _MAX_LINE_LENGTH = 60, 300
"""Of `read_as`, and of the warnings, that the `import` entry keeps. It keeps them in English."""


@dataclass(frozen=True)
class ParsedFile:
    name: str
    sha256: str
    kind: Kind
    content: FileReadings | Sheet
    read_as: list[Text]
    """How it was read, in sentences."""
    warnings: list[Text]

    def store(
        self,
        ledgers: Mapping[str, Ledger],
        remarks: Mapping[str, Any],
        attachments: Sequence[Attachment],
        dry_run: bool,
    ) -> list[Outcome]:
        """`remarks` are the `by` and `note` of the import."""
        how = [str(line)[:_MAX_LINE_LENGTH] for line in (*self.read_as[:_MAX_LINES], *self.warnings[:_MAX_LINES])]
        source = Source({"file": self.name, "sha256": self.sha256, "read_as": how, **remarks}, attachments)
        if isinstance(self.content, Sheet):
            return store_sheet(ledgers, self.content, source, dry_run=dry_run)
        [ledger] = ledgers.values()
        return [store_readings(ledger, self.content, source, dry_run=dry_run)]

    def as_json(self, outcome: Outcome) -> dict[str, Any]:
        return {
            "file": self.name,
            "kind": self.kind,
            **{name: getattr(outcome, name) for name in ("site", "ref", "new", "known", "differing")},
            "read_as": [str(each) for each in self.read_as],
            "warnings": [str(each) for each in (*self.warnings, *outcome.warnings)],
        }


def read_files(paths: Sequence[Path], sites: Mapping[str, Site], options: ImportOptions, now: int) -> list[ParsedFile]:
    """`sites` are those that the files may be for: one, or all of the office's."""
    files: list[ParsedFile] = []
    unmatched = list(options.columns)
    try:
        require_channels(options.units, next(iter(sites.values())))
    except BadInput as error:
        raise BadInput(
            "--unit is for readings alone, and {error} In a sheet, convert the column itself.", error=error
        ) from None
    known = channel_names(sites.values())
    for path in paths:
        try:
            warnings: list[Text] = []
            sha256, grids = open_file(path)
            tables = find_tables(grids, options, known, warnings)
            layouts = _layouts(tables, options, known)
            unmatched = [key for key in unmatched if not _is_in(key, tables, layouts)]
            if unmatched and len(files) == len(paths) - 1:
                raise _unmatched(unmatched[0], tables[0], layouts)
            content: FileReadings | Sheet
            if layouts:
                content = read_readings(layouts, next(iter(sites.values())), options, now, warnings)
            else:
                content = joined_sheets([_read_sheet(table, sites, options, now, path.parent) for table in tables])
                warnings += cautions.of_sheet(content, sites, now)
        except BadInput as error:
            raise with_file_name(path, error) from None
        files.append(_parsed(path, sha256, tables, content, warnings))
    return files


def _parsed(
    path: Path, sha256: str, tables: Sequence[Table], content: FileReadings | Sheet, warnings: list[Text]
) -> ParsedFile:
    read_as = [_form(table) for table in tables]
    if isinstance(content, FileReadings):
        first, last = (format_utc(content.times[at]) for at in (0, -1))
        read_as.append(
            Text("Rows: {count:,}, from {first} to {last}.", count=len(content.times), first=first, last=last)
        )
    of_tables = [in_sheet(each.sheet_among_several, text) for each in tables for text in dict.fromkeys(each.warnings)]
    name = printable(path.name)
    return ParsedFile(name, sha256, tables[0].kind, content, read_as + content.read_as, of_tables + warnings)


def _layouts(tables: Sequence[Table], options: ImportOptions, known: Names) -> list[Layout]:
    """One for each table, if they hold readings."""
    if other := next((each for each in tables if each.kind != tables[0].kind), None):
        raise BadInput(
            "its sheets {one} and {other} hold different kinds of table. Import one kind at a time.",
            one=quoted(tables[0].grid.sheet or ""),
            other=quoted(other.grid.sheet or ""),
        )
    if tables[0].kind != "readings":
        return []
    if options.any_site:
        raise BadInput("it holds readings, which are of one site. Name it with --site-id.")
    layouts = []
    for table in tables:
        with naming_sheet(table.sheet_among_several):
            layouts.append(find_layout(table, options, known))
    return layouts


def _is_in(key: str, tables: Sequence[Table], layouts: Sequence[Layout]) -> bool:
    return any(columns_called(key, each.headings) for each in tables) or any(has_series(each, key) for each in layouts)


def _unmatched(key: str, table: Table, layouts: Sequence[Layout]) -> BadInput:
    if series := [each.headings[0] for layout in layouts[:1] for each in series_of(layout)]:
        return BadInput(
            "no column or series is {heading}, as --map has it. Its columns are {headings}, and its series {series}.",
            heading=quoted(key),
            headings=labels(table.headings, 60),
            series=labels(series, 60),
        )
    return BadInput(
        "no column is {heading}, as --map has it. Use one of {headings}.",
        heading=quoted(key),
        headings=labels(table.headings, 60),
    )


def _form(table: Table) -> Text:
    if table.header_line:
        return Text("Form: {form}, with headings on line {line}.", form=table.grid.description, line=table.header_line)
    return Text("Form: {form}, with no headings.", form=table.grid.description)


def _read_sheet(table: Table, sites: Mapping[str, Site], options: ImportOptions, now: int, folder: Path) -> Sheet:
    with naming_sheet(table.sheet_among_several):
        if table.kind == "entries":
            return read_entries(table, sites, options, now, folder)
        return (read_months if table.kind == "months" else read_laboratory)(table, sites, options, now)
