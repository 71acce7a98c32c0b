"""Turns a result into the rows of the office's tables, and writes only those that differ."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

from sqlalchemy import ColumnElement, Table, bindparam, select

from agent.carbon.evidence import Tally
from agent.carbon.flags import Flag
from agent.carbon.periods import Month, end_of_day
from agent.carbon.result import Result
from agent.journal.database import Database
from agent.office import schema
from agent.office.standing import Total
from agent.site.model import Site

Row = Mapping[str, Any]

NO_TOTAL: Row = {**dict.fromkeys(Total._fields), "losses": []}


def total(result: Result) -> Row:
    return Total(
        first_day=result.period.first,
        last_day=result.period.last,
        through=result.through,
        methane_destroyed_t=result.methane_destroyed_t,
        destroyed_tco2e=result.destroyed_tco2e,
        reductions_tco2e=result.reductions_tco2e,
        lost_tco2e=_lost_tco2e(result.figures.tally, result.gwp),
        losses=result.losses,
    )._asdict()


def flag_rows(flags: Iterable[Flag], period: str, *, current: bool) -> Iterator[Row]:
    for flag in flags:
        yield {
            "period": period,
            **dict(zip(("start", "code", "subject", "aspect"), flag.key, strict=True)),
            "end": flag.end,
            "open": current and flag.end is None,
            "severity": flag.severity,
            **flag.message._asdict(),
            "details": dict(flag.details),
        }


def duty_rows(result: Result) -> Iterator[Row]:
    for duty in result.schedule:
        if duty.done is None:
            yield {"code": duty.code, "subject": duty.subject, "due": duty.due, "last": duty.last}


def day_rows(site: Site, result: Result) -> Iterator[Row]:
    """The protocols settle what was destroyed by the month, so each day gets its part by the methane that it burned."""
    burned_t: dict[str, float] = defaultdict(float)
    for day in result.days:
        burned_t[str(Month.of(day.day))] += day.tally.burned_methane_t
    destroyed_t = {month.month: month.methane_destroyed_t for month in result.figures.months}
    for day in result.days:
        month = str(Month.of(day.day))
        part = day.tally.burned_methane_t / burned_t[month] if burned_t[month] else 0.0
        yield {
            "day": day.day,
            "end": end_of_day(day.day, site.zone),
            "biogas_nm3": day.tally.biogas_nm3,
            "destroyed_tco2e": part * destroyed_t.get(month, 0.0) * result.gwp,
            "lost_tco2e": _lost_tco2e(day.tally, result.gwp),
        }


class Changes:
    """What it takes to make some of a site's rows what they should be: worked out first, to hold the lock briefly."""

    def __init__(self, database: Database, site: str) -> None:
        self._database = database
        self._site = site
        self._steps: list[tuple[Any, list[Row]]] = []

    def replace(self, table: Table, rows: Iterable[Row], *scope: ColumnElement[bool]) -> None:
        """These rows, in place of the site's rows within the scope."""
        names = [column.name for column in table.primary_key]
        with self._database.reading() as connection:
            found = connection.execute(select(table).where(table.c.site == self._site, *scope)).all()
        key_of, columns = itemgetter(*names), table.c.keys()
        stored = {key_of(row): row for row in (dict(zip(columns, each, strict=True)) for each in found)}
        wanted = {key_of(row): row for row in ({"site": self._site, **each} for each in rows)}
        delete = table.delete().where(*(table.c[name] == bindparam(name) for name in names))
        self._steps.append((delete, [dict(zip(names, key, strict=True)) for key in stored.keys() - wanted.keys()]))
        upsert = schema.upsert(self._database, table, set(columns) - set(names))
        self._steps.append((upsert, [row for key, row in wanted.items() if stored.get(key) != row]))

    def commit(self, summary: Row | None = None) -> None:
        with self._database.writing() as connection:
            if summary:
                connection.execute(schema.summaries.update().filter_by(site=self._site), summary)
            for statement, rows in self._steps:
                if rows:
                    connection.execute(statement, rows)


def _lost_tco2e(tally: Tally, gwp: float) -> float:
    return (tally.inoperable_t + tally.uncounted_t) * gwp
