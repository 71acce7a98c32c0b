"""The alarms that go by single readings and not by intervals: gas that flows unburned, and a channel past its limit.

The gateway feeds this each sample as it is taken, and the calculation feeds it the records. Both get the same flags.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import reduce
from typing import NamedTuple

from agent.carbon.protocols import protocol_of
from agent.carbon.results.flags import Flag
from agent.carbon.rules.gas import by_difference, correction_of, meter_volume_nm3
from agent.carbon.rules.status import STATUS_REACH_S, sampled_devices
from agent.carbon.rules.totalizers import counter_rise
from agent.common.times import HOUR
from agent.common.translation import Text
from agent.site.model import Site, instrument_of

UNBURNED, LIMIT = "device_inoperable", "limit"

NO_FLOW = 0.01
"""The share of a meter's full scale that it may read with no gas."""

LEAST_FLOW = 0.05
"""A counter's rise shows gas for as long as it would take at this share of full scale.
A difference of meters shows gas only above it."""

HYSTERESIS = 0.02
"""The share of a limit by which a value must be back inside it, unless the channel gives its own."""

UNBURNED_MESSAGE = Text("{device} is not operating while gas flows to it. Restart it, or shut its gas valve.")


def is_alarm(flag: Flag, devices: Iterable[str]) -> bool:
    """Whether a flag is one of these, given the sampled devices."""
    return flag.code == LIMIT or (
        flag.code == UNBURNED and flag.details.get("reason") == "off" and flag.subject in devices
    )


def rise_shows_gas(volume_m3: float, seconds: int, max_m3h: float) -> bool:
    return volume_m3 * HOUR / seconds > NO_FLOW * max_m3h


class _Condition(NamedTuple):
    """Something wrong that is going on, whether or not it has lasted long enough to be an alarm."""

    since: int
    seen: int
    """When a reading last bore on it."""
    raised: bool = False
    quiet_since: int | None = None
    """From when the readings no longer show it."""
    holds_until: int = 0
    """It is not over before this."""
    value: float = 0.0
    """The first that was past a limit."""


class _Gas(NamedTuple):
    flows: bool
    holds_until: int = 0


