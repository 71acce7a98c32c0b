"""The tables, and the versions of their format."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from agent.journal.connection import Connection

Step = Callable[[Connection], None]


@dataclass
class Schema:
    """Tables that share a format version. Migration n takes them from version n + 1 to n + 2."""

    name: str
    table_names: Collection[str]
    create: Step
    migrations: Sequence[Step] = ()

    @property
    def version(self) -> int:
        return len(self.migrations) + 1


CREATE_FORMATS = "CREATE TABLE IF NOT EXISTS formats (name TEXT NOT NULL, version INTEGER NOT NULL, PRIMARY KEY (name))"

_TABLES = {
    "records": (
        "id {serial} NOT NULL",  # the order of arrival in this database
        "site TEXT NOT NULL",
        "journal TEXT NOT NULL",
        "seq BIGINT NOT NULL",
        "kind TEXT NOT NULL",
        "time BIGINT NOT NULL",
        "recorded BIGINT NOT NULL",
        # The greatest `recorded` so far in its journal: a time to sort by that a wrong clock cannot set back.
        "sort_time BIGINT NOT NULL",
        "own BOOLEAN NOT NULL",  # written here, and so this database's to publish
        "hash TEXT NOT NULL",
        "text TEXT NOT NULL",  # the record itself; the columns above only index it
        "PRIMARY KEY (id)",
    ),
    # The unbroken stretches of each chain, kept up to date so that nobody scans ten years to learn what is held.
    "runs": (
        "site TEXT NOT NULL",
        "journal TEXT NOT NULL",
        "from_seq BIGINT NOT NULL",
        "first_hash TEXT NOT NULL",
        "first_prev TEXT",
        "to_seq BIGINT NOT NULL",
        "last_hash TEXT NOT NULL",
        "PRIMARY KEY (site, journal, from_seq, first_hash)",
    ),
    "sites": (
        "site TEXT NOT NULL",
        # The journal that this database appends to, and the hash of the site as that journal last described it.
        "journal TEXT",
        "described TEXT",
        # The ids of the site's newest record, and of the newest that the broker has acknowledged.
        "newest BIGINT NOT NULL",
        "acknowledged BIGINT NOT NULL",
        "PRIMARY KEY (site)",
    ),
    "attachments": (
        "site TEXT NOT NULL",
        "sha256 TEXT NOT NULL",
        "content {bytes} NOT NULL",
        "PRIMARY KEY (site, sha256)",
    ),
}
_INDEXES = (
    # Not unique: a card restored from an image uses a seq again, and both branches count.
    "records_by_place ON records (site, journal, seq)",
    "records_by_time ON records (site, kind, time)",
)


def _create_journal(connection: Connection) -> None:
    serial, binary = ("INTEGER", "BLOB") if connection.sqlite else ("BIGSERIAL", "BYTEA")
    for name, columns in _TABLES.items():
        connection.run(f"CREATE TABLE {name} ({', '.join(columns)})".format(serial=serial, bytes=binary))
    for index in _INDEXES:
        connection.run(f"CREATE INDEX {index}")


JOURNAL = Schema("journal", _TABLES, _create_journal)
