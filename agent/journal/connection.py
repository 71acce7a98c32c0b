"""A connection that takes the same SQL on SQLite and PostgreSQL, and a pool of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

Row = tuple[Any, ...]
Values = Mapping[str, object] | Sequence[object]
"""By name for SQL with `:name`, and in order for SQL with `?`."""

_MOST_IDLE = 5


class Connection(ABC):
    """Used by one thread at a time. It raises its driver's errors, which `Database` puts into words."""

    sqlite: ClassVar[bool]
    for_update: ClassVar[str]
    """Ends a SELECT that locks its rows."""
    driver_error: ClassVar[type[Exception]]
    _TABLE_NAMES: ClassVar[str]
    _ROWS_AT_ONCE: ClassVar[int]

    def __init__(self, driver: Any) -> None:
        self.driver = driver
        self.wrapper: Any = None
        """SQLAlchemy's connection around this one, once the office has needed it."""

    def run(self, sql: str, values: Values = ()) -> int:
        """Returns how many rows it changed."""
        return int(self.driver.execute(self._translated(sql), values).rowcount)

    def run_many(self, sql: str, rows: Iterable[Values]) -> None:
        self.driver.cursor().executemany(self._translated(sql), rows)

    def rows(self, sql: str, values: Values = ()) -> list[Row]:
        found: list[Row] = self.driver.execute(self._translated(sql), values).fetchall()
        return found

    def column(self, sql: str, values: Values = ()) -> list[Any]:
        return [row[0] for row in self.rows(sql, values)]

    def value(self, sql: str, values: Values = ()) -> Any:
        """The first column of the first row, or None if there is no row."""
        return next(iter(self.column(sql, values)), None)

    def stream(self, sql: str, values: Values = ()) -> Generator[list[Row], None, None]:
        """A result of any length, some rows at a time."""
        cursor = self._streaming_cursor()
        try:
            cursor.execute(self._translated(sql), values)
            size = 1  # many a caller wants only the first, which may be the last for years
            while some := cursor.fetchmany(size):
                yield some
                size = min(2 * size, self._ROWS_AT_ONCE)
        finally:
            with suppress(self.driver_error):  # the connection or its transaction has ended, and the cursor with it
                cursor.close()

    def table_names(self) -> set[str]:
        return set(self.column(self._TABLE_NAMES))

    def close(self) -> None:
        with suppress(self.driver_error):
            self.driver.close()

    def is_alive(self) -> bool:
        return True

    @abstractmethod
    def begin(self, *, writing: bool) -> None:
        """Starts a transaction. One that only reads sees the database as it was at one moment."""

    @abstractmethod
    def release(self) -> bool:
        """Ends one use of it, and says whether it is fit for another."""

    def _translated(self, sql: str) -> str:
        return sql

    def _streaming_cursor(self) -> Any:
        return self.driver.cursor()


class Pool:
    """Keeps a few connections between uses. It takes no lock, as the garbage collector too may give one back."""

    driver_error: type[Exception]

    def __init__(self, connect: Callable[[], Connection]) -> None:
        self._connect = connect
        self._idle: list[Connection] = []
        self._current: set[Connection] = set()
        """Those made since the last `close`."""

    def take(self) -> Connection:
        """The one that was used last, whose cache is the warmest."""
        while connection := self._pop_idle():
            if connection in self._current and connection.is_alive():
                return connection
            self._discard(connection)
        current, connection = self._current, self._connect()
        current.add(connection)
        return connection

    def give_back(self, connection: Connection) -> None:
        if connection.release() and connection in self._current and len(self._idle) < _MOST_IDLE:
            self._idle.append(connection)
        else:
            self._discard(connection)

    def close(self) -> None:
        """Those that are in use are closed when they come back."""
        self._current = set()
        while connection := self._pop_idle():
            connection.close()

    def _discard(self, connection: Connection) -> None:
        self._current.discard(connection)
        connection.close()

    def _pop_idle(self) -> Connection | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None


def placeholders(count: int) -> str:
    return ", ".join("?" * count)
