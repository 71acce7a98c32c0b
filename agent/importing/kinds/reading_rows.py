"""A table's rows, as the times and the numbers of each series."""

import sys
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter

from agent.common.translation import Text, text_of
from agent.common.words import listed, quoted
from agent.importing.cells import dates, numbers
from agent.importing.cells.spool import Spool
from agent.importing.cells.timestamps import Timestamps
from agent.importing.grid import Row, check_readings
from agent.importing.kinds.channel_columns import Column
from agent.importing.kinds.series_columns import Group
from agent.importing.tables.headings import Heading
from agent.importing.tables.labels import is_annotation, is_marker, may_be_dated
from agent.importing.tables.series import Layout
from agent.importing.tables.side_by_side import require_shared_times
from agent.importing.tables.table import Table


@dataclass(eq=False)
class Run:
    """The rows of one series on one sheet, in the file's order. With a column for each channel, all its rows."""

    table: Table
    columns: Sequence[Column]
    stamps: Timestamps = field(default_factory=lambda: Timestamps(dates.column_meanings))
    instants: "array[int]" = field(default_factory=lambda: array("q"))
    values: dict[str, Spool] = field(default_factory=dict)
    """By channel, in its own unit. Both are filled in once every row of the file has been seen."""
    names: dict[Heading, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Each row's cell in the columns that might name its sensor."""


def read_runs(layout: Layout, groups: Sequence[Group]) -> list[Run]:
    table = layout.table
    if table.grid.separator:
        check_readings(table.grid.lines or 0, max(len(group.columns) for group in groups))
    used = [column.heading for group in groups for column in group.columns]
    require_shared_times(table, layout.when, used)
    reader = _RowReader(layout, groups)
    for rows in table.blocks(reader.is_blank, layout.when.has_date):
        reader.add(rows)
    if reader.markers:
        table.warnings.append(Text("Left out, as the panel's own markers: line {lines}.", lines=listed(reader.markers)))
    for judge, counts in reader.rejected.items():
        warning = Text(
            "Left out, as {heading} is {labels}: {values}.",
            heading=judge.label,
            labels=listed(map(quoted, counts)),
            values=Text.counting("{count:,} value", "{count:,} values", counts.total()),
        )
        table.warnings.append(warning)
    judges = [judge.heading for judge in layout.judges]
    table.warn_of_unused([*layout.when.headings, *used, *layout.key_columns, *judges])
    return [run for run in reader.runs if run.stamps.lines]


class _RowReader:
    def __init__(self, layout: Layout, groups: Sequence[Group]) -> None:
        self._layout, self._table, self._when = layout, layout.table, layout.when
        self.runs = [Run(layout.table, group.columns) for group in groups]
        self._by_key = {key: run for group, run in zip(groups, self.runs, strict=True) for key in group.keys}
        self._key_at = [each.index for each in layout.key_columns]
        self._value_at = {column.heading.index for group in groups for column in group.columns}
        self._has_judges = bool(layout.judges)
        self._problems: list[tuple[int, Text, Heading | None]] = []
        self.markers: list[int] = []
        self.rejected: dict[Heading, Counter[str]] = {}

    def is_blank(self, cells: list[str]) -> bool:
        if is_annotation(cells):
            return True
        is_empty = not any(cells[at] for at in self._value_at) or self._is_marker(cells)
        return is_empty and not self._when.has_date(cells)

    def _is_marker(self, cells: list[str]) -> bool:
        return any(is_marker(cells[at]) for at in self._layout.marked)

    def add(self, rows: Sequence[Row]) -> None:
        """Times are read by the row, and then numbers by the column."""
        by_run = defaultdict[Run, list[Row]](list)
        for line, cells in rows:
            if run := self._add_time(line, cells):
                by_run[run].append((line, self._judged(run, cells) if self._has_judges else cells))
        for run, own in by_run.items():
            lines = [line for line, _ in own]
            for heading in self._layout.doubtful:
                run.names[heading] += (sys.intern(cells[heading.index]) for _, cells in own)
            for column in run.columns:
                at = column.heading.index
                problems = column.numbers.add_all([cells[at] for _, cells in own], lines)
                self._problems += ((line, cause, column.heading) for line, cause in problems)
        for problem in sorted(self._problems, key=itemgetter(0)):
            self._table.problem(*problem)
        self._problems.clear()

    def _add_time(self, line: int, cells: list[str]) -> Run | None:
        """Returns the run that has taken the row, if any."""
        if self._layout.marked and self._is_marker(cells):
            self.markers.append(line)
            return None
        day = self._when.date_text(cells)
        if not day and self.is_blank(cells):
            return None
        run = self._by_key.get(tuple(cells[at] for at in self._key_at) if self._key_at else ())
        try:
            if run is not None and run.columns:
                run.stamps.add(day, line, self._when.clock_text(cells))
                return run
            self._pass_over(line, cells, is_known=run is not None)
        except ValueError as error:
            self._problems.append((line, text_of(error), None))
        return None

    def _judged(self, run: Run, cells: list[str]) -> list[str]:
        """Without the values that a quality column rejects."""
        rejected = [each.heading.index for each in run.columns if self._rejects(each.heading.index, cells)]
        return ["" if at in rejected else cell for at, cell in enumerate(cells)] if rejected else cells

    def _rejects(self, at: int, cells: list[str]) -> bool:
        for judge, rejecting in self._layout.qualities.get(at, ()):
            if cells[at] and cells[judge.index] in rejecting:
                self.rejected.setdefault(judge, Counter())[cells[judge.index]] += 1
                return True
        return False

    def _pass_over(self, line: int, cells: list[str], is_known: bool) -> None:
        """A row of a series that is not used. Other headings, as of a second table, must not pass for one."""
        if not may_be_dated(self._when, cells):
            Timestamps().add(self._when.date_text(cells), line)
        elif not is_known and not all(not cells[at] or numbers.is_no_value(cells[at]) for at in self._value_at):
            empty = next((each for each in self._layout.key_columns if not cells[each.index]), None)
            cause = Text("nothing tells what this row's value is. Fill it in on every row")
            self._problems.append((line, cause, empty))
