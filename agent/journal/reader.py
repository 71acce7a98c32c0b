"""Looks a site's records up."""

import hashlib
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import NamedTuple

from agent.journal import runs
from agent.journal.connection import Row
from agent.journal.database import Database
from agent.journal.failures import Corrupt
from agent.journal.record import Record
from drivers.reading import NO_ANSWER

_EVERYTHING = 2**62

_COLUMNS = ", ".join(Record._fields)
_VISIBLE = "FROM records WHERE site = :site AND id + 0 <= :horizon"  # + 0: use the other indexes
_OF_KIND = f"{_VISIBLE} AND kind = :kind"
_SPAN = f"{_OF_KIND} AND time > :start AND time <= :end"
_ORDER = "sort_time, journal, seq, hash"
_IN_ORDER = f"SELECT {_COLUMNS} {_OF_KIND} ORDER BY {_ORDER}"
_BETWEEN = f"SELECT {_COLUMNS} {_SPAN} ORDER BY time, {_ORDER}"
_BETWEEN_BACKWARDS = f"SELECT {_COLUMNS} {_SPAN} ORDER BY time DESC"
_NOT_SILENT = " AND ".join(f"text NOT LIKE :{word} ESCAPE '/'" for word in sorted(NO_ANSWER))
_ANSWERED = f"SELECT {_COLUMNS} {_SPAN} AND text LIKE :key AND {_NOT_SILENT} ORDER BY time"
_TIMES = f"SELECT time {_OF_KIND} ORDER BY time"
_EXTENT = f"SELECT ({_TIMES} LIMIT 1), ({_TIMES} DESC LIMIT 1)"
# Concatenating keeps the planner on the index by time.
_POLL_SPANS = f"SELECT min(time), max(time) {_SPAN} AND text NOT LIKE :imported GROUP BY journal || ''"
_OWN = f"SELECT own {_VISIBLE} AND journal = :journal AND seq = :seq AND hash = :hash"
_OWN_HASHES = f"SELECT hash {_OF_KIND} AND own = TRUE"
_CHAINS = f"SELECT {_COLUMNS} {_VISIBLE} ORDER BY journal, seq, hash"
_CHAINS_BACKWARDS = f"SELECT {_COLUMNS} {_VISIBLE} ORDER BY journal DESC, seq DESC"
_STRETCH = f"SELECT {_COLUMNS} {_VISIBLE} AND journal = :journal AND seq BETWEEN :a AND :b ORDER BY journal, seq, hash"
_SORT_TIME = f"SELECT sort_time {_VISIBLE} AND journal = :journal ORDER BY seq DESC LIMIT 1"
# Concatenating keeps the planner on the primary key, where the few newest records are.
_ARRIVED = "FROM records WHERE id > :position AND site || '' = :site"
_ARRIVALS = f"SELECT id, own, {_COLUMNS} {_ARRIVED} AND id <= :horizon"
_SINCE = f"{_ARRIVALS} ORDER BY id LIMIT :most"
_OWN_SINCE = f"{_ARRIVALS} AND own = TRUE ORDER BY id LIMIT :most"
_WRITTEN_HERE = f"SELECT {_COLUMNS} {_ARRIVED} AND own = TRUE AND kind = :kind ORDER BY id DESC"
_COUNT_OWN = f"SELECT count(*) {_ARRIVED} AND own = TRUE AND id <= :horizon"
_NEWEST = "SELECT max(id) FROM records WHERE site = :site"
_STATE = "SELECT journal, newest, acknowledged FROM sites WHERE site = :site"
_ATTACHMENT = "SELECT content FROM attachments WHERE site = :site AND sha256 = :sha256"
_ATTACHMENTS = "SELECT sha256 FROM attachments WHERE site = :site"


class Arrival(NamedTuple):
    position: int
    """Its place in this database's order of arrival. Positions rise, with holes."""
    own: bool
    record: Record


class State(NamedTuple):
    journal: str | None = None
    """The one that this database appends to."""
    newest: int = 0
    acknowledged: int = 0


