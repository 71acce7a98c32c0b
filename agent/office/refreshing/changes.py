"""Writes only those of a site's derived rows that differ from what is stored."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from sqlalchemy import ColumnElement, Table, bindparam, select

from agent.journal.database import Database
from agent.office import schema
from agent.office.refreshing.rows import Row


class Changes:
    """What it takes to make some of a site's rows what they should be: worked out first, to hold the lock briefly."""

    def __init__(self, database: Database, site: str) -> None:
        self._database = database
        self._site = site
        self._steps: list[tuple[Any, list[Row]]] = []

    def replace(self, table: Table, rows: Iterable[Row], *scope: ColumnElement[bool]) -> None:
        """These rows, in place of the site's rows within the scope."""
        names = [column.name for column in table.primary_key]
        with self._database.reading() as connection:
            found = connection.execute(select(table).where(table.c.site == self._site, *scope)).all()
        key_of, columns = itemgetter(*names), table.c.keys()
        stored = {key_of(row): row for row in (dict(zip(columns, each, strict=True)) for each in found)}
        wanted = {key_of(row): row for row in ({"site": self._site, **each} for each in rows)}
        delete = table.delete().where(*(table.c[name] == bindparam(name) for name in names))
        self._steps.append((delete, [dict(zip(names, key, strict=True)) for key in stored.keys() - wanted.keys()]))
        upsert = schema.upsert(self._database, table, set(columns) - set(names))
        self._steps.append((upsert, [row for key, row in wanted.items() if stored.get(key) != row]))

    def commit(self, summary: Row | None = None) -> None:
        with self._database.writing() as connection:
            if summary:
                connection.execute(schema.summaries.update().filter_by(site=self._site), summary)
            for statement, rows in self._steps:
                if rows:
                    connection.execute(statement, rows)
