"""A meter's destruction efficiency (DE) in each interval."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from agent.reports.workbook.book import Book
from agent.reports.workbook.divided import Division
from agent.reports.workbook.formulas import (
    AND,
    COUNT,
    IF,
    ISNUMBER,
    MAX,
    MIN,
    ROUND,
    N,
    Slot,
    Term,
    added,
    least,
    one_if,
    term,
)
from agent.reports.workbook.frame import Segment, as_range, overlap
from agent.reports.workbook.intervals import Intervals
from agent.reports.workbook.meters import Measured
from agent.reports.workbook.sheets import FRACTION, TEXT, TIME, WHOLE, Column, Tier


class _Lineup(NamedTuple):
    """A stretch ends where this changes."""

    operating: tuple[str, ...]
    capacities_m3h: dict[str, float]


class Efficiencies:
    def __init__(self, book: Book, intervals: Intervals) -> None:
        self._book, self._operating, say = book, intervals.operating, book.say
        self._sheet = book.sheet(
            Tier.CORRECTIONS,
            say("Shared meters"),
            say("While only some of a meter's devices operate, their capacity must cover the stretch's highest flow."),
        )

    def column(self, variant: Measured, upper_volume: Column, division: Division) -> Column:
        """An interval that has none as a whole may be divided: the devices' lowest, times its burned share."""
        say, meter = self._book.say, variant.meter
        heading = say("Destruction efficiency, DE")
        whole = meter.column(say("DE, undivided") if division.divides else heading, FRACTION, variant.adjustment)
        self._undivided(whole, variant, upper_volume)
        column = meter.column(heading, FRACTION, variant.adjustment)
        for segment in meter.crediting if division.divides else ():
            rows = overlap(segment.rows, self._book.frame.judged)
            divided = self._lowest(segment, segment.config.crediting[meter.name].feeds) * N(division.share)
            column.fill(rows, IF(AND(whole.equals(0), ISNUMBER(variant.volume)), divided, whole))
        return column

    def operating(self, variant: Measured, device: str) -> Column:
        """Whether a pre-project device counts as operating for this meter's gas."""
        heading = self._book.say("{device} operating throughout", device=device)
        column = variant.meter.column(heading, WHOLE, variant.adjustment)
        for segment in variant.meter.segments:
            self._fill(column, variant, segment, self._book.frame.earned, (device,), term(1))
        return column

    def _undivided(self, column: Column, variant: Measured, upper_volume: Column) -> None:
        judged, segments = self._book.frame.judged, variant.meter.crediting
        for segment in segments:
            feeds = segment.config.crediting[variant.meter.name].feeds
            self._fill(column, variant, segment, judged, feeds, self._lowest(segment, feeds))
        shared = [each for each in segments if _is_shared(each, variant.meter.name)]
        for lineup, stretch in self._lineups(variant, shared) if shared else ():
            if lineup and 0 < len(lineup.operating) < len(lineup.capacities_m3h):
                beside = (stretch.start - 1, stretch.stop)
                inside = all(row in judged and any(row in each.rows for each in shared) for row in beside)
                covered = self._stretch(variant, stretch, lineup, upper_volume, at_an_edge=not inside)
                for segment in (each for each in segments if overlap(each.rows, stretch)):
                    efficiency = covered * self._lowest(segment, lineup.operating)
                    self._fill(column, variant, segment, stretch, lineup.operating, efficiency)

    def _lineups(self, variant: Measured, shared: list[Segment]) -> Iterator[tuple[_Lineup | None, range]]:
        """The rows in which each holds. There is none outside these segments."""

        def lineup_of(row: int) -> _Lineup | None:
            if not (segment := next((each for each in shared if row in each.rows), None)):
                return None
            feeds = segment.config.crediting[variant.meter.name].feeds
            capacities = {each: segment.config.devices[each].capacity_m3h or 0 for each in feeds}
            return _Lineup(self._destroying(variant, segment, row, feeds), capacities)

        return ((lineup, as_range(rows)) for lineup, rows in groupby(self._book.frame.judged, lineup_of))

    def _lowest(self, segment: Segment, devices: tuple[str, ...]) -> Term:
        return least(self._book.efficiency(segment.config, device) for device in devices)

    def _fill(
        self,
        column: Column,
        variant: Measured,
        segment: Segment,
        rows: range,
        devices: tuple[str, ...],
        efficiency: Term,
    ) -> None:
        """Gas from a totalizer's spans needs the devices operating in every interval that those overlap."""
        rows, own = overlap(segment.rows, rows), least(self._operating[device] for device in devices)
        column.fill(rows, own * efficiency)
        if segment.config.site.meters[variant.meter.name].counter:
            wide = MIN(*(self._operating[device].between(Slot(1), Slot(2)) for device in devices))
            formula = IF(_from_spans(variant), wide, own) * efficiency
            for row in rows:
                if reach := variant.meter.reach(segment, row):
                    column.work(row, formula, reach[0], reach[-1])

    def _destroying(self, variant: Measured, segment: Segment, row: int, feeds: tuple[str, ...]) -> tuple[str, ...]:
        reach = variant.meter.reach(segment, row)
        rows = reach if reach and _from_spans(variant).value((row,)) else range(row, row + 1)
        return tuple(device for device in feeds if all(self._operating[device].values_in(rows.start, rows.stop)))

    def _stretch(self, variant: Measured, rows: range, lineup: _Lineup, volume: Column, *, at_an_edge: bool) -> Term:
        """1 if the operating devices could take all the gas. A stretch may go on for years beyond the period."""
        book, say, frame, line = self._book, self._book.say, self._book.frame, self._sheet.line()
        line.label(say("Meter"), variant.meter.sheet.link(variant.meter.name, rows.start))
        book.label_variant(line, variant.adjustment)
        line.decide(say("From"), frame.local(frame.start_of(rows.start)), TIME)
        line.decide(say("To"), frame.local(frame.start_of(rows.stop)), TIME)
        line.decide(say.in_context("several devices", "Operating"), ", ".join(lineup.operating), TEXT)
        capacities = (
            book.setting(f"devices.{each}.capacity_m3h", lineup.capacities_m3h[each], "Nm³/h")
            for each in lineup.operating
        )
        capacity = line.work(say("Capacity (Nm³/h)"), added(capacities))
        peak = line.work(say("Highest flow (Nm³/h)"), MAX(volume.over(rows)) / book.hours)
        fits = ROUND(peak - capacity, 9) <= 0
        refused = not frame.facts(rows.start, variant.adjustment).meters[variant.meter.name].destroying
        heading = say("Exceeded beyond these rows")
        beyond = line.decide(heading, int(at_an_edge and refused and fits.value(())))
        return line.conclude(say("Covered"), one_if(AND(fits, beyond.equals(0))), WHOLE)


def _is_shared(segment: Segment, meter: str) -> bool:
    """Whether it feeds several devices, of which some may be valved off."""
    config, feeds = segment.config, segment.config.crediting[meter].feeds
    valved = config.protocol.valves_stand_in and all(config.devices[each].shutoff_valve for each in feeds)
    return valved and len(feeds) > 1


def _from_spans(variant: Measured) -> Term:
    return COUNT(variant.meter.input("total"), variant.volume).equals(2)
