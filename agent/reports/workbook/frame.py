"""Which intervals a workbook needs, and what the product decided about each."""

from array import array
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

from agent.carbon.config import EffectiveConfig
from agent.carbon.inputs.entries import Venting
from agent.carbon.inputs.intervals import EVER, Span
from agent.carbon.results.evidence import Adjustment, Gap
from agent.carbon.rules.counting import Exclusion
from agent.carbon.rules.drift import adjustments_for
from agent.carbon.rules.status import Status
from agent.carbon.rules.totalizers import valid
from agent.carbon.views.intervals import MeterRow, Row, interval_rows
from agent.common.errors import BadInput
from agent.common.times import DAY, to_datetime
from agent.common.translation import Text
from agent.reports.report import Report
from agent.reports.trail import AuditTrail
from agent.reports.workbook.sheets import FIRST_ROW, LAST_ROW

WEEK_S = 7 * DAY
_DAYS_TO_1970 = 25_569


class MeterFacts(NamedTuple):
    measured: bool
    shut: bool
    substituted: bool
    destroying: bool
    """As a whole, and not by being divided."""
    divided: bool
    stand_in_methane: float | None
    gaps: tuple[Gap, ...]
    excluded: Exclusion | None


class Facts(NamedTuple):
    """Of one interval. No figure is among them: those the workbook works out itself."""

    status: dict[str, Status]
    meters: dict[str, MeterFacts]


class Counts(NamedTuple):
    """A counter's good readings."""

    times: Sequence[int]
    kept: Sequence[int]
    """1 for each that is kept, and 0 for each that is passed over."""


class Segment(NamedTuple):
    """Rows in which no setting changes, no meter enters or leaves service and no drift window opens or closes."""

    span: Span
    rows: range
    config: EffectiveConfig

    def serves(self, meter: str) -> bool:
        service = self.config.service.get(meter)
        return service is not None and service.start <= self.span.start < service.end

    def credits(self, meter: str) -> bool:
        return meter in self.config.crediting and self.serves(meter)


class TooLong(BadInput):
    """The period needs more rows than a sheet has."""


def rows_free() -> int:
    return LAST_ROW - FIRST_ROW


def refuse_if_over(count: int, what: Text) -> None:
    if count > rows_free():
        raise TooLong(
            "This period needs more {what} than the {most:,} rows that a sheet holds. "
            "Report fewer days at a time, with --from and --to.",
            what=what,
            most=LAST_ROW,
        )


