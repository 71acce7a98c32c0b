"""A meter's destruction efficiency (DE) in each interval."""

from itertools import groupby

from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import AND, IF, ISNUMBER, MAX, MIN, ROUND, Slot, Term, added, least
from agent.reports.workbook.frame import Era, overlap
from agent.reports.workbook.intervals import Intervals
from agent.reports.workbook.meters import Measured
from agent.reports.workbook.sheets import FRACTION, TIME, Column, Tier


class Efficiencies:
    def __init__(self, book: Book, intervals: Intervals) -> None:
        self._book, self._operating, say = book, intervals.operating, book.say
        self._sheet = book.sheet(
            Tier.CORRECTIONS,
            say("Shared meters", "Medidores compartidos"),
            say(
                "While only some of a meter's devices operate, their capacity must cover the stretch's highest flow.",
                "Si solo operan algunos dispositivos de un medidor, su capacidad debe cubrir el mayor caudal del tramo.",
            ),
        )

    def column(self, lane: Measured, upper_volume: Column) -> Column:
        book, meter = self._book, lane.meter
        column = meter.column(
            book.say("Destruction efficiency, DE", "Eficiencia de destrucción, DE"), FRACTION, lane.adjusted
        )
        for era in meter.eras:
            if meter.name not in era.plan.crediting:
                continue
            rows, feeds = overlap(era.rows, book.frame.judged), era.plan.crediting[meter.name].feeds
            self._fill(column, lane, rows, feeds, least(book.efficiency(era.plan, device) for device in feeds))
            valved = era.plan.protocol.valves_stand_in and all(era.plan.devices[each].shutoff_valve for each in feeds)
            if valved and len(feeds) > 1:
                self._share(column, lane, era, rows, upper_volume)
        return column

    def _fill(self, column: Column, lane: Measured, rows: range, devices: tuple[str, ...], efficiency: Term) -> None:
        """Gas from a totalizer's spans needs the devices operating in every interval that those overlap."""
        own = least(self._operating[device] for device in devices)
        column.fill(rows, own * efficiency)
        if reaches := lane.meter.reaches:
            wide = MIN(*(self._operating[device].between(Slot(1), Slot(2)) for device in devices))
            formula = IF(ISNUMBER(lane.meter.input("total")), wide, own) * efficiency
            for row in filter(reaches.__contains__, rows):
                column.work(row, formula, reaches[row][0], reaches[row][-1])

    def _destroying(self, lane: Measured, row: int) -> tuple[str, ...]:
        meter, frame = lane.meter, self._book.frame
        spanned = row in meter.reaches and meter.input("total").values[row] not in (None, "")
        rows = meter.reaches[row] if spanned else range(row, row + 1)
        feeds = frame.plan_at(frame.start_of(row)).site.meters[meter.name].feeds
        return tuple(device for device in feeds if all(self._operating[device].values[rows.start : rows.stop]))

    def _share(self, column: Column, lane: Measured, era: Era, rows: range, upper_volume: Column) -> None:
        feeds = era.plan.crediting[lane.meter.name].feeds
        for devices, members in groupby(rows, lambda row: self._destroying(lane, row)):
            if 0 < len(devices) < len(feeds):
                first, *others = members
                stretch = range(first, first + 1 + len(others))
                at_an_edge = stretch.start == rows.start or stretch.stop == rows.stop
                efficiency = self._stretch(lane, era, stretch, devices, upper_volume, at_an_edge=at_an_edge)
                self._fill(column, lane, stretch, devices, efficiency)

    def _stretch(
        self, lane: Measured, era: Era, rows: range, devices: tuple[str, ...], volume: Column, *, at_an_edge: bool
    ) -> Term:
        book, say, frame, line = self._book, self._book.say, self._book.frame, self._sheet.line()
        line.label(say("Meter", "Medidor"), lane.meter.sheet.link(lane.meter.name, rows.start))
        book.label_variant(line, lane.adjusted)
        line.decide(say("From", "Desde"), frame.local(frame.start_of(rows.start)), TIME)
        line.decide(say("To", "Hasta"), frame.local(frame.start_of(rows.stop)), TIME)
        line.decide(say("Operating", "Operan"), ", ".join(devices))
        capacities = (
            book.setting(f"devices.{each}.capacity_m3h", era.plan.devices[each].capacity_m3h or 0, "Nm³/h")
            for each in devices
        )
        capacity = line.work(say("Capacity (Nm³/h)", "Capacidad (Nm³/h)"), added(capacities))
        peak = line.work(say("Highest flow (Nm³/h)", "Mayor caudal (Nm³/h)"), MAX(volume.over(rows)) / book.hours)
        fits = ROUND(peak - capacity, 9) <= 0
        refused = not frame.facts(rows.start, lane.adjusted).meters[lane.meter.name].destroying
        heading = say("Exceeded beyond these rows", "Superada fuera de estas filas")
        beyond = line.decide(heading, int(at_an_edge and refused and fits.value(())))
        efficiency = least(book.efficiency(era.plan, device) for device in devices)
        return line.conclude("DE", IF(AND(fits, beyond.equals(0)), efficiency, 0), FRACTION)
