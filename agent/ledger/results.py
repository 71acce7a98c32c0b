"""A period's result with the journal's flags and the causes of any restatement, and the running total."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from agent.carbon.engine.calculation import RunningTotal
from agent.carbon.engine.channels import lateness_s
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import Period, current_period, period_between
from agent.carbon.results.flags import Flag
from agent.carbon.results.result import Result
from agent.carbon.views.what_if import report_result
from agent.journal import salvage
from agent.journal.failures import StorageError
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.ledger import flags
from agent.ledger.ledger import Ledger
from agent.ledger.restating import causes_of
from agent.ledger.trends import Trends, leaves_the_readings
from agent.ledger.twins import TwinGateways, require_no_twins, twin_flag

_PAGE = 200
_MOST_PAGES = 50  # past this many new records, starting again is no slower than looking at each


def result_of(
    ledger: Ledger,
    first: date | None,
    last: date | None,
    as_of: int,
    history: History | None = None,
    reader: Reader | None = None,
    trends: Trends | None = None,
) -> Result:
    """By default the current reporting period. Raises `TwinGateways` if two gateways recorded in it.

    To show more of the same records beside the result, pass their `history` and the `reader` that it came from. It has
    `trend` flags only if given `trends`, as they cost the reading of the year before.
    """
    if ledger.database.path and (folders := salvage.unsalvaged(ledger.database.path)):
        raise StorageError(
            "The records of {folder} are not all back in the journal, so any figure would be wrong. "
            "`flarelog run` brings them back; try again once it has.",
            folder=folders[0],
        )
    site = ledger.site
    period = period_between(site, first, last, as_of)
    reader = reader or ledger.reader.snapshot()
    history = history or ledger.history(reader)
    result = report_result(site, history, period, as_of, trends.following(period) if trends else None)
    result = trends.added_to(result, history) if trends else result
    require_no_twins(site, reader, result)
    if result.issued and result.issued.difference_tco2e != 0:
        causes = causes_of(site, reader, result.issued.entry, as_of, result.reductions_tco2e)
        result = replace(result, issued=result.issued._replace(causes=causes))
    start, end = period.instants(site)
    seen = [flag for flag in flags.agent_flags(ledger.reader) if flag.overlaps(start, end) and flag.start <= as_of]
    found = flags.with_recorded_alarms(result.flags, reader, site, as_of) if start <= as_of <= end else result.flags
    hole = flags.incomplete(site.id, ledger.reader.runs(), site.start)
    everything = sorted([*found, *seen, *filter(None, [hole])], key=lambda flag: flag.key)
    return replace(result, flags=tuple(everything), provisional=result.provisional or hole is not None)


class LiveTotal:
    """The running total, kept in step with a journal that others write to as well."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.seen = Reader(ledger.database, ledger.site.id, horizon=0)
        """The records that the last result is of."""
        self._kept: tuple[RunningTotal, History] | None = None
        self.trends = Trends(ledger.site)
        self._as_of = 0
        self._last_reading: Record | None = None
        self._twins: Flag | None = None
        self._checked_for_twins: Period | None = None
        self.only_appended = False
        """Whether all that the last call found new was written here, so that no journal gained or lost a hole."""

    def at(self, as_of: int, newest: int | None = None) -> tuple[Result, History]:
        """The result and what it came from. Cheap after a poll; after an entry or an import it starts afresh.

        `newest` is the position of the site's newest record, if the caller has just looked. Raises `TwinGateways`.
        """
        newest = self._ledger.reader.state().newest if newest is None else newest
        self.only_appended = True
        kept, self._kept = self._kept, None  # so that a failure leaves nothing half remembered
        if kept and not (newest >= self.seen.horizon and self._new_records_leave_the_past(newest)):
            kept = None
        if kept is None:
            self.trends.reconsider(keep_days=self._readings_stand(newest))
        self.seen.horizon, self._as_of = newest, as_of
        if kept is None:
            self.only_appended, self._checked_for_twins, self._last_reading = False, None, None
            history = self._ledger.history(self.seen)
            kept = RunningTotal(self._ledger.site, history, self.trends.take), history
        self.trends.following(current_period(self._ledger.site, as_of))
        result = self.trends.added_to(kept[0].at(as_of), kept[1])
        if self._checked_for_twins != result.period:
            self._twins = twin_flag(self._ledger.site, self.seen, *result.period.instants(self._ledger.site))
            self._checked_for_twins = result.period
        self._kept = kept
        if self._twins:
            raise TwinGateways(self._twins, result)
        return result, kept[1]

    def _new_records_leave_the_past(self, newest: int) -> bool:
        position = self.seen.horizon
        for _ in range(_MOST_PAGES):
            if position >= newest:
                return True
            arrivals = self._ledger.reader.arrivals(position, _PAGE)
            if not arrivals or any(self._restates(arrival.record) for arrival in arrivals):
                return False
            self.only_appended &= all(arrival.own for arrival in arrivals)
            self._note_readings(arrival.record for arrival in arrivals if arrival.record.kind == "readings")
            position = arrivals[-1].position
        return False

    def _readings_stand(self, newest: int) -> bool:
        """Whether the few records since the last call leave every earlier reading as it was, as a check does."""
        if not 0 < self.seen.horizon < newest:
            return False
        records = [each.record for each in self._ledger.reader.arrivals(self.seen.horizon, _PAGE)]
        return len(records) < _PAGE and all(leaves_the_readings(each) or not self._restates(each) for each in records)

    def _note_readings(self, records: Iterable[Record]) -> None:
        """Twins are looked for again only after a record that does not go on from the one before."""
        for record in records:
            last, self._last_reading = self._last_reading, record
            goes_on = last and last.journal == record.journal and last.seq < record.seq and last.time <= record.time
            if not goes_on and not self._twins:
                self._checked_for_twins = None

    def _restates(self, record: Record) -> bool:
        if record.kind == "readings":
            site = self._ledger.site
            first_sample = record.time - (site.header.interval if site.samples else 0)
            return first_sample <= self._as_of - lateness_s(site)
        return record.kind not in ("flag", "timestamp")
