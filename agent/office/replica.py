"""What the replica holds of a site: its holes and forks, how it differs from its gateway, and what is unproven.

A record is unproven if it was taken without a right `mac`. A later record that has one proves it, by the hash chain.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, cast

from sqlalchemy import Connection, bindparam, exists, func, select, text

from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.journal.runs import Run
from agent.mqtt.topics import ReplayRequest
from agent.office.journal_tables import records, runs
from agent.office.schema import unproven

_FIRST_LOOK_BACK = 100
_SITES_A_QUERY = 500
_OF_JOURNAL = (unproven.c.site == bindparam("site")) & (unproven.c.journal == bindparam("journal"))
_ANY = select(unproven.c.seq).where(unproven.c.site == bindparam("site")).limit(1)
_PROVE = text("""
    DELETE FROM office_unproven WHERE site = :site AND journal = :journal AND (seq, hash) IN (
        WITH RECURSIVE line(seq, hash) AS (
            SELECT CAST(:seq AS BIGINT), CAST(:hash AS TEXT)
            UNION SELECT CAST(:seq AS BIGINT) - 1, CAST(:prev AS TEXT)
            UNION SELECT line.seq - 1, held.prev FROM line JOIN office_unproven AS held
                ON held.site = :site AND held.journal = :journal AND held.seq = line.seq AND held.hash = line.hash
        ) SELECT seq, hash FROM line
    )
""")
_child = unproven.alias()
_TIPS = select(unproven.c.journal, unproven.c.seq).where(
    unproven.c.site == bindparam("site"),
    ~exists().where(
        _child.c.site == unproven.c.site,
        _child.c.journal == unproven.c.journal,
        _child.c.seq == unproven.c.seq + 1,
        _child.c.prev == unproven.c.hash,
    ),
)
_PROVEN = (
    select(*(records.c[name] for name in Record._fields))
    .where(records.c.site == bindparam("site"), records.c.journal == bindparam("journal"))
    .where(records.c.seq.between(bindparam("from_seq"), bindparam("to_seq")))
    .where(~exists().where(_OF_JOURNAL, unproven.c.seq == records.c.seq, unproven.c.hash == records.c.hash))
    .order_by(records.c.seq)
    .limit(bindparam("most"))
)


class Fork(NamedTuple):
    journal: str
    seq: int
    """The first place known to have two records."""


class Branch(NamedTuple):
    """An unbroken run, with both its ends."""

    journal: str
    from_seq: int
    first_hash: str
    first_prev: str | None
    to_seq: int
    last_hash: str


class Branches:
    def __init__(self, reader: Reader, branches: Iterable[Branch]) -> None:
        self._reader = reader
        self._branches = sorted(branches, key=attrgetter("journal", "from_seq", "to_seq"))

    @property
    def records(self) -> int:
        return sum(branch.to_seq - branch.from_seq + 1 for branch in self._branches)

    @property
    def missing(self) -> int:
        return sum(hole.to_seq - hole.from_seq + 1 for hole in self._holes())

    def forks(self) -> list[Fork]:
        """Where two records claim one `seq`, or a record does not follow from the one that is held before it."""
        found = set()
        for journal, branches in groupby(self._branches, attrgetter("journal")):
            reached = 0
            for branch in branches:
                if reached and branch.from_seq <= reached + 1:
                    found.add(Fork(journal, min(branch.from_seq, reached)))
                reached = max(reached, branch.to_seq)
        return sorted(found)

    def lacking(self, heads: Sequence[Run] | None) -> list[ReplayRequest]:
        """What to ask for. With `heads`, only what the gateway can give."""
        if self._agrees_with(heads):
            return []
        wanted = [*self._holes(), *self._before_forks()]
        if heads is None:
            return _merged(wanted)
        offered = [ReplayRequest(*head[:3]) for head in heads]
        wanted += _without(offered, (ReplayRequest(it.journal, it.from_seq, it.to_seq) for it in self._branches))
        wanted += (ReplayRequest(it.journal, it.to_seq, it.to_seq) for it in heads if self._is_unknown_fork(it))
        return _without(wanted, _without(wanted, offered))

    def surplus(self, heads: Sequence[Run]) -> list[ReplayRequest]:
        """The ranges in which the replica has records that the gateway has not."""
        if self._agrees_with(heads):
            return []
        theirs = defaultdict(list)
        for head in heads:
            for branch, span in self._covered_by(head):
                theirs[branch].append(span)
        return _merged(
            span
            for branch in self._branches
            for span in _without([ReplayRequest(branch.journal, branch.from_seq, branch.to_seq)], theirs[branch])
        )

    def _agrees_with(self, heads: Sequence[Run] | None) -> bool:
        ours = {Run(it.journal, it.from_seq, it.to_seq, it.last_hash) for it in self._branches}
        return heads is not None and ours == set(heads)

    def _holes(self) -> list[ReplayRequest]:
        held = [ReplayRequest(it.journal, it.from_seq, it.to_seq) for it in self._branches]
        return _without((span._replace(from_seq=1) for span in held), held)

    def _before_forks(self) -> Iterator[ReplayRequest]:
        """Nothing tells where a second branch began, so it is asked for backwards, in steps that double."""
        for branch in self._branches:
            before = branch.from_seq - 1
            if self._is_unknown_fork(Run(branch.journal, before, before, branch.first_prev or "")):
                step = max(_FIRST_LOOK_BACK, branch.to_seq - before)
                yield ReplayRequest(branch.journal, max(1, branch.from_seq - step), before)

    def _is_unknown_fork(self, run: Run) -> bool:
        """Whether the replica holds a different record at the run's last `seq`."""
        return bool(self._spanning(run.journal, run.to_seq)) and not self._branch_of(run.journal, run.to_seq, run.hash)

    def _covered_by(self, head: Run) -> Iterator[tuple[Branch, ReplayRequest]]:
        """The gateway's run, traced back through our branches. One that we cannot trace yet may be any of them."""
        seq, digest = head.to_seq, cast(str | None, head.hash)
        while seq >= head.from_seq and (branch := self._branch_of(head.journal, seq, digest)):
            yield branch, ReplayRequest(head.journal, head.from_seq, seq)
            seq, digest = branch.from_seq - 1, branch.first_prev
        if seq >= head.from_seq:
            rest = ReplayRequest(head.journal, head.from_seq, seq)
            yield from ((branch, rest) for branch in self._branches if branch.journal == head.journal)

    def _branch_of(self, journal: str, seq: int, digest: str | None) -> Branch | None:
        """The branch that has this record, if any has."""
        while spanning := self._spanning(journal, seq):
            if ending := [branch for branch in spanning if digest in (branch.first_hash, branch.last_hash)]:
                return ending[0]
            record = next((it for it in list(self._reader.stretch(journal, seq, seq)) if it.hash == digest), None)
            if record is None or len(spanning) == 1:
                return spanning[0] if record else None
            seq, digest = seq - 1, record.prev
        return None

    def _spanning(self, journal: str, seq: int) -> list[Branch]:
        return [it for it in self._branches if it.journal == journal and it.from_seq <= seq <= it.to_seq]