def refuse_if_too_long(report: Report, trail: AuditTrail) -> None:
    """By the period's own intervals and readings, before anything is worked out."""
    grid = report.config.grid
    start, end = report.span.start, max(report.span.start, report.result.through)
    refuse_if_over((end - start) // grid.step, Text("intervals"))
    refuse_if_over(trail.count_readings(start, end, rows_free() + 1), Text("readings"))


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def as_range(rows: Iterator[int]) -> range:
    """Of some that follow each other."""
    first = next(rows)
    return range(first, max(rows, default=first) + 1)


class Frame:
    """Every sheet of intervals has the same interval in the same row."""

    def __init__(self, report: Report, trail: AuditTrail) -> None:
        refuse_if_too_long(report, trail)
        self._report, self._counters = report, trail.counters
        self.config = config = report.config
        self._distinct: dict[object, Facts] = {}
        self.grid = grid = config.grid
        adjustments = (Adjustment.LARGEST,) if config.protocol.drift.always_adjusts else config.adjustments
        start = grid.ceil(report.span.start)
        self.period = Span(start, max(start, grid.floor(report.result.through)))
        """As far as it has settled."""
        judged = self._with_ventings(self.period, adjustments)
        self.span, self._all = self._gather(judged, adjustments)
        self.rows = range(FIRST_ROW, FIRST_ROW + (self.span.end - self.span.start) // grid.step)
        self.judged = self.rows_of(*judged)
        """The rows that earn, or that a venting event looks back on. The others only lend their measured values."""
        self.earned = self.earning(self.period)
        """The rows of the period."""
        terms = (term for each in config.all for terms in each.sample_terms.values() for term in terms)
        since = min([self.span.start, *(term.sample.time - 1 for term in terms if term.end > self.span.start)])
        self.windows = [w for w in config.windows if w.start < self.span.end and (w.end or EVER) > since]
        """The drift windows that hold a row, or a sample that stands in one."""
        distinct = {adjustments[0], *adjustments_for(self.windows), report.result.adjustment}
        self.adjustments = tuple(each for each in adjustments if each in distinct)
        """The adjustments for drift under which the result is worked out."""

    def facts(self, row: int, adjustment: Adjustment | None = None) -> Facts:
        """By default as they are in the reported figures."""
        adjustment = self._report.result.adjustment if adjustment is None else adjustment
        return self._all[adjustment if adjustment in self._all else self.adjustments[0]][row - FIRST_ROW]

    def rows_of(self, start: int, end: int) -> range:
        """The rows of the intervals that (start, end] touches, as far as there are any."""
        first, last = ((time - self.span.start) // self.grid.step + FIRST_ROW for time in self.grid.around(start, end))
        return overlap(range(first, last), self.rows)

    def earning(self, span: Span) -> range:
        """The rows of a day or a month that lie in the period."""
        return self.rows_of(max(self.grid.ceil(span.start), self.period.start), min(span.end, self.period.end))

    def start_of(self, row: int) -> int:
        return self.span.start + (row - FIRST_ROW) * self.grid.step

    def intervals(self, rows: range) -> Iterator[Span]:
        step = self.grid.step
        return (Span(start, start + step) for start in range(self.start_of(rows.start), self.start_of(rows.stop), step))

    def local(self, time: int) -> float:
        """A time on the site's clock, as spreadsheets count it."""
        offset = to_datetime(time, self.grid.zone).utcoffset()
        return serial(time + int(offset.total_seconds() if offset else 0))

    @cached_property
    def ends(self) -> Sequence[float]:
        return array("d", (self.local(self.start_of(row + 1)) for row in self.rows))

    @cached_property
    def segments(self) -> list[Segment]:
        cuts = {time for config in self.config.all for span in (config.span, *config.service.values()) for time in span}
        cuts |= {self.grid.floor(time or EVER) for window in self.windows for time in (window.start, window.end)}
        inside = sorted({*self.span, *(time for time in cuts if self.span.start < time < self.span.end)})
        return [Segment(Span(*span), self.rows_of(*span), self.config.at(span[0])) for span in pairwise(inside)]

    @cached_property
    def counts(self) -> dict[tuple[str, EffectiveConfig], Counts]:
        """For each meter under each configuration."""
        used = {(name, each.config) for each in self.segments for name in each.config.site.meters if each.serves(name)}
        return {(name, config): self._counts(name, self.span.within(config.span)) for name, config in used}

    def _counts(self, meter: str, span: Span) -> Counts:
        """A week at a time. Each gives its own readings, and the outermost also the neighbours of the whole."""
        times, kept = array("q"), bytearray()
        for start in range(*span, WEEK_S):
            end = min(start + WEEK_S, span.end)
            after, until = -EVER if start == span.start else start, EVER if end == span.end else end
            for time, is_kept in self._counters.kept(meter, Span(start, end)).items():
                if after < time <= until:
                    times.append(time)
                    kept.append(is_kept)
        return Counts(times, kept)

    def _gather(self, judged: Span, adjustments: Sequence[Adjustment]) -> tuple[Span, dict[Adjustment, list[Facts]]]:
        """Each variant's facts, out to where the gaps' windows and the totalizers' spans reach, and their time."""
        step = self.grid.step
        refuse_if_over((judged.end - judged.start) // step, Text("intervals"))
        inner = {adjustment: self._facts(judged, adjustment) for adjustment in adjustments}
        wanted = self._with_spans(_with_windows(judged, {gap for facts in inner.values() for gap in _gaps(facts)}))
        refuse_if_over((wanted.end - wanted.start) // step, Text("intervals"))
        before = {adjustment: self._facts(Span(wanted.start, judged.start), adjustment) for adjustment in adjustments}
        after = {adjustment: self._facts(Span(judged.end, wanted.end), adjustment) for adjustment in adjustments}
        facts = {adjustment: before[adjustment] + inner[adjustment] + after[adjustment] for adjustment in adjustments}
        start = judged.start - len(before[adjustments[0]]) * step
        return Span(start, start + len(facts[adjustments[0]]) * step), facts

    def _rows(self, span: Span, adjustment: Adjustment) -> Iterator[Row]:
        report = self._report
        if span.start < span.end:
            yield from interval_rows(report.site, report.history, *span, report.result.as_of, adjustment)

    def _facts(self, span: Span, adjustment: Adjustment) -> list[Facts]:
        """Those that are alike are one object, as most of a year's are."""
        found: list[Facts] = []
        for row in self._rows(span, adjustment):
            facts = Facts(row.status, {name: _meter_facts(each) for name, each in row.meters.items()})
            if found and found[-1] == facts:
                found.append(found[-1])
            else:
                found.append(self._distinct.setdefault((*facts.status.items(), *facts.meters.items()), facts))
        return found

    def _with_ventings(self, period: Span, adjustments: Sequence[Adjustment]) -> Span:
        if not self.config.site.livestock or period.start == period.end:
            return period
        events = (each for each in self.config.ventings if each.start < period.end and each.end >= period.start)
        starts = (self._looked_back_to(event, adjustment) for event in events for adjustment in adjustments)
        return Span(min([period.start, *starts]), period.end)

    def _looked_back_to(self, event: Venting, adjustment: Adjustment) -> int:
        """The week before it or, if that has no volume, the latest week's worth; and on to the last gas."""
        first, end = self.grid.floor(self.config.site.start), self.grid.floor(event.start)
        start, lacking_s, with_gas, meters = end, WEEK_S, False, self.config.meters_of(event)
        while start > first and (lacking_s > 0 or not with_gas):
            week = Span(max(first, start - WEEK_S), start)
            volumes = [each for row in self._rows(week, adjustment) if (each := self._upper_volumes(row, meters))]
            lacking_s -= WEEK_S if volumes and start == end else len(volumes) * self.grid.step
            start, with_gas = week.start, with_gas or any(map(any, volumes))
        return max(first, start)

    def _upper_volumes(self, row: Row, meters: frozenset[str]) -> list[float]:
        """Of the crediting meters in service, or of these, if all have one."""
        serving = self.config.at(row.start).serving(Span(row.start, row.end))
        found = [row.meters[name].volume_nm3 if name in serving else None for name in meters or serving]
        return [each.upper for each in found if each] if all(found) else []

    def _with_spans(self, span: Span) -> Span:
        """Out to the ends of the totalizers' spans, through all of which a device must operate."""
        if span.start >= span.end:
            return span
        times = [*span]
        for config in self.config.during(span):
            start, end = span.within(config.span)
            for meter, edge in product(config.site.meters, (Span(start, start + 1), Span(end - 1, end))):
                times += [time for rise in valid(self._counters.spans(meter, edge)) for time in (rise.start, rise.end)]
        return self.grid.around(min(times), max(times))


def serial(time: int) -> float:
    """In days, as spreadsheets count time."""
    return time / DAY + _DAYS_TO_1970


def _meter_facts(row: MeterRow) -> MeterFacts:
    filled = row.source == "substituted" or (row.raw_methane is None and row.methane is not None)
    measured = row.source in ("total", "flow")
    destroying, divided = bool(row.efficiency and not row.parts), bool(row.parts)
    shut = row.source == "shut"
    return MeterFacts(measured, shut, filled, destroying, divided, row.stand_in_methane, row.gaps, row.excluded)


def _gaps(facts: list[Facts]) -> Iterator[Gap]:
    distinct = {id(each): each for each in facts}.values()
    return (gap for each in distinct for meter in each.meters.values() for gap in meter.gaps if gap.window_s)


def _with_windows(span: Span, gaps: set[Gap]) -> Span:
    start = min([span.start, *(gap.start - gap.window_s for gap in gaps)])
    return Span(start, max([span.end, *((gap.end or span.end) + gap.window_s for gap in gaps)]))
