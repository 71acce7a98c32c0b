"""Keeps the derived tables in step with the records, whoever wrote them, and with the passing of time."""

import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import select

from agent.common.error_log import ErrorLog, log_to_stderr
from agent.common.errors import BadInput
from agent.common.times import MINUTE
from agent.common.translation import Text
from agent.journal.database import Database
from agent.journal.failures import Locked, StorageError, Unwritable
from agent.ledger.twins import TwinGateways
from agent.office.fleet import Share, is_outdated
from agent.office.journal_tables import sites
from agent.office.refreshing.checkpoints import build
from agent.office.refreshing.site_refresher import SiteRefresher, Summary
from agent.office.schema import OFFICE, insert, summaries

CLAIM_S = 120
"""A refresher's claim on a site expires after this long, in case that refresher was killed."""

_REWORK_LIMIT_S = 1.0
_POLL_S = 0.5
_LAST_SITE_S = 3.0
_NICENESS = 5

_log = logging.getLogger(__name__)


class Refresher:
    """Any number may run on one database."""

    def __init__(
        self,
        database: Database,
        in_share: Callable[[str], bool] = lambda _: True,
        now: Callable[[], float] = time.time,
        stopping: Callable[[], bool] = lambda: False,
    ) -> None:
        database.ensure(OFFICE)
        self._database = database
        self._in_share = in_share
        self._now = now
        self._stopping = stopping
        with database.writing() as connection:  # once, or two releases that run together would undo each other's work
            connection.execute(summaries.update().where(summaries.c.build.is_distinct_from(build())).values(expires=0))

    def catch_up(self) -> None:
        while self.refresh_once():
            pass

    def refresh_once(self) -> bool:
        """Every site's current period, then one step of the earlier ones, so that a long history delays no alarm.

        Returns whether there was anything to do.
        """
        outdated, unfinished = self._waiting()
        done = [self._refresh(site, SiteRefresher.refresh_current) for site in outdated]
        until = time.monotonic() + _REWORK_LIMIT_S
        done += [self._refresh(site, SiteRefresher.rework_step) for site in unfinished if time.monotonic() < until]
        return any(done)

    def _waiting(self) -> tuple[list[str], list[str]]:
        now, column = int(self._now()), summaries.c
        outdated = is_outdated(now) | (column.refreshed > now)
        query = (
            select(sites.c.site, column.site.is_(None), outdated, column.rework_end.is_not(None))
            .select_from(sites.outerjoin(summaries, column.site == sites.c.site))
            .where(sites.c.newest > 0)
            .order_by(column.refreshed, sites.c.site)
        )
        with self._database.reading() as connection:
            rows: list[Any] = [row for row in connection.execute(query) if self._in_share(row.site)]
        if fresh := [{"site": site} for site, new, _, _ in rows if new]:
            with self._database.writing() as connection:
                connection.execute(insert(self._database, summaries).on_conflict_do_nothing(), fresh)
        return [site for site, new, old, _ in rows if new or old], [site for site, _, _, rework in rows if rework]

    def _refresh(self, site: str, work: Callable[[SiteRefresher, Summary, int], None]) -> bool:
        """A site that cannot be calculated has the reason stored, and stops no other."""
        if self._stopping():
            return False
        with self._claimed(site) as summary:
            if summary is None:
                return False
            refresher, now = SiteRefresher(self._database, site), int(self._now())
            try:
                work(refresher, summary, now)
            except (Locked, Unwritable):
                raise
            except StorageError as error:  # of this site's rows alone, or else storing the reason fails too
                refresher.fail(summary, now, error.text, retry_s=MINUTE)
            except TwinGateways as twins:
                refresher.fail(summary, now, twins.text, flag=twins.flag)
            except BadInput as error:
                refresher.fail(summary, now, error.text)
            except Exception as error:
                _log.exception("The figures of %s could not be worked out.", site)
                problem = Text("The calculation failed ({error}). See the collector's log.", error=type(error).__name__)
                refresher.fail(summary, now, problem)
        return True

    @contextmanager
    def _claimed(self, site: str) -> Iterator[Summary | None]:
        """The site's summary, or None while another refresher has it."""
        now, update, until = int(self._now()), summaries.update().filter_by(site=site), summaries.c.claimed_until
        claim = update.where(~until.between(now + 1, now + 2 * CLAIM_S)).values(claimed_until=now + CLAIM_S)
        with self._database.writing() as connection:
            summary = connection.execute(claim.returning(summaries)).first()
        try:
            yield summary
        finally:
            if summary:
                with self._database.writing() as connection:
                    connection.execute(update.where(until == now + CLAIM_S).values(claimed_until=0))


def main() -> None:
    """The child process that `Office` starts. It ends on SIGTERM, or when its standard input does."""
    url, *share = json.loads(sys.stdin.readline())
    log_to_stderr()
    os.nice(_NICENESS)
    stopping = threading.Event()
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    threading.Thread(target=_end_on_sigterm, args=(stopping,), daemon=True).start()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    refresher, storage = None, ErrorLog()
    while not stopping.is_set():
        try:
            refresher = refresher or Refresher(Database(url), Share(*share).has, stopping=stopping.is_set)
            busy = refresher.refresh_once()
            storage.clear()
        except BadInput as error:
            busy = False
            storage.warn(f"The figures cannot be refreshed just now. {error}")
        if not busy:
            stopping.wait(_POLL_S)


def _end_on_sigterm(stopping: threading.Event) -> None:
    """The current site gets a few seconds to be finished and released. If it needs longer, its claim expires.

    A handler that raised would do so anywhere, and can leave the process waiting on a lock of its own.
    """
    signal.sigwait({signal.SIGTERM})
    stopping.set()
    time.sleep(_LAST_SITE_S)
    os._exit(0)


def _end_with_parent() -> None:
    with suppress(OSError):
        os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main()
