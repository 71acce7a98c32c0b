"""Signs of what no rule can see: where thin evidence may earn more than fuller evidence would."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import product
from typing import NamedTuple

from agent.carbon.inputs.intervals import EVER, Span, merged
from agent.carbon.results.evidence import Gap
from agent.carbon.results.figures import LivestockFigures
from agent.carbon.rules.landfill import idle_capacity_nm3
from agent.carbon.rules.totalizers import LONGEST_SPAN_S, Rise, valid
from agent.carbon.views.thin_evidence import ThinEvidence, Weakness, thin_evidence
from agent.common.translation import Text
from agent.reports.document import Column, Section, Table
from agent.reports.report import Report
from agent.reports.sections.links import to_days
from agent.reports.trail import AuditTrail

_THIN_EVIDENCE = {
    Weakness.UNWATCHED: Text(
        "{subject} counts as operating for {time} between status readings up to {apart} apart, "
        "on days with gas. It may have gone out between two of them."
    ),
    Weakness.FEW_RATES: Text(
        "For {time}, the volume of {subject} is the mean of a flow rate that was sampled for only a part of each "
        "interval. Less gas may have flowed in the rest."
    ),
    Weakness.FULL_SCALE: Text(
        "For {time}, the volume of {subject} is the mean of flow rates of which some are at or above its max_m3h. "
        "The sensor may have failed to full scale."
    ),
}
_FIRST = Text(
    "The first reading of {channel}, at {time}, has none before it to show a misreading. {volume} m³ rest on it."
)
_NEWEST = Text(
    "The newest reading of {channel}, at {time}, has none after it to show a misreading. {volume} m³ rest on it."
)


class Sign(NamedTuple):
    text: str
    days: Iterable[date] = ()


def blind_spots(report: Report, most: int | None = None) -> list[Section]:
    """No section, if the period shows no sign."""
    say = report.formatter
    rows = [[text, to_days(report, days, most) or say("the whole period")] for text, days in _Signs(report)]
    note = say("None changes a figure. In each, the records cannot show whether the result is too high.")
    table = Table([Column(say("Sign")), Column(say("Days"))], rows, note=note)
    return [Section("blind-spots", say("For the verifier: what no rule can see"), [table])] if rows else []


class _Signs:
    def __init__(self, report: Report) -> None:
        self._report, self._say, self._result = report, report.formatter, report.result
        self._grid, self._span = (
            report.config.grid,
            Span(report.config.grid.ceil(report.span.start), report.result.through),
        )
        self._days = {day.day: day for day in report.result.days}

    def __iter__(self) -> Iterator[Sign]:
        if not self._days:
            return
        yield from self._thin_evidence()
        if isinstance(figures := self._result.figures, LivestockFigures):
            yield from self._gas_unaccounted_for(figures)
            yield from self._never_checked(figures)
            yield from self._blind_outages()
        yield from self._filled_gaps()
        yield from self._counters_ends()
        yield from self._pre_project_gas()

    def _thin_evidence(self) -> Iterator[Sign]:
        say, report, found = self._say, self._report, dict[tuple[str, Weakness], list[ThinEvidence]]()
        for config in report.config.during(self._span):
            for each in thin_evidence(config, report.history, self._span.within(config.span), self._result.as_of):
                if self._earned(each):
                    found.setdefault((each.subject, each.weakness), []).append(each)
        for (subject, weakness), some in sorted(found.items()):
            spans, apart = [each.span for each in some], say.duration(max(each.apart_s for each in some))
            text = _THIN_EVIDENCE[weakness].format(subject=subject, time=self._length(spans), apart=apart)
            yield Sign(say(text), self._dates(spans))

    def _earned(self, evidence: ThinEvidence) -> bool:
        """Whether its meter, or one of its device's, burned gas on that day."""
        start, subject = max(evidence.span.start, self._span.start), evidence.subject
        day, meters = self._days.get(self._grid.date_of(start)), self._report.settings.at(start).meters
        of_device = evidence.weakness is Weakness.UNWATCHED
        names = {name for name, each in meters.items() if subject in each.feeds} if of_device else {subject}
        return bool(day and any(each.tally.burned_nm3 for name, each in day.meters.items() if name in names))

    def _gas_unaccounted_for(self, figures: LivestockFigures) -> Iterator[Sign]:
        stopped = {day for month in figures.months if month.withheld for day in month.withheld.stopped_days}
        vented = self._dates(Span(each.start, each.end) for each in self._report.config.ventings)
        if days := [day for day in stopped - vented if self._days[day].tally.biogas_nm3 <= figures.stopped_below_nm3]:
            text = self._say(
                "Little or no gas was metered on these stopped days, and no venting is entered. "
                "The digester's gas may have been released."
            )
            yield Sign(text, days)

    def _never_checked(self, figures: LivestockFigures) -> Iterator[Sign]:
        if figures.basis == "modeled" and figures.unchecked:
            text = self._say(
                "The result is the modeled reduction, and there is no passing check of {names}. "
                "A low reading, or gas that escapes the meter, would mean less leakage and so more credits.",
                names=", ".join(figures.unchecked),
            )
            yield Sign(text)

    def _blind_outages(self) -> Iterator[Sign]:
        outages = [flag for flag in self._result.flags if flag.code == "device_inoperable"]
        found: dict[tuple[str, str], list[Span]] = {}
        for gap in (gap for gap in self._result.gaps if gap.parameter == "flow"):
            dead = self._in_period(gap)
            site = self._report.settings.at(dead.start)
            for flag in (flag for flag in outages if flag.subject in site.meters[gap.meter].feeds):
                both = dead.within(Span(flag.start, flag.end or EVER))
                if both.start < both.end and not site.devices[flag.subject].shutoff_valve:
                    found.setdefault((gap.meter, flag.subject), []).append(both)
        for (meter, device), spans in sorted(found.items()):
            text = self._say(
                "{meter} had no flow data for {time} while {device} was not shown to be operating. "
                "Any gas let go then is in no figure.",
                meter=meter,
                device=device,
                time=self._length(spans),
            )
            yield Sign(text, self._dates(spans))

    def _filled_gaps(self) -> Iterator[Sign]:
        say = self._say
        days = {day for day, totals in self._days.items() if totals.tally.substituted_s}
        if days:
            text = say(
                "Gaps are filled for {time} from the values beside them. The true flow or methane may have been lower.",
                time=say.duration(self._result.figures.tally.substituted_s),
            )
            yield Sign(text, days)
        seldom = [gap for gap in self._result.gaps if self._fills_for_a_seldom_read_counter(gap)]
        for meter in sorted({gap.meter for gap in seldom}):
            text = say(
                "The totalizer of {meter} is seldom read, and gaps in it are filled. "
                "A filled interval needs only its own status, where a measured one needs that of its whole span.",
                meter=meter,
            )
            if filled := days & self._dates(self._in_period(gap) for gap in seldom if gap.meter == meter):
                yield Sign(text, filled)

    def _fills_for_a_seldom_read_counter(self, gap: Gap) -> bool:
        counter = self._report.settings.at(self._in_period(gap).start).meters[gap.meter].counter
        return bool(counter and gap.parameter == "flow" and gap.limits and 2 * gap.limits.n <= gap.limits.pooled)

    def _counters_ends(self) -> Iterator[Sign]:
        """Every other reading is held against one on each side."""
        say, trail = self._say, AuditTrail(self._report)
        for config in self._report.config.during(self._span):
            part = self._span.within(config.span)
            for meter in sorted(config.serving(part)):
                if channel := config.site.meters[meter].total:
                    first, newest = (
                        trail.channels.later(channel, -EVER, part.end),
                        trail.channels.earlier(channel, EVER),
                    )
                    for message, (time, _) in [*product([_FIRST], first), *product([_NEWEST], newest)]:
                        for rise in self._resting_on(trail, meter, time, part):
                            volume = say.number(rise.volume_m3, 1)
                            text = say(message.format(channel=channel, time=say.time(time), volume=volume))
                            yield Sign(text, self._dates([Span(rise.start, rise.end)]))

    def _resting_on(self, trail: AuditTrail, meter: str, time: int, part: Span) -> list[Rise]:
        """The spans with gas, in some of the period, that begin or end with the reading of this time."""
        near = self._grid.around(time - LONGEST_SPAN_S, time + LONGEST_SPAN_S).within(part)
        spans = valid(trail.counters.spans(meter, near)) if near.start < near.end else []
        return [span for span in spans if span.volume_m3 and time in (span.start, span.end)]

    def _pre_project_gas(self) -> Iterator[Sign]:
        burned_nm3 = {}
        for day, totals in self._days.items():
            devices = self._report.settings.on(day).devices.values()
            capacities = (each.capacity_m3h or 0 for each in devices if each.pre_project)
            whole_nm3 = sum(idle_capacity_nm3(each, totals.tally.seconds, 0.0) for each in capacities)
            if whole_nm3 > totals.idle_capacity_nm3:
                burned_nm3[day] = whole_nm3 - totals.idle_capacity_nm3
        if burned_nm3:
            text = self._say(
                "{volume} Nm³ went to pre-project devices and lowered their deduction. "
                "That is worth more than the same gas in the project's devices, since no discount applies to it.",
                volume=self._say.number(sum(burned_nm3.values()), 1),
            )
            yield Sign(text, burned_nm3)

    def _in_period(self, gap: Gap) -> Span:
        return Span(gap.start, gap.end or EVER).within(self._span)

    def _length(self, spans: Iterable[Span]) -> str:
        parts = merged(sorted(span.within(self._span) for span in spans))
        return self._say.duration(sum(part.end - part.start for part in parts))

    def _dates(self, spans: Iterable[Span]) -> set[date]:
        parts = (span.within(self._span) for span in spans)
        return {day for part in parts if part.start < part.end for day in self._grid.dates(self._grid.around(*part))}
