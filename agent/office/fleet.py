"""Reads each site's status, flags and snoozes from the office's tables, and splits the sites between collectors."""

import re
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

from sqlalchemy import ColumnElement, Table, exists, select

from agent.carbon.results.evidence import Duty
from agent.carbon.results.flags import Flag
from agent.common.errors import BadInput, suggestion
from agent.common.translation import Stored, Text
from agent.journal.database import Database
from agent.ledger.ledger import Ledger, no_such_site
from agent.office import schema, totals
from agent.office.flags import Alarm, began
from agent.office.journal_tables import records, sites
from agent.office.replica import Fork
from agent.office.site_files import Conflict
from agent.office.status import Acknowledgement, Link, SiteStatus, Snooze, Total

ROUTINE_KINDS = frozenset({"readings", "flag", "timestamp"})
"""The records that a gateway adds as time goes by. Any other may restate the site's whole history."""

_RESTATING = ("entry", "site", "clock")
_GRACE_S = 60
"""For the refresher to come to a total that has expired."""
_SUMMARY = ("protocol", "timezone", "language", "poll_s", "sampled", "refreshed", "daily_tco2e", "problem_since")
_REPLICA = ("last_record", "last_flag", "records", "missing", "unproven", "forked")

_Rows = dict[str, list[Any]]


class SetAside(NamedTuple):
    reason: str
    messages: int
    time: int
    """This and the next two are of the latest message."""
    why: Text | None
    excerpt: str


class Fleet:
    def __init__(self, database: Database, now: Callable[[], float] = time.time) -> None:
        database.ensure(schema.OFFICE)
        self._database = database
        self._now = now

    def sites(self) -> list[SiteStatus]:
        """Worst first."""
        return sorted(self._statuses(None), key=lambda site: site.rank)

    def site(self, site_id: str) -> SiteStatus | None:
        return next(iter(self._statuses(site_id)), None)

    def flags(self, site_id: str, start: int, end: int) -> list[Flag]:
        """The flags, open or not, that overlap a span; oldest first."""
        column = schema.flags.c
        overlapping = (column.start < end) & (column.end.is_(None) | (column.end >= start))
        rows = sorted(self._rows(schema.flags, site_id, overlapping)[site_id], key=lambda row: row.period)
        latest = {flag.key: flag for flag in map(_flag, rows)}  # one that spans two periods is in both
        return [latest[key] for key in sorted(latest)]

    def totals(self, site: SiteStatus) -> list[Total]:
        """Of each of its reporting periods that has been worked out, oldest first. Empty while they may be restated."""
        with self._database.snapshot():
            if site.superseded or self._rows(schema.summaries, site.id, schema.summaries.c.rework_end.is_not(None)):
                return []
            ended = [totals.total_in(row._asdict()) for row in self._rows(schema.periods, site.id)[site.id]]
        return [*sorted(ended, key=lambda total: total.first_day), *filter(None, [site.total])]

    def set_aside(self, site_id: str) -> list[SetAside]:
        rows = sorted(self._rows(schema.set_aside, site_id)[site_id])
        return [
            SetAside(row.reason, row._mapping["count"], row.time, schema.message_in(row, "why"), row.excerpt)
            for row in rows
        ]

    def outdated(self) -> dict[str, int]:
        """The sites that wait for the refresher, and when each was last refreshed."""
        column = schema.summaries.c
        waits = column.site.is_(None) | is_outdated(int(self._now()))
        query = select(sites.c.site, column.refreshed).outerjoin(schema.summaries, column.site == sites.c.site)
        with self._database.reading() as connection:
            return {site: last or 0 for site, last in connection.execute(query.where(sites.c.newest > 0, waits))}

    def acknowledge(self, site_id: str, flags: Iterable[Flag], by: str | None = None) -> None:
        """Nobody is told any more of these alarms, except that they have cleared."""
        write, now = schema.upsert(self._database, schema.acknowledgements, ("time", "by")), int(self._now())
        with self._database.writing() as connection:
            for flag in flags:
                row = {"site": site_id, **Alarm.of(flag)._asdict(), "time": max(now, began(flag)), "by": by}
                connection.execute(write, row)

    def snooze(self, site_id: str, until: int, code: str = "", subject: str = "", by: str | None = None) -> None:
        """Holds back a site's alerts, or those of one code or subject. A time that has passed ends the snooze."""
        self.require(site_id)
        row = {"site": site_id, "code": code, "subject": subject, "until": until, "by": by}
        with self._database.writing() as connection:
            connection.execute(schema.upsert(self._database, schema.snoozes, ("until", "by")), row)
            connection.execute(schema.snoozes.delete().where(schema.snoozes.c.until <= int(self._now())))

    def resume(self, site_id: str, ended: Iterable[Snooze], kept: Iterable[Snooze] = ()) -> None:
        """Ends some snoozes and puts narrower ones in their place, in one transaction, so that no alert slips out."""
        with self._database.writing():
            for each in (*(snooze._replace(until=0) for snooze in ended), *kept):
                self.snooze(site_id, each.until, each.code, each.subject, each.by)

    def require_subject(self, site_id: str, subject: str) -> None:
        """A snooze of a mistyped name would hold nothing back, and nobody would know."""
        site = Ledger.recorded(self._database, site_id).site
        if subject not in (known := dict.fromkeys([*site.devices, *site.meters, *site.instruments, *site.channels])):
            unknown = Text('{site} has no device, meter, instrument or channel "{subject}". {suggestion}')
            raise BadInput(unknown.format(site=site_id, subject=subject, suggestion=suggestion(subject, known)))

    def snoozes(self, site_id: str) -> list[Snooze]:
        self.require(site_id)
        rows = self._rows(schema.snoozes, site_id, schema.snoozes.c.until > int(self._now()))[site_id]
        return [Snooze(*row[1:]) for row in rows]

    def require(self, site_id: str) -> None:
        if site_id not in (known := {*self._database.site_ids(), *self._rows(schema.links, site_id)}):
            raise no_such_site(self._database, site_id, known)

    def _statuses(self, only: str | None) -> list[SiteStatus]:
        now = int(self._now())
        with self._database.snapshot():  # or a total could be shown beside the flags of another refresh
            summaries, links = self._rows(schema.summaries, only), self._rows(schema.links, only)
            flags = self._rows(schema.flags, only, schema.flags.c.open.in_([True]))
            snoozes = self._rows(schema.snoozes, only, schema.snoozes.c.until > now)
            duties, acknowledged = self._rows(schema.duties, only), self._rows(schema.acknowledgements, only)
            superseded = self._superseded(only, now)
        return [
            SiteStatus(
                id=site,
                as_of=now,
                superseded=site in superseded,
                link=Link.of(links[site][0]) if links[site] else Link(),
                recorded_flags=tuple(map(_flag, flags[site])),
                duties=_duties(duties[site]),
                snoozes=tuple(Snooze(*row[1:]) for row in snoozes[site]),
                acknowledgements={Alarm(*row[1:4]): Acknowledgement(*row[4:]) for row in acknowledged[site]},
                **{"name": site, **(_summary(summaries[site][0]) if summaries[site] else {})},
            )
            for site in {*summaries, *links}
        ]

    def _superseded(self, only: str | None, now: int) -> set[str]:
        """The sites with a total that is past its time, or that an entry or a site file has come after."""
        column, later = schema.summaries.c, records.c
        restating = exists().where(
            later.site == column.site, later.kind.in_(_RESTATING), later.id + 0 > column.position
        )
        waits = (column.expires < now - _GRACE_S) | ((column.position != sites.c.newest) & restating)
        query = select(column.site).join(sites, sites.c.site == column.site).where(column.through.is_not(None), waits)
        with self._database.reading() as connection:
            return set(connection.scalars(query if only is None else query.where(column.site == only)))

    def _rows(self, table: Table, only: str | None, *conditions: ColumnElement[bool]) -> _Rows:
        query = select(table).where(*conditions)
        by_site: _Rows = defaultdict(list)
        with self._database.reading() as connection:
            for row in connection.execute(query if only is None else query.where(table.c.site == only)).all():
                by_site[row[0]].append(row)
        return by_site


