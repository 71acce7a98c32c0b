"""A counter's spans, and each interval's share of them."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import compress, pairwise, starmap
from typing import NamedTuple

from agent.carbon.config import EffectiveConfig
from agent.carbon.inputs.intervals import Span
from agent.carbon.inputs.periods import ONE_DAY
from agent.carbon.rules.totalizers import ROLLS_OVER_FROM, ROLLS_OVER_UP_TO, ROUNDING, SLIPS_TO
from agent.common.times import HOUR
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import AND, COUNT, IF, ISNUMBER, MISSING, SUM, N, Slot, Term, added, one_if
from agent.reports.workbook.frame import Segment
from agent.reports.workbook.readings import Readings
from agent.reports.workbook.sheets import PLAIN, TIME, WHOLE, Column, Mark, Role, Tier

_BEFORE, _AFTER = Slot(1), Slot(2)


def full_scale(book: Book, config: EffectiveConfig, meter: str) -> Term:
    return book.setting(f"meters.{meter}.max_m3h", config.site.meters[meter].max_m3h, "m³/h")


class Kept(NamedTuple):
    """The readings that spans run between. A span stands in the row of the one that ends it."""

    times: Sequence[int]
    rows: Sequence[int]

    def around(self, start: int, end: int) -> range:
        """The indexes of those that end the spans of (start, end]; none unless spans cover it all."""
        first, last = bisect_right(self.times, start), bisect_left(self.times, end)
        return range(first, last + 1) if first and last < len(self.times) else range(0)


class Spans:
    """A row for each good reading of a meter's counter."""

    def __init__(self, book: Book, readings: Readings, meter: str) -> None:
        self._book, self._readings, self._meter, say = book, readings, meter, book.say
        self._sheet = sheet = book.sheet(
            Tier.INTERVALS,
            say("Spans {meter}", meter=meter),
            say(
                "A span runs between two kept readings. It is valid within two local dates and full scale, "
                "if neither it nor the last falls, and the next is no slip."
            ),
        )
        self._time = sheet.column(say("Local time"), TIME)
        self._reading = sheet.column(say("Reading"), PLAIN)
        self._is_kept = sheet.column(say("Kept (0 is passed over)"), WHOLE)
        self._seconds = sheet.column(say("Length (s)"), WHOLE)
        self.rise = sheet.column(say("Rise (m³)"))
        self._slip = sheet.column(say("Slip"), WHOLE)
        self._rate = sheet.column(say("Rate, if valid (m³/h)"))
        self._kept: dict[EffectiveConfig, Kept] = {}

    def kept(self, config: EffectiveConfig) -> Kept:
        if config not in self._kept:
            self._kept[config] = self._list(config)
        return self._kept[config]

    def spread(self, segment: Segment, volumes: Column) -> None:
        """Fills in each interval that spans cover."""
        step, kept = self._book.frame.grid.step, self.kept(segment.config)
        top, bottom, count, head_s, tail_s, below_top, above_bottom = map(Slot, range(1, 8))
        head, tail = self._rate.at(top), self._rate.at(bottom)
        one = IF(ISNUMBER(head), head * self._book.hours, MISSING)
        valid = COUNT(self._rate.between(top, bottom)).equals(count)
        ends = [head * head_s / HOUR, tail * tail_s / HOUR]
        two = IF(valid, added(ends), MISSING)
        many = IF(valid, added([*ends, SUM(self.rise.between(below_top, above_bottom))]), MISSING)
        for row, start in zip(segment.rows, range(*segment.span, step), strict=True):
            if not (spans := kept.around(start, start + step)):
                continue
            rows, times = kept.rows[spans.start : spans.stop], kept.times[spans.start - 1 : spans.stop]
            if len(rows) == 1:
                volumes.work(row, one, rows[0])
            else:
                slots = rows[0], rows[-1], len(rows), times[1] - start, start + step - times[-2], rows[1], rows[-2]
                volumes.work(row, two if len(rows) == 2 else many, *slots)

    def reach(self, config: EffectiveConfig, row: int) -> range | None:
        """If an interval's spans reach other intervals, the rows of them all."""
        frame, kept = self._book.frame, self.kept(config)
        start = frame.start_of(row)
        if not (spans := kept.around(start, start + frame.grid.step)):
            return None
        first, last = kept.times[spans.start - 1], kept.times[spans[-1]]
        return frame.rows_of(first, last) if last - first > frame.grid.step else None

    def _list(self, config: EffectiveConfig) -> Kept:
        """The readings of the spans under one configuration, and of the span on each side, which may spoil them."""
        frame, channel = self._book.frame, config.site.meters[self._meter].counter
        assert channel, "only a counter has spans"
        track, counts = self._readings.tracks[channel], frame.counts[self._meter, config]
        rows, shown = self._sheet.grow(len(counts.times)), track.column.at(Slot(1))
        for row, time, is_kept in zip(rows, *counts, strict=True):
            self._time.set(row, frame.local(time))
            self._reading.work(row, shown, track.row_at(time))
            self._is_kept.set(row, is_kept, Role.DECISION)
            if not is_kept:
                self._sheet.marks[row] = Mark.EXCLUDED
        kept = Kept(array("q", compress(counts.times, counts.kept)), array("i", compress(rows, counts.kept)))
        self._add_rises(config, channel, zip(rows, counts.times, strict=True), kept)
        self._add_rates(config, channel, kept)
        self._book.hold(COUNT(self._rate.over(rows)))
        return kept

    def _add_rises(self, config: EffectiveConfig, channel: str, every: Iterable[tuple[int, int]], kept: Kept) -> None:
        """`every` has the row and the time of each reading, kept or not."""
        reading, before, since_before = self._reading, self._reading.at(_BEFORE), (Slot(2), Slot(0))
        rise, slips = reading - before, AND(self.rise < 0, reading > SLIPS_TO * before)
        if config.site.meters[self._meter].volume:
            rise, slips = SUM(reading.between(*since_before)), self.rise < 0
        elif rollover := config.site.channels[channel].rollover:
            top = self._book.setting(f"instruments.{channel}.rollover", rollover)
            carry = self._sheet.column(self._book.say("Added for a rollover"), PLAIN)
            formula = IF(
                AND(reading < before, before >= ROLLS_OVER_FROM * top, before <= ROLLS_OVER_UP_TO * top), top, 0
            )
            track = self._readings.tracks[channel]
            for (earlier, start), (row, end) in pairwise(every):
                if track.any_bad(start, end) and self._book.trail.channels.restarted(channel, start, end):
                    carry.set(row, 0, Role.DECISION)
                else:
                    carry.work(row, formula, earlier)
            rise = rise + SUM(carry.between(*since_before))
        rise, slip = self._readings.in_base_unit(channel, rise), one_if(slips)
        for (start, end), (earlier, row) in zip(pairwise(kept.times), pairwise(kept.rows), strict=True):
            self._seconds.set(row, end - start)
            self.rise.work(row, rise, earlier, earlier + 1)
            self._slip.work(row, slip, earlier)

    def _add_rates(self, config: EffectiveConfig, channel: str, kept: Kept) -> None:
        book, frame, meter, date_of = self._book, self._book.frame, self._meter, config.grid.date_of
        count = book.setting(f"instruments.{channel}.resolution", config.site.channels[channel].resolution or 0)
        least_m3h = (self.rise - self._readings.in_base_unit(channel, count)) * HOUR / self._seconds
        own = [self.rise >= 0, least_m3h <= full_scale(book, config, meter) * ROUNDING]
        neighbours = [N(self.rise.at(_BEFORE)) >= 0, N(self._slip.at(_AFTER)) < 1]
        rate = self.rise * HOUR / self._seconds
        usual, newest = (IF(AND(*own, *tests), rate, MISSING) for tests in (neighbours, neighbours[:1]))
        tenures = config.spans_of(lambda each: (each.site.meters[meter].total, each.site.meters[meter].volume))
        tenure = next(span for span, _ in tenures if config.span.start < span.end)
        needed = frame.span.within(config.span)
        for index, span in enumerate(starmap(Span, pairwise(kept.times)), 1):
            earlier, row, *later = kept.rows[index - 1 : index + 2]
            if span.end <= needed.start or span.start >= needed.end:
                continue
            if span.end - span.start > HOUR and date_of(span.end) - date_of(span.start) > ONE_DAY:
                self._rate.set(row, book.say("too long"), Role.DECISION)
            elif span.within(tenure) != span:
                self._rate.set(row, book.say("channel changed"), Role.DECISION)
            else:
                self._rate.work(row, usual if later else newest, earlier, *later)
