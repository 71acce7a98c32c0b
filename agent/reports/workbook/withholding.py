"""What is withheld from a farm's modeled reduction: for its stopped days, and for time that is not counted."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

from agent.carbon.inputs.entries import STOPPED_DAYS
from agent.carbon.inputs.intervals import EVER, Span
from agent.carbon.results.evidence import Adjustment, Factor
from agent.carbon.rules.withholding import STOPPED_SHARE
from agent.common.translation import Text
from agent.reports.workbook.book import Book
from agent.reports.workbook.farms import IneligibleFarms
from agent.reports.workbook.formulas import (
    AND,
    MAX,
    SUM,
    SUMPRODUCT,
    Term,
    added,
    count_where_positive,
    one_if,
    ratio,
    term,
)
from agent.reports.workbook.frame import overlap
from agent.reports.workbook.gas import Gas
from agent.reports.workbook.result import Sums
from agent.reports.workbook.sheets import DATE, FRACTION, HUNDREDTHS, WHOLE, Cell, Column, Line, Role, Tier, total

_FIGURES = {"hours": Text("Hours"), "metered": Text("Metered (t)"), "destroyed": Text("Destroyed (t)")}


class MonthTerms(NamedTuple):
    """What the sheet of months gives. Tonnes are of methane."""

    hours: Term
    avoided_t: Term
    """The whole month's baseline, less its effluent and other systems."""
    collection: Term
    vented_t: Term
    forgone_t: Mapping[str, Term]
    """By ineligible farms, in each kind of time. Empty if none was."""


