"""Outages and gaps: the spans that cost tonnes, each leading to its readings."""

from collections.abc import Sequence

from agent.carbon.flags.episodes import PARAMETERS
from agent.carbon.results.evidence import Gap, Limits
from agent.carbon.results.flags import Flag
from agent.common.formatter import Formatter
from agent.common.times import local_date
from agent.common.translation import Text
from agent.reports.document import (
    Badge,
    Block,
    Cell,
    Code,
    Column,
    Link,
    Paragraph,
    Row,
    Section,
    Table,
    figure,
    stamp,
    tabulate,
)
from agent.reports.report import Report
from agent.reports.sections.links import with_length
from agent.reports.sections.trends import gap_cost
from agent.reports.sections.workings import TCO2E
from agent.trends.gaps import gap_estimate

METHODS = {
    "mean-4h": Text("mean of 4 h on each side"),
    "limit-90": Text("90 % limits of 24 h on each side"),
    "limit-95": Text("95 % limits of 72 h on each side"),
}


def left_out(say: Formatter, shown: int, whole: int) -> list[Block]:
    return (
        [
            Paragraph(
                say(
                    "These are the {shown} that matter most, of {whole}. "
                    "`--format html` and `--format json` list them all.",
                    shown=shown,
                    whole=whole,
                )
            )
        ]
        if shown < whole
        else []
    )


def outages(report: Report, most: int | None = None) -> Section:
    say = report.formatter
    flags = [flag for flag in report.result.flags if flag.code == "device_inoperable"]
    shown = sorted(sorted(flags, key=_lost_tco2e, reverse=True)[:most], key=lambda flag: flag.key)
    table = tabulate(
        (
            {
                stamp(say("Device")): Code(flag.subject),
                **with_length(report, flag.start, flag.end),
                Column(say.in_context("heading", "Why")): _why(say, flag),
                figure(say("Lost"), TCO2E): say.number(
                    None if flag.details["lost_tco2e"] is None else _lost_tco2e(flag)
                ),
            }
            for flag in shown
        ),
        note=say(
            "Gas sent to a device that is not operating earns nothing. Each outage is given whole, even where it "
            "reaches outside the period. Devices that share a meter each show the gas lost while both were out."
        ),
        empty=say("No device was out of operation."),
    )
    blocks = [table, *left_out(say, len(shown), len(flags))]
    if any(map(_is_unmonitored_now, shown)):
        present = say("An open outage gives its present cause. Before that, the device may have been off.")
        blocks.append(Paragraph(present))
    if report.config.sampled_devices:
        sampled = say(
            "A sampled device is listed only where gas flowed unburned for its alarm_after. "
            "Shorter losses, as while it lights, are in the steps above."
        )
        blocks.append(Paragraph(sampled))
    elif "divided_intervals" in report.result.interpretations:
        divided = say(
            "An outage is listed in whole intervals. One with several flow readings still earns for the share of its "
            "gas that was burned, and the rest of that interval's gas is a loss in the steps above, not in this table."
        )
        blocks.append(Paragraph(divided))
    return Section("outages", say("Device outages"), blocks)


def _why(say: Formatter, flag: Flag) -> str:
    if _is_unmonitored_now(flag):
        return say("no status now")
    return say("off") if flag.details["reason"] == "off" else say("no status readings")


def _is_unmonitored_now(flag: Flag) -> bool:
    """So is every standby device once a site's files end, however long it was seen to be off."""
    return flag.end is None and flag.details["reason"] == "unmonitored"


def _lost_tco2e(flag: Flag) -> float:
    return float(flag.details["lost_tco2e"] or 0)


def gaps(report: Report, most: int | None = None) -> Section:
    say, whole = report.formatter, report.result.gaps
    longest = sorted(whole, key=lambda gap: gap.start - (gap.end or report.result.through))[:most]
    shown = sorted(longest, key=lambda gap: (gap.start, gap.meter, gap.parameter))
    table = tabulate(
        (
            {
                stamp(say("Missing")): [Code(gap.meter), say(PARAMETERS[gap.parameter])],
                **with_length(report, gap.start, gap.end),
                Column(say("Substitute")): _method(say, gap),
            }
            for gap in shown
        ),
        empty=say("No flow or methane data are missing."),
    )
    blocks = [table, *left_out(say, len(shown), len(whole)), *([] if most else [_substitutes(report, shown)])]
    return Section("gaps", say("Gaps in the data"), [*blocks, *gap_cost(gap_estimate(report.result), say)])


def _method(say: Formatter, gap: Gap) -> Cell:
    if gap.refusal:
        return [Badge(say("none"), "warning"), f"({say(gap.refusal)})"]
    return say(METHODS[gap.method])


def _substitutes(report: Report, gaps: Sequence[Gap]) -> Table:
    say = report.formatter

    def window(time: int, start: int, end: int, opens_at: int) -> Link:
        return Link(say.time(time), f"day/{local_date(opens_at, report.site.zone)}/{start}/{end}")

    def row(gap: Gap, gap_end: int, limits: Limits) -> Row:
        start, end = gap.start - gap.window_s, gap_end + gap.window_s
        return {
            Column(say("Gap")): [Code(gap.meter), say(PARAMETERS[gap.parameter])],
            stamp(say("Windows from")): window(start, start, gap.start, opens_at=start),
            stamp(say("To")): window(end, gap_end, end, opens_at=min(end, report.result.as_of) - 1),
            Column("n"): str(limits.n)
            if limits.n == limits.pooled
            else say("{n} for {pooled} values", n=limits.n, pooled=limits.pooled),
            figure(say("Mean")): say.number(limits.mean, 4),
            figure("s"): say.number(limits.deviation, 4),
            figure("t"): say.number(limits.t or None, 4),
            figure(say("Lower")): say.number(limits.lower, 4),
            figure(say("Upper")): say.number(limits.upper, 4),
            figure(say("Filled")): say.duration(gap.filled_s),
        }

    rows = (row(gap, gap.end, gap.limits) for gap in gaps if gap.limits and gap.end)
    note = say(
        "Flow is in Nm³ an interval, and methane is a fraction. The limits are mean ± t × s / √n. The mean and s "
        "are of the interval values measured in both windows; n is their number, or that of the readings behind them "
        "if those are fewer. The lower limit feeds the methane destroyed; the upper, a farm's project emissions."
    )
    return tabulate(rows, title=say("The values substituted"), note=note)
