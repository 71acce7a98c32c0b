"""Missing data: each gap's limits, and the lower and upper values from them."""

from itertools import chain
from typing import NamedTuple

from agent.carbon.results.evidence import Gap
from agent.carbon.rules.status import Status
from agent.carbon.rules.substitution import method_for
from agent.common.times import HOUR
from agent.reports.workbook.book import Book
from agent.reports.workbook.divided import Division
from agent.reports.workbook.formulas import (
    ABS,
    AND,
    COUNT,
    IF,
    ISNUMBER,
    MAX,
    MIN,
    MISSING,
    OR,
    ROUND,
    SQRT,
    STDEV,
    TINV,
    N,
    Term,
    mean,
    one_if,
    term,
)
from agent.reports.workbook.frame import overlap
from agent.reports.workbook.intervals import Intervals
from agent.reports.workbook.meters import Measured
from agent.reports.workbook.readings import Readings
from agent.reports.workbook.sheets import AMOUNT, FRACTION, HUNDREDTHS, TIME, WHOLE, Cell, Column, Line, Role, Tier


class Bounded(NamedTuple):
    """One of a meter's two sets of values after substitution. What is still missing is 0."""

    volume: Column
    methane: Column


class Filled(NamedTuple):
    lower: Bounded
    upper: Bounded
    complete: Column


class _Limits(NamedTuple):
    gap: Gap
    rows: range
    lower: Cell
    upper: Cell
    usable: Cell


