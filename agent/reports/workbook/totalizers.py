"""A totalizer's spans, and each interval's share of them."""

from bisect import bisect_left, bisect_right
from itertools import pairwise

from agent.carbon.periods import ONE_DAY
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import AND, COUNT, IF, ISNUMBER, MISSING, SUM, Slot, Term, added
from agent.reports.workbook.frame import Era
from agent.reports.workbook.readings import Readings
from agent.reports.workbook.sheets import FIRST_ROW, TIME, WHOLE, Column, Role, Tier
from agent.site.times import HOUR


def within_scale(book: Book, era: Era, meter: str, rate_m3h: Term) -> Term:
    """A rate of exactly full scale stays in range after a change of unit."""
    full_scale = book.setting(f"meters.{meter}.max_m3h", era.plan.site.meters[meter].max_m3h, "m³/h")
    return rate_m3h <= full_scale * 1.000000001


class Spans:
    """A row for each two good readings in a row."""

    def __init__(self, book: Book, readings: Readings, meter: str, channel: str) -> None:
        self._book, self._meter, say = book, meter, book.say
        sheet = book.sheet(
            Tier.INTERVALS,
            say(f"Spans {meter}", f"Tramos {meter}"),
            say(
                f"{channel}: a span is valid within two local dates and full scale, if neither it nor the last falls.",
                f"{channel}: un tramo vale dentro de dos fechas y de la escala, si ni él ni el anterior descienden.",
            ),
        )
        column, self._times, rows = readings.tracks[channel]
        ends = sheet.column(say("Span ending", "Fin del tramo"), TIME)
        self._seconds = sheet.column(say("Length (s)", "Duración (s)"), WHOLE)
        self._rise = sheet.column(say("Rise (m³)", "Aumento (m³)"))
        self._rate = sheet.column(say("Rate, if valid (m³/h)", "Caudal, si es válido (m³/h)"))
        before, after = column.at(Slot(1)), column.at(Slot(2))
        rise = after - before
        if rollover := book.report.site.channels[channel].rollover:
            top = book.setting(f"instruments.{channel}.rollover", rollover)
            rise = rise + IF(AND(after < before, before >= 0.9 * top), top, 0)
        rise = readings.in_base_unit(channel, rise)
        spans = zip(sheet.grow(max(0, len(rows) - 1)), pairwise(self._times), pairwise(rows), strict=True)
        for row, (start, end), pair in spans:
            ends.set(row, book.frame.local(end))
            self._seconds.set(row, end - start)
            self._rise.work(row, rise, *pair)

    def spread(self, era: Era, volumes: Column) -> dict[int, range]:
        """Fills in each interval that spans cover. Returns those whose spans reach other intervals, with them all."""
        frame, times, step = self._book.frame, self._times, self._book.frame.grid.step
        self._judge(era)
        head, tail = self._rate.at(Slot(1)), self._rate.at(Slot(2))
        one = IF(ISNUMBER(head), head * self._book.hours, MISSING)
        valid = COUNT(self._rate.between(Slot(1), Slot(2))).equals(Slot(3))
        ends = [head * Slot(4) / HOUR, tail * Slot(5) / HOUR]
        two = IF(valid, added(ends), MISSING)
        many = IF(valid, added([*ends, SUM(self._rise.between(Slot(6), Slot(7)))]), MISSING)
        reaches = {}
        for row, start in zip(era.rows, range(*era.span, step), strict=True):
            first, last = bisect_right(times, start) - 1, bisect_left(times, start + step)
            if first < 0 or last == len(times):
                continue
            top, bottom, count = FIRST_ROW + first, FIRST_ROW + last - 1, last - first
            if count == 1:
                volumes.work(row, one, top)
            else:
                seconds = times[first + 1] - start, start + step - times[last - 1]
                volumes.work(row, two if count == 2 else many, top, bottom, count, *seconds, top + 1, bottom - 1)
            if times[last] - times[first] > step:
                reaches[row] = frame.rows_of(times[first], times[last])
        return reaches

    def _judge(self, era: Era) -> None:
        times, date_of = self._times, self._book.frame.grid.date_of
        rate = self._rise * HOUR / self._seconds
        tests = [self._rise >= 0, within_scale(self._book, era, self._meter, rate)]
        opening = IF(AND(*tests), rate, MISSING)
        usual = IF(AND(self._rise.at(Slot(1)) >= 0, *tests), rate, MISSING)
        first, last = max(0, bisect_right(times, era.span.start) - 1), bisect_left(times, era.span.end)
        for index in range(first, min(last, len(times) - 1)):
            row, start, end = FIRST_ROW + index, times[index], times[index + 1]
            if end - start > HOUR and date_of(end) - date_of(start) > ONE_DAY:
                self._rate.set(row, self._book.say("too long", "muy largo"), Role.DECISION)
            else:
                self._rate.work(row, usual if index else opening, row - 1)