class Reader:
    """Sees the records that had arrived by the position `horizon`; by default, all there are at each call."""

    def __init__(self, database: Database, site: str, horizon: int = _EVERYTHING) -> None:
        self.database = database
        self.site = site
        self.horizon = horizon

    @property
    def is_bounded(self) -> bool:
        """Whether the same question always has the same answer, for as long as the horizon is not moved."""
        return self.horizon != _EVERYTHING

    def snapshot(self) -> "Reader":
        """The records as they are now, whatever is written meanwhile."""
        return Reader(self.database, self.site, min(self.horizon, self.state().newest))

    def snapshot_with_runs(self) -> tuple["Reader", list[runs.Run]]:
        """The records and their heads at one moment, though an agent may be writing."""
        while True:
            snapshot, held = self.snapshot(), self.runs()
            if snapshot.horizon == self.snapshot().horizon:
                return snapshot, held

    def state(self) -> State:
        return next((State(*row) for row in self._rows(_STATE)), State())

    def runs(self) -> list[runs.Run]:
        with self.database.connection() as connection:
            return runs.held(connection, self.site)

    def of_kind(self, kind: str) -> Iterator[Record]:
        """In the order in which a later record overrules an earlier one."""
        return self._records(_IN_ORDER, kind=kind)

    def between(self, kind: str, start: int, end: int, *, backwards: bool = False) -> Iterator[Record]:
        """Those stamped in (start, end], by time and then in the order of `of_kind`."""
        return self._records(_BETWEEN_BACKWARDS if backwards else _BETWEEN, kind=kind, start=start, end=end)

    def written_here(self, kind: str) -> Iterator[Record]:
        """This database's own, newest first, whatever their stamps say."""
        return self._records(_WRITTEN_HERE, kind=kind, position=0)

    def own_hashes(self, kind: str) -> set[str]:
        """Of this database's own records. For a rare kind it is quicker than `written_here`."""
        return {row[0] for row in self._rows(_OWN_HASHES, kind=kind)}

    def latest_sort_time(self) -> int:
        """The greatest `recorded` in the journal that this database appends to."""
        return next((int(row[0]) for row in self._rows(_SORT_TIME, journal=self.state().journal)), 0)

    def state_is_sound(self) -> bool:
        [(newest,)] = self._rows(_NEWEST)
        state = self.state()
        return state.newest == (newest or 0) and state.acknowledged in range(state.newest + 1)

    def answering(self, channel: str, start: int, end: int, *, backwards: bool) -> Generator[Record, None, None]:
        """The readings stamped in (start, end] that may hold an answer from the channel. The rest are not decoded."""
        silences = {word: f'%"{channel}":"{word}"%'.replace("_", "/_") for word in NO_ANSWER}
        query = f"{_ANSWERED} DESC" if backwards else _ANSWERED
        return self._records(query, kind="readings", start=start, end=end, key=f'%"{channel}":%', **silences)

    def extent(self, kind: str) -> tuple[int, int] | None:
        """The first stamp and the last."""
        [(first, last)] = self._rows(_EXTENT, kind=kind)
        return None if first is None else (first, last)

    def poll_spans(self, start: int, end: int) -> list[tuple[int, int]]:
        """For each journal with polls stamped in (start, end], the first stamp and the last."""
        return self._rows(_POLL_SPANS, kind="readings", start=start, end=end, imported='{"batch":%')

    def was_written_here(self, record: Record) -> bool:
        return any(own for (own,) in self._rows(_OWN, journal=record.journal, seq=record.seq, hash=record.hash))

    def chains(self, *, backwards: bool = False) -> Iterator[Record]:
        """Every record, by journal and `seq`."""
        return self._records(_CHAINS_BACKWARDS if backwards else _CHAINS)

    def stretch(self, journal: str, from_seq: int, to_seq: int) -> Iterator[Record]:
        return self._records(_STRETCH, journal=journal, a=from_seq, b=to_seq)

    def arrivals(self, position: int, most: int, *, own_only: bool = False) -> list[Arrival]:
        """The first records to have arrived after a position."""
        rows = self._rows(_OWN_SINCE if own_only else _SINCE, position=position, most=most)
        return [Arrival(row[0], bool(row[1]), self._checked(Record(*row[2:]))) for row in rows]

    def count_own(self, position: int) -> int:
        """How many records were written here after a position."""
        [(count,)] = self._rows(_COUNT_OWN, position=position)
        return int(count)

    def attachment(self, sha256: str) -> bytes | None:
        return next(
            (bytes(content) for (content,) in self._rows(_ATTACHMENT, sha256=sha256) if content is not None), None
        )

    def attachment_is_sound(self, sha256: str) -> bool:
        return hashlib.sha256(self.attachment(sha256) or b"").hexdigest() == sha256

    def attachments(self) -> list[str]:
        return sorted(digest for (digest,) in self._rows(_ATTACHMENTS))

    def _records(self, query: str, **values: object) -> Generator[Record, None, None]:
        """Read as they are wanted, so there may be any number."""
        with self.database.connection() as connection, closing(connection.stream(query, self._bound(values))) as found:
            for rows in found:
                for row in rows:
                    yield self._checked(Record._make(row))

    def _checked(self, record: Record) -> Record:
        """SQLite does not notice a changed digit, so every record is checked against its hash as it is read."""
        if not record.intact:
            damage = Corrupt(
                "{name} is damaged: record {seq} of journal {journal} does not match its hash. "
                "Keep the file, and run `flarelog verify`.",
                name=self.database.name,
                seq=record.seq,
                journal=record.journal,
            )
            raise self.database.note_damage(damage)
        return record

    def _rows(self, query: str, **values: object) -> list[Row]:
        with self.database.connection() as connection:
            return connection.rows(query, self._bound(values))

    def _bound(self, values: dict[str, object]) -> dict[str, object]:
        return {"site": self.site, "horizon": self.horizon, **values}
