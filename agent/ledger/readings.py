"""The journal's readings as carbon wants them: by channel, at their true times, in today's units."""

import heapq
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from itertools import chain, compress, islice
from operator import itemgetter, lt
from typing import Any, NamedTuple

from agent.carbon.inputs.history import Range, Ranges, Series, Thinner
from agent.common.times import FOREVER
from agent.journal import samples
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.journal.samples import Samples
from agent.ledger.clocks import DOUBTED, Correction, corrections
from agent.ledger.foreign import ForeignRecords
from agent.ledger.logbook import Logbook
from agent.ledger.poll_fields import poll_fields
from agent.ledger.recorded_sites import Conversions, RecordedUnits, samples_reach_s
from agent.site.model import Site
from agent.site.units import convert
from drivers.reading import NO_ANSWER

WRONG_UNIT = "wrong_unit"
"""The fault of a reading that was recorded as another quantity than its channel now has."""

_NOTHING: Mapping[str, Any] = {}

_FEW_POLLS, _MANY_POLLS = 16, 128

StoredPoll = tuple[int, Record, Mapping[str, float], Mapping[str, str]]


class _Stored(NamedTuple):
    """A `readings` record at its true time, in today's units."""

    time: int
    record: Record
    values: Mapping[str, float]
    faults: Mapping[str, str]
    ranges: Mapping[str, Range]
    samples: Mapping[str, Any]
    """As they are stored, or as a `Series` once thinned. Where a channel has them, they stand in place of its value."""