class Substitution:
    def __init__(self, book: Book, readings: Readings, intervals: Intervals, *, with_upper: bool) -> None:
        self._book, self._intervals, self._with_upper, say = book, intervals, with_upper, book.say
        self._tracks = readings.tracks
        self._sheet = book.sheet(
            Tier.CORRECTIONS,
            say("Gaps"),
            say("Gaps of up to 7 days with data on both sides. Flow is in Nm³ an interval, and methane is a fraction."),
        )

    def fill(self, variant: Measured, division: Division) -> Filled:
        say, frame, meter = self._book.say, self._book.frame, variant.meter
        stretches = [overlap(segment.rows, frame.judged) for segment in meter.crediting]
        facts = (frame.facts(row, variant.adjustment).meters[meter.name] for row in chain(*stretches))
        closed = dict.fromkeys(gap for found in facts for gap in found.gaps if gap.window_s)
        gaps = [self._limits(variant, gap, division) for gap in closed]
        complete = self._complete(variant, stretches, gaps)

        def bounded(parameter: str, heading: str, *, upper: bool) -> Column:
            measured, form = (variant.volume, AMOUNT) if parameter == "flow" else (variant.methane, FRACTION)
            column = meter.column(heading, form, variant.adjustment)
            for rows in stretches:
                column.fill(rows, N(measured))
            for each in gaps:
                if each.gap.parameter == parameter:
                    limit = IF(self._substituted(variant).equals(1), each.upper if upper else each.lower, 0)
                    column.fill(overlap(each.rows, frame.judged), limit)
            return column

        volume = high_volume = bounded("flow", say("Volume, lower (Nm³)"), upper=False)
        methane = high_methane = bounded("methane", say("Methane, lower"), upper=False)
        differing = {each.gap.parameter for each in gaps if self._with_upper}
        if "flow" in differing:
            high_volume = bounded("flow", say("Volume, upper (Nm³)"), upper=True)
        if "methane" in differing:
            high_methane = bounded("methane", say("Methane, upper"), upper=True)
        return Filled(Bounded(volume, methane), Bounded(high_volume, high_methane), complete)

    def _complete(self, variant: Measured, stretches: list[range], gaps: list[_Limits]) -> Column:
        tests, meter = [variant.is_whole], variant.meter
        if gaps:
            tests.append(self._substituted(variant).equals(1))
        for each in gaps:
            inside = AND(each.usable.equals(1), ISNUMBER(self._support(variant)))
            # Where both parameters are missing the row lies in two gaps, and neither can fill it.
            self._substituted(variant).fill(each.rows, one_if(inside))
        complete = meter.column(self._book.say("Complete"), WHOLE, variant.adjustment)
        for rows in stretches:
            complete.fill(rows, one_if(OR(*tests)))
        for row in chain(*stretches):
            if self._book.frame.facts(row, variant.adjustment).meters[meter.name].shut:
                complete.set(row, 1, Role.DECISION)
        return complete

    def _support(self, variant: Measured) -> Column:
        heading = self._book.say("In a gap: the other value, if a device operates")
        return variant.meter.column(heading, AMOUNT, variant.adjustment)

    def _substituted(self, variant: Measured) -> Column:
        return variant.meter.column(self._book.say("Substituted"), WHOLE, variant.adjustment)

    def _find_support(self, variant: Measured, rows: range, other: Column, division: Division) -> Term:
        """The other parameter, in the gap's intervals that have it and a device operating, or a burned share."""
        frame, support, name = self._book.frame, self._support(variant), variant.meter.name
        for segment in variant.meter.segments:
            config, feeds = segment.config, segment.config.site.meters[name].feeds
            monitored = [device for device in feeds if device in config.monitored]
            operating = [self._intervals.operating[device].equals(1) for device in monitored]
            burned = []
            if division.divides and other is variant.volume and all(config.efficiency[device] for device in feeds):
                burned = [N(division.share) * N(other) > 0]
            settled, pending = (
                IF(AND(ISNUMBER(other), OR(*tests)), other, MISSING) if tests else None
                for tests in (operating + burned, burned)
            )
            for row in overlap(rows, segment.rows):
                facts = frame.facts(row, variant.adjustment)
                statuses = {facts.status[device] for device in monitored}
                if settled and (Status.ON in statuses or Status.PENDING not in statuses):
                    support.work(row, settled)
                elif pending and facts.meters[name].divided:
                    support.work(row, pending)
        return support.over(rows)

    def _count_readings(self, meter: str, keys: tuple[str, ...], windows: tuple[range, range]) -> Term:
        """The good readings stamped in the windows, of the meter's channel under any of these keys."""
        frame, ranges = self._book.frame, []
        for segment in frame.segments:
            spec = segment.config.site.meters[meter]
            since, until = spec.service(frame.grid.zone)
            tracks = [self._tracks[channel] for key, channel in spec.channels.items() if key in keys]
            for rows in (overlap(window, segment.rows) for window in windows):
                start, end = max(frame.start_of(rows.start), since - 1), min(frame.start_of(rows.stop), until)
                ranges += [cells for track in tracks if (cells := track.cells(start, end))]
        return COUNT(*ranges) if ranges else term(0)

    def _limits(self, variant: Measured, gap: Gap, division: Division) -> _Limits:
        say, frame, line = self._book.say, self._book.frame, self._sheet.line()
        assert gap.end is not None, "only a closed gap has windows"
        flow, rows = gap.parameter == "flow", frame.rows_of(gap.start, gap.end)
        own, other = (variant.volume, variant.methane) if flow else (variant.methane, variant.volume)
        windows = frame.rows_of(gap.start - gap.window_s, gap.start), frame.rows_of(gap.end, gap.end + gap.window_s)
        line.label(say("Meter"), variant.meter.sheet.link(variant.meter.name, rows.start))
        self._book.label_variant(line, variant.adjustment)
        line.label(say("Missing"), say("flow") if flow else say("methane"))
        line.decide(say("From"), frame.local(gap.start), TIME)
        line.decide(say("To"), frame.local(gap.end), TIME)
        hours = line.decide(say("Window on each side (h)"), gap.window_s // HOUR)
        pool, level = [own.over(each) for each in windows], method_for(gap.end - gap.start).confidence
        count = line.work(say("Measured intervals"), COUNT(*pool), WHOLE)
        channels = [("total", "volume"), ("flow",)] if flow else [("methane",)]
        readings = MAX(*(self._count_readings(variant.meter.name, keys, windows) for keys in channels))
        n = line.work("n", MIN(count, line.work(say("Readings behind them"), readings, WHOLE)), WHOLE)
        lower, upper = self._statistics(line, pool, n, level, flow)

        inside, beside = self._find_support(variant, rows, other, division), [other.over(each) for each in windows]
        actual = line.work(say("Other parameter, in the gap"), mean(inside), FRACTION)
        normal = line.work(say("Other parameter, in the windows"), mean(*beside), FRACTION)
        band = self._book.setting("site.normal_band", frame.config.at(gap.start).site.header.normal_band)
        tests = (
            COUNT(inside) > 0,
            COUNT(*beside) > 0,
            count >= ROUND(hours / self._book.hours, 0),
            ROUND(ABS(actual - normal) - band * normal, 12) <= 0,
            *([n > 1] if level else []),
        )
        usable = line.conclude(say.in_context("whether", "Filled"), one_if(AND(*tests)), WHOLE)
        line.label(say("Note"), say("Not filled: ") + say(gap.refusal) if gap.refusal else gap.method)
        return _Limits(gap, rows, lower, upper, usable)

    def _statistics(self, line: Line, pool: list[Term], n: Term, level: float | None, flow: bool) -> tuple[Cell, Cell]:
        """mean ± t × s / √n"""
        say = self._book.say
        confidence = line.decide(say("Confidence"), level, HUNDREDTHS)
        middle = line.work(say("Mean"), mean(*pool), FRACTION)
        deviation = line.work("s", IF(COUNT(*pool) > 1, STDEV(*pool), 0), FRACTION)
        t = line.work("t", IF(n > 1, TINV(1 - confidence, n - 1), 0) if level else term(0), FRACTION)
        margin = t * deviation / SQRT(MAX(1, n))
        lower = line.conclude(say("Lower"), MAX(0, middle - margin), FRACTION)
        return lower, line.conclude(say("Upper"), middle + margin if flow else MIN(1, middle + margin), FRACTION)
