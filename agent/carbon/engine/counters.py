"""Each totalizer's spans. Whether a reading is kept depends on days of others, so a window of them is held."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import chain, zip_longest

from agent.carbon.config import EffectiveConfig
from agent.carbon.engine.channels import Channels
from agent.carbon.engine.counter_window import DISTURBS_S, CounterWindow
from agent.carbon.inputs.history import Columns, columns_of
from agent.carbon.inputs.intervals import EVER, Span
from agent.carbon.rules.glitches import DEPENDS_AHEAD_S, DEPENDS_BACK_S, NEIGHBOURS, is_steady
from agent.carbon.rules.substitution import REACH_S
from agent.carbon.rules.totalizers import LONGEST_SPAN_S, Rise, Totalizer, Verdict, totalizer_of

RESTATES_S = DEPENDS_AHEAD_S + REACH_S
"""How far back a reading can change a figure: it may decide a counter's spans, and those the filling of a gap."""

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


class _Counter:
    """The newest window stays while the calculation looks back, so that a poll only adds to it."""

    def __init__(self, channels: Channels, totalizer: Totalizer, service: Span) -> None:
        self._channels, self._totalizer, self._service = channels, totalizer, service
        self._counts = partial(totalizer.counts, restarted=partial(channels.restarted, totalizer.channel))
        self._every_sample = self._fetch_whole if totalizer.channel in channels.thinned else None
        self._older: CounterWindow | None = None
        self._newest: CounterWindow | None = None
        self.asked_until = -EVER

    def window(self, span: Span) -> CounterWindow:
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
        calm = not (last and window.unsteady) or window.unsteady[-1] + DISTURBS_S < last[0][0]
        new = fresh[len(held) :]
        changed = EVER
        if fresh[: len(held)] == held and (not new or (calm and is_steady(self._counts(last + new), self._totalizer))):
            window.extend(columns_of(new))
        else:
            before, readings = window, [window.columns(0, settled), columns_of(fresh)]
            window = CounterWindow(self._totalizer, self._counts, window.span, readings)
            window.judged(self._every_sample, before, complete)
            self._newest, self._older, changed = window, None, _first_difference(before, window)
        if (start := complete - DEPENDS_AHEAD_S - DEPENDS_BACK_S) > window.span.start + _SLACK_S:
            window.trim(start)
        return min([changed, *(each.start for each in _telling(window, Span(complete, EVER))[:1])])

    def _loaded(self, span: Span) -> CounterWindow:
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
        return CounterWindow(self._totalizer, self._counts, span, readings).judged(self._every_sample, older, reached)

    def _fetch(self, start: int, end: int) -> Iterator[Columns]:
        strides = self._channels.in_strides(self._totalizer.channel, *Span(start, end).within(self._service))
        return (each.good_columns() for each in strides)

    def _fetch_whole(self, start: int, end: int) -> Columns:
        return self._channels.checked(self._totalizer.channel, start, end, whole=True).good_columns()


def _telling(window: CounterWindow, span: Span) -> list[Rise]:
    """The spans that give a volume, or that a gap's flag speaks of."""
    return [each for each in window.rises(span) if each.verdict in (Verdict.VALID, Verdict.TOO_FAST)]


def _first_difference(before: CounterWindow, after: CounterWindow) -> int:
    """After a long silence, what new readings may change is no longer in the window."""
    if before.times and before.times[-1] < before.span.start + DEPENDS_BACK_S:
        return -EVER
    span = Span(max(before.span.start, before.same_until(after)), EVER)
    differing = (pair for pair in zip_longest(_telling(before, span), _telling(after, span)) if pair[0] != pair[1])
    return min((each.start for each in next(differing, ()) if each), default=EVER)
