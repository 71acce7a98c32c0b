"""Backups, and bringing records back from one, from a damaged file or from the office. No record is ever replaced."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from pathlib import Path

from agent.common.errors import BadInput
from agent.common.files import writing_whole
from agent.journal import salvage
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.journal.record import Record
from agent.journal.writer import Writer

_CHUNK = 200  # a transaction this short never keeps a poll waiting


def back_up(source: Reader, path: Path) -> None:
    """Writes one site's records and attachments, as they were at one moment, to a new SQLite file."""
    if path.exists():
        raise BadInput("{path} exists, and may hold records that are nowhere else. Name a new file.", path=path)
    try:
        with writing_whole(path, replace=False) as partial:
            if source.database.path and source.database.site_ids() == [source.site]:
                with source.database.connection() as connection:
                    connection.run("VACUUM INTO ?", (str(partial),))
            else:
                with Database(partial, create=True) as copy, source.database.snapshot():
                    sum(copy_records(source, Writer(copy, source.site)))
    except OSError as error:
        raise BadInput(
            "{path} cannot be written: {strerror}. "
            "Name a file in a folder that exists, that this user may write to, and that has room.",
            path=path,
            strerror=error.strerror,
        ) from None


def copy_records(source: Reader, target: Writer) -> Iterator[int]:
    """From a sound database. It yields how many records each step added."""
    yield from _receive(target, source.chains(), own=False)
    for digest in source.attachments():
        target.attach(source.attachment(digest) or b"")


def copy_file(path: Path, held: Reader, target: Writer) -> Iterator[int]:
    """From a gateway's file, sound or not. What that gateway had yet to publish, this one will."""
    carved = (
        (record, True)
        for record in salvage.carved_records(path, held.site)
        if not list(held.stretch(record.journal, record.seq, record.seq))
    )
    for own, found in groupby(chain(salvage.readable_records(path, held.site), carved), key=lambda each: each[1]):
        yield from _receive(target, (record for record, _ in found), own)
    for content in salvage.readable_attachments(path, held.site):
        target.attach(content)


def _receive(target: Writer, records: Iterable[Record], own: bool) -> Iterator[int]:
    remaining = iter(records)
    while chunk := list(islice(remaining, _CHUNK)):
        yield target.receive(chunk, own=own, leaving_room=True)
