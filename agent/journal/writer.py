"""The only two ways in which records get into a database: appended here, or received from elsewhere."""

import hashlib
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple

from agent.journal import runs
from agent.journal.connection import Connection, Row, placeholders
from agent.journal.database import Database
from agent.journal.failures import Corrupt
from agent.journal.reader import Reader
from agent.journal.record import Draft, Record, canonical, seal
from agent.journal.room import Room

_CHUNK = 500

ADD_SITE = "INSERT INTO sites (site, newest, acknowledged) VALUES (?, 0, 0) ON CONFLICT DO NOTHING"
INSERT = f"INSERT INTO records ({', '.join(Record._fields)}, own, sort_time) VALUES ({placeholders(10)})"
MARK_NEWEST = """
    UPDATE sites SET newest = (SELECT max(id) FROM records WHERE site = :site AND journal = :journal AND seq = :seq)
    WHERE site = :site
"""
_PLACES = "SELECT seq, hash, sort_time FROM records WHERE site = ? AND journal = ?"
_HEAD = f"{_PLACES} ORDER BY seq DESC LIMIT 1"
_WITHIN = f"{_PLACES} AND seq BETWEEN ? AND ?"
_BEFORE = f"{_PLACES} AND seq < ? ORDER BY seq DESC LIMIT 1"
_AFTER = f"{_PLACES} AND seq > ? ORDER BY seq LIMIT 1"
_RAISE_SORT_TIME = """
    UPDATE records SET sort_time = :sort_time
    WHERE site = :site AND journal = :journal AND seq >= :seq AND sort_time < :sort_time
"""


class _SiteRow(NamedTuple):
    journal: str | None
    described: str | None


class Description:
    """The body of a `site` record, which tells what the readings after it mean."""

    def __init__(self, body: Mapping[str, Any]) -> None:
        self.body = body
        self.digest = hashlib.sha256(canonical(body)).hexdigest()