class StoredReadings:
    """It takes in the `site` and `clock` records when made, so a newer one of those calls for a new one of these."""

    def __init__(self, site: Site, reader: Reader, logbook: Logbook) -> None:
        self._reader = reader
        self._voided = logbook.voided_batches
        self._foreign = ForeignRecords(reader, logbook.foreign) if logbook.foreign else None
        self._corrections = corrections(reader)
        site_records = list(reader.of_kind("site"))
        self._units = RecordedUnits(site, site_records)
        self._reach_s = samples_reach_s(site, site_records)
        self._last_answer: tuple[int, int, int, list[_Stored]] = (-1, 0, 0, [])
        self._thinner: Thinner | None = None

    def thinned_by(self, thinner: Thinner) -> "StoredReadings":
        other = copy(self)
        other._thinner = thinner
        return other

    def extent(self) -> tuple[int, int] | None:
        stamped = self._reader.extent("readings")
        if stamped is None:
            return None
        moved = [stamp + each.offset_s for each in self._corrections for stamp in (each.first, each.last)]
        return min(*stamped, *moved) - self._reach_s, max(*stamped, *moved)

    def polls(self, start: int, end: int) -> Iterator[StoredPoll]:
        """Each poll that counts in (start, end]: its true time, its record, and its values and faults.

        A record with samples gives one for each time at which it has any.
        """
        if not self._reach_s:
            return (stored[:4] for stored in self._records(start, end))
        return (poll for poll in self._in_order(start, end) if start < poll[0] <= end)

    def records(self, start: int, end: int) -> Iterator[tuple[int, Record]]:
        """Each record that counts in (start, end], with its true time."""
        return (stored[:2] for stored in self._fetch(start, end))

    def between(self, channels: Collection[str], start: int, end: int) -> dict[str, Series]:
        found = {channel: Series(ranges=Ranges()) if self._reach_s else Series() for channel in channels}
        records, reached = self._records_with_samples_in(channels, start, end), -FOREVER
        while some := list(islice(records, _MANY_POLLS)):
            times, _, values, faults, ranges, kept = zip(*some, strict=True)
            in_order = all(map(lt, (reached, *times), times))
            unusual = set().union(*filter(None, faults), *filter(None, kept))
            for channel, series in found.items():
                if in_order and channel not in unusual and series.times[-1:] < [times[0]]:
                    _add_values(series, channel, times, values, ranges if self._reach_s else ())
                else:
                    for stored in some:
                        self._add(series, channel, stored)
            reached = times[-1]
        for series in found.values() if self._reach_s else ():
            series.cut(start, end)
            series.faults = dict(sorted(series.faults.items()))
        return found

    def before(self, channel: str, time: int) -> int | None:
        horizon, start, end, kept = self._last_answer
        if horizon == self._reader.horizon and time + self._reach_s <= end:
            times = (then for stored in kept for then in self._times(stored, channel) if then <= time)
            if (found := max(times, default=start)) > start:
                return found
        return max(self._nearest(channel, -FOREVER, time, backwards=True), default=None)

    def after(self, channel: str, time: int) -> int | None:
        return min(self._nearest(channel, time, FOREVER, backwards=False), default=None)

    def _records(self, start: int, end: int) -> Iterator[_Stored]:
        """A short answer is kept until the reader sees more, as the questions after a poll ask for much the same."""
        horizon, kept_start, kept_end, kept = self._last_answer
        if horizon == self._reader.horizon and kept_start <= start and end <= kept_end:
            return (stored for stored in kept if start < stored.time <= end)
        horizon, records = self._reader.horizon, self._fetch(start, end)
        kept = list(islice(records, _FEW_POLLS + 1))
        if len(kept) <= _FEW_POLLS and self._reader.is_bounded:
            self._last_answer = horizon, start, end, kept
        return chain(kept, records)

    def _records_with_samples_in(self, channels: Collection[str], start: int, end: int) -> Iterator[_Stored]:
        if not (thinner := self._thinner) or thinner.channels.isdisjoint(channels):
            return self._records(start, end + self._reach_s)
        whole_intervals = start - start % thinner.step, end + -end % thinner.step + self._reach_s - 1
        return self._thinned(self._records(*whole_intervals), thinner)

    def _thinned(self, records: Iterable[_Stored], thinner: Thinner) -> Iterator[_Stored]:
        """A record is thinned only if no other has readings among its samples, so it waits for the next with any."""
        waiting, reached = list[_Stored](), -FOREVER
        for stored in records:
            if waiting and (stored.samples or stored.time >= waiting[0].time + self._reach_s):
                first, *others = waiting
                earliest = min(
                    (samples.first_time(each, stored.time) for each in stored.samples.values()), default=FOREVER
                )
                yield self._with_thinned_samples(first, thinner) if earliest > first.time else first
                yield from others
                waiting.clear()
            is_alone = stored.samples and reached <= stored.time - thinner.step and not stored.time % thinner.step
            if waiting or is_alone:
                waiting.append(stored)
            else:
                yield stored
            if not (thinner.channels.isdisjoint(stored.values) and thinner.channels.isdisjoint(stored.faults)):
                reached = stored.time
        yield from (self._with_thinned_samples(each, thinner) for each in waiting[:1])
        yield from waiting[1:]

    def _with_thinned_samples(self, stored: _Stored, thinner: Thinner) -> _Stored:
        whole = {channel: self._samples(stored, channel) for channel in thinner.channels.intersection(stored.samples)}
        faultless = {channel: each for channel, each in whole.items() if not each.faults}
        thin = thinner.thinned(stored.time, faultless, stored.ranges.keys() - stored.samples.keys())
        return stored._replace(samples={**stored.samples, **thin})

    def _fetch(self, start: int, end: int) -> Iterator[_Stored]:
        streams = [
            self._polls(self._reader.between("readings", first, last), correction)
            for correction, first, last in self._stamped_spans(start, end)
        ]
        return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=itemgetter(0))

    def _samples(self, stored: _Stored, channel: str) -> Samples:
        found = samples.decoded(stored.samples[channel], stored.time)
        if not (units := self._units.of(stored.record).get(channel)):
            return found
        if units[0].quantity != units[1].quantity:
            return Samples([], [], found.faults | dict.fromkeys(found.times, WRONG_UNIT))
        return found._replace(values=[convert(value, *units) for value in found.values])

    def _times(self, stored: _Stored, channel: str) -> list[int]:
        """Of the channel's readings in a record, good or not."""
        if channel in stored.samples:
            found = self._samples(stored, channel)
            return [*found.times, *found.faults]
        answered = channel in stored.values or stored.faults.get(channel, "timeout") not in NO_ANSWER
        return [stored.time] if answered else []

    def _add(self, series: Series, channel: str, stored: _Stored) -> None:
        time = stored.time
        if channel in stored.samples:
            if isinstance(thin := stored.samples[channel], Series):
                series.insert(len(series.times), thin)
                series.ranges.pad(len(series.times))
            else:
                _add_samples(series, self._samples(stored, channel))
        elif (value := stored.values.get(channel)) is not None:
            if not series.times or series.times[-1] < time:  # of two readings for one time, the earlier record's stands
                series.times.append(time)
                series.values.append(value)
                if self._reach_s:
                    series.ranges.extend([stored.ranges.get(channel)])
                series.faults.pop(time, None)
        elif (fault := stored.faults.get(channel)) in NO_ANSWER:
            series.faults |= {} if series.times[-1:] == [time] else {time: fault}
        elif fault and self._reach_s:
            _add_samples(series, Samples([], [], {time: fault}))
        elif fault and series.times[-1:] != [time]:
            series.times.append(time)
            series.values.append(None)
            series.faults[time] = fault

    def _in_order(self, start: int, end: int) -> Iterator[StoredPoll]:
        waiting: list[StoredPoll] = []
        for stored in self._records(start, end + self._reach_s):
            waiting = sorted([*waiting, *self._polls_of(stored)], key=itemgetter(0))
            ready = bisect_right(waiting, stored.time - self._reach_s, key=itemgetter(0))
            yield from waiting[:ready]
            del waiting[:ready]
        yield from waiting

    def _polls_of(self, stored: _Stored) -> list[StoredPoll]:
        values, faults = defaultdict[int, dict[str, float]](dict), defaultdict[int, dict[str, str]](dict)
        values[stored.time] = {name: each for name, each in stored.values.items() if name not in stored.samples}
        faults[stored.time] = {name: each for name, each in stored.faults.items() if name not in stored.samples}
        for channel in stored.samples:
            found = self._samples(stored, channel)
            for time, value in zip(found.times, found.values, strict=True):
                values[time][channel] = value
            for time, word in found.faults.items():
                faults[time][channel] = word
        times = values.keys() | faults.keys()
        return [(time, stored.record, values[time], faults[time]) for time in times if values[time] or faults[time]]

    def _nearest(self, channel: str, start: int, end: int, *, backwards: bool) -> Iterator[int]:
        """The channel's first reading from one end, under each clock."""
        for correction, first, last in self._stamped_spans(start, end + self._reach_s):
            best: int | None = None
            with closing(self._reader.answering(channel, first, last, backwards=backwards)) as records:
                for stored in self._polls(records, correction):
                    if best is not None and (stored.time <= best if backwards else stored.time - self._reach_s >= best):
                        break
                    times = [time for time in self._times(stored, channel) if start < time <= end]
                    best = (max if backwards else min)(times if best is None else [best, *times], default=None)
                    if best is not None and not self._reach_s:
                        break
            yield from () if best is None else [best]

    def _stamped_spans(self, start: int, end: int) -> Iterator[tuple[Correction | None, int, int]]:
        """Which stamps stand for true times in (start, end], under the right clock and under each wrong one."""
        yield None, start, end
        for each in self._corrections:
            first, last = max(start - each.offset_s, each.first - 1), min(end - each.offset_s, each.last)
            if first < last:
                yield each, first, last

    def _polls(self, records: Iterable[Record], under: Correction | None) -> Iterator[_Stored]:
        """Those of the records that count and were stamped under this clock."""
        offset_s, converts = under.offset_s if under else 0, self._units.differ
        for record in records:
            fields, time = poll_fields(record.text), record.time + offset_s
            if "batch" in fields:
                if under is not None or fields["batch"] in self._voided:
                    continue
            elif self._correction_of(record) is not under or (not under and DOUBTED in fields):
                continue
            if self._foreign and self._foreign.holds(record, time):
                continue
            stored = _Stored(
                time,
                record,
                fields.get("values", _NOTHING),
                fields.get("faults", _NOTHING),
                fields.get("ranges", _NOTHING),
                fields.get("samples", _NOTHING) if self._reach_s else _NOTHING,
            )
            yield _converted(stored, conversions) if converts and (conversions := self._units.of(record)) else stored

    def clock_error_s(self, record: Record) -> int:
        """What is added to a record's stamp, and its samples', to give their true times."""
        correction = self._correction_of(record) if self._corrections and "batch" not in record.fields else None
        return correction.offset_s if correction else 0

    def _correction_of(self, poll: Record) -> Correction | None:
        for correction in reversed(self._corrections):
            if correction.covers(poll):
                return correction
        return None


