"""Fewer readings that give the same figures and flags, so that a year of a cycling flare is quick to calculate.

Between two moments at which a device lights or goes out, or gas starts or stops, the samples tell nothing new. Of a
status and a totalizer, those at each end of such a stretch are kept. A flow rate's become their mean, with their
number. An interval with anything unusual in it is left whole, and `counters` takes every sample of a totalizer for
the days around a glitch.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise, repeat
from math import fsum, inf
from operator import sub
from typing import NamedTuple

from agent.carbon.changes import Settings
from agent.carbon.flags.alarms import NO_FLOW, rise_shows_gas
from agent.carbon.inputs.history import Columns, Ranges, Samples, Series
from agent.carbon.inputs.intervals import Span
from agent.carbon.rules.glitches import is_steady
from agent.carbon.rules.readings import bounds, unit_of
from agent.carbon.rules.status import sampled_devices
from agent.carbon.rules.totalizers import Totalizer, counter_rise, totalizer_of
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
    totalizer: Totalizer | None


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
            yield _Line(thresholds, {each: bounds(site, each) for each in specs}, meter.flow, totalizer_of(site, meter))


def _thinned(line: _Line, samples: Mapping[str, Samples], summed_up: Collection[str], span: Span) -> dict[str, Series]:
    times, columns = _columns(line, samples, summed_up)
    if not times or times[0] <= span.start or times[-1] != span.end:
        return {}
    kept = _telling(line, times, columns)
    kept_times, thin = [times[index] for index in kept], {}
    for channel, values in columns.items():
        if channel == line.flow:
            thin[channel] = _means(kept_times, values, kept)
            continue
        picked = [values[index] for index in kept]
        totalizer = None if channel in line.thresholds else line.totalizer
        if not totalizer or _is_steady(totalizer, (times, values), (kept_times, picked)):
            thin[channel] = Series(kept_times, [*picked])
    return thin


def _columns(
    line: _Line, samples: Mapping[str, Samples], summed_up: Collection[str]
) -> tuple[Sequence[int], dict[str, list[float]]]:
    """Nothing, unless every channel has good samples at the same times, or is a status that did not change."""
    times: Sequence[int] = ()
    columns = {}
    for channel, (low, high) in line.bounds.items():
        if channel in summed_up and channel in line.thresholds and channel != line.flow:
            continue
        if not (own := samples.get(channel)) or len(own.times) < _FEWEST or own.times != (times or own.times):
            return (), {}
        if (low > -inf and min(own.values) < low) or (high < inf and max(own.values) > high):
            return (), {}
        times, columns[channel] = own.times, own.values
    return times, columns


def _telling(line: _Line, times: Sequence[int], columns: Mapping[str, list[float]]) -> list[int]:
    """The indexes of the first and the last sample, and of those on each side of a change."""
    changes, kept_before = [0, len(times)], 1
    for channel, threshold in line.thresholds.items():
        changes += _changes(bytes([value > threshold for value in columns.get(channel, ())]))
    if line.totalizer and not line.flow:
        # An alarm then goes by each rise. The first is from another record, and the size of the last holds it open.
        gas = _gas_by_rise(line.totalizer, times, columns[line.totalizer.channel])
        changes += [1, *(index + 1 for index in _changes(gas))]
        kept_before = 2
    kept = {index - back for back in range(kept_before + 1) for index in changes}
    return sorted(kept - {-2, -1, len(times)})


def _gas_by_rise(totalizer: Totalizer, times: Sequence[int], totals: list[float]) -> bytes:
    """Whether each sample after the first shows gas."""
    rises = map(counter_rise, totals, totals[1:], repeat(totalizer.rollover))
    spans = zip(rises, map(sub, times[1:], times), strict=True)
    return bytes(rise_shows_gas(rise * totalizer.m3_per_unit, seconds, totalizer.max_m3h) for rise, seconds in spans)


def _changes(states: bytes) -> Iterator[int]:
    """The index of each state that differs from the one before."""
    index = 0
    while states and (index := states.find(not states[index], index)) > 0:
        yield index


def _means(times: list[int], rates: list[float], kept: list[int]) -> Series:
    means: list[float | None] = []
    ranges = []
    for before, index in pairwise([-1, *kept]):
        part = rates[before + 1 : index + 1]
        least, most = min(part), max(part)
        ranges.append((least, most, len(part)))
        if least == most:  # exactly, or a frozen sensor would seem to move
            means.append(most if most > 0 else 0.0)
        else:
            means.append(fsum(part if least >= 0 else (rate for rate in part if rate > 0)) / len(part))
    return Series(times, means, {}, Ranges.of(ranges))


def _is_steady(totalizer: Totalizer, whole: tuple[Sequence[int], list[float]], thin: Columns) -> bool:
    """Whether a totalizer neither falls nor rises too fast, from sample to sample or between those that are kept."""
    (times, totals), most_a_second = whole, totalizer.max_m3h / HOUR / totalizer.m3_per_unit
    most = most_a_second * (times.step if isinstance(times, range) else min(map(sub, times[1:], times)))
    rises = list(map(sub, totals[1:], totals))
    if min(rises) < 0 or (greatest := max(rises)) - totalizer.resolution >= most:
        return False
    return greatest < most or is_steady(totalizer.counts(zip(*thin, strict=True)), totalizer)
