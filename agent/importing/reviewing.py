"""Looks through the days that were just imported for readings that earn nothing, as a report of them would."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from agent.carbon.inputs.history import History, Readings, Series
from agent.carbon.inputs.periods import Period, end_of_day, first_day, periods_through
from agent.carbon.results.flags import Flag
from agent.carbon.views.what_if import unused_data
from agent.common.errors import BadInput
from agent.common.times import DAY, local_date, midnight
from agent.common.translation import Text
from agent.importing.importer import ParsedFile
from agent.importing.kinds.readings import FileReadings
from agent.importing.storing import Outcome
from agent.ledger.ledger import Ledger

MOST_ROWS = 10_000
"""A calculation takes about half as long as storing its readings, and each pattern that it finds takes another."""


class Review(NamedTuple):
    days: Period
    whole: bool
    """Whether those are all the days imported, and not only the latest."""
    flags: Sequence[Flag]

    def as_json(self) -> dict[str, Any]:
        first, last = map(str, self.days)
        return {"from": first, "to": last, "all_days": self.whole, "flags": [each.as_json("en") for each in self.flags]}


class _Since:
    """Hides the earlier readings, or a gap that has been open for years would be followed to its start."""

    def __init__(self, readings: Readings, start: int) -> None:
        self._readings, self._start = readings, start
        self.extent = readings.extent

    def between(self, channels: Collection[str], start: int, end: int) -> Mapping[str, Series]:
        return self._readings.between(channels, max(start, self._start), max(end, self._start))

    def before(self, channel: str, time: int) -> int | None:
        found = self._readings.before(channel, time) if time > self._start else None
        return found if found and found > self._start else None

    def after(self, channel: str, time: int) -> int | None:
        return self._readings.after(channel, max(time, self._start))


def review(ledger: Ledger, stored: Iterable[tuple[ParsedFile, Outcome]], warnings: list[Text]) -> Review | None:
    """None if no readings of the project's days were stored.

    The files are in by now, so a result that cannot be worked out only adds to `warnings`.
    """
    times = [file.content.times for file, outcome in stored if outcome.ref and isinstance(file.content, FileReadings)]
    try:
        return _review(ledger, times) if times else None
    except BadInput as error:
        warnings.append(Text("The readings are stored, and were not searched for unused data. {error}", error=error))
        return None


def _review(ledger: Ledger, imported: Sequence[Sequence[int]]) -> Review | None:
    """`imported` has each file's times, in order."""
    site, now = ledger.site, ledger.now()
    start, end = min(times[0] for times in imported), min(now, max(times[-1] for times in imported))
    spacing_s = min(site.header.interval, (end - start) / max(map(len, imported)))
    earliest = max(first_day(site), local_date(start, site.zone))
    first = max(earliest, local_date(int(end - 1 - MOST_ROWS * spacing_s), site.zone))
    if first > (last := local_date(end - 1, site.zone)):
        return None
    whole = ledger.history()
    history = History(_Since(whole.readings, midnight(first, site.zone) - site.header.interval), whole.entries)
    as_of = min(now, end_of_day(last, site.zone) + DAY)
    parts = (Period(max(first, each.first), min(last, each.last)) for each in periods_through(site, last))
    flags = [flag for part in parts if part.first <= part.last for flag in unused_data(site, history, part, as_of)]
    return Review(Period(first, last), first == earliest, flags)