def is_outdated(now: int) -> ColumnElement[bool]:
    """Of a summary, joined with its row of `sites`."""
    column = schema.summaries.c
    return (column.position != sites.c.newest) | (column.expires <= now)


def _summary(row: Any) -> dict[str, Any]:
    values = row._asdict()
    known = {name: values[name] for name in ("name", *_SUMMARY, *_REPLICA) if values[name] is not None}
    known["forks"], known["devices"] = tuple(Fork(*fork) for fork in row.forks), tuple(row.devices or ())
    known["problem"] = schema.message_in(row, "problem")
    known["conflict"] = row.site_file_conflict and Conflict.from_json(row.site_file_conflict)
    if row.through is not None:
        known["total"] = totals.total_in(values)
    return known


def _flag(row: Any) -> Flag:
    return Flag(row.code, row.subject, row.start, row.end, row.severity, Stored(row._asdict()), row.details)


def _duties(rows: Sequence[Any]) -> tuple[Duty, ...]:
    duties = (Duty(code, subject, last, due, None) for _, code, subject, due, last in rows)
    return tuple(sorted(duties, key=lambda duty: (duty.due, duty.code, duty.subject)))


class Share(NamedTuple):
    """One of several collectors' part of the sites."""

    number: int = 1
    of: int = 1

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"\s*([0-9]{1,3})\s*/\s*([0-9]{1,3})\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise BadInput('--share: "{text}" is no share. For the second of three collectors, write 2/3.', text=text)
        return cls(int(found[1]), int(found[2]))

    def has(self, site: str) -> bool:
        return zlib.crc32(site.encode()) % self.of == self.number - 1


EVERYTHING = Share()
