"""The sheet of raw readings, and each interval's value from it."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import compress

from agent.carbon.results.evidence import Factor
from agent.carbon.rules.readings import backfill_s, unit_of
from agent.carbon.rules.status import STATUS_REACH_S
from agent.common.translation import Text
from agent.reports.trail import Reading
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import AVERAGE, COUNT, MAX, Slot, Term, sum_where_positive
from agent.reports.workbook.frame import Segment, refuse_if_over, serial
from agent.reports.workbook.sheets import FIRST_ROW, PLAIN, TEXT, TIME, WHOLE, Column, Link, Role, Tier
from agent.site.units import Quantity
from drivers.reading import NO_ANSWER

_GOOD, _BAD = 1, 2
"""A channel answered with a reading that is good, or with one that is not."""
_IS_GOOD = bytes.maketrans(bytes([_BAD]), bytes(1))


class Track:
    """A channel's column, and where its good readings are."""

    def __init__(self, column: Column, times: Sequence[int]) -> None:
        """`times` are those of all the sheet's rows."""
        self.column, self._times = column, times
        self.answers = bytearray()
        """For each row: `_GOOD`, `_BAD`, or 0."""

    def time_of(self, row: int) -> int:
        return self._times[row - FIRST_ROW]

    def first_from(self, time: int, within_s: int) -> int | None:
        """The row of the first good reading at a time, or up to so long after it."""
        index = self.answers.find(_GOOD, bisect_left(self._times, time))
        return FIRST_ROW + index if index >= 0 and self._times[index] - time <= within_s else None

    def last_until(self, time: int, within_s: int) -> int | None:
        index = self.answers.rfind(_GOOD, 0, bisect_right(self._times, time))
        return FIRST_ROW + index if index >= 0 and time - self._times[index] <= within_s else None

    def row_at(self, time: int) -> int:
        """Of a good reading."""
        return FIRST_ROW + self.answers.index(_GOOD, bisect_left(self._times, time))

    def rows(self, start: float, end: float) -> range:
        """From the first good reading in (start, end] to the last."""
        since, until = bisect_right(self._times, start), bisect_right(self._times, end)
        first = self.answers.find(_GOOD, since, until)
        last = self.answers.rfind(_GOOD, since, until)
        return range(0) if first < 0 else range(FIRST_ROW + first, FIRST_ROW + last + 1)

    def cells(self, start: float, end: float) -> Term | None:
        """Those of the good readings in (start, end], if there are any."""
        return self.column.over(rows) if (rows := self.rows(start, end)) else None

    def times(self, start: float, end: float) -> Iterator[int]:
        """Of the good readings in (start, end]."""
        place = slice(bisect_right(self._times, start), bisect_right(self._times, end))
        return compress(self._times[place], self.answers[place].translate(_IS_GOOD))

    def any_bad(self, start: int, end: int) -> bool:
        """Whether it answered in (start, end] with a reading that is not good."""
        return self.answers.find(_BAD, bisect_right(self._times, start), bisect_right(self._times, end)) >= 0


