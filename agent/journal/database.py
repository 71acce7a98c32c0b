"""Opens SQLite or PostgreSQL, and gives out transactions."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from agent.common.errors import BadInput
from agent.journal.connection import Connection, Pool
from agent.journal.failures import Corrupt, NewerFormat, StorageError, Unwritable, storage_error
from agent.journal.schema import CREATE_FORMATS, JOURNAL, Schema
from agent.journal.sqlite import LONGEST_LOG_BYTES, FilePool, MemoryPool, SqliteConnection

if TYPE_CHECKING:
    import sqlalchemy

    from agent.journal.alchemy import ServerAddress

LOCK_WAIT_S = 60.0
"""Long enough for a command to wait while another imports ten years."""

_SCHEMA_LOCK = 0x464C4F47  # PostgreSQL's advisory locks are named by a number


class _ThisThread(threading.local):
    transaction: Connection | None = None


class Database:
    """Any number of sites' records. Safe to share between threads; other processes may write beside it.

    `connection` and `transaction` take the journal's plain SQL. `reading` and `writing` are the same two for the
    office's SQLAlchemy, and either kind joins a transaction of the other.
    """

    def __init__(
        self,
        where: Path | str | None,
        *,
        create: bool = False,
        lock_wait_s: float = LOCK_WAIT_S,
        lazy: bool = False,
        long_records: bool = False,
    ) -> None:
        """`where` is a file or a URL. None gives an empty database in memory.

        If `lazy`, it is not touched until it is used, so that an agent can start on a disk that is full. `long_records`
        says that a new SQLite file will hold records of 1 to 3 kB, as a site that samples writes.
        """
        address = _address_of(where)
        self._pool: Pool
        self.path: Path | None = None
        if address is None:
            self.name, self.sqlite, self._pool = "sqlite://", True, MemoryPool()
        elif isinstance(address, Path):
            self.name, self.sqlite, self.path = str(address), True, address
            self._pool = FilePool(address, lock_wait_s, create=create, long_records=long_records)
        else:
            self.name, self.sqlite, self._pool = address.name, False, _server_pool(address, lock_wait_s)
        self.damage: Corrupt | None = None
        """The first sign of damage that any use of it ran into."""
        self._create = create
        self._thread = _ThisThread()
        self._opening = threading.RLock()
        self._opened = self._being_opened = False
        if not lazy:
            self.open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        with self._opening:
            if self._opened or self._being_opened:
                return
            self._being_opened = True
            try:
                if self.path:
                    _prepare(self.path, self._create)
                self.ensure(JOURNAL)
                self._opened = True
            except BaseException:
                self.close()
                raise
            finally:
                self._being_opened = False

    def close(self) -> None:
        """Drops its connections. Using it again opens whatever file is there by then."""
        self._opened = False
        self._pool.close()

    @contextmanager
    def kept_closed(self) -> Iterator[None]:
        """No thread opens it within the block, so that its file can be moved."""
        with self._opening:
            self.close()
            yield

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        """One that never waits on a writer. Inside a transaction, it is that transaction's."""
        if joined := self._thread.transaction:
            yield joined
            return
        if not self._opened:
            self.open()
        try:
            connection = self._pool.take()
            try:
                yield connection
            finally:
                self._pool.give_back(connection)
        except self._pool.driver_error as error:
            raise self.note_damage(storage_error(self.name, error)) from error
        except UnicodeDecodeError as error:  # SQLite's own message quoted the damaged bytes
            damage = Corrupt("{name} is damaged: its tables cannot be read. Keep the file.", name=self.name)
            raise self.note_damage(damage) from error

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """On disk when the block ends. One that is nested joins the outer one."""
        try:
            with self._transaction(writing=True) as connection:
                yield connection
        finally:
            if not self._thread.transaction and self._opened and not self.damage and self._log_is_too_long():
                self._empty_log()

    def snapshot(self) -> AbstractContextManager[Connection]:
        """Within the block, this thread reads the database as it was at one moment."""
        return self._transaction(writing=False)

    def reading(self) -> AbstractContextManager["sqlalchemy.Connection"]:
        return _for_sqlalchemy(self.connection())

    def writing(self) -> AbstractContextManager["sqlalchemy.Connection"]:
        return _for_sqlalchemy(self.transaction())

    def note_damage(self, error: StorageError) -> StorageError:
        """Remembers damage, whichever thread finds it, for the one that can act on it."""
        if isinstance(error, Corrupt):
            self.damage = self.damage or error
        return error

    def disk_mb(self) -> tuple[float, float] | None:
        """The free and the whole space of its file's disk, if that can be told."""
        try:
            usage = shutil.disk_usage(self.path.parent) if self.path else None
        except OSError:
            return None
        return usage and (usage.free / 1e6, usage.total / 1e6)

    def site_ids(self) -> list[str]:
        with self.connection() as connection:
            return sorted(connection.column("SELECT site FROM sites WHERE newest > 0"))

    def use_wal(self) -> None:
        """Gives an SQLite file a write-ahead log."""
        with self.connection() as connection:
            if isinstance(connection, SqliteConnection):
                connection.use_wal()

    def ensure(self, schema: Schema) -> None:
        """Creates a schema's tables, or migrates them: wholly or not at all."""
        with self.connection() as connection:
            if self._version(connection, schema) == schema.version:
                return
        self.use_wal()
        with self.transaction() as connection:
            if not self.sqlite:
                connection.run(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
            found = self._version(connection, schema)
            if found is None:
                connection.run(CREATE_FORMATS)
                schema.create(connection)
                connection.run("INSERT INTO formats (name, version) VALUES (?, ?)", (schema.name, schema.version))
                return
            for migrate in schema.migrations[found - 1 :]:
                migrate(connection)
            connection.run("UPDATE formats SET version = ? WHERE name = ?", (schema.version, schema.name))

    def _version(self, connection: Connection, schema: Schema) -> int | None:
        tables = connection.table_names()
        found: int | None = None
        if "formats" in tables:
            found = connection.value("SELECT version FROM formats WHERE name = ?", (schema.name,))
        elif tables and self.sqlite and tables.isdisjoint(JOURNAL.table_names):
            raise BadInput(
                "{name} is another program's database. It was left as it is; name another file.", name=self.name
            )
        if not isinstance(found, int) and not tables.isdisjoint(schema.table_names):
            damage = Corrupt("{name} is damaged: it has lost its format version. Keep the file.", name=self.name)
            raise self.note_damage(damage)
        if found is not None and found > schema.version:
            raise NewerFormat(
                "{name} has format {found}, and this Flarelog knows formats up to {version}. It was left as it is. "
                "Upgrade Flarelog.",
                name=self.name,
                found=found,
                version=schema.version,
            )
        return found

    def _log_is_too_long(self) -> bool:
        """SQLite needs free space to move its log into its file, so a log that fills the disk stays there for good."""
        try:
            size = Path(f"{self.path}-wal").stat().st_size if self.path else 0
        except OSError:
            return False
        space = self.disk_mb()
        return size > min(LONGEST_LOG_BYTES, space[0] * 1e6 / 2 if space else LONGEST_LOG_BYTES)

    def _empty_log(self) -> None:
        """If that fails, the next write tries again."""
        with suppress(StorageError), self.connection() as connection:
            if isinstance(connection, SqliteConnection):
                connection.empty_log()

    @contextmanager
    def _transaction(self, *, writing: bool) -> Iterator[Connection]:
        if joined := self._thread.transaction:
            yield joined
            return
        with self.connection() as connection:
            connection.begin(writing=writing)
            try:
                self._thread.transaction = connection
                yield connection
                connection.driver.commit()
            except BaseException:
                with suppress(connection.driver_error):  # the pool then drops it
                    connection.driver.rollback()
                raise
            finally:
                self._thread.transaction = None


def _prepare(path: Path, create: bool) -> None:
    try:
        if create:
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.exists():
            raise BadInput("{path} does not exist. Check the path.", path=path)
    except OSError as error:
        raise Unwritable(
            "{path} cannot be opened: {strerror}. Run as a user who may write to its folder, or name another.",
            path=path,
            strerror=error.strerror,
        ) from error


def _address_of(where: Path | str | None) -> "Path | ServerAddress | None":
    if isinstance(where, str) and "://" in where:
        from agent.journal.alchemy import read_url

        return read_url(where)
    return Path(where) if where else None


def _server_pool(address: "ServerAddress", lock_wait_s: float) -> Pool:
    try:
        from agent.journal.postgres import ServerPool
    except ImportError:
        raise BadInput(
            "PostgreSQL needs its driver. Install Flarelog with the extra: pip install '.[postgres]'"
        ) from None
    return ServerPool(address.name, address.parameters, lock_wait_s)


@contextmanager
def _for_sqlalchemy(block: AbstractContextManager[Connection]) -> Iterator["sqlalchemy.Connection"]:
    from agent.journal.alchemy import wrapping

    with block as connection, wrapping(connection) as wrapper:
        yield wrapper
