"""The journal's readings as carbon wants them: by channel, at their true times, in today's units."""

import heapq
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing
from copy import copy
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from agent.carbon.inputs.history import Series, Thinner
from agent.common.times import FOREVER, HOUR
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.ledger.clocks import DOUBTED, Correction, corrections
from agent.ledger.foreign import ForeignRecords
from agent.ledger.logbook import Logbook
from agent.ledger.poll_fields import poll_fields
from agent.ledger.recorded_sites import RecordedUnits, samples_reach_s
from agent.ledger.series import series_of, thinned
from agent.ledger.stored_record import StoredPoll, StoredRecord
from agent.site.model import Site

_NOTHING: Mapping[str, Any] = {}

_FEW_POLLS = 16
_RECENT = 4_000
"""Six weeks of records at 15 minutes."""
_TIME = itemgetter(0)


class StoredReadings:
    """It takes in the `site` and `clock` records when made, so a newer one of those calls for a new one of these."""

    def __init__(self, site: Site, reader: Reader, logbook: Logbook) -> None:
        self._reader = reader
        self._voided = logbook.voided_batches
        self._foreign = ForeignRecords(reader, logbook.foreign) if logbook.foreign else None
        self._corrections = corrections(reader)
        site_records = list(reader.of_kind("site"))
        self._units = RecordedUnits(site, site_records)
        self._reach_s = samples_reach_s(site, site_records)
        self._last_answer: tuple[int, int, int, list[StoredRecord]] = (-1, 0, 0, [])
        self._thinner: Thinner | None = None

    def thinned_by(self, thinner: Thinner) -> "StoredReadings":
        other = copy(self)
        other._thinner = thinner
        return other

    def extent(self) -> tuple[int, int] | None:
        stamped = self._reader.extent("readings")
        if stamped is None:
            return None
        moved = [stamp + each.offset_s for each in self._corrections for stamp in (each.first, each.last)]
        return min(*stamped, *moved) - self._reach_s, max(*stamped, *moved)

    def polls(self, start: int, end: int) -> Iterator[StoredPoll]:
        """Each poll that counts in (start, end]: its true time, its record, and its values and faults.

        A record with samples gives one for each time at which it has any.
        """
        if not self._reach_s:
            return (stored[:4] for stored in self._records(start, end))
        return (poll for poll in self._in_order(start, end) if start < poll[0] <= end)

    def records(self, start: int, end: int) -> Iterator[tuple[int, Record]]:
        """Each record that counts in (start, end], with its true time."""
        return (stored[:2] for stored in self._fetch(start, end))

    def between(self, channels: Collection[str], start: int, end: int) -> dict[str, Series]:
        records = self._records_with_samples_in(channels, start, end)
        found = series_of(records, channels, sampled=bool(self._reach_s))
        for series in found.values() if self._reach_s else ():
            series.cut(start, end)
            series.faults = dict(sorted(series.faults.items()))
        return found

    def before(self, channel: str, time: int) -> int | None:
        horizon, start, end, kept = self._last_answer
        if horizon == self._reader.horizon and time + self._reach_s <= end:
            times = (then for stored in kept for then in stored.times_of(channel) if then <= time)
            if (found := max(times, default=start)) > start:
                return found
        return max(self._nearest(channel, -FOREVER, time, backwards=True), default=None)

    def after(self, channel: str, time: int) -> int | None:
        return min(self._nearest(channel, time, FOREVER, backwards=False), default=None)

    def _records(self, start: int, end: int) -> Iterator[StoredRecord]:
        """A short answer is kept until the reader sees more, as the questions after a poll ask for much the same."""
        horizon, kept_start, kept_end, kept = self._last_answer
        if horizon == self._reader.horizon and kept_start <= start and end <= kept_end:
            return (stored for stored in kept if start < stored.time <= end)
        horizon, records = self._reader.horizon, self._fetch(start, end)
        kept = list(islice(records, _FEW_POLLS + 1))
        if len(kept) <= _FEW_POLLS and self._reader.is_bounded:
            self._last_answer = horizon, start, end, kept
        return chain(kept, records)

    def _records_with_samples_in(self, channels: Collection[str], start: int, end: int) -> Iterator[StoredRecord]:
        if not (thinner := self._thinner) or thinner.channels.isdisjoint(channels):
            return self._records(start, end + self._reach_s)
        whole_intervals = start - start % thinner.step, end + -end % thinner.step + self._reach_s - 1
        return thinned(self._records(*whole_intervals), thinner, self._reach_s)

    def _fetch(self, start: int, end: int) -> Iterator[StoredRecord]:
        streams = [
            self._polls(self._reader.between("readings", first, last), correction)
            for correction, first, last in self._stamped_spans(start, end)
        ]
        return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=_TIME)

    def _in_order(self, start: int, end: int) -> Iterator[StoredPoll]:
        waiting: list[StoredPoll] = []
        for stored in self._records(start, end + self._reach_s):
            waiting = sorted([*waiting, *stored.polls()], key=_TIME)
            ready = bisect_right(waiting, stored.time - self._reach_s, key=_TIME)
            yield from waiting[:ready]
            del waiting[:ready]
        yield from waiting

    def _nearest(self, channel: str, start: int, end: int, *, backwards: bool) -> Iterator[int]:
        """The channel's first reading from one end, under each clock."""
        for correction, first, last in self._stamped_spans(start, end + self._reach_s):
            best: int | None = None
            with closing(self._reader.answering(channel, first, last, backwards=backwards)) as records:
                for stored in self._polls(records, correction):
                    if best is not None and (stored.time <= best if backwards else stored.time - self._reach_s >= best):
                        break
                    times = [time for time in stored.times_of(channel) if start < time <= end]
                    best = (max if backwards else min)(times if best is None else [best, *times], default=None)
                    if best is not None and not self._reach_s:
                        break
            yield from () if best is None else [best]

    def _stamped_spans(self, start: int, end: int) -> Iterator[tuple[Correction | None, int, int]]:
        """Which stamps stand for true times in (start, end], under the right clock and under each wrong one."""
        yield None, start, end
        for each in self._corrections:
            first, last = max(start - each.offset_s, each.first - 1), min(end - each.offset_s, each.last)
            if first < last:
                yield each, first, last

    def _polls(self, records: Iterable[Record], under: Correction | None) -> Iterator[StoredRecord]:
        """Those of the records that count and were stamped under this clock."""
        offset_s, converts = under.offset_s if under else 0, self._units.differ
        for record in records:
            fields, time = poll_fields(record.text), record.time + offset_s
            if "batch" in fields:
                if under is not None or fields["batch"] in self._voided:
                    continue
            elif self._correction_of(record) is not under or (not under and DOUBTED in fields):
                continue
            if self._foreign and self._foreign.holds(record, time):
                continue
            stored = StoredRecord(
                time,
                record,
                fields.get("values", _NOTHING),
                fields.get("faults", _NOTHING),
                fields.get("ranges", _NOTHING),
                fields.get("samples", _NOTHING) if self._reach_s else _NOTHING,
            )
            yield stored.converted(conversions) if converts and (conversions := self._units.of(record)) else stored

    def clock_error_s(self, record: Record) -> int:
        """What is added to a record's stamp, and its samples', to give their true times."""
        correction = self._correction_of(record) if self._corrections and "batch" not in record.fields else None
        return correction.offset_s if correction else 0

    def _correction_of(self, poll: Record) -> Correction | None:
        for correction in reversed(self._corrections):
            if correction.covers(poll):
                return correction
        return None


class RecentReadings(StoredReadings):
    """Keeps the newest records that it has read, for callers that go forwards in time and need each several times."""

    def __init__(self, site: Site, reader: Reader, logbook: Logbook) -> None:
        super().__init__(site, reader, logbook)
        self._start = self._end = -FOREVER
        self._kept: list[StoredRecord] = []

    def _fetch(self, start: int, end: int) -> Iterator[StoredRecord]:
        if start < self._start:
            return super()._fetch(start, end)
        if start > self._end + HOUR:
            self._start, self._end, self._kept = start, start, []
        if end > self._end:
            self._kept += super()._fetch(self._end, end)
            self._end = end
        found = self._kept[bisect_right(self._kept, start, key=_TIME) : bisect_right(self._kept, end, key=_TIME)]
        if (old := len(self._kept) - _RECENT) > 0:
            self._start = self._kept[old - 1].time
            del self._kept[:old]
        return iter(found)
