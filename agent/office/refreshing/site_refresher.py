"""Works one site's derived rows out from its records: the current period at once, and earlier ones one at a time."""

import time
from contextlib import suppress
from functools import partial
from typing import Any

from sqlalchemy import func, select

from agent.carbon.engine.counters import RESTATES_S
from agent.carbon.inputs.history import History
from agent.carbon.inputs.intervals import Grid, Span
from agent.carbon.inputs.periods import Period, current_period, period_holding, periods_through
from agent.carbon.results.flags import Flag
from agent.carbon.results.result import Result
from agent.common.errors import BadInput
from agent.common.times import DAY, HOUR, MINUTE, local_date
from agent.common.translation import Text
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.ledger.flags import agent_flags, incomplete
from agent.ledger.ledger import Ledger
from agent.ledger.trends import calculate_with_trends
from agent.ledger.twins import twin_flag
from agent.office import totals
from agent.office.charts import INTERVALS_KEPT
from agent.office.fleet import ROUTINE_KINDS
from agent.office.journal_tables import records
from agent.office.last_heard import LastHeard, heard_until, last_heard, poll_s
from agent.office.refreshing import rows
from agent.office.refreshing.changes import Changes
from agent.office.refreshing.checkpoints import afresh, build, checkpoint_rows, resume
from agent.office.refreshing.rows import Row
from agent.office.replica import branches_of, count_unproven
from agent.office.schema import checkpoints, days, duties, flags, message_columns, periods, points
from agent.office.site_files import conflict_of
from agent.site.model import Site

Summary = Any
"""A row of `office_summaries`."""

_AT_ONCE_S = 2 * DAY
"""The charts of a change that reaches back no further are redone with the total."""
_CATCHING_UP = 2
"""About what it costs to store a checkpoint, as a multiple of reading one."""
_FROM_GATEWAY = ""
"""In place of a period, for the flags that no calculation gives."""


