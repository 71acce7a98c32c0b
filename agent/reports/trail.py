"""The audit trail of a result: each interval as it was worked out, and each reading with the record that holds it."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from enum import StrEnum
from itertools import islice
from typing import NamedTuple

from agent.carbon.engine.channels import Channels
from agent.carbon.engine.counters import Counters
from agent.carbon.inputs.entries import MethaneSample
from agent.carbon.inputs.history import History, Range, Series
from agent.carbon.inputs.intervals import Span
from agent.carbon.results.evidence import DriftWindow
from agent.carbon.rules.drift import sample_window
from agent.carbon.rules.status import Status
from agent.carbon.views.intervals import Row, interval_rows
from agent.common.translation import Text
from agent.journal.record import Record
from agent.ledger.readings import RecentReadings, StoredReadings
from agent.reports.report import Report
from agent.site.gas import Meter
from agent.site.model import instrument_of


class Rejection(StrEnum):
    """Why a recorded value is not used."""

    REPEATED = "repeated"
    OUT_OF_SERVICE = "out_of_service"
    INVALID = "invalid"
    OUT_OF_RANGE = "out_of_range"
    STUCK = "stuck"

    @property
    def text(self) -> Text:
        return _REJECTIONS[self]


_REJECTIONS = {
    Rejection.REPEATED: Text("an earlier record stands"),
    Rejection.OUT_OF_SERVICE: Text("not in service"),
    Rejection.INVALID: Text("marked invalid"),
    Rejection.OUT_OF_RANGE: Text("out of range"),
    Rejection.STUCK: Text("stuck"),
}


STATUSES = {
    Status.ON: Text.in_context("in an interval", "operating"),
    Status.PENDING: Text("pending"),
    Status.ASSUMED: Text("by its valve"),
    Status.STOPPED: Text("stopped"),
    Status.OFF: Text("off"),
    Status.UNMONITORED: Text("no status"),
}


class Reading(NamedTuple):
    """One record's readings of one time, in the units that the site now gives, and rescaled if they were."""

    time: int
    """The true time, which is not its stamp if its clock was wrong."""
    record: Record
    values: Mapping[str, float]
    faults: Mapping[str, str]
    rejected: Mapping[str, Rejection]
    stamp: int
    """What its clock said."""
    ranges: Mapping[str, Range]
    """Of the values that stand for an interval's samples."""


class AuditTrail:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._stored = RecentReadings(report.site, report.reader, report.logbook)
        self._history = History(self._stored, report.history.entries)
        self.channels = Channels(report.site, self._history, report.result.as_of)
        self.counters = Counters(report.config, self.channels)

    def intervals(self, start: int, end: int) -> Iterator[Row]:
        """As the reported figures have them: adjusted for drift only if those are."""
        result = self._report.result
        return interval_rows(self._report.site, self._history, start, end, result.as_of, result.adjustment)

    def readings(self, start: int, end: int) -> Iterator[Reading]:
        """The records of (start, end] that the calculation was given, oldest first."""
        end, channels = min(end, self._report.result.as_of), self.channels
        channels.hold(start, end)
        checked = {name: channels.checked(name, start, end) for name in channels.site.channels}
        unmatched = {name: dict(zip(each.times, each.values, strict=True)) for name, each in checked.items()}
        ranges: dict[int, dict[str, Range]] = {}
        for name, (times, _, spreads) in checked.items():
            for time, spread in zip(times, spreads, strict=False):
                if spread:
                    ranges.setdefault(time, {})[name] = spread
        for time, record, stored, faults in self._stored.polls(start, end):
            values = channels.rescaled(time, stored)
            rejected = {
                name: self._rejection(name, time, value)
                for name, value in values.items()
                if name in unmatched and unmatched[name].pop(time, None) != value
            }
            yield Reading(
                time, record, values, faults, rejected, time - self._stored.clock_error_s(record), ranges.get(time, {})
            )

    def count_readings(self, start: int, end: int, most: int) -> int:
        """How many `readings` would give, counted no further than `most`."""
        report = self._report
        polls = StoredReadings(report.site, report.reader, report.logbook).polls(start, min(end, report.result.as_of))
        return sum(1 for _ in islice(polls, most))

    def drifts(self, meter: str, interval_end: int) -> list[DriftWindow]:
        """The windows of the meter's own instruments that an interval ends in."""
        report = self._report
        windows = [w for w in report.config.windows if w.start < interval_end <= (w.end or interval_end)]
        instruments = instruments_of(report.settings.at(interval_end - report.site.header.interval).meters[meter])
        return [window for window in windows if window.instrument in instruments]

    def passed_over(self, meter: str, intervals: Span) -> list[int]:
        """The times of a totalizer's readings that are not kept, in the spans that reach into some intervals."""
        if not (spans := self.counters.spans(meter, intervals)):
            return []
        since = max(spans[0].start, self._report.config.at(intervals.start).span.start)
        return self.counters.passed_over(meter, Span(since, spans[-1].end))

    def sample(self, meter: str, row: Row) -> MethaneSample | None:
        """The one that gives a meter its methane in an interval."""
        terms = self._report.config.at(row.start).sample_terms.get(meter, [])
        taken = bisect_right(terms, row.end, key=lambda term: term.sample.time)
        return terms[taken - 1].sample if taken and row.meters[meter].raw_methane is not None else None

    def sample_drifts(self, meter: str, row: Row) -> list[DriftWindow]:
        """The window that adjusts that sample in the reported figures, or else one that another adjustment takes."""
        report, sample = self._report, self.sample(meter, row)
        adjustments = (report.result.adjustment, *report.result.variants)
        found = (sample and sample_window(report.site, sample, report.config.windows, each) for each in adjustments)
        return [window for window in found if window][:1]

    def _rejection(self, channel: str, time: int, value: float) -> Rejection:
        series = self.channels.series(channel, time - 1, time)
        if not series.times:
            return Rejection.OUT_OF_SERVICE
        first = time - self._report.site.header.interval + 1 if any(series.ranges) else time
        if any(each.start <= time and first <= each.end for each in self.channels.invalid.get(channel, ())):
            return Rejection.INVALID
        if self.channels.within_bounds(channel, Series([time], [value], {}, series.ranges)) == [None]:
            return Rejection.OUT_OF_RANGE
        stuck = series.values == [value] and self.channels.stuck(channel, series)
        return Rejection.STUCK if stuck else Rejection.REPEATED


def instruments_of(meter: Meter) -> set[str]:
    """The instruments whose drift changes the meter's own values."""
    return {instrument_of(channel) for channel in (meter.counter, meter.flow, meter.channels.get("methane")) if channel}
