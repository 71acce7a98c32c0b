"""Each totalizer's spans. Whether a reading is kept depends on days of others, so a window of them is held."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, pairwise, zip_longest

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels
from agent.carbon.inputs.history import Columns, Reading, columns_of
from agent.carbon.inputs.intervals import EVER, Span
from agent.carbon.rules.glitches import (
    DEPENDS_AHEAD_S,
    DEPENDS_BACK_S,
    NEIGHBOURS,
    disturbed_parts,
    is_steady,
    kept_readings,
)
from agent.carbon.rules.substitution import REACH_S
from agent.carbon.rules.totalizers import (
    LONGEST_SPAN_S,
    Count,
    Rise,
    Totalizer,
    Verdict,
    ordinary_rises,
    reaching_into,
    rises,
    totalizer_of,
)

RESTATES_S = DEPENDS_AHEAD_S + REACH_S
"""How far back a reading can change a figure: it may decide a counter's spans, and those the filling of a gap."""

_Counting = Callable[[Iterable[Reading]], Iterator[Count]]

_AT_ONCE = 128

_SLACK_S = 2 * LONGEST_SPAN_S
"""A window is made this much longer than it must be, so that it seldom has to move."""


class Counters:
    def __init__(self, config: EffectiveConfig, channels: Channels) -> None:
        self._config = config
        self._channels = channels
        self._counters: dict[tuple[Totalizer, Span], _Counter] = {}

    def spans(self, meter: str, span: Span) -> list[Rise]:
        """Those that reach into some intervals under one configuration. None crosses a change of the channel."""
        if not (counter := self._counter(meter, span.start)):
            return []
        tenures = self._config.spans_of(lambda each: (each.site.meters[meter].total, each.site.meters[meter].volume))
        in_use = next(each for each, _ in tenures if span.start < each.end)
        spans = counter.window(span).rises(span)
        if spans and in_use.start <= spans[0].start and spans[-1].end <= in_use.end:
            return spans
        return [each for each in spans if in_use.start <= each.start and each.end <= in_use.end]

    def stamps(self, meter: str, span: Span) -> list[int]:
        """The times of the good readings in such a span, before any is passed over."""
        counter = self._counter(meter, span.start)
        return counter.window(span).stamps(span) if counter else []

    def passed_over(self, meter: str, span: Span) -> list[int]:
        counter = self._counter(meter, span.start)
        return [time for time in self.stamps(meter, span) if counter and time in counter.window(span).passed]

    def kept(self, meter: str, span: Span) -> dict[int, bool]:
        """By its time, whether each good reading is kept, of those that such spans and their verdicts rest on."""
        if not (counter := self._counter(meter, span.start)):
            return {}
        window = counter.window(span)
        return {time: time not in window.passed for time in window.times[window.around(span)]}

    def advance(self, complete: int) -> int:
        """Takes in the readings that came after `complete`. Returns the time from which spans may differ."""
        changed = min((counter.advance(complete) for counter in self._counters.values()), default=EVER)
        self._counters = {
            key: each for key, each in self._counters.items() if each.asked_until + DEPENDS_AHEAD_S > complete
        }
        return changed

    def _counter(self, meter: str, time: int) -> "_Counter | None":
        site = self._config.at(time).site
        if not (totalizer := totalizer_of(site, site.meters[meter])):
            return None
        since, until = site.meters[meter].service(site.zone)
        key = totalizer, Span(int(max(since - 1, -EVER)), int(min(until, EVER)))
        if key not in self._counters:
            self._counters[key] = _Counter(self._channels, *key)
        return self._counters[key]


class _Window:
    """A counter's good readings over a span, with their neighbours."""

    def __init__(self, totalizer: Totalizer, counts: _Counting, span: Span, readings: Iterable[Columns]) -> None:
        self.span = span
        self.times, self._values = array("q"), array("d")
        self._totalizer, self._counts = totalizer, counts
        for some in readings:
            self.extend(some)
        self.unsteady: list[int] = []
        """The times of the readings that fell, or rose too fast."""
        self.passed: set[int] = set()

    def judged(self, older: "_Window | None" = None) -> "_Window":
        """Finds the readings to pass over. It may begin with those of an `older` window, which were looked at then."""
        since = 0
        if older and self.times:
            self.unsteady = [time for time in older.unsteady if self.times[0] < time <= older.span.end]
            since = max(0, bisect_right(self.times, older.span.end) - 1)
        self.unsteady += self._unsteady_times(since)
        for part in disturbed_parts(self.times, self.unsteady):
            kept = kept_readings(list(self._counts(self.readings(part.start, part.stop))), self._totalizer)
            self.passed |= set(self.times[part]).difference([count.time for count in kept])
        return self

    def _unsteady_times(self, since: int) -> Iterator[int]:
        for first in range(since, len(self.times), _AT_ONCE):
            last = first + _AT_ONCE + 1
            if self._totalizer.plain_rises(*self.columns(first, last)) is None:
                pairs = pairwise(self._counts(self.readings(first, last)))
                yield from (after.time for before, after in pairs if not self._totalizer.is_plausible(before, after))

    def extend(self, readings: Columns) -> None:
        self.times.fromlist(readings[0])
        self._values.fromlist(readings[1])

    def trim(self, start: int) -> None:
        first = self.first_needed(start)
        del self.times[:first], self._values[:first]
        self.span = Span(start, self.span.end)

    def first_needed(self, start: int) -> int:
        return max(0, bisect_right(self.times, start) - NEIGHBOURS)

    def columns(self, first: int = 0, last: int | None = None) -> Columns:
        return self.times[first:last].tolist(), self._values[first:last].tolist()

    def readings(self, first: int = 0, last: int | None = None) -> Iterator[Reading]:
        return zip(self.times[first:last], self._values[first:last], strict=True)

    def stamps(self, span: Span) -> list[int]:
        return self.times[bisect_right(self.times, span.start) : bisect_right(self.times, span.end)].tolist()

    def around(self, span: Span) -> slice:
        """The readings from the second that is kept before a span to the second after it."""
        first = self._second_kept(range(bisect_right(self.times, span.start) - 1, -1, -1), 0)
        last = self._second_kept(range(bisect_left(self.times, span.end), len(self.times)), len(self.times))
        return slice(first, last + 1)

    def rises(self, span: Span) -> list[Rise]:
        around = self.around(span)
        times, shown = self.columns(around.start, around.stop)
        found = (
            None if self.passed and not self.passed.isdisjoint(times) else ordinary_rises(times, shown, self._totalizer)
        )
        if found is None:
            counts = self._counts(zip(times, shown, strict=True))
            found = list(rises([count for count in counts if count.time not in self.passed], self._totalizer))
        return found[reaching_into(found, span)]

    def _second_kept(self, indexes: range, otherwise: int) -> int:
        kept = (index for index in indexes if self.times[index] not in self.passed)
        next(kept, None)
        return next(kept, otherwise)