class SiteRefresher:
    """One refresh of one site, which is given the site's summary as the database has it. Nothing stays in memory."""

    def __init__(self, database: Database, site_id: str) -> None:
        self._database = database
        self._site_id = site_id
        self._reader = Reader(database, site_id)

    def refresh_current(self, summary: Summary, now: int) -> None:
        """Writes the total, the open flags and the schedule, and the charts too unless much has changed."""
        seen = self._reader.snapshot()
        position, ledger = seen.horizon, Ledger.recorded(self._database, self._site_id)
        site, arrived = ledger.site, arrivals(self._database, self._site_id, summary.position, position)
        changes = Changes(self._database, site.id)
        heard, total = self._go_on(ledger, seen, summary, now, changes)
        result = heard.result
        self._add_period(changes, site, result, current=True)
        changes.replace(duties, rows.duty_rows(result))
        hole = incomplete(site.id, self._reader.runs(), site.start)
        if "flag" in arrived or summary.through is None or summary.missing or hole:
            raised = rows.flag_rows(filter(None, [*agent_flags(self._reader), hole]), _FROM_GATEWAY, current=True)
            changes.replace(flags, raised, flags.c.period == _FROM_GATEWAY)
        if summary.first_day != result.period.first or "site" in arrived:
            self._retire_periods(changes, site, result.period)
        row = {**self._replica_columns(summary, position, now), **_site_columns(site), **total}
        row["site_file_conflict"] = conflict_of(seen)
        row |= {"last_flag": heard.last_flag, "daily_tco2e": heard.daily_tco2e or summary.daily_tco2e}
        row |= {**message_columns("problem", None), "problem_since": None}
        row["expires"] = _expiry(site, row["last_record"], now)
        changed = _changed_since(site, summary, arrived, now)
        if now - changed > _AT_ONCE_S:
            changes.commit(row | {"rework_start": min(changed, summary.rework_start or changed), "rework_end": now})
            return
        changes.commit(row)
        if arrived or changed <= site.start or _charts_grow(site, seen, summary, result.as_of):
            end = now
            while end := self._rework(ledger, Span(changed, end), now):
                pass

    def rework_step(self, summary: Summary, now: int) -> None:
        """Takes one step back through the span that is still to be reworked."""
        if summary.rework_end is not None:
            ledger = Ledger.recorded(self._database, self._site_id)
            end = self._rework(ledger, Span(summary.rework_start, summary.rework_end), now)
            left = {"rework_start": summary.rework_start if end else None, "rework_end": end or None}
            Changes(self._database, self._site_id).commit(left)

    def fail(self, summary: Summary, now: int, problem: Text, retry_s: int = HOUR, flag: Flag | None = None) -> None:
        """A total that could not be brought up to date is removed, so that it is not shown as current.

        `flag` is raised in place of all that were open.
        """
        row = {
            **self._replica_columns(summary, self._reader.state().newest, now),
            **rows.NO_TOTAL,
            "expires": now + retry_s,
        }
        row |= {**message_columns("problem", problem), "problem_since": summary.problem_since or now}
        with suppress(BadInput):  # its site records may be what cannot be read
            row["site_file_conflict"] = conflict_of(self._reader)
        changes = Changes(self._database, self._site_id)
        changes.replace(flags, rows.flag_rows(filter(None, [flag]), _FROM_GATEWAY, current=True), flags.c.open)
        for table in (days, periods, checkpoints):
            changes.overwrite(table)
        changes.commit(row | {"rework_start": None, "rework_end": None})

    def _go_on(
        self, ledger: Ledger, seen: Reader, summary: Summary, now: int, changes: Changes
    ) -> tuple[LastHeard, Row]:
        """From the checkpoint, which is replaced once catching up from it takes much longer than reading it."""
        began = time.thread_time()
        resumed = resume(ledger) if summary.through is not None else None
        running, read = resumed or afresh(ledger), time.thread_time()
        heard = last_heard(ledger.site, seen, now, partial(running.total.at, newest=seen.horizon))
        forecast = running.forecast.credits(running.total.trends.past, heard.result)
        if not resumed or time.thread_time() - read > _CATCHING_UP * (read - began):
            changes.overwrite(checkpoints, checkpoint_rows(ledger, running, heard.history))
        return heard, totals.row_of(ledger.site, heard.result, heard.history.entries, forecast)

    def _rework(self, ledger: Ledger, rework: Span, now: int) -> int:
        """Redoes the part of the span that lies in its latest reporting period. Returns where the rest ends, or 0."""
        site, history = ledger.site, ledger.history()
        as_of = heard_until(site, self._reader, now)
        period = period_holding(site, local_date(rework.end - 1, site.zone))
        start = max(rework.start, period.instants(site)[0])
        changes = Changes(self._database, site.id)
        if period.last < current_period(site, as_of).first:
            self._add_ended_period(changes, site, history, period, as_of)
        if start < rework.end:
            span, step = rows.whole_days(site, Span(start, rework.end)), site.header.interval
            newest = min(now, (self._reader.extent("readings") or (0, 0))[1])
            fine_after = newest - (INTERVALS_KEPT + 1) * step
            steps = points.c.step_s.in_({step, HOUR, DAY})
            wanted = rows.point_rows(site, history, span, as_of, fine_after)
            changes.replace(points, wanted, steps, points.c.time > span.start, points.c.time <= span.end)
            if step < HOUR:
                changes.replace(points, (), points.c.step_s == step, points.c.time <= min(fine_after, span.start))
        changes.commit()
        return start if max(rework.start, site.start) < start else 0

    def _replica_columns(self, summary: Summary, position: int, now: int) -> dict[str, Any]:
        """The summary's columns that need no calculation."""
        held, stamps = branches_of(self._database, [self._site_id])[self._site_id], self._reader.extent("readings")
        forks = held.forks()
        with self._database.reading() as connection:
            unproven = count_unproven(connection, self._site_id)
        return {
            "position": position,
            "refreshed": now,
            "build": build(),
            "last_record": stamps and stamps[1],
            "records": held.records,
            "missing": held.missing,
            "unproven": unproven,
            "forks": forks,
            "forked": (now if len(forks) > len(summary.forks) else summary.forked) if forks else None,
        }

    def _add_period(self, changes: Changes, site: Site, result: Result, *, current: bool) -> None:
        name = result.period.first.isoformat()
        changes.replace(flags, rows.flag_rows(result.flags, name, current=current), flags.c.period == name)
        changes.replace(days, rows.day_rows(site, result), days.c.day.between(*result.period))

    def _add_ended_period(self, changes: Changes, site: Site, history: History, period: Period, as_of: int) -> None:
        """One that has twins has no figures."""
        name, its_own = period.first.isoformat(), periods.c.first_day == period.first
        if twins := twin_flag(site, self._reader, *period.instants(site)):
            changes.replace(flags, rows.flag_rows([twins], name, current=True), flags.c.period == name)
            changes.replace(days, (), days.c.day.between(*period))
            changes.replace(periods, (), its_own)
        else:
            result = calculate_with_trends(site, history, period, as_of)
            self._add_period(changes, site, result, current=False)
            changes.replace(periods, [totals.row_of(site, result, history.entries)], its_own)

    def _retire_periods(self, changes: Changes, site: Site, current: Period) -> None:
        """Drops the open flags of a period that has ended, and the rows of one that the site no longer has."""
        begun = periods_through(site, current.first)
        names = [period.first.isoformat() for period in begun]
        ended = flags.c.open & flags.c.period.in_(names[:-1])
        changes.replace(flags, (), ended | flags.c.period.not_in([_FROM_GATEWAY, *names]))
        changes.replace(days, (), ~days.c.day.between(begun[0].first, current.last))
        changes.replace(periods, (), periods.c.first_day.not_in([period.first for period in begun[:-1]]))
        changes.replace(points, (), points.c.step_s.not_in({site.header.interval, HOUR, DAY}))


