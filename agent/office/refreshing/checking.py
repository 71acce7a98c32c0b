"""Holds the figures that the office has stored for a site against its records, and has them worked out again."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sqlalchemy import select

from agent.carbon.engine.calculation import calculate
from agent.carbon.engine.counters import RESTATES_S
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import Period, current_period
from agent.carbon.results.result import Result
from agent.common.errors import BadInput
from agent.common.times import DAY
from agent.common.translation import Text
from agent.journal.database import Database
from agent.journal.integrity import Finding
from agent.journal.reader import Reader
from agent.ledger.ledger import Ledger
from agent.office import schema, totals
from agent.office.fleet import ROUTINE_KINDS, Fleet
from agent.office.last_heard import heard_until
from agent.office.refreshing import checkpoints
from agent.office.refreshing.rows import NO_TOTAL, Row, day_rows
from agent.office.refreshing.site_refresher import Summary, arrivals
from agent.site.model import Site

_DIFFERS = Text(
    "The office's stored figures from {first} to {last} are not what the records give. No report or bundle uses them. "
    "Have them worked out again with `flarelog collect --database URL --recalculate {site}`."
)


def check_stored_figures(database: Database, site_id: str) -> list[Finding]:
    """Each period's total and days, and the checkpoint. What the refresher is about to replace is passed over."""
    with database.snapshot(), database.reading() as connection:
        summary = connection.execute(select(schema.summaries).filter_by(site=site_id)).first()
        ended, days = (
            [row._asdict() for row in connection.execute(select(table).filter_by(site=site_id))]
            for table in (schema.periods, schema.days)
        )
    if summary and summary.through is not None and summary.build == checkpoints.build():
        with suppress(BadInput):  # damage is among the journal's findings, and a report names any other cause
            ledger = Ledger.recorded(database, site_id)
            differing = [] if _is_restated(ledger, summary) else _differing(ledger, summary, ended, days)
            texts = (_DIFFERS.format(first=first, last=last, site=site_id) for first, last in differing)
            return [Finding(None, None, text, damage=False) for text in texts]
    return []


def recalculate(database: Database, site_id: str) -> None:
    """Throws away what was stored of a site's total. A refresher then works all its rows out from the records."""
    Fleet(database).require(site_id)
    with database.writing() as connection:
        forgotten = {**NO_TOTAL, "refreshed": 0, "expires": 0}
        connection.execute(schema.summaries.update().filter_by(site=site_id), forgotten)
        for table in (schema.checkpoints, schema.periods, schema.days):
            connection.execute(table.delete().filter_by(site=site_id))


def _is_restated(ledger: Ledger, summary: Summary) -> bool:
    """Whether anything but new polls has come since the last refresh."""
    since = arrivals(ledger.database, ledger.site.id, summary.position, ledger.reader.state().newest)
    is_late = "readings" in since and since["readings"].start <= (summary.last_record or 0)
    return is_late or bool(since.keys() - ROUTINE_KINDS)


def _differing(ledger: Ledger, summary: Summary, ended: list[Any], days: list[Any]) -> Iterator[Period]:
    site, seen = ledger.site, Reader(ledger.database, ledger.site.id, summary.position)
    as_of, history = heard_until(site, seen, summary.refreshed), ledger.history(seen)

    def stored(total: Row, period: Period) -> object:
        return _comparable(total, [day for day in days if period.first <= day["day"] <= period.last])

    for total in ended if summary.rework_end is None else ():
        period = Period(total["first_day"], total["last_day"])
        is_settled = period.instants(site)[1] + RESTATES_S + DAY < as_of  # until then it is redone only once a day
        if is_settled and stored(total, period) != _figures(site, calculate(site, history, period, as_of), history):
            yield period
    result = calculate(site, history, current_period(site, as_of), as_of)
    held = [stored(summary._asdict(), result.period)]
    if running := checkpoints.resume(ledger):
        held.append(_figures(site, *running.total.at(as_of, summary.position)))
    if any(each != _figures(site, result, history) for each in held):
        yield result.period


def _figures(site: Site, result: Result, history: History) -> object:
    return _comparable(totals.row_of(site, result, history.entries), list(day_rows(site, result)))


def _comparable(total: Row, days: list[Row]) -> object:
    """Without the forecast, which is of the time of day at which it was made."""
    rest = json.loads(json.dumps(total["losses"]))
    names = [column.name for column in schema.days.c if column.name != "site"]
    return (
        [total[name] for name in totals.FIGURES],
        rest | {"forecast": None} if isinstance(rest, dict) else rest,
        sorted([day[name] for name in names] for day in days),
    )
