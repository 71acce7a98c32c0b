"""From records in order of time to a series of each channel."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import compress, islice
from operator import itemgetter, lt

from agent.carbon.inputs.history import Range, Ranges, Series, Thinner
from agent.common.times import FOREVER
from agent.journal import samples
from agent.journal.samples import Samples
from agent.ledger.stored_record import StoredRecord
from drivers.reading import NO_ANSWER

_AT_ONCE = 128


def series_of(records: Iterator[StoredRecord], channels: Collection[str], *, sampled: bool) -> dict[str, Series]:
    """`sampled` says that the site ever was, so that each reading has its place in the series' `ranges`."""
    found = {channel: Series(ranges=Ranges()) if sampled else Series() for channel in channels}
    reached = -FOREVER
    while some := list(islice(records, _AT_ONCE)):
        times, _, values, faults, ranges, kept, _ = zip(*some, strict=True)
        in_order = all(map(lt, (reached, *times), times))
        unusual = set().union(*filter(None, faults), *filter(None, kept))
        for channel, series in found.items():
            if in_order and channel not in unusual and series.times[-1:] < [times[0]]:
                _add_values(series, channel, times, values, ranges if sampled else ())
            else:
                for stored in some:
                    _add(series, channel, stored, sampled)
        reached = times[-1]
    return found


def thinned(records: Iterable[StoredRecord], thinner: Thinner, reach_s: int) -> Iterator[StoredRecord]:
    """A record is thinned only if no other has readings among its samples, so it waits for the next with any."""
    waiting, reached = list[StoredRecord](), -FOREVER
    for stored in records:
        if waiting and (stored.samples or stored.time >= waiting[0].time + reach_s):
            first, *others = waiting
            earliest = min((samples.first_time(each, stored.time) for each in stored.samples.values()), default=FOREVER)
            yield _with_thinned_samples(first, thinner) if earliest > first.time else first
            yield from others
            waiting.clear()
        is_alone = stored.samples and reached <= stored.time - thinner.step and not stored.time % thinner.step
        if waiting or is_alone:
            waiting.append(stored)
        else:
            yield stored
        if not (thinner.channels.isdisjoint(stored.values) and thinner.channels.isdisjoint(stored.faults)):
            reached = stored.time
    yield from (_with_thinned_samples(each, thinner) for each in waiting[:1])
    yield from waiting[1:]


def _with_thinned_samples(stored: StoredRecord, thinner: Thinner) -> StoredRecord:
    whole = {channel: stored.samples_of(channel) for channel in thinner.channels.intersection(stored.samples)}
    faultless = {channel: each for channel, each in whole.items() if not each.faults}
    thin = thinner.thinned(stored.time, faultless, stored.ranges.keys() - stored.samples.keys())
    return stored._replace(samples={**stored.samples, **thin})


def _add(series: Series, channel: str, stored: StoredRecord, sampled: bool) -> None:
    time = stored.time
    if channel in stored.samples:
        if isinstance(thin := stored.samples[channel], Series):
            series.insert(len(series.times), thin)
            series.ranges.pad(len(series.times))
        else:
            _add_samples(series, stored.samples_of(channel))
    elif (value := stored.values.get(channel)) is not None:
        if not series.times or series.times[-1] < time:  # of two readings for one time, the earlier record's stands
            series.times.append(time)
            series.values.append(value)
            if sampled:
                series.ranges.extend([stored.ranges.get(channel)])
            series.faults.pop(time, None)
    elif (fault := stored.faults.get(channel)) in NO_ANSWER:
        series.faults |= {} if series.times[-1:] == [time] else {time: fault}
    elif fault and sampled:
        _add_samples(series, Samples([], [], {time: fault}))
    elif fault and series.times[-1:] != [time]:
        series.times.append(time)
        series.values.append(None)
        series.faults[time] = fault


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