def branches_of(database: Database, site_ids: Sequence[str]) -> dict[str, Branches]:
    branches = defaultdict(list)
    with database.reading() as connection:
        for first in range(0, len(site_ids), _SITES_A_QUERY):
            chosen = runs.c.site.in_(site_ids[first : first + _SITES_A_QUERY])
            for site, *branch in connection.execute(select(runs.c.site, *runs.c[Branch._fields]).where(chosen)).all():
                branches[site].append(Branch(*branch))
    return {site: Branches(Reader(database, site), branches[site]) for site in site_ids}


def _merged(spans: Iterable[ReplayRequest]) -> list[ReplayRequest]:
    merged: list[ReplayRequest] = []
    for span in sorted(spans):
        if merged and merged[-1].journal == span.journal and span.from_seq <= merged[-1].to_seq + 1:
            merged[-1] = merged[-1]._replace(to_seq=max(merged[-1].to_seq, span.to_seq))
        else:
            merged.append(span)
    return merged


def _without(spans: Iterable[ReplayRequest], taken: Iterable[ReplayRequest]) -> list[ReplayRequest]:
    cuts = {journal: list(group) for journal, group in groupby(_merged(taken), attrgetter("journal"))}
    left = []
    for journal, from_seq, to_seq in _merged(spans):
        for cut in cuts.get(journal, ()):
            if cut.from_seq <= to_seq and cut.to_seq >= from_seq:
                if cut.from_seq > from_seq:
                    left.append(ReplayRequest(journal, from_seq, cut.from_seq - 1))
                from_seq = cut.to_seq + 1
        if from_seq <= to_seq:
            left.append(ReplayRequest(journal, from_seq, to_seq))
    return left


def mark_unproven(connection: Connection, new: Sequence[Record]) -> None:
    """In the transaction that stores them, so that they are never taken as authenticated."""
    if new:
        connection.execute(unproven.insert(), list(map(_row, new)))


def mark_proven(connection: Connection, authenticated: Iterable[Record]) -> None:
    for record in authenticated:
        connection.execute(_PROVE, _row(record))


def has_unproven(connection: Connection, site: str) -> bool:
    return connection.scalar(_ANY, {"site": site}) is not None


def count_unproven(connection: Connection, site: str) -> int:
    return connection.scalar(select(func.count()).where(unproven.c.site == site)) or 0


def unproven_tips(connection: Connection, site: str) -> list[tuple[str, int]]:
    """The places whose records, if they came again with a `mac`, would prove all the rest."""
    return [(journal, seq) for journal, seq in connection.execute(_TIPS, {"site": site})]


def proven_records(
    connection: Connection, site: str, journal: str, from_seq: int, to_seq: int, most: int
) -> list[Record]:
    """The first records of a range that were authenticated or written in the office."""
    span = {"site": site, "journal": journal, "from_seq": from_seq, "to_seq": to_seq, "most": most}
    return [Record(*row) for row in connection.execute(_PROVEN, span)]


def _row(record: Record) -> dict[str, object]:
    return {"site": record.site, "journal": record.journal, "seq": record.seq, "hash": record.hash, "prev": record.prev}
