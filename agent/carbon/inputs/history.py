"""All that the calculation is given, besides the site and the time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from agent.carbon.inputs.entries import Entry

_Kind = TypeVar("_Kind", bound=Entry)


@dataclass(slots=True)
class Series:
    """One channel's answers, oldest first, one for each time, in the unit that the site now gives the channel."""

    times: list[int] = field(default_factory=list)
    values: list[float | None] = field(default_factory=list)
    """None where the instrument reported a fault of its own."""
    faults: dict[int, str] = field(default_factory=dict)
    """Every fault's word by its time, oldest first. A poll with no answer is only here: it is no reading."""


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
