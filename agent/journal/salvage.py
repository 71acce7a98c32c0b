"""Sets a damaged database aside, whole, and finds what can still be read of it."""

import hashlib
import mmap
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any

from agent.journal.record import BadRecord, Record, parse
from agent.journal.sqlite import LARGE_PAGE_BYTES

_PARTS = ("-wal", "-shm", "")  # the database goes last: a log left without it would be applied to the next one
_UNSALVAGED = "not-salvaged-yet"
_MOST_MISSES = 100_000
_HASH_KEY = re.compile(rb'"hash":"[0-9a-f]{64}","journal":"')
_REACH = LARGE_PAGE_BYTES  # a record longer than a page is not in one piece


def set_aside(path: Path) -> Path:
    """Moves the file and its log into a new folder beside it, and returns the folder."""
    folder = next(each for n in count(1) if not (each := path.with_name(f"{path.name}.damaged-{n}")).exists())
    folder.mkdir()
    (folder / _UNSALVAGED).touch()
    for suffix in _PARTS:
        with suppress(FileNotFoundError):
            path.with_name(path.name + suffix).rename(folder / (path.name + suffix))
    return folder


def unsalvaged(path: Path) -> list[Path]:
    """The folders that this database's damaged files were moved to, if their records are not back in it yet."""
    return sorted(marker.parent for marker in path.parent.glob(f"{path.name}.damaged-*/{_UNSALVAGED}"))


def mark_salvaged(folder: Path) -> None:
    (folder / _UNSALVAGED).unlink(missing_ok=True)


def readable_records(path: Path, site: str) -> Iterator[tuple[Record, bool]]:
    """Each whole record that SQLite can still reach, and whether it is yet to be published."""
    acknowledged = next((row[1] for row in _rows(path, "sites", "site, acknowledged") if row[0] == site.encode()), 0)
    for position, own, text in _rows(path, "records", "id, own, text"):
        if record := _whole(text, site):
            yield record, own != 0 and not (isinstance(acknowledged, int) and position <= acknowledged)


def readable_attachments(path: Path, site: str) -> Iterator[bytes]:
    for owner, digest, content in _rows(path, "attachments", "site, sha256, content"):
        whole = isinstance(content, bytes) and hashlib.sha256(content).hexdigest().encode() == digest
        if whole and owner == site.encode():
            yield content


def carved_records(path: Path, site: str) -> Iterator[Record]:
    """The whole records among the file's bytes, for when SQLite cannot reach them.

    The log may hold rows that were never committed, so imported ones, which go in whole or not at all, are left there.
    """
    yield from _carve(path, site)
    logged = _carve(path.with_name(f"{path.name}-wal"), site)
    yield from (each for each in logged if "batch" not in each.fields and each.fields.get("entry") != "import")


def _rows(path: Path, table: str, columns: str) -> Iterator[tuple[Any, ...]]:
    """Reads on past each page that cannot be read."""
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as connection,
    ):
        connection.text_factory = bytes
        connection.execute("PRAGMA writable_schema = ON")  # lets a file that was cut short be opened
        connection.execute(f"SELECT {columns} FROM {table} LIMIT 0")
        last = misses = 0
        most_misses = min(_MOST_MISSES, _most_rows(path))
        while misses < most_misses:
            try:
                for rowid, *row in connection.execute(f"SELECT rowid, {columns} FROM {table} WHERE rowid > ?", (last,)):
                    if last < rowid <= last + _MOST_MISSES:
                        last = rowid
                    yield tuple(row)
                return
            except (sqlite3.DatabaseError, MemoryError):
                last, misses = last + 1, misses + 1


def _most_rows(path: Path) -> int:
    """More than the file and its log have room for, since every row worth saving holds a hash."""
    parts = (path.with_name(path.name + suffix) for suffix in _PARTS)
    return sum(part.stat().st_size for part in parts if part.exists()) // 64


def _carve(path: Path, site: str) -> Iterator[Record]:
    if not path.exists() or not path.stat().st_size:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for key in _HASH_KEY.finditer(data):
            # In a row, the hash's column comes right before the text that repeats it.
            start = data.rfind(key[0][8:72] + b"{", max(0, key.start() - _REACH), key.start() + 1)
            if start >= 0 and (record := _whole(_first_object(data[start + 64 : start + 64 + _REACH]), site)):
                yield record


def _first_object(data: bytes) -> bytes:
    """Up to the brace that closes the one that it begins with."""
    depth = 0
    for token in re.finditer(rb'"(?:[^"\\]|\\.)*"|[{}]', data):
        depth += {b"{": 1, b"}": -1}.get(token[0], 0)
        if depth == 0:
            return data[: token.end()]
    return b""


def _whole(text: object, site: str) -> Record | None:
    with suppress(BadRecord):
        if isinstance(text, bytes) and (record := parse(text)).site == site:
            return record
    return None
