"""Times that count by the rules, though their readings are few or doubtful."""

from bisect import bisect_right
from collections.abc import Iterator
from enum import IntEnum, auto
from itertools import repeat
from operator import sub
from typing import NamedTuple

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels, CheckedReadings
from agent.carbon.inputs.history import History
from agent.carbon.inputs.intervals import Span
from agent.carbon.rules.readings import ends_of_intervals, interval_values, unit_of
from agent.carbon.rules.status import STATUS_REACH_S, Status, statuses_of_readings
from agent.carbon.rules.totalizers import within_scale
from agent.common.times import MINUTE
from agent.site.gas import Device, Meter
from agent.site.model import Site, instrument_of

_FAR_APART_S = 30 * MINUTE
"""Status readings up to this far apart are no sign: one missed poll would do it."""

_FAR_APART_SAMPLES = 3
"""Nor are a sampled one's, up to so many samples apart, or its device's `alarm_after` if that is longer."""

_ENOUGH_SAMPLES = 0.75
"""The share of an interval's samples that are taken to show its mean flow."""


class Weakness(IntEnum):
    UNWATCHED = auto()
    """A device counts as operating between distant readings."""
    FEW_RATES = auto()
    """A meter's volume is the mean of a rate that was sampled for only a part of the interval."""
    FULL_SCALE = auto()
    """A meter's volume is a mean that takes in rates at full scale."""


class ThinEvidence(NamedTuple):
    weakness: Weakness
    subject: str
    """The device or the meter."""
    span: Span
    apart_s: int = 0
    """The most that two of a status's readings may be apart."""


def thin_evidence(config: EffectiveConfig, history: History, span: Span, as_of: int) -> Iterator[ThinEvidence]:
    """In a span under one configuration. The records are read once for all devices and meters."""
    site = config.site
    devices = {name: each for name, each in config.devices.items() if each.status}
    meters = {name: each for name, each in config.crediting.items() if each.flow and not each.counter}
    names = {str(each.status) for each in devices.values()} | {str(each.flow) for each in meters.values()}
    channels = Channels(config.settings.file, history, as_of, only=names, settings=config.settings)
    stride = config.grid.ceil(channels.stride)
    for since in range(span.start, span.end, stride) if names else ():
        piece = Span(since, min(since + stride, span.end))
        reach = Span(piece.start - STATUS_REACH_S, piece.end + STATUS_REACH_S)
        channels.hold(*reach)
        for name, device in devices.items():
            for unwatched, apart_s in _unwatched(site, device, channels.checked(str(device.status), *reach)):
                if unwatched.start < piece.end and unwatched.end > piece.start:
                    yield ThinEvidence(Weakness.UNWATCHED, name, unwatched, apart_s)
        for name, meter in meters.items():
            for weakness, interval in _weak_means(site, meter, channels.checked(str(meter.flow), *piece), piece):
                yield ThinEvidence(weakness, name, interval)


def _unwatched(site: Site, device: Device, statuses: CheckedReadings) -> Iterator[tuple[Span, int]]:
    """A mean does not say which of its samples are missing, so they are taken to be in a row."""
    (times, values, _), counts = statuses, statuses.counts()
    sample_s = site.sample_of(instrument_of(str(device.status))) or 0
    far_s = min(max(device.alarm_after, _FAR_APART_SAMPLES * sample_s), _FAR_APART_S) if sample_s else _FAR_APART_S
    spacings = enumerate(map(sub, times[1:], times))
    for index in [index for index, seconds in spacings if far_s < seconds <= STATUS_REACH_S]:
        start, end = times[index : index + 2]
        apart_s = end - start - int(counts.get(end, 1) - 1) * sample_s
        before, after = statuses_of_readings(values[index : index + 2], device.operating_above or 0)
        if apart_s > far_s and before is after is Status.ON:
            yield Span(start, end), apart_s


def _weak_means(site: Site, meter: Meter, rates: CheckedReadings, span: Span) -> Iterator[tuple[Weakness, Span]]:
    """Of the intervals that a rate gives a volume."""
    step, unit, counts = site.header.interval, unit_of(site, str(meter.flow)), rates.counts()
    sample_s = site.sample_of(instrument_of(str(meter.flow)))
    times, values = rates.good_columns()
    ends = ends_of_intervals(times, step)
    if not sample_s and not counts and len(ends) == len(times):
        return
    highests = {time: each[1] for time, each in zip(rates.times, rates.ranges, strict=False) if each}
    means = interval_values((times, values), unit, span, step, 0, counts).on([end - step for end in ends])
    for end, mean_m3h in zip(ends, means, strict=True):
        if not (mean_m3h and within_scale(mean_m3h, meter)):
            continue
        first, last = bisect_right(times, end - step), bisect_right(times, end)
        stamps = times[first:last]
        if not within_scale(unit.to_base(max(map(highests.get, stamps, values[first:last]))), meter):
            yield Weakness.FULL_SCALE, Span(end - step, end)
        if sample_s and sum(map(counts.get, stamps, repeat(1))) * sample_s < _ENOUGH_SAMPLES * step:
            yield Weakness.FEW_RATES, Span(end - step, end)
