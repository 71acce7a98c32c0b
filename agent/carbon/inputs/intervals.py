"""Time cut into intervals (t − Δ, t], and values that hold for whole intervals.

Such values are kept as their changes, so that idle time costs nothing.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, tzinfo
from functools import partial
from itertools import chain, compress
from operator import ne
from typing import Any, Generic, NamedTuple, TypeVar

from agent.carbon.inputs.periods import ONE_DAY
from agent.common.times import local_date, midnight

T = TypeVar("T")


class Span(NamedTuple):
    """The time (start, end]."""

    start: int
    end: int

    def within(self, other: "Span") -> "Span":
        """The part that both share. With none, it ends no later than it starts."""
        return Span(max(self.start, other.start), min(self.end, other.end))


def merged(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Spans in order of time, with those that touch made one."""
    found: list[Span] = []
    for span in spans:
        if found and span.start <= found[-1].end:
            found[-1] = Span(found[-1].start, max(found[-1].end, span.end))
        else:
            found.append(span)
    return tuple(found)


@dataclass(frozen=True, slots=True)
class Steps(Generic[T]):
    """Each value holds in every interval from its start to the next one's."""

    starts: list[int]
    values: list[T]

    def on(self, starts: list[int]) -> list[T]:
        """The value in the interval that begins at each of these times, which are in order."""
        if starts == self.starts:
            return self.values
        if len(self.starts) * 4 > len(starts):
            shifted = self.values[:1] + self.values
            return [shifted[index] for index in map(partial(bisect_right, self.starts), starts)]
        values: list[T] = []
        for value, end in zip(self.values, self.starts[1:], strict=False):
            values += [value] * (bisect_left(starts, end) - len(values))
        return values + self.values[-1:] * (len(starts) - len(values))

    def on_finer(self, starts: list[int]) -> list[T]:
        """The same as `on`, and quicker, if all of its own starts are among these."""
        if not len(self.starts) < len(starts) < len(self.starts) * 8:
            return self.on(starts)
        changes, value = dict(zip(self.starts, self.values, strict=True)), self.values[0]
        return [value := changes.get(start, value) for start in starts]

    def within(self, span: Span) -> "Steps[T]":
        first, last = bisect_right(self.starts, span.start) - 1, bisect_left(self.starts, span.end)
        return Steps([span.start, *self.starts[first + 1 : last]], self.values[first:last])

    def squeezed(self) -> "Steps[T]":
        """The same, with a step only where the value changes."""
        changes = [True, *map(ne, self.values, self.values[1:])]
        return Steps(list(compress(self.starts, changes)), list(compress(self.values, changes)))

    def pieces(self, end: int) -> Iterable[tuple[int, int, T]]:
        return zip(self.starts, [*self.starts[1:], end], self.values, strict=True)


Values = Steps[float | None]
"""None where a value is missing."""


def constant(span: Span, value: T) -> Steps[T]:
    return Steps([span.start], [value])


def paint(span: Span, pieces: Iterable[tuple[int, int, T]], background: T) -> Steps[T]:
    """Steps from (start, end, value) in order of start, cut to the span. Where two overlap, the earlier shows."""
    starts, values = [], []
    reached, limit = span
    for start, end, value in pieces:
        if start >= limit or reached >= limit:
            break
        if end > reached and end > start:
            if start > reached:
                starts.append(reached)
                values.append(background)
                reached = start
            starts.append(reached)
            values.append(value)
            reached = end
    if reached < limit:
        starts.append(reached)
        values.append(background)
    return Steps(starts, values)


def union(*times: list[int]) -> list[int]:
    longest = max(times, key=len)
    others = [each for each in times if each != longest and each != longest[:1]]
    return sorted(dict.fromkeys(chain(longest, *others))) if others else longest


def combine(rule: Callable[..., T], *inputs: Steps[Any]) -> Steps[T]:
    """Applies a rule about one interval to all of them."""
    starts = union(*(steps.starts for steps in inputs))
    return Steps(starts, list(map(rule, *(steps.on_finer(starts) for steps in inputs))))


EVER = 2**37
"""Later than any instant; its negative is earlier than any."""


class Grid(NamedTuple):
    step: int
    """Δ, in seconds."""
    zone: tzinfo

    def floor(self, time: int) -> int:
        return time - time % self.step

    def ceil(self, time: int) -> int:
        return time + -time % self.step

    def inside(self, start: float, end: float) -> Span:
        """The intervals that lie wholly between two times, which may be infinite."""
        return Span(self.ceil(int(max(start, -EVER))), self.floor(int(min(end, EVER))))

    def around(self, start: int, end: int) -> Span:
        """The intervals that any part of (start, end] falls in."""
        return Span(self.floor(start), self.ceil(end))

    def day(self, day: date) -> Span:
        """The intervals that start in a local day."""
        return Span(self.ceil(midnight(day, self.zone)), self.ceil(midnight(day + ONE_DAY, self.zone)))

    def days(self, first: date, last: date) -> Span:
        return self.day(first) if first == last else Span(self.day(first).start, self.day(last).end)

    def date_of(self, time: int) -> date:
        return local_date(time, self.zone)

    def dates(self, span: Span) -> Iterator[date]:
        """The local days in which a span's intervals start."""
        day, last = self.date_of(span.start), self.date_of(span.end - self.step)
        while day <= last:
            yield day
            day += ONE_DAY
