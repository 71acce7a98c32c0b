"""Writes only those of a site's derived rows that differ from the stored ones."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from sqlalchemy import ColumnElement, Table, bindparam, select

from agent.journal.database import Database
from agent.office.refreshing.rows import Row
from agent.office.schema import summaries, upsert


class Changes:
    """They are found first, so that the lock is held briefly."""

    def __init__(self, database: Database, site: str) -> None:
        self._database = database
        self._site = site
        self._steps: list[tuple[Any, list[Row]]] = []

    def replace(self, table: Table, new: Iterable[Row], *scope: ColumnElement[bool]) -> None:
        """These rows, in place of the site's rows within the scope."""
        names = [column.name for column in table.primary_key]
        with self._database.reading() as connection:
            found = connection.execute(select(table).where(table.c.site == self._site, *scope)).all()
        key_of, columns = itemgetter(*names), table.c.keys()
        stored = {key_of(row): row for row in (dict(zip(columns, each, strict=True)) for each in found)}
        wanted = {key_of(row): row for row in ({"site": self._site, **each} for each in new)}
        delete = table.delete().where(*(table.c[name] == bindparam(name) for name in names))
        self._steps.append((delete, [dict(zip(names, key, strict=True)) for key in stored.keys() - wanted.keys()]))
        write = upsert(self._database, table, set(columns) - set(names))
        self._steps.append((write, [row for key, row in wanted.items() if stored.get(key) != row]))

    def overwrite(self, table: Table, new: Iterable[Row] = ()) -> None:
        """These rows, in place of all of the site's, which are not read."""
        self._steps.append((table.delete().where(table.c.site == bindparam("site")), [{"site": self._site}]))
        self._steps.append((table.insert(), [{"site": self._site, **each} for each in new]))

    def commit(self, summary: Row | None = None) -> None:
        with self._database.writing() as connection:
            if summary:
                connection.execute(summaries.update().filter_by(site=self._site), summary)
            for statement, values in self._steps:
                if values:
                    connection.execute(statement, values)
