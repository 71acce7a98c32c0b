"""Fewer readings that give the same figures, so that a year of a cycling flare's samples is quick to calculate.

Between two moments at which a device lights or goes out, or gas starts or stops, the samples tell nothing new. Of a
status and a totalizer, those at each end of such a stretch are kept. A flow rate's become their mean, with their
number. An interval with anything unusual in it is left whole.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from math import fsum
from operator import sub
from typing import NamedTuple

from agent.carbon.changes import Settings
from agent.carbon.flags.alarms import NO_FLOW
from agent.carbon.inputs.history import Ranges, Samples, Series
from agent.carbon.inputs.intervals import Span
from agent.carbon.rules.readings import bounds, unit_of
from agent.carbon.rules.status import sampled_devices
from agent.common.times import HOUR
from agent.site.model import Site

_FEWEST = 8
"""Readings in an interval that are worth thinning."""


class _Line(NamedTuple):
    """A meter's channels, and the statuses of its devices. Thresholds and bounds are in each channel's own unit."""

    thresholds: dict[str, float]
    """Of the statuses, and of the flow rate that counts as gas."""
    bounds: dict[str, tuple[float, float]]
    flow: str | None
    total: str | None
    most_a_second: float
    resolution: float


class LineThinner:
    """Thins each meter's channels together with the statuses of its devices."""

    def __init__(self, settings: Settings, untouched: Sequence[Span], as_of: Callable[[], int]) -> None:
        """`untouched` are the spans whose readings some entry corrects."""
        self._settings, self._untouched, self._as_of = settings, untouched, as_of
        self._lines = [list(_lines_of(site)) for site in settings.sites]
        self.channels = frozenset(each for lines in self._lines for line in lines for each in line.bounds)
        self.step = settings.sites[0].header.interval

    def thinned(self, end: int, samples: Mapping[str, Samples], summed_up: Collection[str]) -> dict[str, Series]:
        start, found = end - self.step, dict[str, Series]()
        if end <= self._as_of() and not any(each.start <= end and each.end >= start for each in self._untouched):
            for line in self._lines[self._settings.index_at(start)]:
                found |= _thinned(line, samples, summed_up, Span(start, end))
        return found


def _lines_of(site: Site) -> Iterator[_Line]:
    """Those whose channels serve nothing else, and whose devices are all sampled."""
    devices = sampled_devices(site)
    uses = [channel for meter in site.meters.values() for channel in meter.channels.values()]
    uses += [site.header.ambient or "", *(device.status or "" for device in site.devices.values())]
    subtracted = {name for meter in site.meters.values() for name in meter.minus}
    for name, meter in site.meters.items():
        if not meter.feeds or meter.minus or meter.volume or name in subtracted:
            continue
        if any(devices.get(device) != [name] for device in meter.feeds):
            continue
        thresholds = {str(site.devices[each].status): site.devices[each].operating_above or 0 for each in meter.feeds}
        if meter.flow:
            thresholds[meter.flow] = unit_of(site, meter.flow).from_base(NO_FLOW * meter.max_m3h)
        specs = {channel: site.channels[channel] for channel in filter(None, (*thresholds, meter.total))}
        if all(
            uses.count(channel) == 1 and (spec.stuck_after, spec.alarm_above, spec.alarm_below) == (None, None, None)
            for channel, spec in specs.items()
        ):
            most = meter.max_m3h / HOUR / unit_of(site, meter.total).factor if meter.total else 0.0
            resolution = (specs[meter.total].resolution or 0) if meter.total else 0
            yield _Line(
                thresholds, {each: bounds(site, each) for each in specs}, meter.flow, meter.total, most, resolution
            )


def _thinned(line: _Line, samples: Mapping[str, Samples], summed_up: Collection[str], span: Span) -> dict[str, Series]:
    """Nothing, unless every channel has good samples at the same times, or is a status that did not change."""
    times: Sequence[int] = ()
    columns = dict[str, list[float]]()
    for channel, (low, high) in line.bounds.items():
        if channel in summed_up and channel not in (line.flow, line.total):
            continue
        if not (own := samples.get(channel)) or len(own.times) < _FEWEST or own.times != (times or own.times):
            return {}
        if min(own.values) < low or max(own.values) > high:
            return {}
        times, columns[channel] = own.times, own.values
    if times[0] <= span.start or times[-1] != span.end:
        return {}
    changes = set[int]()
    for channel, threshold in line.thresholds.items():
        changes.update(_changes(bytes([value > threshold for value in columns.get(channel, ())])))
    rises = list(map(sub, columns[line.total][1:], columns[line.total])) if line.total else []
    changes.update(_changes(bytes([False, *map(bool, rises)])))
    margin = 1 if line.flow else 2  # without a rate, an alarm goes by the size of the totalizer's last rise
    ends = {max(0, index - back) for index in (*changes, len(times)) for back in range(1, margin + 1)}
    kept = sorted({0, *changes, *ends})
    kept_times, thin = [times[index] for index in kept], {}
    for channel, values in columns.items():
        if channel == line.flow:
            thin[channel] = _means(kept_times, values, kept)
            continue
        picked = [values[index] for index in kept]
        if channel != line.total or (_is_steady(line, times, rises) and _is_steady_between(line, kept_times, picked)):
            thin[channel] = Series(kept_times, [*picked])
    return thin


def _changes(states: bytes) -> Iterator[int]:
    """The index of each state that differs from the one before."""
    index = 0
    while states and (index := states.find(not states[index], index)) > 0:
        yield index


def _means(times: list[int], rates: list[float], kept: list[int]) -> Series:
    means: list[float | None] = []
    ranges = []
    for before, index in pairwise([-1, *kept]):
        if index - before == 1:
            means.append(max(0.0, rates[index]))
            ranges.append((rates[index], rates[index], 1))
            continue
        part = rates[before + 1 : index + 1]
        ranges.append((least := min(part), max(part), len(part)))
        means.append(fsum(part if least >= 0 else (rate for rate in part if rate > 0)) / len(part))
    return Series(times, means, {}, Ranges.of(ranges))


def _is_steady(line: _Line, times: Sequence[int], rises: list[float]) -> bool:
    shortest_s = times.step if isinstance(times, range) else min(map(sub, times[1:], times))
    return min(rises) >= 0 and max(rises) - line.resolution < line.most_a_second * shortest_s


def _is_steady_between(line: _Line, times: list[int], totals: list[float]) -> bool:
    spans = zip(map(sub, times[1:], times), map(sub, totals[1:], totals), strict=True)
    return all(rise - line.resolution < line.most_a_second * seconds for seconds, rise in spans)
