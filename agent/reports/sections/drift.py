"""Checks and calibrations, the drift that they found, and what adjusting for it does."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap

from agent.carbon.inputs.entries import REF_LENGTH, Calibration, Check, MethaneSample
from agent.carbon.inputs.intervals import Span
from agent.carbon.results.evidence import Adjustment, DriftWindow
from agent.carbon.results.figures import Figures
from agent.carbon.rules.drift import adjusted, fails, sample_window
from agent.common.translation import Text
from agent.reports.document import Badge, Block, Code, Column, Row, Section, Table, figure, stamp, tabulate
from agent.reports.report import Report
from agent.reports.sections.links import to_moment, with_length
from agent.reports.sections.summary import workings_of
from agent.reports.trail import instruments_of

VARIANTS = {
    Adjustment.NONE: Text("As measured"),
    Adjustment.LARGEST: Text("By the largest drift"),
    Adjustment.POSITIVE: Text("By positive drifts only"),
    Adjustment.NEGATIVE: Text("By negative drifts only"),
}


def drift(report: Report, *, with_checks: bool = True) -> Section:
    say = report.formatter
    windows = tabulate(
        (
            {
                stamp(say("Instrument")): Code(window.instrument),
                **with_length(report, window.start, window.end),
                figure(say("Drift")): say.drift(window.drift_percent),
                Column(say("Adjustment")): _adjustment(report, window),
            }
            for window in _windows(report)
        ),
        title=say("Drift windows"),
        empty=say("No drift window touches this period."),
    )
    blocks = [*([_checks(report)] if with_checks else []), windows, _adjusted_samples(report), *_variants(report)]
    return Section("drift", say("Checks, calibrations and drift"), blocks)


def divisor(report: Report, window: DriftWindow) -> str:
    return report.formatter.plain(window.divisor(report.result.adjustment), 9)


def why_not_adjusted(report: Report, window: DriftWindow) -> str | None:
    """None if the reported figures have the instrument's values divided."""
    say, result, rules = report.formatter, report.result, report.protocol.drift
    if not _measures_gas(report, window):
        return say("only a meter's flow and methane readings, and methane samples, are adjusted")
    if not window.drifts and rules.adjusts_under_reading:
        return say("it read nothing, which cannot be scaled")
    if not window.drifts:
        return say("the protocol adjusts only what read high")
    if not result.drift_adjusted:
        return (
            say("adjusting changes no figure") if rules.always_adjusts else say("adjusting would not lower the result")
        )
    if result.adjustment not in window.drifts:
        return say("the lowest result adjusts only drifts of the other sign")
    return None


def _measures_gas(report: Report, window: DriftWindow) -> bool:
    meters = (meter for site in report.settings.during(*report.span) for meter in site.meters.values())
    return any(window.instrument in instruments_of(meter) for meter in meters) or _holds_a_sample(report, window)


def _holds_a_sample(report: Report, window: DriftWindow) -> bool:
    """Whether one that the period uses was taken in it, and may have been taken with its instrument."""
    whatever_its_drift = replace(window, drifts={Adjustment.LARGEST: window.drift_percent})
    return any(sample_window(report.site, each, [whatever_its_drift], Adjustment.LARGEST) for each in _samples(report))


def _samples(report: Report) -> list[MethaneSample]:
    """Those that give a meter its methane at some time in the period."""
    period, used = Span(report.span.start, report.result.through), set()
    for config in report.config.during(period):
        start, end = period.within(config.span)
        terms = (term for terms in config.sample_terms.values() for term in terms)
        used |= {term.sample for term in terms if term.sample.time <= end and term.end > start}
    return sorted(used, key=lambda sample: (sample.time, sample.ref))


def _windows(report: Report) -> list[DriftWindow]:
    """Those that touch the period, and any from before it that holds a sample still in use."""
    touching = report.result.drift_windows
    windows = (each for each in report.config.windows if each in touching or _holds_a_sample(report, each))
    return sorted(windows, key=lambda window: (window.start, window.instrument))


