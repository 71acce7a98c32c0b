"""When each record was first time-stamped, and where that is later or earlier than its own date allows.

A record's `time` and `recorded` are its writer's word. Only its first stamp is not: until then, it could be changed.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

from agent.bundle.witness import last_reading_that_bears
from agent.carbon.inputs.intervals import Span
from agent.carbon.inputs.periods import ONE_DAY
from agent.common.printing import printable
from agent.common.times import DAY, FOREVER, HOUR, format_local, format_utc, local_date, midnight, parse_utc
from agent.common.translation import Text
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.ledger import listing
from agent.ledger.clocks import DOUBTED, corrections
from agent.ledger.logbook import REF_LENGTH, Logged
from agent.ledger.timestamps import Head, bears_on_results
from agent.reports.report import Report

LATE_S = 7 * DAY
"""A link may be down, and a technician may take some days to reach a desk."""
EARLY_S = HOUR
GAP_S = 2 * DAY
"""Stamps of two days in a row are less far apart."""

_NEVER = FOREVER
_FIELD_WORK = ("check", "calibration", "inspection", "methane")

_PROVEN = Text(
    "Every record dated through {through} is proven to have existed by {last}, and not to have changed since its "
    "first stamp."
)
_READINGS_IN_TIME = Text("Each stamped reading of the period had its first stamp within {days:.1f} days.")
_READINGS_LATE = Text(
    "STAMPED LATE: readings of the period waited up to {days:.1f} days for their first stamp, and could have been "
    "changed until then."
)
_NOT_PROVEN = Text(
    "NOT ALL IS STAMPED. No time stamp witnesses part of this period, or some record that could change its result. "
    "That part may have been rewritten or added at any time."
)
_LIMIT = Text(
    "Stamps cannot show that a record is true, that nothing was left out before a stamp or after {last}, or that no "
    "other history was stamped beside this one."
)
_GAP = Text("no time stamp between {first} and {last}: the collector or the authority was down, or stamps were dropped")
_LATE_JOURNAL = Text(
    "added late: journal {journal} has records dated from {first}, and is in no time stamp until {stamped}, "
    "though others were stamped on {missed}"
)
_LATE_READINGS = Text(
    "stamped late: {readings} of journal {journal}, from {first} to {last}, first stamped on {stamped}, "
    "up to {days} days after they were taken"
)
_EARLY_READINGS = Text(
    "stamped before they were taken: {readings} of journal {journal}, from {first} to {last}, stamped on {stamped}. "
    "A clock was wrong, or they were made up"
)
_UNSTAMPED_READINGS = Text("not stamped: {readings} of journal {journal}, from {first} to {last}")
_BACKDATED = Text("perhaps back-dated: not in the time stamp of {missed}, and first stamped on {stamped}: {record}")
_UNSTAMPED = Text("not stamped: {record}")


class Stamp(NamedTuple):
    time: int
    heads: Sequence[Head]


class FirstStamp(NamedTuple):
    """Of a record other than readings."""

    record: Record
    about: int
    """The end of what it tells of."""
    stamped: int | None

    @property
    def kind(self) -> str:
        return str(self.record.fields.get("entry")) if self.record.kind == "entry" else self.record.kind

    @property
    def days_late(self) -> float | None:
        return None if self.stamped is None else max(0, self.stamped - self.about) / DAY


@dataclass
class _Readings:
    count: int = 0
    first: int = FOREVER
    last: int = -FOREVER

    def add(self, time: int) -> None:
        self.count, self.first, self.last = self.count + 1, min(self.first, time), max(self.last, time)


class Lateness:
    NOTHING_PROVEN: ClassVar[Mapping[str, Any]] = {
        "checked": 0,
        "first": None,
        "last": None,
        "proven_through": None,
        "period_proven": False,
        "readings_days_late": None,
        "entries": [],
    }

    def __init__(self, reports: Sequence[Report], stamps: Sequence[Stamp]) -> None:
        """`stamps` are known to be true, and are in the order of their times. There is at least one."""
        self._report = report = reports[0]
        self._span = Span(report.span.start, reports[-1].span.end)
        self._bears_until = max(map(last_reading_that_bears, reports))
        self._corrections = corrections(report.reader)[::-1]
        self.times = [stamp.time for stamp in stamps]
        self.entries: list[FirstStamp] = []
        """With the site files and the corrections of a clock."""
        self.readings_late_s: int | None = None
        """The longest that a reading of the period waited for its stamp."""
        self._odd = defaultdict[tuple[Text, str, int], _Readings](_Readings)
        self._journals: dict[str, tuple[int, int]] = {}
        """Each one's earliest date, and its first stamp."""
        for record, stamped in first_stamps(report.reader, stamps):
            if bears_on_results(record):
                self._take(record, stamped)
        self.entries.sort(key=lambda each: (each.record.time, each.record.journal, each.record.seq))

    @property
    def proven_through(self) -> date | None:
        """The last whole day before the last stamp, and before the date of any record that has none."""
        unstamped = (each.record.time for each in self.entries if each.stamped is None)
        day = self._day(min([self.times[-1], self._first_unstamped_reading - 1, *unstamped])) - ONE_DAY
        return day if day >= self._day(self._report.site.start) else None

    @property
    def period_proven(self) -> bool:
        """Some readings after a period can change its result, and so can an entry or a site file of any date."""
        readings = self._first_unstamped_reading > self._bears_until
        return self.times[-1] >= self._span.end and readings and all(each.stamped for each in self.entries)

    @property
    def _first_unstamped_reading(self) -> int:
        return min((found.first for (*_, stamped), found in self._odd.items() if stamped == _NEVER), default=FOREVER)

    def summary(self) -> Iterator[Text]:
        through, last = self.proven_through, self._day(self.times[-1])
        if through:
            yield _PROVEN.format(through=through, last=last)
        if self.readings_late_s is not None:
            late = _READINGS_LATE if self.readings_late_s > LATE_S else _READINGS_IN_TIME
            yield late.format(days=self.readings_late_s / DAY)
        if not self.period_proven:
            yield _NOT_PROVEN
        yield _LIMIT.format(last=last)

    def rows(self) -> list[tuple[Text | str, ...]]:
        """Each entry's REF, kind, date, first stamp and days late, but for those stamped before the period began."""
        zone = self._report.site.zone
        return [
            (
                each.record.hash[:REF_LENGTH],
                printable(each.kind)[:20],
                format_local(each.record.time, zone),
                format_local(each.stamped, zone) if each.stamped else Text("NEVER"),
                "" if each.days_late is None else f"{each.days_late:.1f}",
            )
            for each in self.entries
            if (each.stamped or _NEVER) >= self._span.start
        ]

    def to_judge(self) -> list[Text]:
        gaps = (
            _GAP.format(first=self._day(first), last=self._day(last))
            for first, last in pairwise(self.times)
            if last - first > GAP_S
        )
        return [*gaps, *self._late_journals(), *self._odd_readings(), *self._odd_entries()]

    def as_json(self) -> dict[str, Any]:
        through = self.proven_through
        return {
            "checked": len(self.times),
            "first": format_utc(self.times[0]),
            "last": format_utc(self.times[-1]),
            "proven_through": through and through.isoformat(),
            "period_proven": self.period_proven,
            "readings_days_late": None if self.readings_late_s is None else self.readings_late_s / DAY,
            "entries": [
                {
                    "hash": each.record.hash,
                    "kind": each.kind,
                    "time": format_utc(each.record.time),
                    "first_stamped": each.stamped and format_utc(each.stamped),
                    "days_late": each.days_late,
                }
                for each in self.entries
            ],
        }

    def _take(self, record: Record, stamped: int) -> None:
        if record.kind != "readings":
            dated = record.recorded
            self.entries.append(FirstStamp(record, self._about(record), None if stamped == _NEVER else stamped))
        elif (taken := self._taken(record)) is not None:
            dated = taken
            self._take_reading(record.journal, taken, stamped)
        else:
            return
        earliest, first_stamp = self._journals.get(record.journal, (dated, stamped))
        self._journals[record.journal] = min(earliest, dated), min(first_stamp, stamped)

    def _take_reading(self, journal: str, taken: int, stamped: int) -> None:
        if stamped == _NEVER:
            self._odd[_UNSTAMPED_READINGS, journal, stamped].add(taken)
            return
        if stamped - taken > LATE_S:
            self._odd[_LATE_READINGS, journal, stamped].add(taken)
        elif taken - stamped > EARLY_S:
            self._odd[_EARLY_READINGS, journal, stamped].add(taken)
        if self._span.start < taken <= self._span.end:
            self.readings_late_s = max(self.readings_late_s or 0, stamped - taken)

    def _taken(self, poll: Record) -> int | None:
        """As the calculation dates it. None for one that it leaves out for want of a date."""
        fields = poll.fields
        if "batch" in fields:
            return poll.time
        if correction := next((each for each in self._corrections if each.covers(poll)), None):
            return poll.time + correction.offset_s
        return None if DOUBTED in fields else poll.time

    def _about(self, record: Record) -> int:
        """A month or a span cannot be entered before it is over."""
        fields = record.fields
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if fields["entry"] == "month":
                following = date.fromisoformat(f"{fields['month']}-01") + timedelta(days=31)
                return midnight(following.replace(day=1), self._report.site.zone)
            if fields["entry"] != "import":
                return max(record.time, parse_utc(fields["to"]))
        return record.time

    def _late_journals(self) -> Iterator[Text]:
        for journal, (dated, stamped) in sorted(self._journals.items()):
            if stamped != _NEVER and (missed := self._missed(dated, stamped)):
                days = {"first": self._day(dated), "stamped": self._day(stamped), "missed": self._day(missed)}
                yield _LATE_JOURNAL.format(journal=journal, **days)

    def _odd_readings(self) -> Iterator[Text]:
        """A running site's newest readings always await their stamp, and are left out unless they bear."""
        for (note, journal, stamped), found in sorted(self._odd.items(), key=lambda each: each[1].first):
            if stamped == _NEVER and found.first > max(self._bears_until, self.times[-1] - DAY):
                continue
            readings = Text.counting("{count} record of readings", "{count:,} records of readings", found.count)
            note = note.format(readings=readings, journal=journal, first=self._day(found.first - 1))
            when = {} if stamped == _NEVER else {"stamped": self._day(stamped), "days": (stamped - found.first) // DAY}
            yield note.format(last=self._day(found.last - 1), **when)

    def _odd_entries(self) -> Iterator[Text]:
        """Papers and monthly records come late as a rule, so they are held only to the day they claim to be written."""
        for each in self.entries:
            dated = min(each.record.recorded, each.about) if each.kind in _FIELD_WORK else each.record.recorded
            if each.stamped is None:
                yield _UNSTAMPED.format(record=self._named(each.record))
            elif missed := self._missed(dated, each.stamped):
                days = {"missed": self._day(missed), "stamped": self._day(each.stamped)}
                yield _BACKDATED.format(record=self._named(each.record), **days)

    def _missed(self, dated: int, stamped: int) -> int | None:
        """The last stamp that lacks a record, if that was long after the record's date."""
        before = bisect_left(self.times, stamped)
        return self.times[before - 1] if before > bisect_right(self.times, dated + LATE_S) else None

    def _named(self, record: Record) -> Text | str:
        if record.kind == "entry":
            line = Logged(record, record.fields)
            return f"{line.ref} {listing.summary(self._report.site, line)}"
        named = Text("the {kind} record at journal {journal}, seq {seq}")
        return named.format(kind=record.kind, journal=record.journal, seq=record.seq)

    def _day(self, time: int) -> date:
        return local_date(time, self._report.site.zone)


def first_stamps(reader: Reader, stamps: Sequence[Stamp]) -> Iterator[tuple[Record, int]]:
    """A stamp reaches back from its heads by each record's `prev`, so it covers no other branch of a fork."""
    reached: dict[str | None, int] = {}
    for stamp in reversed(stamps):
        reached |= {head.hash: stamp.time for head in stamp.heads}
    for record in reader.chains(backwards=True):
        stamped = reached.pop(record.hash, _NEVER)
        if stamped != _NEVER:
            prev = record.prev
            reached[prev] = min(stamped, reached.get(prev, _NEVER))
        yield record, stamped
