"""Whether the office is doing its work, for a monitor and for those who wait on a gateway."""

import time
from collections.abc import Callable

from sqlalchemy import select

from agent.common.times import MINUTE
from agent.common.translation import Text
from agent.journal.database import Database
from agent.journal.failures import StorageError
from agent.office import schema
from agent.office.fleet import Fleet, Share
from agent.office.status import Link

NOTE_EVERY_S = 15
COLLECTOR_SILENT_S = MINUTE
REFRESH_STALLED_S = 5 * MINUTE


def note_collecting(database: Database, share: Share, now: int) -> None:
    """Collectors of an earlier division into shares are forgotten."""
    row = {"number": share.number, "shares": share.of, "collected": now}
    with database.writing() as connection:
        connection.execute(schema.collectors.delete().where(schema.collectors.c.shares != share.of))
        connection.execute(schema.upsert(database, schema.collectors, ("shares", "collected")), row)


def is_collecting(database: Database, now: float) -> bool:
    """Whether every share has a collector that is subscribed at the broker, and stores what it is sent."""
    recent = select(schema.collectors.c.shares).where(schema.collectors.c.collected > now - COLLECTOR_SILENT_S)
    with database.reading() as connection:
        shares = connection.scalars(recent).all()
    return bool(shares) and len(shares) == shares[0]


def why_waiting(database: Database, link: Link, now: float) -> Text | None:
    """Why a request cannot reach a gateway just now, if anything is known to keep it."""
    if not is_collecting(database, now):
        return Text("No collector is running, or it cannot reach the broker. Requests wait until one does.")
    if link.online is False:
        return Text(
            "The gateway is offline. Requests wait until it is back: a site file for 30 days, others for an hour."
        )
    return link.key_problem


class RefreshMonitor:
    """Notices a site that has waited too long for the refresher."""

    def __init__(self, fleet: Fleet, in_share: Callable[[str], bool] = lambda _: True) -> None:
        self._fleet, self._in_share = fleet, in_share
        self._waiting: dict[tuple[str, int], float] = {}
        """Since when each site has been seen to wait, by its id and the time of its last refresh."""

    def is_stalled(self, now: float) -> bool:
        outdated = (each for each in self._fleet.outdated().items() if self._in_share(each[0]))
        self._waiting = waiting = {each: self._waiting.get(each, now) for each in outdated}
        return any(now - since >= REFRESH_STALLED_S for since in waiting.values())


class Health:
    def __init__(self, database: Database, now: Callable[[], float] = time.time) -> None:
        self._database, self._refreshing, self._now = database, RefreshMonitor(Fleet(database, now)), now

    def checks(self) -> dict[str, bool]:
        """They name no site, so that anyone may ask."""
        now = self._now()
        try:
            collecting, stalled = is_collecting(self._database, now), self._refreshing.is_stalled(now)
        except StorageError:
            return {"database": False, "collector": False, "figures": False}
        return {"database": True, "collector": collecting, "figures": not stalled}
