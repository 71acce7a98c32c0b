"""Which records were taken without a right `mac`. A record that has one vouches, by its hash, for all before it."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, bindparam, exists, func, select, text

from agent.journal.record import Record
from agent.journal.schema import records
from agent.office.schema import unproven

_OF_JOURNAL = (unproven.c.site == bindparam("site")) & (unproven.c.journal == bindparam("journal"))
_ANY = select(unproven.c.seq).where(unproven.c.site == bindparam("site")).limit(1)
_VOUCH = text("""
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
    select(*(records.c[name] for name in Record.__slots__))
    .where(records.c.site == bindparam("site"), records.c.journal == bindparam("journal"))
    .where(records.c.seq.between(bindparam("from_seq"), bindparam("to_seq")))
    .where(~exists().where(_OF_JOURNAL, unproven.c.seq == records.c.seq, unproven.c.hash == records.c.hash))
    .order_by(records.c.seq)
    .limit(bindparam("most"))
)


def doubt(connection: Connection, new: Sequence[Record]) -> None:
    """In the transaction that stores them, so that they never pass for authenticated."""
    if new:
        connection.execute(unproven.insert(), list(map(_place, new)))


def vouch(connection: Connection, authenticated: Iterable[Record]) -> None:
    for record in authenticated:
        connection.execute(_VOUCH, _place(record))


def doubted(connection: Connection, site: str) -> bool:
    return connection.scalar(_ANY, {"site": site}) is not None


def count(connection: Connection, site: str) -> int:
    return connection.scalar(select(func.count()).where(unproven.c.site == site)) or 0


def tips(connection: Connection, site: str) -> list[tuple[str, int]]:
    """The places whose records, if they came again with a `mac`, would vouch for all the rest."""
    return [(journal, seq) for journal, seq in connection.execute(_TIPS, {"site": site})]


def proven(connection: Connection, site: str, journal: str, from_seq: int, to_seq: int, most: int) -> list[Record]:
    """The first records of a stretch that were authenticated or written in the office."""
    stretch = {"site": site, "journal": journal, "from_seq": from_seq, "to_seq": to_seq, "most": most}
    return [Record(*row) for row in connection.execute(_PROVEN, stretch)]


def _place(record: Record) -> dict[str, object]:
    return {"site": record.site, "journal": record.journal, "seq": record.seq, "hash": record.hash, "prev": record.prev}
