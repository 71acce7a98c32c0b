"""The burned share of each interval whose readings are fine enough to divide it."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from agent.carbon.inputs.intervals import Span
from agent.carbon.rules.divided import FEWEST_READINGS
from agent.common.translation import Text
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import MAX, SUM, SUMPRODUCT, Slot, Term, is_number, least, ratio
from agent.reports.workbook.frame import Segment, overlap, refuse_if_over
from agent.reports.workbook.meters import MeterSheet
from agent.reports.workbook.readings import Readings
from agent.reports.workbook.sheets import FRACTION, TIME, WHOLE, Column, Role, Tier
from agent.reports.workbook.statuses import Statuses


class _Part(NamedTuple):
    span: Span
    """The time throughout which every device must have been operating."""
    weight: Term
    slots: tuple[int, ...]


class Division:
    """Every interval that could be divided has its parts, so that an edit of a status reading can divide it."""

    def __init__(self, book: Book, readings: Readings, statuses: Statuses, meter: MeterSheet) -> None:
        self._book, self._tracks, self._statuses, self._meter, say = book, readings.tracks, statuses, meter, book.say
        self._sheet = sheet = book.sheet(
            Tier.INTERVALS,
            say("Parts {meter}", meter=meter.name),
            say(
                "An interval's parts: each span's m³ in it, or each reading of the rate. "
                "A part is burned if every device operates throughout its time."
            ),
        )
        self._ends = sheet.column(say("Interval ending"), TIME)
        self._times = sheet.column(say("From"), TIME), sheet.column(say("To"), TIME)
        self._weight = sheet.column(say.in_context("of a part", "Weight"))
        self._burned = sheet.column(say.in_context("whether", "Burned"), WHOLE)
        self._rates = {name: MAX(0, track.column.at(Slot(1))) for name, track in readings.tracks.items()}
        for segment in meter.crediting:
            spec = segment.config.site.meters[meter.name]
            if not spec.minus and segment.config.monitored.keys() & spec.feeds:
                self._divide(segment, spec.feeds)

    @property
    def divides(self) -> bool:
        """Whether any interval has a burned share."""
        return bool(self._sheet.rows)

    @property
    def share(self) -> Column:
        say = self._book.say
        return self._meter.sheet.column(say("Burned share, if divided"), FRACTION, say("Interval values"))

    def _divide(self, segment: Segment, devices: tuple[str, ...]) -> None:
        book, frame, rows = self._book, self._book.frame, overlap(segment.rows, self._book.frame.judged)
        operating = {device: self._sheet.column(device, WHOLE, book.say("Operating")) for device in devices}
        weights, burned = (column.between(Slot(1), Slot(2)) for column in (self._weight, self._burned))
        share, all_operate = ratio(SUMPRODUCT(weights, burned), SUM(weights)), least(operating.values())
        for row, parts in self._parts(segment, rows):
            lines = self._sheet.grow(len(parts))
            refuse_if_over(len(self._sheet.rows), Text("readings"))
            for line, (span, weight, slots) in zip(lines, parts, strict=True):
                self._ends.set(line, frame.local(frame.start_of(row + 1)))
                for column, time in zip(self._times, span, strict=True):
                    column.set(line, frame.local(time))
                self._weight.work(line, weight, *slots)
                for device, column in operating.items():
                    unchanged = span.within(segment.config.span) == span
                    if not (unchanged and self._statuses.work(column, line, segment.config, device, span)):
                        column.set(line, int(self._statuses.decided(device, span)), Role.DECISION)
            self._burned.fill(lines, all_operate)
            self.share.work(row, share, lines[0], lines[-1])

    def _parts(self, segment: Segment, rows: range) -> Iterator[tuple[int, list[_Part]]]:
        """Of each interval that holds enough readings of the channel that gave its volume."""
        meter, spec = self._meter, segment.config.site.meters[self._meter.name]
        counts = self._book.frame.counts[meter.name, segment.config].times
        totals = meter.input("total") if spec.counter else None
        for row, interval in zip(rows, self._book.frame.intervals(rows), strict=True):
            if totals and is_number(totals.value_in(row)):
                if bisect_right(counts, interval.end) - bisect_right(counts, interval.start) >= FEWEST_READINGS:
                    yield row, list(self._from_totalizer(segment, interval))
            elif spec.flow and len(times := list(self._tracks[spec.flow].times(*interval))) >= FEWEST_READINGS:
                yield row, list(self._from_rate(spec.flow, [interval.start, *times]))

    def _from_totalizer(self, segment: Segment, interval: Span) -> Iterator[_Part]:
        kept = self._meter.spans.kept(segment.config)
        whole, cut = self._rises
        for index in kept.around(*interval):
            span = Span(kept.times[index - 1], kept.times[index])
            inside = span.within(interval)
            seconds = inside.end - inside.start, span.end - span.start
            yield _Part(span, whole if inside == span else cut, (kept.rows[index], *seconds))

    def _from_rate(self, channel: str, times: list[int]) -> Iterator[_Part]:
        track = self._tracks[channel]
        for start, end in pairwise(times):
            yield _Part(Span(start, end), self._rates[channel], (track.row_at(end),))

    @cached_property
    def _rises(self) -> tuple[Term, Term]:
        """A span's, and so many seconds of it."""
        rise = self._meter.spans.rise.at(Slot(1))
        return rise, rise * Slot(2) / Slot(3)