class Withholding:
    def __init__(self, book: Book, gas: Gas, farms: IneligibleFarms) -> None:
        self._book, self._gas, self._farms, say = book, gas, farms, book.say
        self._months = book.sheet(
            Tier.MONTHS,
            say.in_context("sheet", "Withheld"),
            say("Stopped days earn nothing, and time that is not counted must not emit more than its baseline."),
        )
        self._days = book.sheet(
            Tier.DAYS,
            say("Withheld by day"),
            say(
                "A day that is over is stopped if its Σ V × DE, counted or not, is at most the threshold. "
                "Methane is from upper volumes and the last known fraction."
            ),
        )
        self._kinds = {"stopped": say("Counted time of stopped days"), "uncounted": say("Time not counted")}

    def days(self, counted: Column, adjustment: Adjustment) -> dict[str, Sums]:
        """Each month's, by the kind of time and the figure."""
        book, say, frame = self._book, self._book.say, self._book.frame
        lines = {each.day: self._days.line() for each in book.report.result.days}
        burned = [self._burned(line, day, adjustment) for day, line in lines.items()]
        months = defaultdict[str, Sums](lambda: Sums(list))
        if not burned:
            return months
        every_day = burned[0].column.over(range(burned[0].row, burned[-1].row + 1))
        share = book.factor(Factor("stopped_share", STOPPED_SHARE, "", "Flarelog"))
        threshold = share * ratio(SUM(every_day), count_where_positive(every_day))
        uncounted = self._gas.intervals.sheet.column(say("Not counted, and tested"), WHOLE, book.variant(adjustment))
        uncounted.fill(frame.earned, (1 - counted) * (1 - self._exempt))
        for (day, line), own in zip(lines.items(), burned, strict=True):
            rows, stopped = frame.earning(frame.grid.day(day)), self._stopped(line, day, own, threshold)
            sums = months[f"{day:%Y-%m}"]
            for key, figure in self._emissions(counted, rows, adjustment).items():
                sums[f"stopped {key}"].append(self._figure(line, "stopped", key, stopped * figure))
            for key, figure in self._emissions(uncounted, rows, adjustment).items():
                sums[f"uncounted {key}"].append(self._figure(line, "uncounted", key, figure))
            self._farms.add_day(line, day, sums, counted, uncounted, stopped)
        return months

    def month(self, month: str, adjustment: Adjustment, days: Sums, terms: MonthTerms, sums: Sums) -> None:
        """Adds the two terms and their total to `sums`, in t CO2e."""
        book, say, line = self._book, self._book.say, self._months.line()
        line.label(say("Month"), days["stopped hours"][0].link(month) if days else month)
        book.label_variant(line, adjustment)
        avoided = line.work(say("Whole month's baseline, less effluent and other systems (t)"), terms.avoided_t)
        for kind, group in self._kinds.items():
            part = line.under(group)
            hours, metered, destroyed = (
                self._figure(line, kind, key, total(days[f"{kind} {key}"])) for key in _FIGURES
            )
            net = avoided * (hours / terms.hours) - (metered / terms.collection - destroyed)
            if book.frame.config.farm_spans:
                net = net - part.work(say("Forgone by ineligible farms (t)"), terms.forgone_t.get(kind, term(0)))
            net = part.work(say("Net reduction (t)"), net)
            excess = net - part.work(say("Vented (t)"), terms.vented_t) if kind == "stopped" else 0 - net
            sums[kind].append(part.work(say("Withheld (t CO₂e)"), MAX(0, excess) * book.gwp))
        sums["withheld"].append(line.conclude(say("Withheld (t CO₂e)"), sums["stopped"][-1] + sums["uncounted"][-1]))

    def _figure(self, line: Line, kind: str, key: str, formula: Term) -> Cell:
        return line.under(self._kinds[kind]).work(self._book.say(_FIGURES[key]), formula, FRACTION)

    @cached_property
    def _exempt(self) -> Column:
        frame, config = self._book.frame, self._book.frame.config
        column = self._gas.intervals.sheet.column(self._book.say("In a venting event, or after crediting ends"), WHOLE)
        spans = [Span(frame.grid.floor(each.start), frame.grid.floor(each.end)) for each in config.whole_ventings]
        spans += [Span(frame.grid.day(each.last_day).end, EVER).within(each.span) for each in config.all]
        for row in frame.earned:
            column.set(row, 0, Role.DECISION)
        for span in spans:
            for row in overlap(frame.rows_of(*span), frame.earned):
                column.set(row, 1, Role.DECISION)
        return column

    def _burned(self, line: Line, day: date, adjustment: Adjustment) -> Cell:
        book, span = self._book, self._book.frame.grid.day(day)
        line.label(book.say("Day"), int(book.frame.local(span.start)), DATE)
        book.label_variant(line, adjustment)
        rows, variants = book.frame.earning(span), self._gas.crediting(adjustment).values()
        burned = added(SUMPRODUCT(each.lower.volume.over(rows), each.efficiency.over(rows)) for each in variants)
        return line.work("Σ V × DE (Nm³)", burned, HUNDREDTHS)

    def _stopped(self, line: Line, day: date, burned: Term, threshold: Term) -> Cell:
        say, config, span = self._book.say, self._book.frame.config, self._book.frame.grid.day(day)
        threshold = line.work(say("Threshold (Nm³)"), threshold, HUNDREDTHS)
        over = line.decide(say("The day is over"), int(span.end <= self._book.report.result.through))
        excused = config.is_excused(STOPPED_DAYS, span.within(Span(config.start, EVER)))
        variance = line.enter(say("Under a variance"), int(excused))
        stopped = one_if(AND(burned <= threshold, over.equals(1), variance.equals(0)))
        return line.conclude(say.in_context("day", "Stopped"), stopped, WHOLE)

    def _emissions(self, which: Column, rows: range, adjustment: Adjustment) -> dict[str, Term]:
        """Of the intervals that a column marks."""
        book, marked, metered, destroyed = self._book, which.over(rows), [], []
        for variant in self._gas.crediting(adjustment).values():
            methane = marked, variant.upper.volume.over(rows), self._gas.last_known_methane(variant).over(rows)
            metered.append(SUMPRODUCT(*methane))
            destroyed.append(SUMPRODUCT(*methane, variant.efficiency.over(rows)))
        figures = SUM(marked) * book.hours, added(metered) * book.density, added(destroyed) * book.density
        return dict(zip(_FIGURES, figures, strict=True))
