"""Takes in many sites' records at once, in a handful of statements where they only extend their journals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from agent.journal import runs
from agent.journal.connection import Connection, Row, placeholders
from agent.journal.database import Database
from agent.journal.record import Record
from agent.journal.writer import ADD_SITE, INSERT, MARK_NEWEST, Writer, as_rows

_RUNS = """
    SELECT site, journal, to_seq, last_hash, (
        SELECT sort_time FROM records WHERE site = runs.site AND journal = runs.journal AND seq = runs.to_seq LIMIT 1
    ) FROM runs WHERE site IN ({sites}) ORDER BY to_seq
"""


class _Tip(NamedTuple):
    """The last record that is held of a journal."""

    seq: int
    hash: str
    sort_time: int


def receive_all(database: Database, incoming: Iterable[Record]) -> list[Record]:
    """What `Writer.receive` does for each site, in one transaction. Returns the records that were new."""
    ordered = sorted({record.hash: record for record in incoming}.values(), key=attrgetter("site", "journal", "seq"))
    if not ordered:
        return []
    with database.transaction() as connection:
        site_ids = sorted({record.site for record in ordered})
        own_journals = _lock(connection, site_ids)
        held = connection.rows(_RUNS.format(sites=placeholders(len(site_ids))), site_ids)
        tips = {(site, journal): _Tip(*tip) for site, journal, *tip in held}
        appending, others = _Appending(), defaultdict[str, list[Record]](list)
        for (site, journal), group in groupby(ordered, attrgetter("site", "journal")):
            chain, tip = list(group), tips.get((site, journal))
            beyond = [record for record in chain if tip is None or record.seq > tip.seq]
            if beyond and journal != own_journals[site] and len({record.seq for record in beyond}) == len(beyond):
                appending.add(beyond, tip)
                chain = chain[: len(chain) - len(beyond)]
            others[site] += _not_held(connection, chain)
        appending.write(connection)
        for site, rest in others.items():
            if rest:
                Writer(database, site).receive(rest)
        return [*appending.records, *(record for rest in others.values() for record in rest)]


class _Appending:
    """Records that lie beyond all that is held of their journals, each with a `seq` of its own."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self._rows: list[Row] = []
        self._extended: list[dict[str, object]] = []
        self._begun: list[dict[str, object]] = []
        self._newest: dict[str, dict[str, object]] = {}

    def add(self, chain: Sequence[Record], tip: _Tip | None) -> None:
        self.records += chain
        self._rows += as_rows(chain, tip.sort_time if tip else chain[0].recorded, own=False)
        for stretch in runs.stretches(chain, len(chain)):
            first, prev, last = stretch[0], stretch[0].prev, stretch[-1]
            follows = tip and (tip.seq + 1, tip.hash) == (first.seq, prev)
            (self._extended if follows else self._begun).append(runs.as_row(first, last, prev))
            self._newest[last.site] = last._asdict()

    def write(self, connection: Connection) -> None:
        steps = (
            (INSERT, self._rows),
            (runs.EXTEND, self._extended),
            (runs.INSERT, self._begun),
            (MARK_NEWEST, list(self._newest.values())),
        )
        for sql, rows in steps:
            if rows:
                connection.run_many(sql, rows)


def _lock(connection: Connection, site_ids: list[str]) -> dict[str, str | None]:
    """Locks the sites, and gives the journal that this database appends to for each."""
    # Always in one order, so that two collectors cannot deadlock.
    query = f"SELECT site, journal FROM sites WHERE site IN ({placeholders(len(site_ids))}) ORDER BY site"
    held: dict[str, str | None] = dict(connection.rows(f"{query} {connection.for_update}", site_ids))
    if absent := [(site,) for site in site_ids if site not in held]:
        connection.run_many(ADD_SITE, absent)
        return _lock(connection, site_ids)
    return held


def _not_held(connection: Connection, chain: Sequence[Record]) -> list[Record]:
    if not chain:
        return []
    query = f"SELECT hash FROM records WHERE site = ? AND journal = ? AND seq IN ({placeholders(len(chain))})"
    held = set(connection.column(query, (chain[0].site, chain[0].journal, *(record.seq for record in chain))))
    return [record for record in chain if record.hash not in held]