def _adjusted_samples(report: Report) -> Table:
    say, adjustment = report.formatter, report.result.adjustment
    rows: list[Row] = [
        {
            stamp(say("When")): to_moment(report, sample.time),
            figure(say("As entered"), "%"): say.plain(sample.percent),
            Column(say("Drift of")): [
                Code(window.instrument),
                *([] if sample.instrument else [say("(none is named)")]),
            ],
            figure(say("Divided by")): divisor(report, window),
            figure(say("Adjusted"), "%"): say.number(adjusted(sample.percent, window.divisor(adjustment) or 1, 100), 4),
            stamp("REF"): Code(sample.ref[:REF_LENGTH]),
        }
        for sample in _samples(report)
        if (window := sample_window(report.site, sample, report.config.windows, adjustment))
    ]
    return tabulate(rows, title=say("Methane samples adjusted"))


def _adjustment(report: Report, window: DriftWindow) -> str:
    say = report.formatter
    if why := why_not_adjusted(report, window):
        return say("none: {why}", why=why)
    return say("divided by {divisor}", divisor=divisor(report, window))


def _checks(report: Report) -> Table:
    say = report.formatter
    tests = [entry for entry in report.history.entries if isinstance(entry, Check | Calibration)]
    failed, passed = Badge(say("fails"), "alarm"), Badge(say("passes"), "good")

    def row(test: Check | Calibration) -> Row:
        kind = say("field check") if isinstance(test, Check) else say("calibration")
        return {
            stamp(say("When")): to_moment(report, test.time),
            stamp(say("Instrument")): Code(test.instrument),
            Column(say("Kind")): kind,
            figure(say("As found")): say.drift(test.drift),
            figure(say("As left")): say.drift(test.as_left if isinstance(test, Check) else None),
            stamp(say("Outcome")): failed if fails(test.drift) else passed,
            Column(say("By, and note")): "; ".join(filter(None, (test.by, test.note))),
            stamp("REF"): Code(test.ref[:REF_LENGTH]),
        }

    rows = map(row, sorted(tests, key=lambda test: (test.time, test.instrument)))
    note = say(
        "All that are on record, as one outside the period can open or close a window in it. A drift beyond ±5 % fails."
    )
    empty = say("No check or calibration is on record.")
    return tabulate(rows, note=note, empty=empty)


def _variants(report: Report) -> Iterator[Block]:
    say, result, variants = report.formatter, report.result, report.result.variants
    windows = [window for window in _windows(report) if window.drifts and _measures_gas(report, window)]
    if not windows and all(figures == result.figures for figures in variants.values()):
        return
    floored = any((figures.unfloored_tco2e or 0) < 0 for figures in variants.values())

    def column(adjustment: Adjustment) -> Column:
        heading = say("Adjusted") if adjustment and len(variants) == 2 else say(VARIANTS[adjustment])
        return figure(heading, say("(reported)") if adjustment is result.adjustment else "")

    def cells(adjustment: Adjustment, figures: Figures) -> Iterator[tuple[str, str]]:
        for window in windows:
            label = say("{name} from {time}, divided by", name=window.instrument, time=say.time(window.start))
            yield label, say.plain(window.divisor(adjustment) or 1, 9)
        yield say("Gas counted, Nm³"), say.number(figures.tally.biogas_nm3, 1)
        yield say("Methane destroyed, tCO2e"), say.number(figures.destroyed_tco2e)
        yield from workings_of(report).totals(figures)
        if floored:
            yield say("Before the floor at zero, tCO2e"), say.number(figures.unfloored_tco2e)
        yield say("Emission reductions, tCO2e"), say.credit(figures.reductions_tco2e)

    lines = zip(*starmap(cells, variants.items()), strict=True)
    *rows, total = ([line[0][0], *(value for _, value in line)] for line in lines)
    rule = (
        say("The protocol always takes the adjusted figures.")
        if report.protocol.drift.always_adjusts
        else say("Every figure is reported from the column with the lowest reductions, so no failure cancels another.")
    )
    columns = [Column(""), *map(column, variants)]
    yield Table(columns, rows, total, title=say("The result with each adjustment"), note=rule)