def _converted(stored: _Stored, conversions: Conversions) -> _Stored:
    values, faults, ranges = dict(stored.values), dict(stored.faults), dict(stored.ranges)
    for channel, (recorded, current) in conversions.items():
        if channel in values and recorded.quantity == current.quantity:
            values[channel] = convert(values[channel], recorded, current)
            if channel in ranges:
                *ends, count = ranges[channel]
                ranges[channel] = [*(convert(end, recorded, current) for end in ends), count]
        elif values.pop(channel, None) is not None:
            faults[channel] = WRONG_UNIT
    return stored._replace(values=values, faults=faults, ranges=ranges)


def _add_values(
    series: Series,
    channel: str,
    times: Sequence[int],
    values: Sequence[Mapping[str, float]],
    ranges: Sequence[Mapping[str, Range]],
) -> None:
    """The usual case, at once: records that are each later than the last, with no fault or samples of the channel."""
    try:
        own = list(map(itemgetter(channel), values))
    except KeyError:
        read = [channel in each for each in values]
        own = list(map(itemgetter(channel), compress(values, read)))
        times, ranges = list(compress(times, read)), list(compress(ranges, read))
    series.times += times
    series.values += own
    if ranges:
        series.ranges.extend([each.get(channel) for each in ranges])


def _add_samples(series: Series, found: Samples) -> None:
    """Of two readings for one time, the one that is there stands."""
    if not found.faults and not (series.times and found.times and found.times[0] <= series.times[-1]):
        series.times += found.times
        series.values += found.values
        series.ranges.pad(len(series.times))
        return
    readings: list[tuple[int, float | None]] = list(zip(found.times, found.values, strict=True))
    for time, value in sorted([*readings, *((time, None) for time in found.faults)], key=itemgetter(0)):
        index = bisect_left(series.times, time)
        if series.times[index : index + 1] != [time]:
            series.times.insert(index, time)
            series.values.insert(index, value)
            series.ranges = series.ranges.with_inserted(index, Ranges.of([None]))
            series.faults.pop(time, None)
            series.faults |= {time: found.faults[time]} if value is None else {}
