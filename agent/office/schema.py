"""The office's tables, which share one database with the journal's."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Row,
    Table,
    Text,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.types import TypeDecorator

from agent.common import translation
from agent.journal.alchemy import AlchemySchema
from agent.journal.database import Database
from agent.office.migrations import MIGRATIONS

OFFICE = AlchemySchema("office", MetaData(), MIGRATIONS)

UNKNOWN_SITE = ""
"""In place of a site's id, for messages on the topics of no known site."""


class SafeText(TypeDecorator[str]):
    """Text from a site. PostgreSQL takes no NUL, and neither database half a surrogate pair."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: object) -> str | None:
        return value and value.replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace").decode()


def _table(name: str, *columns: Column[Any] | Index) -> Table:
    site = Column("site", SafeText, primary_key=True)
    return Table(f"office_{name}", OFFICE.tables, site, *columns, sqlite_with_rowid=False)


# What the collector knows and no record says.

# One row: the name by which the broker knows this database's collectors, and keeps their messages.
identity = Table("office_identity", OFFICE.tables, Column("one", Integer, primary_key=True), Column("name", SafeText))

links = _table(
    "links",
    Column("online", Boolean),
    Column("since", BigInteger),
    # When the newest record that came by MQTT was written; never later than it arrived.
    Column("heard", BigInteger),
    # Once a site has had a key it stays keyed, so that a lost key file does not let unauthenticated records in.
    Column("keyed", Boolean, nullable=False),
    Column("key_problem", SafeText),
    Column("key_problem_es", SafeText),
    Column("key_problem_since", BigInteger),
    # As the gateway reports them. Nothing authenticates these.
    Column("backlog", BigInteger),
    Column("version", SafeText),
    Column("free_disk_mb", Double),
)

# When each share's collector was last subscribed, with all that it was sent stored.
collectors = Table(
    "office_collectors",
    OFFICE.tables,
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("shares", Integer, nullable=False),
    Column("collected", BigInteger, nullable=False),
)

# The site file in force on each gateway that takes requests, as it last published it.
gateways = _table(
    "gateways",
    Column("file", SafeText, nullable=False),
    Column("digest", SafeText, nullable=False),
    Column("heard", BigInteger, nullable=False),
)

# What people have asked of gateways. No row is ever removed.
requests = _table(
    "requests",
    Column("number", Integer, primary_key=True),
    # Random, as a restored office uses a number again.
    Column("id", SafeText, nullable=False),
    Column("kind", SafeText, nullable=False),
    Column("arguments", JSON, nullable=False),
    Column("changes", JSON, nullable=False),
    Column("by", SafeText, nullable=False),
    Column("made", BigInteger, nullable=False),
    Column("expires", BigInteger, nullable=False),
    Column("state", SafeText, nullable=False),
    Column("closed", BigInteger),
    Column("answer", JSON),
    Index("office_requests_by_state", "state"),
)

# Records that were taken without a right `mac`, until one that has it is found to descend from them.
unproven = _table(
    "unproven",
    Column("journal", SafeText, primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("hash", SafeText, primary_key=True),
    Column("prev", SafeText),
)

# For each reason, a count and the start of the latest message: so a flood takes no space.
set_aside = _table(
    "set_aside",
    Column("reason", SafeText, primary_key=True),
    Column("count", BigInteger, nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("why", SafeText, nullable=False),
    Column("why_es", SafeText),
    Column("excerpt", SafeText, nullable=False),
)

# The delivery of an alarm to one recipient, who is named by a digest: an address may hold a secret.
alerts = _table(
    "alerts",
    Column("alarm", SafeText, primary_key=True),
    Column("recipient", SafeText, primary_key=True),
    Column("seen", BigInteger, nullable=False),
    Column("sent", Boolean, nullable=False),
    # When it was last sent, the first time or as a reminder.
    Column("told", BigInteger),
    # No send is tried before this time: a collector is sending it, or has just failed to.
    Column("not_before", BigInteger, nullable=False),
    Column("failures", Integer, nullable=False),
)

snoozes = _table(
    "snoozes",
    # Empty for every code, or for every subject.
    Column("code", SafeText, primary_key=True),
    Column("subject", SafeText, primary_key=True),
    Column("until", BigInteger, nullable=False),
    Column("by", SafeText),
)

# Each covers the alarm that had begun by its time, and no later one.
acknowledgements = _table(
    "acknowledgements",
    Column("code", SafeText, primary_key=True),
    Column("subject", SafeText, primary_key=True),
    Column("aspect", SafeText, primary_key=True),
    Column("time", BigInteger, nullable=False),
    Column("by", SafeText),
)

# The dashboard's accounts. `login` is the name without regard to case.
users = Table(
    "office_users",
    OFFICE.tables,
    Column("login", SafeText, primary_key=True),
    Column("name", SafeText, nullable=False),
    Column("role", SafeText, nullable=False),
    Column("sites", JSON, nullable=False),
    Column("password_hash", SafeText, nullable=False),
)

# `digest` is of the browser's token, and `proof` binds that token to the password with which it signed in.
sessions = Table(
    "office_sessions",
    OFFICE.tables,
    Column("digest", SafeText, primary_key=True),
    Column("login", SafeText, nullable=False),
    Column("name", SafeText, nullable=False),
    Column("proof", SafeText, nullable=False),
    Column("expires", BigInteger, nullable=False),
)

# What follows from the records. Emptying `office_summaries` has all of it worked out again.

summaries = _table(
    "summaries",
    # The newest record that the summary includes, when it was worked out, and when it must be again.
    Column("position", BigInteger, nullable=False, default=0),
    Column("refreshed", BigInteger, nullable=False, default=0),
    Column("expires", BigInteger, nullable=False, default=0),
    Column("claimed_until", BigInteger, nullable=False, default=0),
    # A fingerprint of the code that worked it out.
    Column("build", SafeText),
    # The span whose charts and earlier periods are still to be brought up to date, if there is one.
    Column("rework_start", BigInteger),
    Column("rework_end", BigInteger),
    Column("name", SafeText),
    Column("protocol", SafeText),
    Column("timezone", SafeText),
    Column("language", SafeText),
    Column("interval_s", Integer),
    # Null where the site has no bus.
    Column("poll_s", Integer),
    Column("sampled", Boolean),
    Column("devices", JSON),
    # How a site file that was entered in the office differs from the gateway's.
    Column("site_file_conflict", JSON),
    # The stamps of the newest readings, and of the newest flag that the gateway recorded.
    Column("last_record", BigInteger),
    Column("last_flag", BigInteger),
    Column("records", BigInteger, nullable=False, default=0),
    Column("missing", BigInteger, nullable=False, default=0),
    Column("unproven", BigInteger, nullable=False, default=0),
    Column("forks", JSON, nullable=False, default=[]),
    Column("forked", BigInteger),
    Column("problem", SafeText),
    Column("problem_es", SafeText),
    Column("problem_since", BigInteger),
    Column("first_day", Date),
    Column("last_day", Date),
    Column("through", BigInteger),
    Column("methane_destroyed_t", Double),
    Column("destroyed_tco2e", Double),
    Column("reductions_tco2e", Double),
    Column("lost_tco2e", Double),
    # The methane metered in a usual day of late.
    Column("daily_tco2e", Double),
    Column("losses", JSON, nullable=False, default=[]),
)

# Each site's running total as it stood at a position, to go on from. Its rows are large, so it keeps SQLite's rowid.
checkpoints = Table(
    "office_checkpoints",
    OFFICE.tables,
    Column("site", SafeText, primary_key=True),
    Column("position", BigInteger, nullable=False),
    # Of the state and of all that it was worked out from.
    Column("digest", SafeText, nullable=False),
    Column("state", LargeBinary, nullable=False),
)

# The totals of the reporting periods that are over. The current one's is in the summary.
periods = _table(
    "periods",
    Column("first_day", Date, primary_key=True),
    Column("last_day", Date, nullable=False),
    Column("through", BigInteger, nullable=False),
    Column("methane_destroyed_t", Double, nullable=False),
    Column("destroyed_tco2e", Double, nullable=False),
    Column("reductions_tco2e", Double),
    Column("lost_tco2e", Double, nullable=False),
    Column("losses", JSON, nullable=False),
)

flags = _table(
    "flags",
    # The first day of the reporting period whose result gave it; empty for one that a gateway raised.
    Column("period", SafeText, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("code", SafeText, primary_key=True),
    Column("subject", SafeText, primary_key=True),
    Column("aspect", SafeText, primary_key=True),
    Column("end", BigInteger),
    Column("open", Boolean, nullable=False),
    Column("severity", SafeText, nullable=False),
    Column("en", SafeText, nullable=False),
    Column("es", SafeText, nullable=False),
    Column("details", JSON, nullable=False),
    Index("office_flags_open", "open", "site"),
)

duties = _table(
    "duties",
    Column("code", SafeText, primary_key=True),
    Column("subject", SafeText, primary_key=True),
    Column("due", Date, primary_key=True),
    Column("last", BigInteger),
)

points = _table(
    "points",
    Column("step_s", Integer, primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("quantity", SafeText, primary_key=True),
    Column("subject", SafeText, primary_key=True),
    Column("mean", Double, nullable=False),
    Column("low", Double, nullable=False),
    Column("high", Double, nullable=False),
)

days = _table(
    "days",
    Column("day", Date, primary_key=True),
    Column("end", BigInteger, nullable=False),
    Column("biogas_nm3", Double, nullable=False),
    Column("destroyed_tco2e", Double, nullable=False),
    Column("lost_tco2e", Double, nullable=False),
)


def message_columns(name: str, message: translation.Text | None) -> dict[str, str | None]:
    """A message is kept in English under its own name, and in Spanish beside it."""
    wordings = translation.in_each_language(message) if message else {}
    return {name: wordings.get("en"), f"{name}_es": wordings.get("es")}


def message_in(row: Row[Any], name: str) -> translation.Text | None:
    """One that format 1 stored has no Spanish."""
    english, spanish = getattr(row, name), getattr(row, f"{name}_es")
    return None if english is None else translation.Stored({"en": english, "es": spanish or english})


def insert(database: Database, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can be told what to do on a conflict."""
    return sqlite.insert(table) if database.sqlite else postgresql.insert(table)


def upsert(database: Database, table: Table, columns: Iterable[str]) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that overwrites these columns of a row that is there already."""
    statement = insert(database, table)
    changes = {name: statement.excluded[name] for name in columns}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)