class Writer:
    def __init__(self, database: Database, site: str, now: Callable[[], float] = time.time) -> None:
        self._database = database
        self._site = site
        self._now = now

    @contextmanager
    def locked(self) -> Iterator[None]:
        """A transaction in which nobody else adds to this site, to read and then write in."""
        with self._database.transaction() as connection:
            self._lock(connection)
            yield

    def append(self, drafts: Iterable[Draft], description: Description) -> Record | None:
        """Adds to this database's own journal, all or none, and returns the last record added.

        A `site` record goes first if the journal is new, or last described the site otherwise.
        """
        with self._database.transaction() as connection:
            state = self._lock(connection)
            now = int(self._now())
            journal = state.journal or secrets.token_hex(4)
            if state.journal is None or state.described != description.digest:
                drafts = chain([Draft("site", now, description.body)], drafts)
                connection.run(
                    "UPDATE sites SET journal = ?, described = ? WHERE site = ?",
                    (journal, description.digest, self._site),
                )
            head = next(iter(connection.rows(_HEAD, (self._site, journal))), None)
            if head is None and state.journal:
                raise self._database.note_damage(
                    Corrupt("{name} has lost the records of {journal}.", name=self._database.name, journal=journal)
                )
            seq, prev, sort_time = head or (0, None, now)
            sealed = self._chain(drafts, journal, seq, prev, now)
            last = None
            while chunk := list(islice(sealed, _CHUNK)):
                connection.run_many(INSERT, as_rows(chunk, sort_time, own=True))
                runs.add(connection, chunk[0], chunk[-1], prev, may_be_followed=False)
                last, prev = chunk[-1], chunk[-1].hash
            if last:
                connection.run(MARK_NEWEST, last._asdict())
            return last

    def receive(self, incoming: Iterable[Record], *, own: bool = False, leaving_room: bool = False) -> int:
        """Keeps the records that are not held yet, in whatever order they come, and counts them.

        `own` marks them as this database's to publish, as those saved from a damaged file are. With
        `leaving_room`, they are refused if they would take the disk space that polls need.
        """
        with self._database.transaction() as connection:
            journal = self._lock(connection).journal
            count, last, room = 0, None, Room(self._database) if leaving_room else None
            for stretch in runs.stretches(incoming, _CHUNK):
                if kept := self._keep(connection, stretch, own):
                    count, last = count + len(kept), kept[-1]
                    if last.journal == journal:  # someone else has written under its id
                        self.retire_journal()
            if last:
                connection.run(MARK_NEWEST, last._asdict())
            if room:
                room.require()
            return count

    def touch(self) -> None:
        """Finds out whether the database can be written."""
        with self.locked():
            self.acknowledge(Reader(self._database, self._site).state().acknowledged)

    def retire_journal(self) -> None:
        """The next append starts a new journal."""
        with self._database.transaction() as connection:
            connection.run("UPDATE sites SET journal = NULL WHERE site = ?", (self._site,))

    def acknowledge(self, position: int) -> None:
        """Notes that the broker has every record of this database's own up to that position."""
        with self._database.transaction() as connection:
            connection.run("UPDATE sites SET acknowledged = ? WHERE site = ?", (position, self._site))

    def attach(self, content: bytes) -> str:
        """Keeps a file, and returns the SHA-256 by which it is found."""
        digest = hashlib.sha256(content).hexdigest()
        with self._database.transaction() as connection:
            self._lock(connection)
            if not connection.rows("SELECT 1 FROM attachments WHERE site = ? AND sha256 = ?", (self._site, digest)):
                connection.run(
                    "INSERT INTO attachments (site, sha256, content) VALUES (?, ?, ?)", (self._site, digest, content)
                )
        return digest

    def _chain(self, drafts: Iterable[Draft], journal: str, seq: int, prev: str | None, now: int) -> Iterator[Record]:
        for place, draft in enumerate(drafts, seq + 1):
            record = seal(draft, site=self._site, journal=journal, seq=place, prev=prev, recorded=now)
            prev = record.hash
            yield record

    def _keep(self, connection: Connection, stretch: Sequence[Record], own: bool) -> Sequence[Record]:
        """Returns those that were new. Where none of their places is taken, they go in together."""
        first, last = stretch[0], stretch[-1]
        if first.site != self._site:
            raise ValueError(f"a record of {first.site} was given to {self._site}")
        journal = (self._site, first.journal)
        occupants = connection.rows(_WITHIN, (*journal, first.seq, last.seq))
        if occupants:
            held = {digest for _, digest, _ in occupants}
            new = [record for record in stretch if record.hash not in held]
            if len(stretch) > 1 or not new:
                return [kept for record in new for kept in self._keep(connection, [record], own)]
        earlier = occupants or connection.rows(_BEFORE, (*journal, first.seq))
        rows = as_rows(stretch, max((sort_time for *_, sort_time in earlier), default=first.recorded), own=own)
        connection.run_many(INSERT, rows)
        *_, reached = rows[-1]
        later = occupants or connection.rows(_AFTER, (*journal, last.seq))
        if any(sort_time < reached for *_, sort_time in later):
            connection.run(_RAISE_SORT_TIME, last._asdict() | {"sort_time": reached})
        runs.add(connection, first, last, first.prev, may_be_followed=True)
        return stretch

    def _lock(self, connection: Connection) -> _SiteRow:
        """The site's row, locked. It is added if it is not there."""
        query = f"SELECT journal, described FROM sites WHERE site = ? {connection.for_update}"
        if not (found := connection.rows(query, (self._site,))):
            connection.run(ADD_SITE, (self._site,))
            found = connection.rows(query, (self._site,))
        return _SiteRow(*found[0])


def as_rows(stretch: Iterable[Record], sort_time: int, *, own: bool) -> list[Row]:
    """For `INSERT`, of records in the order of their journal. `sort_time` is that of the record before them."""
    rows = []
    for record in stretch:
        sort_time = max(sort_time, record.recorded)
        rows.append((*record, own, sort_time))
    return rows
