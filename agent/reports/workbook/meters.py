"""A sheet for each meter: from its instruments' interval values to normal cubic metres and methane."""

from bisect import bisect_right
from functools import cache, cached_property, partial
from itertools import groupby
from math import inf
from typing import NamedTuple

from agent.carbon.inputs.entries import MethaneSample
from agent.carbon.results.evidence import Adjustment, Factor
from agent.carbon.rules.gas import ABSURD_KPA, ZERO_CELSIUS_K, needs_drying
from agent.carbon.rules.readings import sampled_methane
from agent.carbon.rules.totalizers import ROUNDING
from agent.common.translation import Text
from agent.reports.workbook.book import Book
from agent.reports.workbook.drift import Drift
from agent.reports.workbook.formulas import AND, COUNT, EXP, IF, ISNUMBER, MAX, MIN, MISSING, OR, N, Operand, Term, term
from agent.reports.workbook.frame import Segment, as_range
from agent.reports.workbook.readings import Readings
from agent.reports.workbook.samples import Samples
from agent.reports.workbook.sheets import AMOUNT, FRACTION, Column, Sheet
from agent.reports.workbook.totalizers import Spans, full_scale
from agent.site.gas import ATMOSPHERE_KPA, SAMPLES
from agent.site.model import Site

_MEASURED = Text("Measured volume (Nm³)")
_INPUTS = {
    "total": (Text("Totalizer (m³)"), AMOUNT),
    "flow": (Text("Flow rate (m³/h)"), AMOUNT),
    "temperature": (Text("Temperature (K)"), AMOUNT),
    "pressure": (Text("Absolute pressure (kPa)"), AMOUNT),
    "methane": (Text("Methane fraction"), FRACTION),
}


class Measured(NamedTuple):
    """A meter's columns before any substitution, adjusted for drift or not."""

    meter: "MeterSheet"
    adjustment: Adjustment
    volume: Column
    methane: Column

    @property
    def is_whole(self) -> Term:
        """Whether an interval has a volume, and methane or a volume of zero."""
        return OR(COUNT(self.volume, self.methane).equals(2), AND(ISNUMBER(self.volume), self.volume.equals(0)))


class Meters:
    """Gives a meter its sheet when it is first asked for, so a cross-check that earns nothing has none."""

    def __init__(self, book: Book, readings: Readings, drift: Drift) -> None:
        self.book, self.readings, self.drift = book, readings, drift
        self.sheets: dict[str, MeterSheet] = {}
        self.samples = Samples(book, drift)

    def sheet(self, name: str) -> "MeterSheet":
        if name not in self.sheets:
            self.sheets[name] = MeterSheet(self, name)
        return self.sheets[name]


