"""The methane that venting events let out."""

from collections.abc import Collection, Iterator
from functools import cache
from itertools import islice
from operator import mul

from agent.carbon.protocols.protocol import LivestockProtocol
from agent.carbon.results.evidence import Adjustment
from agent.carbon.results.figures import Vent
from agent.reports.workbook.book import Book
from agent.reports.workbook.formulas import AND, SUM, SUMPRODUCT, Term, added, one_if, ratio, term
from agent.reports.workbook.frame import WEEK_S, overlap
from agent.reports.workbook.gas import Credited, Gas
from agent.reports.workbook.manure import farm_of
from agent.reports.workbook.monthly import span_of
from agent.reports.workbook.sheets import FRACTION, TIME, WHOLE, Cell, Column, Tier
from agent.reports.workbook.totalizers import full_scale


class Ventings:
    def __init__(self, book: Book, gas: Gas) -> None:
        self._book, self._gas, say = book, gas, book.say
        self._with_volume = cache(self._mark_volumes)
        self._sheet = book.sheet(
            Tier.MODEL,
            say("Venting"),
            say(
                "Eq. "
                "{number}, for each event's part in each month, from upper values and with methane's density per m³.",
                number=book.report.protocol_as(LivestockProtocol).equations.venting,
            ),
        )

    def add(self, month: str, vent: Vent, adjustment: Adjustment) -> Cell:
        book, say, frame, line = self._book, self._book.say, self._book.frame, self._sheet.line()
        line.label(say("Month"), month)
        book.label_variant(line, adjustment)
        line.label(say("From"), frame.local(vent.start), TIME)
        line.label(say("To"), frame.local(vent.end), TIME)
        begins = vent.start >= max(span_of(book, month).start, book.report.span.start)
        if vent.digester:
            line.label(say("Digester"), vent.digester)
            own = book.report.settings.at(vent.start).digesters[vent.digester]
            storage = book.setting(f"livestock.digesters.{vent.digester}.storage_m3", own.storage_m3, "m³")
        else:
            storage = book.setting("livestock.storage_m3", farm_of(book, month).storage_m3 or 0, "m³")
        stored = line.work(say("Storage (m³)"), storage if begins else term(0))
        days = line.enter(say("Days vented"), vent.days, FRACTION)
        known, variants = self._with_volume(adjustment, vent.meters), self._variants(adjustment, vent.meters).values()
        end = frame.grid.floor(vent.start)
        earlier = overlap(frame.rows_of(frame.span.start, end), frame.judged)[::-1]
        week = self._week(filter(known.value_in, earlier), end)
        line.decide(say("Flow taken from"), frame.local(frame.start_of(week.start)) if week else None, TIME)
        volume = added(SUMPRODUCT(known.over(week), variant.upper.volume.over(week)) for variant in variants if week)
        volume = line.work(say("Volume since then (Nm³)"), volume)
        length = line.work(say("Days with a volume"), SUM(known.over(week)) * book.hours / 24)
        flow = line.work(say("Fpw (Nm³ a day)"), ratio(volume, length, self._full_scale(vent) * 24))
        last = self._last_fraction(filter(known.value_in, earlier), variants)
        fraction = line.work(say("Methane fraction"), last, FRACTION)
        return line.conclude(say("Methane (t)"), (stored + flow * days) * fraction * book.density)

    def _variants(self, adjustment: Adjustment, meters: frozenset[str]) -> dict[str, Credited]:
        return {name: each for name, each in self._gas.crediting(adjustment).items() if name in meters or not meters}

    def _mark_volumes(self, adjustment: Adjustment, meters: frozenset[str]) -> Column:
        """The intervals in which every crediting meter in service, or each of these, has a volume, counted or not."""
        book, variants, names = self._book, self._variants(adjustment, meters), ", ".join(sorted(meters))
        heading = book.say("A volume from {meters}", meters=names) if meters else book.say("Every meter has a volume")
        column = self._gas.intervals.sheet.column(heading, WHOLE, book.variant(adjustment))
        for segment in (each for each in book.frame.segments if all(map(each.credits, meters))):
            if tests := [variant.has_volume for name, variant in variants.items() if segment.credits(name)]:
                column.fill(overlap(segment.rows, book.frame.judged), one_if(AND(*tests)))
        return column

    def _week(self, with_volume: Iterator[int], end: int) -> range:
        """The rows of the week before an event or, if none has a volume, of the latest week's worth that do."""
        frame = self._book.frame
        week = overlap(frame.rows_of(end - WEEK_S, end), frame.judged)
        newest = next(with_volume, None)
        if newest is None or newest in week:
            return week
        return range(min(islice(with_volume, WEEK_S // frame.grid.step - 1), default=newest), newest + 1)

    def _full_scale(self, vent: Vent) -> Term:
        config = self._book.frame.config.at(vent.start)
        meters = (
            sorted(vent.meters) or config.serving(config.grid.around(vent.start, vent.start + 1)) or config.crediting
        )
        return added(full_scale(self._book, config, meter) for meter in meters)

    def _last_fraction(self, newest_first: Iterator[int], variants: Collection[Credited]) -> Term:
        """Weighted by volume, in the last of these with gas. With none, what escaped is taken as pure methane."""
        for row in newest_first:
            if flowing := [variant for variant in variants if variant.upper.volume.value_in(row)]:
                volumes = [Cell(variant.upper.volume, row) for variant in flowing]
                fractions = [Cell(self._gas.last_known_methane(variant), row) for variant in flowing]
                return ratio(added(map(mul, volumes, fractions)), added(volumes), 1)
        return term(1)
