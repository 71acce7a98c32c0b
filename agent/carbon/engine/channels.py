"""Which readings are good. The rest of the engine sees a channel only through this module."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, compress, pairwise, zip_longest
from math import inf
from operator import itemgetter
from typing import NamedTuple

from agent.carbon.changes import Settings
from agent.carbon.engine.invalid import invalid_by_channel
from agent.carbon.engine.reading_cache import VALUES_AT_ONCE, ReadingCache
from agent.carbon.engine.settings import settings_of
from agent.carbon.engine.thinning import LineThinner
from agent.carbon.inputs.entries import Change, Invalid, Rescale
from agent.carbon.inputs.history import Columns, History, Ranges, Reading, SampledReadings, Series
from agent.carbon.inputs.intervals import EVER, Span, merged
from agent.carbon.rules.readings import bounds, first_count, stuck_indexes
from agent.carbon.rules.totalizers import RESTARTED
from agent.common.times import midnight
from agent.site.model import Site, instrument_of

Bounds = tuple[float, float]

_POLLS_AT_ONCE = 512  # more are no faster, and fragment the agent's heap
_AHEAD = 32
"""A stride divided by this is fetched beyond what is asked for, as the next few readings are mostly asked for next."""


def lateness_s(site: Site) -> int:
    """How long after its stamp a reading may turn up. Each poll reads this much again, so it follows the interval."""
    return site.header.interval // 3 + (site.header.interval if site.samples else 0)


def _bounds_by_site(sites: Sequence[Site], name: str) -> list[Bounds]:
    """While no meter uses a channel it keeps the bounds of all its uses, as a reading may serve the time before it."""
    each = [bounds(site, name) for site in sites]
    strictest = max(low for low, _ in each), min(high for _, high in each)
    used = (any(name in meter.channels.values() for meter in site.meters.values()) for site in sites)
    return [own if is_used else strictest for own, is_used in zip(each, used, strict=True)]


class CheckedReadings(NamedTuple):
    """A channel's readings in its own unit. One that is not good is None."""

    times: list[int]
    values: list[float | None]
    ranges: Ranges

    def counts(self) -> dict[int, float]:
        """How many samples each reading that is a mean stands for, by its time."""
        return dict(filter(itemgetter(1), zip(self.times, self.ranges.counts, strict=False)))

    def weighed(self, span: Span) -> list[Reading]:
        """The good readings in a span, each multiplied by the number of samples that it stands for."""
        first, last = bisect_right(self.times, span.start), bisect_right(self.times, span.end)
        some = zip_longest(self.times[first:last], self.values[first:last], self.ranges.part(first, last).counts)
        return [(time, value * (count or 1)) for time, value, count in some if value is not None]

    def good(self) -> list[Reading]:
        return list(zip(*self.good_columns(), strict=True))

    def good_columns(self) -> Columns:
        good = [each for each in self.values if each is not None]
        if len(good) == len(self.times):
            return self.times, good
        return list(compress(self.times, [each is not None for each in self.values])), good


class _Standby(NamedTuple):
    """How far the search for a totalizer's first count has gone."""

    reached: int = -EVER
    last: Sequence[Reading] = ()
    first_count: int | None = None


