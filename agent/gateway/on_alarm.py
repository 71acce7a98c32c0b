"""Runs the site file's `on_alarm` program for each alarm that is raised or cleared. Nothing else waits for it."""

import json
import os
import signal
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from agent.common.translation import Text
from agent.gateway.worker import Worker
from agent.site.loading import SiteFile

LIMIT_S = 30
"""A program that takes longer is killed, with all that it started."""

_MOST_WAITING = 100


def command_of(file: SiteFile) -> list[str]:
    """A program's path starts at the site file, and a bare name is looked for on the PATH."""
    command = list(file.site.gateway.on_alarm)
    return [str(file.locate(command[0])), *command[1:]] if command and "/" in command[0] else command


class OnAlarm:
    def __init__(self, limit_s: float = LIMIT_S) -> None:
        self.failure: Text | None = None
        """Why its last run failed."""
        self._limit_s = limit_s
        self._waiting: deque[tuple[Sequence[str], bytes]] = deque(maxlen=_MOST_WAITING)
        self._alarms: set[tuple[object, ...]] = set()

    def note(self, command: Sequence[str], record: Mapping[str, Any]) -> bool:
        """Takes a `flag` record's body, and says whether there is now something to run."""
        key = tuple(record.get(name) for name in ("code", "subject", "start", "finding", "parameter"))
        is_alarm, flag = (
            record["severity"] == "alarm",
            {name: each for name, each in record.items() if name != "messages"},
        )
        if not (is_alarm or key in self._alarms):
            return False
        if is_alarm and record["flag"] == "raised":
            self._alarms.add(key)
        else:
            self._alarms.discard(key)
            flag["flag"] = "cleared"  # it may go on as a lesser flag
        self._waiting.append((command, json.dumps(flag, ensure_ascii=False).encode() + b"\n"))
        return True

    def run_waiting(self, worker: Worker) -> None:
        while self._waiting and not worker.stopping:
            worker.heartbeat()
            command, flag = self._waiting.popleft()
            try:
                self.failure = self._outcome(_spawn(command, flag), worker)
            except (OSError, ValueError) as error:
                self.failure = Text("it cannot be started: {error}", error=getattr(error, "strerror", error))

    def _outcome(self, process: int, worker: Worker) -> Text | None:
        deadline = time.monotonic() + self._limit_s
        while time.monotonic() < deadline and not worker.stopping:
            finished, status = os.waitpid(process, os.WNOHANG)
            if finished:
                code = os.waitstatus_to_exitcode(status)
                return Text("it ended with the exit code {code}", code=code) if code else None
            time.sleep(0.02)
        with suppress(ProcessLookupError):
            os.killpg(process, signal.SIGKILL)
        os.waitpid(process, 0)
        return Text("it did not end within {seconds:g} s", seconds=self._limit_s)


def _spawn(command: Sequence[str], given: bytes) -> int:
    """`subprocess` would pass on the agent's blocked signals, and the program could not be interrupted."""
    environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    reading, writing = os.pipe()
    try:
        os.set_blocking(writing, False)
        os.write(writing, given)
        return os.posix_spawnp(
            command[0],
            list(command),
            environment,
            file_actions=[(os.POSIX_SPAWN_DUP2, reading, 0)],
            setpgroup=0,  # not `setsid`, which some builds of Python lack
            setsigmask=(),
            setsigdef=(signal.SIGPIPE,),
        )
    finally:
        os.close(reading)
        os.close(writing)