def arrivals(database: Database, site_id: str, after: int, through: int) -> dict[str, Span]:
    """The first and the last stamp of each kind of record between two positions."""
    column = records.c
    # Concatenating keeps the planner on the primary key, where the few newest records are.
    of_site = (column.site + "" if after else column.site) == site_id
    query = select(column.kind, func.min(column.time), func.max(column.time)).group_by(column.kind)
    with database.reading() as connection:
        found = connection.execute(query.where(of_site, column.id > after, column.id <= through))
        return {kind: Span(first, last) for kind, first, last in found}


def _site_columns(site: Site) -> Row:
    header = site.header
    return {
        **{name: getattr(header, name) for name in ("name", "protocol", "timezone", "language")},
        "interval_s": header.interval,
        "poll_s": poll_s(site),
        "sampled": site.samples,
        "devices": list(site.devices),
    }


def _changed_since(site: Site, summary: Summary, arrived: dict[str, Span], now: int) -> int:
    """How far back what has arrived may reach. Once a day, all that a reading can restate is redone."""
    restating = arrived.keys() - ROUTINE_KINDS
    if summary.through is None or summary.build != build() or restating:
        return site.start
    known = min(summary.last_record or site.start, summary.refreshed)
    same_day = local_date(summary.refreshed, site.zone) == local_date(now, site.zone)
    start: int = summary.refreshed - (site.header.interval if same_day else RESTATES_S)
    if readings := arrived.get("readings"):
        is_late = readings.start < known or now - known > DAY
        start = min(start, min(known, readings.start) - RESTATES_S if is_late else known - site.header.interval)
    return start


def _charts_grow(site: Site, reader: Reader, summary: Summary, as_of: int) -> bool:
    """With no new record: whether an interval has ended since the last refresh, or a reading's time has come."""
    grid, before = Grid(site.header.interval, site.zone), heard_until(site, reader, summary.refreshed)
    return grid.floor(before) != grid.floor(as_of) or (summary.last_record or 0) > before


def _expiry(site: Site, last_record: int | None, now: int) -> int:
    """Later than the next poll should arrive: a reading stamped before the last refresh restates the whole period."""
    expires = now + site.header.interval * 3 // 2 + MINUTE
    return min(expires, last_record) if last_record and last_record > now else expires
