"""A totalizer's readings over some days, and which of them are passed over."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import compress, pairwise
from operator import ne

from agent.carbon.inputs.history import Columns, Reading
from agent.carbon.inputs.intervals import EVER, Span, merged
from agent.carbon.rules.glitches import NEIGHBOURS, disturbed_parts, kept_readings
from agent.carbon.rules.totalizers import LONGEST_SPAN_S, Count, Rise, Totalizer, ordinary_rises, reaching_into, rises
from agent.common.times import HOUR

_Counting = Callable[[Iterable[Reading]], Iterator[Count]]
_Fetching = Callable[[int, int], Columns]

_AT_ONCE = 128

DISTURBS_S = LONGEST_SPAN_S + HOUR
"""How far from a fall or a leap a sample can be, and still decide which readings are passed over."""


class CounterWindow:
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
        self._whole: tuple[Span, ...] = ()
        """Where it has every sample, in place of thinned ones."""

    def judged(
        self, every_sample: _Fetching | None, older: "CounterWindow | None" = None, until: int = -EVER
    ) -> "CounterWindow":
        """Finds the readings to pass over. Those up to `until` may be an `older` window's, and were looked at then."""
        since = 0
        if older and self.times:
            self.unsteady = [time for time in older.unsteady if self.times[0] < time <= until]
            self._whole = tuple(each.within(Span(self.times[0] - 1, until)) for each in older._whole)
            since = max(0, bisect_right(self.times, until) - 1)
        self.unsteady += self._unsteady_times(since)
        if every_sample:
            self._make_whole(every_sample)
        for part in disturbed_parts(self.times, self.unsteady):
            kept = kept_readings(list(self._counts(self.readings(part.start, part.stop))), self._totalizer)
            self.passed |= set(self.times[part]).difference([count.time for count in kept])
        return self

    def _make_whole(self, every_sample: _Fetching) -> None:
        """Around each fall and leap, as what is passed over depends on how many readings there are, and when."""
        befores = (self.times[bisect_left(self.times, time) - 1] for time in self.unsteady)
        near = (
            Span(before - DISTURBS_S, time + DISTURBS_S) for before, time in zip(befores, self.unsteady, strict=True)
        )
        needed = merged(each.within(Span(self.times[0] - 1, self.times[-1])) for each in near)
        for start, end in needed:
            start = max([start, *(each.end for each in self._whole if each.start <= start)])
            if start < end:
                part = slice(bisect_right(self.times, start), bisect_right(self.times, end))
                times, values = every_sample(start, end)
                self.times[part], self._values[part] = array("q", times), array("d", values)
        self._whole = needed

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

    def same_until(self, other: "CounterWindow") -> int:
        """A time up to which the spans of both are the same, as are the readings on which their verdicts rest."""
        differing = compress(range(len(self.times)), map(ne, self.readings(), other.readings()))
        index = next(differing, min(len(self.times), len(other.times)))
        index = min(index, bisect_left(self.times, min(self.passed ^ other.passed, default=EVER)))
        return self.times[self._second_kept(range(index - 1, -1, -1), 0)] if index > NEIGHBOURS else -EVER

    def _second_kept(self, indexes: range, otherwise: int) -> int:
        kept = (index for index in indexes if self.times[index] not in self.passed)
        next(kept, None)
        return next(kept, otherwise)
