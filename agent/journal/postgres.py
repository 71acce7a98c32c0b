"""Connections to PostgreSQL on which no wait is endless. libpq itself waits for ever on a link that has gone silent."""

import json
import logging
import queue
import re
import secrets
import select
import socket
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import lru_cache
from itertools import count
from typing import Any

import psycopg
from psycopg.types.json import set_json_dumps
from psycopg.waiting import Wait

from agent.common.errors import BadInput
from agent.journal.connection import Connection, Pool
from agent.journal.failures import StorageError

log = logging.getLogger(__name__)

TIMEOUT_S = 15
"""For connecting, and for an answer, unless the address has a `connect_timeout` of its own."""

MOST_CONNECTIONS = 25
CONNECTION_WAIT_S = 30.0
"""For one of those to come free."""

_ENCODINGS = ("UTF8", "SQL_ASCII")  # the second, which `initdb` makes in the C locale, keeps bytes as they come
_KEEPALIVES = "SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 6"
_IS_WORKING = """
    SELECT 1 FROM pg_stat_activity WHERE application_name = %s AND (
        state = 'active' AND wait_event_type IS DISTINCT FROM 'Client' OR state_change > now() - interval '1 second'
    )
"""
_END_SESSIONS = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = ANY(%s)"


class _Driver(psycopg.Connection[Any]):
    """Gives up when the server has said nothing for `timeout_s`, unless `keep_waiting` says otherwise."""

    timeout_s: float = TIMEOUT_S
    keep_waiting: Callable[[], bool] = staticmethod(lambda: False)
    _gave_up = False

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().wait(self._watched(gen), *args, **kwargs)
        except psycopg.OperationalError:
            if self._gave_up:
                raise psycopg.OperationalError(f"no answer in {self.timeout_s:g} s") from None
            raise

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes the steps whenever the socket is ready, and else ten times a second."""
        deadline = time.monotonic() + self.timeout_s
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted
                if self._is_ready(wanted) or (time.monotonic() > deadline and self.keep_waiting()):
                    deadline = time.monotonic() + self.timeout_s
                elif time.monotonic() > deadline:
                    self._give_up()
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value

    def _is_ready(self, wanted: int) -> bool:
        """Early psycopg 3.2 says that it is when it is not."""
        poll, events = select.poll(), {Wait.R: select.POLLIN, Wait.W: select.POLLOUT}
        poll.register(self.fileno(), sum(event for wait, event in events.items() if wanted & wait))
        return bool(poll.poll(0))

    def _give_up(self) -> None:
        """libpq then finds the connection closed, and fails in its usual way."""
        self._gave_up = True
        with suppress(OSError), socket.fromfd(self.fileno(), socket.AF_INET, socket.SOCK_STREAM) as same:
            same.shutdown(socket.SHUT_RDWR)


class ServerConnection(Connection):
    """Its driver begins a transaction with the first statement, so even reading has one to end."""

    sqlite = False
    for_update = "FOR UPDATE"
    driver_error = psycopg.Error
    _TABLE_NAMES = """
        SELECT CAST(relname AS TEXT) FROM pg_class WHERE relkind IN ('r', 'p') AND pg_table_is_visible(oid)
        AND relnamespace <> CAST('pg_catalog' AS regnamespace)
    """
    _ROWS_AT_ONCE = 1_000
    _cursor_numbers = count()

    def begin(self, *, writing: bool) -> None:
        if writing:  # a writer whose process or link has died must not keep its locks
            self.run("SET LOCAL idle_in_transaction_session_timeout = '5min'")
        else:
            self.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")

    def is_alive(self) -> bool:
        """The server may have been restarted since it was last used."""
        with suppress(psycopg.Error):
            self.driver.autocommit = True
            self.run("SELECT 1")
            self.driver.autocommit = False
            return True
        return False

    def release(self) -> bool:
        with suppress(psycopg.Error):
            self.driver.rollback()
            return True
        return False

    def _translated(self, sql: str) -> str:
        return _in_psycopgs_style(sql)

    def _streaming_cursor(self) -> Any:
        """One with a name is kept on the server."""
        return self.driver.cursor(f"stream_{next(self._cursor_numbers)}")


class ServerPool(Pool):
    driver_error = psycopg.Error

    def __init__(self, name: str, parameters: dict[str, Any], lock_wait_s: float) -> None:
        """`name` is the address without its password."""
        server = _Server(name, lock_wait_s)
        super().__init__(lambda: ServerConnection(server.connect(parameters)))
        self._name = name
        self._permits = queue.SimpleQueue[None]()  # unlike a semaphore, it is safe for the garbage collector
        for _ in range(MOST_CONNECTIONS):
            self._permits.put(None)

    def take(self) -> Connection:
        try:
            self._permits.get(timeout=CONNECTION_WAIT_S)
        except queue.Empty:
            raise StorageError("{name} has no connection free. Try again.", name=self._name) from None
        try:
            return super().take()
        except BaseException:
            self._permits.put(None)
            raise

    def give_back(self, connection: Connection) -> None:
        try:
            super().give_back(connection)
        finally:
            self._permits.put(None)

    def _discard(self, connection: Connection) -> None:
        """When one has lost its link the others have too, and each would take a timeout to find that out."""
        if connection.driver.broken and connection in self._current:
            self.close()
        super()._discard(connection)


class _Server:
    def __init__(self, name: str, lock_wait_s: float) -> None:
        self._name, self._lock_wait_s = name, lock_wait_s
        self._abandoned: set[str] = set()
        """The sessions that were given up on. The server may not know, and would keep their locks."""

    def connect(self, parameters: dict[str, Any]) -> _Driver:
        session = f"{parameters.get('application_name', 'flarelog')[:50]} {secrets.token_hex(4)}"
        connection = _connect(parameters | {"application_name": session})
        try:
            self._check_encoding(connection)
            connection.execute(f"{_KEEPALIVES}; SET lock_timeout = {self._lock_wait_s * 1000:.0f}")
            if abandoned := list(self._abandoned):
                connection.execute(_END_SESSIONS, [abandoned])
                self._abandoned.difference_update(abandoned)
        except BaseException:
            connection.close()
            raise
        connection.autocommit = False
        set_json_dumps(_as_json, connection)
        connection.keep_waiting = lambda: self._keep_waiting(parameters, session, connection.timeout_s)
        return connection

    def _check_encoding(self, connection: _Driver) -> None:
        if (encoding := connection.info.parameter_status("server_encoding")) not in _ENCODINGS:
            raise BadInput(
                "{name} has the encoding {encoding}, which cannot hold every text. It was left as it is. "
                "Make a database in UTF-8: createdb --encoding UTF8 --locale C --template template0 NAME",
                name=self._name,
                encoding=encoding,
            )

    def _keep_waiting(self, parameters: dict[str, Any], session: str, waited_s: float) -> bool:
        """A long statement is silent too, so a second connection asks whether the server is at work on it."""
        with suppress(psycopg.Error), _connect(parameters) as second:
            if second.execute(_IS_WORKING, [session]).fetchone():
                return True
        log.warning("%s has not answered for %g s. The connection is dropped for a new one.", self._name, waited_s)
        self._abandoned.add(session)
        return False


def _connect(parameters: dict[str, Any]) -> _Driver:
    parameters = {"connect_timeout": TIMEOUT_S, **parameters, "client_encoding": "UTF8", "autocommit": True}
    connection = _Driver.connect(**parameters)
    if (timeout_s := float(parameters["connect_timeout"])) > 0:
        connection.timeout_s = timeout_s
    return connection


def _as_json(value: object) -> str:
    """With letters as they are: an SQL_ASCII database cannot read JSON in which they are escaped."""
    return json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace").decode()


@lru_cache(maxsize=256)
def _in_psycopgs_style(sql: str) -> str:
    """So the journal's SQL may have no `?` or `:name` in a string, and no `::`."""
    return re.sub(r":(\w+)", r"%(\1)s", sql.replace("%", "%%").replace("?", "%s"))