class MeterSheet:
    def __init__(self, meters: Meters, name: str) -> None:
        self._meters, self._book, self.name, say = meters, meters.book, name, meters.book.say
        self.segments = [segment for segment in self._book.frame.segments if segment.serves(name)]
        self.crediting = [segment for segment in self.segments if segment.credits(name)]
        self.sheet: Sheet = self._book.interval_sheet(
            say("Meter {name}", name=name),
            say(
                "From readings to gas at {conditions}. An empty cell is a missing value.",
                conditions=self._book.report.protocol.normal_conditions,
            ),
        )
        self._sampled: list[tuple[range, MethaneSample]] = []
        """The rows that take their methane from each sample."""
        self._subtracts = any(segment.config.site.meters[name].minus for segment in self.segments)
        self._own: dict[Adjustment, Column] = {}
        self._variants: dict[Adjustment, Measured] = {}
        for segment in self.segments:
            self._read(segment)
        self._corrections = {segment.span: self._correction(segment) for segment in self.segments}

    @cached_property
    def spans(self) -> Spans:
        return Spans(self._book, self._meters.readings, self.name)

    def reach(self, segment: Segment, row: int) -> range | None:
        """For a row whose totalizer spans reach other rows, all those that they overlap."""
        return self.spans.reach(segment.config, row) if segment.config.site.meters[self.name].counter else None

    def input(self, key: str) -> Column:
        heading, form = _INPUTS[key]
        return self.sheet.column(self._book.say(heading), form, self._book.say("Interval values"))

    def measured(self, adjustment: Adjustment) -> Measured:
        adjustment = self._touched(adjustment)
        if adjustment not in self._variants:
            self._variants[adjustment] = Measured(self, adjustment, self._volume(adjustment), self._methane(adjustment))
        return self._variants[adjustment]

    def column(self, heading: str, form: str, adjustment: Adjustment) -> Column:
        return self.sheet.column(heading, form, self._book.variant(adjustment))

    def _read(self, segment: Segment) -> None:
        site = segment.config.site
        spec = site.meters[self.name]
        for key, channel in spec.channels.items():
            if key in ("total", "volume"):
                self.spans.spread(segment, self.input("total"))
                continue
            column, until = self.input(key), spec.service(site.zone)[1] if key == "flow" else inf
            finish = cache(partial(self._finished, site, key, channel))  # rows that share a term are written faster
            for row, formula, rows in self._meters.readings.interval_values(channel, segment, until):
                column.work(row, finish(formula), *rows)
        if spec.methane == SAMPLES:
            self._enter_samples(segment)

    def _finished(self, site: Site, key: str, channel: str, value: Term) -> Term:
        """A gauge pressure is made absolute, and methane with bounds of its own is held to 0 to 1."""
        settings = site.channels[channel]
        if key == "pressure" and settings.gauge:
            return value + self._air_kpa(site)
        if key == "methane" and (settings.min, settings.max) != (None, None):
            return MIN(MAX(value, 0), 1)
        return value

    def _enter_samples(self, segment: Segment) -> None:
        frame, terms, column = self._book.frame, segment.config.sample_terms[self.name], self.input("methane")
        times = [each.sample.time for each in terms]
        for start, end, held in sampled_methane(terms, segment.span, segment.config.grid).pieces(segment.span.end):
            rows = frame.rows_of(start, end) if held is not None else range(0)
            for taken, members in groupby(rows, lambda row: bisect_right(times, frame.start_of(row + 1))):
                alike, sample = as_range(members), terms[taken - 1].sample
                self._sampled.append((alike, sample))
                column.fill(alike, self._meters.samples.fraction(sample, Adjustment.NONE))

    def _air_kpa(self, site: Site) -> Term:
        book = self._book
        if site.header.barometric_kpa:
            return book.setting("site.barometric_kpa", site.header.barometric_kpa, "kPa")
        altitude = book.setting("site.altitude_m", site.header.altitude_m or 0, "m")
        sea_level = _named_if_same(self._normal()[1], ATMOSPHERE_KPA)
        formula = sea_level * (1 - 2.25577e-5 * altitude) ** 5.25588
        return book.derived("barometric_kpa", formula, "kPa", book.say("Standard atmosphere"))

    def _normal(self) -> tuple[Term, Term]:
        book, protocol = self._book, self._book.report.protocol
        (normal_k, normal_kpa), source = protocol.gas.normal, protocol.normal_conditions
        kelvin = book.factor(Factor("normal_k", normal_k, "K", source))
        return kelvin, book.factor(Factor("normal_kpa", normal_kpa, "kPa", source))

    def _correction(self, segment: Segment) -> Term:
        """Normal m³ for each m³ that the meter reports."""
        book, say, spec = self._book, self._book.say, segment.config.site.meters[self.name]
        normal_k, normal_kpa = self._normal()
        if spec.conditions:
            key = f"meters.{self.name}.reference"
            kelvin = book.factor(Factor(f"{self.name}.reference_k", spec.conditions.temperature_k, "K", key))
            kpa = book.factor(Factor(f"{self.name}.reference_kpa", spec.conditions.pressure_kpa, "kPa", key))
            correction = book.derived(f"{self.name}.to_normal", normal_k / kelvin * (kpa / normal_kpa), "Nm³/m³", key)
            if not needs_drying(spec):
                return correction
        kelvin = self.input("temperature")
        kpa = self.input("pressure") if spec.pressure else self._air_kpa(segment.config.site)
        if not spec.conditions:
            correction = normal_k / kelvin * (kpa / normal_kpa)
        if needs_drying(spec):
            celsius = MIN(MAX(kelvin - _named_if_same(normal_k, ZERO_CELSIUS_K), -60), 200)
            vapour = self.sheet.column(say("Water vapour, by Buck (kPa)"))
            buck = 0.61121 * EXP((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))
            vapour.fill(segment.rows, IF(ISNUMBER(kelvin), buck, MISSING))
            correction = correction * MAX(0, 1 - vapour / kpa)
        column = self.sheet.column(say("Correction (Nm³/m³)"), FRACTION)
        sound = AND(COUNT(kelvin, kpa).equals(2), kelvin >= 1, kpa > 0, kpa < ABSURD_KPA)
        column.fill(segment.rows, IF(sound, correction, MISSING))
        return column

    def own_volume(self, adjustment: Adjustment) -> Column:
        """Before other meters are subtracted."""
        adjustment, say = self._touched(adjustment), self._book.say
        if adjustment not in self._own:
            heading = say("Before subtracting (Nm³)") if self._subtracts else say(_MEASURED)
            self._own[adjustment] = self.column(heading, AMOUNT, adjustment)
            for segment in self.segments:
                self._own[adjustment].fill(segment.rows, self._normalized(segment, adjustment))
        return self._own[adjustment]

    def _touched(self, adjustment: Adjustment) -> Adjustment:
        """The variants share their columns where no drift window touches the meter."""
        instruments = {name for segment in self.segments for name in segment.config.instruments_of(self.name)}
        touched = any(window.instrument in instruments for window in self._book.frame.config.windows)
        return adjustment if touched or self._has_drifted_samples else Adjustment.NONE

    @cached_property
    def _has_drifted_samples(self) -> bool:
        return any(self._meters.drift.holding(sample) for _, sample in self._sampled)

    def _volume(self, adjustment: Adjustment) -> Column:
        own = self.own_volume(adjustment)
        volume = self.column(self._book.say(_MEASURED), AMOUNT, adjustment)
        for segment in self.segments if self._subtracts else ():
            names = filter(segment.serves, segment.config.site.meters[self.name].minus)
            others = [self._meters.sheet(name).own_volume(adjustment) for name in names]
            rest: Term = own
            for other in others:
                rest = rest - other
            volume.fill(segment.rows, IF(COUNT(own, *others).equals(1 + len(others)), MAX(0, rest), MISSING))
        return volume

    def _normalized(self, segment: Segment, adjustment: Adjustment) -> Term:
        """From the totalizer or, where that gives nothing, from the rate."""
        spec, correction = segment.config.site.meters[self.name], self._corrections[segment.span]

        def normal(volume: Term, channel: str) -> Term:
            divisor = self._meters.drift.divisor(segment, channel, adjustment)
            corrected = (volume / divisor if divisor else volume) * correction
            if isinstance(correction, Column):
                return IF(ISNUMBER(correction), corrected, IF(volume.equals(0), 0, MISSING))
            return corrected

        formula: Operand = MISSING
        if spec.flow:
            rate = self.input("flow")
            usable = AND(ISNUMBER(rate), N(rate) * ROUNDING < full_scale(self._book, segment.config, self.name))
            formula = IF(usable, normal(rate * self._book.hours, spec.flow), formula)
        if spec.counter:
            formula = IF(ISNUMBER(self.input("total")), normal(self.input("total"), spec.counter), formula)
        return term(formula)

    def _methane(self, adjustment: Adjustment) -> Column:
        raw = self.input("methane")
        channels = [segment.config.site.meters[self.name].channels.get("methane") for segment in self.segments]
        divisors = list(map(partial(self._meters.drift.divisor, adjustment=adjustment), self.segments, channels))
        if not (any(divisors) or (adjustment and self._has_drifted_samples)):
            return raw
        column = self.column(self._book.say("Measured methane"), FRACTION, adjustment)
        for segment, divisor in zip(self.segments, divisors, strict=True):
            column.fill(segment.rows, IF(ISNUMBER(raw), MIN(1, raw / divisor) if divisor else raw, MISSING))
        for rows, sample in self._sampled:
            column.fill(rows, self._meters.samples.fraction(sample, adjustment))
        return column


def _named_if_same(name: Term, constant: float) -> Term:
    """A physical constant, by the name of the protocol's normal condition where that is the same figure."""
    return name if name.value(()) == constant else term(constant)
