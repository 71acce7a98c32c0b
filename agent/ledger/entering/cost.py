"""What entries do to the tonnes: the calculation with one logbook, and with another."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from agent.carbon.changes import arrivals
from agent.carbon.engine.calculation import calculate
from agent.carbon.engine.counters import RESTATES_S
from agent.carbon.engine.settings import config_of
from agent.carbon.inputs import entries
from agent.carbon.inputs.entries import REF_LENGTH, Entry, Issued
from agent.carbon.inputs.history import History
from agent.carbon.inputs.periods import Month, Period, current_period, end_of_day, periods_through
from agent.carbon.results.flags import Flag
from agent.carbon.results.result import Result, difference_tco2e
from agent.common.errors import BadInput
from agent.common.formatter import credit_in_figures
from agent.common.times import FOREVER, midnight
from agent.common.translation import Text
from agent.journal.record import Draft, Record, seal
from agent.ledger.laboratory import Analysis
from agent.ledger.ledger import Ledger
from agent.ledger.logbook import Logbook
from agent.ledger.readings import StoredReadings
from agent.ledger.twins import twin_flag
from agent.site.model import Site

_WITHOUT_EFFECT = Analysis | Issued | entries.Inspection | entries.Document | entries.Maintenance | entries.Verification
_REACHES = Text(
    "This reaches into {first} to {last}, issued by {ref}: {before} tCO2e becomes {after}. "
    "Its report gives the difference."
)


class Effect(NamedTuple):
    """On the result of some days."""

    period: Period
    before_tco2e: float | None
    after_tco2e: float | None
    of_reductions: bool
    """False where the site has none, and the methane destroyed is compared."""
    twins: bool = False
    """Two gateways recorded in it, and the entry does not tell them apart. It has no figure before or after."""

    @property
    def cost_tco2e(self) -> float | None:
        return None if self.twins else difference_tco2e(self.after_tco2e, self.before_tco2e)


class Restated(NamedTuple):
    issued: Issued
    change: Effect


class Cost(NamedTuple):
    changes: list[Effect]
    new_flags: list[Flag]
    issued: list[Restated]

    @property
    def tco2e(self) -> float | None:
        """None if a period gains its first result, loses it, or has twins."""
        costs = [change.cost_tco2e for change in self.changes]
        return None if None in costs else sum(filter(None, costs))


class _Rollback(Exception):
    pass


@contextmanager
def rolled_back(ledger: Ledger) -> Iterator[Ledger]:
    """A ledger in which an entry can really be made, and is not kept. It holds the write lock: calculate afterwards."""
    with suppress(_Rollback), ledger.database.transaction():
        yield Ledger(ledger.site, ledger.database, ledger.now, ledger.description)
        raise _Rollback


def cost_of(ledger: Ledger, before: Logbook, after: Logbook) -> Cost:
    comparison, site = _Comparison(ledger, before, after), ledger.site
    current = current_period(site, ledger.now())
    periods = [each for each in periods_through(site, current.first) if each == current or comparison.reaches(each)]
    new_flags: dict[object, Flag] = {}
    for without, with_it in map(comparison.results, periods):
        if without and with_it:
            known = {flag.key for flag in without.flags}
            new_flags |= {flag.key: flag for flag in with_it.flags if flag.key not in known and flag.severity != "info"}
    return Cost(list(map(comparison.change, periods)), list(new_flags.values()), comparison.restated())


def restated_by_record(ledger: Ledger, record: Record) -> list[Text]:
    """Warnings for the issued days that an entry or a void, which has just been written, moves."""
    after = ledger.logbook()
    return _warnings(ledger, Logbook(line.record for line in after.lines if line.record.hash != record.hash), after)


def restated_by_drafts(ledger: Ledger, before: Logbook, drafts: Iterable[Draft]) -> list[Text]:
    """The same for a sheet's entries, which need not have been written."""
    added = (seal(draft, site=ledger.site.id, journal="draft", seq=1, prev=None, recorded=0) for draft in drafts)
    return _warnings(ledger, before, Logbook([*(line.record for line in before.lines), *added]))


