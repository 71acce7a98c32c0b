"""What was read correctly, and yet is unlikely to be what the user means."""

import heapq
import statistics
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, pairwise

from agent.carbon.rules.totalizers import counter_rise
from agent.common import times
from agent.common.translation import Text
from agent.common.words import listed
from agent.importing.cells.numbers import present
from agent.importing.cells.spool import Spool
from agent.importing.kinds.reading_rows import Run
from agent.importing.kinds.sheets import Sheet
from agent.site.cautions import pressure_cautions
from agent.site.model import Site, instrument_of

_YEAR = 366 * times.DAY
_DECADE = 10 * _YEAR
_FEWEST_FALLS, _FALLING_SHARE = 3, 0.25
"""A counter that is reset or misread falls now and then. The gas of each row falls on about half of its changes."""
_FEWEST_RISES = 12
_SORTED_AT_ONCE = 50_000


def of_columns(run: Run, site: Site) -> Iterator[Text]:
    for column in run.columns:
        channel, heading, unit = column.channel, column.heading.label, site.channels[column.channel].unit
        if column.converted_from:
            written = column.converted_from[0]
            yield Text("{heading} is converted from {written} to {unit}.", heading=heading, written=written, unit=unit)
        yield from column.numbers.no_value_warnings(heading)
        is_methane = any(meter.methane == channel for meter in site.meters.values())
        if is_methane and unit == "%" and not column.converted_from and _are_fractions(column.numbers.values):
            yield Text(
                "{heading} is never above 1 %. If those are fractions, use --unit {channel}=fraction.",
                heading=heading,
                channel=channel,
            )


def _are_fractions(values: Iterable[float]) -> bool:
    return 0 < max(present(values), default=0) <= 1


def of_dates(runs: Sequence[Run], site: Site, now: int) -> Iterator[Text]:
    """A logger whose clock was lost starts again in 1970 or 2000, and a mistyped year may be any."""
    dated = [(min(run.instants), max(run.instants)) for run in runs]
    first, last = min(each for each, _ in dated), max(each for _, each in dated)
    if last > now + times.DAY:
        yield Text(
            "Dated in the future, up to {time}: line {lines}. Check the dates.",
            time=times.format_utc(last),
            lines=_lines(runs, now + times.DAY + 1, last),
        )
    if first < site.start - _YEAR and last >= site.start:
        yield Text(
            "Dated over a year before the site's start, back to {time}: line {lines}. Check the dates.",
            time=times.format_utc(first),
            lines=_lines(runs, first, site.start - _YEAR - 1),
        )
    if last < site.start:
        yield Text("Its last time, {time}, is before the site's start. Check the dates.", time=times.format_utc(last))


def of_sheet(sheet: Sheet, sites: Mapping[str, Site], now: int) -> Iterator[Text]:
    """A paper may be years older than the project, and a span may be entered ahead."""
    for name, drafts in sheet.drafts.items():
        site = sites[name]
        far = {each.time for each in drafts if not site.start - _DECADE <= each.time <= now + _YEAR}
        far |= {each.time for each in drafts if each.time > now + times.DAY and "from" not in each.body}
        if far:
            days = listed(dict.fromkeys(times.local_date(time, site.zone) for time in sorted(far)), 5)
            yield Text("Dated in the future, or long before the site's start: {days}. Check the dates.", days=days)


def _lines(runs: Sequence[Run], first: int, last: int) -> Text:
    rows = (row for run in runs for row in zip(run.stamps.lines, run.instants, strict=True))
    return listed(sorted(line for line, time in rows if first <= time <= last), 5)


def of_channels(rising: Sequence[int], values: Mapping[str, Spool], site: Site) -> Iterator[Text]:
    yield from _mistaken_counters(values, site)
    yield from _unlikely_pressures(values, site)
    yield from _out_of_service(rising, values, site)


def _mistaken_counters(values: Mapping[str, Spool], site: Site) -> Iterator[Text]:
    """A running total and the gas of each row have the same unit, so only their course tells them apart."""
    for name, meter in site.meters.items():
        if not meter.counter or meter.counter not in values:
            continue
        rollover, rises, falls = site.channels[meter.counter].rollover, 0, 0
        for before, after in pairwise(present(values[meter.counter])):
            rise = counter_rise(before, after, rollover)
            rises, falls = rises + (rise > 0), falls + (rise < 0)
        if meter.total and falls >= max(_FEWEST_FALLS, _FALLING_SHARE * (rises + falls)):
            yield Text(
                "{channel} falls on {falls:,} of its {changes:,} changes, so it is no totalizer, and will earn next to "
                'nothing as one. If each row holds the gas since the row before, write volume = "{channel}" in place '
                "of `total` under [meters.{meter}]. Nothing need be imported again.",
                channel=meter.total,
                falls=falls,
                changes=rises + falls,
                meter=name,
            )
        elif not meter.total and rises >= _FEWEST_RISES and not falls:
            yield Text(
                "{channel} only ever rises, as a totalizer does, and each of its readings will count in full. If it "
                'is a running total, write total = "{channel}" in place of `volume` under [meters.{meter}].',
                channel=meter.volume,
                meter=name,
            )


def _unlikely_pressures(values: Mapping[str, Spool], site: Site) -> Iterator[Text]:
    for name in sorted({meter.pressure for meter in site.meters.values() if meter.pressure} & values.keys()):
        channel = site.channels[name]
        if channel.measure and (usual := _median(present(values[name]))) is not None:
            yield from pressure_cautions(name, channel.measure.to_base(usual), channel.gauge)


def _median(values: Iterator[float]) -> float | None:
    """Sorted in parts, as one list of them all would take four times their memory."""
    parts = []
    while part := sorted(islice(values, _SORTED_AT_ONCE)):
        parts.append(array("d", part))
    count = sum(map(len, parts))
    return statistics.median(islice(heapq.merge(*parts), (count - 1) // 2, count // 2 + 1)) if count else None


def _out_of_service(rising: Sequence[int], values: Mapping[str, Spool], site: Site) -> Iterator[Text]:
    """A logger keeps its heading when a meter is replaced, so the new one's readings may go to the old one."""
    for channel, column in values.items():
        name = instrument_of(channel)
        since, until = site.instruments[name].service(site.zone)
        before, after = islice(column, bisect_left(rising, since)), islice(column, bisect_right(rising, until), None)
        if count := sum(1 for _ in present(chain(before, after))):
            readings = Text.counting("{count:,} reading", "{count:,} readings", count)
            yield Text(
                "{channel} has {readings} from when {name} was not in service, which will not count. "
                "If another instrument took them, import the file again with --map to its channel.",
                channel=channel,
                readings=readings,
                name=name,
            )
