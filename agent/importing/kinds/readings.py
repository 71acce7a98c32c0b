"""The tables of a file of readings, as each channel's values at each instant."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass

from agent.common.errors import BadInput
from agent.common.translation import Text, joined
from agent.common.words import listed
from agent.importing.cells import numbers, timestamps
from agent.importing.cells.numbers import MISSING
from agent.importing.cells.spool import Spool
from agent.importing.kinds import cautions, sensors, spans
from agent.importing.kinds.channel_columns import Column
from agent.importing.kinds.merging import merged
from agent.importing.kinds.reading_rows import Run, read_runs
from agent.importing.kinds.series_columns import groups_of
from agent.importing.tables.headings import labels
from agent.importing.tables.options import ImportOptions
from agent.importing.tables.series import Layout
from agent.importing.tables.table import naming_sheet
from agent.site import units
from agent.site.model import Site


@dataclass(frozen=True)
class FileReadings:
    times: "array[int]"
    """Rising, with no two alike."""
    values: dict[str, Spool]
    """By channel, in its unit, one for each time: NaN where there is no reading."""
    read_as: list[Text]
    """How the file was read, in sentences."""


def read_readings(
    layouts: Sequence[Layout], site: Site, options: ImportOptions, now: int, warnings: list[Text]
) -> FileReadings:
    """The sheets of a workbook have one order of day and month. `warnings` gets those that are of no one sheet."""
    by_table, columns = [], list[Column]()
    for layout in layouts:
        with naming_sheet(layout.table.sheet_among_several):
            groups = groups_of(layout, site, options)
            by_table.append((layout, read_runs(layout, groups)))
            columns += [column for group in groups for column in group.columns]
    if all(math.isnan(value) for column in columns for value in column.numbers.values):
        raise _no_readings(layouts, columns)
    runs = [run for _, own in by_table for run in own]
    years = timestamps.likely_years([site.header.start], now)
    order = timestamps.common_order([run.stamps for run in runs], options.date_order, years, continuous=True)

    read_as = []
    for layout, own in by_table:
        with naming_sheet(layout.table.sheet_among_several):
            read_as += _settle(layout, own, order, site, options, now) if own else []
    rising, values = merged(runs, options.skip_unclear, warnings)
    warnings += cautions.of_channels(rising, values, site)
    read_as += [_describe(channel, columns, present, site) for channel, present in values.items()]
    return FileReadings(rising, values, list(dict.fromkeys(read_as)))


def _no_readings(layouts: Sequence[Layout], columns: Sequence[Column]) -> BadInput:
    headings = labels(dict.fromkeys(column.heading for column in columns))
    if judges := {judge.heading for layout in layouts for judge in layout.judges if judge.rejecting}:
        return BadInput(
            "it has no readings under {columns} that are good by {judges}. Check which qualities are good.",
            columns=headings,
            judges=labels(judges),
        )
    return BadInput("it has no readings under {columns}. Export it again.", columns=headings)


def _settle(
    layout: Layout, runs: Sequence[Run], dated: tuple[str, Text | None], site: Site, options: ImportOptions, now: int
) -> list[Text]:
    """Gives the runs of one table their instants and values, and says how."""
    table, when, (order, evidence) = layout.table, layout.when, dated
    columns = [column.numbers for run in runs for column in run.columns]
    marks = numbers.resolve_marks(columns, options.decimal, table.grid.separator)
    local = [run.stamps for run in runs if run.stamps.any_local]
    zone = (table.zone(when.headings, options.zone, site.zone) if local else None) or site.zone
    for run in runs:
        run.instants, unclear = run.stamps.instants(order, zone)
        run.values = {column.channel: _in_own_unit(column, site) for column in run.columns}
        _leave_out_repeated_hour(run, unclear, options)
        sensors.require_one_sensor(run)
        table.warnings += cautions.of_columns(run, site)
    table.warnings += cautions.of_dates(runs, site, now)
    table.warnings += spans.settle(runs, options.stamp, order, zone, site)
    return [
        *layout.describe(),
        *(local or [runs[0].stamps])[0].describe([each.label for each in when.headings], zone, order, evidence),
        *when.describe(),
        *spans.describe(options.stamp),
        *numbers.describe_marks(marks),
    ]


def _in_own_unit(column: Column, site: Site) -> Spool:
    own = site.channels[column.channel].measure
    if not (column.converted_from and own):
        return column.numbers.values
    converted = Spool(units.convert(value, column.converted_from[1], own) for value in column.numbers.values)
    if any(map(math.isinf, converted)):
        raise BadInput(
            "{heading} has a number too large to be a measurement. Mend it, or empty the cell.",
            heading=column.heading.label,
        )
    return converted


def _leave_out_repeated_hour(run: Run, rows: list[int], options: ImportOptions) -> None:
    rows = [row for row in rows if not all(math.isnan(column[row]) for column in run.values.values())]
    if not rows:
        return
    lines = listed(run.stamps.lines[row] for row in rows)
    if not options.skip_unclear:
        raise BadInput(
            "line {lines}: the clocks went back and showed that hour twice, and the order of the rows does not tell "
            "which is meant. If the logger's clock never changes, give its offset, like --timezone UTC-06:00; or leave "
            "those rows out with --skip-unclear.",
            lines=lines,
        )
    run.table.warnings.append(Text("Left out, as the clocks showed that hour twice: line {lines}.", lines=lines))
    for column in run.values.values():
        for row in rows:
            column[row] = MISSING


def _describe(channel: str, columns: Sequence[Column], values: Spool, site: Site) -> Text:
    headings = listed(dict.fromkeys(column.heading.label for column in columns if column.channel == channel))
    count = numbers.count_present(values)
    found = Text.counting("{count:,} reading", "{count:,} readings", count)
    if count:
        extremes = joined(" ", filter(None, [numbers.extremes(values), site.channels[channel].unit]))
        found = joined(", ", [found, extremes])
    return Text("{name} from {columns}: {found}.", name=channel, columns=headings, found=found)
