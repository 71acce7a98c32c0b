"""The journal's tables, for the office's queries and backups. `agent.journal.schema` makes and explains them."""

from sqlalchemy import BigInteger, Boolean, Column, Integer, LargeBinary, MetaData, Table, Text

JOURNAL_TABLES = MetaData()

records = Table(
    "records",
    JOURNAL_TABLES,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("site", Text, nullable=False),
    Column("journal", Text, nullable=False),
    Column("seq", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("recorded", BigInteger, nullable=False),
    Column("sort_time", BigInteger, nullable=False),
    Column("own", Boolean, nullable=False),
    Column("hash", Text, nullable=False),
    Column("text", Text, nullable=False),
)

runs = Table(
    "runs",
    JOURNAL_TABLES,
    Column("site", Text, primary_key=True),
    Column("journal", Text, primary_key=True),
    Column("from_seq", BigInteger, primary_key=True),
    Column("first_hash", Text, primary_key=True),
    Column("first_prev", Text),
    Column("to_seq", BigInteger, nullable=False),
    Column("last_hash", Text, nullable=False),
)

sites = Table(
    "sites",
    JOURNAL_TABLES,
    Column("site", Text, primary_key=True),
    Column("journal", Text),
    Column("described", Text),
    Column("newest", BigInteger, nullable=False),
    Column("acknowledged", BigInteger, nullable=False),
)

attachments = Table(
    "attachments",
    JOURNAL_TABLES,
    Column("site", Text, primary_key=True),
    Column("sha256", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