class _Counter:
    """The newest window stays while the calculation looks back, so that a poll only adds to it."""

    def __init__(self, channels: Channels, totalizer: Totalizer, service: Span) -> None:
        self._channels, self._totalizer, self._service = channels, totalizer, service
        self._counts = partial(totalizer.counts, restarted=partial(channels.restarted, totalizer.channel))
        self._older: _Window | None = None
        self._newest: _Window | None = None
        self.asked_until = -EVER

    def window(self, span: Span) -> _Window:
        self.asked_until = max(self.asked_until, span.end)
        needed = Span(span.start - DEPENDS_BACK_S, span.end + DEPENDS_AHEAD_S)
        for window in (self._newest, self._older):
            if window and needed.within(window.span) == needed:
                return window
        end = needed.end + _SLACK_S
        if end < self._channels.arrived:
            self._older = self._loaded(Span(needed.start, end))
            return self._older
        self._newest, self._older = self._loaded(Span(needed.start, EVER)), None
        return self._newest

    def advance(self, complete: int) -> int:
        if not (window := self._newest):
            return EVER
        settled = bisect_right(window.times, complete)
        held = list(window.readings(settled))
        fresh = [each for some in self._fetch(complete, EVER) for each in zip(*some, strict=True)]
        last = list(window.readings(max(0, len(window.times) - 1)))
        calm = not (last and window.unsteady) or window.unsteady[-1] + LONGEST_SPAN_S < last[0][0]
        new = fresh[len(held) :]
        changed = EVER
        if fresh[: len(held)] == held and (not new or (calm and is_steady(self._counts(last + new), self._totalizer))):
            window.extend(columns_of(new))
        else:
            before, readings = window, [window.columns(0, settled), columns_of(fresh)]
            window = _Window(self._totalizer, self._counts, window.span, readings).judged()
            self._newest, self._older, changed = window, None, _first_difference(before, window)
        if (start := complete - DEPENDS_AHEAD_S - DEPENDS_BACK_S) > window.span.start + _SLACK_S:
            window.trim(start)
        return min([changed, *(each.start for each in _telling(window, Span(complete, EVER))[:1])])

    def _loaded(self, span: Span) -> _Window:
        channels, channel, older, service = self._channels, self._totalizer.channel, self._older, self._service
        if older and older.span.start <= span.start <= older.span.end <= span.end:
            reached = older.span.end
            held = older.columns(older.first_needed(span.start), bisect_right(older.times, reached))
        else:
            span = Span(span.start - (_SLACK_S if older or self._newest else 0), span.end)  # it is going backwards
            reached, older = span.start, None
            held = columns_of(channels.earlier(channel, min(reached, service.end), NEIGHBOURS, service.start))

        def neighbours() -> Iterator[Columns]:
            if channels.earlier(channel, min(span.end, service.end), limit=max(span.start, service.start)):
                yield columns_of(channels.later(channel, span.end, service.end, NEIGHBOURS))

        readings = chain([held], self._fetch(reached, span.end), neighbours())
        return _Window(self._totalizer, self._counts, span, readings).judged(older)

    def _fetch(self, start: int, end: int) -> Iterator[Columns]:
        strides = self._channels.in_strides(self._totalizer.channel, *Span(start, end).within(self._service))
        return (each.good_columns() for each in strides)


def _telling(window: _Window, span: Span) -> list[Rise]:
    """The spans that give a volume, or that a gap's flag speaks of."""
    return [each for each in window.rises(span) if each.verdict in (Verdict.VALID, Verdict.TOO_FAST)]


def _first_difference(before: _Window, after: _Window) -> int:
    """After a long silence, what new readings may change is no longer in the window."""
    if before.times and before.times[-1] < before.span.start + DEPENDS_BACK_S:
        return -EVER
    span = Span(before.span.start, EVER)
    differing = (pair for pair in zip_longest(_telling(before, span), _telling(after, span)) if pair[0] != pair[1])
    return min((each.start for each in next(differing, ()) if each), default=EVER)
