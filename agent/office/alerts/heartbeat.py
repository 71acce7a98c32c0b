"""Calls an outside watchdog while an alarm would get through, so that somebody notices when one would not."""

import threading
import time
from collections.abc import Callable
from http.client import HTTPException
from urllib.request import Request, urlopen

from agent import __version__
from agent.common.error_log import ErrorLog
from agent.common.times import MINUTE
from agent.office.alerts.sending import Alerts
from agent.office.fleet import Fleet
from agent.office.health import RefreshMonitor

_TIMEOUT_S = 10
_LOGGED_AFTER_S = 5 * MINUTE


class Heartbeat:
    def __init__(
        self,
        alerts: Alerts,
        fleet: Fleet,
        in_share: Callable[[str], bool],
        collected: Callable[[], float],
        now: Callable[[], float] = time.time,
    ) -> None:
        """`collected` gives the last time at which the collector was subscribed and had stored all that it was sent."""
        self._alerts = alerts
        self._refreshing = RefreshMonitor(fleet, in_share)
        self._collected = collected
        self._now = now
        self._last = now()
        self._call: threading.Thread | None = None
        self._errors = ErrorLog("The watchdog is getting the heartbeat again.")

    def beat_if_due(self) -> threading.Thread | None:
        """The call is made on a thread of its own, which is returned. Nothing in the office waits for it."""
        watchdog, now = self._alerts.file.watchdog, self._now()
        if not watchdog or 0 <= now - self._last < watchdog.every or (self._call and self._call.is_alive()):
            return None
        if trouble := self._trouble(now):
            if now - self._last >= _LOGGED_AFTER_S:
                self._errors.warn(f"No heartbeat goes to the watchdog, because {trouble}.")
            return None
        self._last = now
        self._call = threading.Thread(target=self._get, args=(watchdog.url,), name="watchdog", daemon=True)
        self._call.start()
        return self._call

    def _trouble(self, now: float) -> str | None:
        """Each part must have done its work since the last heartbeat."""
        is_stalled = self._refreshing.is_stalled(now)
        if self._collected() <= min(self._last, now - 1):
            return "nothing can be collected from the broker"
        if is_stalled:
            return "the sites' figures are not being refreshed"
        if self._alerts.got_through <= min(self._last, now - 1):
            return "alerts are not getting through"
        return None

    def _get(self, url: str) -> None:
        try:
            urlopen(Request(url, headers={"User-Agent": f"Flarelog/{__version__}"}), timeout=_TIMEOUT_S).close()
            self._errors.clear()
        except (OSError, HTTPException, ValueError) as error:
            self._errors.warn("The watchdog did not take the heartbeat. Check its url in the alerts file.", error)