class Readings:
    def __init__(self, book: Book) -> None:
        self._book, say, site = book, book.say, book.report.site
        self._sheet = sheet = book.sheet(
            Tier.READINGS,
            say("Readings"),
            say(
                "One row for each record. A reading that is not used is text, with the reason, so no formula takes it."
            ),
        )
        place = [
            sheet.column(say("Local time"), TIME),
            sheet.column("UTC", TIME),
            sheet.column(say("Journal"), TEXT),
            sheet.column("seq", WHOLE),
        ]
        sites = [segment.config.site for segment in book.frame.segments]
        used = {channel for each in sites for meter in each.meters.values() for channel in meter.channels.values()}
        used |= {channel for segment in book.frame.segments for channel in segment.config.monitored.values()}
        self._times = array("q")
        self.tracks = {
            name: Track(sheet.column(f"{name} ({channel.unit})" if channel.unit else name, PLAIN), self._times)
            for name, channel in site.channels.items()
            if name in used or any(name == each.header.ambient for each in sites)
        }
        for reading in self._readings():
            [row], record = sheet.grow(1), reading.record
            refuse_if_over(len(sheet.rows), Text("readings"))
            self._times.append(reading.time)
            stamps = (book.frame.local(reading.time), serial(reading.time), record.journal, record.seq)
            for column, value in zip(place, stamps, strict=True):
                column.set(row, value)
            for name, track in self.tracks.items():
                track.answers.append(self._enter(row, reading, name, track.column))

    def link(self, time: int) -> Link | None:
        """To the first reading after a time."""
        index = bisect_right(self._times, time)
        return self._sheet.link(self._sheet.name, self._sheet.rows[index]) if index < len(self._times) else None

    def in_base_unit(self, channel: str, reading: Term) -> Term:
        book, (_, factor, shift) = self._book, unit_of(self._book.report.site, channel)
        source = book.say("its unit, ") + str(book.report.site.channels[channel].unit)
        if shift:
            reading = reading + book.factor(Factor(f"{channel}.unit_shift", shift, "", source))
        return reading if factor == 1 else reading * book.factor(Factor(f"{channel}.unit_factor", factor, "", source))

    def mean(self, channel: str, start: int, end: int) -> Term | None:
        """Of the good readings in (start, end], in the base unit, if the sheet reaches that far."""
        span, track = self._book.frame.span, self.tracks.get(channel)
        if not track or start < span.start or min(end, self._book.report.result.as_of) > span.end:
            return None
        cells = track.cells(start, end)
        return self.in_base_unit(channel, AVERAGE(cells)) if cells else None

    def interval_values(
        self, channel: str, segment: Segment, until: float
    ) -> Iterator[tuple[int, Term, tuple[int, ...]]]:
        """The mean of each interval's readings or, failing that, a slow instrument's next one."""
        site, frame = segment.config.site, self._book.frame
        track = self.tracks[channel]
        one, cells = track.column.at(Slot(1)), track.column.between(Slot(1), Slot(2))
        if unit_of(site, channel).quantity is Quantity.FLOW:
            one, several = MAX(0, one), sum_where_positive(cells, cells) / COUNT(cells)
        else:
            several = AVERAGE(cells)
        one, several = self.in_base_unit(channel, one), self.in_base_unit(channel, several)
        step = frame.grid.step
        reach = max(step, backfill_s(site, channel))
        for row, start in zip(segment.rows, range(*segment.span, step), strict=True):
            rows = track.rows(start, start + step)
            if len(rows) > 1:
                yield row, several, (rows[0], rows[-1])
            elif (rows := rows or track.rows(start, start + reach)) and track.time_of(rows[0]) <= until:
                yield row, one, (rows[0],)

    def _enter(self, row: int, reading: Reading, name: str, column: Column) -> int:
        """Returns how the channel answered."""
        value = reading.values.get(name)
        if value is None:
            if fault := reading.faults.get(name):
                column.set(row, fault, Role.DECISION)
            return _BAD if fault and fault not in NO_ANSWER else 0
        if why := reading.rejected.get(name):
            column.set(row, f"{value:.15g}: {self._book.say(why.text)}", Role.DECISION)
            return _BAD
        if (scale := self._book.trail.channels.scale(name, reading.time)) == 1:
            column.set(row, value, Role.INPUT)
        else:
            factor = self._book.factor(Factor(f"{name}.rescale", scale, "", "log rescale"))
            column.work(row, float(f"{value / scale:.15g}") * factor)
        return _GOOD

    def _readings(self) -> Iterator[Reading]:
        """Those of the workbook's intervals, and the few beyond them that these rest on."""
        trail, (start, end) = self._book.trail, self._book.frame.span
        counts = (time for each in self._book.frame.counts.values() for time in each.times if not start < time <= end)
        beyond = sorted({*counts, *(time for name in self.tracks for time in self._neighbours(name, start, end))})
        stride = trail.channels.stride
        spans = [(time - 1, time) for time in beyond if time <= start]
        spans += [(since, min(since + stride, end)) for since in range(start, end, stride)]
        spans += [(time - 1, time) for time in beyond if time > end]
        for span in spans:
            yield from trail.readings(*span)

    def _neighbours(self, channel: str, start: int, end: int) -> list[int]:
        channels = self._book.trail.channels
        reach = max(STATUS_REACH_S, backfill_s(channels.site, channel))
        found = channels.earlier(channel, start, limit=start - reach - 1) + channels.later(channel, end, end + reach)
        # A bad reading between a good one and the first or last interval breaks a device's status.
        nearest = [channels.before(channel, start), channels.after(channel, end - 1)] if found else []
        return [*(time for time, _ in found), *filter(None, nearest)]
