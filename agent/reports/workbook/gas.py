"""The sheets of intervals, put together: all that the protocols' equations take from the meters."""

from datetime import date
from functools import cache, partial
from typing import NamedTuple

from agent.carbon.results.evidence import Adjustment, Gap
from agent.reports.workbook.book import Book
from agent.reports.workbook.bounds import add_bounds
from agent.reports.workbook.divided import Division
from agent.reports.workbook.drift import Drift
from agent.reports.workbook.efficiency import Efficiencies
from agent.reports.workbook.formulas import COUNT, IF, ISNUMBER, OR, N, Slot, Term, is_number
from agent.reports.workbook.frame import MeterFacts
from agent.reports.workbook.intervals import Intervals
from agent.reports.workbook.meters import Measured, Meters
from agent.reports.workbook.readings import Readings
from agent.reports.workbook.sheets import DATE, FRACTION, TEXT, Column, Line, Mark, Role, Sheet, Tier
from agent.reports.workbook.statuses import Statuses
from agent.reports.workbook.substitution import Bounded, Substitution


class Credited(NamedTuple):
    """A crediting meter's columns, adjusted for drift or not."""

    measured: Measured
    lower: Bounded
    upper: Bounded
    complete: Column
    efficiency: Column

    @property
    def has_volume(self) -> Term:
        """An interval with no measured volume is complete only if that is substituted, or zero behind shut valves."""
        return OR(ISNUMBER(self.measured.volume), self.complete.equals(1))


class Gas:
    def __init__(self, book: Book, *, with_upper: bool) -> None:
        self._book, say = book, book.say
        self.readings = Readings(book)
        add_bounds(book, self.readings)
        self.drift = Drift(book)
        self._statuses = Statuses(book, self.readings)
        self.intervals = Intervals(book, self._statuses)
        self.meters = Meters(book, self.readings, self.drift)
        self._substitution = Substitution(book, self.readings, self.intervals, with_upper=with_upper)
        self.efficiencies = Efficiencies(book, self.intervals)
        self._division = cache(partial(Division, book, self.readings, self._statuses))
        self.last_known_methane = cache(self._last_known_methane)
        self.variants: dict[tuple[str, Adjustment], Credited] = {}
        self._days: Sheet = book.sheet(Tier.DAYS, say("Days"), say("Each meter's sums over its counted intervals."))

    def crediting(self, adjustment: Adjustment) -> dict[str, Credited]:
        segments = self._book.frame.segments
        names = dict.fromkeys(name for segment in segments for name in segment.config.crediting if segment.serves(name))
        return {name: self._credited(self.meters.sheet(name).measured(adjustment)) for name in names}

    def day_line(self, day: date, variant: Credited, adjustment: Adjustment) -> tuple[Line, range]:
        """Begins a meter's row on the sheet of days, and gives the rows of its intervals."""
        say, frame, line, meter = self._book.say, self._book.frame, self._days.line(), variant.measured.meter
        span = frame.grid.day(day)
        rows = frame.earning(span)
        line.label(say("Day"), int(frame.local(span.start)), DATE)
        self._book.label_variant(line, adjustment)
        line.label(say("Meter"), meter.sheet.link(meter.name, rows.start))
        line.label(say("Go to"), self.readings.link(frame.start_of(rows.start)))
        return line, rows

    def annotate(self) -> None:
        """Marks the substituted and the excluded rows, as the reported figures have them."""
        say, frame = self._book.say, self._book.frame
        self.intervals.annotate()
        outside = say("Outside the period")
        for name, meter in self.meters.sheets.items():
            notes, credited = meter.sheet.column(say("Note"), TEXT), any(key[0] == name for key in self.variants)
            for row in frame.rows:
                facts = frame.facts(row).meters.get(name)
                if row not in frame.earned:
                    notes.set(row, outside)
                    meter.sheet.marks[row] = Mark.EXCLUDED
                elif credited and facts and (facts.excluded or facts.gaps):
                    notes.set(row, self._note(facts))
                    if facts.excluded or facts.substituted:
                        meter.sheet.marks[row] = Mark.EXCLUDED if facts.excluded else Mark.SUBSTITUTED

    def _credited(self, measured: Measured) -> Credited:
        key = measured.meter.name, measured.adjustment
        if key not in self.variants:
            division, frame = self._division(measured.meter), self._book.frame
            filled = self._substitution.fill(measured, division)
            efficiency = self.efficiencies.column(measured, filled.upper.volume, division)
            self.variants[key] = Credited(measured, *filled, efficiency)
            count = sum(frame.facts(row, measured.adjustment).meters[key[0]].measured for row in frame.rows)
            self._book.premises.append(COUNT(measured.volume.over(frame.rows)).equals(count))
        return self.variants[key]

    def _last_known_methane(self, variant: Credited) -> Column:
        """The upper value or, where there is none, the latest earlier one. Flarelog gives one from before the rows."""
        (meter, adjustment, _, measured), upper, frame = variant.measured, variant.upper.methane, self._book.frame
        gaps = (gap for row in frame.judged for gap in frame.facts(row, adjustment).meters[meter.name].gaps)
        if not any(gap.parameter == "methane" for gap in gaps):
            return upper
        column = meter.column(self._book.say("Methane, last known"), FRACTION, adjustment)
        formula = IF(ISNUMBER(measured), measured, IF(N(upper) > 0, upper, N(column.at(Slot(1)))))
        earlier = True
        for row in frame.judged:
            earlier = earlier and not (is_number(measured.value_in(row)) or upper.value_in(row))
            if earlier and (stand_in := frame.facts(row, adjustment).meters[meter.name].stand_in_methane) is not None:
                column.set(row, stand_in, Role.DECISION)
                earlier = False
            else:
                column.work(row, formula, row - 1)
        return column

    def _note(self, facts: MeterFacts) -> str:
        say = self._book.say
        parts = [say("Not counted: ") + say(facts.excluded.text)] if facts.excluded else []
        if facts.shut:
            parts.append(say("No flow: every valve was shut"))
        else:
            parts += [self._about(gap, facts) for gap in facts.gaps]
        return ". ".join(parts)

    def _about(self, gap: Gap, facts: MeterFacts) -> str:
        say = self._book.say
        what = say("Flow") if gap.parameter == "flow" else say("Methane")
        if facts.substituted:
            return say("{what} substituted ({method})", what=what, method=gap.method)
        unsupported = say("no device operating, or both values missing")
        return say("{what} not substituted: ", what=what) + (say(gap.refusal) if gap.refusal else unsupported)