class Channels:
    """A site's readings up to `as_of`."""

    def __init__(
        self,
        site: Site,
        history: History,
        as_of: int,
        only: Iterable[str] | None = None,
        settings: Settings | None = None,
        *,
        thinned: bool = False,
        frugal: bool = False,
    ) -> None:
        """`only` spares the work on every other channel, which must then not be asked about.

        It also spares the search of a totalizer's whole past, so that its zero is never good. `thinned` is for a
        caller that wants figures, and shows no reading. `frugal` takes readings in small pieces, which is slower: a
        gateway keeps for good the memory that it once needed.
        """
        self.site = site
        self.as_of = as_of
        settings = settings or settings_of(site, history.entries_of(Change))
        self._changes = [midnight(day, site.zone) for day in settings.days]
        self.bounds = {
            name: _bounds_by_site(settings.sites, name) for name in (site.channels if only is None else only)
        }
        """Under the site file, and then from each day on which something changed."""
        totals = {meter.total for each in settings.sites for meter in each.meters.values() if meter.total}
        self._standby = {name: _Standby() for name in totals if site.channels[name].min is None and only is None}
        self.invalid = invalid_by_channel(site, history)
        self._rescales = history.entries_of(Rescale)
        fastest = min([site.header.interval, *map(site.period_of, site.instruments)])
        polls = _POLLS_AT_ONCE // (8 if frugal else 1 if thinned else 2) if site.samples else _POLLS_AT_ONCE
        most_values = VALUES_AT_ONCE // (4 if frugal else 1)
        self.stride = fastest * max(1, min(polls, most_values // max(1, len(site.channels))))
        """The seconds of readings that are worth fetching at once, and that fit in memory."""
        self._readings = self._every_sample = history.readings
        self.thinned: frozenset[str] = frozenset()
        """The channels of which it may give fewer samples than there are, unless asked for them `whole`."""
        if thinned and site.samples and isinstance(history.readings, SampledReadings):
            corrected = [Span(each.start, each.end) for each in self._rescales]
            reach_s = site.header.interval  # an invalid entry takes a mean with it that is this near
            corrected += {Span(each.start, each.end + reach_s) for each in chain(*self.invalid.values())}
            thinner = LineThinner(settings, corrected, self._until)
            self._readings, self.thinned = history.readings.thinned_by(thinner), thinner.channels
        self._service = {name: instrument.service(site.zone) for name, instrument in site.instruments.items()}
        self._unchanged: dict[str, Span] = {}
        self._all_bad: dict[str, tuple[Span, ...]] = {}
        self._silences: dict[str, Span] = {}
        """The readings on either side of each channel's last long silence that was looked into."""
        self._cache = ReadingCache(self._readings, tuple(self.bounds), self.stride, most_values)

    @property
    def arrived(self) -> int:
        """Every reading up to this time is there."""
        return self.as_of - lateness_s(self.site)

    def _until(self) -> int:
        return self.as_of

    def move_to(self, as_of: int) -> None:
        self.as_of = as_of
        self._cache.clear()
        self._silences.clear()

    def hold(self, start: int, end: int) -> None:
        """Fetches every channel over a span that is about to be asked for."""
        if start < (end := min(end, self.as_of)) and not self._cache.holds(start, end):
            ahead_s = 0 if self._cache.holds(end, end) else self.stride // _AHEAD
            self._cache.hold(start, min(end + ahead_s, self.as_of))

    def with_faults(self, start: int, end: int) -> set[str]:
        """The channels that may have a fault in a span."""
        self.hold(start, end)
        return {name for name, series in self._cache.series.items() if series.faults}

    def series(self, channel: str, start: int, end: int, *, whole: bool = False) -> Series:
        """What was recorded over (start, end] while the instrument was in service, at its right scale."""
        start, end = self._clip(channel, start, end)
        if start >= end:
            return Series()
        if not whole and self._cache.is_near(start, end):
            self.hold(start, end)
            source = self._cache.series
        else:
            source = (self._every_sample if whole else self._readings).between([channel], start, end)
        held = source.get(channel) or Series()
        first, last = bisect_right(held.times, start), bisect_right(held.times, end)
        faults = {time: word for time, word in held.faults.items() if start < time <= end}
        times, values, ranges = held.times[first:last], held.values[first:last], held.ranges.part(first, last)
        if any(each.channel == channel and each.start <= end and each.end > start for each in self._rescales):
            values = [value and value * self.scale(channel, time) for time, value in zip(times, values, strict=True)]
            scales = (self.scale(channel, time) for time in times)
            scaled = zip(ranges, scales, strict=False)
            ranges = Ranges.of(each and (each[0] * by, each[1] * by, each[2]) for each, by in scaled)
        return Series(times, values, faults, ranges)

    def restarted(self, channel: str, start: int, end: int) -> bool:
        """Whether a counter reported a restart in (start, end]."""
        return RESTARTED in self.series(channel, start, end).faults.values()

    def scale(self, channel: str, time: int) -> float:
        """What a stored reading is multiplied by. Where two corrections cover it, the later stands."""
        covering = (each for each in reversed(self._rescales) if each.start <= time <= each.end)
        return next((each.factor for each in covering if each.channel == channel), 1.0)

    def rescaled(self, time: int, values: Mapping[str, float]) -> Mapping[str, float]:
        """One record's values at their right scale."""
        return {name: value * self.scale(name, time) for name, value in values.items()} if self._rescales else values

    def checked(self, channel: str, start: int, end: int, *, whole: bool = False) -> CheckedReadings:
        series = self.series(channel, start, end, whole=whole)
        return self._checked(channel, series, self.within_bounds(channel, series))

    def good(self, channel: str, start: int, end: int) -> Iterator[Reading]:
        return chain.from_iterable(part.good() for part in self.in_strides(channel, start, end))

    def in_strides(self, channel: str, start: int, end: int) -> Iterator[CheckedReadings]:
        """The readings in (start, end], as many at a time as fit in memory."""
        while start < end and (found := self.after(channel, start)) and found <= end:
            start = min(found + self.stride, end)
            if not self._cache.series:  # or each counter would read the same records for itself
                self.hold(found - 1, start)
            yield self.checked(channel, found - 1, start)

    def bounds_at(self, channel: str, time: int) -> Bounds:
        return self.bounds[channel][bisect_left(self._changes, time)]

    def within_bounds(self, channel: str, series: Series) -> list[float | None]:
        """The values, with None for each that is out of bounds."""
        standby = channel in self._standby and 0 in series.values
        return self._within_bounds(channel, series, self._first_count(channel, series.times[-1]) if standby else None)

    def _within_bounds(self, channel: str, series: Series, zero_until: int | None) -> list[float | None]:
        cuts = pairwise([0, *(bisect_right(series.times, time) for time in self._changes), len(series.times)])
        values: list[float | None] = []
        for (first, last), (low, high) in zip(cuts, self.bounds[channel], strict=True):
            read = series.values[first:last]
            if low > -inf or high < inf:
                read = [each if each is not None and low <= each <= high else None for each in read]
            values += read
            for index in series.ranges.part(first, last).beyond(low, high) if series.ranges else ():
                values[first + index] = None  # the bounds have been narrowed since its samples were judged
        for index in range(0 if zero_until is None else bisect_right(series.times, zero_until)):
            values[index] = 0.0 if series.values[index] == 0 else values[index]
        return values

    def _first_count(self, channel: str, until: int) -> int:
        """When a totalizer stopped being a standby at zero; `EVER` if it had not by this time."""
        search, width = self._standby[channel], 0
        while not search.first_count and (time := self.after(channel, search.reached) or EVER) <= until:
            stop = min(time + width, until, self.arrived if time <= self.arrived else until)
            series = self.series(channel, time - 1, stop)
            good = [*search.last, *self._checked(channel, series, self._within_bounds(channel, series, EVER)).good()]
            search, width = _Standby(stop, good[-1:], first_count(good)), self._wider(width)
            if stop <= self.arrived:
                self._standby[channel] = search
        return search.first_count or EVER

    def _checked(self, channel: str, series: Series, values: list[float | None]) -> CheckedReadings:
        for index in self.stuck(channel, series):
            values[index] = None
        for entry in self._invalid_among(channel, series.times):
            first, last = bisect_right(series.times, entry.start - 1), bisect_right(series.times, entry.end)
            if any(series.ranges.part(last, last + 1)) and series.times[last] - self.site.header.interval < entry.end:
                last += 1  # it stands for samples, and some of those are invalid
            values[first:last] = [None] * (last - first)
        return CheckedReadings(series.times, values, series.ranges)

    def _invalid_among(self, channel: str, times: list[int]) -> list[Invalid]:
        start, end = (times[0] - self.site.header.interval, times[-1]) if times else (EVER, -EVER)
        return [each for each in self.invalid.get(channel, ()) if each.start <= end and each.end > start]

    def stuck(self, channel: str, series: Series) -> list[int]:
        """The indexes of the readings that have not changed for longer than the channel's `stuck_after`."""
        limit = self.site.channels[channel].stuck_after
        readings = zip(series.times, series.values, strict=True)
        first = next(((time, value) for time, value in readings if value is not None), None) if limit else None
        if not (limit and first):
            return []
        return list(stuck_indexes(series, limit, self._unchanged_since(channel, *first, limit)))

    def before(self, channel: str, time: int) -> int | None:
        """When the channel last had a reading, good or not, at or before this time."""
        first, time = self._clip(channel, -EVER, time)
        times = self._held_times(channel, time)
        index = bisect_right(times, time)
        found = times[index - 1] if index else self._nearest(channel, time, backwards=True)
        return found if found is not None and found > first else None

    def after(self, channel: str, time: int) -> int | None:
        time, last = self._clip(channel, time, EVER)
        if time >= last:
            return None
        times = self._held_times(channel, time)
        index = bisect_right(times, time)
        found = times[index] if index < len(times) else self._nearest(channel, time, backwards=False)
        return found if found is not None and found <= last else None

    def earlier(self, channel: str, time: int, count: int = 1, limit: int = -EVER) -> list[Reading]:
        """The last good readings in (limit, time], oldest first."""
        good, width = list[Reading](), 1
        while len(good) < count:
            end = self._without_good(channel, time).start
            if (found := self.before(channel, end)) is None or found <= limit:
                break
            time = max(found - width, limit)
            good[:0] = self._searched(channel, Span(time, end), Span(time, found))
            width = self._wider(width)
        return good[-count:]

    def later(self, channel: str, time: int, limit: int, count: int = 1) -> list[Reading]:
        """The first good readings in (time, limit]."""
        good, width = list[Reading](), 0
        while len(good) < count:
            start = self._without_good(channel, time).end
            if (found := self.after(channel, start)) is None or found > limit:
                break
            time = min(found + width, limit)
            good += self._searched(channel, Span(start, time), Span(found - 1, time))
            width = self._wider(width)
        return good[:count]

    def _searched(self, channel: str, span: Span, with_readings: Span) -> list[Reading]:
        """The good readings of a span. A failed sensor may give bad ones for months, which are searched only once."""
        good = self.checked(channel, *with_readings).good()
        if not good and span.end - span.start >= self.stride and span.end <= self.arrived:
            self._all_bad[channel] = merged(sorted([*self._all_bad.get(channel, ()), span]))
        return good

    def _without_good(self, channel: str, time: int) -> Span:
        """The span around a time that is known to have no good reading. It may be empty."""
        known = (each for each in self._all_bad.get(channel, ()) if each.start <= time <= each.end)
        return next(known, Span(time, time))

    def skip(self, time: int) -> int:
        """The time of the next reading on any channel, or `as_of`."""
        soonest = self.as_of
        for channel in self.site.channels:
            soonest = min(soonest, self.after(channel, time) or EVER)
            if soonest - time <= self.stride // 8:
                break
        return soonest

    def _nearest(self, channel: str, time: int, *, backwards: bool) -> int | None:
        """The nearest reading on one side. Searching a dead channel costs all its silence, so that is done once."""
        known = self._silences.get(channel)
        if known and known.start <= time < known.end:
            found = known.start if backwards else known.end
            return None if abs(found) == EVER else found
        search, other = self._readings.before, self._readings.after
        if not backwards:
            search, other = other, search
        nearest = search(channel, time)
        reached = (-EVER if backwards else self.as_of) if nearest is None else nearest
        if abs(reached - time) > self.stride:
            ends = (nearest, other(channel, time))[:: 1 if backwards else -1]
            self._silences[channel] = Span(ends[0] or -EVER, ends[1] or EVER)
        return nearest

    def _backwards(self, channel: str, time: int, limit: int) -> Iterator[Span]:
        """Ever longer spans that hold the channel's readings, newest first. Most searches end in the first."""
        width = 1
        while (found := self.before(channel, time)) is not None and found > limit:
            time = max(found - width, limit)
            yield Span(time, found)
            width = self._wider(width)

    def _wider(self, width: int) -> int:
        return min(max(4 * width, self.site.header.interval), self.stride)

    def _unchanged_since(self, channel: str, time: int, value: float, limit: int) -> int:
        """When a value first showed, looking no further back than it takes to call it stuck."""
        known, since = self._unchanged.get(channel), time
        for start, end in self._backwards(channel, time - 1, -EVER):
            series = self.series(channel, start, end)
            changed = False
            for then, other in zip(reversed(series.times), reversed(series.values), strict=True):
                if changed := other not in (None, value):
                    break
                since = since if other is None else then
            if changed or time - since > limit:
                break
            if known and known.start <= since <= known.end and self._is_reusable(known, time, limit):
                since = known.start
                break
        self._unchanged[channel] = Span(since, time)
        return since

    @staticmethod
    def _is_reusable(known: Span, time: int, limit: int) -> bool:
        """An earlier search serves if it found when the value began, or if it already shows the value to be stuck."""
        return known.end - known.start <= limit or time - known.start > limit

    def _clip(self, channel: str, start: int, end: int) -> Span:
        since, until = self._service[instrument_of(channel)]
        return Span(int(max(start, since - 1)), int(min(end, until, self.as_of)))

    def _held_times(self, channel: str, time: int) -> list[int]:
        return (
            self._cache.series[channel].times if channel in self._cache.series and self._cache.holds(time, time) else []
        )


def good_readings(site: Site, history: History, start: int, end: int) -> Iterator[tuple[int, dict[str, float]]]:
    """Each time in (start, end] that has good readings, oldest first, with their values in the channels' units."""
    channels = Channels(site, history, end)
    while start < end:
        stop = min(channels.skip(start) + channels.stride, end)
        channels.hold(start, stop)
        rows: dict[int, dict[str, float]] = {}
        for name in site.channels:
            for time, value in channels.checked(name, start, stop).good():
                rows.setdefault(time, {})[name] = value
        yield from sorted(rows.items())
        start = stop
