"""One `readings` record, as the ledger holds it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from agent.carbon.inputs.history import Range
from agent.journal import samples
from agent.journal.record import Record
from agent.journal.samples import Samples
from agent.ledger.recorded_sites import Conversions
from agent.site.units import convert
from drivers.reading import NO_ANSWER

WRONG_UNIT = "wrong_unit"
"""The fault of a reading that was recorded as another quantity than its channel now has."""

StoredPoll = tuple[int, Record, Mapping[str, float], Mapping[str, str]]


class StoredRecord(NamedTuple):
    """A `readings` record at its true time, in today's units."""

    time: int
    record: Record
    values: Mapping[str, float]
    faults: Mapping[str, str]
    ranges: Mapping[str, Range]
    samples: Mapping[str, Any]
    """As they are stored, or as a `Series` once thinned. Where a channel has them, they stand in place of its value."""
    conversions: Conversions = {}
    """Those that its samples still need."""

    def converted(self, conversions: Conversions) -> "StoredRecord":
        values, faults, ranges = dict(self.values), dict(self.faults), dict(self.ranges)
        for channel, (recorded, current) in conversions.items():
            if channel in values and recorded.quantity == current.quantity:
                values[channel] = convert(values[channel], recorded, current)
                if channel in ranges:
                    *ends, count = ranges[channel]
                    ranges[channel] = [*(convert(end, recorded, current) for end in ends), count]
            elif values.pop(channel, None) is not None:
                faults[channel] = WRONG_UNIT
        return self._replace(values=values, faults=faults, ranges=ranges, conversions=conversions)

    def samples_of(self, channel: str) -> Samples:
        found = samples.decoded(self.samples[channel], self.time)
        if not (units := self.conversions.get(channel)):
            return found
        if units[0].quantity != units[1].quantity:
            return Samples([], [], found.faults | dict.fromkeys(found.times, WRONG_UNIT))
        return found._replace(values=[convert(value, *units) for value in found.values])

    def times_of(self, channel: str) -> list[int]:
        """Of the channel's readings in a record, good or not."""
        if channel in self.samples:
            found = self.samples_of(channel)
            return [*found.times, *found.faults]
        answered = channel in self.values or self.faults.get(channel, "timeout") not in NO_ANSWER
        return [self.time] if answered else []

    def polls(self) -> list[StoredPoll]:
        values, faults = defaultdict[int, dict[str, float]](dict), defaultdict[int, dict[str, str]](dict)
        values[self.time] = {name: each for name, each in self.values.items() if name not in self.samples}
        faults[self.time] = {name: each for name, each in self.faults.items() if name not in self.samples}
        for channel in self.samples:
            found = self.samples_of(channel)
            for time, value in zip(found.times, found.values, strict=True):
                values[time][channel] = value
            for time, word in found.faults.items():
                faults[time][channel] = word
        times = values.keys() | faults.keys()
        return [(time, self.record, values[time], faults[time]) for time in times if values[time] or faults[time]]
