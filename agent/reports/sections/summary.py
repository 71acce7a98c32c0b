"""The result, the steps that lead to it, and what was lost on the way."""

from collections.abc import Iterator, Sequence

from agent.carbon.results.figures import LandfillFigures, LivestockFigures
from agent.carbon.results.result import EDITION
from agent.reports.document import (
    Badge,
    Bars,
    Block,
    Cell,
    Chart,
    Column,
    Document,
    Equations,
    Facts,
    Headline,
    Link,
    Paragraph,
    Section,
    Step,
    Table,
    Waterfall,
    figure,
)
from agent.reports.report import Report
from agent.reports.sections import readiness, vintages
from agent.reports.sections.landfill import Landfill
from agent.reports.sections.links import to_days
from agent.reports.sections.livestock import Livestock
from agent.reports.sections.workings import NM3, TCO2E, Workings


def workings_of(report: Report) -> Workings:
    figures = report.result.figures
    if isinstance(figures, LivestockFigures):
        return Livestock(report, figures)
    assert isinstance(figures, LandfillFigures)
    return Landfill(report, figures)


def document(report: Report, sections: Sequence[Section], annexes: Sequence[Section] = ()) -> Document:
    say, result = report.formatter, report.result
    return Document(
        title=say("Emission reductions report"),
        subject=report.site.header.name,
        subtitle=say.period(*result.period),
        status=Badge("provisional", "warning") if result.provisional else None,
        headlines=[
            Headline(say("Emission reductions"), say.credit(result.reductions_tco2e), TCO2E),
            Headline(say("Methane destroyed"), say.number(result.methane_destroyed_t, 3), "t CH4"),
            Headline(say("Destroyed, as CO2e"), say.number(result.destroyed_tco2e), TCO2E),
            Headline(say("Gas counted"), say.number(result.figures.tally.biogas_nm3, 0), NM3),
        ],
        opening=[Facts(_facts(report)), *_notices(report)],
        sections=sections,
        annexes=annexes,
    )


def _facts(report: Report) -> list[tuple[str, Cell]]:
    say, result, header = report.formatter, report.result, report.site.header
    return [
        *vintages.facts(report),
        (say("Protocol"), f"{say(report.protocol.title)} ({result.protocol})"),
        (say("Calculation"), say("edition {edition} of Flarelog's rules", edition=EDITION)),
        (say("Site"), say("{id}, started {start}", id=header.id, start=say.time(report.site.start))),
        (
            say("As of"),
            say("{as_of}; all times are {timezone}", as_of=say.time(result.as_of), timezone=header.timezone),
        ),
        (say("Methane's GWP"), say.plain(result.gwp)),
        *data_quality(report),
        *workings_of(report).facts(),
    ]


def data_quality(report: Report) -> list[tuple[str, Cell]]:
    say, result = report.formatter, report.result
    tally = result.figures.tally
    counted, substituted = (
        say.percent(part / tally.seconds if tally.seconds else None) for part in (tally.counted_s, tally.substituted_s)
    )
    return [
        (say("Time counted"), say("{counted} (substituted: {substituted})", counted=counted, substituted=substituted)),
        (say("Adjusted for drift"), say.yes(result.drift_adjusted)),
    ]


def _notices(report: Report) -> Iterator[Block]:
    say, result = report.formatter, report.result
    findings = Link(say("See what is still missing."), "findings")
    if result.reductions_tco2e is None:
        text = say("There is no result yet: the equations lack an input.")
        yield Paragraph([text, findings], "alarm")
    elif result.missing:
        text = say("Some inputs are stand-ins, so the result may change.")
        yield Paragraph([text, findings], "warning")
    unused = (flag for flag in result.flags if flag.code == "data_unused")
    for flag in sorted(unused, key=lambda flag: -float(flag.details["at_stake_tco2e"] or 0)):
        gains = float(flag.details["at_stake_tco2e"] or 0) > 0
        opening = (
            say("Some readings earn nothing, and may be recovered.") if gains else say("Some readings are not used.")
        )
        yield Paragraph([opening, say(flag.message)], "warning")
    if result.through <= report.span.start:
        yield Paragraph(say("No interval of this period has ended yet."), "warning")
    elif result.through < report.span.end:
        through = say.time(result.through)
        yield Paragraph(say("The period is not over. These figures run through {through}.", through=through), "warning")
    holes = (flag for flag in result.flags if flag.details.get("finding") == "records_missing")
    yield from (Paragraph(say(flag.message), "alarm") for flag in holes)
    if alarms := sum(flag.severity == "alarm" for flag in result.open_flags):
        count = say("Alarms still open: {alarms}.", alarms=alarms)
        yield Paragraph([count, say("See the outages and the flags.")], "alarm")
    if result.caveat:
        yield Paragraph(say(result.caveat), "info")
    yield from readiness.notices(report)


def steps(report: Report) -> Section:
    say = report.formatter
    note = say(
        "Nm³ are cubic metres at {conditions}. "
        "Figures are rounded only to be shown; a dash is a figure that is missing.",
        conditions=report.protocol.normal_conditions,
    )
    title = say("How the result is reached")
    workings = workings_of(report)
    return Section("result", title, [Equations(workings.equations()), Paragraph(note), *vintages.table(workings)])


def losses(report: Report, most: int | None = None) -> Section:
    say, result = report.formatter, report.result
    gross, net = result.metered_tco2e, result.reductions_tco2e
    steps = [Step(say("All methane metered, counted or not"), gross, say.number(gross), total=True)]
    steps += [
        Step(say(loss.label), -loss.tco2e, f"{'+' * (loss.tco2e < 0)}{say.number(-loss.tco2e)}")
        for loss in result.losses
        if round(loss.tco2e, 6) or loss.days
    ]
    steps += [Step(say("Emission reductions"), net, say.credit(net), total=True)]
    *rows, total = (
        [step.label, step.text, say.percent(abs(step.value) / gross if gross and step.value is not None else None)]
        for step in steps
    )
    columns = [Column(say("Step")), figure(TCO2E), figure(say("Of metered"))]
    title = say("From gas metered to credits")
    blocks: list[Block] = [Chart(Waterfall(steps), say("Each step, in tCO2e"), Table(columns, rows, total))]
    idle = say("It does not lower the result.")
    causes = [
        (say(label), [say(cause), *([] if round(tco2e, 6) else [idle]), *to_days(report, days, most)])
        for _, label, tco2e, days, cause in result.losses
        if cause and (days or round(tco2e, 6))
    ]
    blocks += [Facts(causes)] if causes else []
    if any(not gap.filled_s for gap in result.gaps):
        unmetered = say(
            "Gas whose flow or methane is missing, in a gap that was not filled, is in no step: "
            "nobody knows its tonnes."
        )
        blocks.append(Paragraph(unmetered))
    return Section("losses", title, blocks)


def months(report: Report) -> Section:
    say, days = report.formatter, report.result.days
    bars = Bars(
        days=[day.day for day in days],
        series=[
            (say("Destroyed"), [day.tally.burned_methane_t for day in days]),
            (say("Not destroyed"), [day.tally.methane_t - day.tally.burned_methane_t for day in days]),
            (say("Metered, but not counted"), [day.tally.uncounted_t for day in days]),
        ],
    )
    chart = [Chart(bars, say("Methane each day, in tonnes"))] if days else []
    return Section("months", say("Months"), [workings_of(report).months(), *chart])