def _warnings(ledger: Ledger, before: Logbook, after: Logbook) -> list[Text]:
    """None for days that are brought back to their issued figure, nor while some entry cannot be read."""
    if not any(line.kind == "issued" for line in after.lines):
        return []
    try:
        restated = _Comparison(ledger, before, after).restated()
    except BadInput:
        return []
    return [
        _REACHES.format(
            first=issued.first,
            last=issued.last,
            ref=issued.ref[:REF_LENGTH],
            before=credit_in_figures(change.before_tco2e),
            after=credit_in_figures(change.after_tco2e),
        )
        for issued, change in restated
        if difference_tco2e(issued.reductions_tco2e, change.after_tco2e) != 0
    ]


class _Comparison:
    def __init__(self, ledger: Ledger, before: Logbook, after: Logbook) -> None:
        self._site, self._now, self._reader = ledger.site, ledger.now(), ledger.reader.snapshot()
        self._before, self._after = before, after
        self._histories = {
            each: History(StoredReadings(self._site, self._reader, each), each.standing) for each in (before, after)
        }
        self._since = min(_differing_times(self._site, before, after), default=FOREVER) - RESTATES_S
        self._results: dict[Period, tuple[Result | None, Result | None]] = {}

    def reaches(self, period: Period) -> bool:
        return end_of_day(period.last, self._site.zone) > self._since

    def results(self, period: Period) -> tuple[Result | None, Result | None]:
        """Before and after. None where it would mix the readings of twin gateways."""
        if period not in self._results:
            self._results[period] = self._result(period, self._before), self._result(period, self._after)
        return self._results[period]

    def _result(self, period: Period, logbook: Logbook) -> Result | None:
        start, end = period.instants(self._site)
        if twin_flag(self._site, self._reader, start, min(end, self._now), logbook):
            return None
        return calculate(self._site, self._histories[logbook], period, self._now)

    def change(self, period: Period) -> Effect:
        results = self.results(period)
        if not any(results):
            return Effect(period, None, None, of_reductions=True, twins=True)
        before, after = (each.reductions_tco2e if each else None for each in results)
        if before is None and after is None:
            before, after = (each.destroyed_tco2e if each else None for each in results)
            return Effect(period, before, after, of_reductions=False)
        return Effect(period, before, after, of_reductions=True)

    def restated(self) -> list[Restated]:
        """Issued days have their own discount and their own lesser figure: they may move when their period does not."""
        pins = ((each, Period(each.first, each.last)) for each in self._histories[self._after].entries_of(Issued))
        reached = (Restated(issued, self.change(days)) for issued, days in pins if self.reaches(days))
        return [each for each in reached if each.change.cost_tco2e != 0]


def _differing_times(site: Site, one: Logbook, other: Logbook) -> Iterator[int]:
    """From when each difference between them could matter."""
    for ours, theirs in ((one, other), (other, one)):
        shared = {entry.ref for entry in theirs.standing}
        yield from (_first_effect(site, entry) for entry in ours.standing if entry.ref not in shared)
        yield from (
            site.start for line in ours.lines if line.kind == "import" and ours.is_void(line) > theirs.is_void(line)
        )
    windows, others = (config_of(site, each.standing).windows for each in (one, other))
    yield from (window.start for window in (*windows, *others) if window not in windows or window not in others)


def _first_effect(site: Site, entry: Entry) -> int:
    """A check or a calibration acts only through its drift window, which may begin in an earlier period."""
    if isinstance(entry, _WITHOUT_EFFECT | entries.Check | entries.Calibration):
        return FOREVER
    if isinstance(entry, entries.MonthlyRecord):
        return midnight(Month.parse(entry.month).days.first, site.zone)
    if isinstance(entry, entries.Change):
        return site.start if arrivals(entry) else midnight(entry.day, site.zone)
    return int(getattr(entry, "start", getattr(entry, "time", site.start)))
