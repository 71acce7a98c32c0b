"""All that the calculation is given, besides the site and the time."""

from array import array
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, Protocol, TypeVar, runtime_checkable

from agent.carbon.inputs.entries import Entry

_Kind = TypeVar("_Kind", bound=Entry)

Reading = tuple[int, float]
"""A good reading's time and value."""

Columns = tuple[list[int], list[float]]
"""Some good readings' times, and their values."""


def columns_of(readings: Sequence[Reading]) -> Columns:
    return [time for time, _ in readings], [value for _, value in readings]


Range = Sequence[float]
"""The lowest and the highest of some samples, and their number."""


_NO_RANGE = (inf, -inf, 0.0)
_ONE_WITHOUT = array("d", _NO_RANGE)


@dataclass(slots=True, eq=False)
class Ranges:
    """A range or None for each reading. They are held flat, as a year has too many to be objects."""

    flat: "array[float]" = field(default_factory=lambda: array("d"))

    @classmethod
    def of(cls, ranges: Iterable[Range | None]) -> "Ranges":
        (made := cls()).extend(ranges)
        return made

    def __len__(self) -> int:
        return len(self.flat) // 3

    def __iter__(self) -> Iterator[Range | None]:
        return (each if each[2] else None for each in zip(*[iter(self.flat)] * 3, strict=True))

    def part(self, first: int, last: int) -> "Ranges":
        return Ranges(self.flat[3 * first : 3 * last]) if self.flat else self

    def extend(self, ranges: Iterable[Range | None]) -> None:
        ends: list[float] = []
        for each in ranges:
            ends += each or _NO_RANGE
        self.flat.fromlist(ends)

    def with_inserted(self, index: int, other: "Ranges") -> "Ranges":
        if not (self.flat and other.flat):
            return Ranges(other.flat[:]) if other.flat else self
        self.flat[3 * index : 3 * index] = other.flat
        return self

    def pad(self, length: int) -> None:
        """Adds None until there are so many."""
        self.flat.extend(_ONE_WITHOUT * (length - len(self.flat) // 3))

    @property
    def counts(self) -> Sequence[float]:
        """0 where there is no range."""
        return self.flat[2::3]

    def beyond(self, low: float, high: float) -> list[int]:
        """The indexes of those that reach outside some bounds."""
        lows, highs = self.flat[0::3], self.flat[1::3]
        if not lows or ((low == -inf or min(lows) >= low) and (high == inf or max(highs) <= high)):
            return []
        return [
            index for index, (least, most) in enumerate(zip(lows, highs, strict=True)) if least < low or most > high
        ]

    def across(self, threshold: float) -> list[int]:
        """The indexes of those that are partly above a threshold, and partly not."""
        lows, highs = self.flat[0::3], self.flat[1::3]
        if not lows or min(lows) > threshold:
            return []
        return [index for index, (least, most) in enumerate(zip(lows, highs, strict=True)) if least <= threshold < most]


_NO_RANGES = Ranges()
"""Shared by every series that has none, so nothing is appended to it."""


@dataclass(slots=True)
class Series:
    """One channel's readings, oldest first, one for each time, in the unit that the site now gives the channel."""

    times: list[int] = field(default_factory=list)
    values: list[float | None] = field(default_factory=list)
    """None where the instrument reported a fault of its own."""
    faults: dict[int, str] = field(default_factory=dict)
    """Every fault's word by its time, oldest first. A poll with no answer is only here: it is no reading."""
    ranges: Ranges = _NO_RANGES
    """Beside each reading that stands for an interval's samples, theirs. Empty if the site was never sampled."""

    def cut(self, start: int, end: int) -> None:
        """Drops what lies outside (start, end]."""
        first, last = bisect_right(self.times, start), bisect_right(self.times, end)
        del self.times[last:], self.times[:first], self.values[last:], self.values[:first]
        self.ranges = self.ranges.part(first, last)
        self.faults = {time: word for time, word in self.faults.items() if start < time <= end}

    def insert(self, index: int, other: "Series | None") -> None:
        if other:
            self.times[index:index], self.values[index:index] = other.times, other.values
            self.ranges = self.ranges.with_inserted(index, other.ranges)
            if other.faults:
                self.faults = dict(sorted((self.faults | other.faults).items()))


class Readings(Protocol):
    """A site's readings, looked up by time so that ten years need never be in memory."""

    def extent(self) -> tuple[int, int] | None:
        """Two times that no reading lies outside, or None if there is none."""
        ...

    def between(self, channels: Collection[str], start: int, end: int) -> Mapping[str, Series]:
        """Each channel's series over (start, end]."""
        ...

    def before(self, channel: str, time: int) -> int | None:
        """When the channel last had a reading (good or not) at or before this time."""
        ...

    def after(self, channel: str, time: int) -> int | None:
        """When the channel next has a reading (good or not) after this time."""
        ...


class Samples(Protocol):
    """A channel's samples in one record, oldest first."""

    @property
    def times(self) -> Sequence[int]: ...

    @property
    def values(self) -> list[float]: ...


class Thinner(Protocol):
    step: int
    channels: frozenset[str]
    """Those that it thins."""

    def thinned(self, end: int, samples: Mapping[str, Samples], summed_up: Collection[str]) -> dict[str, Series]:
        """Fewer readings for some of the channels of a record that is the only one of its interval.

        `samples` are those of its channels with no fault, and `summed_up` its channels that have only a summary.
        """
        ...


@runtime_checkable
class SampledReadings(Readings, Protocol):
    def thinned_by(self, thinner: Thinner) -> Readings:
        """The same readings, but that `between` gives fewer samples."""
        ...


@dataclass(frozen=True)
class History:
    readings: Readings
    entries: Sequence[Entry]
    """In the order of the records, without those that were voided or that repeat an earlier one."""
    _by_kind: dict[type, list[Any]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def entries_of(self, kind: type[_Kind]) -> Sequence[_Kind]:
        """Sorted out once, so that no poll goes through ten years of entries."""
        if kind not in self._by_kind:
            self._by_kind[kind] = [entry for entry in self.entries if isinstance(entry, kind)]
        return self._by_kind[kind]