class Alarms:
    def __init__(self, site: Site) -> None:
        self.ended: list[Flag] = []
        self.decisive: set[str] = set()
        """The channels whose single readings mattered, and not just their mean, since the caller last emptied this."""
        self._conditions: dict[tuple[str, str], _Condition] = {}
        self._latest: dict[str, tuple[int, float | None]] = {}
        self._rises: dict[str, tuple[int, float]] = {}
        """Each counter's last span: its seconds and its m³."""
        self.site = site
        self.use(site, 0)

    def use(self, site: Site, time: int) -> None:
        """Goes by other settings from now on."""
        devices = sampled_devices(site)
        limits = [name for name, each in site.channels.items() if (each.alarm_above, each.alarm_below) != (None, None)]
        for code, subject in list(self._conditions):
            if subject not in (limits if code == LIMIT else devices):
                self._end((code, subject), time)
        self.site, self.devices, self.limits = site, devices, limits
        self._inputs = {name: self._channels_of(name) for name in devices}
        self.channels = set(limits).union(*self._inputs.values())
        self._counters = {meter.counter: meter for meter in site.meters.values() if meter.counter in self.channels}
        self._statuses = {name: (each.status, each.operating_above or 0) for name, each in site.devices.items()}
        self._units = {name: unit for name in self.channels if (unit := site.channels[name].measure)}
        self._sample_s = {name: site.sample_of(instrument_of(name)) or 0 for name in self.channels}

    def copy(self) -> "Alarms":
        other = copy(self)
        other.ended, other.decisive, other._conditions = list(self.ended), set(), dict(self._conditions)
        other._latest, other._rises = dict(self._latest), dict(self._rises)
        return other

    def resume(self, flags: Iterable[Flag], seen: int) -> None:
        """Goes on with the alarms that were open when readings stopped, at the time `seen`."""
        for flag in flags:
            if flag.subject in (self.limits if flag.code == LIMIT else self.devices):
                value = float(flag.details.get("value") or 0)
                self._conditions[flag.code, flag.subject] = _Condition(
                    flag.start, max(seen, flag.start), True, value=value
                )

    @property
    def open(self) -> list[Flag]:
        return [self._flag(key, each, None) for key, each in self._conditions.items() if each.raised]

    @property
    def going_since(self) -> int | None:
        """When the oldest thing that is still going on began."""
        return min((each.since for each in self._conditions.values()), default=None)

    def take(self, time: int, values: Mapping[str, float | None]) -> None:
        """The readings of one time, in their channels' units. One that is not good is None."""
        if self._conditions:
            self.expire(time)
        for channel, value in values.items():
            if channel in self._counters:
                self._count(channel, time, value)
            else:
                self._latest[channel] = time, value
        for device in self.devices:
            if self._statuses[device][0] in values:
                self._follow_device(device, time)
            elif not self._inputs[device].isdisjoint(values) and self._may_be_unburned(device, time):
                self._note((UNBURNED, device))  # it is not judged now, and a mean would bring this gas into the judging
        for channel in self.limits:
            if (value := values.get(channel)) is not None:
                self._follow_limit(channel, time, value)

    def expire(self, time: int) -> None:
        """What no reading has shown for long is unknown, and ends when it was last seen."""
        for key, each in list(self._conditions.items()):
            period_s = self.site.period_of(instrument_of(key[1])) if key[0] == LIMIT else 0
            if time - each.seen > max(STATUS_REACH_S, 2 * period_s):
                self._end(key, each.quiet_since or each.seen)

    def _follow_device(self, device: str, time: int) -> None:
        key, meters = (UNBURNED, device), self.devices[device]
        if self._is_on(device, time):
            self._end(key, time)
            return
        found = [self._gas(meter, time) for meter in meters if not self._goes_elsewhere(meter, time)]
        gas = max(filter(None, found), default=None) if found else _Gas(False)
        if gas and gas.flows:
            self._shown(key, time, self.site.devices[device].alarm_after, gas.holds_until)
        elif gas:
            self._not_shown(key, time)
        elif key in self._conditions:
            self._conditions[key] = self._conditions[key]._replace(seen=time)

    def _may_be_unburned(self, device: str, time: int) -> bool:
        found = () if self._is_on(device, time) else (self._gas(meter, time) for meter in self.devices[device])
        return (UNBURNED, device) in self._conditions or any(gas and gas.flows for gas in found)

    def _follow_limit(self, channel: str, time: int, value: float) -> None:
        key, spec = (LIMIT, channel), self.site.channels[channel]
        going = self._conditions.get(key)
        excesses = [(value - spec.alarm_above, spec.alarm_above)] if spec.alarm_above is not None else []
        excesses += [(spec.alarm_below - value, spec.alarm_below)] if spec.alarm_below is not None else []
        excess, limit = max(excesses)
        margin = HYSTERESIS * abs(limit) if spec.hysteresis is None else spec.hysteresis
        if excess > 0 or (going and going.raised and excess > -margin):
            self._shown(key, time, spec.alarm_after, 0, value)
        else:
            self._not_shown(key, time, spec.alarm_after if going and going.raised else 0)

    def _shown(self, key: tuple[str, str], time: int, after_s: int, holds_until: int, value: float = 0.0) -> None:
        before = self._conditions.get(key)
        since, raised, value = (before.since, before.raised, before.value) if before else (time, False, value)
        now = self._conditions[key] = _Condition(
            since, time, raised or time - since >= after_s, None, holds_until, value
        )
        if not before or before.quiet_since or now.raised != raised:
            self._note(key)

    def _not_shown(self, key: tuple[str, str], time: int, for_s: int = 0) -> None:
        if not (going := self._conditions.get(key)):
            return
        if going.quiet_since is None:
            self._note(key)
        going = self._conditions[key] = going._replace(seen=time, quiet_since=going.quiet_since or time)
        if time >= max(going.holds_until, (going.quiet_since or time) + for_s):
            self._end(key, time)

    def _end(self, key: tuple[str, str], time: int) -> None:
        if going := self._conditions.pop(key, None):
            self._note(key)
            if going.raised:
                self.ended.append(self._flag(key, going, max(going.since, going.quiet_since or time)))

    def _note(self, key: tuple[str, str]) -> None:
        self.decisive |= {key[1]} if key[0] == LIMIT else self._inputs[key[1]]

    def _flag(self, key: tuple[str, str], condition: _Condition, end: int | None) -> Flag:
        code, subject = key
        if code == UNBURNED:
            message = UNBURNED_MESSAGE.format(device=subject)
            return Flag(code, subject, condition.since, end, "alarm", message, {"reason": "off", "lost_tco2e": None})
        spec, value = self.site.channels[subject], condition.value
        if spec.alarm_above is not None and (spec.alarm_below is None or value >= spec.alarm_below):
            message, limit = (
                Text("{channel} reads {value}, above its limit of {limit}. Check the plant."),
                spec.alarm_above,
            )
        else:
            message, limit = (
                Text("{channel} reads {value}, below its limit of {limit}. Check the plant."),
                spec.alarm_below or 0,
            )
        shown, allowed = (f"{each:g} {spec.unit or ''}".strip() for each in (value, limit))
        message = message.format(channel=subject, value=shown, limit=allowed)
        return Flag(code, subject, condition.since, end, "alarm", message, {"value": value})

    def _channels_of(self, device: str) -> set[str]:
        site, channels = self.site, set[str | None]()
        for meter in (site.meters[name] for name in self.devices[device]):
            channels |= {site.devices[each].status for each in meter.feeds} | {meter.flow, meter.counter}
            for each in (meter, *(site.meters[other] for other in meter.minus)) if meter.minus else ():
                channels |= {each.flow, each.counter, each.temperature, each.pressure}
        return set(filter(None, channels))

    def _is_on(self, device: str, time: int) -> bool:
        status, threshold = self._statuses[device]
        if not status:
            return True
        then, value = self._latest.get(status, (time, None))
        return value is not None and value > threshold and time - then <= STATUS_REACH_S

    def _goes_elsewhere(self, meter: str, time: int) -> bool:
        """Whether it is out of service, or its protocol takes its gas to go to another device that is operating."""
        site, spec = self.site, self.site.meters[meter]
        if (spec.since or spec.until) and not spec.serves(site.zone, time - 1, time):
            return True
        return (
            len(spec.feeds) > 1
            and protocol_of(site).valves_stand_in
            and all(site.devices[device].shutoff_valve for device in spec.feeds)
            and any(self._is_on(device, time) for device in spec.feeds)
        )

    def _gas(self, name: str, time: int) -> _Gas | None:
        """None where no fresh reading tells."""
        meter = self.site.meters[name]
        if meter.minus:
            rest = reduce(by_difference, (self._nm3h(each, time) for each in meter.minus), self._nm3h(name, time))
            return None if rest is None else _Gas(rest > LEAST_FLOW * meter.max_m3h)
        if (rate_m3h := self._value(meter.flow, time)) is not None:
            return _Gas(rate_m3h > NO_FLOW * meter.max_m3h)
        if not (rise := self._rise(meter.counter, time)):
            return None
        seconds, volume_m3 = rise
        holds_s = min(volume_m3 * HOUR / (LEAST_FLOW * meter.max_m3h), STATUS_REACH_S)
        return _Gas(rise_shows_gas(volume_m3, seconds, meter.max_m3h), time + int(holds_s))

    def _nm3h(self, name: str, time: int) -> float | None:
        meter = self.site.meters[name]
        if not meter.serves(self.site.zone, time - 1, time):
            return 0.0
        rate_m3h = self._value(meter.flow, time)
        if rate_m3h is None and (rise := self._rise(meter.counter, time)):
            rate_m3h = rise[1] * HOUR / rise[0]
        correction = correction_of(self.site, meter, protocol_of(self.site).gas)
        conditions = self._value(meter.temperature, time), self._value(meter.pressure, time)
        return meter_volume_nm3(correction, rate_m3h and max(0.0, rate_m3h), *conditions)

    def _value(self, channel: str | None, time: int) -> float | None:
        """In its base unit, if the last reading was good and the next is not overdue."""
        then, value = self._latest.get(channel or "", (0, None))
        if not channel or value is None or then < time - 2 * self._sample_s[channel]:
            return None
        return self._units[channel].to_base(value)

    def _rise(self, channel: str | None, time: int) -> tuple[int, float] | None:
        return self._rises.get(channel) if channel and self._value(channel, time) is not None else None

    def _count(self, channel: str, time: int, value: float | None) -> None:
        """A totalizer's zero tells nothing: only its whole past says whether it is a standby's or a failure."""
        then, before = self._latest.get(channel, (time, None))
        self._rises.pop(channel, None)
        if value is None or not (value or self._counters[channel].volume):
            return
        self._latest[channel] = time, value
        if before is not None and 0 < time - then <= STATUS_REACH_S:
            rollover, seconds = self.site.channels[channel].rollover, time - then
            rise = value if self._counters[channel].volume else counter_rise(before, value, rollover)
            if seconds >= self.site.header.interval and (sample_s := self._sample_s[channel]):
                seconds, rise = sample_s, rise * sample_s / seconds  # a record stands for its last sample
            self._rises[channel] = seconds, max(0.0, rise) * self._units[channel].factor
