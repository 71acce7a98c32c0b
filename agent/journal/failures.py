"""Why a database could not be used, sorted by what to do about it."""

import sqlite3

from agent.common.errors import BadInput
from agent.common.translation import Text

_SERVER = Text("{name}: {reason}. Check the database's address, its login, and that its server is up.")
_MISUSED = Text("{name} could not be used: {reason}. Try again.")
_LOCKED = Text("{name} is locked by another process, so nothing was written. Try again when that ends.")
_DISK = Text("{name} cannot be written: {reason}. Free some space on its disk, or replace the disk.")
_READ_ONLY = Text(
    "{name} cannot be written: {reason}. "
    "Run as a user who may write to it and to its folder, and check that its disk is not read-only."
)
_DAMAGED = Text(
    "{name} is damaged, or is no Flarelog database: {reason}. Keep the file. "
    "`flarelog run` sets a damaged journal aside and saves what can be read of it."
)


class StorageError(BadInput):
    """The database cannot be used just now. Nothing was written."""


class Locked(StorageError):
    """Another process holds the write lock. A retry will succeed when it ends."""


class Unwritable(StorageError):
    """The disk is full, read-only or failing, or the file is not ours to write."""


class Corrupt(StorageError):
    """The file is damaged, or is no database."""


class NewerFormat(StorageError):
    """A later release wrote it."""


def storage_error(name: str, cause: BaseException) -> StorageError:
    """Names the database, what its driver raised, and the next step."""
    reason = str(cause).strip().partition("\n")[0]
    if not isinstance(cause, sqlite3.Error):
        return _server_error(name, reason, getattr(cause, "sqlstate", None))
    if isinstance(cause, sqlite3.ProgrammingError | sqlite3.InterfaceError):  # says nothing of the file
        return StorageError(_MISUSED.format(name=name, reason=reason))
    if is_locked(cause):
        return Locked(_LOCKED.format(name=name))
    match _code_of(cause):
        case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
            return Unwritable(_DISK.format(name=name, reason=reason))
        case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
            return Unwritable(_READ_ONLY.format(name=name, reason=reason))
        case _:
            return Corrupt(_DAMAGED.format(name=name, reason=reason))


def is_locked(cause: sqlite3.Error) -> bool:
    return _code_of(cause) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL)


def _code_of(cause: sqlite3.Error) -> int:
    return getattr(cause, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF


def _server_error(name: str, reason: str, sqlstate: str | None) -> StorageError:
    match sqlstate:
        case "55P03":  # lock_not_available
            return Locked(_LOCKED.format(name=name))
        case "53100":  # disk_full
            return Unwritable(_DISK.format(name=name, reason=reason))
        case _:
            return StorageError(_SERVER.format(name=name, reason=reason))
