"""The reference calculator, part 2: each meter's volume, methane and destruction efficiency, interval by interval."""

import math
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from itertools import pairwise
from statistics import fmean

from scipy.special import stdtrit

from agent.carbon.inputs.entries import MethaneSample
from tests.carbon.reference.records import DAY, HOUR, months_later, runs, table

LOWER, UPPER = 0, 1


@dataclass
class Gap:
    parameter: str
    times: list
    method: str = "none"


class Meter:
    """`volume` and `methane` give an interval its (lower, upper) values, or None."""

    def __init__(self, records, name, adjusted):
        self.records, self.name, self.adjusted = records, name, adjusted
        self.since, self.until = records.site.meters[name].service(records.site.zone)
        self.times = [time for time in records.times if self.in_service(time)]
        self.other = cache(lambda name: Meter(records, name, adjusted))
        self.measured_volume, self._spans_of = cache(self._measured_volume), cache(self._valid_spans)
        self.volume, self.methane, self.efficiency, self.gaps = {}, {}, {}, []

    def spec(self, time):
        return self.records.site_in(time).meters[self.name]

    def in_service(self, time):
        return self.since <= time - self.records.step and time <= self.until

    def spans(self, time):
        """The valid totalizer spans over an interval, as (start, end, m³), if they cover it wholly."""
        spec, step = self.spec(time), self.records.step
        spans = self._spans_of(spec.total, spec.max_m3h).get(time, []) if spec.total else []
        return spans if sum(min(end, time) - max(start, time - step) for start, end, _ in spans) == step else []

    def _valid_spans(self, name, max_m3h):
        records, channel, step = self.records, self.records.site.channels[name], self.records.step
        readings = [each for each in records.good[name] if self.since <= each[0] <= self.until]
        changes = [time for time in list(records.eras)[1:] if self.spec(time).total != self.spec(time + step).total]
        touching, fell_before = {}, False
        for (start, before), (end, after) in pairwise(readings):
            rolled = channel.rollover and after < before and before >= 0.9 * channel.rollover
            m3 = channel.measure.to_base(after - before + (channel.rollover if rolled else 0))
            near = (records.date_of(end) - records.date_of(start)).days <= 1
            near = near and not any(start < change < end for change in changes)
            if near and m3 >= 0 and not fell_before and at_most(m3 * HOUR / (end - start), max_m3h):
                for time in range(start // step * step + step, end + step, step):
                    touching.setdefault(time, []).append((start, end, m3))
            fell_before = m3 < 0
        return touching

    def _divisor(self, channel, time):
        return self.records.divisor(channel, time) if self.adjusted else 1

    def _as_read(self, time):
        spec = self.spec(time)
        step = self.records.step
        if spans := self.spans(time):
            m3 = sum(m3 * (min(end, time) - max(start, time - step)) / (end - start) for start, end, m3 in spans)
            return m3 / self._divisor(spec.total, time)
        rate = self.records.value(spec.flow, time, self.until) if spec.flow else None
        if rate is None or not at_most(rate, spec.max_m3h):
            return None
        return rate * step / HOUR / self._divisor(spec.flow, time)

    def _gas_conditions(self, time):
        spec = self.spec(time)
        records, header = self.records, self.records.site_in(time).header
        air_kpa = header.barometric_kpa or 101.325 * (1 - 2.25577e-5 * (header.altitude_m or 0)) ** 5.25588
        kelvin = records.value(spec.temperature, time) if spec.temperature else None
        kpa = records.value(spec.pressure, time) if spec.pressure else air_kpa
        if kpa is not None and spec.pressure and records.site.channels[spec.pressure].gauge:
            kpa += air_kpa
        return kelvin, kpa

    def _normalized(self, time):
        """Livestock Eq. 5.6, landfill Eq. 5.4."""
        spec = self.spec(time)
        m3 = self._as_read(time)
        if not m3:
            return m3
        kelvin, kpa = spec.conditions or self._gas_conditions(time)
        if kelvin is None or kpa is None:
            return None
        m3 *= 273.15 / kelvin * kpa / 101.325
        if (spec.flow_basis, spec.methane_basis) == ("wet", "dry"):
            kelvin, kpa = self._gas_conditions(time)
            return None if kelvin is None or kpa is None else m3 * (1 - saturation_kpa(kelvin - 273.15) / kpa)
        return m3

    def _measured_volume(self, time):
        spec = self.spec(time)
        if not self.in_service(time):
            return None
        own = self._normalized(time)
        taken = [other._normalized(time) for other in map(self.other, spec.minus) if other.in_service(time)]
        return None if own is None or None in taken else max(0, own - sum(taken))

    def measured_methane(self, time):
        spec = self.spec(time)
        records = self.records
        if spec.methane != "samples":
            value = records.value(spec.methane, time)
            return None if value is None else min(1, value / self._divisor(spec.methane, time))
        samples = [each for each in records.all(MethaneSample) if each.time <= time and each.meter in (None, self.name)]
        if not samples:
            return None
        sample = sorted(samples, key=lambda each: (each.time, each.meter is not None))[-1]
        day = records.date_of(sample.time)
        last_day = day + timedelta(7 + 2) if records.landfill else months_later(day, 3) + timedelta(7)
        return sample.percent / 100 if time <= records.end_of(last_day) else None

    def work_out(self):
        """For a crediting meter."""
        volumes = {time: self.measured_volume(time) for time in self.times}
        methanes = {time: self.measured_methane(time) for time in self.times}
        self.volume = self._substituted("flow", volumes, methanes)
        self.methane = self._substituted("methane", methanes, volumes)
        self._find_efficiencies()
        for time in self.times:
            if self.volume[time] is None and all(self.records.shut(device, time) for device in self.spec(time).feeds):
                self.volume[time] = (0, 0)
        return self

    def complete(self, time):
        return self.volume[time] is not None and (self.methane[time] is not None or self.volume[time] == (0, 0))

    def _substituted(self, parameter, own, other):
        """Livestock Annex D, landfill Annex C."""
        values = {time: None if value is None else (value, value) for time, value in own.items()}
        for missing, times in runs(self.times, lambda time: own[time] is None):
            if missing:
                self.gaps.append(gap := Gap(parameter, times))
                is_open = times[0] == self.times[0] or times[-1] == self.times[-1]
                sampled = parameter == "methane" and any(self.spec(time).methane == "samples" for time in times)
                if not is_open and not sampled:
                    values |= self._fill(gap, own, other)
        return values

    def _fill(self, gap, own, other):
        records, step = self.records, self.records.step
        length = len(gap.times) * step
        if length > 7 * DAY:
            return {}
        method, hours, confidence = (
            ("mean-4h", 4, 0)
            if length < 6 * HOUR
            else ("limit-90", 24, 0.9)
            if length <= DAY
            else ("limit-95", 72, 0.95)
        )
        reach = range(step, hours * HOUR + 1, step)
        window = [gap.times[0] - each for each in reach] + [gap.times[-1] + each for each in reach]
        pool = [own[time] for time in window if own.get(time) is not None]
        usual = [other[time] for time in window if other.get(time) is not None]
        fillable = [
            time
            for time in gap.times
            if other[time] is not None and any(records.operating(device, time) for device in self.spec(time).feeds)
        ]
        if 2 * len(pool) < len(window) or not fillable or not usual:
            return {}
        apart = abs(fmean(other[time] for time in fillable) - fmean(usual))
        if not at_most(apart, records.site_in(gap.times[0]).header.normal_band * fmean(usual)):
            return {}
        gap.method, (lower, upper) = method, confidence_limits(pool, confidence)
        return dict.fromkeys(fillable, (lower, min(1, upper) if gap.parameter == "methane" else upper))

    def _destroying(self, time):
        """The devices that count as operating for the destruction efficiency."""
        records, step, feeds, times = self.records, self.records.step, self.spec(time).feeds, [time]
        if self.spans(time) and self.measured_volume(time) is not None:
            start, end = self.spans(time)[0][0], self.spans(time)[-1][1]
            times = range(start // step * step + step, end + step, step)
        return [device for device in sorted(feeds) if all(records.presumed_operating(device, each) for each in times)]

    def _plumbing(self, time):
        return {device: self.records.site_in(time).devices[device].capacity_m3h for device in self.spec(time).feeds}

    def _find_efficiencies(self):
        for (operating, _), stretch in runs(self.times, lambda time: (self._destroying(time), self._plumbing(time))):
            highest = max((self.volume[time][UPPER] for time in stretch if self.volume[time]), default=0)
            for time in stretch:
                devices, feeds = self.records.site_in(time).devices, self.spec(time).feeds
                valves = self.records.argentina and all(devices[device].shutoff_valve for device in feeds)
                capacity = sum(devices[device].capacity_m3h or 0 for device in operating)
                enough = valves and at_most(highest * HOUR / self.records.step, capacity)
                earns = operating and (len(operating) == len(feeds) or enough)
                self.efficiency[time] = min(efficiency_of(devices[device]) for device in operating) if earns else 0


def confidence_limits(values, confidence):
    mean, n = fmean(values), len(values)
    deviation = math.sqrt(sum((value - mean) ** 2 for value in values) / (n - 1))
    margin = float(stdtrit(n - 1, (1 + confidence) / 2)) * deviation / math.sqrt(n) if confidence else 0
    return max(0, mean - margin), mean + margin


def efficiency_of(device):
    return float(table("efficiency")[device.type]["efficiency"]) if device.efficiency is None else device.efficiency


def saturation_kpa(celsius):
    """Buck's equation."""
    return 0.61121 * math.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def at_most(value, limit):
    """As in exact arithmetic: a float's last digits decide nothing."""
    return value <= limit * (1 + 1e-9)
