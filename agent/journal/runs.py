"""The unbroken stretches of a site's chains."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from agent.journal.connection import Connection
from agent.journal.record import Record


class Run(NamedTuple):
    journal: str
    from_seq: int
    to_seq: int
    hash: str
    """The last record's."""

    @property
    def records(self) -> int:
        return self.to_seq - self.from_seq + 1


INSERT = """
    INSERT INTO runs (site, journal, from_seq, first_hash, first_prev, to_seq, last_hash)
    VALUES (:site, :journal, :from_seq, :first_hash, :first_prev, :to_seq, :last_hash)
"""
EXTEND = """
    UPDATE runs SET to_seq = :to_seq, last_hash = :last_hash
    WHERE site = :site AND journal = :journal AND last_hash = :first_prev AND to_seq = :before
"""
_ALL = """
    SELECT journal, from_seq, to_seq, last_hash FROM runs WHERE site = ? ORDER BY journal, from_seq, to_seq, last_hash
"""
_FOLLOWING = """
    SELECT first_hash, to_seq, last_hash FROM runs WHERE site = ? AND journal = ? AND from_seq = ? AND first_prev = ?
"""
_REMOVE = "DELETE FROM runs WHERE site = ? AND journal = ? AND first_hash = ?"


def held(connection: Connection, site: str) -> list[Run]:
    return [Run(*row) for row in connection.rows(_ALL, (site,))]


def stretches(incoming: Iterable[Record], longest: int) -> Iterator[list[Record]]:
    """The records in the order given, cut wherever one does not follow from the one before."""
    stretch: list[Record] = []
    for record in incoming:
        if stretch and (len(stretch) == longest or not _follows(record, stretch[-1])):
            yield stretch
            stretch = []
        stretch.append(record)
    if stretch:
        yield stretch


def of_chains(chains: Iterable[Record]) -> list[Run]:
    """As `held` gives them for records that arrived in this order. At a fork, the first to arrive extends the run."""
    by_last_hash: dict[str | None, Run] = {}
    for record in chains:
        run = by_last_hash.pop(record.prev, None)
        by_last_hash[record.hash] = Run(record.journal, run.from_seq if run else record.seq, record.seq, record.hash)
    return sorted(by_last_hash.values())


def add(connection: Connection, first: Record, last: Record, prev: str | None, *, may_be_followed: bool) -> None:
    """Takes in new consecutive records, joining them to the run before them and to the one after."""
    run = as_row(first, last, prev)
    if may_be_followed and (
        following := connection.rows(_FOLLOWING, (last.site, last.journal, last.seq + 1, last.hash))
    ):
        first_hash, run["to_seq"], run["last_hash"] = following[0]
        connection.run(_REMOVE, (last.site, last.journal, first_hash))
    if not connection.run(EXTEND, run):
        connection.run(INSERT, run)


def as_row(first: Record, last: Record, prev: str | None) -> dict[str, object]:
    """Consecutive records, for `INSERT` as a run of their own or for `EXTEND` of the run that ends before them."""
    start = {"from_seq": first.seq, "first_hash": first.hash, "first_prev": prev, "before": first.seq - 1}
    return {"site": first.site, "journal": first.journal, **start, "to_seq": last.seq, "last_hash": last.hash}


def _follows(record: Record, before: Record) -> bool:
    same_journal = (record.site, record.journal) == (before.site, before.journal)
    return same_journal and record.seq == before.seq + 1 and record.prev == before.hash
