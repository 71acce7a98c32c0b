"""The reference calculator: from a totalizer's readings to the spans that it measured."""

from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

from tests.carbon.reference.records import HOUR, at_most


class Reading(NamedTuple):
    time: int
    count: float
    """With every rollover so far added."""
    shown: float


class Span(NamedTuple):
    start: int
    end: int
    m3: float

    def m3_between(self, start, end):
        return self.m3 * (min(self.end, end) - max(self.start, start)) / (self.end - self.start)


def falls(first, second):
    return second.count < first.count


class Counter:
    def __init__(self, records, channel, max_m3h, is_volume):
        self.records, self.channel, self.max_m3h, self.is_volume = records, channel, max_m3h, is_volume

    def valid_spans(self, readings):
        counts = self._summed(readings) if self.is_volume else self._unrolled(readings)
        kept = self._without_steps(self._without_dips_and_spikes(self._without_strays(counts)))
        for index, (first, second) in enumerate(pairwise(kept)):
            fell_before = index > 0 and falls(kept[index - 1], first)
            slips_after = index + 2 < len(kept) and self._slips(second, kept[index + 2])
            if self._near(first, second) and self._rises_well(first, second) and not fell_before and not slips_after:
                yield Span(first.time, second.time, self.channel.measure.to_base(second.count - first.count))

    def _slips(self, first, second):
        """A running sum has no zero of its own to be reset to."""
        return falls(first, second) and (self.is_volume or not at_most(second.shown, 0.9 * first.shown))

    def _near(self, first, second):
        return (self.records.date_of(second.time) - self.records.date_of(first.time)).days <= 1

    def _too_fast(self, first, second):
        m3 = self.channel.measure.to_base(second.count - first.count - (self.channel.resolution or 0))
        return not at_most(m3 * HOUR / (second.time - first.time), self.max_m3h)

    def _rises_well(self, first, second):
        return not falls(first, second) and not self._too_fast(first, second)

    def _summed(self, readings):
        sums = accumulate(Fraction(str(shown)) for _, shown in readings)
        return [Reading(time, float(count), shown) for (time, shown), count in zip(readings, sums, strict=True)]

    def _unrolled(self, readings):
        found, turns, top = [], 0, self.channel.rollover or 0
        for time, shown in readings:
            if top and found and shown < found[-1].shown and 0.9 * top <= found[-1].shown <= 1.01 * top:
                turns += 1
            found.append(Reading(time, shown + turns * top, shown))
        return found

    def _without_strays(self, readings):
        kept = readings[:1]
        for reading, following in pairwise(readings[1:]):
            lies_between = kept[-1].count <= reading.count <= following.count
            if lies_between or not self._rises_well(kept[-1], following):
                kept.append(reading)
        return kept + readings[1:][-1:]

    def _without_dips_and_spikes(self, readings):
        kept, index = [], 0
        while index < len(readings):
            reading = readings[index]
            if kept and falls(kept[-1], reading):
                dip, spike = self._dip(kept[-1], readings[index:]), self._spike(kept, reading)
                if spike and (not dip or spike <= dip):
                    del kept[-spike:]
                elif dip:
                    index += dip
            kept.append(readings[index])
            index += 1
        return kept

    def _close_enough(self, first, second, after_a_slip):
        return self._near(first, second) if after_a_slip else second.time - first.time <= 2 * HOUR

    def _dip(self, last, rest):
        """How many readings it has, or 0 if it does not count."""
        for length, reading in enumerate(rest):
            if reading.count >= last.count:
                return length if self._close_enough(last, reading, self._slips(last, rest[0])) else 0
        return 0

    def _spike(self, kept, new):
        """Likewise."""
        for length, reading in enumerate(reversed(kept)):
            if reading.count <= new.count:
                return length if self._close_enough(reading, new, self._slips(kept[-1], new)) else 0
        return 0

    def _without_steps(self, readings):
        kept = []
        for new in readings:
            if kept and self._too_fast(kept[-1], new):
                back = len(kept) - 1
                while back and kept[back - 1].count == kept[-1].count and self._near(kept[back - 1], new):
                    back -= 1
                while back and self._too_fast(kept[back], new):
                    if falls(kept[back - 1], kept[back]) or new.time - kept[back - 1].time > 2 * HOUR:
                        break
                    back -= 1
                if not self._too_fast(kept[back], new):
                    del kept[back + 1 :]
            kept.append(new)
        return kept
