"""The agent as a process: ticks from the real clock, signals, and systemd."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from queue import Empty, SimpleQueue

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from agent import __version__
from agent.common.errors import BadInput
from agent.common.times import MINUTE
from agent.common.translation import text_of
from agent.gateway import last_good
from agent.gateway.clock import SystemClock
from agent.gateway.memory import freeze_imports, share_one_heap
from agent.gateway.pipeline import Agent
from agent.ledger.sites import load_site
from agent.site.cautions import cautions
from agent.site.loading import SiteFile
from drivers.settings import format_duration

log = logging.getLogger(__name__)

_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}
_SILENT_SCHEDULER_S = 2 * MINUTE + 10


def serve(site_path: Path) -> None:
    """Runs until SIGTERM or SIGINT. SIGHUP reads the site file again."""
    share_one_heap()
    signals = _Signals()
    with ExitStack() as running:
        agent = _start(site_path, running, unattended="NOTIFY_SOCKET" in os.environ)
        file = agent.file
        interval = format_duration(file.site.header.interval)
        log.info("Flarelog %s records %s every %s into %s.", __version__, file.site.id, interval, agent.storage.path)
        for caution in cautions(file, int(agent.clock.now())):
            log.warning("%s", caution)
        agent.catch_up()
        scheduler = Scheduler(agent.tick, agent.dispatcher.timetable.tick_s, agent.clock_monitor.steps)
        watchdog = Watchdog()
        _notify_systemd("READY=1")
        try:
            while (received := signals.wait(1.0)) in (None, signal.SIGHUP):
                if received:
                    agent.reload()
                if agent.file is not file:
                    last_good.save(file := agent.file)
                agent.supervise()
                scheduler.realign(agent.dispatcher.timetable.tick_s, agent.clock_monitor.steps)
                scheduler.restart_if_silent(agent.ticks)
                watchdog.feed_if_all_advanced((agent.ticks, agent.record_steps))
        finally:
            _notify_systemd("STOPPING=1")
            scheduler.stop()
    log.info("Stopped.")


def _start(site_path: Path, running: ExitStack, *, unattended: bool) -> Agent:
    """A service has nobody to mend its site file, so it falls back on the last one that it ran by."""

    def started(file: SiteFile) -> Agent:
        freeze_imports()
        return running.enter_context(Agent(file, SystemClock(), unattended=unattended))

    try:
        agent = started(load_site(site_path))
    except Exception as refusal:
        if not unattended or not (copy := last_good.load(site_path)):
            raise
        try:
            agent = started(copy)
        except BadInput:
            raise refusal from None
        log.error("The site file cannot be used, so its last good copy is.\n%s", refusal)
        agent.note_last_good(text_of(refusal))
    else:
        last_good.save(agent.file)
    return agent


class _Signals:
    """Made before any other thread starts, so that signals are queued and never interrupt a read.

    `signal.sigtimedwait` would need no thread, but returns a false signal if the process is suspended past its timeout.
    """

    def __init__(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        self._received: SimpleQueue[int] = SimpleQueue()
        threading.Thread(target=self._listen, name="signals", daemon=True).start()

    def wait(self, seconds: float) -> int | None:
        try:
            return self._received.get(timeout=seconds)
        except Empty:
            return None

    def _listen(self) -> None:
        while True:
            self._received.put(signal.sigwait(_SIGNALS))


class AlignedTrigger(BaseTrigger):  # type: ignore[misc]
    """Fires on multiples of a period, and always counts from now.

    An IntervalTrigger counts from its last firing, so after a boot in 1970 it would list every time since.
    """

    def __init__(self, period_s: int) -> None:
        self._period_s = period_s

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return datetime.fromtimestamp((now.timestamp() // self._period_s + 1) * self._period_s, UTC)


class Scheduler:
    """Calls `tick` on the wall clock's multiples of a period. That runs on its own thread, and must return at once."""

    def __init__(self, tick: Callable[[], None], period_s: int, clock_steps: int = 0) -> None:
        logging.getLogger("apscheduler").setLevel(logging.WARNING)
        self._tick, self._period_s, self._clock_steps = tick, period_s, clock_steps
        self._ticks = 0
        self._start()

    def realign(self, period_s: int, clock_steps: int = 0) -> None:
        """Follows a new period, or a step of the clock: after one backwards, APScheduler would wait to catch up."""
        if (period_s, clock_steps) != (self._period_s, self._clock_steps):
            self._period_s, self._clock_steps = period_s, clock_steps
            self._job.reschedule(AlignedTrigger(period_s))

    def restart_if_silent(self, ticks: int) -> None:
        """The old one is abandoned: stopping it would wait for its thread, and a second tick reads nothing twice."""
        if ticks != self._ticks:
            self._ticks, self._ticked_at = ticks, time.monotonic()
        elif time.monotonic() - self._ticked_at > _SILENT_SCHEDULER_S:
            log.error("The scheduler has stopped, and is restarted.")
            self._start()

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)

    def _start(self) -> None:
        self._scheduler = BackgroundScheduler(timezone=UTC, executors={"default": DebugExecutor()})
        self._job = self._scheduler.add_job(self._tick, AlignedTrigger(self._period_s), misfire_grace_time=None)
        self._scheduler.start()
        self._ticked_at = time.monotonic()


class Watchdog:
    """Fed by progress and never by a timer, so that systemd restarts a live process whose polls have stopped."""

    def __init__(self) -> None:
        self._fed_at: tuple[int, ...] | None = None

    def feed_if_all_advanced(self, counters: tuple[int, ...]) -> None:
        if self._fed_at is None or all(now > then for now, then in zip(counters, self._fed_at, strict=True)):
            _notify_systemd("WATCHDOG=1")
            self._fed_at = counters


def _notify_systemd(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
