"""The whole office in one SQLite file: every table of its database, and the files of its folder.

The tables are copied row by row from the schemas, so a backup of either kind of database restores into either.
"""

import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sqlalchemy import Column, Connection, Integer, LargeBinary, MetaData, Table, Text, func, inspect, select

from agent.common import translation
from agent.common.errors import BadInput
from agent.common.files import write_secret, writing_whole
from agent.journal.database import Database
from agent.journal.integrity import check_file, verify
from agent.office import schema
from agent.office.administration.folder import OfficeFolder, unreadable, unwritable
from agent.office.collecting.backups import copy_of
from agent.office.journal_tables import JOURNAL_TABLES, records, sites
from agent.office.requests import Requests

_ROWS_AT_ONCE = 1_000

_files = Table(
    "backup_files",
    MetaData(),
    Column("name", Text, primary_key=True),
    Column("mode", Integer, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

Progress = Callable[[int], object]


class Copied(NamedTuple):
    sites: int
    records: int
    files: int
    damage: list[translation.Text]
    """The first sign of it in each site's records. They are copied all the same."""
    warnings: list[translation.Text]


def back_up_office(database: Database, folder: OfficeFolder | None, path: Path, progress: Progress) -> Copied:
    """As the database was at one moment, though collectors go on writing. Only its owner may read the file."""
    if path.exists():
        raise BadInput("{path} exists, and may hold records that are nowhere else. Name a new file.", path=path)
    database.ensure(schema.OFFICE)
    files = list(_read_files(folder)) if folder else []
    try:
        with writing_whole(path, replace=False) as partial:
            partial.chmod(0o600)
            with Database(partial, create=True) as copy:
                copy.ensure(schema.OFFICE)
                with database.snapshot(), database.reading() as source, copy.writing() as target:
                    _copy_tables(source, target, progress)
                    _files.create(target)
                    for row in files:
                        target.execute(_files.insert(), row)
                with copy.reading() as connection:
                    connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
                return _checked(copy, len(files), [])
    except OSError as error:
        unwritable(path, error)


def restore_office(path: Path, database_url: str, folder: OfficeFolder | None, progress: Progress) -> Copied:
    """Into a database that holds no record: wholly or not at all. No file that exists is overwritten."""
    with (
        _opened(path) as backup,
        Database(database_url, create=True) as database,
        backup.snapshot(),
        backup.reading() as source,
    ):
        database.ensure(schema.OFFICE)
        with database.writing() as target:
            if held := database.site_ids():
                raise BadInput(
                    "{name} holds records already, of {site} among others. Restore into an empty database, or add "
                    "the backup's records alone with `flarelog collect --file`.",
                    name=database.name,
                    site=held[0],
                )
            _copy_tables(source, target, progress)
            # Gateways may hold what the office wrote after the backup, so its journals must not use a `seq` again.
            target.execute(sites.update().values(journal=None))
            target.execute(schema.collectors.delete())
            target.execute(schema.sessions.delete())  # one may have been ended since
            Requests(database).cancel_all()
            files = source.execute(select(_files)).all() if inspect(source).has_table(_files.name) else []
            written, warnings = _write_files(folder, [(row.name, row.mode, row.content) for row in files])
        return _checked(backup, written, warnings)


def _tables() -> list[Table]:
    return [*JOURNAL_TABLES.sorted_tables, *schema.OFFICE.tables.sorted_tables]


def _copy_tables(source: Connection, target: Connection, progress: Progress) -> None:
    for table in reversed(_tables()):
        target.execute(table.delete())
    for table in _tables():
        at_once = 1 if any(isinstance(column.type, LargeBinary) for column in table.c) else _ROWS_AT_ONCE
        with source.execute(select(table), execution_options={"yield_per": at_once}) as found:
            for rows in found.mappings().partitions(at_once):
                target.execute(table.insert(), [dict(row) for row in rows])
                progress(len(rows))
        if target.dialect.name == "postgresql" and (serial := table.autoincrement_column) is not None:
            sequence = func.pg_get_serial_sequence(table.name, serial.name)
            target.execute(select(func.setval(sequence, func.coalesce(func.max(serial), 0) + 1, False)))


@contextmanager
def _opened(path: Path) -> Iterator[Database]:
    """A copy, as the backup of an earlier release is migrated first."""
    with copy_of(path) as backup:
        with backup.reading() as connection:
            if not inspect(connection).has_table(schema.links.name):
                raise BadInput(
                    "{path} is no backup of a whole office. Take in one site's backup with `flarelog collect --file`.",
                    path=path,
                )
        backup.ensure(schema.OFFICE)
        yield backup


def _checked(copy: Database, files: int, warnings: list[translation.Text]) -> Copied:
    damage = [finding.text for finding in check_file(copy)][:1]
    for site in (site_ids := copy.site_ids()):
        findings = verify(copy, site, thorough=False, whole_file=False).findings
        damage += [translation.joined(": ", [site, each.text]) for each in findings if each.damage][:1]
    with copy.reading() as connection:
        count = connection.scalar(select(func.count()).select_from(records)) or 0
    return Copied(len(site_ids), count, files, damage, warnings)


def _read_files(folder: OfficeFolder) -> Iterator[dict[str, object]]:
    try:
        for path in folder.files():
            name = path.relative_to(folder.path).as_posix()
            yield {"name": name, "mode": stat.S_IMODE(path.stat().st_mode), "content": path.read_bytes()}
    except OSError as error:
        unreadable(error)


def _write_files(
    folder: OfficeFolder | None, files: Iterable[tuple[str, int, bytes]]
) -> tuple[int, list[translation.Text]]:
    """How many were written, and what was not."""
    written, warnings = 0, []
    for name, mode, content in files:
        if not folder:
            return 0, [translation.Text("the backup holds keys and settings too. Restore them with --office DIR.")]
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise BadInput('The backup names the file "{name}", outside the office. Use another backup.', name=name)
        path = folder.path / name
        try:
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                write_secret(path, content, mode & 0o777)
                written += 1
            elif path.read_bytes() != content:
                warnings.append(translation.Text("{path} differs from the backup's, and was kept.", path=path))
        except OSError as error:
            unwritable(path, error)
    return written, warnings
