"""Instruments that give no answer, a fault of their own, a value out of range, or one that never moves."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from math import inf
from typing import NamedTuple

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels
from agent.carbon.engine.lost_volumes import VolumeWatch
from agent.carbon.flags.episodes import SUSPICIOUS_S
from agent.carbon.inputs.history import Series
from agent.carbon.inputs.intervals import Span
from agent.carbon.results.flags import Flag
from agent.common.times import DAY
from agent.common.translation import Text
from agent.site.model import channel_key, instrument_of
from drivers.reading import NO_ANSWER

_SILENT = Text("gives no answer. Check its power, wiring and address")
_ADVICE = dict.fromkeys(NO_ANSWER, _SILENT) | {
    "out_of_range": Text("reads outside its range. Check the sensor, and the channel's scale and unit"),
    "stuck": Text("is stuck on one value. Check the sensor"),
}
_OWN_FAULT = Text("reports a fault. Look it up in its manual")


class FaultSpan(NamedTuple):
    """From the first poll that went wrong to the next that did not."""

    channel: str
    start: int
    end: int | None
    reason: str
    bound: str | None = None
    """`min` or `max`, if it began with a reading outside that default bound."""


class FaultMonitor:
    """Reads every channel's polls in order, from shortly before a period to shortly after it."""

    def __init__(self, config: EffectiveConfig, channels: Channels, span: Span) -> None:
        self._channels = channels
        self._site = channels.site
        self._span = span
        self._meters = _moving_channels(config)
        self._checked = self._meters.keys() | {
            name
            for name, channel in self._site.channels.items()
            if channel.stuck_after or set(channels.bounds[name]) != {(-inf, inf)}
        }
        """Any other channel is faulty only when its instrument reports a fault, or gives no answer."""
        self._open: dict[str, FaultSpan] = {}
        self._closed: list[FaultSpan] = []
        self._steady: dict[str, tuple[float, int, int]] = {}
        """Each channel's value, and the first and last poll that showed it."""
        self._frozen: list[tuple[str, Span]] = []
        volumes = {meter.volume for each in config.all for meter in each.site.meters.values() if meter.volume}
        self._volumes = {channel: VolumeWatch(channel) for channel in sorted(volumes)}
        self._reached = self._quiet_time(min(span.start, channels.as_of) - DAY)

    def read_to(self, time: int) -> None:
        channels = self._channels
        while self._reached < time and (self._reached < self._span.end + DAY or self._reaches_period()):
            end = min(time, channels.skip(self._reached) + channels.stride)
            end = min(end, self._span.end + DAY) if self._reached < self._span.end + DAY else end
            channels.hold(self._reached, end)
            for channel in self._checked | self._open.keys() | channels.with_faults(self._reached, end):
                series = channels.series(channel, self._reached, end)
                self._follow(channel, series)
                if channel in self._meters and end <= self._span.end + DAY:
                    self._follow_value(channel, series)
                if channel in self._volumes:
                    self._volumes[channel] = self._volumes[channel].after(series)
            self._reached = end

    def flags(self, flowing: Mapping[str, Sequence[Span]]) -> list[Flag]:
        """As they stand at `as_of`. The newest polls are read by a copy, as more may yet arrive among them."""
        monitor = copy(self)
        monitor._open, monitor._steady, monitor._volumes = dict(self._open), dict(self._steady), dict(self._volumes)
        monitor._closed, monitor._frozen = list(self._closed), list(self._frozen)
        monitor.read_to(self._channels.as_of)
        flags = [*monitor._fault_flags(), *monitor._frozen_flags(flowing)]
        flags += (lost.flag(self._site) for each in monitor._volumes.values() for lost in each.lost)
        return [flag for flag in flags if flag.overlaps(*self._span)]

    def _reaches_period(self) -> bool:
        return any(fault.start < self._span.end for fault in self._open.values())

    def _quiet_time(self, time: int) -> int:
        """A time before the beginning of any fault that is going on at this one."""
        suspects = set(self._site.channels)
        while suspects:
            start = time - min(DAY, self._channels.stride)
            self._channels.hold(start, time)
            for channel in list(suspects):
                series = self._channels.series(channel, start, time)
                wrong = self._wrong(channel, series)
                if not wrong or any(poll not in wrong for poll in series.times):
                    suspects.remove(channel)
            time = start
        return time

    def _wrong(self, channel: str, series: Series) -> dict[int, str]:
        wrong = {series.times[index]: "stuck" for index in self._channels.stuck(channel, series)}
        if (within := self._channels.within_bounds(channel, series)) != series.values:
            readings = zip(series.times, series.values, within, strict=True)
            wrong |= {time: "out_of_range" for time, value, kept in readings if kept is None and value is not None}
        answered = set(series.times) if series.faults else ()
        return wrong | {
            time: word for time, word in series.faults.items() if word not in NO_ANSWER or time not in answered
        }

    def _follow(self, channel: str, series: Series) -> None:
        wrong = self._wrong(channel, series)
        for time in sorted({*series.times, *wrong}) if wrong else series.times[:1]:
            if time in wrong and channel not in self._open:
                bound = self._default_bound(channel, series, time) if wrong[time] == "out_of_range" else None
                self._open[channel] = FaultSpan(channel, time, None, wrong[time], bound)
            elif time not in wrong and channel in self._open:
                self._closed.append(self._open.pop(channel)._replace(end=time))

    def _default_bound(self, channel: str, series: Series, time: int) -> str | None:
        if time in series.faults or (value := series.values[bisect_left(series.times, time)]) is None:
            return None
        bound = "max" if value > self._channels.bounds_at(channel, time)[1] else "min"
        return bound if getattr(self._site.channels[channel], bound) is None else None

    def _follow_value(self, channel: str, series: Series) -> None:
        held, first, last = self._steady.get(channel, (None, 0, 0))
        for time, value in zip(series.times, series.values, strict=True):
            if value is None:
                continue
            if value != held or time - last >= SUSPICIOUS_S:
                if last - first >= SUSPICIOUS_S:
                    self._frozen.append((channel, Span(first, last)))
                held, first = value, time
            last = time
        if held is not None:
            self._steady[channel] = held, first, last

    def _fault_flags(self) -> Iterator[Flag]:
        """One flag for as long as any channel of an instrument is faulty, named for the first."""
        merged: dict[str, list[FaultSpan]] = {}
        for fault in sorted([*self._closed, *self._open.values()], key=lambda each: (each.start, each.channel)):
            instrument = instrument_of(fault.channel)
            until = self._site.instruments[instrument].service(self._site.zone)[1]
            if fault.end is None and until <= self._channels.as_of:
                fault = fault._replace(end=int(until))
            earlier = merged.setdefault(instrument, [])
            if not earlier or (earlier[-1].end is not None and earlier[-1].end < fault.start):
                earlier.append(fault)
            elif earlier[-1].end is not None:
                earlier[-1] = earlier[-1]._replace(end=fault.end and max(earlier[-1].end, fault.end))
        for instrument, faults in merged.items():
            for channel, start, end, reason, bound in faults:
                advice = _ADVICE.get(reason, _OWN_FAULT)
                message = Text("{channel} ({reason}) {advice}.", channel=channel, reason=reason, advice=advice)
                details = {"reason": reason}
                if bound:
                    details["key"] = key = f"{channel_key(channel)}.{bound}"
                    message = Text("{fault} If the readings are real, set {key} to admit them.", fault=message, key=key)
                yield Flag("instrument_fault", instrument, start, end, "warning", message, details)

    def _frozen_flags(self, flowing: Mapping[str, Sequence[Span]]) -> Iterator[Flag]:
        steady = [(channel, Span(first, last)) for channel, (_, first, last) in self._steady.items()]
        for channel, span in (*self._frozen, *steady):
            if span.end - span.start < SUSPICIOUS_S or self._site.channels[channel].stuck_after:
                continue
            if any(
                sum(_overlap_s(span.within(used), flowing[meter]) for used in uses) >= SUSPICIOUS_S
                for meter, uses in self._meters[channel].items()
            ):
                message = Text(
                    "{channel} shows the very same value for hours while gas flows. Check the sensor.", channel=channel
                )
                going = (channel, span) in steady and self._channels.as_of - span.end < SUSPICIOUS_S
                details = {"reason": "frozen", "finding": f"frozen.{channel}"}
                end = None if going else span.end
                yield Flag("instrument_fault", instrument_of(channel), span.start, end, "warning", message, details)


def _moving_channels(config: EffectiveConfig) -> dict[str, dict[str, list[Span]]]:
    """The channels that ought to move while gas flows, with their meters and the times at which each uses them."""
    found: dict[str, dict[str, list[Span]]] = {}
    for each in config.all:
        for name, meter in each.site.meters.items():
            for channel in {channel for key, channel in meter.channels.items() if key != "total"}:
                found.setdefault(channel, {}).setdefault(name, []).append(each.span)
    return found


def _overlap_s(span: Span, others: Sequence[Span]) -> int:
    return sum(max(0, min(span.end, other.end) - max(span.start, other.start)) for other in others)
