"""SQLAlchemy, for the office's tables and for reading a database's URL. It takes 12 MiB, so a gateway never loads it.

It works on connections that `Database` lends it. So the office's rows and the journal's go in one transaction, which
only `Database` begins and ends.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError

from agent.common.errors import BadInput
from agent.journal.connection import Connection
from agent.journal.schema import Schema, Step

_POSTGRES = "postgresql+psycopg"

AlchemyStep = Callable[[sqlalchemy.Connection], None]


class AlchemySchema(Schema):
    """One whose tables and migrations are written for SQLAlchemy."""

    def __init__(self, name: str, tables: sqlalchemy.MetaData, migrations: Sequence[AlchemyStep] = ()) -> None:
        create = partial(tables.create_all, checkfirst=False)
        super().__init__(name, tables.tables, _as_step(create), [_as_step(migrate) for migrate in migrations])
        self.tables = tables


class ServerAddress(NamedTuple):
    name: str
    """The URL without its password."""
    parameters: dict[str, Any]
    """As libpq names them."""


class _Borrowed:
    """A driver's connection whose transaction and life SQLAlchemy cannot end."""

    def __init__(self, driver: Any) -> None:
        self._driver = driver

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver, name)

    def commit(self) -> None:
        raise RuntimeError("a transaction is committed by the end of its `writing` block")

    def rollback(self) -> None:
        pass

    def close(self) -> None:
        pass

    def create_function(self, *_: object, **__: object) -> None:
        """SQLAlchemy would replace SQLite's `floor`, which fails while a result is being read."""


_borrowed: ContextVar[_Borrowed] = ContextVar("borrowed")


@contextmanager
def wrapping(connection: Connection) -> Iterator[sqlalchemy.Connection]:
    """The same connection, for SQLAlchemy's statements. Errors leave the block as the driver's own."""
    try:
        if connection.wrapper is None or connection.wrapper.invalidated:
            connection.wrapper = Context().run(_wrap, connection)
        yield connection.wrapper
    except DBAPIError as error:
        raise error.orig or error from None


def read_url(text: str) -> Path | ServerAddress:
    try:
        url = sqlalchemy.make_url(text)
        if url.get_backend_name() == "sqlite" and url.database:
            return Path(url.database)
        if url.get_backend_name() in ("postgres", "postgresql"):
            url = url.set(drivername=_POSTGRES)
            _, parameters = url.get_dialect()().create_connect_args(url)
            name = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
            return ServerAddress(name, dict(parameters))
    except (ArgumentError, ValueError):
        pass
    raise BadInput("That is no database address. Give a file, sqlite:///office.db, or postgresql://user@host/name.")


def _wrap(connection: Connection) -> sqlalchemy.Connection:
    _borrowed.set(_Borrowed(connection.driver))
    return _engine(connection.sqlite).connect()


@cache
def _engine(sqlite: bool) -> sqlalchemy.Engine:
    """It holds the dialect and the compiled statements, and no connection."""
    url, options = ("sqlite://", {}) if sqlite else (f"{_POSTGRES}://", {"use_native_hstore": False})
    return sqlalchemy.create_engine(url, creator=lambda: _borrowed.get(), poolclass=sqlalchemy.NullPool, **options)


def _as_step(step: AlchemyStep) -> Step:
    def run(connection: Connection) -> None:
        with wrapping(connection) as wrapper:
            step(wrapper)

    return run
