"""Keeps a large write from taking the disk space that polls need."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from agent.journal.database import Database
from agent.journal.failures import Unwritable

RESERVE_MB = 50
RESERVE_SHARE = 0.1
"""The smaller of the two is left free. 50 MB is over a year of a site with 12 channels."""

_SMALL_MB = 0.07  # an entry or two, which are taken for as long as polls are
_CHECK_EVERY = 500  # as many as the writer inserts at once

_Item = TypeVar("_Item")


class Room:
    """Made as a transaction begins. SQLite writes each page to its log and then to its file, so it needs it twice."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._before_mb = self._size_mb()

    def require(self, more_bytes: int = 0) -> None:
        """Raises `Unwritable` unless the disk can take what was written so far and so much more, and keep a reserve."""
        written_mb, more_mb = self._size_mb() - self._before_mb, more_bytes / 1e6
        if written_mb + more_mb < _SMALL_MB or not (space := self._database.disk_mb()):
            return
        free_mb = space[0] + written_mb  # what is written is in the log already
        needed_mb = 2 * (written_mb + more_mb) + min(RESERVE_MB, space[1] * RESERVE_SHARE)
        if needed_mb > free_mb:
            raise Unwritable(
                "The disk of {name} has {free:,.1f} MB free. Storing this, with room left for new readings, takes "
                "at least {needed:,.1f} MB, so it was not stored. Free some space, or store less at a time.",
                name=self._database.name,
                free=free_mb,
                needed=needed_mb,
            )

    def checked(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """The same items, with a check now and then while they are being written."""
        for count, item in enumerate(items, 1):
            if count % _CHECK_EVERY == 0:
                self.require()
            yield item

    def _size_mb(self) -> float:
        if not self._database.path:
            return 0.0
        with self._database.connection() as connection:
            return int(connection.value("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")) / 1e6
