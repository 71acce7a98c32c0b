"""Connections to SQLite: synced in full, small in memory, and open to Ctrl-C while they wait for a lock."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agent.journal.connection import Connection, Pool
from agent.journal.failures import is_locked

LARGE_PAGE_BYTES = 32_768
"""For long records. One that is over half of the usual 4 kB page would leave the rest of it empty."""

LONGEST_LOG_BYTES = 8 * 2**20

_LOCK_TRY_S = 0.5


class SqliteConnection(Connection):
    sqlite = True
    for_update = ""  # a transaction has locked the whole file already
    driver_error = sqlite3.Error
    _TABLE_NAMES = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite/_%' ESCAPE '/'"
    _ROWS_AT_ONCE = 64

    def __init__(self, path: Path | None, lock_wait_s: float, *, immutable: bool, long_records: bool) -> None:
        where = f"{path.as_uri()}?immutable=1" if path and immutable else path or ":memory:"
        # The driver is left in autocommit, so that `begin` can take the lock at once and DDL is transactional.
        super().__init__(
            sqlite3.connect(where, timeout=lock_wait_s, uri=immutable, isolation_level=None, check_same_thread=False)
        )
        self._lock_wait_s, self._immutable = lock_wait_s, immutable
        try:
            self.run("PRAGMA synchronous = FULL")
            self.run("PRAGMA cache_size = -256")  # KiB; the kernel caches the file already
            self.run(f"PRAGMA journal_size_limit = {LONGEST_LOG_BYTES}")
            if long_records:
                self.run(f"PRAGMA page_size = {LARGE_PAGE_BYTES}")  # only an empty file takes it
                self.run(f"PRAGMA wal_autocheckpoint = {4 * 2**20 // LARGE_PAGE_BYTES}")
        except BaseException:
            self.close()
            raise

    def begin(self, *, writing: bool) -> None:
        if writing and self._lock_wait_s > _LOCK_TRY_S:
            self._run_when_unlocked("BEGIN IMMEDIATE")
        else:
            self.run("BEGIN IMMEDIATE" if writing else "BEGIN")

    def release(self) -> bool:
        """An immutable one would never see what an agent that starts later writes."""
        return not self._immutable and not self.driver.in_transaction

    def use_wal(self) -> None:
        """SQLite ignores its busy timeout for this, so it is retried here."""
        self._run_when_unlocked("PRAGMA journal_mode = WAL")

    def empty_log(self) -> None:
        """It waits for nobody: if the log is in use, it stays as it is."""
        with self._waiting_for_locks(0):
            self.rows("PRAGMA wal_checkpoint(TRUNCATE)")

    def _run_when_unlocked(self, sql: str) -> None:
        """In short tries, because Ctrl-C has no effect while SQLite itself waits."""
        deadline = time.monotonic() + self._lock_wait_s
        with self._waiting_for_locks(min(_LOCK_TRY_S, self._lock_wait_s)):
            while True:
                try:
                    self.rows(sql)
                    return
                except sqlite3.Error as error:
                    if not is_locked(error) or time.monotonic() >= deadline:
                        raise
                time.sleep(0.01)

    @contextmanager
    def _waiting_for_locks(self, seconds: float) -> Iterator[None]:
        self.run(f"PRAGMA busy_timeout = {seconds * 1000:.0f}")
        try:
            yield
        finally:
            self.run(f"PRAGMA busy_timeout = {self._lock_wait_s * 1000:.0f}")


class FilePool(Pool):
    driver_error = sqlite3.Error

    def __init__(self, path: Path, lock_wait_s: float, *, create: bool, long_records: bool) -> None:
        path = path.absolute()

        def connect() -> Connection:
            immutable = not create and _must_open_immutable(path)
            return SqliteConnection(path, lock_wait_s, immutable=immutable, long_records=long_records)

        super().__init__(connect)


class MemoryPool(Pool):
    """A database in memory lives in its one connection, so every use shares that."""

    driver_error = sqlite3.Error

    def __init__(self) -> None:
        super().__init__(lambda: SqliteConnection(None, 0, immutable=False, long_records=False))

    def take(self) -> Connection:
        if not self._idle:
            self._idle.append(self._connect())
        return self._idle[0]

    def give_back(self, connection: Connection) -> None:
        pass


def _must_open_immutable(path: Path) -> bool:
    """SQLite makes a log even to read, which it cannot in a read-only folder. With no log, the file is complete."""
    logs = (f"{path}-wal", f"{path}-journal")
    return not os.access(path.parent, os.W_OK) and not any(os.access(log, os.F_OK) for log in logs)
